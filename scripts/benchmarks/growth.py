"""How time and memory grow with the horizon, the copies and the storages."""

import tracemalloc
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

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


def _day(name: str, copies: int, **options: Any) -> float:
    return batch_steps(gym.make_vec(f"storagegym/{name}", copies, **options))()


def measure(effort: Effort) -> Iterator[Row]:
    """A longer evaluation returns no more than a short one; ten times the copies return tenfold."""
    short, few = (20, 64) if effort.quick else (1000, 1024)
    runs = [partial(evaluate, "Star-v1", "omg", 16, horizon=n) for n in (10 * short, short)]
    what = f"Evaluating omg on Star for {10 * short:,} periods against {short:,}"
    more, less = race(effort, *map(timed, runs))
    yield Row(f"{what}: time", duration(more), duration(less), more / less, ceiling=11)
    yield memory_row(what, *map(peak_memory, runs), ceiling=1.1)

    counts, what = (10 * few, few), f"A step of {10 * few:,} Star copies against {few:,}"
    each = race(effort, *(batch_steps(gym.make_vec("storagegym/Star-v1", n)) for n in counts))
    more, less = (seconds * count for seconds, count in zip(each, counts, strict=True))
    yield Row(f"{what}: time", duration(more), duration(less), more / less, ceiling=11)
    yield memory_row(what, *(peak_memory(partial(_day, "Star-v1", n)) for n in counts), ceiling=10)
    yield from _storages(effort)


def _storages(effort: Effort) -> Iterator[Row]:
    few, copies = (3, 4) if effort.quick else (100, 256)
    counts, what = (10 * few, few), f"Fleet with {10 * few:,} storages against {few}"
    for mode in ("power", "price"):
        made = (
            gym.make_vec("storagegym/Fleet-v1", copies, storages=n, action_mode=mode)
            for n in counts
        )
        more, less = race(effort, *map(batch_steps, made), rounds=3)
        times = duration(more), duration(less)
        yield Row(f"A step of {what}, {mode} mode", *times, more / less, ceiling=11)
    sizes = (peak_memory(partial(_day, "Fleet-v1", copies, storages=n)) for n in counts)
    yield memory_row(f"{copies} copies of {what}", *sizes, ceiling=10)
    hours = 2 if effort.quick else 36
    more, less = (
        evaluate("Fleet-v1", "mpc", 1, storages=n, horizon=hours).decision_time for n in counts
    )
    yield Row(f"A decision of mpc on {what}", duration(more), duration(less), more / less)


def memory_row(what: str, more: int, less: int, *, ceiling: float) -> Row:
    sizes = f"{figure(more / 1e6)} MB", f"{figure(less / 1e6)} MB"
    return Row(f"{what}: memory", *sizes, more / less, ceiling=ceiling)
