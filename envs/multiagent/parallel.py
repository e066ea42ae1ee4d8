"""The PettingZoo environments."""

import difflib
import math
from typing import Any

from gymnasium.spaces import Box
from pettingzoo import AECEnv, ParallelEnv
from pettingzoo.utils import OrderEnforcingWrapper
from pettingzoo.utils.conversions import parallel_to_aec_wrapper

from ...support.arrays import Array
from ...support.checks import one_of
from ...support.errors import InputError
from ..catalog import Source
from ..simulation.profit import Profit
from ..simulation.simulator import REWARDS
from ..single import StorageEnv
from .local import VIEW_OPTIONS, LocalViews
from .ownership import ownership

Infos = dict[str, dict[str, Any]]


class StorageParallelEnv(ParallelEnv[str, Array, Array]):
    """The Gymnasium environment, with its storages shared out among agents who act at once.

    `views` lays out each agent's observation and action, and `state()` is the whole observation.
    Each agent's info is the Gymnasium environment's, and its own `profit`. docs/multi-agent.md
    describes the options.
    """

    def __init__(
        self,
        source: Source,
        reward: str | None = None,
        render_mode: str | None = None,
        max_cycles: int | None = None,
        **options: Any,
    ) -> None:
        one_of("reward", reward or "cost", (*REWARDS, "profit", "income"))
        if max_cycles is not None and options.setdefault("horizon", max_cycles) != max_cycles:
            raise InputError("max_cycles is another name for horizon. Give only one of them")
        view = {name: options.pop(name) for name in VIEW_OPTIONS if name in options}
        for name in options:
            if near := difflib.get_close_matches(name, VIEW_OPTIONS, n=1, cutoff=0.85):
                raise InputError(f"Unknown option {name!r}. Did you mean {near[0]!r}?")
        self._selfish = reward if reward in ("profit", "income") else None
        options |= {"income": True} if reward == "income" else {}
        options |= {} if reward is None else {"reward": "cost" if self._selfish else reward}
        self._whole = whole = StorageEnv(source, render_mode, **options)
        self.scenario, self.settings, self.observer = whole.scenario, whole.settings, whole.observer
        self.metadata = {**whole.metadata, "name": f"storagegym/{self.scenario.name}"}
        self.render_mode, self.state_space = render_mode, whole.observation_space
        self.views = views = LocalViews(
            self.scenario, **view, action_mode=self.settings.action_mode
        )
        self.possible_agents = list(views.agents)
        self.agents: list[str] = []
        self.observation_spaces = {
            a: views.observation_space(i) for i, a in enumerate(views.agents)
        }
        self.action_spaces = {a: views.action_space(i) for i, a in enumerate(views.agents)}
        self.episode, self.period = -1, 0  # how many episodes, and periods of this one, are past
        self._ownership = ownership(dict(zip(views.agents, views.storages, strict=True)))
        self._profit = Profit(self.scenario, self.observer)

    def observation_space(self, agent: str) -> Box:
        """The same object at each call."""
        one_of("agent", agent, self.possible_agents)
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> Box:
        """The same object at each call."""
        one_of("agent", agent, self.possible_agents)
        return self.action_spaces[agent]

    def reset(
        self, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[dict[str, Array], Infos]:
        """Start an episode. Options that the Gymnasium environment does not take are ignored."""
        taken = "start", "level", *self._whole.simulator.state_options
        known = {key: value for key, value in (options or {}).items() if key in taken}
        self._state, info = self._whole.reset(seed=seed, options=known)
        self._first_level = info["level"].copy()
        self.agents, self.episode, self.period = list(self.possible_agents), self.episode + 1, 0
        return self.views.split(self._state), {a: {**info, "profit": 0.0} for a in self.agents}

    def step(
        self, actions: dict[str, Array]
    ) -> tuple[dict[str, Array], dict[str, float], dict[str, bool], dict[str, bool], Infos]:
        """Act for one period. A bad or missing action raises an error and changes nothing."""
        agents = self.agents
        if not agents:
            raise InputError("No episode is under way: call reset")
        state, reward, terminated, truncated, info = self._whole.step(self.views.join(actions))
        earned = self._profit.of_period(self._state, info)
        if terminated or truncated:
            earned += self._profit.settlement(self._first_level, info["level"])
            self.agents = []
        self._state, self.period = state, self.period + 1
        profits, rewards = earned.dot(self._ownership).tolist(), dict.fromkeys(agents, reward)
        if self._selfish:
            own = profits if self._selfish == "profit" else info["income"].dot(self._ownership)
            rewards = dict(zip(agents, map(self._as_reward, map(float, own)), strict=True))
        infos, info["profit"] = {}, 0.0
        for i, agent in enumerate(agents):
            infos[agent] = info.copy()
            infos[agent]["profit"] = profits[i]
        ends = dict.fromkeys(agents, terminated), dict.fromkeys(agents, truncated)
        return self.views.split(state), rewards, *ends, infos

    def _as_reward(self, profit: float) -> float:
        reward = profit / self._whole.simulator.cost_scale
        return math.asinh(reward) if self.settings.squash_reward else reward

    def state(self) -> Array:
        """The Gymnasium environment's observation, for a centralised critic."""
        if self.episode < 0:
            raise InputError("Call reset before state")
        return self._state.copy()

    def resample(self, seed: int | None = None) -> None:
        """Keep the present, and draw a new future, as the Gymnasium environment does."""
        self._whole.resample(seed)

    def render(self) -> Any:
        """What the Gymnasium environment draws."""
        return self._whole.render()

    def close(self) -> None:
        """Release what rendering holds."""
        self._whole.close()


class _InTurn(parallel_to_aec_wrapper[str, Array, Array]):
    """Refuses a bad action in its own agent's turn, while that agent can still give another."""

    def step(self, action: Array | None) -> None:
        agent, views = self.agent_selection, self.unwrapped.views
        if not (self.terminations[agent] or self.truncations[agent]):
            action = views.checked(views.agents.index(agent), action)
        super().step(action)


def parallel_env(source: Source, **options: Any) -> StorageParallelEnv:
    """Make a PettingZoo environment in which agents operate the storages, all acting at once.

    By default each storage is an agent, and all get the Gymnasium environment's reward.

    Args:
        source: An id, a scenario file or a scenario.
        **options: Those of the scenario and the Gymnasium environment, where `reward` may also be
            each agent's own `income` or `profit`. `observation` is `local`, `neighbours` or
            `global`. `owners` gives one agent several storages, and `clusters` several buses.
            `public` names more disturbances that all agents see.
            `identity` tells each agent which one it is, and `pad`
            gives all agents spaces of one shape.
    """
    return StorageParallelEnv(source, **options)


def aec_env(source: Source, **options: Any) -> AECEnv[str, Array, Array]:
    """Make a PettingZoo environment in which agents act in turn. A period passes after the last.

    Args:
        source: An id, a scenario file or a scenario.
        **options: As for `parallel_env`.
    """
    return OrderEnforcingWrapper(_InTurn(parallel_env(source, **options)))
