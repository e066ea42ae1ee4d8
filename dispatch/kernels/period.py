"""One period: the storages' two ways to act, the dispatch around them, and its cost.

A storage's `change` is u in MW on the level's side. The scenario's terms join in at the moments
that terms/term.py lists. They are called by address, so a scenario compiles only those it has.
"""

from typing import Any

import numpy as np

from ...support.arrays import Array
from ...support.jit.callback import call
from ...support.jit.compiled import inline, inner
from ..terms.level import next_level, reach
from .flow import total
from .offers import join_blocks, moved, offer
from .tables import (
    AGAIN,
    COST,
    CROWDED,
    FAILED,
    FALLBACKS,
    HIGH,
    INFEASIBLE,
    LIBRARY,
    LOW,
    OPTIMAL,
    RELIEVED,
    SOLVER,
    SWITCH,
    Tables,
    Work,
)


@inline
def limits(p: Tables, w: Work, s: int, level: float) -> tuple[float, float]:
    """Storage s's range of changes, where the level is the only term."""
    low, high = reach(p, w, s, level)
    return low, max(low, high)


@inline
def set_limits(p: Tables, w: Work, state: Array) -> None:
    """Open each storage's range of changes, and plan the least change in it."""
    for s in range(len(p.storage)):
        w.plan[s].low, w.plan[s].high = reach(p, w, s, state[s])
    for address in w.on_limit:
        call(address, (p, w, state))
    for plan in w.plan:
        plan.high = max(plan.low, plan.high)
        plan.change = min(max(0.0, plan.low), plan.high)


@inline
def open_period(p: Tables, w: Work, state: Array) -> None:
    """Hand the dispatch what it needs of the state."""
    for address in w.on_open:
        call(address, (p, w, state))


@inline
def move_storages(p: Tables, w: Work, values: Array, state: Array) -> None:
    """Make each storage's planned change, and begin the period's `accounts`."""
    for s in range(len(p.storage)):
        state[s], w.plan[s].end = next_level(p, w, s, state[s], w.plan[s].change)
    for line in range(len(w.accounts) if len(w.on_move) + len(w.on_bill) else 0):
        w.accounts[line] = 0.0
    for address in w.on_move:
        call(address, (p, w, values, state))


@inline
def close_period(p: Tables, w: Work, values: Array, state: Array) -> float:
    """Move the state as dispatched. Return what the terms add to the dispatch's cost."""
    move_storages(p, w, values, state)
    for address in w.on_bill:
        call(address, (p, w, values, state))
    return total(w.accounts, 0, len(w.accounts)) if len(w.on_move) + len(w.on_bill) else 0.0


@inline
def apply_moves(moves: Array, w: Work, values: Array) -> None:
    """Move bounds, costs and injections to these values of the disturbances."""
    for move in moves:
        value = move.offset + move.scale * values[move.disturbance]
        if move.what == LOW:
            w.low[move.at] = min(max(value, move.least), move.most)
        elif move.what == HIGH:
            w.high[move.at] = min(max(value, move.least), move.most)
        elif move.what == COST:
            w.cost[move.at] = value
        else:
            w.injection[move.at] += value


@inline
def reveal_storages(p: Tables, w: Work, values: Array) -> None:
    """Give each storage its share of its rates, and its drain, at these disturbances."""
    for s in range(len(w.plan) if len(w.on_reveal) else 0):
        w.plan[s].drain = 0.0
    for address in w.on_reveal:
        call(address, (p, w, values))


@inline
def reveal(p: Tables, w: Work, values: Array) -> None:
    """Set up the period that has these disturbances."""
    for j in range(p.first_storage):
        w.cost[j] = p.cost[j]
    for bus in range(len(w.injection)):
        w.injection[bus] = p.injection[bus]
    apply_moves(p.moves, w, values)
    reveal_storages(p, w, values)
    join_blocks(w)
    if w.registers[SWITCH]:
        call(w.registers[SWITCH], (p, w, values))


@inline
def reveal_relief(p: Tables, w: Work, values: Array) -> None:
    """Set up the limits of its shedding and spill."""
    for k in range(len(p.shed_high)):
        w.high[p.first_shed + k] = p.shed_high[k]
    apply_moves(p.relief_moves, w, values)


