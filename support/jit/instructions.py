"""Single instructions of the processor that Python has no word for. Only kernels can call them."""

from typing import Any

from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

_FREELY = ("nnan", "nsz")  # without a care for NaN, or for the sign of 0


@intrinsic
def lowest_bit(_context: Any, word: Any) -> Any:
    """The place of the lowest 1 in a word that has one."""

    def generate(_context: Any, builder: Any, _: Any, given: Any) -> Any:
        return builder.cttz(given[0], cgutils.true_bit)

    return types.int64(types.int64), generate


@intrinsic
def highest_bit(_context: Any, word: Any) -> Any:
    """The place of the highest 1 in a word that has one."""

    def generate(_context: Any, builder: Any, _: Any, given: Any) -> Any:
        return builder.xor(builder.ctlz(given[0], cgutils.true_bit), given[0].type(63))

    return types.int64(types.int64), generate


@intrinsic
def larger(_context: Any, one: Any, other: Any) -> Any:
    """`max` of two numbers that are not NaN. A loop can take it of several at a time."""

    def generate(_context: Any, builder: Any, _: Any, given: Any) -> Any:
        is_first = builder.fcmp_ordered(">", *given, flags=_FREELY)
        return builder.select(is_first, *given, flags=_FREELY)

    return types.float64(types.float64, types.float64), generate
