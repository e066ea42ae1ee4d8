"""The loop in which a policy runs through a batch of episodes."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple, Protocol

import numpy as np

from ..envs.actions.intent import Intent
from ..envs.simulation.simulator import Simulator
from ..grid.features import AnyScenario
from ..support.arrays import Array
from .base import USUAL, Context, Controller

Decide = Callable[[Any, Any, Context], Intent]  # as a controller's `decide`


class Batch(Protocol):
    """`count` episodes under way, side by side."""

    count: int
    observation: Any

    @property
    def finished(self) -> bool: ...

    def step(self, intent: Intent) -> Any:
        """Carry out a decision, and return what came of it."""


def roll_out(batch: Batch, decide: Decide) -> Iterator[Any]:
    """Decide and step in turn, to the episodes' end. It yields what came of each step."""
    memory, begins, goes_on = None, np.ones(batch.count, bool), np.zeros(batch.count, bool)
    while not batch.finished:
        context = Context(episode_start=begins, detail=False)
        intent = decide(batch.observation, memory, context)
        memory, begins = intent.memory, goes_on.copy()
        yield batch.step(intent)


class Period(NamedTuple):
    """A period of a simulator's episodes, one row a copy."""

    observation: Array  # which was decided on
    action: Array
    results: Array
    simulator: Simulator

    @property
    def info(self) -> dict[str, Array]:
        """The results by name."""
        return self.simulator.info(self.results)


class SimulatorBatch:
    """The copies of a simulator that was just reset, and showed this observation."""

    def __init__(self, simulator: Simulator, observation: Array) -> None:
        self.simulator, self.observation = simulator, observation
        self.count, self._periods_left = simulator.copies, simulator.scenario.horizon

    @property
    def finished(self) -> bool:
        return self._periods_left == 0

    def step(self, intent: Intent) -> Period:
        seen, action = self.observation, self.simulator.action_for(intent)
        self.observation, results = self.simulator.step(action)
        self._periods_left -= 1
        return Period(seen, action, results, self.simulator)


class Replay(Controller):
    """Carries out the actions `[period, copy, storage]` of power mode. Its memory is the period."""

    def __init__(self, scenario: AnyScenario, actions: Array) -> None:
        super().__init__(scenario)
        self._actions = actions

    def decide(self, observation: Array, memory: Any = None, context: Context = USUAL) -> Intent:
        period = memory or 0
        return Intent(action=self._actions[period], memory=period + 1)
