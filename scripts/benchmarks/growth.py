"""How time and memory grow with the horizon and with the copies."""

import tracemalloc
from collections.abc import Callable, Iterator
from functools import partial

import gymnasium as gym

from ...evaluation.rollout import evaluate
from .environments import batch_steps
from .timing import Effort, Row, duration, figure, race, timed


def peak_memory(call: Callable[[], object]) -> int:
    """The most bytes that Python and NumPy hold during the call. Kernels allocate none."""
    tracemalloc.start()
    try:
        call()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def _day(copies: int) -> float:
    return batch_steps(gym.make_vec("storagegym/Star-v0", copies))()


def measure(effort: Effort) -> Iterator[Row]:
    """A longer evaluation returns no more than a short one; ten times the copies return tenfold."""
    short, few = (20, 64) if effort.quick else (1000, 1024)
    runs = [partial(evaluate, "Star-v0", "omg", 16, horizon=n) for n in (10 * short, short)]
    what = f"Evaluating omg on Star for {10 * short:,} periods against {short:,}"
    more, less = race(effort, *map(timed, runs))
    yield Row(f"{what}: time", duration(more), duration(less), more / less, ceiling=11)
    yield memory_row(what, *map(peak_memory, runs), ceiling=1.1)

    counts, what = (10 * few, few), f"A step of {10 * few:,} Star copies against {few:,}"
    each = race(effort, *(batch_steps(gym.make_vec("storagegym/Star-v0", n)) for n in counts))
    more, less = (seconds * count for seconds, count in zip(each, counts, strict=True))
    yield Row(f"{what}: time", duration(more), duration(less), more / less, ceiling=11)
    yield memory_row(what, *(peak_memory(partial(_day, count)) for count in counts), ceiling=10)


def memory_row(what: str, more: int, less: int, *, ceiling: float) -> Row:
    sizes = f"{figure(more / 1e6)} MB", f"{figure(less / 1e6)} MB"
    return Row(f"{what}: memory", *sizes, more / less, ceiling=ceiling)
