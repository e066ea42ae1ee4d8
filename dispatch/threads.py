"""Running a kernel over a batch on several threads.

Kernels release the GIL, so plain threads serve. Unlike OpenMP's, they are safe after a fork: a
child forgets its parent's pool and starts its own when it needs one.
"""

import os
from concurrent.futures import ThreadPoolExecutor, wait
from functools import cache
from typing import Any

from ..grid.compiled import Kernel
from ..grid.errors import InputError
from .problem import Problem
from .workspace import Workspace

# Waking a thread takes about as long as solving this many columns.
_COLUMNS_PER_THREAD = 4000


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
def _pool() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(thread_name_prefix="storagegym")


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_pool.cache_clear)


class Crew:
    """The workspaces for one problem, one to a thread. A copy gets its own."""

    def __init__(self, problem: Problem, compiled: bool = True) -> None:
        self.problem, self.compiled, self.threads = problem, compiled, thread_count()
        self.workspaces = [Workspace(problem, compiled)]

    def __reduce__(self) -> tuple[Any, ...]:
        return Crew, (self.problem, self.compiled)

    @property
    def fallbacks(self) -> int:
        """How many solves went to the library."""
        return sum(workspace.fallbacks for workspace in self.workspaces)

    def run(self, kernel: Kernel, count: int, *arguments: Any) -> bool:
        """Call `kernel(tables, work, start, stop, *arguments)` on parts of `range(count)`.

        Return whether every call returned True.
        """
        tables, spaces = self.problem.tables, self.workspaces
        parts = min(self.threads, count, count * len(tables.bus) // _COLUMNS_PER_THREAD)
        if parts <= 1:
            done = kernel.call(tables, spaces[0].work, 0, count, *arguments)
        else:
            spaces += [Workspace(self.problem, self.compiled) for _ in range(len(spaces), parts)]
            if not kernel.loaded:
                kernel.call(tables, spaces[0].work, 0, 0, *arguments)
            edges = [count * part // parts for part in range(parts + 1)]
            others = [
                _pool().submit(
                    kernel.call, tables, spaces[i].work, edges[i], edges[i + 1], *arguments
                )
                for i in range(1, parts)
            ]
            try:
                done = kernel.call(tables, spaces[0].work, 0, edges[1], *arguments)
            finally:
                wait(others)
            done = all([done, *(other.result() for other in others)])
        if not done:
            for workspace in spaces:
                workspace.raise_error()
        return done
