"""The rules of one period: a storage's limits, its two ways to act, and the accounts.

A storage's `change` is u in MW on the level's side. Each has an entry of `Work.plan`: the range
(`low`, `high`) open to it, the `value` of a stored MWh, and the `change` that results. The
entry also holds the period's `share` of the rates that is available, and its `use`.
"""

from typing import Any

import numpy as np

from ...support.arrays import Array
from ...support.jit.callback import call
from ...support.jit.compiled import Routine, inline, inner, pick
from . import peaks
from .flow import total
from .tables import (
    COST,
    FAILED,
    FALLBACKS,
    HIGH,
    INFEASIBLE,
    LIBRARY,
    LOW,
    OPTIMAL,
    RELIEVED,
    REVEAL_MORE,
    SOLVER,
    WITH_PEAKS,
    Tables,
    Work,
    follow_signal,
)
from .topology import switch_lines


@inline
def limits(p: Tables, w: Work, s: int, level: float) -> tuple[float, float]:
    """The range of change that keeps storage s within its rate and level limits.

    A vehicle cannot give the grid what its use needs, and is not forced to charge for it.
    """
    each, plan = p.storage[s], w.plan[s]
    kept = each.retention * level - plan.use * p.period
    low = max(-plan.share * each.discharge_rate, (each.min_level - kept) / p.period)
    low = min(low, 0.0) if each.is_vehicle else low
    return low, max(low, min(plan.share * each.charge_rate, (each.capacity - kept) / p.period))


@inline
def next_level(p: Tables, w: Work, s: int, level: float, change: float) -> tuple[float, float]:
    """The level after a period, and a vehicle's shortfall. Else the limits take off rounding."""
    each = p.storage[s]
    level = each.retention * level + (change - w.plan[s].use) * p.period
    shortfall = max(each.min_level - level, 0.0) if each.is_vehicle else 0.0
    return min(max(level, each.min_level), each.capacity), shortfall


@inline
def bus_power(p: Tables, s: int, change: float) -> float:
    """What storage s draws from its bus."""
    each = p.storage[s]
    return pick(change > 0, change / each.charge_efficiency, change * each.discharge_efficiency)


@inline
def apply_moves(moves: Array, w: Work, values: Array) -> None:
    """Move bounds, costs and injections to these values of the disturbances."""
    for move in moves:
        value = move.offset + move.scale * values[move.disturbance]
        if move.what == LOW:
            w.low[move.at] = min(max(value, move.least), move.most)
        elif move.what == HIGH:
            w.high[move.at] = min(max(value, move.least), move.most)
        elif move.what == COST:
            w.cost[move.at] = value
        else:
            w.injection[move.at] += value


@inline
def reveal_vehicles(p: Tables, w: Work, values: Array) -> None:
    """Give each vehicle its availability and its use at these disturbances."""
    for each in p.vehicles:
        plan = w.plan[each.storage]
        plan.share = min(max(follow_signal(each.available, values), 0.0), 1.0)
        plan.use = max(follow_signal(each.use, values), 0.0)


@Routine
def reveal_more(p: Tables, w: Work, values: Array) -> int:
    """The part of `reveal` for peak prices, vehicles and lines that can fail."""
    for b in range(len(p.blocks)):
        w.widths[b] = w.high[p.blocks[b].column]
    peaks.waive(p, w)
    reveal_vehicles(p, w, values)
    if len(p.switches):
        switch_lines(p, w, values)
    return 0


@inline
def reveal(p: Tables, w: Work, values: Array) -> None:
    """Set up the period that has these disturbances."""
    for j in range(p.first_storage):
        w.cost[j] = p.cost[j]
    for bus in range(len(w.injection)):
        w.injection[bus] = p.injection[bus]
    for b in range(len(p.blocks)):
        w.high[p.blocks[b].column] = p.blocks[b].width
    apply_moves(p.moves, w, values)
    if w.registers[REVEAL_MORE]:
        call(w.registers[REVEAL_MORE], (p, w, values))


@inline
def reveal_relief(p: Tables, w: Work, values: Array) -> None:
    """Set up the limits of its shedding and spill."""
    for k in range(len(p.shed_high)):
        w.high[p.first_shed + k] = p.shed_high[k]
    apply_moves(p.relief_moves, w, values)


@inline
def offer(p: Tables, w: Work, s: int, low: float, high: float, value: float) -> None:
    """Open the changes from `low` to `high` to the dispatch, at this value of a stored MWh."""
    each, up, down = p.storage[s], p.first_storage + s, p.first_storage + len(p.storage) + s
    w.low[up], w.high[up] = -bus_power(p, s, max(high, 0.0)), -bus_power(p, s, max(low, 0.0))
    w.low[down], w.high[down] = -bus_power(p, s, min(high, 0.0)), -bus_power(p, s, min(low, 0.0))
    w.cost[up] = (value - each.wear_cost) * each.charge_efficiency
    w.cost[down] = (value + each.wear_cost) / each.discharge_efficiency
    w.x[up], w.x[down] = w.low[up], w.low[down]


