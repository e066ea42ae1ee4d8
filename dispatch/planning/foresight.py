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

    def plan(self, values: Array, level: Array, state_cost: Any = 0.0) -> Plan:
        """`state_cost[period, state]` is paid on what is held at each period's end.

        The convex program lets a storage charge and discharge at once, and a vehicle fall short
        while it keeps or sells energy. Where that pays, it is solved again with a choice of one.
        """
        weights, scale = self._weights, self._weights.max()  # solvers suit costs of natural size
        state = self.dynamics.begin(level)
        program = self.program(values, state, weights / scale, self.periods - 1)
        program.cost[self.states] += state_cost / scale
        solution = library.optimum(program, solve := solver_for(program))
        bound, x, pairs = solution.objective, solution.x, self._pairs(program)
        if cheats := self._cheats(values, x, pairs):  # or only ties with a plan that does not
            worn = program.cost.copy()
            tiny, both = _WEAR * weights[:, None] / scale, slice(self._lossy.sum())
            worn[pairs.variable[:, both]] += tiny[..., None] * np.sign(pairs.reach[:, both])
            worn[self.top_ups] += tiny * np.arange(self.periods)[::-1, None]  # as late as can be
            x = library.optimum(program._replace(cost=worn), solve).x
        if cheats and self._cheats(values, x, pairs):
            negative, suspect = (
                solution.duals[self.price_rows[:, self._lossy]] < -1e-7,
                pairs.broken(x),
            )
            suspect[:, : negative.shape[1]] |= negative
            power = float(
                sum(self.dispatcher.storage[f"{way}charge_rate"].sum() for way in ("", "dis"))
            )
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
        """A lossy charge with its discharge, then a shortfall with the level and the discharge."""
        problem, topped = self.dispatcher.problem, self.dynamics.topped
        charge, discharge = self.columns[:, problem.charge], self.columns[:, problem.discharge]
        vehicles = topped[topped < len(problem.charge)]
        short = self.top_ups[:, : len(vehicles)]
        sides = (
            (charge[:, self._lossy], short, short),
            (discharge[:, self._lossy], self.states[:, vehicles], discharge[:, vehicles]),
        )
        variable = np.stack([np.hstack(side) for side in sides], axis=-1)
        low, high, falls = program.low[variable], program.high[variable], np.isin(variable, charge)
        return exclusive.Pairs(variable, np.where(falls, high, low), (high - low) * (1 - 2 * falls))

    def _cheats(self, values: Array, x: Array, pairs: exclusive.Pairs) -> bool:
        """Whether a shortfall is needless, or a period costs more with only the net changes."""
        broken = pairs.broken(x)
        if not (periods := broken.any(axis=1)).any() or broken[:, self._lossy.sum() :].any():
            return bool(periods.any())
        values, columns = values[periods], x[self.columns[periods]]
        blocks, change = self.blocks(values), self.change(columns)
        cost, curvature = (each[:, self.columns[0]] for each in blocks[:2])
        terms = (cost + curvature * columns / 2) * columns
        net = self.dispatcher.solve(values, change, change, feasible=False).cost - self.constant
        return bool((net - terms.sum(axis=1) > 1e-7 * (1 + np.abs(terms).sum(axis=1))).any())
