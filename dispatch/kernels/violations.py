"""Finding the row that a trial dispatch violates most.

An active row is named −1 − i for island i's balance, 2l or 2l + 1 for line l's lower or upper
limit, and twice the number of lines for the optional row. Limits are kept as `row · x ≥ bound`.
"""

import math

from ...support.jit.compiled import inline
from .flow import line_factors, scatter, to_angles, total
from .tables import FLOOR, ISLANDS, Tables, Work

_FEW = 32  # following more overloaded lines than this costs more than a power flow


@inline
def total_slack(w: Work, n: int) -> float:
    """How far the optional row is above its floor."""
    slack = -w.registers[FLOOR]
    for j in range(n if slack < math.inf else 0):
        slack += w.total[j] * w.x[j]
    return slack


@inline
def _unbalanced(p: Tables, w: Work, n: int) -> int:
    """Put the buses' injections in `angle`. Return an island that does not balance, or −1."""
    for bus in range(len(w.angle)):
        w.angle[bus] = w.fixed[bus]
    scatter(p, w.x, n, w.angle)
    if int(w.registers[ISLANDS]) == 1:
        w.surplus[0] = total(w.angle, 0, len(w.angle))
    else:
        for island in range(int(w.registers[ISLANDS])):
            w.surplus[island] = 0.0
        for bus in range(len(w.angle)):
            w.surplus[w.island[bus]] += w.angle[bus]
    for island in range(int(w.registers[ISLANDS])):
        if not abs(w.surplus[island]) <= p.tolerance:
            return island
    return -1


@inline
def _power_flow(p: Tables, w: Work, n: int) -> int:
    """Compute every flow from those injections. List the overloaded lines, and count them."""
    to_angles(w, w.angle)
    count = 0
    for i in range(len(w.line)):
        line = w.line[i]
        flow = line.offset + line.susceptance * (w.angle[line.source] - w.angle[line.target])
        w.flow[i], w.overloaded[count] = flow, i
        count += max(line.low - flow, flow - line.high) > p.tolerance
    for j in range(n if count else 0):
        w.x_of_flow[j] = w.x[j]
    return count


@inline
def _follow(p: Tables, w: Work, n: int, count: int) -> None:
    """Bring the listed lines' flows up to date."""
    for j in range(n):
        change, w.x_of_flow[j] = w.x[j] - w.x_of_flow[j], w.x[j]
        for i in range(count if change != 0 else 0):
            line = w.overloaded[i]
            w.flow[line] += w.kept_factors[line_factors(p, w, line), j] * change


@inline
def _worst(p: Tables, w: Work, n: int, count: int) -> tuple[int, float]:
    name, gap = 2 * len(w.line), -total_slack(w, n)
    for i in w.overloaded[:count]:
        beyond = max(w.line[i].low - w.flow[i], w.flow[i] - w.line[i].high)
        name += (beyond > gap) * (2 * i + (w.flow[i] > w.line[i].high) - name)
        gap = max(gap, beyond)
    return name, gap if gap > p.tolerance else 0.0


@inline
def most_violated(p: Tables, w: Work, n: int, listed: int) -> tuple[int, float, int]:
    """A violated row's name and gap, and how many lines are `listed` for the next call.

    The lines that were overloaded before are tried first. A gap of 0 means that a fresh power flow
    finds every row satisfied.
    """
    if 1 < listed <= _FEW:
        _follow(p, w, n, listed)
        name, gap = _worst(p, w, n, listed)
        if gap > 0:
            return name, gap, listed
    island = _unbalanced(p, w, n)
    if island >= 0:
        return -1 - island, -w.surplus[island], 0
    listed = _power_flow(p, w, n)
    name, gap = _worst(p, w, n, listed)
    return name, gap, listed
