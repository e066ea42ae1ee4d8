"""How threads share a batch: each takes the next few cases when it is free.

A thread that wakes late then delays nobody. The caller works from the front and its helpers from
the back, so that a case mostly stays in one core's cache from batch to batch.

`turns` has no row for a thread that works alone, and the batch's record for the caller. A helper
also gets the record of the next batch, and watches it for a moment when this one is done. Waking a
thread can take longer than a whole batch.
"""

from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from ..arrays import Array
from .choice import compiler
from .compiled import Kernel, inline

# A record. What is written often, what is read often and what is watched are a cache line apart.
_TAKEN, _FINISHED, _FROM_FRONT, _FROM_BACK, SIZE, BEGUN, WIDTH = 0, 1, 2, 3, 11, 19, 27
_PATIENCE = 40_000  # looks at a record, about 100 µs
ALONE = np.zeros((0, WIDTH), np.int64)


@intrinsic
def _add(_context: Any, record: Any, at: Any, amount: Any) -> Any:
    """Add to an entry atomically, and return what it was."""

    def generate(context: Any, builder: Any, _: Any, given: Any) -> Any:
        entry = builder.gep(compiler.first_entry(context, builder, record, given[0]), [given[1]])
        return builder.atomic_rmw("add", entry, given[2], "seq_cst")

    return types.int64(record, types.int64, types.int64), generate


@inline
def _reaches(record: Array, at: int, wanted: int) -> bool:
    """Wait briefly for an entry to reach this value, without the cost of going to sleep."""
    for _ in range(_PATIENCE):  # noqa: SIM110
        if _add(record, at, 0) >= wanted:
            return True
    return False


@inline
def next_case(turns: Array, count: int, done: int) -> int:
    """This thread's case after the one that is `done`, at first −1. `count` or more means none."""
    if not len(turns) or ((done + 1) & (turns[0, SIZE] - 1) and done + 1 < count):
        return done + 1
    record, size, helps = turns[0], turns[0, SIZE], len(turns) > 1
    _add(record, _FINISHED if done >= 0 else BEGUN, size)
    if _add(record, _TAKEN, size) >= count:
        if helps:
            _reaches(turns[1], BEGUN, 1)
        return count
    if helps:
        return (count - 1) // size * size - _add(record, _FROM_BACK, size)
    return _add(record, _FROM_FRONT, size)


@Kernel
def all_finished(turns: Array, count: int) -> bool:
    """Whether the helpers finish their last turns within a moment."""
    return _reaches(turns[0], _FINISHED, count + (-count & (turns[0, SIZE] - 1)))
