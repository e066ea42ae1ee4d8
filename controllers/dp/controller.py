"""The optimal policy, by dynamic programming."""

from collections.abc import Sequence
from functools import cached_property, lru_cache
from itertools import product
from typing import Any

import numpy as np

from ...grid.features import AnyScenario
from ...grid.scenario import Scenario
from ...support.checks import whole
from ...support.compiled import Array
from ...support.errors import InputError
from ..base import Controller
from .induction import Induction
from .resolution import Resolution, choose
from .shocks import ValueIteration

_induction = lru_cache(maxsize=2)(Induction)  # a leaderboard wants it as a policy and as a bound


class DP(Controller):
    """Minimises the period's cost plus the expected optimal cost after it.

    That cost is tabulated on a grid of levels when the controller is made. Levels and actions
    themselves are continuous. `expected_cost` is the optimal cost of an episode, as `evaluate`
    counts it, and `levels` holds each storage's nodes.

    Args:
        levels: The nodes of the grid, for all storages or for each.
        points: The most values that stand for a disturbance. Markov chains and short lists of
            prices are kept whole.
    """

    name = "dp"

    def __init__(
        self,
        scenario: AnyScenario,
        action_mode: str = "power",
        levels: Sequence[int] | int | None = None,
        points: int | None = None,
    ) -> None:
        super().__init__(scenario, action_mode)
        self.solution: Any
        if isinstance(scenario, Scenario):
            self.solution = _induction(scenario, choose(scenario, levels, points))
            self.levels = self.solution.levels
        else:
            self.solution = ValueIteration(scenario, levels, points)
            self.levels = [self.solution.levels]
        self.expected_cost: float = self.solution.expected_cost

    def cost_to_go(self, level: Any = None, t: int = 0) -> Array:
        """The value function: the expected discounted total from period t to the horizon.

        It is taken before that period's disturbances are known, at `level[..., storage]` or by
        default on the whole grid.
        """
        if whole("dp", "t", t) >= self.scenario.horizon:
            raise InputError(f"dp: t must be below the horizon of {self.scenario.horizon}, not {t}")
        if level is None:
            level = np.stack(np.meshgrid(*self.levels, indexing="ij"), axis=-1)
        level, observer = np.atleast_1d(np.asarray(level, dtype=float)), self.observer
        if level.shape[-1] != len(self.levels):
            raise InputError(f"dp: level has shape {level.shape}, for {len(self.levels)} storages")
        if not np.all((level >= observer.min_level) & (level <= observer.capacity)):
            raise InputError("dp: level must be within the storages' limits")
        flat = level.reshape(-1, len(self.levels))
        return self.solution.cost_to_go(flat, t).reshape(level.shape[:-1])

    @cached_property
    def grid_error(self) -> float:
        """How far `expected_cost` moves on a grid with half the cells and half the points."""
        solution = self.solution
        shape = tuple(min(len(each), max(len(each) // 2 + 1, 2)) for each in self.levels)
        coarse: Any
        if isinstance(solution, Induction):
            points = min(solution.resolution.points, max(solution.resolution.points // 2, 2))
            coarse = Induction(solution.scenario, Resolution(shape, points))
        else:
            coarse = ValueIteration(solution.scenario, shape[0], len(solution.shocks) // 2 or 1)
        return abs(coarse.expected_cost - self.expected_cost)

    @cached_property
    def fine(self) -> bool:
        """Whether this policy can stand for the true optimum, within about 0.5% of its cost.

        Errors fall with at least the square of a cell's size, so a third of `grid_error` is left.
        """
        solution = self.solution
        if isinstance(solution, Induction):
            few = solution.resolution.points < 4
            if few or self.action_mode == "price" or not solution.convex:
                return False
        if not solution.converged or any(
            2 <= len(each) < 11 and each[-1] > each[0] for each in self.levels
        ):
            return False
        return self.grid_error / 3 <= 0.005 * abs(self.expected_cost)

    def change(self, observation: Array) -> Array:
        observer, solution = self.observer, self.solution
        level, values = observer.level(observation), observer.disturbance(observation)
        remaining = observer.remaining(observation)
        if isinstance(solution, ValueIteration):
            return -solution.decide(remaining, level, values)
        table = solution.table(observer.slot(observation), remaining, values)
        return solution.decide(table, level, values)[0]

    def value(self, observation: Array) -> Array:
        """The slope of the value function where the optimal change leaves the levels.

        A price cannot ask for part of a block whose cost is linear. So of the prices close to that
        slope, this takes the one whose dispatch is best.
        """
        observer, solution, scenario = self.observer, self.solution, self.scenario
        level, values = observer.level(observation), observer.disturbance(observation)
        change = self.change(observation)
        if not isinstance(scenario, Scenario):
            if scenario.exponent == 1:
                return np.where(change < 0, 0.0, self.price_range[1])
            return scenario.exponent * np.maximum(values + change, 0) ** (scenario.exponent - 1)
        table = solution.table(observer.slot(observation), observer.remaining(observation), values)
        kept, limits = self.dispatcher.storage["retention"] * level, self.limits(observation)
        slope = -solution.after(table, kept + scenario.period * change)[1]
        moving = [(-1, 1) if len(each) > 1 else (0,) for each in self.levels]
        nudges = 0.01 * np.ptp(self.price_range) * np.array([[0] * len(moving), *product(*moving)])
        offers, totals = (slope + nudges[:, None]).clip(*self.price_range), []
        for offer in offers:
            found = self.dispatcher.solve(values, *limits, offer)
            totals.append(
                found.cost + solution.after(table, kept + scenario.period * found.change)[0]
            )
        return offers[np.argmin(totals, axis=0), np.arange(len(level))]
