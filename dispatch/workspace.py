"""A thread's scratch space, and the library solver that stands behind the compiled one."""

import ctypes
import math
import weakref

import numpy as np
from scipy import sparse

from ..support.compiled import records
from . import library
from .kernels.solver import solve
from .kernels.tables import (
    FAILED,
    FALLBACKS,
    FLOOR,
    INFEASIBLE,
    ITERATIONS,
    LIBRARY,
    OPTIMAL,
    SOLVER,
    Work,
)
from .problem import Problem

# With more binding rows than this, the dense algebra on them no longer pays.
MAX_ACTIVE_ROWS = 400
_ACTIVE = records(
    [], name="i8", owner="i8", free="i8",
    **dict.fromkeys(("multiplier", "gap", "step", "weight", "scratch"), "f8"),
).dtype  # fmt: skip
_Solver = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_void_p, ctypes.c_void_p, ctypes.c_int64)
_PLAN = records([], low="f8", high="f8", value="f8", change="f8").dtype


class Workspace:
    """`work` is what kernels take. With `compiled` off, every solve goes to the library."""

    def __init__(self, problem: Problem, compiled: bool = True) -> None:
        self.problem = problem
        self.error: BaseException | None = None
        p = problem.tables
        n, buses, islands = len(p.bus), len(p.island), len(problem.wiring.references)
        k = min(min(len(p.line), n) + islands + 2, MAX_ACTIVE_ROWS)
        places = min(1 << len(p.line).bit_length(), 1024)  # a power of 2
        # Every array has room after it, so that two threads never write to one cache line.
        shapes = dict.fromkeys(("low", "high", "cost", "x", "pull", "rate", "side", "total"), (n,))
        shapes |= dict.fromkeys(("injection", "fixed", "angle", "price"), (buses,))
        shapes |= {"surplus": (islands,), "flow": (len(p.line),), "times": (2 * n + 1,)}
        arrays = {name: _padded(shape, float) for name, shape in shapes.items()}
        self.work = work = Work(
            rows=_padded((k, n), float),
            x_of_flow=_padded((n,), float),
            overloaded=_padded((len(p.line),), np.int64),
            kept_lines=np.full(places, -1),
            kept_factors=_padded((places, n), float),
            inverse=_padded((k, k), float),
            hessian=_padded((k, k), float),
            active=_padded((k,), _ACTIVE),
            events=_padded((2 * n + 1,), np.int64),
            plan=_padded((len(p.storage),), _PLAN),
            registers=_padded((5,), float),
            **arrays,
        )
        work.low[:], work.high[:], work.cost[:] = problem.low, problem.high, problem.cost
        fall_back = weakref.WeakMethod(self._fall_back)
        self._callback = _Solver(lambda *_: fall_back()())  # type: ignore[misc]
        # An address has at most 48 bits, so a float holds it exactly.
        work.registers[LIBRARY] = ctypes.cast(self._callback, ctypes.c_void_p).value
        work.registers[SOLVER] = solve.address(p, work, n)
        work.registers[FLOOR] = -math.inf
        work.registers[ITERATIONS] = 100 + 30 * k if compiled else 0

    @property
    def fallbacks(self) -> int:
        """How many solves went to the library."""
        return int(self.work.registers[FALLBACKS])

    def raise_error(self) -> None:
        """Raise what the library raised while a kernel was running, if anything."""
        error, self.error = self.error, None
        if error is not None:
            raise error

    def _fall_back(self) -> int:
        if self.error is not None:
            return FAILED
        try:
            return self._solve_with_library()
        except BaseException as error:  # nothing may unwind through compiled code
            self.error = error
            return FAILED

    def _solve_with_library(self) -> int:
        problem, w = self.problem, self.work
        form, n, zeros = problem.sparse_form, len(w.x), np.zeros(len(w.price))
        injection = np.pad(w.injection, (0, len(form.low) - len(zeros)))
        solution = library.solve(
            library.Program(
                np.append(w.cost, zeros),
                np.append(problem.curvature, zeros),
                np.append(w.low, -form.free),
                np.append(w.high, form.free),
                sparse.vstack([form.matrix, sparse.csr_array(np.append(w.total, zeros)[None])]),
                np.append(form.low - injection, w.registers[FLOOR]),
                np.append(form.high - injection, math.inf),
            )
        )
        if solution is None:
            return INFEASIBLE
        x = solution.x[:n].clip(w.low, w.high)
        for bound in (w.low, w.high):  # an interior-point method stops just short of a bound
            x = np.where(np.abs(x - bound) < 10 * problem.tables.tolerance, bound, x)
        w.x[:], w.price[:] = x, solution.duals[: len(zeros)]
        w.flow[:] = problem.flows(solution.x[n:])
        return OPTIMAL


def _padded(shape: tuple[int, ...], dtype: type | np.dtype) -> np.ndarray:
    size = math.prod(shape)
    return np.zeros(size + 16, dtype)[8 : 8 + size].reshape(shape)
