"""Learning the marginal value of stored energy from nodal prices.

A nodal price is the derivative of the period's cost by the power drawn at its bus. One more MWh in
a storage changes nothing until the storage is full or empty. Then it saves a purchase or makes a
sale, at that period's price. So a walk backward through an episode gives each storage a target for
each period, and a network is fitted to them. This is kin to the marginal values of Salas and Powell
(2018), and to the opportunity values of Zheng, Liu, Xu and Shi (2022).
"""

import math
from collections.abc import Mapping, Sequence
from typing import Any, cast

import numpy as np
import torch

from ...controllers.learned.curves import KNOTS, PEAK_TERMS, SPIKE_ORDERS
from ...controllers.learned.marginal import Marginal
from ...controllers.losses import estimate_losses
from ...controllers.training import TrainingEpisodes
from ...envs.calibration import for_training, make_simulator
from ...envs.simulation.simulator import Settings, Simulator
from ...envs.views.expected import measure_errors
from ...envs.views.fleet import Inputs, lone_market_quotes, measure_marginal_inputs
from ...envs.views.peaks import LONGEST_MONTH
from ...grid.scenario import Scenario
from ...support.arrays import Array
from ...support.errors import NotApplicable
from ..settings import MarginalRecipe
from ..torch_state import AdamW, one_thread, optimizer_arrays, restore_optimizer
from .episodes import Samples, roll_out
from .last_search import last_search
from .loss import marginal_loss
from .starts import stretch

_WEEK = 168  # hours, beyond which the episode's end changes no decision, unless there is a peak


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
        scales = measure_marginal_inputs(first, recipe.price_scaling)
        scales["storages"] = np.array(storages)
        scales |= measure_errors(first, recipe.last_search)
        losses = None if recipe.shared else estimate_losses(TrainingEpisodes("marginal", first))
        if losses is not None:
            scales["losses"] = losses
        self._scenario = first
        self._varied = (lone_market_quotes(first) != 0) & recipe.price_levels
        simulator = self._simulators[0]
        inputs = Inputs(simulator.observer, scales, identity=not recipe.shared)
        observation, _ = simulator.reset(0)
        self._adopt(scales, _first_weights(inputs, observation, first, recipe, seed))

    def _adopt(self, scales: Mapping[str, Array], weights: Mapping[str, Array]) -> None:
        """Make the optimizer and the policies, which share the weights' memory and follow it."""
        self._weights = {
            name: torch.tensor(each, dtype=torch.float32, requires_grad=True)
            for name, each in weights.items()
        }
        self._optimizer = AdamW(self._weights.values(), self.recipe.weight_decay)
        shared = {name: each.detach().numpy() for name, each in self._weights.items()}
        self._arrays = {**scales, **shared}
        scenarios = (cast(Scenario, each.scenario) for each in self._simulators)
        self._policies = [Marginal(each, None, self._arrays) for each in scenarios]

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
            samples = roll_out(
                simulator, policy, generator, exploration, recipe.trace, self._varied
            )
            self.steps += simulator.copies * stretch(policy.scenario)
            loss = self._fit(samples, generator, recipe.learning_rate * share_left)
            if logger:
                logger.record_mean("train/loss", loss)

    def _fit(self, samples: Samples, generator: np.random.Generator, rate: float) -> float:
        """One pass through the samples. Returns the last batch's loss."""
        order = generator.permutation(len(samples.value))
        for batch in np.array_split(order, math.ceil(len(order) / self.recipe.batch)):
            rows = Samples(*(torch.from_numpy(column[batch]) for column in samples))
            loss = marginal_loss(self._weights, rows)
            loss.backward()
            self._optimizer.step(rate)
        return float(loss.detach())

    def actor(self) -> dict[str, Array]:
        """The policy, as `Marginal` takes it. Half precision is enough for its weights."""
        halved = {name: self._arrays[name].astype(np.float16) for name in self._weights}
        return self._arrays | halved

    def finished(self) -> dict[str, Array]:
        """The policy after its last search, which simulates twice the periods of its training."""
        return self.actor() | last_search(self._scenario, self.actor(), 2 * self.recipe.steps)

    def state(self) -> dict[str, Array]:
        """All that training goes on from."""
        moments = optimizer_arrays("optimizer", self._optimizer.state_dict)
        return self._arrays | moments | {"steps": np.array(self.steps)}

    def restore(self, arrays: Mapping[str, Array]) -> None:
        """Go on from a `state`, with the inputs that it was begun with."""
        scales = {name: arrays[name] for name in self._arrays}
        self._adopt(scales, {name: arrays[name] for name in self._weights})
        restore_optimizer("optimizer", self._optimizer.state_dict, arrays)
        self.steps = int(arrays["steps"])


def _training_simulator(scenario: Scenario, recipe: MarginalRecipe) -> Simulator:
    """As many copies on the `fit` split as make one rollout, with no more horizon than matters."""
    horizon = scenario.horizon
    if all(peak.charge.billed == "month" for peak in scenario.peaks):
        enough = round((LONGEST_MONTH if scenario.peaks else _WEEK) / scenario.period)
        horizon = min(horizon, enough + horizon % scenario.slots)  # it ends at the same hour
    if horizon < 2:
        raise NotApplicable("marginal learns what follows a period, so it needs two")
    periods = min(recipe.rollout_steps, recipe.steps // recipe.checkpoints)
    known = for_training(scenario, horizon)
    return make_simulator(known, Settings(split="fit"), max(periods // stretch(known), 1))


def _first_weights(
    inputs: Inputs, observation: Array, scenario: Scenario, recipe: MarginalRecipe, seed: int
) -> dict[str, Array]:
    """Random hidden layers, and outputs of 0: an untrained agent bids the usual price."""
    wide, narrow = recipe.layers
    sample = inputs(observation)
    shapes = {
        "first": (sample.common.shape[-1], wide),
        "second": (wide, wide),
        "third": (wide, narrow),
        "last": (narrow, inputs.curves * KNOTS),
        "own": (sample.own.shape[-1], narrow),
        "peak": (wide, PEAK_TERMS * len(scenario.peaks)),
    }
    if recipe.spike_curve:
        shapes["spike"] = sample.common.shape[-1], SPIKE_ORDERS
    generator = np.random.default_rng([seed])
    weights = {}
    for name, (rows, columns) in shapes.items():
        deviation = 0 if name in ("last", "peak", "spike") else 1 / math.sqrt(rows)
        weights[name] = generator.normal(0, deviation, (rows, columns))
        if name != "own":  # it is added to the third layer, which has a bias
            weights[f"{name}_bias"] = np.zeros(columns)
    return weights
