"""DC power flow by sparse triangular solves. Of the PTDF matrix, only rows that bind are formed."""

from ...support.arrays import Array
from ...support.jit.compiled import inline, inner
from .tables import Tables, Work


@inline
def total(x: Array, start: int, stop: int) -> float:
    """The sum of these entries."""
    out = 0.0
    for each in x[start:stop]:
        out += each
    return out


@inline
def to_angles(w: Work, v: Array) -> None:
    """Turn bus injections into angles, in place. Each island's reference bus takes the rest."""
    for e in w.eliminations:
        v[e.later] -= e.factor * v[e.earlier]
    for bus in range(len(v)):
        v[bus] *= w.pivots[bus]
    for i in range(len(w.eliminations)):
        e = w.eliminations[len(w.eliminations) - 1 - i]
        v[e.earlier] -= e.factor * v[e.later]


@inline
def add_line(w: Work, line: int, weight: float, v: Array) -> None:
    """Add to v what `to_angles` turns into `weight` times the line's row of the PTDF matrix."""
    each = w.line[line]
    v[each.source] += weight * each.susceptance
    v[each.target] -= weight * each.susceptance


@inline
def scatter(p: Tables, x: Array, n: int, out: Array) -> None:
    """Add the first n columns' injections to their buses."""
    for j in range(n):
        out[p.bus[j]] += x[j]
    for j in range(len(p.source)):
        out[p.source[j]] -= x[j]


@inline
def gather(p: Tables, by_bus: Array, n: int, out: Array) -> None:
    """The transpose of `scatter`."""
    for j in range(n):
        out[j] = by_bus[p.bus[j]]
    for j in range(len(p.source)):
        out[j] -= by_bus[p.source[j]]


@inner
def _keep(p: Tables, w: Work, line: int, place: int) -> None:
    for bus in range(len(w.angle)):
        w.angle[bus] = 0.0
    add_line(w, line, 1.0, w.angle)
    to_angles(w, w.angle)
    gather(p, w.angle, len(w.x), w.kept_factors[place])
    w.kept_lines[place] = line


@inline
def line_factors(p: Tables, w: Work, line: int) -> int:
    """The place in `kept_factors` of how a line's flow moves with each column.

    The same few lines bind again and again. Keeping their factors changes no result.
    """
    place = line & (len(w.kept_lines) - 1)
    if w.kept_lines[place] != line:
        _keep(p, w, line, place)
    return place
