"""Arrays as kernels see them: a pointer and a shape.

Numba's own arrays also have strides and an owner, and check every index for a negative sign. That
makes several times the code to compile, and costs more than the arithmetic in a loop over a few
entries. A span is C-contiguous. It takes `len`, `.shape`, a loop, whole indices from 0 on, and on
one axis a slice within its ends. With `NUMBA_BOUNDSCHECK=1`, any other index raises an error.
"""

import operator
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.imputils import RefType, iternext_impl
from numba.core.typing.templates import AbstractTemplate, infer_global, signature
from numba.extending import (
    lower_builtin,
    make_attribute_wrapper,
    models,
    register_model,
)

from .bundle_type import WORD


class Span(types.IterableType):
    """The type of such an array."""

    def __init__(self, dtype: Any, ndim: int) -> None:
        self.dtype, self.ndim = dtype, ndim
        super().__init__(f"span({dtype}, {ndim})")

    @property
    def key(self) -> Any:
        return self.dtype, self.ndim

    @property
    def mangling_args(self) -> Any:
        return "span", self.key

    @property
    def iterator_type(self) -> Any:
        return _Loop(self)

    def at(self, index: Any) -> Any:
        """The type that an index of this type picks, or None if it is no index."""
        if index == types.slice2_type and self.ndim == 1:
            return self
        axes = list(index) if isinstance(index, types.BaseTuple) else [index]
        if len(axes) > self.ndim or not all(isinstance(a, types.Integer) for a in axes):
            return None
        return Span(self.dtype, self.ndim - len(axes)) if len(axes) < self.ndim else self.dtype


class _Loop(types.SimpleIteratorType):
    def __init__(self, span: Span) -> None:
        self.span = span
        super().__init__(f"loop({span})", span.at(types.intp))


def make(context: Any, builder: Any, kind: Span, data: Any, shape: list[Any]) -> Any:
    """The span at this address."""
    value = builder.insert_value(context.get_value_type(kind)(ir.Undefined), data, 0)
    for axis, size in enumerate(shape):
        value = builder.insert_value(value, size, [1, axis])
    return value


@register_model(Span)
class _SpanModel(models.StructModel):
    def __init__(self, manager: Any, kind: Span) -> None:
        shape = types.UniTuple(types.intp, kind.ndim)
        super().__init__(manager, kind, [("data", types.CPointer(kind.dtype)), ("shape", shape)])


@register_model(_Loop)
class _LoopModel(models.StructModel):
    def __init__(self, manager: Any, kind: _Loop) -> None:
        members = [("span", kind.span), ("next", types.EphemeralPointer(types.intp))]
        super().__init__(manager, kind, members)


make_attribute_wrapper(Span, "shape", "shape")


@infer_global(len)
class _Length(AbstractTemplate):
    def generic(self, given: Any, _: Any) -> Any:
        return signature(types.intp, *given) if isinstance(given[0], Span) else None


@infer_global(operator.getitem)
class _Get(AbstractTemplate):
    def generic(self, given: Any, _: Any) -> Any:
        picked = given[0].at(given[1]) if isinstance(given[0], Span) else None
        return None if picked is None else signature(picked, *given)


@infer_global(operator.setitem)
class _Set(AbstractTemplate):
    def generic(self, given: Any, _: Any) -> Any:
        span, index, _ = given
        fits = isinstance(span, Span) and span.at(index) == span.dtype
        return signature(types.none, span, index, span.dtype) if fits else None


def _locate(context: Any, builder: Any, kind: Span, span: Any, indices: list[Any]) -> Any:
    """The address that these indices lead to, and the shape of what is there."""
    shape = [builder.extract_value(span, [1, axis]) for axis in range(kind.ndim)]
    for index, size in zip(indices, shape if context.enable_boundscheck else (), strict=False):
        cgutils.do_boundscheck(context, builder, index, size)
    at = indices[0]
    for axis in range(1, kind.ndim):
        at = builder.mul(at, shape[axis], flags=["nsw"])
        at = builder.add(at, indices[axis], flags=["nsw"]) if axis < len(indices) else at
    return builder.gep(builder.extract_value(span, 0), [at], inbounds=True), shape[len(indices) :]


def _indices(context: Any, builder: Any, kind: Any, index: Any) -> list[Any]:
    many = isinstance(kind, types.BaseTuple)
    pairs = (
        zip(cgutils.unpack_tuple(builder, index), kind, strict=True) if many else [(index, kind)]
    )
    return [context.cast(builder, value, own, types.intp) for value, own in pairs]


def _pick(context: Any, builder: Any, kind: Span, span: Any, indices: list[Any]) -> Any:
    data, rest = _locate(context, builder, kind, span, indices)
    if rest:
        return make(context, builder, Span(kind.dtype, len(rest)), data, rest)
    return context.unpack_value(builder, kind.dtype, data)


@lower_builtin(len, Span)
def _length(_context: Any, builder: Any, _: Any, given: Any) -> Any:
    return builder.extract_value(given[0], [1, 0])


@lower_builtin(operator.getitem, Span, types.Integer)
@lower_builtin(operator.getitem, Span, types.BaseTuple)
def _get(context: Any, builder: Any, kinds: Any, given: Any) -> Any:
    indices = _indices(context, builder, kinds.args[1], given[1])
    return _pick(context, builder, kinds.args[0], given[0], indices)


@lower_builtin(operator.getitem, Span, types.SliceType)
def _slice(context: Any, builder: Any, kinds: Any, given: Any) -> Any:
    span, ends = given[0], context.make_helper(builder, kinds.args[1], given[1])
    size = builder.extract_value(span, [1, 0])
    stop = builder.select(builder.icmp_signed("<", ends.stop, size), ends.stop, size)
    if context.enable_boundscheck:
        cgutils.do_boundscheck(context, builder, ends.start, builder.add(stop, WORD(1)))
    data = builder.gep(builder.extract_value(span, 0), [ends.start], inbounds=True)
    return make(context, builder, kinds.args[0], data, [builder.sub(stop, ends.start)])


@lower_builtin(operator.setitem, Span, types.Any, types.Any)
def _set(context: Any, builder: Any, kinds: Any, given: Any) -> Any:
    kind, indices = kinds.args[0], _indices(context, builder, kinds.args[1], given[1])
    data, _ = _locate(context, builder, kind, given[0], indices)
    context.pack_value(builder, kind.dtype, given[2], data)
    return context.get_dummy_value()


@lower_builtin("getiter", Span)
def _loop(context: Any, builder: Any, kinds: Any, given: Any) -> Any:
    loop = context.make_helper(builder, kinds.return_type)
    loop.span, loop.next = given[0], cgutils.alloca_once_value(builder, WORD(0))
    return loop._getvalue()


@lower_builtin("iternext", _Loop)
@iternext_impl(RefType.UNTRACKED)
def _next(context: Any, builder: Any, kinds: Any, given: Any, result: Any) -> None:
    span, counter = (builder.extract_value(given[0], member) for member in (0, 1))
    index = builder.load(counter)
    result.set_valid(more := builder.icmp_signed("<", index, builder.extract_value(span, [1, 0])))
    with builder.if_then(more):
        result.yield_(_pick(context, builder, kinds.args[0].span, span, [index]))
        builder.store(builder.add(index, WORD(1), flags=["nsw"]), counter)
