"""Numba's cache, with a checksum on each entry.

Damaged machine code may load without an error and then crash or compute something else, so no entry
is unpickled before it is checked. One that fails is compiled again and replaced.
"""

import hashlib
import pickle
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import FunctionCache
from numba.core.registry import cpu_target
from numba.core.serialize import dumps

from ..files import atomic


class CheckedCache(FunctionCache):
    """The cache of one function that has one signature at a time."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        # Numba's own entries are named after the source's path, so no other install finds them.
        self._cache_file = _Entries(Path(numba.config.CACHE_DIR))

    def holds(self, signature: Any) -> bool:
        """Whether there is an entry for this signature on this processor, sound or not."""
        key = self._index_key(signature, cpu_target.target_context.codegen())
        return self._cache_file.path(key).exists()


class _Entries:
    """A file for each key: the SHA-256 of the rest, then the key and the code."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder

    def path(self, key: Any) -> Path:
        name = hashlib.sha256(repr(key[:2]).encode()).hexdigest()[:12]  # types and processor
        return self._folder / f"{name}.kernel"

    def load(self, key: Any) -> Any:
        with suppress(OSError):
            content = self.path(key).read_bytes()
            if hashlib.sha256(content[32:]).digest() == content[:32]:
                stored, code = pickle.loads(content[32:])
                if stored == key:
                    return pickle.loads(code)
        return None

    def save(self, key: Any, code: Any) -> None:
        content = dumps((key, dumps(code)))
        with suppress(OSError), atomic(self.path(key)) as scratch:  # a full disk costs only time
            scratch.write_bytes(hashlib.sha256(content).digest() + content)
