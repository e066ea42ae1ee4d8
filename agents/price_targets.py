"""What one more unit of state at a period's start is worth, from that period's nodal prices."""

import numpy as np

from ..controllers.learned.marginal import Decision, Marginal
from ..support.arrays import Array


def one_step_targets(
    policy: Marginal, observation: Array, decision: Decision
) -> tuple[Array, Array]:
    """For each level and then each peak: the target, and whether the unit is left afterwards.

    A MWh keeps the value that it has after the period, unless a level limit binds or a vehicle
    falls short. A MW of peak lets the period buy that much more without a rise. Its target is the
    change in the cost to come, so it is never above 0.
    """
    observer, dispatcher, found = policy.observer, policy.dispatcher, decision.found
    level, values = observer.level(observation), observer.disturbance(observation)
    selling, buying = policy.dynamics.break_even(found.price)
    nudge, change = 1e-4 * observer.level_spread, found.change
    low, high = dispatcher.limits(level, values)
    # A limit is the level's, and not the rate's, if it gives way with the level.
    full = (change > high - nudge) & (dispatcher.limits(level - nudge, values)[1] > high)
    empty = (change < low + nudge) & (dispatcher.limits(level + nudge, values)[0] < low)
    most = np.where(full, np.where(change < -nudge, selling, buying), np.inf)
    least = np.where(empty, np.where(change > nudge, buying, selling), -np.inf)
    value = np.maximum(np.minimum(decision.value, most), least)
    short = dispatcher.advance(level, change, values)[1] > nudge
    value = np.where(short, dispatcher.storage["shortfall_cost"], value)

    rises = found.peak > observer.peak(observation) + 1e-5 * observer.peak_scale
    premium = np.zeros(rises.shape)
    if rises.size:
        tables = dispatcher.problem.tables
        costs, bought = dispatcher.data(values).cost, np.zeros(rises.shape)
        for block in tables.blocks[::-1]:  # each market's first block is its best
            bought[:, block["market"]] = (
                found.price[:, tables.bus[block["column"]]] - costs[:, block["column"]]
            )
        premium = (bought * tables.period).clip(0, decision.peak_price)
    peak = np.where(rises, 0, decision.peak_price - premium) - policy.peak_prices
    return np.hstack([value, peak]), np.hstack([value == decision.value, ~rises])
