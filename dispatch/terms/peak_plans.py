"""A period of a plan with demand charges: when a purchase counts, and how much may be shed."""

import math

import numpy as np

from ...support.arrays import Array
from ...support.jit.compiled import Routine, inline, inner
from ..kernels import period
from ..kernels.offers import offer
from ..kernels.tables import COST, FAILED, FLOOR, HIGH, OPTIMAL, Tables, Work
from .callers import Data, Problem

FILLS = (
    *("row shed", "row purchase", "variable peak", "variable drop"),
    *("timed window", "timed billing_period"),
)


@Routine
def fill(
    p: Tables, w: Work, values: Array, now: Array, following: Array, at: Array, out: Array
) -> int:
    shed, purchase, peak, drop, window, billed = at[0], at[1], at[2], at[3], at[4], at[5]
    for k in range(len(p.peaks) if window >= 0 else 0):
        if now[window + k] == 0:
            out[HIGH, purchase + k] = math.inf
        if drop >= 0 and now[billed + k] != following[billed + k]:
            out[HIGH, drop + k], out[HIGH, peak + k] = out[HIGH, peak + k], 0.0
    out[HIGH, shed] = _most_shed(p, w, values, out)
    return FAILED if math.isnan(out[HIGH, shed]) else OPTIMAL


@inline
def _most_shed(p: Tables, w: Work, values: Array, out: Array) -> float:
    """The most that a period's dispatch sheds under any policy, so that no plan dodges a peak.

    That is what idle storage leaves unserved. Charging adds only load that is *cheap*, which is
    worth no more than some offer, or that a leaky storage is forced to take. NaN is a failure.
    """
    dearest, any_cheap, is_supplied, most = -math.inf, False, True, 0.0
    for j in range(p.first_storage):
        curved = p.period * p.curvature[j] * out[HIGH, j]
        dearest = max(dearest, out[COST, j] + curved)
    for k in range(len(p.loads)):
        any_cheap |= out[COST, p.first_shed + k] <= dearest
        is_supplied &= p.loads[k].supplied
        most += out[HIGH, p.first_shed + k] if p.loads[k].forced else 0.0
    if is_supplied and not any_cheap:
        return most
    status = _dispatch(p, w, values, False)
    for k in range(len(p.loads)):
        w.loads[k].shed = w.x[p.first_shed + k] if status == OPTIMAL else 0.0
    if any_cheap and status != FAILED:
        status = _dispatch(p, w, values, True)
    for k in range(len(p.loads)):
        j = p.first_shed + k
        busy = w.x[j] if status == OPTIMAL else out[HIGH, j]
        most += max(w.loads[k].shed, busy if out[COST, j] <= dearest else 0.0)
    return math.nan if status == FAILED else most


@inner
def _dispatch(p: Tables, w: Work, values: Array, charging: bool) -> int:
    """Without peak prices, while the storages rest or charge at their full rates."""
    period.reveal(p, w, values)
    w.registers[FLOOR] = -math.inf
    for s in range(len(p.storage)):
        change = charging * w.plan[s].share * p.storage[s].charge_rate
        offer(p, w, s, change, change, 0.0)
    return period.solve(p, w, values, p.first_storage, 0.0, not charging)


def cheap_loads(problem: Problem, data: Data) -> Array:
    """Where shedding costs no more than some offer, `[period, shedding column]`."""
    offers = (data.cost + problem.curvature * data.high)[:, : problem.tables.first_storage]
    return data.cost[:, problem.shed] <= offers.max(axis=1, keepdims=True, initial=-np.inf)
