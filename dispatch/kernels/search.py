"""An exact line search on the dual, which is concave and piecewise quadratic.

As prices move, a linear column flips to its other bound when its price passes its cost, and a
quadratic one starts and stops following its price. On a balance row this is the merit order.
"""

import math

from ...support.arrays import Array
from ...support.jit.compiled import inline, pick
from .basis import move
from .tables import LISTED, UNSORTED, Tables, Work

BETWEEN, AT_COLUMN, AT_ROW, ENDLESS = range(4)  # where a search can end
_FLIPS, _STARTS, _STOPS = range(3)
_NEW, _LISTED, _KEPT = range(3)  # the rows of `times` and `events`
_STILL = 1e-9
_FEW = 16  # events, which are sorted as fast as they are compared


@inline
def _sift(times: Array, events: Array, i: int, count: int) -> None:
    time, event = times[i], events[i]
    while 2 * i + 1 < count:
        child = 2 * i + 1
        child += child + 1 < count and times[child + 1] < times[child]
        if times[child] >= time:
            break
        times[i], events[i] = times[child], events[child]
        i = child
    times[i], events[i] = time, event


@inline
def _collect(p: Tables, w: Work, n: int) -> tuple[int, int, float]:
    """List the events ahead. Return their count, the columns now following, and their curvature."""
    count, following, bend = 0, 0, 0.0
    for j in range(n):  # a loop of its own, for vector instructions
        flips = (w.rate[j] * w.side[j] < -_STILL) & (w.high[j] > w.low[j])
        w.due[j] = pick(flips, max((w.cost[j] - w.pull[j]) / w.rate[j], 0.0), -1.0)
    due, times, events, curvature = w.due, w.times[_NEW], w.events[_NEW], p.curvature
    for j in range(n):
        if not p.curved or curvature[j] == 0:
            # Written always and kept only if it counts, which spares an unpredictable branch.
            times[count], events[count] = due[j], 4 * j + _FLIPS
            count += due[j] >= 0
        elif abs(w.rate[j]) > _STILL and w.high[j] > w.low[j]:
            rate = w.rate[j]
            one = (w.cost[j] + p.curvature[j] * w.low[j] - w.pull[j]) / rate
            other = (w.cost[j] + p.curvature[j] * w.high[j] - w.pull[j]) / rate
            starts, stops = min(one, other), max(one, other)
            if stops > 0:
                times[count], events[count] = stops, 4 * j + _STOPS
                count += 1
                if starts > 0:
                    times[count], events[count] = starts, 4 * j + _STARTS
                    count += 1
                else:
                    following, bend = following + 1, bend + rate * rate / p.curvature[j]
    return count, following, bend


@inline
def _heap(w: Work, k: int, count: int) -> tuple[int, int]:
    """The row that has the new events as a heap, and its size. The rest lie behind it, sorted.

    The merit order is mostly that of the last solve, so its sorting goes on where that one's ended.
    """
    row = _NEW
    if k == 1 and count > _FEW:
        row, same = _KEPT, count == w.registers[LISTED]
        for i in range(count):
            same &= w.times[_NEW, i] == w.times[_LISTED, i]
            same &= w.events[_NEW, i] == w.events[_LISTED, i]
        if same:
            return row, int(w.registers[UNSORTED])
        w.registers[LISTED] = w.registers[UNSORTED] = count
        for i in range(count):
            w.times[_LISTED, i] = w.times[_KEPT, i] = w.times[_NEW, i]
            w.events[_LISTED, i] = w.events[_KEPT, i] = w.events[_NEW, i]
    for i in range(count // 2 - 1, -1, -1):
        _sift(w.times[row], w.events[row], i, count)
    return row, count


@inline
def walk(p: Tables, w: Work, k: int, n: int, slope: float, wall: float) -> tuple[int, int, float]:
    """Pass events until the slope is used up, or the wall is reached."""
    count, following, bend = _collect(p, w, n)
    row, size = _heap(w, k, count)
    times, events, now, flat = w.times[row], w.events[row], 0.0, 0.1 * p.tolerance
    while True:
        at = count - 1 if count > size else 0
        time = min(times[at], wall) if count else wall
        if following and slope <= bend * (time - now):
            return BETWEEN, 0, now + slope / bend
        if time == wall:
            return (ENDLESS if wall == math.inf else AT_ROW), 0, wall
        slope, now = slope - bend * (time - now), time
        j, event = events[at] >> 2, events[at] & 3
        if event == _FLIPS:
            slope -= abs(w.rate[j]) * (w.high[j] - w.low[j])
            if slope <= flat:
                return AT_COLUMN, j, now
            w.side[j] = -w.side[j]
            move(w, k, j, w.high[j] if w.side[j] > 0 else w.low[j])
        elif slope <= flat:
            return BETWEEN, 0, now
        else:
            sign = 1 if event == _STARTS else -1
            following += sign
            bend = bend + sign * w.rate[j] ** 2 / p.curvature[j] if following else 0.0
        count -= 1
        if count < size:
            size = count
            times[0], times[size] = times[size], times[0]
            events[0], events[size] = events[size], events[0]
            _sift(times, events, 0, size)
            if row == _KEPT:
                w.registers[UNSORTED] = size


@inline
def follow(p: Tables, w: Work, j: int) -> float:
    """The output at which a quadratic column's marginal cost meets its price."""
    return min(max((w.pull[j] - w.cost[j]) / p.curvature[j], w.low[j]), w.high[j])


@inline
def line_search(p: Tables, w: Work, k: int, n: int) -> tuple[int, int]:
    """Move the multipliers along `step` while the dual rises. Return where it ended, at what."""
    slope, wall, blocking = 0.0, math.inf, 0
    for r in range(k):
        row = w.active[r]
        step = row.step
        slope += step * row.gap
        for j in range(n):
            w.rate[j] = (w.rate[j] if r else 0.0) + step * w.rows[r, j]
        if row.name >= 0 and step < -_STILL and -row.multiplier / step < wall:
            wall, blocking = max(-row.multiplier / step, 0.0), r
    end, column, length = walk(p, w, k, n, slope, wall)
    if end != ENDLESS and length != 0:
        for r in range(k):
            w.active[r].multiplier += length * w.active[r].step
        for j in range(n):
            w.pull[j] += length * w.rate[j]
        for j in range(min(n, p.curved)):
            if p.curvature[j] > 0:
                move(w, k, j, follow(p, w, j))
    return end, blocking if end == AT_ROW else column
