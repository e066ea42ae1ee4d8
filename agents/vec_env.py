"""Stable-Baselines3's `VecEnv` on the batched simulator."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium.spaces import Box
from stable_baselines3.common.vec_env import VecEnv

from ..envs.catalog import Source, configure, make_simulator
from ..envs.results import DONE, REWARD
from ..envs.simulator import Simulator
from ..evaluation.saved.features import Features
from ..support.compiled import Array
from ..support.errors import InputError


def vec_env(source: Source, /, num_envs: int = 64, **options: Any) -> "StorageVecEnv":
    """`num_envs` copies for Stable-Baselines3, stepped in one compiled call."""
    return StorageVecEnv(make_simulator(*configure(source, options), num_envs))


class StorageVecEnv(VecEnv):
    """The copies end together, and start again in that same step. Infos are empty until then."""

    render_mode = None

    def __init__(self, simulator: Simulator, spaces: tuple[int, Box, Box] | None = None) -> None:
        self.simulator, self.observer = simulator, simulator.observer
        self.scenario, self.settings = simulator.scenario, simulator.settings
        self._terminates = simulator.terminates
        super().__init__(
            *spaces or (simulator.copies, self.observer.space(), simulator.action_space())
        )
        self._no_news: list[dict[str, Any]] = [{} for _ in range(self.num_envs)]
        self._returns = np.zeros(self.num_envs)

    def reset(self) -> Array:
        copies = self.simulator.copies
        observation, results = self.simulator.reset(self._seeds[:copies], self._options[0])
        self._reset_seeds()
        self._reset_options()
        self._returns[:] = 0
        return self._see(observation, results)

    def step_async(self, actions: Array) -> None:
        self._actions = actions

    def step_wait(self) -> tuple[Array, Array, Array, list[dict[str, Any]]]:
        observation, results = self.simulator.step(self._act(self._actions))
        reward = self._reward(results).astype(np.float32)
        seen, ended = self._see(observation, results), bool(results[0, DONE])
        self._returns += reward
        infos = self._no_news
        if ended:
            infos = [
                {
                    "terminal_observation": last,
                    "TimeLimit.truncated": not self._terminates,
                    "episode": {"r": total, "l": self.scenario.horizon},
                }
                for last, total in zip(seen, self._returns.tolist(), strict=True)
            ]
            seen = self.reset()
        return seen, reward, np.full(self.num_envs, ended), infos

    def _act(self, actions: Array) -> Array:
        return actions

    def _reward(self, results: Array) -> Array:
        return results[:, REWARD]

    def _see(self, observation: Array, results: Array) -> Array:
        return observation

    def close(self) -> None:
        pass

    def get_attr(self, attr_name: str, indices: Any = None) -> list[Any]:
        return [getattr(self, attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: Any = None) -> None:
        raise InputError(f"The copies share one simulator, so {attr_name} cannot be set on them")

    def env_method(self, method_name: str, *_: Any, **__: Any) -> list[Any]:
        raise InputError(f"The copies share one simulator, so they have no method {method_name}")

    def env_is_wrapped(
        self, wrapper_class: type, indices: Sequence[int] | Any = None
    ) -> list[bool]:
        return [False for _ in self._get_indices(indices)]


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
        self._terminates = self.scenario.end_matters and self.scenario.slots > 1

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
