"""How kernels are compiled and cached.

`choice.py` says which compiler does the work. The cache lives in the user's cache folder, so a
read-only install works. Each entry is named by `digest.py`, so installs and checkouts can share it.
"""

import gc
import hashlib
import sys
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import numba
import numpy as np

from ..arrays import Array
from ..files import cache_folder, in_turn
from . import second_process
from .choice import compiler
from .digest import digest
from .events import COMPILING, notice

Function = TypeVar("Function", bound=Callable[..., Any])

_SPENT: list[float] = []  # CPU seconds, for each kernel that was compiled or loaded
_CALLED: dict[Callable[..., Any], bool] = {}  # what kernels may call, and whether it is inlined


@cache
def _folder() -> Path | None:
    """The cache of this compiler, with these settings."""
    settings = compiler.NAME, numba.__version__, sys.version, bool(numba.config.BOUNDSCHECK)
    found = hashlib.sha256(repr(settings).encode())
    for path in sorted(Path(__file__).parent.glob("*.py")):
        found.update(path.read_bytes())
    return cache_folder(f"kernels-{found.hexdigest()[:16]}")


def inner(function: Function) -> Function:
    """Make a function callable from kernels. From Python it stays plain Python."""
    _CALLED[function] = False
    compiler.make_callable(function, inline=False)
    return function


def inline(function: Function) -> Function:
    """As `inner`, for a function that is short or has one caller."""
    _CALLED[function] = True
    compiler.make_callable(function, inline=True)
    return function


def pick(condition: bool, one: float, other: float) -> float:
    """`one if condition else other`. A kernel takes no branch for it, which it might mispredict."""
    return one if condition else other


compiler.make_selection(pick)


def working_time() -> float:
    """This process's CPU seconds, less those spent on compiling and loading kernels."""
    return time.process_time() - sum(_SPENT)


@contextmanager
def _building(
    function: Callable[..., Any], kinds: tuple[Any, ...], waits: bool = True
) -> Iterator[bool]:
    """Around a compilation, which is then cached in our folder, announced and timed.

    It gives whether there is a cache. It `waits` for any other process that is compiling the same,
    and so finds it in the cache.
    """
    settings = numba.config
    if settings.DISABLE_JIT:
        _explain_compiling()
    began, before = time.thread_time(), (settings.CACHE_DIR, settings.DISABLE_JIT)
    turn: AbstractContextManager[None] = nullcontext()
    if folder := _folder():
        name = f"{function.__name__}-{digest(function, kinds, _CALLED)}"
        settings.CACHE_DIR = str(folder / name)
        turn = in_turn(folder / f"{name}.lock") if waits else turn
    settings.DISABLE_JIT = False
    collecting = gc.isenabled()
    gc.disable()  # a compiler makes millions of objects, which it would search again and again
    try:
        with turn, notice(COMPILING, _announce):
            yield folder is not None
    finally:
        settings.CACHE_DIR, settings.DISABLE_JIT = before
        if collecting:
            gc.enable()
        _SPENT.append(time.thread_time() - began)


class Kernel:
    """A compiled function that Python calls, always with arguments of the same types.

    The first call fixes the types, which saves microseconds on every later one. An array that is
    not C-contiguous, or has another dtype or other dimensions than then, raises a TypeError.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        self.function, self.loaded = function, False
        self.call: Callable[..., Any] = self._first_call

    def _first_call(self, *arguments: Any) -> Any:
        self.load(*arguments)
        return self.call(*arguments)

    def load(self, *arguments: Any) -> None:
        """Load it from the cache, or compile it, for arguments like these."""
        kinds = _kinds(arguments)
        with _building(self.function, kinds) as cached:
            self.call = compiler.kernel(self.function, kinds, cached)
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
            self.build(_kinds(arguments))
        return self._compiled.address

    def build(self, kinds: tuple[Any, ...]) -> None:
        """Load it from the cache, or compile it."""
        with _building(self.function, kinds) as cached:
            self._compiled = compiler.routine(self.function, kinds, cached)

    def begin(self, *arguments: Any) -> None:
        """Have another process compile it into the cache, while this one compiles its callers.

        If that fails, `address` finds no entry and compiles it here.
        """
        if self._compiled or self._helper or not _folder():
            return
        kinds = _kinds(arguments)
        with _building(self.function, kinds, waits=False):
            lacking = compiler.lacks_routine(self.function, kinds)
        if lacking:
            _announce()
            name = f"{self.function.__module__}:{self.function.__name__}.build"
            self._helper = second_process.start(name, kinds)


def _kinds(arguments: tuple[Any, ...]) -> tuple[Any, ...]:
    return tuple(map(compiler.kind_of, arguments))


@cache
def _explain_compiling() -> None:
    warnings.warn(
        "NUMBA_DISABLE_JIT holds for your own functions, but storagegym still compiles its "
        "kernels: they call each other by address, which Python cannot. To have their indices "
        "checked, set NUMBA_BOUNDSCHECK=1",
        RuntimeWarning,
        stacklevel=1,
    )


@cache
def _announce() -> None:
    later = "Later runs load them from the cache" if _folder() else "No cache folder is writable"
    print(f"storagegym: compiling kernels, which takes some seconds. {later}.", file=sys.stderr)


def floats(array: Any, shape: tuple[int, ...], kind: type = np.float64) -> Array:
    """A writable C array of floats, or of another `kind`, with this shape, as kernels need."""
    if isinstance(array, np.ndarray) and array.shape == shape:
        is_ready = array.dtype.type is kind and array.flags.carray and array.dtype.isnative
        return array if is_ready else np.array(array, kind, order="C")
    out: Array = np.empty(shape, kind)
    out[...] = array
    return out


def records(rows: Any, **fields: Any) -> Array:
    """A table with named columns, as kernels take them."""
    return np.array([tuple(row) for row in rows], dtype=np.dtype(list(fields.items()), align=True))
