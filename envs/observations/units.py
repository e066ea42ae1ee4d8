"""The compiled way from an observation's entries back to physical units."""

from typing import Any

import numpy as np

from ...support.arrays import Array
from ...support.errors import InputError
from ...support.jit.compiled import Kernel

# An entry shows `centre + spread · gain · itself`, which lies from `low` to `high`. The gain is in
# single precision, as the observation is.
_ENTRY = np.dtype(
    [("place", "i4"), ("gain", "f4"), *((n, "f8") for n in ("centre", "spread", "low", "high"))]
)


def _restore(entries: Array, size: int, observations: Array, out: Array) -> None:
    for case in range(len(observations) // size):
        for k in range(len(entries)):
            each = entries[k]
            number = each.centre + each.spread * (
                each.gain * observations[case * size + each.place]
            )
            number = each.low if number < each.low else number  # NaN stays
            out[case * len(entries) + k] = each.high if number > each.high else number


_SINGLE, _DOUBLE = Kernel(_restore), Kernel(_restore)
_FLOAT32 = np.dtype(np.float32)


class Reader:
    """Reads some entries of an observation of this `size`, as an array shaped like `place`."""

    def __init__(self, size: int, place: Array, gain: Any = 1.0, **scale: Any) -> None:
        table = np.zeros(np.shape(place), _ENTRY)
        for name, numbers in {"place": place, "gain": gain, **scale}.items():
            table[name] = numbers
        self._size, self._shape, self._entries = size, table.shape, table.ravel()

    def __call__(self, observation: Array) -> Array:
        kernel, shape = _SINGLE, observation.shape
        if observation.dtype != _FLOAT32:
            kernel, observation = _DOUBLE, np.asarray(observation, np.float64)
        if shape[-1] < self._size:
            raise InputError(f"An observation has {self._size} entries, and this has shape {shape}")
        out = np.empty(shape[:-1] + self._shape)
        kernel.call(self._entries, shape[-1], observation.ravel(), out.ravel())
        return out
