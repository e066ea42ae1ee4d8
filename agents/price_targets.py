"""What one more unit of state is worth, from the nodal prices of the periods that follow."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..controllers.learned.marginal import Decision, Marginal
from ..support.arrays import Array


class Step(NamedTuple):
    """What one period tells of one kind of state. Each array is `[case, state]`."""

    predicted: Array  # the policy's own value of a unit at the period's end
    worth: Array  # of a unit at its start, given that prediction
    carried: Array  # whether that unit is still there at its end


def level_step(policy: Marginal, observation: Array, decision: Decision) -> Step:
    """The worth of one more stored MWh.

    It keeps the value v that it has after the period, unless a limit of the level binds:

        full:   min(v, what it saves), which is a purchase, or else it is sold
        empty:  max(v, what it brings), which is a sale, or else it saves a purchase
        short:  the vehicle's shortfall cost
    """
    observer, dispatcher = policy.observer, policy.dispatcher
    level = observer.level(observation)
    disturbances = observer.disturbance(observation)
    change = decision.dispatch.change
    selling, buying = policy.dynamics.break_even(decision.dispatch.price)

    # A limit is the level's, and not the rate's, if it gives way with the level.
    nudge = 1e-4 * observer.level_spread
    low, high = dispatcher.limits(level, disturbances)
    low_if_fuller, _ = dispatcher.limits(level + nudge, disturbances)
    _, high_if_emptier = dispatcher.limits(level - nudge, disturbances)
    is_full = (change > high - nudge) & (high_if_emptier > high)
    is_empty = (change < low + nudge) & (low_if_fuller < low)

    saved_if_full = np.where(change < -nudge, selling, buying)
    brought_if_empty = np.where(change > nudge, buying, selling)
    worth = np.where(is_full, np.minimum(decision.value, saved_if_full), decision.value)
    worth = np.where(is_empty, np.maximum(worth, brought_if_empty), worth)
    _, shortfall = dispatcher.advance(level, change, disturbances)
    worth = np.where(shortfall > nudge, dispatcher.storage["shortfall_cost"], worth)
    return Step(decision.value, worth, carried=worth == decision.value)


def peak_step(policy: Marginal, observation: Array, decision: Decision) -> Step:
    """The change in the cost to come with one more MW of peak so far, which is never above 0.

    If the peak rises in this period, that MW saves the whole peak price. Otherwise it saves what
    it would later, and the premium of the nodal price over the market's for one period.
    """
    observer, dispatch = policy.observer, decision.dispatch
    later = decision.peak_price - policy.peak_prices
    rises = dispatch.peak > observer.peak(observation) + 1e-5 * observer.peak_scale
    premium = np.zeros(rises.shape)
    if rises.size:
        tables = policy.dispatcher.problem.tables
        costs = policy.dispatcher.data(observer.disturbance(observation)).cost
        for block in tables.blocks[::-1]:  # each market's first block is its best
            nodal_price = dispatch.price[:, tables.bus[block["column"]]]
            premium[:, block["market"]] = nodal_price - costs[:, block["column"]]
        premium = (premium * tables.period).clip(0, decision.peak_price)
    still_to_pay = np.where(rises, 0, decision.peak_price - premium)
    return Step(later, still_to_pay - policy.peak_prices, carried=~rises)


def walk_back(steps: Sequence[Step], traces: Sequence[Array], decay: Array | float) -> Array:
    """The targets `[period, case, state]` for the end of each period but the last.

        target[t − 1] = decay · (worth[t] + trace[t] · (target[t] − predicted[t]))

    The trace is 0 where the unit is not carried through period t.

    Args:
        traces: `[period, case, 1]`, how far to trust what followed over the policy's prediction.
        decay: What is left of a unit, and of its worth, after a period.
    """
    targets = np.zeros((len(steps) - 1, *steps[0].worth.shape))
    surprise = np.zeros(steps[0].worth.shape)
    for t in range(len(steps) - 1, 0, -1):
        trace = np.where(steps[t].carried, traces[t], 0)
        targets[t - 1] = decay * (steps[t].worth + trace * surprise)
        surprise = targets[t - 1] - steps[t - 1].predicted
    return targets
