"""A whole episode as one problem."""

from typing import Any, NamedTuple

import numpy as np

from ...grid.scenario import Scenario
from ...support.compiled import Array
from .. import library
from ..dispatcher import Dispatcher
from . import exclusive
from .schedule import Schedule
from .warm import solver_for

_WEAR = 1e-5  # a cost of using a storage that decides nothing but ties


class Plan(NamedTuple):
    """No operation costs less than `bound`, as `evaluate` counts. `change` is the best found."""

    bound: float
    change: Array  # [period, storage] MW


class Foresight(Schedule):
    """Plans an episode whose disturbances are all known."""

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(Dispatcher(scenario), scenario.horizon)
        self._weights = scenario.weights

    def plan(self, values: Array, state: Array, state_cost: Any = 0.0) -> Plan:
        """`state_cost[period, state]` is paid on what is held at each period's end.

        The convex program lets a storage charge and discharge at once. Where burning energy in its
        losses pays, it is solved again with a choice of direction.
        """
        weights, scale = self._weights, self._weights.max()  # solvers suit costs of natural size
        program = self.program(values, state, weights / scale, self.periods - 1)
        program.cost[self.states] += state_cost / scale
        solution = library.optimum(program, solve := solver_for(program))
        bound, x, pairs = solution.objective, solution.x, self._pairs(program)
        if burns := self._gains_by_burning(values, x, pairs):  # or only ties with a plan that won't
            worn = program.cost.copy()
            worn[pairs.variable] += _WEAR * np.sign(pairs.reach) * weights[:, None, None] / scale
            x = library.optimum(program._replace(cost=worn), solve).x
        if burns and self._gains_by_burning(values, x, pairs):
            negative = solution.duals[self.price_rows[:, self._lossy]] < -1e-7
            suspect, power = negative | pairs.broken(x), np.abs(pairs.reach).sum(axis=(1, 2)).max()
            found, x = exclusive.lower_bound(
                program, solution, pairs, suspect, self.state_rows, power
            )
            bound, x = max(bound, found), exclusive.repaired(solve, program, pairs, x, suspect)
        fixed = self.constant * weights.sum() + weights[-1] * self.dynamics.settlement @ state
        return Plan(scale * bound + fixed, self.change(x[self.columns]))

    @property
    def _lossy(self) -> Array:
        storage = self.dispatcher.storage
        return storage["charge_efficiency"] * storage["discharge_efficiency"] < 1

    def _pairs(self, program: library.Program) -> exclusive.Pairs:
        problem = self.dispatcher.problem
        both = self.columns[:, np.column_stack([problem.charge, problem.discharge])[self._lossy]]
        return exclusive.Pairs(both, np.zeros(both.shape), program.low[both] + program.high[both])

    def _gains_by_burning(self, values: Array, x: Array, pairs: exclusive.Pairs) -> bool:
        """Whether any period costs more when each storage makes only its net change."""
        if not (periods := pairs.broken(x).any(axis=1)).any():
            return False
        values, columns = values[periods], x[self.columns[periods]]
        blocks, change = self.blocks(values), self.change(columns)
        cost, curvature = (each[:, self.columns[0]] for each in blocks[:2])
        terms = (cost + curvature * columns / 2) * columns
        net = self.dispatcher.solve(values, change, change, feasible=False).cost - self.constant
        return bool((net - terms.sum(axis=1) > 1e-7 * (1 + np.abs(terms).sum(axis=1))).any())
