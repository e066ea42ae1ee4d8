"""How kernels are compiled and cached.

Kernels allocate nothing, so Numba's reference counting is off: its atomic operations would make
threads fight over the tables that they share. The cache lives in the user's cache folder, so a
read-only install works. Numba notices a change only in a kernel's own file, so that folder is named
after the source of every file that kernels call into.
"""

import gc
import hashlib
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import numba
import numpy as np
from numba.core.ccallback import CFunc
from numba.extending import lower_builtin, type_callable

from ..arrays import Array
from ..files import cache_folder
from . import aside
from .kernel_cache import CheckedCache
from .linking import OPTIONS, AsOne, make_callable
from .spans import kind_of

Function = TypeVar("Function", bound=Callable[..., Any])

_SPENT: list[float] = []  # CPU seconds, for each kernel that was compiled or loaded
_CALLED_INTO = (
    "support/jit/*.py",
    "grid/sampling.py",
    "grid/shocks.py",
    "dispatch/kernels/*.py",
    "dispatch/terms/*.py",
    "envs/meters.py",
    "envs/results.py",
)


@cache
def _folder() -> Path | None:
    root = Path(__file__).parents[2]
    digest = hashlib.sha256(b"checked" if numba.config.BOUNDSCHECK else b"")
    for path in sorted(path for pattern in _CALLED_INTO for path in root.glob(pattern)):
        digest.update(path.read_bytes())
    return cache_folder(f"kernels-{digest.hexdigest()[:16]}")


def inner(function: Function) -> Function:
    """Make a function callable from kernels. From Python it stays plain Python."""
    make_callable(function, inline=False)
    return function


def inline(function: Function) -> Function:
    """As `inner`, for a function that is short or has one caller."""
    make_callable(function, inline=True)
    return function


def pick(condition: bool, one: float, other: float) -> float:
    """`one if condition else other`. A kernel takes no branch for it, which it might mispredict."""
    return one if condition else other


@type_callable(pick)
def _pick_type(_: Any) -> Any:
    kinds = numba.float64(numba.boolean, numba.float64, numba.float64)
    return lambda condition, one, other: kinds


@lower_builtin(pick, numba.boolean, numba.float64, numba.float64)
def _pick(_context: Any, builder: Any, _: Any, given: Any) -> Any:
    picked = builder.select(*given)
    picked.set_metadata("unpredictable", builder.module.add_metadata([]))
    return picked


def working_time() -> float:
    """This process's CPU seconds, less those spent on compiling and loading kernels."""
    return time.process_time() - sum(_SPENT)


@contextmanager
def _building() -> Iterator[None]:
    """Around a compilation, which is then cached in our folder, announced and timed."""
    from numba.core import event

    class Announce(event.Listener):
        def on_start(self, _: Any) -> None:
            _announce()

        def on_end(self, _: Any) -> None:
            pass

    began, before = time.thread_time(), numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(_folder())
    collecting = gc.isenabled()
    gc.disable()  # a compiler makes millions of objects, which it would search again and again
    try:
        with event.install_listener("numba:compile", Announce()):
            yield
    finally:
        numba.config.CACHE_DIR = before
        if collecting:
            gc.enable()
        _SPENT.append(time.thread_time() - began)


def _cached(compiled: Any, function: Callable[..., Any]) -> Any:
    """Give a function that Numba has yet to compile a cache that mends itself."""
    if _folder():
        compiled._cache = CheckedCache(function)
    return compiled


class Kernel:
    """A compiled function that Python calls, always with arguments of the same types.

    The types are looked at on the first call only, which saves microseconds on every later one.
    So callers pass C-contiguous arrays of the same dtypes and dimensions each time.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        self.function, self.loaded = function, False
        self.call: Callable[..., Any] = self._first_call

    def _first_call(self, *arguments: Any) -> Any:
        self.load(*arguments)
        return self.call(*arguments)

    def load(self, *arguments: Any) -> None:
        """Load it from the cache, or compile it, for arguments like these."""
        with _building():
            jit = numba.njit(nogil=True, no_cfunc_wrapper=True, pipeline_class=AsOne, **OPTIONS)
            self._compiled = _cached(jit(self.function), self.function)
            self.call = self._compiled.compile(tuple(map(kind_of, arguments)))
        self.loaded = True


class Routine:
    """A large function that returns an int, and that kernels call by its address.

    So it is compiled once for all of them, and only if some scenario needs it.
    """

    def __init__(self, function: Callable[..., int]) -> None:
        self.function = function
        self._compiled: Any = None
        self._helper: Any = None

    def address(self, *arguments: Any) -> int:
        """Where its code is, for arguments like these."""
        if self._compiled is None:
            if self._helper:
                self._helper.wait()
            self.build(tuple(map(kind_of, arguments)))
        return self._compiled.address

    def build(self, kinds: tuple[Any, ...]) -> None:
        """Load it from the cache, or compile it."""
        with _building():
            compiled = self._uncompiled(kinds)
            compiled.compile()
            self._compiled = compiled

    def begin(self, *arguments: Any) -> None:
        """Have another process compile it into the cache, while this one compiles its callers.

        If that fails, `address` finds no entry and compiles it here.
        """
        if self._compiled or self._helper or not _folder():
            return
        with _building():
            compiled = self._uncompiled(kinds := tuple(map(kind_of, arguments)))
        if not compiled._cache.holds(compiled._sig):
            _announce()
            name = f"{self.function.__module__}:{self.function.__name__}.build"
            self._helper = aside.start(name, kinds)

    def _uncompiled(self, kinds: tuple[Any, ...]) -> Any:
        compiled = CFunc(self.function, (kinds, numba.int64), {}, OPTIONS, AsOne)
        return _cached(compiled, self.function)


@cache
def _announce() -> None:
    later = "Later runs load them from the cache" if _folder() else "No cache folder is writable"
    print(f"storagegym: compiling kernels, which takes some seconds. {later}.", file=sys.stderr)


def floats(array: Any, shape: tuple[int, ...]) -> Array:
    """A writable C array of floats with this shape, as kernels need."""
    if isinstance(array, np.ndarray) and array.shape == shape:
        return np.require(array, float, ("C", "W"))
    out = np.empty(shape)
    out[...] = array
    return out


def records(rows: Any, **fields: Any) -> Array:
    """A table with named columns, as kernels take them."""
    return np.array([tuple(row) for row in rows], dtype=np.dtype(list(fields.items()), align=True))
