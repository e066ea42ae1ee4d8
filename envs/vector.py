"""The natively batched Gymnasium environment."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from ..support.checks import one_of
from ..support.compiled import Array
from .catalog import Source, configure, make_simulator
from .results import DONE, REWARD


class StorageVectorEnv(VectorEnv[Array, Array, Array]):
    """`num_envs` copies of `StorageEnv`, stepped in one compiled call.

    After `reset(seed=s)`, copy i is the single environment at seed `s + i`. A copy that has ended
    resets at its next step.
    """

    metadata: dict[str, Any] = {  # noqa: RUF012
        "render_modes": [],
        "autoreset_mode": AutoresetMode.NEXT_STEP,
    }

    def __init__(
        self, source: Source, num_envs: int = 1, render_mode: None = None, **options: Any
    ) -> None:
        one_of("render_mode of the batched environment", render_mode, [None])
        self.scenario, self.settings = configure(source, options)
        self.simulator = simulator = make_simulator(self.scenario, self.settings, num_envs)
        self.observer, self.num_envs = simulator.observer, simulator.copies
        self.single_observation_space = self.observer.space()
        self.single_action_space = simulator.action_space()
        self.observation_space = batch_space(self.single_observation_space, num_envs)
        self.action_space = batch_space(self.single_action_space, num_envs)
        self._masks = [f"_{name}" for name in simulator.columns]

    def reset(
        self,
        *,
        seed: int | Sequence[int | None] | None = None,
        options: dict[str, Any] | None = None,
    ) -> tuple[Array, dict[str, Any]]:
        """Start every copy, or those of the option `reset_mask`."""
        options = dict(options or {})
        mask = options.pop("reset_mask", None)
        observation, results = self.simulator.reset(seed, options, mask)
        if isinstance(seed, int):
            super().reset(seed=seed)
        return observation, self._info(results, True if mask is None else mask)

    def step(self, actions: Array) -> tuple[Array, Array, Array, Array, dict[str, Any]]:
        """Act for one period in every copy."""
        observation, results = self.simulator.step(actions)
        ended, never = results[:, DONE] > 0, np.zeros(self.num_envs, dtype=bool)
        terminated, truncated = (ended, never) if self.simulator.terminates else (never, ended)
        reward = results[:, REWARD].copy()
        return observation, reward, terminated, truncated, self._info(results, True)

    def _info(self, results: Array, mask: Any) -> dict[str, Any]:
        info = self.simulator.info(results)
        masks = np.full((len(info), self.num_envs), mask, dtype=bool)
        info.update(zip(self._masks, masks, strict=True))
        return info
