"""The minimisation in Bellman's equation: a period's cost plus a tabulated cost after it.

Actions are continuous. The dispatch is solved with the cost after it linearised, in a range of
changes that narrows where the search turns back and widens where it goes on. So the period's cost,
with its kinks and the network's limits, is never approximated.
"""

import numpy as np

from ...dispatch.kernels import period
from ...dispatch.kernels.tables import OPTIMAL, Tables, Work
from ...support.arrays import Array
from ...support.jit.compiled import Kernel, inline, inner, records
from ...support.jit.turns import next_case

_ROUNDS = 50


def axes(low: Array, step: Array, shape: tuple[int, ...]) -> Array:
    """The grid of levels, as the kernels take it."""
    strides = np.cumprod((1, *shape[:0:-1]))[::-1]
    return records(
        zip(low, step, shape, strides, strict=True), low="f8", step="f8", size="i8", stride="i8"
    )


def scratch(cases: int, storages: int) -> Array:
    """The state of each case's search."""
    names = "before low high change best radius moved level share slope"
    fields = dict.fromkeys(names.split(), "f8") | {"turned": "i8"}
    return np.zeros((cases, storages), records([], **fields).dtype)


def tabulate(values: Array) -> Array:
    """From `values[state, *grid]`, the table `[state, node, value or curvature along an axis]`.

    A cell's curvature is the smaller second difference of its two ends. So a smooth function is
    met to third order, and a piecewise-linear one keeps its kinks.
    """
    table = np.zeros((*values.shape, values.ndim))
    table[..., 0] = values
    for axis in range(1, values.ndim):
        if values.shape[axis] > 3:
            second = np.maximum(np.diff(np.moveaxis(values, axis, 0), 2, axis=0), 0)
            second = np.concatenate([3 * second[1:2], second, 3 * second[-2:-1]])
            np.moveaxis(table[..., axis], axis, 0)[:-1] = np.minimum(second[:-1], second[1:])
    return table.reshape(len(values), -1, values.ndim)


@inner
def _look_up(grid: Array, table: Array, x: Array) -> float:
    """The table's value at each storage's `level`. Its gradient goes to `slope`."""
    count, first, total = len(grid), 0, 0.0
    for s in range(count):
        place = (x[s].level - grid[s].low) / grid[s].step
        cell = max(min(int(place), grid[s].size - 2), 0)
        x[s].share, x[s].slope, first = place - cell, 0.0, first + cell * grid[s].stride
    for corner in range(1 << count):
        node, exists = first, True
        for s in range(count):
            node += (corner >> s & 1) * grid[s].stride
            exists &= grid[s].size > (corner >> s & 1)
        if not exists:
            continue
        value, weight = table[node, 0], 1.0
        for s in range(count):
            upper, t = corner >> s & 1, x[s].share
            value += table[node - upper * grid[s].stride, 1 + s] * t * (t - 1) / 2
            weight *= t if upper else 1 - t
        total += weight * value
        for s in range(count):
            upper, others = corner >> s & 1, 1.0
            for k in range(count):
                if k != s:
                    others *= x[k].share if corner >> k & 1 else 1 - x[k].share
            bend = table[node - upper * grid[s].stride, 1 + s] * (x[s].share - 0.5)
            x[s].slope += weight * bend + (others if upper else -others) * value
    for s in range(count):
        x[s].slope = x[s].slope / grid[s].step if grid[s].size > 1 else 0.0
    return total


@inline
def _after(p: Tables, w: Work, grid: Array, table: Array, x: Array) -> float:
    for s in range(len(x)):
        x[s].level = period.next_level(p, w, s, x[s].before, x[s].change)[0]
    return _look_up(grid, table, x)


@inner
def _step(p: Tables, w: Work, values: Array, x: Array, feasible: bool) -> float:
    """The period's cost at the best changes within `radius`, by the slopes. Infinite if none is."""
    for s in range(len(x)):
        plan, each = w.plan[s], x[s]
        plan.low = max(each.low, each.change - each.radius)
        plan.high, plan.value = min(each.high, each.change + each.radius), -each.slope
    return period.cost(p, w) if period.trade(p, w, values, feasible) == OPTIMAL else np.inf


