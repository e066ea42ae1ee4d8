"""The compiler that leans on Numba's private names, for less to compile and faster kernels.

Arrays are spans (`spans.py`), a kernel is optimised as one piece (`linking.py`), and the cache has
checksums (`kernel_cache.py`). Kernels allocate nothing, so Numba's reference counting is off: its
atomic operations would make threads fight over the tables that they share.
"""

from collections.abc import Callable
from operator import attrgetter
from typing import Any

import numba
import numpy as np
from numba import types
from numba.core.ccallback import CFunc
from numba.core.imputils import lower_getattr_generic
from numba.core.typing.templates import AttributeTemplate
from numba.extending import infer_getattr, lower_builtin, type_callable

from .arguments import check, span_type
from .bundle import Bundle
from .bundle_type import BundleType, load_array, load_word
from .kernel_cache import CheckedCache
from .linking import OPTIONS, AsOne, make_callable as make_callable
from .spans import make

NAME = "tuned"
_DISPATCHERS: list[Any] = []  # an entry point lives only as long as its dispatcher

# Private names that only a compilation reaches. If one is missing, importing this module fails.
attrgetter(
    "caching.FunctionCache._index_key",
    "codegen.JITCodeLibrary._finalize_final_module",
    "codegen.JITCodeLibrary._get_module_for_linking",
    "cgutils.do_boundscheck",
    "compiler.compile_extra",
    "compiler.Flags.forceinline",
    "compiler.Flags.no_compile",
)(numba.core)


def make_selection(function: Callable[[bool, float, float], float]) -> None:
    """Let kernels call `pick`, as one instruction that LLVM does not turn into a branch."""
    kinds = numba.boolean, numba.float64, numba.float64

    @type_callable(function)
    def _type(_: Any) -> Any:
        return lambda condition, one, other: numba.float64(*kinds)

    @lower_builtin(function, *kinds)
    def _select(_context: Any, builder: Any, _: Any, given: Any) -> Any:
        picked = builder.select(*given)
        picked.set_metadata("unpredictable", builder.module.add_metadata([]))
        return picked


def kind_of(value: Any) -> Any:
    """The type under which a kernel takes this value."""
    if isinstance(value, np.ndarray):
        kind = span_type(value.dtype, value.ndim)
        check(kind, value)
        return kind
    if isinstance(value, Bundle):
        return _Bundle(type(value), value.layout)
    if isinstance(value, tuple):
        return types.BaseTuple.from_types([kind_of(each) for each in value], type(value))
    return numba.typeof(value)


def kernel(function: Callable[..., Any], kinds: Any, cached: bool) -> Callable[..., Any]:
    """The function's entry point for these types, without Numba's dispatch on types."""
    jit = numba.njit(nogil=True, no_cfunc_wrapper=True, pipeline_class=AsOne, **OPTIONS)
    dispatcher = jit(function)
    if cached:
        dispatcher._cache = CheckedCache(function)
    _DISPATCHERS.append(dispatcher)
    return dispatcher.compile(kinds)


def routine(function: Callable[..., int], kinds: Any, cached: bool) -> Any:
    """The function as C would call it, with its `address`."""
    compiled = CFunc(function, (kinds, numba.int64), {}, OPTIONS, AsOne)
    if cached:
        compiled._cache = CheckedCache(function)
    compiled.compile()
    return compiled


def lacks_routine(function: Callable[..., int], kinds: Any) -> bool:
    """Whether the cache is known to lack it."""
    return not CheckedCache(function).holds(numba.int64(*kinds))


def first_entry(_context: Any, builder: Any, _: Any, span: Any) -> Any:
    """For an intrinsic: the pointer to an array's data."""
    return builder.extract_value(span, 0)


class _Bundle(BundleType):
    def type_of(self, name: str) -> Any:
        field = self.fields[name]
        return span_type(field.dtype, field.ndim) if field.ndim else numba.from_dtype(field.dtype)


@infer_getattr
class _Attributes(AttributeTemplate):
    key = _Bundle

    def generic_resolve(self, bundle: _Bundle, name: str) -> Any:
        return bundle.type_of(name) if name in bundle.fields else None


@lower_getattr_generic(_Bundle)
def _load_field(context: Any, builder: Any, bundle: _Bundle, words: Any, name: str) -> Any:
    field, kind = bundle.fields[name], bundle.type_of(name)
    if not field.ndim:
        return load_word(builder, words, field.at, context.get_value_type(kind))
    data, shape = load_array(builder, words, field, context.get_data_type(kind.dtype))
    return make(context, builder, kind, data, shape)