@inline
def offer_everything(p: Tables, w: Work, values: Array, value: Array) -> None:
    """Set up a period with its relief, and with each storage at its full rates and any `value`."""
    reveal(p, w, values)
    reveal_relief(p, w, values)
    for s in range(len(p.storage)):
        each, share = p.storage[s], w.plan[s].share
        worth = value[s] if len(value) else 0.0
        offer(p, w, s, -share * each.discharge_rate, share * each.charge_rate, worth)


@inline
def plain_cost(p: Tables, w: Work, j: int) -> float:
    """Column j's cost, without what the last dispatch put on the relief."""
    return w.cost[j] if j < p.first_shed else p.cost[j]


@inline
def _relief(w: Work, start: int, stop: int) -> float:
    return total(w.x, start, stop) if w.registers[RELIEVED] else 0.0


@inline
def drop_relief(p: Tables, w: Work) -> None:
    """Take the last solution's shedding and spill out of `x`."""
    for j in range(p.first_shed, len(w.x) if w.registers[RELIEVED] else 0):
        w.x[j] = 0.0
    w.registers[RELIEVED] = False


@inner
def solve(p: Tables, w: Work, values: Array, n: int, surcharge: float, feasible: bool) -> int:
    """Solve with the first n columns, then with the relief if needed, then with the library.

    Where the problem is known to be `feasible`, the solver's word that it is not is a failure.
    """
    drop_relief(p, w)
    while True:
        status = call(w.registers[SOLVER], (p, w, n))
        enough = status == OPTIMAL
        for bus in range(len(w.price)):
            enough &= p.relief_low <= w.price[bus] <= p.relief_high
        if enough:
            return status
        if n == len(w.x):
            break
        n, w.registers[RELIEVED] = len(w.x), True
        reveal_relief(p, w, values)
        for j in range(p.first_shed, n):
            w.cost[j] = p.cost[j] + (surcharge if j < p.first_spill else -surcharge)
        for k in range(len(w.shedding)):
            j, each = p.first_shed + k, w.shedding[k]
            w.high[j], w.cost[j] = min(w.high[j], each.cap), w.cost[j] + each.tilt
    if status == FAILED or (feasible and status == INFEASIBLE):
        w.registers[FALLBACKS] += 1
        return call(w.registers[LIBRARY], (p, w, n))
    return status


@inline
def clear(p: Tables, w: Work, values: Array, n: int, feasible: bool, turn: int) -> int:
    """Dispatch the first n columns, by way of the terms that have a say from this `turn` on."""
    if turn < len(w.on_clear):
        return call(w.on_clear[turn], (p, w, values, n, feasible, turn + 1))
    return solve(p, w, values, n, 0.0, feasible)


@inline
def shed(p: Tables, w: Work) -> float:
    """The MW of demand that the last solution left unserved."""
    return _relief(w, p.first_shed, p.first_spill)


@inline
def curtailed(p: Tables, w: Work) -> float:
    """The MW of supply that it curtailed or spilled."""
    return (
        0.0 - total(w.x, p.first_curtailment, p.first_storage) - _relief(w, p.first_spill, len(w.x))
    )


@inline
def columns_cost(p: Tables, w: Work, start: int, stop: int) -> float:
    """What these columns cost an hour in the last solution."""
    out = 0.0
    for j in range(start, stop):
        out += (w.cost[j] + 0.5 * p.curvature[j] * w.x[j]) * w.x[j]
    return out


@inline
def relief_cost(p: Tables, w: Work) -> float:
    """What the last solution's shedding and spill cost an hour."""
    return columns_cost(p, w, p.first_shed, len(w.x) if w.registers[RELIEVED] else 0)


@inline
def cost(p: Tables, w: Work) -> float:
    """What the dispatch costs, with wear and peaks, and without stored energy."""
    rate = p.constant + columns_cost(p, w, 0, p.first_storage)
    rate += relief_cost(p, w)
    for s in range(len(p.storage)):
        rate += p.storage[s].wear_cost * abs(w.plan[s].change)
    return rate * p.period


@inner
def hold(p: Tables, w: Work, values: Array, feasible: bool) -> int:
    """Dispatch around each storage's `change`."""
    for s in range(len(p.storage)):
        offer(p, w, s, w.plan[s].change, w.plan[s].change, 0.0)
    return clear(p, w, values, p.first_storage, feasible, 0)