@inline
def _moved(p: Tables, w: Work, s: int) -> tuple[float, float]:
    """Storage s's charge and discharge in the last solution."""
    each, up = p.storage[s], p.first_storage + s
    return -w.x[up] * each.charge_efficiency, w.x[up + len(p.storage)] / each.discharge_efficiency


@inline
def _relief(w: Work, start: int, stop: int) -> float:
    return total(w.x, start, stop) if w.registers[RELIEVED] else 0.0


@inner
def _solve(p: Tables, w: Work, values: Array, n: int, surcharge: float, feasible: bool) -> int:
    """Solve with the first n columns, then with the relief if needed, then with the library.

    Where the problem is known to be `feasible`, the solver's word that it is not is a failure.
    """
    for j in range(p.first_shed, len(w.x) if w.registers[RELIEVED] else 0):
        w.x[j] = 0.0
    w.registers[RELIEVED] = False
    while True:
        status = call(w.registers[SOLVER], (p, w, n))
        enough = status == OPTIMAL
        for bus in range(len(w.price)):
            enough &= p.relief_low <= w.price[bus] <= p.relief_high
        if enough:
            return status
        if n == len(w.x):
            break
        n, w.registers[RELIEVED] = len(w.x), True
        reveal_relief(p, w, values)
        for j in range(p.first_shed, n):
            w.cost[j] = p.cost[j] + (surcharge if j < p.first_spill else -surcharge)
        for k in range(len(w.shedding)):
            j, each = p.first_shed + k, w.shedding[k]
            w.high[j], w.cost[j] = min(w.high[j], each.cap), w.cost[j] + each.tilt
    if status == FAILED or (feasible and status == INFEASIBLE):
        w.registers[FALLBACKS] += 1
        return call(w.registers[LIBRARY], (p, w, n))
    return status


@Routine
def solve_with_peaks(p: Tables, w: Work, values: Array, n: int, feasible: bool) -> int:
    """Settle the shedding without the peak prices, so that none is done to dodge them.

    Nor is any done to charge a storage, whose energy may be bid for at those prices.
    """
    storages, barred = len(p.storage), False
    peaks.waive(p, w)
    status = _solve(p, w, values, n, 0.0, feasible)
    if status == OPTIMAL and n == p.first_shed and shed(p, w) > p.tolerance:
        for s in range(storages):
            up = p.first_storage + s
            w.plan[s].spare, w.low[up] = w.low[up], w.high[up]
        barred = _solve(p, w, values, n, 0.0, False) == OPTIMAL
        for s in range(storages):
            w.low[p.first_storage + s] = w.plan[s].spare
        status = OPTIMAL if barred else _solve(p, w, values, n, 0.0, feasible)
    if status != OPTIMAL or not (barred or peaks.exceeded(p, w)):
        return status
    for k in range(len(w.shedding)):
        w.shedding[k].settled = w.x[p.first_shed + k]
    for bus in range(len(w.price)):
        w.other_price[bus] = w.price[bus]
    scarce = n == p.first_storage and shed(p, w) > p.tolerance
    peaks.split(p, w)
    status = _solve(p, w, values, n, 0.0, True)
    if status != OPTIMAL or not scarce:
        return status
    # A MW more at a bus also moves the settled shedding, and with it the cost. By the symmetry of
    # second derivatives, that is how the first prices move when the shedding's costs are tilted.
    size = peaks.tilt(p, w)
    moved = size > 0 and _solve(p, w, values, n, 0.0, False) == OPTIMAL
    for bus in range(len(w.price)):
        w.other_price[bus] = (w.price[bus] - w.other_price[bus]) / size if moved else 0.0
    peaks.split(p, w)
    status = _solve(p, w, values, n, 0.0, True)
    for bus in range(len(w.price)):
        w.price[bus] += w.other_price[bus]
    return status


@inline
def _clear(p: Tables, w: Work, values: Array, n: int, feasible: bool) -> int:
    if len(p.blocks):
        return call(w.registers[WITH_PEAKS], (p, w, values, n, feasible))
    return _solve(p, w, values, n, 0.0, feasible)


@inline
def shed(p: Tables, w: Work) -> float:
    """The MW of demand that the last solution left unserved."""
    return _relief(w, p.first_shed, p.first_spill)


@inline
def curtailed(p: Tables, w: Work) -> float:
    """The MW of supply that it curtailed or spilled."""
    return (
        0.0 - total(w.x, p.first_curtailment, p.first_storage) - _relief(w, p.first_spill, len(w.x))
    )


