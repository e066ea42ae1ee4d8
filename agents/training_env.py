"""What our Stable-Baselines3 learners train on."""

from typing import Any

import numpy as np
from gymnasium.spaces import Box

from ..envs.features import Features
from ..envs.results import DONE, REWARD
from ..envs.simulator import Simulator
from ..support.compiled import Array
from .vec_env import StorageVecEnv


class TrainingEnv(StorageVecEnv):
    """Shows a view, and shapes the reward. Each agent of a shared view counts as an environment.

    Stored energy is credited at `stored_value` as it comes and goes, which spreads the settlement
    over the episode and changes no optimum. A shock's reward loses its discount, which the
    learner's own replaces.
    """

    def __init__(
        self, simulator: Simulator, view: Features, stored_value: float, scale: float
    ) -> None:
        self._view, self._stored_value, self._scale = view, stored_value, scale
        self._agents, features = view.offset.shape
        actions = len(simulator.scenario.storages) // self._agents
        spaces = Box(-np.inf, np.inf, (features,)), Box(-1, 1, (actions,))
        super().__init__(simulator, (simulator.copies * self._agents, *spaces))
        self._terminates = self.scenario.end_matters and not self.observer.shows_discount

    def _infos(self, results: Array) -> list[dict[str, Any]]:
        return [{} for _ in range(self.num_envs)]

    def _act(self, actions: Array) -> Array:
        return actions.reshape(self.simulator.copies, -1)

    def _reward(self, results: Array) -> Array:
        simulator, reward = self.simulator, results[:, REWARD] / np.maximum(self._discount, 1e-30)
        if self._stored_value:
            stored = results[:, simulator.columns["level"]].sum(axis=1)
            if self.scenario.step_discount < 1:  # the credit is paid back with interest in the end
                stored *= self.scenario.step_discount * (1 - results[:, DONE])
                credit = self._stored_value * (stored - self._stored)
            else:
                credit = self._stored_value * (stored - self._stored)
                if results[0, DONE] and self._terminates:
                    settled = self.scenario.settlement_price or 0.0
                    credit += results[:, simulator.columns["settlement"]]
                    credit += (settled - self._stored_value) * stored
            reward = reward + credit / simulator.cost_scale
        return (reward * self._scale).repeat(self._agents)

    def _see(self, observation: Array, results: Array) -> Array:
        if self._stored_value:
            self._stored = results[:, self.simulator.columns["level"]].sum(axis=1)
        self._discount = self.observer.discount(observation)[:, 0]
        return self._view(observation)
