"""The compact view as a Gymnasium wrapper."""

from typing import Any

import gymnasium
import numpy as np

from ..support.arrays import Array
from ..support.errors import InputError
from .features import make_features
from .single import StorageEnv


class CompactObservation(
    gymnasium.ObservationWrapper[Array, Array, Array], gymnasium.utils.RecordConstructorArgs
):
    """Shows a few features in place of the whole observation, which a plain learner finds easier.

    They are the levels, the clock, the share of the episode that is left where its end matters, and
    up to eight disturbances. Then come the system's surplus and each market price: now, and as
    means over blocks of the forecast. Those are scaled on training data.

    Args:
        env: A Gymnasium environment of storagegym.
    """

    def __init__(self, env: gymnasium.Env[Any, Any]) -> None:
        inner = getattr(env, "unwrapped", env)
        if not isinstance(inner, StorageEnv) or env.observation_space != inner.observation_space:
            raise InputError(
                "CompactObservation wraps a single storagegym environment, before any other "
                f"wrapper changes its observations, not {env!r}"
            )
        gymnasium.utils.RecordConstructorArgs.__init__(self)
        gymnasium.ObservationWrapper.__init__(self, env)
        self._features = features = make_features("compact", inner.scenario)
        box = inner.observer.space()
        reach = np.maximum(-box.low, box.high) @ np.abs(features.matrix[:, 0])
        high = 1.001 * (reach + np.abs(features.offset[0]))
        self.observation_space = gymnasium.spaces.Box(-high, high, dtype=np.float32)

    def observation(self, observation: Array) -> Array:
        """The features of one whole observation, or of each in a batch."""
        return self._features(np.atleast_2d(observation)).reshape(*observation.shape[:-1], -1)