@inline
def _objective(p: Tables, w: Work, start: int, stop: int) -> float:
    out = 0.0
    for j in range(start, stop):
        out += (w.cost[j] + 0.5 * p.curvature[j] * w.x[j]) * w.x[j]
    return out


@inline
def cost(p: Tables, w: Work) -> float:
    """What the period costs, with wear and peaks, and without shortfalls or stored energy."""
    rate = p.constant + _objective(p, w, 0, p.first_storage)
    rate += _objective(p, w, p.first_shed, len(w.x) if w.registers[RELIEVED] else 0)
    for s in range(len(p.storage)):
        rate += p.storage[s].wear_cost * abs(w.plan[s].change)
    return rate * p.period


@inner
def hold(p: Tables, w: Work, values: Array, feasible: bool) -> int:
    """Dispatch around each storage's `change`."""
    for s in range(len(p.storage)):
        offer(p, w, s, w.plan[s].change, w.plan[s].change, 0.0)
    return _clear(p, w, values, p.first_storage, feasible)


@inline
def _burning(p: Tables, w: Work) -> int:
    """Set each `change`, and return a lossy storage that charges and discharges at once, or −1."""
    found = -1
    for s in range(len(p.storage)):
        (up, down), each, plan = _moved(p, w, s), p.storage[s], w.plan[s]
        plan.change = min(max(up - down, plan.low), plan.high)
        lossy = each.charge_efficiency * each.discharge_efficiency < 1
        if lossy and min(up, down) > 0 and found < 0:
            found = s
    return found


@inline
def _offer_side(p: Tables, w: Work, s: int, plan: Any, charging: bool) -> None:
    low, high = (0.0, plan.high) if charging else (plan.low, 0.0)
    offer(p, w, s, low, high, plan.value)


@inner
def trade(p: Tables, w: Work, values: Array, feasible: bool) -> int:
    """Let the dispatch choose each `change` in its range, by the `value` of stored energy.

    At a negative price it would burn energy in a storage's losses. Then it tries that storage in
    each direction and keeps the cheaper.
    """
    for s in range(len(p.storage)):
        offer(p, w, s, w.plan[s].low, w.plan[s].high, w.plan[s].value)
    while True:
        status = _clear(p, w, values, p.first_shed, feasible)
        s = _burning(p, w) if status == OPTIMAL else -1
        if s < 0:  # what a storage gives in order to hold a peak goes to unserved load first
            again = len(p.blocks) and status == OPTIMAL and shed(p, w) > p.tolerance
            return hold(p, w, values, True) if again else status
        charging, best = True, np.inf
        for side in (True, False):
            _offer_side(p, w, s, w.plan[s], side)
            if _clear(p, w, values, p.first_shed, False) == OPTIMAL:
                objective = _objective(p, w, 0, len(w.x))
                if objective < best:
                    charging, best = side, objective
        _offer_side(p, w, s, w.plan[s], charging)


@inner
def carry_out(p: Tables, w: Work, values: Array) -> int:
    """Make each storage's requested `change`, or as much of it as needs no shedding or spill."""
    if hold(p, w, values, False) == OPTIMAL:
        relief = shed(p, w) - _relief(w, p.first_spill, len(w.x))
        if relief <= p.tolerance:
            return OPTIMAL
    # Shedding weighs far more than a request, and a request far more than any ordinary cost.
    for s in range(len(p.storage)):
        plan = w.plan[s]
        rest = min(max(0.0, plan.low), plan.high)
        value = p.big_m if plan.change > rest else -p.big_m
        offer(p, w, s, min(rest, plan.change), max(rest, plan.change), value)
    peaks.waive(p, w)
    status = _solve(p, w, values, p.first_shed, 100 * p.big_m, True)
    if status != OPTIMAL:
        return status
    for s in range(len(p.storage)):
        (up, down), plan = _moved(p, w, s), w.plan[s]
        if abs(up - down - plan.change) > p.tolerance:
            plan.change = up - down
    if hold(p, w, values, False) == OPTIMAL:
        return OPTIMAL
    # The most that fits lies on the edge of what is feasible, and rounding can push it over.
    for s in range(len(p.storage)):
        plan = w.plan[s]
        plan.change += 1e-6 * (min(max(0.0, plan.low), plan.high) - plan.change)
    return hold(p, w, values, True)


@inline
def write_flows(p: Tables, w: Work, out: Array, at: int) -> None:
    """Write the lines' flows, then the links', from `out[at]` on. A link has two columns."""
    for i in range(len(w.flow)):
        out[at + i] = w.flow[i]
    for i in range(len(p.source) // 2):
        out[at + len(w.flow) + i] = w.x[2 * i] + w.x[2 * i + 1]
