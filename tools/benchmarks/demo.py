"""`make demo` in a fresh clone, after its install and with nothing compiled."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from storagegym.scripts.benchmarks.rivals import ROOT, against_release
from storagegym.scripts.benchmarks.timing import Effort, Row, timed
from storagegym.support.errors import InputError


def _seconds(checkout: Path) -> float:
    with tempfile.TemporaryDirectory() as scratch:
        clone, variables = Path(scratch, "storagegym"), os.environ | {"STORAGEGYM_CACHE": scratch}

        def run(*command: str | Path) -> None:
            done = subprocess.run(command, env=variables, capture_output=True, text=True)
            if done.returncode:
                raise InputError(f"The demo of {checkout} failed:\n{done.stderr[-2000:]}")

        run("git", "clone", checkout, clone)
        make = "make", "-C", clone, f"PYTHON={sys.executable}"
        if ".venv/.trains:" in (clone / "Makefile").read_text("utf-8"):
            run(*make, ".venv/.trains")
        else:  # the first release has one install for everything
            run(*make, "install")
        return timed(lambda: run(*make, "demo"))()


def measure(effort: Effort) -> Iterator[Row]:
    """Of the last commit in each checkout, once."""
    what = "make demo in a fresh clone, after the install"
    if effort.quick:
        yield Row(what, "", "takes minutes")
    else:
        yield against_release(what, [_seconds(each) for each in (ROOT, effort.before) if each])
