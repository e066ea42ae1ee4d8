"""`make demo` in a fresh clone, with its install and with nothing compiled."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from ...support.errors import InputError
from .rivals import NO_RELEASE, ROOT
from .timing import Effort, Row, duration, timed


def _seconds(checkout: Path) -> float:
    with tempfile.TemporaryDirectory() as scratch:
        clone, variables = Path(scratch, "storagegym"), os.environ | {"STORAGEGYM_CACHE": scratch}

        def run(*command: str | Path) -> None:
            done = subprocess.run(command, env=variables, capture_output=True, text=True)
            if done.returncode:
                raise InputError(f"The demo of {checkout} failed:\n{done.stderr[-2000:]}")

        run("git", "clone", checkout, clone)
        return timed(lambda: run("make", "-C", clone, "demo", f"PYTHON={sys.executable}"))()


def measure(effort: Effort) -> Iterator[Row]:
    """Of the last commit in each checkout, once."""
    what = "make demo in a fresh clone"
    if effort.quick or not effort.before:
        yield Row(what, "", "takes minutes" if effort.quick else NO_RELEASE, floor=1)
        return
    own, before = _seconds(ROOT), _seconds(effort.before)
    yield Row(what, duration(own), duration(before), before / own, floor=1)
