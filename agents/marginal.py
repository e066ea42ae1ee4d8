"""Learning the marginal value of stored energy from nodal prices.

A nodal price is the derivative of the period's cost by the power drawn at its bus. One more MWh in
a storage changes nothing until the storage is full or empty. Then it saves a purchase or makes a
sale, at that period's price. So a walk backward through an episode gives each storage a target for
each period, and a network is fitted to them. This is kin to the marginal values of Salas and Powell
(2018), and to the opportunity values of Zheng, Liu, Xu and Shi (2022).
"""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import torch
from torch.nn import functional

from ..controllers.learned.inputs import Inputs, measure_inputs
from ..controllers.learned.marginal import KNOTS, SERIES, Marginal, last_rise, network
from ..envs.calibration import TRAINING_SEED, for_training, make_simulator
from ..envs.simulator import Settings
from ..grid.scenario import Scenario
from ..support.arrays import Array
from ..support.errors import NotApplicable
from .price_targets import one_step_targets
from .settings import MarginalRecipe
from .torch_state import one_thread, optimizer_arrays, restore_optimizer

_WEEK = 168  # hours, beyond which the episode's end changes no decision, unless there is a peak
_LASTING = 30  # a random action can set a peak for good, so there they are this much rarer
_PEAK_WEIGHT = 10  # of the peaks' part in the loss


class Samples(NamedTuple):
    """One row a period: the network's inputs, the state at its end, and the targets."""

    common: Array
    own: Array
    shares: Array  # [period, storage, own or fleet] how full
    log_peak: Array  # [period, market]
    value: Array  # [period, storage] in spreads from the usual price
    last_rise: Array  # [period, market] the share of the peak price that a rise costs