@inline
def _burning(p: Tables, w: Work) -> int:
    """Set each `change`, and return a lossy storage that charges and discharges at once, or −1."""
    found = -1
    for s in range(len(p.storage)):
        (up, down), each, plan = moved(p, w, s), p.storage[s], w.plan[s]
        plan.change = min(max(up - down, plan.low), plan.high)
        lossy = each.charge_efficiency * each.discharge_efficiency < 1
        if lossy and min(up, down) > 0 and found < 0 and not p.nets:
            found = s
    return found


@inline
def _offer_side(p: Tables, w: Work, s: int, plan: Any, charging: bool) -> None:
    low, high = (0.0, plan.high) if charging else (plan.low, 0.0)
    offer(p, w, s, low, high, plan.value)


@inline
def _clear_again(p: Tables, w: Work, values: Array) -> int:
    """Dispatch around what the storages do in the last solution."""
    if not p.nets:
        return hold(p, w, values, True)
    for j in range(p.first_storage, p.first_shed):
        w.low[j] = w.high[j] = w.x[j]
    return clear(p, w, values, p.first_storage, True, 0)


@inner
def trade(p: Tables, w: Work, values: Array, feasible: bool) -> int:
    """Let the dispatch choose each `change` in its range, by the `value` of stored energy.

    At a negative price it would burn energy in a storage's losses. Then it tries that storage in
    each direction and keeps the cheaper.
    """
    for s in range(len(p.storage)):
        offer(p, w, s, w.plan[s].low, w.plan[s].high, w.plan[s].value)
    while True:
        w.registers[AGAIN] = False
        status = clear(p, w, values, p.first_shed, feasible, 0)
        s = _burning(p, w) if status == OPTIMAL else -1
        if s < 0:
            again = w.registers[AGAIN] and status == OPTIMAL
            return _clear_again(p, w, values) if again else status
        charging, best = True, np.inf
        for side in (True, False):
            _offer_side(p, w, s, w.plan[s], side)
            if clear(p, w, values, p.first_shed, False, 0) == OPTIMAL:
                objective = columns_cost(p, w, 0, len(w.x))
                if objective < best:
                    charging, best = side, objective
        _offer_side(p, w, s, w.plan[s], charging)


@inline
def trade_from(p: Tables, w: Work, values: Array, feasible: bool, turn: int) -> int:
    """As `trade`, by way of the terms that have a say from this `turn` on."""
    if turn < len(w.on_trade):
        return call(w.on_trade[turn], (p, w, values, feasible, turn + 1))
    return trade(p, w, values, feasible)


@inline
def choose(p: Tables, w: Work, values: Array, feasible: bool) -> int:
    """Let the terms alter the storages' offers, and then trade them."""
    for address in w.on_offer:
        call(address, (p, w, values))
        if w.registers[CROWDED]:
            return FAILED
    return trade_from(p, w, values, feasible, 0)


@inner
def carry_out(p: Tables, w: Work, values: Array) -> int:
    """Make each storage's requested `change`, or as much of it as needs no shedding or spill."""
    if hold(p, w, values, False) == OPTIMAL:
        relief = shed(p, w) - _relief(w, p.first_spill, len(w.x))
        if relief <= p.tolerance:
            return OPTIMAL
    # Shedding weighs far more than a request, and a request far more than any ordinary cost.
    for s in range(len(p.storage)):
        plan = w.plan[s]
        rest = min(max(0.0, plan.low), plan.high)
        value = p.big_m if plan.change > rest else -p.big_m
        offer(p, w, s, min(rest, plan.change), max(rest, plan.change), value)
    status = solve(p, w, values, p.first_shed, 100 * p.big_m, True)
    if status != OPTIMAL:
        return status
    for s in range(len(p.storage)):
        (up, down), plan = moved(p, w, s), w.plan[s]
        if abs(up - down - plan.change) > p.tolerance:
            plan.change = up - down
    if hold(p, w, values, False) == OPTIMAL:
        return OPTIMAL
    # The most that fits lies on the edge of what is feasible, and rounding can push it over.
    for s in range(len(p.storage)):
        plan = w.plan[s]
        plan.change += 1e-6 * (min(max(0.0, plan.low), plan.high) - plan.change)
    return hold(p, w, values, True)


@inline
def write_flows(p: Tables, w: Work, out: Array, at: int) -> None:
    """Write the lines' flows, then the links', from `out[at]` on. A link has two columns."""
    for i in range(len(w.flow)):
        out[at + i] = w.flow[i]
    for i in range(len(p.source) // 2):
        out[at + len(w.flow) + i] = w.x[2 * i] + w.x[2 * i + 1]
