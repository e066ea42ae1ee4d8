"""Copies of a training environment's wrappers, with the state that training left in them."""

import copy
import inspect
from typing import Any

import gymnasium

from ...support.errors import InputError


class CopiedWrappers:
    """Gymnasium wrappers, to put round other environments."""

    def __init__(self) -> None:
        self.layers: list[Any] = []  # from the inside out
        self._holes: tuple[list[None], ...] = [], [], []  # stand for what lies within a wrapper

    def add(self, wrapper: Any) -> None:
        """Copy the next wrapper, without what it wraps."""
        inner, base, simulator = self._holes
        memo, within = {id(wrapper.unwrapped.simulator): simulator}, wrapper.env
        while isinstance(within, gymnasium.Wrapper):
            memo[id(within)], within = inner, within.env
        self.layers.append(freeze(copy.deepcopy(wrapper, memo | {id(within): base})))

    def __call__(self, env: Any) -> Any:
        for layer in self.layers:
            fillings = env, env.unwrapped, env.unwrapped.simulator
            wrapper = copy.deepcopy(layer, dict(zip(map(id, self._holes), fillings, strict=True)))
            wrapper.env, env = env, wrapper
        return env


class CopiedBatchWrappers:
    """The wrappers of a `VecEnv` or a Gymnasium vector, to put round another of `copies` copies.

    Each is kept as its class and its attributes, since a `VecEnvWrapper` cannot be copied whole.
    """

    def __init__(self, copies: int) -> None:
        self.copies = copies
        self.layers: list[tuple[type, dict[str, Any]]] = []  # from the inside out
        self._holes: tuple[list[None], ...] = [], [], []  # a wrapper, the next and the batch

    @property
    def is_vector(self) -> bool:
        """Whether they are Gymnasium's kind, as against Stable-Baselines3's."""
        return issubclass(self.layers[0][0], gymnasium.vector.VectorWrapper)

    def add(self, wrapper: Any, within: list[Any]) -> None:
        """Copy the next wrapper. `within` holds the batch, and the wrappers between the two."""
        own, inner, base = self._holes
        batch, name = within[0], type(wrapper).__name__
        memo: dict[int, Any] = {id(layer): inner for layer in within}
        memo |= {id(wrapper): own, id(batch): base}
        singles = vars(batch).get("envs", [])
        private = [*singles, *(env.unwrapped for env in singles)]
        private += [getattr(each, "simulator", None) for each in (batch, *private)]
        memo |= {id(each): _OutOfReach(name) for each in private if each is not None}
        state = {key: value for key, value in vars(wrapper).items() if key != "class_attributes"}
        self.layers.append((type(wrapper), copy.deepcopy(state, memo)))

    def __call__(self, batch: Any) -> Any:
        env = batch
        for kind, state in self.layers:
            wrapper: Any = object.__new__(kind)
            fillings = dict(zip(map(id, self._holes), (wrapper, env, batch), strict=True))
            vars(wrapper).update(copy.deepcopy(state, fillings))
            if self.is_vector:
                wrapper.env = env
            else:
                wrapper.venv, wrapper.class_attributes = env, dict(inspect.getmembers(kind))
            env = freeze(wrapper)
        return env


class _OutOfReach:
    """Stands for a part of the training environment, which would show another episode."""

    def __init__(self, wrapper: str) -> None:
        self._wrapper = wrapper

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):
            raise AttributeError(name)
        raise InputError(
            f"{self._wrapper} keeps a part of its training environment, so it cannot be put round "
            "another. Use sg.Agent(model, wrap=function)"
        )


def freeze(wrapper: Any) -> Any:
    """Stop a wrapper's learning, by Gymnasium's switch or by that of Stable-Baselines3."""
    if hasattr(type(wrapper), "update_running_mean") or "update_running_mean" in vars(wrapper):
        wrapper.update_running_mean = False
    if vars(wrapper).get("training") is True:
        wrapper.training = False
    return wrapper
