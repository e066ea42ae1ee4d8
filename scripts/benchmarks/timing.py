"""Timing rivals side by side, and the rows that result."""

import os
import statistics
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple
from unittest.mock import patch

_ROUNDS = 7


class Effort(NamedTuple):
    """`quick` only shows that the benchmarks run."""

    quick: bool
    peers: Path  # holds the peers' environments
    before: Path | None = None  # a checkout of an earlier release

    @property
    def seconds(self) -> float:
        """For each contestant of a race."""
        return 0.02 if self.quick else 1.5


class Row(NamedTuple):
    """What was measured, what it is set against, and the `result`: mostly the ratio of the two."""

    measure: str
    ours: str
    against: str = ""
    result: float | None = None
    unit: str = "×"

    def cells(self) -> tuple[str, ...]:
        """Measure, ours, against and result."""
        result = "" if self.result is None else f"{figure(self.result)} {self.unit}"
        return self.measure, self.ours, self.against, result.strip()


def figure(value: float) -> str:
    """Three digits, without an exponent if it is large."""
    return f"{float(f'{value:.3g}'):,.0f}" if value >= 1000 else f"{value:.3g}"


def duration(seconds: float) -> str:
    """In the unit that suits it."""
    size, unit = (1, "s") if seconds >= 1 else (1e-3, "ms") if seconds >= 1e-3 else (1e-6, "µs")
    return f"{figure(seconds / size)} {unit}"


def per_second(seconds: float) -> str:
    """The rate at this time for each."""
    return f"{figure(1 / seconds)}/s"


def timed(call: Callable[[], object], count: int = 1) -> Callable[[], float]:
    """A contestant: it makes the call, which does `count` things, and returns seconds for each."""

    def run() -> float:
        began = time.perf_counter()
        call()
        return (time.perf_counter() - began) / count

    return run


def race(effort: Effort, *contestants: Callable[[], float], rounds: int = _ROUNDS) -> list[float]:
    """Each one's median over rounds in which they take turns, so that all meet the same machine."""
    rounds = 1 if effort.quick else rounds
    for each in contestants:
        each()
    means: list[list[float]] = [[] for _ in contestants]
    for _ in range(rounds):
        for each, own in zip(contestants, means, strict=True):
            end, times = time.perf_counter() + effort.seconds / rounds, [each()]
            while time.perf_counter() < end:
                times.append(each())
            own.append(statistics.fmean(times))
    return [statistics.median(own) for own in means]


@contextmanager
def one_thread() -> Iterator[None]:
    """Simulators and dispatchers that are made within this keep to one thread."""
    with patch.dict(os.environ, STORAGEGYM_THREADS="1"):
        yield
