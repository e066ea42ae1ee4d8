"""A thread's scratch space, and the library solver that stands behind the compiled one."""

import ctypes
import math
import weakref
from functools import cached_property

import numpy as np
from scipy import sparse

from ..support.arrays import Array
from ..support.jit.compiled import records
from . import library
from .kernels.offers import offer_in_blocks
from .kernels.solver import solve
from .kernels.tables import (
    CROWDED,
    FAILED,
    FALLBACKS,
    FLOOR,
    IN_BLOCKS,
    INFEASIBLE,
    ISLANDS,
    ITERATIONS,
    LIBRARY,
    OPTIMAL,
    REGISTERS,
    SOLVER,
    SWITCH,
    Work,
)
from .kernels.topology import switch_lines
from .problem import Problem
from .terms.catalog import TERMS

# With more binding rows than this, the dense algebra on them no longer pays.
MAX_ACTIVE_ROWS = 400
_ACTIVE = records(
    [], name="i8", owner="i8", free="i8",
    **dict.fromkeys(("multiplier", "gap", "step", "weight", "scratch"), "f8"),
).dtype  # fmt: skip
_Solver = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_void_p, ctypes.c_void_p, ctypes.c_int64)
_PLAN = records(
    [], **dict.fromkeys(("low", "high", "value", "change", "share", "drain", "end"), "f8")
).dtype
_SHEDDING = records([], settled="f8", cap="f8", tilt="f8").dtype
_SCRATCH = {name: records([], **own).dtype for term in TERMS for name, own in term.scratch.items()}
_BLOCK = records([], start="f8", value="f8").dtype
_NUMBERS = np.zeros(0)
# For each moment of a period, arguments like those that the terms' routines take after p and w.
_MOMENTS = {
    "turn": (_NUMBERS, 0),
    **dict.fromkeys(("reveal", "limit", "open", "offer"), (_NUMBERS,)),
    "trade": (_NUMBERS, True, 0),
    "clear": (_NUMBERS, 0, True, 0),
    **dict.fromkeys(("move", "bill"), (_NUMBERS, _NUMBERS)),
}


class AllWork(Work):
    """With the scratch arrays of every term, which are empty where a scenario lacks it."""

    __annotations__ = Work.__annotations__ | dict.fromkeys(_SCRATCH, Array)


