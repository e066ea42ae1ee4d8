"""What the same episodes cost with storages of many sizes."""

import itertools
import os
from collections import defaultdict
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ...dispatch import library
from ...dispatch.planning.schedule import Schedule
from ...dispatch.planning.simplex.basis import AT_LOW, BASIC
from ...dispatch.planning.simplex.solver import Simplex
from ...dispatch.planning.warm import Solver
from ...dispatch.problem import Problem
from ...grid.devices import Market
from ...grid.scenario import Scenario
from ...support.arrays import Array
from ..bills.lines import lines_of
from ..bills.run import record
from ..bounds.clairvoyance import foresee, least_costs
from ..episodes import Episodes
from ..policies.entries import Entry, build
from ..rollouts.evaluate import run, years_of_life
from .resizing import floor_of as floor_of, foresees as foresees, resized as resized
from .yearly import is_long, is_one_site, is_ongoing, with_monthly_charges


class _Optimum(NamedTuple):
    """Which of an episode's variables were basic, and which at a bound, at these sizes."""

    sizes: Array
    status: Array


def label_of(policy: Entry) -> str:
    """What tables call a policy."""
    return os.fspath(policy) if isinstance(policy, str | os.PathLike) else "policy"


class Sweep:
    """Some episodes under one policy, whose storages take any size.

    Where operation is ongoing, an episode's ends must not make a size look better than it is. So
    foresight ends at the levels at which it begins. Another policy pays the settlement for the
    energy that it takes out of its storages, and in a long run earns none for what it leaves.

    Under foresight, a size changes only the bounds of an episode's linear program. So each solve
    starts from the optimal basis of the nearest size so far, and takes a twentieth of the pivots.

    Args:
        monthly: Multiplies what monthly demand charges cost. A policy still sees their true prices.
    """

    def __init__(
        self, episodes: Episodes, policy: Entry, scale_rates: bool, monthly: float = 1.0
    ) -> None:
        self._monthly = monthly
        self._episodes, self._policy, self._scale_rates = episodes, policy, scale_rates
        self._costs: dict[tuple[float, ...], Array] = {}
        self.credits: dict[tuple[float, ...], float] = {}  # that are in the costs, by sizes
        self._lifetimes: dict[tuple[float, ...], float] = {}
        self._simplex: Simplex | None = None
        self._optima: dict[int, list[_Optimum]] = defaultdict(list)  # by episode

    def costs(self, sizes: Array) -> Array:
        """Each episode's cost with these capacities, MWh.

        Raises:
            NotApplicable: The policy is not defined at this size.
        """
        key = tuple(sizes)
        if key not in self._costs:
            self._costs[key] = self._run(sizes)
        return self._costs[key]

    def savings(self, sizes: Array) -> Array:
        """What each episode saves with these capacities, against none."""
        return self.costs(0 * sizes) - self.costs(sizes)

    def lifetime(self, sizes: Array) -> float:
        """The years until the first storage of these sizes is worn out."""
        self.costs(sizes)
        if tuple(sizes) in self._lifetimes:
            return self._lifetimes[tuple(sizes)]
        scenario = resized(self._episodes.scenario, sizes, self._scale_rates)
        return foresee(replace(self._episodes, scenario=scenario), keep=True).lifetime

    def _run(self, sizes: Array) -> Array:
        scenario = resized(self._episodes.scenario, sizes, self._scale_rates)
        episodes = replace(self._episodes, scenario=scenario)
        is_one_run = episodes.count == 1 and is_one_site(scenario)
        if is_one_run and any(each.rules for each in scenario.of(Market)):  # type: ignore[union-attr]
            return self._billed(episodes, sizes)
        if sizes.any() and foresees(self._policy):
            return self._foresee(with_monthly_charges(episodes, self._monthly), sizes)
        entry, mode = (self._policy, episodes.action_mode) if sizes.any() else ("idle", "power")
        result = run(episodes, build(entry, scenario, mode))
        self._lifetimes[tuple(sizes)] = result.lifetime
        costs = result.costs + (self._monthly - 1) * result.accounts["peaks"]
        credit = max(-result.accounts["settlement"].mean(), 0)
        if is_ongoing(scenario) and is_long(scenario):
            return costs + credit
        self.credits[tuple(sizes)] = credit
        return costs

    def _billed(self, episodes: Episodes, sizes: Array) -> Array:
        """The cost by a bill's exact rules. A run earns nothing for the energy that it leaves."""
        if not sizes.any():
            episodes = replace(episodes, action_mode="power")
        planned = with_monthly_charges(episodes, self._monthly)
        found = record(episodes, self._policy if sizes.any() else "idle", planned)
        self._lifetimes[tuple(sizes)] = years_of_life(found.life_used)
        lines = lines_of(found, self._monthly)
        credit = max(-lines.modelled["settlement"].sum(), 0)
        return np.array([(lines.cost + credit) / len(found.rows)])

    def _foresee(self, episodes: Episodes, sizes: Array) -> Array:
        scenario = episodes.scenario
        if not isinstance(scenario, Scenario):
            return least_costs(episodes)
        unit, numbers = Problem(scenario).ample, itertools.count()
        units = library.Units.of(scenario)

        def solver_for(program: library.Program, schedule: Schedule) -> Solver:
            """It is called once for each episode."""
            if program.curvature.any():
                return partial(library.solve, units=units)
            if self._simplex is None or not _same(self._simplex.matrix, program.matrix):
                self._simplex = Simplex(program.matrix, unit, units=units, is_free=True)
                self._optima = defaultdict(list)
            return _from_nearest(self._simplex, schedule, sizes, self._optima[next(numbers)])

        return least_costs(episodes, solver_for=solver_for, cyclic=is_ongoing(scenario))


def _same(matrix: Any, other: Any) -> bool:
    return matrix is other or (matrix.shape == other.shape and not (matrix != other).nnz)


def _with_peaks_carried(simplex: Simplex, schedule: Schedule) -> Array:
    """The first statuses, with each peak basic in its own row. That halves a long first solve."""
    status, peaks = simplex.first_statuses(), schedule.dynamics.places.get("peak", slice(0))
    status[schedule.states[:, peaks]] = BASIC
    status[simplex.matrix.shape[1] + schedule.state_rows[:, peaks]] = AT_LOW
    return status


def _from_nearest(
    simplex: Simplex, schedule: Schedule, sizes: Array, optima: list[_Optimum]
) -> Solver:
    """A solver that starts from the nearest of an episode's optima so far, and adds its own."""
    nearest = min(optima, key=lambda each: np.abs(each.sizes - sizes).sum(), default=None)
    status = _with_peaks_carried(simplex, schedule) if nearest is None else nearest.status.copy()
    optima.append(_Optimum(sizes, status))  # which each solve updates

    def solve(program: library.Program) -> library.Solution | None:
        of_columns = program.cost, program.low, program.high
        of_rows = np.zeros(len(program.row_low)), program.row_low, program.row_high
        try:
            variables, duals = simplex.solve(np.hstack([of_columns, of_rows]), status)
        except library.SolverError:  # HiGHS tells an infeasible program from a failure
            return simplex.fall_back(program)
        x = variables[: len(program.cost)]
        return library.Solution(x, duals, float(program.cost @ x))

    return solve
