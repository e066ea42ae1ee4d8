"""The compiler that needs none of Numba's private names: `njit`, `cfunc` and `numba.extending`.

Its kernels give the same results as those of `tuned.py`. They take longer to compile and to run,
and their cache is Numba's own, without checksums.
"""

from collections.abc import Callable
from functools import cache
from typing import Any

import numba
import numpy as np
from numba import types
from numba.extending import intrinsic, overload_attribute, register_jitable, typeof_impl

from .bundle import Bundle, Field
from .bundle_type import WORD, BundleType, load_array, load_word

NAME = "plain"
_OPTIONS = {"error_model": "numpy"}


def make_callable(function: Callable[..., Any], inline: bool) -> None:
    """Let kernels call this function."""
    register_jitable(forceinline=inline, **_OPTIONS)(function)


def make_selection(function: Callable[[bool, float, float], float]) -> None:
    """Let kernels call `pick`."""
    make_callable(function, inline=True)


def kind_of(value: Any) -> Any:
    """The type under which a kernel takes this value."""
    return numba.typeof(_writable(value))


def kernel(function: Callable[..., Any], kinds: Any, cached: bool) -> Callable[..., Any]:
    """The function, compiled for these types alone."""
    compiled = numba.njit(kinds, nogil=True, cache=cached, **_OPTIONS)(function)
    return lambda *arguments: compiled(*map(_writable, arguments))


def routine(function: Callable[..., int], kinds: Any, cached: bool) -> Any:
    """The function as C would call it, with its `address`."""
    return numba.cfunc(types.int64(*kinds), cache=cached, **_OPTIONS)(function)


def lacks_routine(function: Callable[..., int], kinds: Any) -> bool:
    """Whether the cache is known to lack it. Numba's own cache does not tell."""
    return False


def first_entry(context: Any, builder: Any, kind: Any, array: Any) -> Any:
    """For an intrinsic: the pointer to an array's data."""
    return context.make_array(kind)(context, builder, array).data


def _writable(value: Any) -> Any:
    """To Numba, a read-only array is of another type."""
    return value.copy() if isinstance(value, np.ndarray) and not value.flags.writeable else value


class _Bundle(BundleType):
    pass


@typeof_impl.register(Bundle)
def _typeof(bundle: Bundle, _: Any) -> _Bundle:
    known = vars(bundle)  # every call asks, and hashing a layout takes longer than a step
    if "_kind" not in known:
        kind: type = type(bundle)
        known["_kind"] = _bundle_type(kind, bundle.layout)
    return known["_kind"]


@cache
def _bundle_type(owner: type, layout: tuple[Field, ...]) -> _Bundle:
    for field in layout:
        _make_attribute(field.name)
    return _Bundle(owner, layout)


@cache
def _make_attribute(name: str) -> None:
    @overload_attribute(_Bundle, name, jit_options={"forceinline": True})
    def attribute(bundle):  # type: ignore[no-untyped-def]  # Numba compares annotations
        return (lambda bundle: _read(bundle, name)) if name in bundle.fields else None


@intrinsic(prefer_literal=True)
def _read(_context: Any, bundle: _Bundle, name: Any) -> Any:
    """A field: the number, or an array that views the bundle's."""
    field = bundle.fields[name.literal_value]
    entry = numba.from_dtype(field.dtype)
    result = types.Array(entry, field.ndim, "C") if field.ndim else entry

    def generate(context: Any, builder: Any, _: Any, given: Any) -> Any:
        if not field.ndim:
            return load_word(builder, given[0], field.at, context.get_value_type(entry))
        array = context.make_array(result)(context, builder)
        data, shape = load_array(builder, given[0], field, context.get_data_type(entry))
        strides = [WORD(field.dtype.itemsize)]
        for size in shape[:0:-1]:
            strides.insert(0, builder.mul(strides[0], size))
        context.populate_array(
            array, data=data, shape=shape, strides=strides, itemsize=strides[-1], meminfo=None
        )
        return array._getvalue()

    return result(bundle, name), generate
