"""The largest inputs the readers take, and the refusals past them."""

import os
import stat
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO

from .errors import InputError

MAX_FILE_BYTES = 1_000_000_000
MAX_PERIODS = 5_000_000  # 47 years at five minutes
MAX_ROWS = 20_000_000  # of a long table, before one series is selected
MAX_CELLS = 200_000_000  # of a sheet or a Parquet file
MAX_BUSES = 100_000
MAX_CASE_BYTES = 100_000_000  # a case of 78,000 buses takes 27 MB
MAX_SCENARIO_BYTES = 20_000_000

FilePath = str | os.PathLike[str]


def check_count(count: int, limit: int, what: str, place: object) -> None:
    """Refuse more than `limit` of `what` (a plural, such as "buses") in the file `place`."""
    if count > limit:
        raise InputError(f"{place}: {count:,} {what} are more than the limit of {limit:,}.")


def read_bytes(path: FilePath, max_bytes: int | None = None) -> bytes:
    """The content of a file, as `opened` allows it."""
    with opened(path, max_bytes) as file:
        return file.read()


@contextmanager
def opened(path: FilePath, max_bytes: int | None = None) -> Iterator[IO[bytes]]:
    """A regular file to read. Its size is checked before any of it is."""
    try:
        status = os.stat(path)
        if not stat.S_ISREG(status.st_mode):
            kind = "a folder" if stat.S_ISDIR(status.st_mode) else "a device or a pipe"
            raise InputError(f"{path}: this is {kind}, not a file.")
        check_count(status.st_size, max_bytes or MAX_FILE_BYTES, "bytes", path)
        with open(path, "rb") as file:
            yield file
    except FileNotFoundError:
        raise InputError(f"{path}: there is no such file.") from None
    except OSError as error:
        raise InputError(f"{path}: the file cannot be read ({error.strerror}).") from None
