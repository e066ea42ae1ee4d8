"""How threads share a batch: each takes the next few cases when it is free.

A thread that wakes late then delays nobody. `turns` is the shared record, or empty for one thread.
"""

from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from ...support.compiled import Array, Kernel, inline

_TAKEN, _FINISHED, _SIZE = 0, 1, 9  # the size is read often, so it has a cache line of its own
_PATIENCE = 20_000  # looks at the record, about 50 µs
ALONE = np.zeros(0, np.int64)


def shared(size: int) -> Array:
    """A new record, for turns of up to `size` cases."""
    turns = np.zeros(_SIZE + 1, np.int64)
    turns[_SIZE] = 1 << (max(size, 1).bit_length() - 1)
    return turns


@intrinsic
def _add(_context: Any, array: Any, at: Any, amount: Any) -> Any:
    """Add to an entry atomically, and return what it was."""

    def generate(_context: Any, builder: Any, _: Any, given: Any) -> Any:
        data = builder.extract_value(given[0], 0)
        return builder.atomic_rmw("add", builder.gep(data, [given[1]]), given[2], "seq_cst")

    return types.int64(array, types.int64, types.int64), generate


@inline
def next_case(turns: Array, count: int, done: Any) -> int:
    """This thread's case after the one that is `done`, at first −1. `count` or more means none."""
    if not len(turns) or ((done + 1) & (turns[_SIZE] - 1) and done + 1 < count):
        return done + 1
    if done >= 0:
        _add(turns, _FINISHED, turns[_SIZE])
    return _add(turns, _TAKEN, turns[_SIZE])


@Kernel
def all_finished(turns: Array, count: int) -> bool:
    """Wait briefly for the other threads' last turns, without the cost of going to sleep."""
    wanted = -(-count // turns[_SIZE]) * turns[_SIZE]
    for _ in range(_PATIENCE):  # noqa: SIM110
        if _add(turns, _FINISHED, 0) == wanted:
            return True
    return False
