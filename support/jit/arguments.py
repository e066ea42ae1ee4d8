"""How the tuned compiler takes an array from Python, and checks its type on every call.

A full check costs microseconds. So each argument remembers the class and the dtype object that last
passed it, and a call compares those two pointers, the dimensions and one flag.
"""

from functools import cache, partial
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils
from numba.extending import NativeValue, unbox

from .bundle_type import WORD
from .spans import Span, make

# Where NumPy's C API puts an array's members, in bytes after the header of every Python object.
_DATA, _NDIM, _SHAPE, _DTYPE, _FLAGS = 0, 8, 16, 40, 48
_C_CONTIGUOUS = 1
_INT = ir.IntType(32)


@cache
def span_type(dtype: np.dtype[Any], ndim: int) -> Span:
    """The type under which a kernel takes such an array."""
    return Span(numba.from_dtype(dtype), ndim)


def check(wanted: Span, given: Any) -> None:
    """Raise unless a kernel can take this value as that span."""
    if not isinstance(given, np.ndarray):
        found = f"a {type(given).__name__}"
    elif not given.flags.c_contiguous:
        found = "one with gaps or in another order"
    elif span_type(given.dtype, given.ndim) != wanted:
        found = f"a {given.ndim}-D array of {given.dtype}"
    else:
        return
    raise TypeError(
        f"This kernel takes a C-contiguous {wanted.ndim}-D array of {wanted.dtype}, not {found}"
    )


@unbox(Span)
def _unbox(kind: Span, array: Any, c: Any) -> Any:
    builder, python = c.builder, c.pyapi

    def member(offset: int, what: Any) -> Any:
        place = cgutils.pointer_add(
            builder, array, object.__basicsize__ + offset, what.as_pointer()
        )
        return builder.load(place)

    def is_at(value: Any, place: Any) -> Any:
        return builder.icmp_unsigned("==", value, builder.load(place))

    def remember(value: Any, place: Any) -> None:
        python.incref(value)
        python.decref(builder.load(place))
        builder.store(value, place)

    last_class, last_dtype = (_variable(builder, python.pyobj) for _ in range(2))
    own_class = python.get_type(array)
    fits = cgutils.alloca_once_value(builder, cgutils.false_bit)
    with builder.if_then(is_at(own_class, last_class), likely=True):
        same_dtype = is_at(member(_DTYPE, python.pyobj), last_dtype)
        same_ndim = builder.icmp_signed("==", member(_NDIM, _INT), _INT(kind.ndim))
        contiguous = cgutils.is_true(
            builder, builder.and_(member(_FLAGS, _INT), _INT(_C_CONTIGUOUS))
        )
        builder.store(builder.and_(builder.and_(same_dtype, same_ndim), contiguous), fits)

    with builder.if_then(builder.not_(builder.load(fits)), likely=False):
        full_check = python.unserialize(python.serialize_object(partial(check, kind)))
        answer = python.call_function_objargs(full_check, [array])
        python.decref(full_check)
        with builder.if_then(cgutils.is_not_null(builder, answer)):
            python.decref(answer)
            remember(own_class, last_class)
            remember(member(_DTYPE, python.pyobj), last_dtype)
            builder.store(cgutils.true_bit, fits)

    span = cgutils.alloca_once(builder, c.context.get_value_type(kind), zfill=True)
    with builder.if_then(builder.load(fits), likely=True):
        data = member(_DATA, c.context.get_data_type(kind.dtype).as_pointer())
        sizes = member(_SHAPE, WORD.as_pointer())
        shape = [builder.load(builder.gep(sizes, [WORD(axis)])) for axis in range(kind.ndim)]
        builder.store(make(c.context, builder, kind, data, shape), span)
    return NativeValue(builder.load(span), builder.not_(builder.load(fits)))


def _variable(builder: Any, kind: Any) -> Any:
    """A variable that starts as null, and keeps its value from call to call."""
    variable = cgutils.add_global_variable(builder.module, kind, "last_passed")
    variable.linkage, variable.initializer = "internal", kind(None)
    return variable
