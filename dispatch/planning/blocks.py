"""The compiled filling of a plan: each period's bounds and costs, at its disturbances."""

import math

from ...support.arrays import Array
from ...support.jit.bundle import Bundle
from ...support.jit.callback import call
from ...support.jit.compiled import Kernel, inline
from ...support.jit.turns import next_case
from ..kernels import period
from ..kernels.tables import COST, FAILED, HIGH, LOW, Tables, Work
from ..kernels.topology import line_limits
from ..terms.rows import add_to_state


class Block(Bundle):
    """One period of a plan. A *place* is a variable, or a row after all the variables."""

    usual: Array  # [low or high or cost, place] unless the disturbances or a term set others
    named: Array  # [term, name] the places that its `fills` names
    retention: Array  # [state]
    switches: Array  # [switchable line] the places of its `row` and `variable`, and its `shifted`
    first_bus_row: int
    first_state_row: int


@inline
def _fill_network(p: Tables, w: Work, block: Block, values: Array, out: Array) -> None:
    for k in range(len(block.usual)):
        for place in range(block.usual.shape[1]):
            out[k, place] = block.usual[k, place]
    period.offer_everything(p, w, values, values[:0])
    for j in range(len(w.x)):
        out[LOW, j], out[HIGH, j] = w.low[j], w.high[j]
        out[COST, j] = p.period * period.plain_cost(p, w, j)
    for bus in range(len(w.injection)):
        out[LOW, block.first_bus_row + bus] -= w.injection[bus]
        out[HIGH, block.first_bus_row + bus] -= w.injection[bus]
    for k in range(len(p.switches)):
        (low, high, is_out), each = line_limits(p.switches[k], values), block.switches[k]
        out[LOW, each.row], out[HIGH, each.row] = low + each.shifted, high + each.shifted
        if is_out:
            out[LOW, each.variable], out[HIGH, each.variable] = -math.inf, math.inf


@Kernel
def fill(
    p: Tables, w: Work, turns: Array, count: int, block: Block, routines: Array, values: Array,
    state: Array, timetable: Array, origin: int, first: Array, after: Array, out: Array,
) -> bool:  # fmt: skip
    """Write `out[case, period, low or high or cost, place]`, as `Schedule.blocks` describes it."""
    case = next_case(turns, count, -1)
    while case < count:
        for t in range(values.shape[1]):
            own, now, following = out[case, t], 0, 0
            _fill_network(p, w, block, values[case, t], own)
            for s in range(state.shape[1] if t == 0 else 0):
                add_to_state(own, block.first_state_row + s, block.retention[s] * state[case, s])
            for s in range(len(p.storage) if len(w.on_reveal) else 0):
                add_to_state(own, block.first_state_row + s, -p.period * w.plan[s].drain)
            if timetable.shape[1]:
                now = first[case] + after[0, t] - origin
                following = first[case] + after[1, t] - origin
            timed = timetable[now], timetable[following]
            for k in range(len(routines)):
                given = p, w, values[case, t], timed[0], timed[1], block.named[k], own
                if call(routines[k], given) == FAILED:
                    return False
        case = next_case(turns, count, case)
    return True
