"""What an agent was trained behind, read from its environment: the scenario and the wrappers."""

import copy
import re
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import gymnasium
import numpy as np
from gymnasium.vector import VectorWrapper

from ...envs.simulator import Settings
from ...grid.features import AnyScenario

# Wrappers, of Gymnasium and Stable-Baselines3, that leave observations and actions as they are.
_NEUTRAL = {
    *("Monitor", "TimeLimit", "OrderEnforcing", "PassiveEnvChecker", "Autoreset", "RewardWrapper"),
    *("RecordEpisodeStatistics", "NormalizeReward", "TransformReward", "ClipReward"),
    *("RecordVideo", "RenderCollection", "HumanRendering", "DictInfoToList", "NumpyToTorch"),
    *("VectorRewardWrapper", "VecMonitor", "VecCheckNan", "VecVideoRecorder"),
}


class Normalisation(NamedTuple):
    """A batched normaliser's statistics, frozen. `moments` may be a dictionary of them."""

    moments: Any
    epsilon: float
    limit: float

    def __call__(self, observation: Any, memory: None) -> tuple[Any, None]:
        if isinstance(self.moments, dict):
            parts = {k: self._scale(observation[k], own) for k, own in self.moments.items()}
            return observation | parts, None
        return self._scale(observation, self.moments), None

    def _scale(self, values: Any, moments: Any) -> Any:
        scaled = (values - moments.mean) / np.sqrt(moments.var + self.epsilon)
        return scaled.clip(-self.limit, self.limit).astype(np.float32)


class FrameStack(NamedTuple):
    """Stable-Baselines3's `VecFrameStack`. Its memory is None at the start of the episodes."""

    frames: int
    space: Any
    order: str | None

    def __call__(self, observation: Any, memory: Any) -> tuple[Any, Any]:
        from stable_baselines3.common.vec_env.stacked_observations import StackedObservations

        count = len(
            next(iter(observation.values())) if isinstance(observation, dict) else observation
        )
        if memory is None:
            memory = StackedObservations(count, self.frames, self.space, self.order)
            return memory.reset(observation), memory
        return memory.update(observation, np.zeros(count, bool), [{}] * count)[0], memory


class CopiedWrappers:
    """Gymnasium wrappers, with the state that training left in them, to put round other envs."""

    def __init__(self) -> None:
        self.layers: list[Any] = []  # from the inside out
        self._holes: tuple[list[None], ...] = [], [], []  # stand for what lies within a wrapper

    def add(self, wrapper: Any) -> None:
        """Copy the next wrapper, without what it wraps."""
        inner, base, simulator = self._holes
        memo, within = {id(wrapper.unwrapped.simulator): simulator}, wrapper.env
        while isinstance(within, gymnasium.Wrapper):
            memo[id(within)], within = inner, within.env
        layer = copy.deepcopy(wrapper, memo | {id(within): base})
        if hasattr(layer, "update_running_mean"):
            layer.update_running_mean = False
        self.layers.append(layer)

    def __call__(self, env: Any) -> Any:
        for layer in self.layers:
            fillings = env, env.unwrapped, env.unwrapped.simulator
            wrapper = copy.deepcopy(layer, dict(zip(map(id, self._holes), fillings, strict=True)))
            wrapper.env, env = env, wrapper
        return env


@dataclass
class TrainingSetup:
    """The scenario is None where it cannot be read. `filters` act on batches, after `wrappers`."""

    scenario: AnyScenario | None = None
    settings: Settings | None = None
    wrappers: CopiedWrappers = field(default_factory=CopiedWrappers)
    filters: list[Normalisation | FrameStack] = field(default_factory=list)
    left_out: list[str] = field(default_factory=list)  # wrappers that may matter, by name
    has_normaliser: bool = False  # a VecNormalize, even if only of rewards


def read_setup(env: Any) -> TrainingSetup:
    """Read a Gymnasium environment, single or batched, or a `VecEnv`. It is left as it is."""
    batched, env = batched_layers(env)
    setup, layers = TrainingSetup(), single_layers(env)
    read_filters(batched, setup)
    base = layers[0].env if layers else env
    if isinstance(getattr(base, "settings", None), Settings):
        setup.scenario, setup.settings = base.scenario, base.settings
        for layer in (each for each in layers if not _is_neutral(each)):
            try:
                if _transforms(layer):
                    setup.wrappers.add(layer)
                    continue
            except TypeError:  # it holds something that cannot be copied, such as a file
                pass
            setup.left_out.append(type(layer).__name__)
    elif hasattr(base, "get_attr") and not getattr(base, "closed", False):
        _read_remote(base, setup)
    return setup


def batched_layers(env: Any) -> tuple[list[Any], Any]:
    """The wrappers of a batch, from the inside out; and its first copy, or else the batch."""
    layers: list[Any] = []
    while "venv" in getattr(env, "__dict__", ()) or isinstance(env, VectorWrapper):
        layers.insert(0, env)
        env = env.env if isinstance(env, VectorWrapper) else env.venv
    return layers, env.envs[0] if hasattr(env, "envs") else env


def single_layers(env: Any) -> list[Any]:
    """An environment's Gymnasium wrappers, from the inside out."""
    return [*single_layers(env.env), env] if isinstance(env, gymnasium.Wrapper) else []


def read_filters(layers: list[Any], setup: TrainingSetup) -> None:
    """Add what the wrappers of a batch do to observations."""
    for layer in layers:
        own = vars(layer)
        setup.has_normaliser |= "norm_obs" in own
        if "obs_rms" in own and own.get("norm_obs", True):
            moments, limit = copy.deepcopy(layer.obs_rms), own.get("clip_obs", np.inf)
            setup.filters.append(Normalisation(moments, layer.epsilon, limit))
        elif stack := own.get("stacked_obs"):
            order = "first" if getattr(stack, "channels_first", False) else None
            setup.filters.append(FrameStack(stack.n_stack, stack.observation_space, order))
        elif "norm_obs" not in own and not _is_neutral(layer):
            setup.left_out.append(type(layer).__name__)


def _is_neutral(wrapper: Any) -> bool:
    return any(kind.__name__ in _NEUTRAL for kind in type(wrapper).__mro__)


def _transforms(wrapper: Any) -> bool:
    """Whether it is known to change what the agent sees or does. Another may only keep a log."""
    return (
        isinstance(wrapper, gymnasium.ObservationWrapper | gymnasium.ActionWrapper)
        or type(wrapper).__module__.startswith(("gymnasium.", "stable_baselines3."))
        or wrapper.observation_space != wrapper.env.observation_space
        or wrapper.action_space != wrapper.env.action_space
    )


def _read_remote(batch: Any, setup: TrainingSetup) -> None:
    """Copies in other processes tell their wrappers' names, and cannot hand the wrappers over."""
    call = batch.env_method if hasattr(batch, "env_method") else batch.call
    *wrappers, base = re.findall(r"<(\w+)(?=[< ])", call("__str__")[0]) or [""]
    if base == "StorageEnv":
        setup.scenario, setup.settings = (batch.get_attr(n)[0] for n in ("scenario", "settings"))
        setup.left_out += [name for name in wrappers if name not in _NEUTRAL]