class Workspace:
    """`work` is what kernels take. With `compiled` off, every solve goes to the library."""

    def __init__(self, problem: Problem, compiled: bool = True) -> None:
        self.problem = problem
        self.error: BaseException | None = None
        p = problem.tables
        wiring, terms = problem.wiring, problem.terms
        n, buses = len(p.bus), len(wiring.island)
        islands = min(len(wiring.references) + len(p.switches), buses)  # at most
        k = min(min(len(p.line), n) + islands + 2, MAX_ACTIVE_ROWS)
        places = min(1 << len(p.line).bit_length(), 1024)  # a power of 2
        # Every array has room after it, so that two threads never write to one cache line.
        columns = ("low", "high", "cost", "x", "pull", "rate", "due", "side", "total")
        shapes: dict[str, tuple[int, ...]] = dict.fromkeys(columns, (n,))
        shapes |= dict.fromkeys(("injection", "fixed", "angle", "price"), (buses,))
        shapes |= {"surplus": (islands,), "flow": (len(p.line),), "times": (3, 2 * n + 1)}
        shapes |= {f"on_{moment}": (len(problem.routines(moment)),) for moment in _MOMENTS}
        arrays = {name: _padded(shape, float) for name, shape in shapes.items()}
        for name in ("island", "line", "eliminations", "pivots"):
            arrays[name] = shared = getattr(wiring, name)
            if len(p.switches):
                arrays[name] = _padded(shared.shape, shared.dtype)
                arrays[name][:] = shared
        sizes = {k: v for term in terms.present for k, v in term.scratch_sizes(problem).items()}
        arrays |= {name: _padded((sizes.get(name, 0),), own) for name, own in _SCRATCH.items()}
        in_blocks = p.block_count > 1 or problem.routines("offer")
        self.work = work = AllWork(
            rows=_padded((k, n), float),
            x_of_flow=_padded((n,), float),
            overloaded=_padded((len(p.line),), np.int64),
            kept_lines=np.full(places, -1),
            kept_factors=_padded((places, n), float),
            inverse=_padded((k, k), float),
            hessian=_padded((k, k), float),
            active=_padded((k,), _ACTIVE),
            events=_padded((3, 2 * n + 1), np.int64),
            plan=_padded((len(p.storage),), _PLAN),
            offer=_padded((p.first_shed - p.first_storage if in_blocks else 0,), _BLOCK),
            shedding=_padded(p.shed_high.shape, _SHEDDING),
            accounts=_padded((len(terms.lines),), float),
            registers=_padded((REGISTERS,), float),
            **arrays,
        )
        work.low[:], work.high[:], work.cost[:] = problem.low, problem.high, problem.cost
        work.plan["share"], work.shedding["cap"] = 1.0, math.inf
        work.offer["start"] = math.inf
        work.registers[ISLANDS] = 0 if len(p.switches) else islands  # 0 is not yet known
        fall_back = weakref.WeakMethod(self._fall_back)
        self._callback = _Solver(lambda *_: fall_back()())  # type: ignore[misc]
        # An address has at most 48 bits, so a float holds it exactly.
        work.registers[LIBRARY] = ctypes.cast(self._callback, ctypes.c_void_p).value
        self._link_terms()
        work.registers[FLOOR] = -math.inf
        work.registers[ITERATIONS] = 100 + 30 * k if compiled else 0

    def _link_terms(self) -> None:
        """Compile or load the routines that this problem needs, and keep their addresses."""
        p, w, problem = self.problem.tables, self.work, self.problem
        for moment, given in _MOMENTS.items():
            addresses = [routine.address(p, w, *given) for routine in problem.routines(moment)]
            getattr(w, f"on_{moment}")[:] = addresses
        if len(p.switches):
            w.registers[SWITCH] = switch_lines.address(p, w, _NUMBERS)
        if len(w.offer):
            w.registers[IN_BLOCKS] = offer_in_blocks.address(p, w, 0, 0.0, 0.0, 0.0)

    def expect_solving(self) -> None:
        """Let a second core compile the solver, if it is not in the cache."""
        solve.begin(self.problem.tables, self.work, 0)

    def link(self) -> Work:
        """Return `work`, ready for a kernel that solves."""
        self.work.registers[SOLVER] = solve.address(self.problem.tables, self.work, 0)
        return self.work

    @property
    def fallbacks(self) -> int:
        """How many solves went to the library."""
        return int(self.work.registers[FALLBACKS])

    def raise_error(self) -> None:
        """Raise what went wrong while a kernel was running, if anything."""
        if self.work.registers[CROWDED]:
            raise RuntimeError("A term divides an offer more often than its `more_blocks` says")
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

    @cached_property
    def _units(self) -> library.Units:
        return library.Units.of(self.problem.scenario)

    def _solve_with_library(self) -> int:
        problem, w = self.problem, self.work
        form, n = problem.sparse_form, len(w.x)
        lines, zeros = w.line[problem.wiring.switchable], np.zeros(len(form.free))
        low, high, free = form.at(w.injection, lines)
        solution = library.solve_within(
            library.Program(
                np.append(w.cost, zeros),
                np.append(problem.curvature, zeros),
                np.append(w.low, -free),
                np.append(w.high, free),
                sparse.vstack([form.matrix, sparse.csr_array(np.append(w.total, zeros)[None])]),
                np.append(low, w.registers[FLOOR]),
                np.append(high, math.inf),
            ),
            self._units,
            problem.tables.tolerance,
        )
        if solution is None:
            return INFEASIBLE
        x = solution.x[:n].clip(w.low, w.high)
        # An interior-point method stops just short of a bound.
        nearest = np.where(x - w.low <= w.high - x, w.low, w.high)
        x = np.where(np.abs(x - nearest) < 10 * problem.tables.tolerance, nearest, x)
        w.x[:], w.price[:] = x, solution.duals[: len(w.price)]
        w.flow[:] = form.flows @ solution.x[n:] - problem.wiring.line["shifted"]
        return OPTIMAL


def _padded(shape: tuple[int, ...], dtype: type | np.dtype) -> np.ndarray:
    size = math.prod(shape)
    return np.zeros(size + 16, dtype)[8 : 8 + size].reshape(shape)
