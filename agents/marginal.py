"""Learning the marginal value of stored energy from nodal prices.

A nodal price is the derivative of the period's cost by the power drawn at its bus. One more MWh in
a storage changes nothing until the storage is full or empty. Then it saves a purchase or makes a
sale, at that period's price. So a walk backward through an episode gives each storage a target for
each period, and a network is fitted to them. This is kin to the marginal values of Salas and Powell
(2018), and to the opportunity values of Zheng, Liu, Xu and Shi (2022).
"""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import torch
from torch.nn import functional

from ..controllers.learned.curves import FLEET, KNOTS, PEAK_TERMS, SERIES, last_rise_odds, network
from ..controllers.learned.inputs import Inputs, Seen, measure_inputs
from ..controllers.learned.marginal import Marginal
from ..envs.calibration import for_training, make_simulator
from ..envs.simulator import Settings, Simulator
from ..grid.scenario import Scenario
from ..support.arrays import Array
from ..support.errors import NotApplicable
from .marginal_episodes import Samples, roll_out
from .settings import MarginalRecipe
from .torch_state import one_thread, optimizer_arrays, restore_optimizer

_WEEK = 168  # hours, beyond which the episode's end changes no decision, unless there is a peak
_PEAK_WEIGHT = 10  # of the peaks' part in the loss
_SERIES = torch.from_numpy(SERIES)


class MarginalLearner:
    """Trains in legs. Each is seeded afresh, so a resumed run ends as an unbroken one would.

    Each rollout is on the first scenario or one of the `others`, which differ in their storages.
    """

    def __init__(
        self, first: Scenario, recipe: MarginalRecipe, seed: int, others: Sequence[Scenario] = ()
    ) -> None:
        self.recipe, self.seed = recipe, seed
        self.steps = 0
        self._simulators = [_training_simulator(each, recipe) for each in (first, *others)]

        storages = 0 if recipe.shared else len(first.storages)
        self._arrays = measure_inputs(first) | {"storages": np.array(storages)}
        simulator = self._simulators[0]
        inputs = Inputs(simulator.observer, self._arrays, identity=not recipe.shared)
        observation, _ = simulator.reset(0)
        self._weights = _first_weights(inputs(observation), len(first.peak_markets), recipe, seed)
        self._optimizer = torch.optim.AdamW(
            self._weights.values(), weight_decay=recipe.weight_decay, betas=(0.9, 0.99), fused=True
        )
        # The policies share the weights' memory, so they follow each gradient step.
        self._arrays |= {name: each.detach().numpy() for name, each in self._weights.items()}
        self._policies = [Marginal(each.scenario, None, self._arrays) for each in self._simulators]

    @one_thread()
    def train_leg(self, leg: int, logger: Any = None) -> None:
        """Train up to checkpoint `leg + 1`. The learning rate and the exploration fall to 0."""
        recipe = self.recipe
        generator = np.random.default_rng([self.seed, leg + 1])
        while self.steps < recipe.steps * (leg + 1) // recipe.checkpoints:
            share_left = 1 - self.steps / recipe.steps
            which = generator.integers(len(self._policies))
            simulator, policy = self._simulators[which], self._policies[which]
            exploration = recipe.exploration * share_left
            samples = roll_out(simulator, policy, generator, exploration, recipe.trace)
            self.steps += simulator.copies * simulator.scenario.horizon
            loss = self._fit(samples, generator, recipe.learning_rate * share_left)
            if logger:
                logger.record_mean("train/loss", loss)

    def _fit(self, samples: Samples, generator: np.random.Generator, rate: float) -> float:
        """One pass through the samples. Returns the last batch's loss."""
        self._optimizer.param_groups[0]["lr"] = rate
        order = generator.permutation(len(samples.value))
        for batch in np.array_split(order, math.ceil(len(order) / self.recipe.batch)):
            loss = self._loss(Samples(*(torch.from_numpy(column[batch]) for column in samples)))
            self._optimizer.zero_grad()
            loss.backward()
            self._optimizer.step()
        return float(loss.detach())

    def _loss(self, batch: Samples) -> torch.Tensor:
        """The squared error of the values, and the cross-entropy of the peaks' last rises."""
        outputs = network(self._weights, batch.common, batch.own, functional.silu, _SERIES)
        # A curve is straight between knots, so each knot counts by how near it is.
        place = batch.shares.clamp(0, 1 - 1e-6)[..., None] * (KNOTS - 1)
        nearness = (1 - (place - torch.arange(KNOTS)).abs()).clamp(min=0)
        value = (outputs.curves * nearness).sum((2, 3))
        loss = (value - batch.value).square().mean()
        if batch.log_peak.numel():
            odds = last_rise_odds(outputs.peak_terms, batch.log_peak, batch.shares[:, :1, FLEET])
            entropy = functional.binary_cross_entropy_with_logits(odds, batch.last_rise)
            loss = loss + _PEAK_WEIGHT * entropy
        return loss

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


def _training_simulator(scenario: Scenario, recipe: MarginalRecipe) -> Simulator:
    """As many episodes of the `fit` split side by side as make one rollout."""
    horizon = scenario.horizon
    if not scenario.peak_markets:
        week = round(_WEEK / scenario.period)
        horizon = min(horizon, week + horizon % scenario.slots)  # it ends at the same hour
    if horizon < 2:
        raise NotApplicable("marginal learns what follows a period, so it needs two")
    periods = min(recipe.rollout_steps, recipe.steps // recipe.checkpoints)
    copies = max(periods // horizon, 1)
    return make_simulator(for_training(scenario, horizon), Settings(split="fit"), copies)


def _first_weights(
    sample: Seen, peaks: int, recipe: MarginalRecipe, seed: int
) -> dict[str, torch.Tensor]:
    """Random hidden layers, and outputs of 0: an untrained agent bids the usual price."""
    wide, narrow = recipe.layers
    shapes = {
        "first": (sample.common.shape[-1], wide),
        "second": (wide, wide),
        "third": (wide, narrow),
        "last": (narrow, 2 * KNOTS),
        "own": (sample.own.shape[-1], narrow),
        "peak": (wide, PEAK_TERMS * peaks),
    }
    generator = np.random.default_rng([seed])
    weights = {}
    for name, (inputs, outputs) in shapes.items():
        deviation = 0 if name in ("last", "peak") else 1 / math.sqrt(inputs)
        weights[name] = generator.normal(0, deviation, (inputs, outputs))
        if name != "own":  # it is added to the third layer, which has a bias
            weights[f"{name}_bias"] = np.zeros(outputs)
    return {
        name: torch.tensor(each, dtype=torch.float32, requires_grad=True)
        for name, each in weights.items()
    }
