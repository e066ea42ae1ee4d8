"""A call from a kernel back into Python, through a C function pointer."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic


@intrinsic
def call_back(_context: Any, address: Any) -> Any:
    """Call the C function `int64 f(void)` at `address`."""

    def generate(_: Any, builder: Any, __: Any, arguments: Any) -> Any:
        pointer = ir.FunctionType(ir.IntType(64), []).as_pointer()
        return builder.call(builder.inttoptr(arguments[0], pointer), [])

    return types.int64(types.int64), generate
