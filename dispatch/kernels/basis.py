"""The solver's linear algebra: a small inverse that is updated, never factorised.

There are k active rows A. A basic column is a linear one that is free to move, so its price is
pinned to its cost. `inverse` is an invertible k × k matrix T. Row i of T either has a basic column
j as its owner, and then T_i · A_j = 1, or has none. Its product with every other basic column is 0.
So the rows without an owner span the ways in which the multipliers can move.
"""

import math

from ...support.jit.compiled import inline
from .tables import Tables, Work

FREE = -1


@inline
def _subtract(w: Work, k: int, target: int, factor: float, source: int) -> None:
    if factor != 0:
        for r in range(k):
            w.inverse[target, r] -= factor * w.inverse[source, r]


@inline
def _eliminate(w: Work, k: int) -> int:
    """Zero all of `scratch` but its largest entry in a free row, by row operations on T."""
    pivot, size = FREE, 1e-13
    for i in range(k):
        if w.active[i].owner == FREE and abs(w.active[i].scratch) > size:
            pivot, size = i, abs(w.active[i].scratch)
    if pivot != FREE:
        scale = 1 / w.active[pivot].scratch
        for r in range(k):
            w.inverse[pivot, r] *= scale
        for i in range(k):
            if i != pivot:
                _subtract(w, k, i, w.active[i].scratch, pivot)
    return pivot


@inline
def _times_column(w: Work, k: int, i: int, j: int) -> float:
    total = 0.0
    for r in range(k):
        total += w.inverse[i, r] * w.rows[r, j]
    return total


@inline
def times_gap(w: Work, k: int, i: int) -> float:
    """Row i of T times the active rows' residuals."""
    total = 0.0
    for r in range(k):
        total += w.inverse[i, r] * w.active[r].gap
    return total


@inline
def move(w: Work, k: int, j: int, x: float) -> None:
    """Set column j to x, and keep the residuals right."""
    change = x - w.x[j]
    w.x[j] = x
    for r in range(k):
        w.active[r].gap -= w.rows[r, j] * change


@inline
def add_row(w: Work, k: int) -> None:
    """Take in the active row number k."""
    for i in range(k):
        w.inverse[i, k] = w.inverse[k, i] = 0.0
    w.inverse[k, k] = 1.0
    w.active[k].owner = FREE
    for i in range(k):
        if w.active[i].owner != FREE:
            _subtract(w, k, k, w.rows[k, w.active[i].owner], i)


@inline
def drop_row(w: Work, k: int, n: int, row: int) -> bool:
    """Remove an active row. The last one takes its place."""
    for i in range(k):
        w.active[i].scratch = w.inverse[i, row]
    pivot, last = _eliminate(w, k), k - 1
    if pivot == FREE:
        return False
    for r in range(k):
        w.inverse[pivot, r] = w.inverse[last, r]
    w.active[pivot].owner = w.active[last].owner
    for i in range(last):
        w.inverse[i, row] = w.inverse[i, last]
    for j in range(n):
        w.rows[row, j] = w.rows[last, j]
    to, moved = w.active[row], w.active[last]
    to.name, to.multiplier, to.gap = moved.name, moved.multiplier, moved.gap
    return True


@inline
def make_basic(w: Work, k: int, j: int) -> bool:
    """Let the linear column j move."""
    for i in range(k):
        w.active[i].scratch = _times_column(w, k, i, j)
    pivot = _eliminate(w, k)
    if pivot != FREE:
        w.active[pivot].owner = j
        w.side[j] = 0
    return pivot != FREE


@inline
def _newton(p: Tables, w: Work, k: int, n: int, size: int) -> None:
    """Divide the free rows' `weight` by the dual's curvature, by a floored Cholesky factor."""
    h, a = w.hessian, w.active
    for i in range(size):
        for m in range(i + 1):
            h[i, m] = 0.0
    for j in range(n):
        if p.curvature[j] > 0 and w.low[j] < w.x[j] < w.high[j]:
            for i in range(size):
                a[i].scratch = _times_column(w, k, a[i].free, j)
                for m in range(i + 1):
                    h[i, m] += a[i].scratch * a[m].scratch / p.curvature[j]
    floor = 1e-20
    for i in range(size):
        floor = max(floor, 1e-11 * h[i, i])
    for i in range(size):
        for m in range(i + 1):
            for r in range(m):
                h[i, m] -= h[i, r] * h[m, r]
            if m < i:
                h[i, m] /= h[m, m]
                a[i].weight -= h[i, m] * a[m].weight
        h[i, i] = math.sqrt(max(h[i, i], 0.0) + floor)
        a[i].weight /= h[i, i]
    for i in range(size - 1, -1, -1):
        a[i].weight /= h[i, i]
        for m in range(i):
            a[m].weight -= h[i, m] * a[i].weight


@inline
def find_direction(p: Tables, w: Work, k: int, n: int, enough: float) -> bool:
    """Set each row's `step` to a way up for the dual, of length 1. False if there is none."""
    a, size, largest = w.active, 0, 0.0
    for i in range(k):
        if a[i].owner == FREE:
            a[size].free, a[size].weight = i, times_gap(w, k, i)
            largest = max(largest, abs(a[size].weight))
            size += 1
    if largest <= enough:
        return False
    if size > 1:
        _newton(p, w, k, n, size)
    largest = 0.0
    for r in range(k):
        step = 0.0
        for i in range(size):
            step += a[i].weight * w.inverse[a[i].free, r]
        a[r].step, largest = step, max(largest, abs(step))
    for r in range(k):
        a[r].step /= largest
    return True
