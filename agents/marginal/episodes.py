"""Running `marginal` on stretches of training episodes, and turning them into samples."""

from copy import deepcopy
from typing import Any, NamedTuple

import numpy as np

from ...controllers.learned.marginal import Marginal, State
from ...envs.simulation.simulator import Simulator
from ...envs.views.peaks import hours_after
from ...support.arrays import Array
from .price_targets import Step, budget_step, level_step, peak_step, walk_back
from .starts import alike, begin, other_price_levels, stretch

_RARER = 30  # a random action can set a peak for good, so there they are this much rarer
_REACH = 0.06  # of an episode, over which the target of a peak or of a budget trusts what followed


class Samples(NamedTuple):
    """One row a period: the network's inputs, the state at its end, and the targets."""

    common: Any
    own: Any
    shares: Any  # [period, storage, curve] where each curve is read
    value: Any  # [period, storage] in spreads from the usual price
    budget_value: Any  # [period, storage] in spreads. It has no column without a warranty
    log_peak: Any  # [period, peak]
    last_rise: Any  # [period, peak] the share of the peak price that a rise costs
    peak_goes_on: Any  # [period, peak] 0 once its billing period is over, which needs no target


class _Period(NamedTuple):
    """What is kept of a period, one row a copy."""

    common: Array
    own: Array
    gain: Array
    shares: Array
    peak: Array
    peak_goes_on: Array


def roll_out(
    simulator: Simulator,
    policy: Marginal,
    generator: np.random.Generator,
    exploration: float,
    trace: float,
    varied: Array,
) -> Samples:
    """Run a stretch of an episode in each copy, from a random state, and walk back through it.

    Args:
        exploration: The share of the periods in which a copy acts at random.
        trace: How far a level's target trusts what followed over the policy's own prediction.
        varied: For each disturbance, whether it is a price that some copies see at another level.
    """
    scenario, observer = policy.scenario, policy.observer
    shape = simulator.copies, len(scenario.storages)
    if scenario.peaks:
        exploration /= _RARER
    exploration *= min(scenario.period, 1)
    trace **= np.sqrt(min(scenario.period, 1))
    at_level = other_price_levels(simulator, varied, generator)
    observation = begin(simulator, policy, generator)
    state = observer.state(observation)
    # Under a delay, only the next observation tells the truth at which the offers clear.
    one_ahead = deepcopy(simulator) if observer.delayed.size else None

    layer = None
    if ageing := policy.inputs.ageing:  # each copy follows one, and most a shallow one
        layer = ageing.steepest * generator.random(shape) ** 2

    periods, on_policy, no_peaks = [], [], np.zeros((simulator.copies, 0))
    levels: list[Step] = []
    budgets: list[Step] = []
    peaks: list[Step] = []
    for _ in range(stretch(scenario)):
        observation, actual = at_level(observation), None
        if one_ahead is not None:
            actual = observer.actual(observation, at_level(one_ahead.step(np.zeros(shape))[0]))
        seen = policy.inputs(observation, state)
        decision = policy.clear(observation, seen, detail=True, state=state, actual=actual)
        explores = generator.random((simulator.copies, 1)) < exploration
        chosen = simulator.mode.express(decision.dispatch.change)
        following, _ = simulator.step(np.where(explores, alike(generator, shape), chosen))
        end = observer.state(following)

        on_policy.append(~explores)
        goes_on = _peak_goes_on(state, end, scenario.period)
        shares = _shares(policy, observation, end)
        if layer is not None:
            shares = np.dstack([shares, policy.depth_share(layer, seen.gain)])
        periods.append(_Period(*seen, shares, end.get("peak", no_peaks), goes_on))
        levels.append(level_step(policy, state, decision, layer))
        if policy.inputs.warranty:
            budgets.append(budget_step(policy, state, decision))
        if scenario.peaks:
            step = peak_step(policy, state, decision)
            peaks.append(step._replace(carried=step.carried & goes_on))
        observation, state = following, end

    def targets(steps: list[Step], trace: float, retention: Array | float = 1.0) -> Array:
        """What follows a random action is not the policy's doing, so there the trace is 0."""
        if not steps:
            return np.zeros((len(kept.gain), 0))
        traces = [np.where(each, trace, 0.0) for each in on_policy]
        return np.concatenate(walk_back(steps, traces, retention * scenario.step_discount))

    # The last period gets no target, since nothing is known of what follows it.
    kept = _Period(*map(np.concatenate, zip(*periods[:-1], strict=True)))
    lasting_trace = max(1 - 1 / (_REACH * scenario.horizon), trace)
    value = targets(levels, trace, policy.dispatcher.storage["retention"])
    centre, spread = policy.arrays["prices"]
    samples = Samples(
        common=kept.common,
        own=kept.own,
        shares=kept.shares,
        value=(value / kept.gain - centre) / spread,
        budget_value=targets(budgets, lasting_trace) / kept.gain / spread,
        log_peak=policy.inputs.log_peak(kept.peak),
        last_rise=1 + targets(peaks, lasting_trace) / policy.peak_prices,
        peak_goes_on=kept.peak_goes_on,
    )
    return Samples(*(column.astype(np.float32, copy=False) for column in samples))


def _shares(policy: Marginal, observation: Array, end: State) -> Array:
    """Where each curve is read `[case, storage, curve]` for the state at a period's end."""
    shares = [policy.own_share(end["level"]), policy.fleet_share(end["level"])]
    if warranty := policy.inputs.warranty:
        hours = policy.inputs.hours_after(observation)
        shares.append(warranty.share(warranty.of_all(end["budget"]), hours))
    found = np.empty((*end["level"].shape, len(shares)))
    for curve, share in enumerate(shares):
        found[..., curve] = share
    return found


def _peak_goes_on(start: State, end: State, period: float) -> Array:
    """Whether a later purchase can raise each peak. Episodes may jump to another month."""
    if "peak" not in start:
        return np.zeros((len(start["level"]), 0), bool)
    return (hours_after(start, period) > 1e-6) & (end["peak"] >= start["peak"])
