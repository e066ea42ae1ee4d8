"""What one more unit of state is worth, from the nodal prices of the periods that follow."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...controllers.learned.marginal import Clearing, Marginal, State
from ...support.arrays import Array

_NUDGE = 1e-4  # of half a storage's range, by which a slope is measured


class Step(NamedTuple):
    """What one period tells of one kind of state. Each array is `[case, state]`."""

    predicted: Array  # the policy's own value of a unit at the period's end
    worth: Array  # of a unit at its start, given that prediction
    carried: Array  # whether that unit is still there at its end


def level_step(
    policy: Marginal, state: State, decision: Clearing, layer: Array | None = None
) -> Step:
    """The worth of one more stored MWh.

    It keeps the value v that it has after the period, unless a limit of the level binds:

        full:       min(v, what it saves), which is a purchase, or else it is sold
        empty:      max(v, what it brings), which is a sale, or else it saves a purchase
        short:      the vehicle's shortfall cost
        overflows:  0

    A sale is net of the budget that it uses. Each way also earns what it adds to the reserves.
    For a storage that ages, it is a MWh that costs `layer` to move.
    """
    dispatcher, observer = policy.dispatcher, policy.observer
    disturbances, change = decision.offer.disturbances, decision.dispatch.change
    moves_itself = not policy.scenario.features.keys().isdisjoint(("vehicles", "inflow"))
    after = dispatcher.after(change, disturbances, **state) if moves_itself else {}
    nudge = _NUDGE * observer.level_spread

    # A limit is the level's, and not the rate's, if it gives way with the level.
    low, high = decision.offer.low, decision.offer.high
    low_if_fuller, _ = _limits(policy, disturbances, state, level=state["level"] + nudge)
    _, high_if_emptier = _limits(policy, disturbances, state, level=state["level"] - nudge)
    is_empty = (change < low + nudge) & (low_if_fuller < low)
    is_full = (change > high - nudge) & (high_if_emptier > high)
    if "overflow" in after:  # an inflow fills a storage whatever its rate of charging
        is_full |= after["level"] > observer.capacity - nudge

    selling, buying = policy.dynamics.break_even(decision.dispatch.price)
    selling = selling - decision.budget_value
    kept_if_more = kept_if_less = decision.value
    if policy.scenario.reserves:
        slopes = _reserve_slopes(policy, state["level"], change, disturbances, nudge)
        kept_if_more, kept_if_less = decision.value + slopes.more, decision.value + slopes.less
        selling, buying = selling + slopes.sold, buying + slopes.not_bought
    kept_if_more = np.where(is_full, kept_if_less, kept_if_more)
    kept_if_less = np.where(is_empty, kept_if_more, kept_if_less)

    saved = np.where(change < -nudge, selling, buying)
    brought = np.where(change > nudge, buying, selling)
    kept = (kept_if_more + kept_if_less) / 2
    traded = np.minimum(np.maximum(kept, brought), saved)
    # The slope of the future is within these two. At a limit of the level, one side is open.
    least = np.where(is_full, -np.inf, np.minimum(kept_if_more, kept_if_less))
    most = np.where(is_empty, np.inf, np.maximum(kept_if_more, kept_if_less))
    worth = np.minimum(np.maximum(traded, least), most)

    predicted = decision.value
    if layer is not None and (ageing := policy.inputs.ageing):
        at_full_rate = (change < low + nudge) & ~is_empty, (change > high - nudge) & ~is_full
        of_layer = _layer_step(decision, layer, selling, buying, *at_full_rate)
        ages = ageing.steepest > 0
        predicted, kept = (np.where(ages, of_layer.predicted, each) for each in (predicted, kept))
        worth = np.where(ages, of_layer.worth, worth)
    if "shortfall" in after:
        worth = np.where(after["shortfall"] > nudge, dispatcher.storage["shortfall_cost"], worth)
    if "overflow" in after:
        worth = np.where(after["overflow"] > nudge, 0, worth)
    return Step(predicted, worth, carried=worth == kept)


def _layer_step(
    decision: Clearing, layer: Array, selling: Array, buying: Array, drains: Array, fills: Array
) -> Step:
    """A battery that ages is like a stack of small ones, whose wear grows with their depth.

    Such a layer is sold if that earns more than its value and its wear, and bought likewise. All
    share the rates. So where the battery `drains` or `fills` at its full rate, a layer takes the
    place of the last MWh that moves.
    """
    selling = np.where(drains, np.minimum(selling, decision.value + decision.ageing), selling)
    buying = np.where(fills, np.maximum(buying, decision.value - decision.ageing), buying)
    kept = decision.value_at(layer)
    worth = np.minimum(np.maximum(kept, selling - layer), buying + layer)
    return Step(kept, worth, carried=worth == kept)


def budget_step(policy: Marginal, state: State, decision: Clearing) -> Step:
    """The worth of one more MWh of a warranty's budget.

    It keeps its value, unless the budget holds back a discharge. Then it is worth at least what
    that sale brings over the value of the energy.
    """
    warranty, low = policy.inputs.warranty, decision.offer.low
    assert warranty is not None
    nudge = _NUDGE * policy.observer.level_spread
    more = state["budget"] + nudge[warranty.owners]
    low_if_more, _ = _limits(policy, decision.offer.disturbances, state, budget=more)
    is_spent = (decision.dispatch.change < low + nudge) & (low_if_more < low)

    selling, _ = policy.dynamics.break_even(decision.dispatch.price)
    later = decision.budget_value
    worth = np.where(is_spent, np.maximum(later, selling - decision.value), later)
    return Step(later, worth, carried=worth == later)


def peak_step(policy: Marginal, state: State, decision: Clearing) -> Step:
    """The change in the cost to come with one more MW of peak so far, which is never above 0.

    If the peak rises in this period, that MW saves the whole peak price. Otherwise it saves what
    it would later, and the premium of the nodal price over the market's for one period. The
    premium belongs to the lowest of a market's peaks that count, which holds the purchase down.
    """
    dispatch, tables = decision.dispatch, policy.dispatcher.problem.tables
    tolerance = 1e-5 * policy.observer.peak_scale
    rises = dispatch.peak > state["peak"] + tolerance

    costs = policy.dispatcher.data(decision.offer.disturbances).cost
    markets = tables.peaks["market"]
    columns = tables.blocks["column"][tables.blocks["market"].searchsorted(markets)]  # the best
    premium = (dispatch.price[:, tables.bus[columns]] - costs[:, columns]) * tables.period

    is_same_market = markets[:, None] == markets
    paid_on_rises = np.where(rises, decision.peak_price, 0) @ is_same_market
    edge = np.where((state["window"] > 0) & ~rises, dispatch.peak, np.inf)
    lowest = np.where(is_same_market, edge[:, None], np.inf).min(axis=2)
    holds = np.isfinite(edge) & (edge <= lowest + tolerance)
    price = np.where(holds, decision.peak_price, 0)
    share = price / np.maximum(price @ is_same_market, 1e-30)  # of those that hold together
    own_premium = (share * (premium - paid_on_rises)).clip(0, decision.peak_price)

    still_to_pay = np.where(rises, 0, decision.peak_price - own_premium)
    later = decision.peak_price - policy.peak_prices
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


def _limits(
    policy: Marginal, disturbances: Array, state: State, **changed: Array
) -> tuple[Array, Array]:
    """The lowest and the highest change, had the state been a little different."""
    return policy.dispatcher.limits(values=disturbances, **state | changed)


class _ReserveSlopes(NamedTuple):
    """The period's reserve income for each MWh more at its start, `[case, storage]`."""

    more: Array  # if it is kept
    less: Array  # the same slope, from the side of a MWh less
    sold: Array  # if the change is that much lower, so that the level ends as it did
    not_bought: Array  # the same slope, from the side of a higher change


def _reserve_slopes(
    policy: Marginal, level: Array, change: Array, disturbances: Array, nudge: Array
) -> _ReserveSlopes:
    income = policy.dispatcher.reserve_income
    as_it_is = income(level, change, disturbances)
    slopes = np.zeros((4, *level.shape))
    for storage, mwh in enumerate(np.diag(nudge)):
        mw = mwh / policy.scenario.period
        slopes[:, :, storage] = [
            income(level + mwh, change, disturbances) - as_it_is,
            as_it_is - income(level - mwh, change, disturbances),
            income(level + mwh, change - mw, disturbances) - as_it_is,
            as_it_is - income(level - mwh, change + mw, disturbances),
        ]
    return _ReserveSlopes(*slopes / nudge)
