"""Atomic writes and the per-user cache."""

import atexit
import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path

import platformdirs


@contextmanager
def atomic(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a scratch path, with the same suffix, that replaces `path` if the block succeeds."""
    path = Path(path)
    path.parent.mkdir(parents=True, exist_ok=True)
    scratch = path.with_name(f".{path.stem}.{os.urandom(4).hex()}.part{path.suffix}")
    try:
        yield scratch
        os.replace(scratch, path)
    finally:
        scratch.unlink(missing_ok=True)


def write_text(path: str | os.PathLike[str], text: str) -> None:
    """Write UTF-8 text atomically."""
    with atomic(path) as scratch:
        scratch.write_text(text, encoding="utf-8", newline="")


def cache_folder(name: str) -> Path | None:
    """A writable folder of the user's cache, or None. `STORAGEGYM_CACHE` moves the cache.

    For a folder that can only be read, it is a stand-in with the same contents.
    """
    root = os.environ.get("STORAGEGYM_CACHE") or platformdirs.user_cache_dir("storagegym")
    folder = Path(root) / name
    try:
        folder.mkdir(parents=True, exist_ok=True)
        return folder if os.access(folder, os.W_OK) else _stand_in(folder.resolve())
    except OSError:
        return None


@cache
def _stand_in(folder: Path) -> Path:
    """A temporary folder of links to a folder's files. Numba reads only where it can also write."""
    try:
        scratch = Path(tempfile.mkdtemp(prefix="storagegym-"))
    except OSError:  # a read-only container may have no other place
        scratch = Path(tempfile.mkdtemp(prefix="storagegym-", dir="/dev/shm"))
    atexit.register(_remove, scratch, os.getpid())
    for file in filter(Path.is_file, folder.rglob("*")):
        link = scratch / file.relative_to(folder)
        link.parent.mkdir(parents=True, exist_ok=True)
        try:
            link.symlink_to(file)
        except OSError:  # as on Windows
            shutil.copyfile(file, link)
    return scratch


def _remove(folder: Path, owner: int) -> None:
    if os.getpid() == owner:  # and not a fork of it
        shutil.rmtree(folder, ignore_errors=True)


@contextmanager
def in_turn(path: Path) -> Iterator[None]:
    """Wait until no other process is within this for the path, where the system has such locks."""
    with ExitStack() as undo:
        with suppress(ImportError, OSError):
            import fcntl

            file = undo.enter_context(path.open("ab"))
            fcntl.flock(file, fcntl.LOCK_EX)
            undo.callback(fcntl.flock, file, fcntl.LOCK_UN)
        yield
