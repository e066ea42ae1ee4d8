"""Contestants in other processes: a peer's environment, or an earlier release."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path

from ...support.errors import InputError
from ...support.workers.worker import ONE_THREAD
from .timing import Effort, Row, duration

ROOT = Path(__file__).parents[2]
NO_RELEASE = "no release given: --before"


class Served:
    """A process that answers each line with a round's seconds, and perhaps more numbers."""

    def __init__(
        self, command: Sequence[object], variables: Mapping[str, str] | None = None
    ) -> None:
        self._command, self._variables = [str(word) for word in command], variables
        self.answers: list[float] = []

    def __enter__(self) -> "Served":
        pipe, variables = subprocess.PIPE, self._variables
        self._process = subprocess.Popen(
            self._command, stdin=pipe, stdout=pipe, text=True, env=variables
        )
        return self

    def __exit__(self, *_: object) -> None:
        self._process.communicate()

    def __call__(self, request: str = "") -> float:
        assert self._process.stdin
        assert self._process.stdout
        print(request, file=self._process.stdin, flush=True)
        if not (answer := self._process.stdout.readline()):
            raise InputError(f"`{' '.join(self._command)}` stopped. Its error is above")
        self.answers = [float(word) for word in answer.split()]
        return self.answers[0]


@contextmanager
def releases(effort: Effort) -> Iterator[list[dict[str, str]]]:
    """The environment variables under which Python imports this release, and any earlier one."""
    with tempfile.TemporaryDirectory() as scratch:
        found = []
        for number, root in enumerate(filter(None, (ROOT, effort.before))):
            (folder := Path(scratch, str(number))).mkdir()
            (folder / "storagegym").symlink_to(root.resolve(), target_is_directory=True)
            found.append(os.environ | {"PYTHONPATH": str(folder)})
        yield found


@contextmanager
def serve_releases(
    effort: Effort, script: Path, *words: object, one_thread: bool = False
) -> Iterator[list[Served]]:
    """A process that runs the script on this release, and one on any earlier release."""
    command = [sys.executable, "-P", script, *words]
    with releases(effort) as each, ExitStack() as stack:
        settings = ONE_THREAD if one_thread else {}
        yield [stack.enter_context(Served(command, variables | settings)) for variables in each]


def against_release(what: str, seconds: Sequence[float]) -> Row:
    """Our time, and how many times as long any earlier release takes."""
    own, *before = seconds
    if not before:
        return Row(what, duration(own), NO_RELEASE)
    return Row(what, duration(own), duration(before[0]), before[0] / own)
