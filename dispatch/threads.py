"""Running a kernel over a batch, on as many threads as pay."""

import os
from typing import Any

from ..support.errors import InputError
from ..support.jit import turns
from ..support.jit.compiled import Kernel
from .helper_threads import share
from .kernels.tables import Work
from .problem import Problem
from .workspace import Workspace

# Work is counted in columns. A case takes as long as its own and a few more.
_PER_CASE, _PER_THREAD, _PER_TURN = 6, 1500, 400


def thread_count() -> int:
    """`STORAGEGYM_THREADS`, or else the cores that this process may use."""
    setting = os.environ.get("STORAGEGYM_THREADS")
    if not setting:
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
        return cores or 1
    if not setting.isdecimal() or int(setting) < 1:
        raise InputError(f"STORAGEGYM_THREADS must be a whole number above 0, not {setting!r}")
    return int(setting)


class SolverPool:
    """The workspaces for one problem, one to a thread. A copy gets its own."""

    def __init__(self, problem: Problem, compiled: bool = True) -> None:
        self.problem, self.compiled, self.threads = problem, compiled, thread_count()
        self.workspaces = [Workspace(problem, compiled)]
        self._works: list[Work] = []  # theirs, once they are ready to solve
        if self.threads > 1:
            self.workspaces[0].expect_solving()
        self._effort = len(problem.bus) + _PER_CASE

    def __reduce__(self) -> tuple[Any, ...]:
        return SolverPool, (self.problem, self.compiled)

    @property
    def fallbacks(self) -> int:
        """How many solves went to the library."""
        return sum(workspace.fallbacks for workspace in self.workspaces)

    def run(self, kernel: Kernel, count: int, *arguments: Any, periods: int = 1) -> bool:
        """Have threads call `kernel(tables, work, turns, count, *arguments)` on `count` cases.

        The kernel takes its cases with `next_case`. Return whether every call returned True.
        A case is about as much work as its `periods` take to dispatch.
        """
        tables, spaces, works = self.problem.tables, self.workspaces, self._works
        effort = periods * self._effort
        threads = (count > 1 and min(self.threads, count, count * effort // _PER_THREAD)) or 1
        if not kernel.loaded:
            kernel.load(tables, spaces[0].work, turns.ALONE, count, *arguments)
        while len(works) < threads:
            if len(spaces) == len(works):
                spaces.append(Workspace(self.problem, self.compiled))
            works.append(spaces[len(works)].link())
        if threads == 1:
            done = kernel.call(tables, works[0], turns.ALONE, count, *arguments)
        else:
            size = _PER_TURN // effort or 1
            done = share(kernel.call, tables, works[:threads], size, count, arguments)
        if not done:
            for workspace in spaces:
                workspace.raise_error()
        return done
