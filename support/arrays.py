"""The type of every array, and what makes small ones quicker."""

from typing import Any

import numpy as np

Array = np.ndarray[Any, np.dtype[Any]]

# In a call on a small array, NumPy takes a third longer if it must first convert a plain number.
MINUS_ONE, ZERO, ONE = (np.array(each, np.float32) for each in (-1, 0, 1))


def all_finite(array: Array) -> bool:
    """As `np.isfinite(array).all()`, in half the time on a small array."""
    return np.count_nonzero(np.isfinite(array)) == array.size
