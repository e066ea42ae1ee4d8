"""One period as a warm linear program, with cuts on the cost of what follows."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ...support.arrays import Array
from .. import library
from ..dispatcher import Dispatcher
from .schedule import Schedule
from .ties import break_ties, safest
from .warm import WarmProgram


class StageSolution(NamedTuple):
    """One row a case."""

    cost: Array  # this period's, and what follows
    gradient: Array  # [case, state] of that cost, by the state at the period's start
    state: Array  # [case, state] at the period's end
    change: Array  # [case, storage] MW


class Stage:
    """Minimises the period's cost plus the highest cut `cut[0] + cut[1:] · state at its end`.

    The dispatcher's scenario has no quadratic cost.
    """

    def __init__(self, dispatcher: Dispatcher) -> None:
        self._schedule = schedule = Schedule(dispatcher, 1)
        self.dynamics = schedule.dynamics
        values = np.zeros((1, len(dispatcher.problem.scenario.disturbances)))
        program = schedule.program(values, self.dynamics.start, np.ones(1), -1)
        self._warm = WarmProgram(program, library.Units.of(dispatcher.problem.scenario))
        self._warm.highs.addCol(1.0, -np.inf, np.inf, 0, [], [])
        self._height, future_cost = program.matrix.shape
        self._columns = np.append(schedule.states[0], future_cost)
        ties = safest(schedule, np.zeros(1))
        self._ties = ties._replace(cost=np.append(ties.cost, 0.0))

    def __reduce__(self) -> tuple[Any, ...]:
        """HiGHS cannot be copied, so a copy gets its own."""
        return Stage, (self._schedule.dispatcher,)

    def solve(self, cuts: Array, values: Array, state: Array) -> StageSolution:
        """Solve the cases in order, each from the basis of the one before."""
        self._set_cuts(cuts)
        b = self._blocks(values, state)
        cases = zip(b.cost, b.low, b.high, b.row_low, b.row_high, strict=True)
        return self._read([self._warm.solve(*numbers) for numbers in cases])

    def solve_safely(self, cuts: Array, values: Array, state: Array) -> StageSolution:
        """The same, with the rule of ties.py among equal decisions."""
        schedule, units = self._schedule, self._warm.units
        # The cost of what follows is the last variable, as MWh at the unit of price.
        cut_rows = np.zeros((len(cuts), schedule.matrix.shape[1]))
        cut_rows[:, schedule.states[0]] = -cuts[:, 1:] / units.price
        rows = [[schedule.matrix, None], [sparse.csr_array(cut_rows), np.ones((len(cuts), 1))]]
        matrix, own = sparse.block_array(rows, format="csc"), self._blocks(values, state)
        programs = [
            library.Program(
                np.append(own.cost[case], units.price),
                np.zeros(matrix.shape[1]),
                np.append(own.low[case], -np.inf),
                np.append(own.high[case], np.inf),
                matrix,
                np.append(own.row_low[case], cuts[:, 0] / units.price),
                np.append(own.row_high[case], np.full(len(cuts), np.inf)),
            )
            for case in range(len(values))
        ]
        solve = WarmProgram(programs[0], units).attempt_program
        best = ((each, library.optimum(each, solve)) for each in programs)
        return self._read([break_ties(*each, self._ties, solve) for each in best])

    def _blocks(self, values: Array, state: Array) -> library.Program:
        return self._schedule.apart(self._schedule.blocks(values[:, None], state)[:, 0])

    def _read(self, solutions: list[library.Solution]) -> StageSolution:
        schedule = self._schedule
        x, duals, cost = (np.array(each) for each in zip(*solutions, strict=True))
        gradient = self.dynamics.retention * duals[:, schedule.state_rows[0]]
        after, change = x[:, schedule.states[0]], schedule.change(x[:, schedule.columns[0]])
        return StageSolution(cost + schedule.constant, gradient, after, change)

    def _set_cuts(self, cuts: Array) -> None:
        highs, count = self._warm.highs, len(cuts)
        old = np.arange(self._height, highs.getNumRow())
        highs.deleteRows(len(old), old)
        highs.clearSolver()  # so that no answer depends on an earlier call
        power, price = self._warm.units
        heights, slopes = cuts[:, 0] / (power * price), cuts[:, 1:] / price
        rows = sparse.csr_array(np.column_stack([-slopes, np.ones(count)]))
        entries = rows.nnz, rows.indptr, self._columns[rows.indices], rows.data
        highs.addRows(count, heights, np.full(count, np.inf), *entries)
