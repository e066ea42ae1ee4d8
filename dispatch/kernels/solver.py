"""A dual active-set solver for the problem in tables.py, with its self-check.

It starts with no rows and every column at its cheapest. It then takes in the most violated row, or
fixes a basic column that has left its bounds, and raises the dual until the active rows hold. It
never starts from an earlier answer, so the same problem always has the same solution.
"""

import math

from ...support.jit.compiled import Routine, inline, pick
from .basis import FREE, add_row, drop_row, find_direction, make_basic, move, times_gap
from .flow import add_line, gather, line_factors, to_angles
from .search import AT_COLUMN, AT_ROW, BETWEEN, ENDLESS, follow, line_search, walk
from .tables import FAILED, FLOOR, INFEASIBLE, ISLANDS, ITERATIONS, OPTIMAL, Tables, Work
from .violations import most_violated, total_slack


@inline
def _start(p: Tables, w: Work, n: int) -> None:
    for j in range(n):
        lowest = (w.cost[j] > 0) | ((w.cost[j] == 0) & (w.low[j] >= 0))
        w.side[j], w.x[j] = pick(lowest, -1.0, 1.0), pick(lowest, w.low[j], w.high[j])
        w.pull[j] = 0.0
    for j in range(min(n, p.curved)):
        if p.curvature[j] > 0:
            w.x[j] = follow(p, w, j)
    for bus in range(len(w.fixed)):
        w.fixed[bus] = w.injection[bus]
    for j in range(n, p.first_shed):
        w.fixed[p.bus[j]] += w.x[j]


@inline
def _settle_basics(p: Tables, w: Work, k: int) -> bool:
    """Let the basic columns close the gaps, and fix the one furthest out of bounds, if any is."""
    for i in range(k):
        w.active[i].scratch = times_gap(w, k, i)
    worst, excess = FREE, p.tolerance
    for i in range(k):
        j = w.active[i].owner
        if j != FREE:
            move(w, k, j, w.x[j] + w.active[i].scratch)
            beyond = max(w.low[j] - w.x[j], w.x[j] - w.high[j])
            if beyond > excess:
                worst, excess = i, beyond
    if worst != FREE:
        j = w.active[worst].owner
        w.active[worst].owner = FREE
        w.side[j] = -1.0 if w.x[j] < w.low[j] else 1.0
        move(w, k, j, w.low[j] if w.side[j] < 0 else w.high[j])
    return worst != FREE


@inline
def _break_ties(p: Tables, w: Work, n: int) -> None:
    """Shift the linear columns' costs unevenly, by far less than `_certify` allows.

    Where many cost the same, as free curtailment does, the active set could otherwise cycle.
    """
    for j in range(n):
        if p.curvature[j] == 0:
            w.pull[j] += 1e-11 * w.side[j] * (1e-3 + abs(w.pull[j])) * (1 + 0.618034 * j % 1)


@inline
def _activate(p: Tables, w: Work, k: int, n: int, name: int, gap: float) -> None:
    row = w.rows[k]
    if name == 2 * len(w.line):
        for j in range(n):
            row[j] = w.total[j]
    elif name < 0:
        for bus in range(len(w.angle)):
            w.angle[bus] = w.island[bus] == -1 - name
        gather(p, w.angle, n, row)
    else:
        place, sign = line_factors(p, w, name >> 1), 1.0 - 2 * (name & 1)
        for j in range(n):
            row[j] = sign * w.kept_factors[place, j]
    w.active[k].name, w.active[k].gap, w.active[k].multiplier = name, gap, 0.0
    add_row(w, k)


