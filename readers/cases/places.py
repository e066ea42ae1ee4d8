"""Saying where in a file an error arose."""

from collections.abc import Iterator
from contextlib import contextmanager

from ...support.errors import InputError


@contextmanager
def at(place: object) -> Iterator[None]:
    """Put `place` before the message of any `InputError` of the block."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None
