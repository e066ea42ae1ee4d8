"""Noticing when Numba works, on our kernels or on a user's functions."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

COMPILING, COMPILING_OR_LOADING = "numba:compile", "numba:compiler_lock"


@contextmanager
def notice(kind: str, callback: Callable[[], object]) -> Iterator[None]:
    """Call back whenever that work begins within the block, if this Numba tells of it."""
    with ExitStack() as stack:
        with suppress(ImportError, AttributeError, TypeError, ValueError):
            from numba.core import event

            class Listener(event.Listener):
                def on_start(self, _: Any) -> None:
                    callback()

                def on_end(self, _: Any) -> None:
                    pass

            stack.enter_context(event.install_listener(kind, Listener()))
        yield
