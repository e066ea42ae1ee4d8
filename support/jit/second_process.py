"""A call in a second Python process, for what it leaves in the cache."""

import pickle
import subprocess
import sys
import tempfile
from contextlib import suppress
from pathlib import Path
from typing import Any

_PROGRAM = """
import pickle, pkgutil, sys
sys.path[:] = pickle.load(sys.stdin.buffer)
name, argument = pickle.load(sys.stdin.buffer)
pkgutil.resolve_name(name)(argument)
"""


def is_possible() -> bool:
    """Whether this is Python itself, and not a program that embeds it."""
    return Path(sys.executable or "").name.startswith("python")


def start(name: str, argument: Any) -> subprocess.Popen[bytes] | None:
    """Start the function `module:name`, if that is possible. It is silent, even if it fails."""
    if is_possible():
        with suppress(OSError), tempfile.TemporaryFile() as orders:
            orders.write(pickle.dumps(sys.path) + pickle.dumps((name, argument)))
            orders.seek(0)
            command, nowhere = (sys.executable, "-P", "-B", "-c", _PROGRAM), subprocess.DEVNULL
            return subprocess.Popen(command, stdin=orders, stdout=nowhere, stderr=nowhere)
    return None
