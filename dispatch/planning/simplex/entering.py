"""The ratio test with bound flips: which variable enters the basis.

A candidate takes up the leaving variable's excess at a price for each unit, which is its reduced
`cost` over the `size` of its entry. It has `room` for so much until it reaches its other bound. The
cheapest go first and flip to that bound. The one that takes up the last of the excess enters.
"""

import math

from ....support.jit.compiled import inline, inner, pick
from .basis import AT_HIGH, AT_LOW, BASIC, PIVOT, Basis, Matrix, add_column
from .iterate import DUAL, PRIMAL, Iterate

_FEW = 8  # candidates, which are then taken one by one


@inline
def _copy(s: Iterate, c: int, to: int) -> None:
    each, copy = s.candidates[c], s.candidates[to]
    copy.variable, copy.size = each.variable, each.size
    copy.cost, copy.room = each.cost, each.room


@inner
def _flip(a: Matrix, b: Basis, s: Iterate, j: int) -> None:
    other = s.high[j] if b.status[j] == AT_LOW else s.low[j]
    add_column(a, b, j, other - s.x[j], True)
    s.x[j], b.status[j] = other, AT_HIGH if b.status[j] == AT_LOW else AT_LOW


@inline
def _nearly(s: Iterate, c: int) -> float:
    """The highest price that is as good as this candidate's."""
    return (max(s.candidates[c].cost, 0.0) + s.tolerance[DUAL]) / s.candidates[c].size


@inline
def _is_within(s: Iterate, c: int, price: float) -> bool:
    return s.candidates[c].cost <= price * s.candidates[c].size


@inner
def _candidates(b: Basis, s: Iterate, touched: int, excess: float) -> int:
    """List them and return how many. None is dearer than one that has room for the whole excess."""
    count, dearest, kept = 0, math.inf, 0
    for j in s.touched[:touched]:
        way = 1.0 - 2.0 * b.status[j]  # 1 from the lower bound, and −1 from the upper
        size, cost, width = way * s.row[j], way * s.reduced[j], s.high[j] - s.low[j]
        if (b.status[j] != BASIC) & (size > PIVOT) & (width > 0) & (cost <= dearest * size):
            each = s.candidates[count]
            each.variable, each.size, each.cost, each.room = j, size, cost, size * width
            if each.room >= excess:
                dearest = min(dearest, _nearly(s, count))
            count += 1
    for c in range(count):
        _copy(s, c, kept)
        kept += _is_within(s, c, dearest)
    return kept


@inline
def _goes_first(s: Iterate, c: int, middle: int, price: float, size: float) -> bool:
    """Whether a candidate is not after the `middle` one. At one price, the largest is first."""
    each = s.candidates[c]
    dearer_by = each.cost - price * each.size
    is_safer = (each.size > size) | ((each.size == size) & (c <= middle))
    return (dearer_by < -s.tolerance[DUAL]) | ((dearer_by <= s.tolerance[DUAL]) & is_safer)


@inner
def _halve(a: Matrix, b: Basis, s: Iterate, count: int, excess: float) -> tuple[int, float]:
    """Drop those after some candidate if the others have room, or else flip the others.

    Return how many are left, and how much of the excess.
    """
    middle, room, kept = count // 2, 0.0, 0
    size = s.candidates[middle].size
    price = s.candidates[middle].cost / size
    for c in range(count):
        room += pick(_goes_first(s, c, middle, price, size), s.candidates[c].room, 0.0)
    suffices = excess - room <= s.tolerance[PRIMAL]
    for c in range(count):
        goes_first = _goes_first(s, c, middle, price, size)
        if goes_first and not suffices:
            _flip(a, b, s, s.candidates[c].variable)
        _copy(s, c, kept)
        kept += goes_first == suffices
    return kept, excess if suffices else excess - room


@inner
def entering(a: Matrix, b: Basis, s: Iterate, touched: int, excess: float) -> int:
    """The variable that enters, or −1 if none can. The flips are left on the right side."""
    count, before = _candidates(b, s, touched, excess), touched + 1
    while s.is_free and _FEW < count < before:
        before = count
        count, excess = _halve(a, b, s, count, excess)
    while count:
        limit = math.inf
        for c in range(count):
            if s.candidates[c].cost + s.tolerance[DUAL] < limit * s.candidates[c].size:
                limit = _nearly(s, c)
        best, largest = -1, 0.0
        for c in range(count):  # of nearly equal ones, the largest entry is the safest pivot
            if _is_within(s, c, limit) and s.candidates[c].size > largest:
                best, largest = c, s.candidates[c].size
        excess -= s.candidates[best].room
        if excess <= s.tolerance[PRIMAL]:
            return s.candidates[best].variable
        _flip(a, b, s, s.candidates[best].variable)
        count -= 1
        _copy(s, count, best)
    return -1
