"""One environment against other projects', each in a Python environment of its own."""

import subprocess
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import gymnasium as gym

from ...support.errors import InputError
from . import loops
from .timing import Effort, Row, per_second, race

# The title, the steps of a round, and the target.
_PEERS = {"grid2op": ("Grid2Op", 300, 100.0), "gym-anm": ("gym-anm", 30, None)}


def measure(effort: Effort) -> Iterator[Row]:
    """A row for each peer. One that is not installed has no result."""
    ours = loops.random_steps(gym.make("storagegym/IEEE14-v0"), 2000)
    for name, (title, steps, floor) in _PEERS.items():
        python, what = effort.peers / name / "bin" / "python", f"One IEEE14 against {title}"
        if not python.exists():
            yield Row(what, "", "not installed: make peers", floor=floor)
            continue
        with _serving(python, name, steps) as peer:
            own, other = race(effort, ours, peer)
        yield Row(what, per_second(own), per_second(other), other / own, floor=floor)


@contextmanager
def _serving(python: Path, name: str, steps: int) -> Iterator[Callable[[], float]]:
    command, pipe = [str(python), "-P", loops.__file__, name, str(steps)], subprocess.PIPE
    with subprocess.Popen(command, stdin=pipe, stdout=pipe, text=True) as process:

        def run() -> float:
            assert process.stdin
            assert process.stdout
            print(file=process.stdin, flush=True)
            if not (answer := process.stdout.readline()):
                raise InputError(f"The peer in {python.parents[1]} stopped. Its error is above")
            return float(answer)

        yield run
