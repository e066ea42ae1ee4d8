"""The rules of one period: a storage's limits, its two ways to act, and the accounts.

A storage's `change` is u in MW on the level's side. Each has an entry of `Work.plan`: the range
(`low`, `high`) open to it, the `value` of a stored MWh, and the `change` that results.
"""

from typing import Any

import numpy as np

from ...support.compiled import Array, inline, inner
from .callback import call
from .flow import total
from .tables import (
    COST,
    FAILED,
    FALLBACKS,
    HIGH,
    INFEASIBLE,
    LIBRARY,
    LOW,
    OPTIMAL,
    SOLVER,
    Tables,
    Work,
)


@inline
def limits(p: Tables, s: int, level: float) -> tuple[float, float]:
    """The range of change that keeps storage s within its rate and level limits."""
    each = p.storage[s]
    kept = each.retention * level
    low = max(-each.discharge_rate, (each.min_level - kept) / p.period)
    return low, max(low, min(each.charge_rate, (each.capacity - kept) / p.period))


@inline
def next_level(p: Tables, s: int, level: float, change: float) -> float:
    """The level after a period. The limits only take off rounding."""
    each = p.storage[s]
    return min(max(each.retention * level + change * p.period, each.min_level), each.capacity)


@inline
def bus_power(p: Tables, s: int, change: float) -> float:
    """What storage s draws from its bus."""
    each = p.storage[s]
    return change / each.charge_efficiency if change > 0 else change * each.discharge_efficiency


@inline
def apply_moves(moves: Array, w: Work, values: Array) -> None:
    """Move bounds, costs and injections to these values of the disturbances."""
    for move in moves:
        value = move.offset + move.scale * values[move.disturbance]
        if move.what == LOW:
            w.low[move.at] = min(value, 0.0)
        elif move.what == HIGH:
            w.high[move.at] = max(value, 0.0)
        elif move.what == COST:
            w.cost[move.at] = value
        else:
            w.injection[move.at] += value


@inline
def reveal(p: Tables, w: Work, values: Array) -> None:
    """Set up the period that has these disturbances."""
    for j in range(p.first_storage):
        w.cost[j] = p.cost[j]
    for bus in range(len(w.injection)):
        w.injection[bus] = p.injection[bus]
    apply_moves(p.moves, w, values)


@inline
def offer(p: Tables, w: Work, s: int, low: float, high: float, value: float) -> None:
    """Open the changes from `low` to `high` to the dispatch, at this value of a stored MWh."""
    each, up, down = p.storage[s], p.first_storage + s, p.first_storage + len(p.storage) + s
    w.low[up], w.high[up] = -bus_power(p, s, max(high, 0.0)), -bus_power(p, s, max(low, 0.0))
    w.low[down], w.high[down] = -bus_power(p, s, min(high, 0.0)), -bus_power(p, s, min(low, 0.0))
    w.cost[up] = (value - each.wear_cost) * each.charge_efficiency
    w.cost[down] = (value + each.wear_cost) / each.discharge_efficiency
    w.x[up], w.x[down] = w.low[up], w.low[down]


@inline
def _moved(p: Tables, w: Work, s: int) -> tuple[float, float]:
    """Storage s's charge and discharge in the last solution."""
    each, up = p.storage[s], p.first_storage + s
    return -w.x[up] * each.charge_efficiency, w.x[up + len(p.storage)] / each.discharge_efficiency


@inner
def _clear(p: Tables, w: Work, values: Array, n: int, surcharge: float, feasible: Any) -> int:
    """Solve with the first n columns, then with the relief if needed, then with the library.

    Where the problem is known to be `feasible`, the solver's word that it is not is a failure.
    """
    for j in range(p.first_shed, len(w.x)):
        w.x[j] = 0.0
    while True:
        status = call(w.registers[SOLVER], p, w, n)
        enough = status == OPTIMAL
        for bus in range(len(w.price)):
            enough &= p.relief_low <= w.price[bus] <= p.relief_high
        if enough:
            return status
        if n == len(w.x):
            break
        n = len(w.x)
        apply_moves(p.relief_moves, w, values)
        for j in range(p.first_shed, n):
            w.cost[j] = p.cost[j] + (surcharge if j < p.first_spill else -surcharge)
    if status == FAILED or (feasible and status == INFEASIBLE):
        w.registers[FALLBACKS] += 1
        return call(w.registers[LIBRARY], p, w, n)
    return status


