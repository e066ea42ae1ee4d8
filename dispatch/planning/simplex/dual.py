"""The dual simplex method with bound flips: minimise `cost · x` in a box, with `matrix · x = 0`.

Every bound is finite, so any basis is dual feasible once each other variable sits at the bound that
its reduced cost prefers. A pivot then takes the basic variable that is furthest out of its range to
its bound. It ends only when the rows, computed anew, hold. The reduced costs are computed anew too,
unless its path is free and only a few pivots, each exact but for rounding, have changed them.

With a second cost, for ties, each variable that has a reduced cost then stays at its bound, and the
method goes on from the same basis.
"""

import math

from ....support.arrays import Array
from ....support.jit.compiled import Kernel, inline, inner, pick
from ....support.jit.instructions import larger
from . import basis
from .basis import AT_HIGH, AT_LOW, BASIC, ZERO, Basis, Matrix
from .entering import entering
from .iterate import DUAL, GROUP, PAGE, PRIMAL, Iterate
from .triangle import factorise

_ROUNDING = 1e-9  # of a large variable
_COST_ROUNDING = 1e-12  # of the largest cost
_SHIFT = 50  # dual tolerances, by which costs move to break ties
_FAR = 100  # times the largest finite bound, which stands for an infinite one
_MOST_ROUNDS = 500
_FEW_PIVOTS, _DRIFT = 12, 1e-12  # up to which the reduced costs are not computed anew


@inner
def _price(a: Matrix, b: Basis, s: Iterate) -> bool:
    """Find the reduced costs, and put each variable at its better bound.

    A tie could stall the method, so its cost is shifted in favour of the bound that it is at.
    Return whether the basic variables' reduced costs are 0.
    """
    basis.reduce(a, b, s.cost, s.reduced, s.duals)
    cost, status, x = s.cost, b.status, s.x
    shift, errors = _SHIFT * s.tolerance[DUAL], 0
    for j in range(len(x)):
        reduced, is_basic = s.reduced[j], status[j] == BASIC
        errors += is_basic & ~(abs(reduced) < shift)
        is_tied = (abs(reduced) <= 4 * shift) & ~is_basic
        is_high = (is_tied & (status[j] == AT_HIGH)) | (reduced < -4 * shift)
        wanted = pick(is_tied, pick(is_high, -shift, shift) * s.tilt[j], reduced)
        cost[j], s.reduced[j] = cost[j] + (wanted - reduced), wanted
        status[j] = BASIC * is_basic + AT_HIGH * (is_high & ~is_basic)
    for j in range(len(x)):
        x[j] = pick(status[j] == BASIC, x[j], pick(status[j] == AT_HIGH, s.high[j], s.low[j]))
    return errors == 0


@inner
def _move(b: Basis, s: Iterate, start: int, stop: int, step: float) -> None:
    """Take a multiple of a solved vector off the basic variables."""
    for e in range(start, stop):
        p = b.eta_entry[e].position
        s.x[b.basic[p]] -= step * b.eta_entry[e].value
        _measure(b, s, p)


