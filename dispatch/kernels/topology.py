"""Lines that are derated or out.

When the lines in service change, the susceptance matrix is factorised again in place, on a pattern
that holds for any of them. So nothing is kept for a topology, and a result never depends on the
one before. Eliminating a bus joins its remaining neighbours by new edges (the star-mesh transform).
A bus that has no edge left by its turn is the last of its island, and becomes the reference.
"""

from typing import Any

from ...support.arrays import Array
from ...support.jit.compiled import Routine, inline, inner
from .flow import to_angles
from .tables import ISLANDS, OUT, Tables, Work, follow_signal


@inline
def line_limits(switch: Any, values: Array) -> tuple[float, float, bool]:
    """A switchable line's lowest and highest flow, and whether it is out."""
    share = min(follow_signal(switch.available, values), 1.0)
    if share <= OUT:
        return 0.0, 0.0, True
    rating = share * switch.rating
    return max(-rating, switch.least), min(rating, switch.most), False


@Routine
def switch_lines(p: Tables, w: Work, values: Array) -> int:
    """Give the lines their limits at these disturbances, and the network its topology."""
    changed = w.registers[ISLANDS] == 0
    for each in p.switches:
        line = w.line[each.line]
        line.low, line.high, out = line_limits(each, values)
        if out != (line.susceptance == 0):
            whole, changed = p.line[each.line], True
            line.susceptance, line.shifted = (
                (0.0, 0.0) if out else (whole.susceptance, whole.shifted)
            )
    if changed:
        _rebuild(p, w)
    return 0


@inline
def _factorise(p: Tables, w: Work) -> None:
    """Until its `earlier` bus is eliminated, an edge's `factor` holds its susceptance."""
    edges = w.eliminations
    for edge in edges:
        edge.factor = 0.0
    for i in range(len(w.line)):
        edges[p.line_edge[i]].factor += w.line[i].susceptance
    fill = 0
    for turn in p.order:
        total, joined = 0.0, False
        for e in range(turn.first, turn.stop):
            total, joined = total + edges[e].factor, joined or edges[e].factor != 0
        w.pivots[turn.bus] = pivot = 1 / total if joined else 0.0
        for e in range(turn.first, turn.stop):
            share = edges[e].factor * pivot
            for other in range(e + 1, turn.stop):
                edges[p.fills[fill]].factor += share * edges[other].factor
                fill += 1
            edges[e].factor = -share


@inner
def _rebuild(p: Tables, w: Work) -> None:
    _factorise(p, w)
    islands = 0
    for i in range(len(p.order) - 1, -1, -1):
        turn = p.order[i]
        if w.pivots[turn.bus] == 0:
            w.island[turn.bus], islands = islands, islands + 1
        for e in range(turn.first, turn.stop):
            if w.eliminations[e].factor != 0:
                w.island[turn.bus] = w.island[w.eliminations[e].later]
    w.registers[ISLANDS] = islands
    for place in range(len(w.kept_lines)):
        w.kept_lines[place] = -1
    for bus in range(len(w.angle)):
        w.angle[bus] = 0.0
    for line in w.line:
        w.angle[line.source] += line.shifted
        w.angle[line.target] -= line.shifted
    to_angles(w, w.angle)
    for line in w.line:
        line.offset = (
            line.susceptance * (w.angle[line.source] - w.angle[line.target]) - line.shifted
        )
