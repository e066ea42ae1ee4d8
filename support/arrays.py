"""The type of every array, and a few numbers as arrays."""

from typing import Any

import numpy as np

Array = np.ndarray[Any, np.dtype[Any]]

# In a call on a small array, NumPy takes a third longer if it must first convert a plain number.
MINUS_ONE, ZERO, ONE = (np.array(each, np.float32) for each in (-1, 0, 1))