@inline
def _measure(b: Basis, s: Iterate, p: int) -> None:
    j = b.basic[p]
    excess = s.excess[p] = max(s.low[j] - s.x[j], s.x[j] - s.high[j])
    if excess > s.worst[p // GROUP]:
        page = p // (GROUP * PAGE)
        s.worst[p // GROUP], s.worst_of_page[page] = excess, max(excess, s.worst_of_page[page])


@inner
def _balance(a: Matrix, b: Basis, s: Iterate) -> bool:
    """Move the basic variables so that the rows hold. Return whether they held before."""
    for j in range(len(s.x)):
        if s.x[j] != 0:
            basis.add_column(a, b, j, s.x[j], False)
    tolerance, errors, blurs = s.tolerance[PRIMAL], 0, 0
    for row in range(len(b.side)):
        errors += not abs(b.side[row]) < tolerance
        blurs += abs(b.side[row]) > ZERO
    if errors or blurs:
        start, stop = basis.solve_all(a, b)
        _move(b, s, start, stop, 1.0)
    for row in range(len(b.side)):
        b.side[row] = 0.0
    return errors == 0


@inline
def _highest(numbers: Array, start: int, count: int) -> int:
    """Where the highest of some numbers first occurs."""
    best, highest = start, numbers[start]
    for k in range(start, min(start + count, len(numbers))):
        if numbers[k] > highest:
            best, highest = k, numbers[k]
    return best


@inner
def _leaving(s: Iterate) -> int:
    """A position that is at least half as far out of range as the furthest, or −1 if none is."""
    while True:
        page = _highest(s.worst_of_page, 0, len(s.worst_of_page))
        if not s.worst_of_page[page] > s.tolerance[PRIMAL]:  # or is NaN, and then no row holds
            return -1
        group = _highest(s.worst, page * PAGE, PAGE)
        highest, is_outdated = s.worst[group], s.worst[group] < s.worst_of_page[page]
        s.worst_of_page[page] = highest
        if is_outdated:
            continue
        best = _highest(s.excess, group * GROUP, GROUP)
        s.worst[group] = s.excess[best]
        if s.excess[best] > max(highest / 2, s.tolerance[PRIMAL]):
            return best


@inner
def _pivot(a: Matrix, b: Basis, s: Iterate, p: int) -> float:
    """Take the variable at position p out of the basis.

    Return the share by which the pivot's row and column disagree, or infinity if it failed.
    """
    out = b.basic[p]
    sign = 1.0 if s.x[out] > s.high[out] else -1.0
    touched = basis.tableau_row(a, b, p, sign, s.row, s.touched)
    j = entering(a, b, s, touched, s.excess[p])
    start, stop = basis.solve(a, b)
    _move(b, s, start, stop, 1.0)
    expected = sign * s.row[j] if j >= 0 else 0.0
    step = max(s.reduced[j] / s.row[j], 0.0) if j >= 0 else 0.0
    for each in s.touched[:touched]:
        s.reduced[each] -= step * s.row[each]
        s.row[each] = 0.0
    if j < 0:
        return math.inf
    s.cost[j] -= s.reduced[j]  # which is 0, or within the tolerance
    s.reduced[j], s.reduced[out] = 0.0, -sign * step

    basis.add_column(a, b, j, 1.0, True)
    start, stop = basis.solve(a, b)
    for e in range(start, stop):
        entry = b.eta_entry[e]
        if entry.position == p and abs(entry.value - expected) < 1e-6 * abs(expected):
            drift = abs(entry.value / expected - 1)
            bound = s.high[out] if sign > 0 else s.low[out]
            rise = (s.x[out] - bound) / entry.value
            _move(b, s, start, stop, rise)
            s.x[j] += rise
            s.x[out], b.status[out] = bound, AT_HIGH if sign > 0 else AT_LOW
            basis.replace(b, j, e, stop)
            _measure(b, s, p)
            return drift
    return math.inf


@inner
def _iterate(a: Matrix, b: Basis, s: Iterate, stale: bool) -> int:
    """Pivot to the optimum. Return how often, or −1 if none was found.

    A `stale` basis is not inverted yet.
    """
    pivots, failures, priced, steady = 0, 0, False, False
    for _ in range(_MOST_ROUNDS):
        if stale:
            factorise(a, b)
        if stale or not priced:
            steady = _price(a, b, s)
        balanced = _balance(a, b, s)
        for p in range(len(b.basic) if stale else 0):
            _measure(b, s, p)
        p = _leaving(s)
        if p < 0 and steady and balanced:
            return pivots
        first, drift, stale = pivots, 0.0, not steady
        while p >= 0 and not stale:
            drift += _pivot(a, b, s, p) if basis.has_room(b) else math.inf
            pivots += 1
            p = _leaving(s)
            stale = drift == math.inf or (pivots >= first + s.round and p >= 0)
        is_sure = pivots <= _FEW_PIVOTS and drift < _DRIFT
        priced = pivots == first or (s.is_free > 0 and is_sure)
        failures += drift == math.inf
        if failures > 3:
            break
    return -1


@inner
def _pose(b: Basis, s: Iterate, numbers: Array, status: Array, unit: float) -> bool:
    """Take in the numbers, with finite bounds. Return whether each is one, and each range is."""
    cost, low, high = numbers[0], numbers[1], numbers[2]
    dearest, widest, faults = 1e-30, unit, 0
    for j in range(len(s.x)):
        is_range = (low[j] <= high[j] + _ROUNDING * unit) & (low[j] - high[j] < math.inf)
        faults += not is_range & (abs(cost[j]) < math.inf)
    if faults:
        return False
    for j in range(len(s.x)):
        dearest = larger(dearest, abs(cost[j]))
        widest = larger(widest, pick(low[j] > -math.inf, -low[j], 0.0))
        widest = larger(widest, pick(high[j] < math.inf, high[j], 0.0))
        s.cost[j], s.x[j] = cost[j], 0.0
    far = _FAR * widest
    for j in range(len(s.x)):
        s.low[j], s.high[j] = larger(low[j], -far), -larger(-high[j], -far)
    for j in range(len(s.x)):  # in a tie, a variable stays at a true bound if it has one
        is_open = (status[j] != BASIC) & ((low[j] < -far) | (high[j] > far))
        b.status[j] = AT_HIGH * (low[j] < -far) if is_open else status[j]
    for group in range(len(s.worst)):
        s.worst[group] = s.worst_of_page[group // PAGE] = 0.0
    s.tolerance[PRIMAL], s.tolerance[DUAL] = _ROUNDING * unit, _COST_ROUNDING * dearest
    return True


@inner
def _is_held_back(b: Basis, s: Iterate, numbers: Array) -> bool:
    """Whether a variable presses against a bound that stands for an infinite one."""
    least, held = 4 * _SHIFT * s.tolerance[DUAL], 0
    for j in range(len(s.x)):
        is_far = (b.status[j] != BASIC) & (s.x[j] != numbers[1, j]) & (s.x[j] != numbers[2, j])
        held += is_far & (abs(s.reduced[j]) > least)
    return held > 0


@inner
def _pose_ties(b: Basis, s: Iterate, cost: Array) -> None:
    """At an optimum, hold every variable that cannot move for free, and take in the second cost."""
    low, high, x = s.low, s.high, s.x
    for j in range(len(x)):
        is_held = (b.status[j] != BASIC) & (abs(s.reduced[j] + (cost[j] - s.cost[j])) > s.tied)
        low[j], high[j] = pick(is_held, x[j], low[j]), pick(is_held, x[j], high[j])
    dearest = 1e-30
    for j in range(len(x)):
        s.cost[j] = s.tie_cost[j]
        dearest = larger(dearest, abs(s.tie_cost[j]))
    s.tolerance[DUAL] = _COST_ROUNDING * dearest


@Kernel
def optimise(a: Matrix, b: Basis, s: Iterate, numbers: Array, status: Array, unit: float) -> int:
    """As `Simplex.solve`. Return the pivots, or −1 if it proved no optimum."""
    if not _pose(b, s, numbers, status, unit):
        return -1
    pivots = _iterate(a, b, s, True)
    if pivots < 0 or _is_held_back(b, s, numbers):
        return -1
    for row in range(len(s.prices)):
        slack = a.first_slack + row
        s.prices[row] = s.reduced[slack] - s.cost[slack] if s.is_free else s.duals[row]
    if len(s.tie_cost):
        if pivots:  # which may have made a shifted cost basic
            for j in range(len(s.x)):
                s.cost[j] = numbers[0, j]
            basis.reduce(a, b, s.cost, s.reduced, s.duals)
        _pose_ties(b, s, numbers[0])
        more = _iterate(a, b, s, False)
        if more < 0:
            return -1
        pivots += more
    for j in range(len(s.x)):
        status[j] = b.status[j]
    return pivots
