"""Running a kernel over a batch on several threads.

Kernels release the GIL, so plain threads serve. Unlike OpenMP's, they are safe after a fork: a
child forgets its parent's pool and starts its own when it needs one.
"""

import os
from concurrent.futures import ThreadPoolExecutor, wait
from functools import cache
from typing import Any

from ..support.compiled import Kernel
from ..support.errors import InputError
from .kernels import turns
from .problem import Problem
from .workspace import Workspace

# Waking a thread takes about as long as solving this many columns.
_COLUMNS_PER_THREAD = 2500
_COLUMNS_PER_TURN = 400


def thread_count() -> int:
    """`STORAGEGYM_THREADS`, or else the cores that this process may use."""
    setting = os.environ.get("STORAGEGYM_THREADS")
    if not setting:
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
        return cores or 1
    if not setting.isdecimal() or int(setting) < 1:
        raise InputError(f"STORAGEGYM_THREADS must be a whole number above 0, not {setting!r}")
    return int(setting)


@cache
def _pool(threads: int) -> ThreadPoolExecutor:
    return ThreadPoolExecutor(threads - 1, thread_name_prefix="storagegym")


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_pool.cache_clear)


class SolverPool:
    """The workspaces for one problem, one to a thread. A copy gets its own."""

    def __init__(self, problem: Problem, compiled: bool = True) -> None:
        self.problem, self.compiled, self.threads = problem, compiled, thread_count()
        self.workspaces = [Workspace(problem, compiled)]
        self._columns = max(len(problem.bus), 1)

    def __reduce__(self) -> tuple[Any, ...]:
        return SolverPool, (self.problem, self.compiled)

    @property
    def fallbacks(self) -> int:
        """How many solves went to the library."""
        return sum(workspace.fallbacks for workspace in self.workspaces)

    def run(self, kernel: Kernel, count: int, *arguments: Any) -> bool:
        """Have threads call `kernel(tables, work, turns, count, *arguments)` on `count` cases.

        The kernel takes its cases with `next_case`. Return whether every call returned True.
        """
        tables, columns = self.problem.tables, self._columns
        if self.threads == 1 or count == 1 or count * columns < 2 * _COLUMNS_PER_THREAD:
            done = kernel.call(tables, self.workspaces[0].work, turns.ALONE, count, *arguments)
        else:
            threads = min(self.threads, count, count * columns // _COLUMNS_PER_THREAD)
            done = self._together(threads, kernel, count, arguments)
        if not done:
            for workspace in self.workspaces:
                workspace.raise_error()
        return done

    def _together(self, threads: int, kernel: Kernel, count: int, arguments: Any) -> bool:
        tables, spaces = self.problem.tables, self.workspaces
        spaces += [Workspace(self.problem, self.compiled) for _ in range(len(spaces), threads)]
        if not kernel.loaded:
            kernel.call(tables, spaces[0].work, turns.ALONE, 0, *arguments)
        record = turns.shared(_COLUMNS_PER_TURN // self._columns)
        others = [
            _pool(self.threads).submit(kernel.call, tables, space.work, record, count, *arguments)
            for space in spaces[1:threads]
        ]
        finished = False
        try:
            done = kernel.call(tables, spaces[0].work, record, count, *arguments)
            finished = done and turns.all_finished.call(record, count)
        finally:
            late = [] if finished else [other for other in others if not other.cancel()]
            if late:
                wait(late)
        return done and all(other.result() for other in late)