@inline
def shed(p: Tables, w: Work) -> float:
    """The MW of demand that the last solution left unserved."""
    return total(w.x, p.first_shed, p.first_spill)


@inline
def curtailed(p: Tables, w: Work) -> float:
    """The MW of supply that it curtailed or spilled."""
    return (
        0.0 - total(w.x, p.first_curtailment, p.first_storage) - total(w.x, p.first_spill, len(w.x))
    )


@inline
def _objective(p: Tables, w: Work, start: int, stop: int) -> float:
    out = 0.0
    for j in range(start, stop):
        out += (w.cost[j] + 0.5 * p.curvature[j] * w.x[j]) * w.x[j]
    return out


@inline
def cost(p: Tables, w: Work) -> float:
    """What the period costs, with the storages' wear and without the value of what they hold."""
    rate = p.constant + _objective(p, w, 0, p.first_storage)
    rate += _objective(p, w, p.first_shed, len(w.x))
    for s in range(len(p.storage)):
        rate += p.storage[s].wear_cost * abs(w.plan[s].change)
    return rate * p.period


@inner
def hold(p: Tables, w: Work, values: Array, feasible: bool) -> int:
    """Dispatch around each storage's `change`."""
    for s in range(len(p.storage)):
        offer(p, w, s, w.plan[s].change, w.plan[s].change, 0.0)
    return _clear(p, w, values, p.first_storage, np.float64(0), np.bool_(feasible))


@inline
def _burning(p: Tables, w: Work) -> int:
    """Set each `change`, and return a lossy storage that charges and discharges at once, or −1."""
    found = -1
    for s in range(len(p.storage)):
        (up, down), each, plan = _moved(p, w, s), p.storage[s], w.plan[s]
        plan.change = min(max(up - down, plan.low), plan.high)
        lossy = each.charge_efficiency * each.discharge_efficiency < 1
        if lossy and min(up, down) > 0 and found < 0:
            found = s
    return found


@inline
def _offer_side(p: Tables, w: Work, s: int, plan: Any, charging: bool) -> None:
    low, high = (0.0, plan.high) if charging else (plan.low, 0.0)
    offer(p, w, s, low, high, plan.value)


@inner
def trade(p: Tables, w: Work, values: Array, feasible: bool) -> int:
    """Let the dispatch choose each `change` in its range, by the `value` of stored energy.

    At a negative price it would burn energy in a storage's losses. Then it tries that storage in
    each direction and keeps the cheaper.
    """
    for s in range(len(p.storage)):
        offer(p, w, s, w.plan[s].low, w.plan[s].high, w.plan[s].value)
    zero, sure, unsure = np.float64(0), np.bool_(feasible), np.bool_(False)
    while True:
        status = _clear(p, w, values, p.first_shed, zero, sure)
        s = _burning(p, w) if status == OPTIMAL else -1
        if s < 0:
            return status
        charging, best = True, np.inf
        for side in (True, False):
            _offer_side(p, w, s, w.plan[s], side)
            if _clear(p, w, values, p.first_shed, zero, unsure) == OPTIMAL:
                objective = _objective(p, w, 0, len(w.x))
                if objective < best:
                    charging, best = side, objective
        _offer_side(p, w, s, w.plan[s], charging)


@inner
def carry_out(p: Tables, w: Work, values: Array) -> int:
    """Make each storage's requested `change`, or as much of it as needs no shedding or spill."""
    if hold(p, w, values, False) == OPTIMAL:
        relief = shed(p, w) - total(w.x, p.first_spill, len(w.x))
        if relief <= p.tolerance:
            return OPTIMAL
    # Shedding weighs far more than a request, and a request far more than any ordinary cost.
    for s in range(len(p.storage)):
        plan = w.plan[s]
        rest = min(max(0.0, plan.low), plan.high)
        value = p.big_m if plan.change > rest else -p.big_m
        offer(p, w, s, min(rest, plan.change), max(rest, plan.change), value)
    status = _clear(p, w, values, p.first_shed, 100 * p.big_m, np.bool_(True))
    if status != OPTIMAL:
        return status
    for s in range(len(p.storage)):
        (up, down), plan = _moved(p, w, s), w.plan[s]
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
