"""DC power flow by sparse triangular solves. No dense PTDF matrix is ever formed."""

from ...grid.compiled import Array, inline
from .tables import Tables


@inline
def to_angles(p: Tables, v: Array) -> None:
    """Turn bus injections into angles, in place. Each island's reference bus takes the rest."""
    for e in p.eliminations:
        v[e.later] -= e.factor * v[e.earlier]
    for bus in range(len(v)):
        v[bus] *= p.pivots[bus]
    for i in range(len(p.eliminations)):
        e = p.eliminations[len(p.eliminations) - 1 - i]
        v[e.earlier] -= e.factor * v[e.later]


@inline
def add_line(p: Tables, line: int, weight: float, v: Array) -> None:
    """Add to v what `to_angles` turns into `weight` times the line's row of the PTDF matrix."""
    each = p.line[line]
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
