"""A call through a C function pointer: to a `Routine`, or back into Python."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic


@intrinsic
def call(_context: Any, address: Any, arguments: Any) -> Any:
    """Call `int64 f(*arguments)` at an address that is kept in a float."""

    def generate(_: Any, builder: Any, __: Any, given: Any) -> Any:
        word = ir.IntType(64)
        values = [builder.extract_value(given[1], k) for k in range(len(arguments))]
        pointer = ir.FunctionType(word, [each.type for each in values]).as_pointer()
        return builder.call(builder.inttoptr(builder.fptoui(given[0], word), pointer), values)

    return types.int64(types.float64, arguments), generate