@inner
def _search(
    p: Tables, w: Work, values: Array, grid: Array, table: Array, x: Array, cost: float,
    tolerance: float,
) -> tuple[float, float]:  # fmt: skip
    """Improve `best`, whose period costs `cost`, if that is finite. Return its cost and total."""
    for s in range(len(x)):
        each = x[s]
        each.change = each.best if cost < np.inf else min(max(0.0, each.low), each.high)
        each.radius = grid[s].step / p.period if cost < np.inf else each.high - each.low
        each.moved, each.turned = 0.0, 0
    best_cost, best = cost, cost + _after(p, w, grid, table, x)
    for _ in range(_ROUNDS):
        found = _step(p, w, values, x, True)
        if found == np.inf:
            break
        gain, cost = cost - found, found
        for s in range(len(x)):
            each, move = x[s], w.plan[s].change - x[s].change
            gain -= each.slope * move * p.period
            if abs(move) > p.tolerance:
                if move * each.moved < 0:
                    each.radius = min(max(abs(move), abs(each.moved)), each.radius) / 2
                    each.turned = 1
                elif abs(move) > 0.99 * each.radius and each.moved != 0:
                    each.radius *= 1.4
                each.moved = move
            each.change = w.plan[s].change
        total = cost + _after(p, w, grid, table, x)
        if total < best:
            best_cost, best = cost, total
            for s in range(len(x)):
                x[s].best = x[s].change
        if gain <= tolerance:
            break
    # A search that turned back close to a node may have been closing in on a kink there.
    near = False
    for s in range(len(x)):
        each, step = x[s], grid[s].step
        place = (period.next_level(p, w, s, each.before, each.best)[0] - grid[s].low) / step
        off = (np.rint(place) - place) * step / p.period
        close = each.turned and p.tolerance < abs(off) < 4 * each.radius
        each.change = min(max(each.best + off, each.low), each.high) if close else each.best
        each.radius, near = 0.0, near or close
    if near:
        later = _after(p, w, grid, table, x)
        cost = _step(p, w, values, x, False)
        if cost + later < best:
            best_cost, best = cost, cost + later
            for s in range(len(x)):
                x[s].best = x[s].change
    return best_cost, best


@Kernel
def decide(
    p: Tables, w: Work, turns: Array, count: int, values: Array, levels: Array, grid: Array,
    tables: Array, which: Array, tolerance: float, warm: bool, work: Array, change: Array,
    total: Array,
) -> bool:  # fmt: skip
    """For case i and each of `levels[i]`, the least `total` under `tables[which[i]]`.

    One row of `levels` serves all cases. With `warm`, a search starts from the one before.
    """
    i = next_case(turns, count, -1)
    while i < count:
        x, level, cost = work[i], levels[i % len(levels)], np.inf
        period.reveal(p, w, values[i])
        for j in range(len(level)):
            for s in range(len(x)):
                x[s].before = level[j, s]
                x[s].low, x[s].high = period.limits(p, w, s, level[j, s])
                if not (warm and x[s].low <= x[s].best <= x[s].high):
                    cost = np.inf
            cost, total[i, j] = _search(p, w, values[i], grid, tables[which[i]], x, cost, tolerance)
            if cost == np.inf:
                return False
            for s in range(change.shape[1]):
                change[i, s] = x[s].best
        i = next_case(turns, count, i)
    return True


@Kernel
def look_up(
    grid: Array, tables: Array, which: Array, level: Array, work: Array, value: Array, slope: Array
) -> None:
    """The value and the gradient of `tables[which[i]]` at `level[i]`."""
    for i in range(len(level)):
        for s in range(len(grid)):
            work[0, s].level = level[i, s]
        value[i] = _look_up(grid, tables[which[i]], work[0])
        for s in range(len(grid)):
            slope[i, s] = work[0, s].slope
