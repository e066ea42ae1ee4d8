"""Telling, from the last observation that a model kept, whether it was trained on scaled ones.

Stable-Baselines3 saves no `VecNormalize` with a model. An on-policy algorithm keeps a raw
observation only under one. An off-policy algorithm always keeps one, so there the clock tells: its
sine and cosine lie on the unit circle in a raw observation, and not in a normalised one.
"""

from typing import Any, NamedTuple

import numpy as np

from ...support.arrays import Array

_ADVICE = "use sg.Agent(model, trained_on=VecNormalize.load(...))"


class LastObservation(NamedTuple):
    """`seen` is the batch that the model last got in training, or None if it cannot be read."""

    seen: Any
    on_policy: bool

    @classmethod
    def of(cls, model: Any) -> "LastObservation | None":
        """None for a model that cannot have been trained under `VecNormalize`."""
        if getattr(model, "_last_original_obs", None) is None:
            return None
        return cls(getattr(model, "_last_obs", None), hasattr(model, "gae_lambda"))

    def note(self, given: Any, described: bool) -> str:
        """What to say of a model that gets these raw observations, if anything.

        `described` tells whether its training environment or its wrappers were given.
        """
        clocks = _on_circle(given)
        comparable = clocks.any() and _on_circle(self.seen).shape == clocks.shape
        if comparable and (_on_circle(self.seen) & clocks).any():
            return ""
        if comparable or self.on_policy:
            return (
                "It was trained under VecNormalize or the like, and gets raw observations here. "
                f"Unless that scaled only rewards, {_ADVICE}."
            )
        if described:
            return ""
        return f"It gets raw observations. If it was trained under VecNormalize, {_ADVICE}."


def _on_circle(batch: Any) -> Array:
    """For each entry, whether it and the next are a sine and a cosine in every case."""
    if not isinstance(batch, np.ndarray):
        return np.zeros(0, dtype=bool)
    squares = batch.reshape(len(batch), -1).astype(float) ** 2
    return (np.abs(squares[:, :-1] + squares[:, 1:] - 1) < 1e-6).all(axis=0)