class MarginalLearner:
    """Trains in legs. Each is seeded afresh, so a resumed run ends as an unbroken one would.

    Each rollout is on the first scenario or one of the `others`, which differ in their storages.
    """

    def __init__(
        self, first: Scenario, recipe: MarginalRecipe, seed: int, others: Sequence[Scenario] = ()
    ) -> None:
        self.recipe, self.seed, self.steps = recipe, seed, 0
        self._simulators: list[Any] = []
        for scenario in (first, *others):
            horizon, week = scenario.horizon, round(_WEEK / scenario.period)
            if not scenario.peak_markets:
                horizon = min(horizon, week + horizon % scenario.slots)  # it ends at the same hour
            if horizon < 2:
                raise NotApplicable("marginal learns what follows a period, so it needs two")
            copies = max(
                min(recipe.rollout_steps, recipe.steps // recipe.checkpoints) // horizon, 1
            )
            short = for_training(scenario, horizon)
            self._simulators.append(make_simulator(short, Settings(split="fit"), copies))
        sampler, count = self._simulators[0], len(first.storages) * (not recipe.shared)
        self._arrays = measure_inputs(first) | {"storages": np.array(count)}
        inputs = Inputs(sampler.observer, self._arrays, not recipe.shared)(sampler.reset(0)[0])
        wide, narrow = recipe.layers
        shapes = {
            "first": (inputs[0].shape[1], wide),
            "second": (wide, wide),
            "third": (wide, narrow),
            "last": (narrow, 2 * KNOTS),
            "own": (inputs[1].shape[2], narrow),
            "peak": (wide, 3 * len(first.peak_markets)),
        }
        generator, weights = np.random.default_rng([seed]), {}
        for name, shape in shapes.items():
            weights[name] = generator.normal(
                0, (name not in ("last", "peak")) / math.sqrt(shape[0]), shape
            )
            weights |= {} if name == "own" else {f"{name}_bias": np.zeros(shape[1])}
        self._weights = {
            name: torch.tensor(each, dtype=torch.float32, requires_grad=True)
            for name, each in weights.items()
        }
        self._arrays |= {name: each.detach().numpy() for name, each in self._weights.items()}
        # The policies share the weights' memory, so they follow each gradient step.
        self._policies = [Marginal(each.scenario, None, self._arrays) for each in self._simulators]
        self._optimizer = torch.optim.AdamW(
            self._weights.values(), weight_decay=recipe.weight_decay, betas=(0.9, 0.99), fused=True
        )

    @one_thread()
    def train_leg(self, leg: int, logger: Any = None) -> None:
        """Train up to checkpoint `leg + 1`. The learning rate and the exploration fall to 0."""
        recipe, generator = self.recipe, np.random.default_rng([self.seed, leg + 1])
        while self.steps < recipe.steps * (leg + 1) // recipe.checkpoints:
            left = 1 - self.steps / recipe.steps
            samples = self._roll_out(generator, recipe.exploration * left)
            loss = self._fit(samples, generator, recipe.learning_rate * left)
            if logger:
                logger.record_mean("train/loss", loss)

    def _roll_out(self, generator: np.random.Generator, exploration: float) -> Samples:
        """Run whole episodes from random levels, and walk back through them."""
        which = generator.integers(len(self._policies))
        simulator, policy = self._simulators[which], self._policies[which]
        scenario, observer = policy.scenario, policy.observer
        shape, count = (simulator.copies, len(scenario.storages)), len(scenario.storages)
        level = observer.level_centre + observer.level_spread * _alike(generator, shape)
        level = level.clip(observer.min_level, observer.capacity)
        seed = TRAINING_SEED + (int(generator.integers(2**32)) << 24)
        observation, rows, steps = simulator.reset(seed, {"level": level})[0], [], []
        exploration /= _LASTING if scenario.peak_markets else 1
        for _ in range(scenario.horizon):
            seen = policy.inputs(observation)
            decision = policy.decide(observation, seen, detail=True)
            now, open_ = one_step_targets(policy, observation, decision)
            astray = generator.random((shape[0], 1)) < exploration
            steps.append((now, self.recipe.trace * (open_ & ~astray), decision))
            own = policy._rate_shares(decision.found.change)
            observation = simulator.step(np.where(astray, _alike(generator, shape), own))[0]
            full = np.stack(
                np.broadcast_arrays(*policy.shares(observer.level(observation))), axis=2
            )
            rows.append((*seen, full, np.log(policy.inputs.peak_share(observer.peak(observation)))))
        self.steps += simulator.copies * scenario.horizon

        kept = np.append(policy.dispatcher.storage["retention"], np.ones(len(policy.peak_prices)))
        surprise, targets = 0.0, []
        for (now, trace, _), (*_, before) in zip(steps[:0:-1], steps[-2::-1], strict=True):
            targets.append(kept * scenario.step_discount * (now + trace * surprise))
            surprise = targets[-1] - np.hstack(
                [before.value, before.peak_price - policy.peak_prices]
            )
        common, own, gain, shares, log_peak = map(np.concatenate, zip(*rows[:-1], strict=True))
        (centre, spread), target = self._arrays["prices"], np.concatenate(targets[::-1])
        value = (target[:, :count] / gain - centre) / spread
        columns = common, own, shares, log_peak, value, 1 + target[:, count:] / policy.peak_prices
        return Samples(*(each.astype(np.float32, copy=False) for each in columns))

    def _fit(self, samples: Samples, generator: np.random.Generator, rate: float) -> float:
        """One pass of least squares. Returns the last batch's loss."""
        self._optimizer.param_groups[0]["lr"] = rate
        order, basis = generator.permutation(len(samples.value)), torch.from_numpy(SERIES)
        for batch in np.array_split(order, -(-len(order) // self.recipe.batch)):
            s: Any = Samples(*(torch.from_numpy(each[batch]) for each in samples))
            series, terms = network(self._weights, s.common, s.own, functional.silu)
            place = s.shares.clamp(0, 1 - 1e-6)[..., None] * (KNOTS - 1)
            hats = (1 - (place - torch.arange(KNOTS)).abs()).clamp(min=0)
            loss = (((series @ basis) * hats).sum((2, 3)) - s.value).square().mean()
            if s.log_peak.numel():
                odds = last_rise(terms, s.log_peak, s.shares[:, :1, 1])
                loss = loss + _PEAK_WEIGHT * functional.binary_cross_entropy_with_logits(
                    odds, s.last_rise
                )
            self._optimizer.zero_grad()
            loss.backward()
            self._optimizer.step()
        return float(loss.detach())

    def actor(self) -> dict[str, Array]:
        """The policy, as `Marginal` takes it."""
        return {name: each.copy() for name, each in self._arrays.items()}

    def state(self) -> dict[str, Array]:
        """All that training goes on from."""
        moments = optimizer_arrays("optimizer", self._optimizer.state_dict())
        return self.actor() | moments | {"steps": np.array(self.steps)}

    def restore(self, arrays: Mapping[str, Array]) -> None:
        """Go on from a `state`."""
        for name in self._weights:
            self._arrays[name][...] = arrays[name]
        state = restore_optimizer("optimizer", self._optimizer.state_dict(), arrays)
        self._optimizer.load_state_dict(state)
        self.steps = int(arrays["steps"])


def _alike(generator: np.random.Generator, shape: tuple[int, int]) -> Array:
    """Numbers from −1 to 1 that go together in each row, as the levels of real storages do."""
    apart = generator.uniform(-1, 1, shape) * generator.random((shape[0], 1))
    return (generator.uniform(-1, 1, (shape[0], 1)) + apart * (shape[1] > 1)).clip(-1, 1)
