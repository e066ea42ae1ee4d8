"""Running `marginal` on training episodes, and turning them into samples for its network."""

from typing import Any, NamedTuple

import numpy as np

from ..controllers.learned.marginal import Marginal
from ..envs.calibration import TRAINING_SEED
from ..envs.simulator import Simulator
from ..support.arrays import Array
from .price_targets import level_step, peak_step, walk_back

_LASTING = 30  # a random action can set a peak for good, so there they are this much rarer


class Samples(NamedTuple):
    """One row a period: the network's inputs, the state at its end, and the targets."""

    common: Any
    own: Any
    shares: Any  # [period, storage, own or fleet] how full
    log_peak: Any  # [period, peak]
    value: Any  # [period, storage] in spreads from the usual price
    last_rise: Any  # [period, peak] the share of the peak price that a rise costs


def roll_out(
    simulator: Simulator,
    policy: Marginal,
    generator: np.random.Generator,
    exploration: float,
    trace: float,
) -> Samples:
    """Run whole episodes from random levels, and walk back through them.

    Args:
        exploration: The share of the periods in which a copy acts at random.
        trace: How far a target trusts what followed over the policy's own prediction.
    """
    scenario, observer = policy.scenario, policy.observer
    shape = simulator.copies, len(scenario.storages)
    if scenario.peak_markets:
        exploration /= _LASTING
    level = observer.level_centre + observer.level_spread * _alike(generator, shape)
    level = level.clip(observer.min_level, observer.capacity)
    seed = TRAINING_SEED + (int(generator.integers(2**32)) << 24)
    observation, _ = simulator.reset(seed, {"level": level})

    inputs, level_steps, peak_steps, traces, ends = [], [], [], [], []
    for _ in range(scenario.horizon):
        seen = policy.inputs(observation)
        decision = policy.decide(observation, seen, detail=True)
        inputs.append(seen)
        level_steps.append(level_step(policy, observation, decision))
        peak_steps.append(peak_step(policy, observation, decision))

        explores = generator.random((simulator.copies, 1)) < exploration
        traces.append(np.where(explores, 0, trace))  # what follows then is not the policy's doing
        chosen = policy._rate_shares(decision.dispatch.change)
        observation, _ = simulator.step(np.where(explores, _alike(generator, shape), chosen))
        ends.append((observer.level(observation), observer.peak(observation)))

    # The last period needs no target: the value after it is known.
    common, own, gain = map(np.concatenate, zip(*inputs[:-1], strict=True))
    level, peak = map(np.concatenate, zip(*ends[:-1], strict=True))
    shares = np.broadcast_arrays(policy.own_share(level), policy.fleet_share(level))

    retention = policy.dispatcher.storage["retention"]
    value = np.concatenate(walk_back(level_steps, traces, retention * scenario.step_discount))
    peak_saving = np.concatenate(walk_back(peak_steps, traces, scenario.step_discount))
    centre, spread = policy.arrays["prices"]
    samples = Samples(
        common=common,
        own=own,
        shares=np.stack(shares, axis=2),
        log_peak=policy.inputs.log_peak(peak),
        value=(value / gain - centre) / spread,
        last_rise=1 + peak_saving / policy.peak_prices,
    )
    return Samples(*(column.astype(np.float32, copy=False) for column in samples))


def _alike(generator: np.random.Generator, shape: tuple[int, int]) -> Array:
    """Numbers from −1 to 1 that go together in each row, as the levels of real storages do."""
    cases, storages = shape
    scatter = generator.uniform(-1, 1, shape) * generator.random((cases, 1))
    middle = generator.uniform(-1, 1, (cases, 1))
    return (middle + scatter).clip(-1, 1) if storages > 1 else middle
