"""A whole episode as one problem."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ...grid.scenario import Scenario
from ...support.arrays import Array
from .. import library
from ..dispatcher import Dispatcher
from ..terms.level import is_lossy
from . import exclusive, warm
from .lazy import FEW_BUSES, Condenser, LazyProgram
from .schedule import Schedule
from .warm import Solver

_MOST_SEARCHED = 50  # lossy storages. With more, one episode's search can take minutes
_LONG = 2000  # periods, from which a plan with a warranty starts from a basis
_WEAR = 1e-5  # a cost of using a storage that decides nothing but ties
_ROUNDING = 1e-7  # both are in the solver's units


class BoundedPlan(NamedTuple):
    """No operation costs less than `bound`, as `evaluate` counts. `change` is the best found."""

    bound: float
    change: Array  # [period, storage] MW


class Foresight(Schedule):
    """Plans an episode whose disturbances are all known.

    Args:
        solver_for: Gives the solver of programs with the matrix of the one that it is handed,
            which is this schedule's. By default that is a library solver.
        cyclic: The storages begin at the levels at which they end, and the plan chooses those.
    """

    def __init__(
        self,
        scenario: Scenario,
        solver_for: Callable[[library.Program, Schedule], Solver] | None = None,
        cyclic: bool = False,
    ) -> None:
        scenario = scenario.with_true_figures()
        super().__init__(Dispatcher(scenario, plain_offers=True), scenario.horizon)
        self._cyclic = cyclic
        if cyclic:
            levels = self.dynamics.places["level"]
            self.dynamics.settlement[levels] = 0
            first_rows, last_levels = self.state_rows[0, levels], self.states[-1, levels]
            carried = -self.dynamics.retention[levels], (first_rows, last_levels)
            self.matrix = self.matrix + sparse.csc_array(carried, self.matrix.shape)
        self._weights, large = scenario.weights, len(scenario.network.buses) > FEW_BUSES
        self._condenser = Condenser(self, self.matrix) if large else None
        self._units, self._terms = library.Units.of(scenario), self.dispatcher.problem.terms
        self._solver_for = solver_for
        self._lossy = is_lossy(self.dispatcher.storage)

    def plan(
        self, values: Array, level: Array, state_cost: Any = 0.0, periods: Array | None = None
    ) -> BoundedPlan:
        """The best plan from these levels.

        The convex program may do two things that exclude each other, such as charge and discharge.
        Where that pays, it is solved again with a choice between them.

        Args:
            state_cost: `[period, state]` is paid on what is held at each period's end.
            periods: The episode's numbers on the calendar, if the scenario's charges follow it.
        """
        if periods is None and len(self._terms.timed_places):
            raise ValueError("This scenario's charges follow the calendar: give its `periods`")
        weights, scale = self._weights, self._weights.max()  # solvers suit costs of natural size
        state = self.dynamics.begin(0 * level if self._cyclic else level)
        following = None if periods is None else np.append(periods[1:], periods[-1] + 1)
        program = self.program(values, state, weights / scale, self.periods - 1, periods, following)
        program.cost[self.states] += state_cost / scale
        solve, units = self._solver(program, values), self._units
        solution = library.optimum(program, solve)
        bound, x, pairs = solution.objective, solution.x, self._pairs(program, values)

        cheats = self._cheats(program, values, x, pairs)
        if cheats:  # or only ties with a plan that does not
            x = library.optimum(self._with_ties_broken(program, pairs), solve).x
        if cheats and self._cheats(program, values, x, pairs):
            suspect = pairs.broken(x)
            negative = solution.duals[self.price_rows[:, self._lossy]] < -_ROUNDING * units.price
            suspect[:, : negative.shape[1]] |= negative
            if self._lossy.sum() <= _MOST_SEARCHED:
                found, x = self._search(program, solution, pairs, suspect)
                bound = max(bound, found)
            x = exclusive.repaired(solve, program, pairs, x, suspect, units)

        timed = self._terms.timed(periods)
        constant = self.constant + sum(term.constant_costs(timed) for term in self._terms.present)
        fixed = (constant * weights).sum() + weights[-1] * self.dynamics.settlement @ state
        return BoundedPlan(scale * bound + fixed, self.change(x[self.columns]))

    def _solver(self, program: library.Program, values: Array) -> Solver:
        if self._condenser is not None:
            return partial(LazyProgram(self._condenser).solve, values=values)
        if self._solver_for is not None:
            return self._solver_for(program, self)
        return self._library_solver(program)

    def _library_solver(self, program: library.Program) -> Solver:
        """A warranty ties all periods together, so the simplex method's time grows as their square.

        A long plan therefore starts from the basis of interior.py. That is found far sooner if each
        peak rises only in the first period of its bill, which costs the same.
        """
        if self.periods < _LONG or "budget" not in self.dynamics.places:
            return warm.solver_for(program, self._units)
        high = program.high.copy()
        if "peak" in self.dynamics.places:
            goes_on = high[self.variables["peak"][:-1]] > 0
            high[self.variables["rise"][1:][goes_on]] = 0
        return warm.solver_for(program, self._units, guide=program._replace(high=high))

    def _search(
        self,
        program: library.Program,
        relaxed: library.Solution,
        pairs: exclusive.Pairs,
        suspect: Array,
    ) -> tuple[float, Array]:
        """`exclusive.lower_bound`, found in the solver's units."""
        units, storage = self._units, self.dispatcher.storage
        power = float(storage["charge_rate"].sum() + storage["discharge_rate"].sum())
        bound, x = exclusive.lower_bound(
            units.scaled(program),
            units.inverse().restored(relaxed),
            pairs._replace(rest=pairs.rest / units.power, reach=pairs.reach / units.power),
            suspect,
            self.state_rows,
            power / units.power,
            self._cyclic,
        )
        return bound * units.power * units.price, x * units.power

    def _pairs(self, program: library.Program, values: Array) -> exclusive.Pairs:
        """What the simulator never does at once, of which the lossy storages come first."""
        variable, rest, reach = [], [], []
        for term in self._terms.present:
            for one, other, applies in term.exclusions(self, values):
                both = np.stack([one.variables, other.variables], axis=-1)
                falls = np.array([one.rests_high, other.rests_high])
                low, high = program.low[both], program.high[both]
                span = np.where(falls, low - high, high - low)
                span[..., 0] *= applies
                variable.append(both)
                rest.append(np.where(falls, high, low))
                reach.append(span)
        return exclusive.Pairs(*(np.hstack(each) for each in (variable, rest, reach)))

    def _with_ties_broken(
        self, program: library.Program, pairs: exclusive.Pairs
    ) -> library.Program:
        """The program with a tiny cost on using a lossy storage, and on the terms' own ties."""
        cost, lossy = program.cost.copy(), slice(self._lossy.sum())
        tiny = _WEAR * self._units.price * self._weights[:, None] / self._weights.max()
        cost[pairs.variable[:, lossy]] += tiny[..., None] * np.sign(pairs.reach[:, lossy])
        for name, own in self.dynamics.layout.variables.items():
            if own.late:
                cost[self.variables[name]] += tiny * np.arange(self.periods)[::-1, None]
        for name, own_states in self.dynamics.layout.kept_high.items():
            cost[self.variables[name][:, own_states]] -= tiny
        return program._replace(cost=cost)

    def _cheats(
        self, program: library.Program, values: Array, x: Array, pairs: exclusive.Pairs
    ) -> bool:
        """Whether the plan gains by anything that the simulator never does.

        Charging and discharging at once is harmless where the net changes do as well.
        """
        broken = pairs.broken(x)
        periods = broken.any(axis=1)
        if not periods.any() or broken[:, self._lossy.sum() :].any():
            return bool(periods.any())
        columns = x[self.columns[periods]]
        change = self.change(columns)
        data, problem = self.dispatcher.data(values[periods]), self.dispatcher.problem
        costs = problem.tables.period * (data.cost + problem.curvature * columns / 2) * columns
        if self._needs_both(program, x):
            return True
        net = self.dispatcher.solve(values[periods], change, change, feasible=False)
        loss = net.cost - self.constant - costs.sum(axis=1)
        sizes = self._units.power * self._units.price + np.abs(costs).sum(axis=1)
        return bool((loss > _ROUNDING * sizes).any())

    def _needs_both(self, program: library.Program, x: Array) -> bool:
        """Whether a term's row holds only as long as a storage charges and discharges at once."""
        problem, storage, net = self.dispatcher.problem, self.dispatcher.storage, x.copy()
        change = self.change(x[self.columns])
        charged, discharged = np.maximum(change, 0), np.maximum(-change, 0)
        net[self.columns[:, problem.charge]] = -charged / storage["charge_efficiency"]
        net[self.columns[:, problem.discharge]] = discharged * storage["discharge_efficiency"]
        excess = (self.matrix @ net - program.row_high)[self.term_rows]
        return bool((excess > _ROUNDING * self._units.power).any())
