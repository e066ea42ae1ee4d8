"""The environments' steps against an earlier release's."""

from collections.abc import Iterator
from pathlib import Path

from storagegym.scripts.benchmarks.environments import RACES
from storagegym.scripts.benchmarks.rivals import NO_RELEASE, against_release, serve_releases
from storagegym.scripts.benchmarks.timing import Effort, Row, race

_LOOP = Path(__file__).with_name("stepping_loop.py")
_ROUNDS = 60  # short turns, since a difference of 5% is less than what a busy machine adds


def measure(effort: Effort) -> Iterator[Row]:
    """The cases of the part `environments`, in the latest version that each release has."""
    if not effort.before:
        yield Row("Steps against an earlier release", "", NO_RELEASE)
        return
    for name, copies, _ in RACES:
        with serve_releases(effort, _LOOP, name, copies) as rivals:
            what = f"A step of {name}" + (f", in a batch of {copies:,}" if copies > 1 else "")
            yield against_release(what, race(effort, *rivals, rounds=_ROUNDS))
