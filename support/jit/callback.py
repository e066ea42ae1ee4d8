"""A call through a C function pointer: to a `Routine`, or back into Python."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic


@intrinsic
def call(_context: Any, address: Any, arguments: Any) -> Any:
    """Call `int64 f(*arguments)` at an address that is kept in a float."""

    def generate(_: Any, builder: Any, __: Any, given: Any) -> Any:
        word, values = ir.IntType(64), cgutils.unpack_tuple(builder, given[1])
        pointer = ir.FunctionType(word, [each.type for each in values]).as_pointer()
        return builder.call(builder.inttoptr(builder.fptoui(given[0], word), pointer), values)

    return types.int64(types.float64, arguments), generate
