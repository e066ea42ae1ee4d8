"""A call through a C function pointer: to the compiled solver, or back into Python."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic


@intrinsic
def call(_context: Any, address: Any, tables: Any, work: Any, columns: Any) -> Any:
    """Call `int64 f(tables, work, columns)` at an address that is kept in a float."""

    def generate(_: Any, builder: Any, __: Any, given: Any) -> Any:
        word = ir.IntType(64)
        pointer = ir.FunctionType(word, [each.type for each in given[1:]]).as_pointer()
        return builder.call(builder.inttoptr(builder.fptoui(given[0], word), pointer), given[1:])

    return types.int64(types.float64, tables, work, types.int64), generate
