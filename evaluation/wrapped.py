"""Episodes behind an agent's Gymnasium wrappers. Costs are counted within the wrappers."""

from collections.abc import Iterator
from dataclasses import asdict, replace
from typing import Any

import gymnasium
import numpy as np
from gymnasium.envs.registration import EnvSpec

from ..envs.single import StorageEnv
from ..support.arrays import Array
from ..support.errors import InputError
from .batches import Batch, Tally, Watcher
from .episodes import Episodes
from .policies.adapter import Adapter
from .policies.calls import each_part
from .policies.training_setup import TrainingSetup, batched_layers, read_filters, single_layers

_LANES = 32  # environments side by side, whose observations make one batch


class _EpisodeEnv(StorageEnv):
    """Runs the episode that it was given, and looks to wrappers like the training environment."""

    def __init__(self, episodes: Episodes, agent: Adapter) -> None:
        reward = (agent.setup.settings or episodes.settings).reward
        settings = replace(episodes.settings, action_mode=agent.action_mode, reward=reward)
        super().__init__(episodes.scenario, **asdict(settings))
        self.spec = EnvSpec("storagegym/Evaluation", "storagegym.envs.single:StorageEnv")
        if agent.converts:
            self.scenario, self.observer = agent.setup.scenario or self.scenario, agent.seen_as
            self.observation_space = self.observer.space()
        self._episodes, self._agent = episodes, agent
        self.assign(0, None)

    def assign(self, index: int, watch: Watcher | None) -> None:
        self._index, self._watch, self.tally = index, watch, Tally(self.simulator)

    def reset(self, **_: Any) -> tuple[Array, dict[str, Any]]:
        if self.tally.periods:  # a second try would know the future
            raise InputError("A wrapper reset the environment, which only the evaluation may")
        starts = self._episodes.starts
        options = {"start": starts[self._index]} if starts else None
        observation, info = super().reset(seed=self._episodes.seed + self._index, options=options)
        return self._agent.see(observation), info

    def step(self, action: Array) -> tuple[Array, float, bool, bool, dict[str, Any]]:
        observation, reward, terminated, truncated, info = super().step(self._agent.act(action))
        self.tally.add(info)
        if self._watch:
            self._watch(info)
        return self._agent.see(observation), reward, terminated, truncated, info


class _WrappedBatch(Batch):
    def __init__(self, lanes: list[tuple[_EpisodeEnv, Any]], agent: Adapter, seed: int) -> None:
        self.count, self.tallies = len(lanes), [inner.tally for inner, _ in lanes]
        self._envs, self._agent = [env for _, env in lanes], agent
        self._seen = [env.reset(seed=seed + i)[0] for i, env in enumerate(self._envs)]

    def decide(self, state: Any, episode_start: Array) -> tuple[Any, Any]:
        batch = each_part(lambda *rows: np.array(rows), *self._seen)
        return self._agent.decide(batch, self._envs[0].action_space, state, episode_start)

    def step(self, action: Any) -> None:
        shape = (self.count, *self._envs[0].action_space.shape)
        if np.shape(action) != shape:
            raise InputError(
                f"The action has shape {np.shape(action)}, and must have shape {shape}"
            )
        for i, (env, tally) in enumerate(zip(self._envs, self.tallies, strict=True)):
            if not tally.finished:  # a wrapper may take several periods in one step
                self._seen[i], _, terminated, truncated, _ = env.step(action[i])
                if (terminated or truncated) and not tally.finished:
                    raise InputError(
                        f"A wrapper ended the episode after {tally.periods} periods, before the "
                        "horizon. Leave it out, or evaluate with that horizon"
                    )


def wrapped_batches(episodes: Episodes, agent: Adapter, watch: Watcher | None) -> Iterator[Batch]:
    """The episodes in order. Each lane has its own wrappers, and takes episodes in turn."""
    inners = [_EpisodeEnv(episodes, agent) for _ in range(min(_LANES, episodes.count))]
    lanes = [(inner, _wrap(inner, agent)) for inner in inners]
    for first in range(0, episodes.count, _LANES):
        used = lanes[: episodes.count - first]
        for index, (inner, _) in enumerate(used, first):
            inner.assign(index, None if index else watch)
        yield _WrappedBatch(used, agent, episodes.seed + first)


def _wrap(inner: _EpisodeEnv, agent: Adapter) -> Any:
    """Apply the agent's function. It may return a `VecEnv`, whose own wrappers become filters."""
    assert agent.wrap is not None
    batched, env = batched_layers(result := agent.wrap(inner))
    if not isinstance(env, gymnasium.Env) or env.unwrapped is not inner:
        raise InputError(f"wrap must return the environment that it is given, wrapped: {result!r}")
    if batched:
        read_filters(batched, setup := TrainingSetup())
        agent.filters = setup.filters
        agent.do_without(setup.left_out)
    learned = [each for each in agent.setup.wrappers.layers if "obs_rms" in vars(each)]
    for layer in (each for each in single_layers(env) if "obs_rms" in vars(each)):
        layer.update_running_mean = False
        if learned:
            layer.obs_rms = learned.pop(0).obs_rms
        elif layer.obs_rms.count < 1:
            raise InputError(
                f"{type(layer).__name__} has no statistics of training. Set its obs_rms in the "
                "function wrap, or give the training environment as trained_on"
            )
    return env
