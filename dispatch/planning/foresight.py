"""A whole episode as one problem."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ...grid.scenario import Scenario
from ...support.arrays import Array
from .. import library
from ..dispatcher import Dispatcher
from . import exclusive
from .lazy import FEW_BUSES, Condenser, LazyProgram
from .schedule import Schedule
from .warm import Solver, solver_for

_MOST_SEARCHED = 50  # lossy storages. With more, one episode's search can take minutes
_WEAR = 1e-5  # a cost of using a storage that decides nothing but ties


class BoundedPlan(NamedTuple):
    """No operation costs less than `bound`, as `evaluate` counts. `change` is the best found."""

    bound: float
    change: Array  # [period, storage] MW


class Foresight(Schedule):
    """Plans an episode whose disturbances are all known."""

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(Dispatcher(scenario), scenario.horizon)
        self._weights, large = scenario.weights, len(scenario.network.buses) > FEW_BUSES
        self._condenser = Condenser(self, self.matrix) if large else None

    def plan(self, values: Array, level: Array, state_cost: Any = 0.0) -> BoundedPlan:
        """`state_cost[period, state]` is paid on what is held at each period's end.

        The convex program may do two things that exclude each other, such as charge and discharge.
        Where that pays, it is solved again with a choice between them.
        """
        weights, scale = self._weights, self._weights.max()  # solvers suit costs of natural size
        state = self.dynamics.begin(level)
        program = self.program(values, state, weights / scale, self.periods - 1)
        program.cost[self.states] += state_cost / scale
        solution = library.optimum(program, solve := self._solver(program, values))
        bound, x, pairs = solution.objective, solution.x, self._pairs(program, values)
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
            if self._lossy.sum() <= _MOST_SEARCHED:
                found, x = exclusive.lower_bound(
                    program, solution, pairs, suspect, self.state_rows, power
                )
                bound = max(bound, found)
            x = exclusive.repaired(solve, program, pairs, x, suspect)
        fixed = self.constant * weights.sum() + weights[-1] * self.dynamics.settlement @ state
        return BoundedPlan(scale * bound + fixed, self.change(x[self.columns]))

    def _solver(self, program: library.Program, values: Array) -> Solver:
        if self._condenser is None:
            return solver_for(program)
        return partial(LazyProgram(self._condenser).solve, values=values)

    @property
    def _lossy(self) -> Array:
        storage = self.dispatcher.storage
        return storage["charge_efficiency"] * storage["discharge_efficiency"] < 1

    def _pairs(self, program: library.Program, values: Array) -> exclusive.Pairs:
        """What the simulator never does at once, of which the lossy storages come first.

        A storage does not charge and discharge. A vehicle that falls short is empty, and gives
        nothing. Load is not shed while a market that can reach it has more to sell.
        """
        problem, topped = self.dispatcher.problem, self.dynamics.topped
        charge, discharge = self.columns[:, problem.charge], self.columns[:, problem.discharge]
        vehicles = topped[topped < len(problem.charge)]
        short, (load, block) = self.top_ups[:, : len(vehicles)], self._within_reach()
        shed, bought = self.columns[:, problem.shed[load]], self.columns[:, block]
        sides = (
            (charge[:, self._lossy], short, short, shed),
            (discharge[:, self._lossy], self.states[:, vehicles], discharge[:, vehicles], bought),
        )
        variable = np.stack([np.hstack(side) for side in sides], axis=-1)
        low, high = program.low[variable], program.high[variable]
        falls = np.isin(variable, np.hstack([charge, bought]))
        reach = np.where(falls, low - high, high - low)
        if len(load):
            reach[:, -len(load) :, 0] *= ~self.cheap_loads(self.dispatcher.data(values))[:, load]
        return exclusive.Pairs(variable, np.where(falls, high, low), reach)

    def _within_reach(self) -> tuple[Array, Array]:
        """Each shedding column and each block with a peak price that no line can keep apart."""
        problem = self.dispatcher.problem
        line, island = problem.wiring.line, problem.wiring.island
        binding = np.isfinite(line["low"]) | np.isfinite(line["high"])
        binding[problem.wiring.switchable] = True
        zone = np.where(
            np.isin(island, island[line["source"][binding]]), ~np.arange(len(island)), island
        )
        blocks = problem.tables.blocks["column"]
        load, block = np.nonzero(zone[problem.bus[problem.shed], None] == zone[problem.bus[blocks]])
        return load, blocks[block]

    def _cheats(self, values: Array, x: Array, pairs: exclusive.Pairs) -> bool:
        """Whether it falls short or sheds needlessly, or costs more with only the net changes."""
        broken = pairs.broken(x)
        if not (periods := broken.any(axis=1)).any() or broken[:, self._lossy.sum() :].any():
            return bool(periods.any())
        values, columns = values[periods], x[self.columns[periods]]
        blocks, change = self.blocks(values), self.change(columns)
        cost, curvature = (each[:, self.columns[0]] for each in blocks[:2])
        terms = (cost + curvature * columns / 2) * columns
        net = self.dispatcher.solve(values, change, change, feasible=False).cost - self.constant
        return bool((net - terms.sum(axis=1) > 1e-7 * (1 + np.abs(terms).sum(axis=1))).any())