@inline
def _certify(p: Tables, w: Work, k: int, n: int) -> bool:
    """Compute the nodal prices afresh, and check the optimality conditions against them.

    `most_violated` has just checked the rows, so with these the answer is optimal.
    """
    size, on_total, congested = 1e-3, 0.0, False
    for bus in range(len(w.price)):
        w.price[bus] = 0.0
    for island in range(int(w.registers[ISLANDS])):
        w.surplus[island] = 0.0
    for r in range(k):
        size += abs(w.active[r].multiplier)
    # A nearly singular basis can blow the multipliers up, which must not loosen this check.
    highest = 1e-3
    for j in range(n):
        highest = max(highest, abs(w.cost[j] + p.curvature[j] * w.x[j]))
    slop, good = 1e-9 * min(size, 100 * highest), True
    for r in range(k):
        name, y = w.active[r].name, w.active[r].multiplier
        if name < 0:
            w.surplus[-1 - name] += y
            continue
        if name == 2 * len(w.line):
            on_total, slack = y, total_slack(w, n)
        else:
            line, flow, congested = w.line[name >> 1], w.flow[name >> 1], True
            slack = line.high - flow if name & 1 else flow - line.low
            add_line(w, name >> 1, y * (1 - 2 * (name & 1)), w.price)
        good &= y >= -slop and slack <= 10 * p.tolerance
    if congested:
        to_angles(w, w.price)
    for bus in range(len(w.price)):
        w.price[bus] += w.surplus[w.island[bus]]
    gather(p, w.price, n, w.pull)
    for j in range(n):
        loss = w.cost[j] + p.curvature[j] * w.x[j] - w.pull[j] - on_total * w.total[j]
        good &= _optimal_at(p, w, j, loss, slop)
    return good


@inline
def _optimal_at(p: Tables, w: Work, j: int, loss: float, slop: float) -> bool:
    """Whether column j is where it should be, if a MW more loses this much. Take off rounding."""
    x = w.x[j]
    good = (loss <= slop) | (x <= w.low[j] + p.tolerance)
    good &= (loss >= -slop) | (x >= w.high[j] - p.tolerance)
    w.x[j] = min(max(x, w.low[j]), w.high[j])
    return good & (abs(w.x[j] - x) <= p.tolerance)


@inline
def _surplus(w: Work, n: int) -> float:
    surplus = w.fixed[0]
    for j in range(n):
        surplus += w.x[j]
    return surplus


@inline
def _merit_order(p: Tables, w: Work, n: int) -> bool:
    """Solve and check one bus with linear costs. That takes one search and no algebra."""
    gap, price = -_surplus(w, n), 0.0
    if not abs(gap) <= p.tolerance:
        way, w.active[0].gap = math.copysign(1.0, gap), gap
        for j in range(n):
            w.rate[j], w.rows[0, j] = way, 1.0
        end, at, length = walk(p, w, 1, n, abs(gap), math.inf)
        if end != AT_COLUMN:
            return False
        w.x[at] += w.active[0].gap
        price += way * length
    good, w.price[0] = abs(_surplus(w, n)) <= p.tolerance, price
    for j in range(n):
        good &= _optimal_at(p, w, j, w.cost[j] - price, 0.0)
    return good


@Routine
def solve(p: Tables, w: Work, n: int) -> int:
    """Optimise the first n columns. Any storage beyond them stays at its `x`."""
    plain = len(w.price) == 1 and not p.curved and w.registers[FLOOR] == -math.inf
    if plain and w.registers[ITERATIONS]:
        _start(p, w, n)
        if _merit_order(p, w, n):
            return OPTIMAL
    _start(p, w, n)
    k, end, listed = 0, AT_ROW, 0
    for done in range(int(w.registers[ITERATIONS])):
        if done >= 32 and done & (done - 1) == 0:
            _break_ties(p, w, n)
        # A Newton step leaves rounding behind that is not worth another.
        if find_direction(p, w, k, n, p.tolerance * (0.2 if end == BETWEEN else 0.005)):
            end, at = line_search(p, w, k, n)
            if end == ENDLESS:
                return INFEASIBLE
            if end == AT_COLUMN and not make_basic(w, k, at):
                break
            if end == AT_ROW:
                if not drop_row(w, k, n, at):
                    break
                k -= 1
        elif not _settle_basics(p, w, k):
            name, gap, listed = most_violated(p, w, n, listed)
            if gap == 0:
                return OPTIMAL if _certify(p, w, k, n) else FAILED
            if k == len(w.active):
                break
            _activate(p, w, k, n, name, gap)
            k += 1
    return FAILED
