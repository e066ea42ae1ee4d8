"""A digest of everything that goes into a kernel, which names its entry in the cache.

Numba notices a change only in a kernel's own file. But the machine code also holds the functions
that the kernel calls and the constants that they read, wherever those are defined. So the digest
follows each global name. A comment, a docstring or another kernel's code does not change it.
"""

import hashlib
from collections.abc import Callable, Iterator, Mapping
from enum import Enum
from types import CodeType, ModuleType
from typing import Any

import numpy as np

Called = Mapping[Callable[..., Any], bool]  # what kernels may call, and whether it is inlined
_PLAIN = (int, float, complex, str, bytes, slice, type(None), np.generic, np.dtype, Enum)


def digest(function: Callable[..., Any], kinds: tuple[Any, ...], called: Called) -> str:
    """Of the function, all that it reaches, and the Numba types of its arguments."""
    reached, facts = [function], [*map(_describe_kind, kinds)]
    for each in reached:  # which grows
        facts.append((each.__qualname__, called.get(each), _describe_code(each)))
        for name, value in _frozen_values(each):
            if callable(value) and value in called and value not in reached:
                reached.append(value)
            facts.append((name, _describe(value)))
    return hashlib.sha256(repr(facts).encode()).hexdigest()[:16]


def _blocks(code: CodeType) -> Iterator[CodeType]:
    """The code, and that of the functions which it defines."""
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _blocks(constant)


def _describe_code(function: Any) -> Any:
    def is_value(constant: Any) -> bool:
        is_docstring = isinstance(constant, str) and constant == function.__doc__
        return not (is_docstring or isinstance(constant, CodeType))

    return [
        (block.co_code, block.co_names, [*filter(is_value, block.co_consts)])
        for block in _blocks(function.__code__)
    ]


def _frozen_values(function: Any) -> Iterator[tuple[str, Any]]:
    """What it reads from outside: defaults, enclosing variables, globals and modules' members."""
    yield "defaults", function.__defaults__
    for cell in function.__closure__ or ():
        yield "enclosing", cell.cell_contents
    names = [name for block in _blocks(function.__code__) for name in block.co_names]
    spaces = [function.__globals__]
    for space in spaces:  # which grows
        for name in filter(space.__contains__, names):
            value = space[name]
            if not isinstance(value, ModuleType):
                yield name, value
            elif value.__name__ != "numpy" and not any(vars(value) is s for s in spaces):
                spaces.append(vars(value))


def _describe(value: Any) -> Any:
    if isinstance(value, _PLAIN):
        return repr(value)
    if isinstance(value, np.ndarray):
        return repr(value.dtype), value.shape, value.tobytes()
    if isinstance(value, tuple):
        return getattr(value, "_fields", None), [*map(_describe, value)]
    if isinstance(value, type) and issubclass(value, Enum):
        return [*map(repr, value)]
    source = getattr(value, "__wrapped__", None)  # of an intrinsic
    code = _describe_code(source) if hasattr(source, "__code__") else None
    names = (getattr(value, key, None) for key in ("__module__", "__qualname__", "_fields"))
    return *names, code


def _describe_kind(kind: Any) -> Any:
    """A type's name leaves out the order of a named tuple's fields."""
    members = [*map(_describe_kind, getattr(kind, "types", ()))]
    return str(kind), members and getattr(kind, "fields", None), members
