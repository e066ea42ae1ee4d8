"""What the standard wrappers of a batch do to observations, without an environment."""

from typing import Any, NamedTuple

import numpy as np

from ...support.arrays import Array
from .calls import each_part


class Normalisation(NamedTuple):
    """A batched normaliser's statistics, frozen. `moments` may be a dictionary of them."""

    moments: Any
    epsilon: float
    limit: float

    def __call__(self, observation: Any, memory: None, episode_start: Array) -> tuple[Any, None]:
        if isinstance(self.moments, dict):
            parts = {k: self._scale(observation[k], own) for k, own in self.moments.items()}
            return observation | parts, None
        return self._scale(observation, self.moments), None

    def _scale(self, values: Any, moments: Any) -> Any:
        scaled = (values - moments.mean) / np.sqrt(moments.var + self.epsilon)
        return scaled.clip(-self.limit, self.limit).astype(np.float32)


class FrameStack(NamedTuple):
    """Stable-Baselines3's `VecFrameStack`. Frames from before a copy's episode are zeros.

    `axis` is the one along which frames are joined, or a dictionary of one for each part of the
    observation. The memory is the last stack.
    """

    frames: int
    axis: Any

    @classmethod
    def like(cls, stack: Any) -> "FrameStack":
        """The filter that does what these `StackedObservations` do."""
        parts = getattr(stack, "sub_stacked_observations", None)
        if parts is None:
            return cls(stack.n_stack, stack.stack_dimension)
        return cls(stack.n_stack, {key: part.stack_dimension for key, part in parts.items()})

    def __call__(self, observation: Any, memory: Any, episode_start: Array) -> tuple[Any, Any]:
        def blank(frame: Array, axis: int) -> Array:
            return np.zeros_like(frame).repeat(self.frames, axis)

        def push(frame: Array, axis: int, stack: Array) -> Array:
            kept = np.delete(stack, slice(frame.shape[axis]), axis)
            kept[episode_start] = 0
            return np.concatenate([kept, frame], axis)

        if memory is None or episode_start.all():  # a new batch may have another size
            memory = each_part(blank, observation, self.axis)
        stack = each_part(push, observation, self.axis, memory)
        return stack, stack
