"""Where `marginal`'s rollouts begin, and at which level of prices they run."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ...controllers.learned.marginal import Marginal
from ...envs.calibration import TRAINING_SEED
from ...envs.simulation.simulator import Simulator
from ...envs.views.signals import net_demand
from ...grid.scenario import Scenario
from ...support.arrays import Array
from .recipe import has_long_memory

_STRETCH = 48  # periods of a rollout
_LONG_STRETCH = 336  # the same, where a peak or a budget remembers far back
_PRICE_LEVELS = (0.5, 6.0)  # the least and the most that a lone market's prices are multiplied by
_SHARE = 0.5  # of the copies, which run at such another level


def stretch(scenario: Scenario) -> int:
    """The periods of one rollout. Many short ones side by side cost less than a few long ones."""
    periods = _LONG_STRETCH if has_long_memory(scenario) else _STRETCH
    return periods if scenario.horizon >= 2 * periods else scenario.horizon


def begin(simulator: Simulator, policy: Marginal, generator: np.random.Generator) -> Array:
    """Start each copy in a random period of an episode and a random state. Return what it sees.

    The episode's first and last stretch are drawn more often, so that all periods are seen alike.
    """
    scenario, observer, copies = policy.scenario, policy.observer, simulator.copies
    level = observer.level_centre + observer.level_spread * alike(
        generator, (copies, len(scenario.storages))
    )
    options: dict[str, Any] = {"level": level.clip(observer.min_level, observer.capacity)}
    seed = TRAINING_SEED + (int(generator.integers(2**32)) << 24)
    periods = stretch(scenario)
    latest = max(scenario.horizon - periods - 1, 0)
    first = generator.integers(-periods // 2, latest + periods // 2, copies).clip(0, latest)

    if warranty := policy.inputs.warranty:
        hours_left = (scenario.horizon - first[:, None]) * scenario.period
        on_course = warranty.allowance[warranty.owners] * hours_left
        full = observer.extras["budget"].high
        options["budget"] = np.minimum(on_course * generator.lognormal(0, 0.4, (copies, 1)), full)
    if scenario.peaks and latest:
        options["peak"] = np.where(first[:, None] > 0, _peaks(simulator, generator, seed), 0)
    observation, _ = simulator.reset(seed, options)
    if not latest:
        return observation
    simulator.periods[:] = first
    return simulator.step(np.zeros(level.shape))[0]  # which shows the period that follows


def other_price_levels(
    simulator: Simulator, is_price: Array, generator: np.random.Generator
) -> Callable[[Array], Array]:
    """A function that multiplies the prices in some copies' observations.

    Wear stays as it is when prices rise, so a cycle pays that did not. The network learns this
    only if it sees other levels of prices than those of its training data. That is possible at a
    lone market, where the prices move nothing in the simulator but the cost.
    """
    observer = simulator.observer
    if not (is_price.any() and simulator.scenario.recorded_periods):
        return lambda observation: observation
    least, most = np.log(_PRICE_LEVELS)
    factor = np.exp(generator.uniform(least, most, (simulator.copies, 1)))
    factor[generator.random(simulator.copies) > _SHARE] = 1

    is_scaled, zero = np.zeros(observer.size, bool), np.zeros(observer.size)
    shown_for_zero = -observer.centre / observer.spread
    ahead = np.tile(observer.forecasted, observer.reach)
    now, forecast = observer.fields["disturbance"], observer.fields["forecast"]
    is_scaled[now], is_scaled[forecast] = is_price, is_price[ahead]
    zero[now], zero[forecast] = shown_for_zero, shown_for_zero[ahead] / observer.damping
    if previous := observer.fields.get("previous"):
        late = observer.delayed
        is_scaled[previous], zero[previous] = is_price[late], shown_for_zero[late]
    if errors := observer.fields.get("errors"):  # which are in their unit, the last field
        is_scaled[errors].reshape(len(observer.tracked), -1)[:, -1] = is_price[observer.tracked]
    scale = np.where(is_scaled, factor, 1.0)
    gain, shift = scale.astype(np.float32), ((1 - scale) * zero).astype(np.float32)
    return lambda observation: gain * observation + shift


def alike(generator: np.random.Generator, shape: tuple[int, int]) -> Array:
    """Numbers from −1 to 1 that go together in each row, as the levels of real storages do."""
    cases, storages = shape
    scatter = generator.uniform(-1, 1, shape) * generator.random((cases, 1))
    middle = generator.uniform(-1, 1, (cases, 1))
    return (middle + scatter).clip(-1, 1) if storages > 1 else middle


def _peaks(simulator: Simulator, generator: np.random.Generator, seed: int) -> Array:
    """Peaks `[copy, peak]` that may have been set before, from the mean net demand upward."""
    observer, scenario = simulator.observer, simulator.scenario
    assert isinstance(scenario, Scenario)
    observation, _ = simulator.reset(seed)
    values = observer.outlook(observation)
    weights, constant = net_demand(scenario)
    demand = np.maximum(values @ weights + constant, 0)
    shares = (1 + alike(generator, (simulator.copies, len(scenario.peaks)))) / 2
    return demand.mean() + shares * (demand.max() - demand.mean())
