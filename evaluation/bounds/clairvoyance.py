"""The least cost of an episode whose disturbances are all known in advance."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse

from ...dispatch import library
from ...dispatch.dispatcher import Dispatcher
from ...dispatch.planning.schedule import Schedule
from ...envs.catalog import Source
from ...envs.network_simulator import NetworkSimulator
from ...envs.shock_simulator import ShockSimulator
from ...grid.scenario import Scenario
from ...grid.shocks import ShockScenario
from ...support.compiled import Array
from ..episodes import Episodes, choose_episodes
from ..rollout import Progress, Result


def clairvoyant(
    source: Source,
    /,
    episodes: int | None = None,
    seed: int = 0,
    *,
    starts: Sequence[float] | None = None,
    **options: Any,
) -> Result:
    """The cost with perfect foresight on the episodes of `evaluate`. No policy is below it."""
    return foresee(choose_episodes(source, episodes, seed, starts, **options))


def foresee(episodes: Episodes, progress: Progress | None = None) -> Result:
    """Solve each episode as one problem."""
    scenario, costs = episodes.scenario, []
    if isinstance(scenario, Scenario):
        schedule = Schedule(Dispatcher(scenario), scenario.horizon)
    for simulator, _, results in episodes.blocks():
        levels = simulator.info(results)["level"]
        for copy, level in enumerate(levels):
            if isinstance(simulator, NetworkSimulator):
                costs.append(
                    least_cost(schedule, simulator.future(copy), level, episodes.scenario.weights)
                )
            else:
                assert isinstance(simulator, ShockSimulator)
                assert isinstance(scenario, ShockScenario)
                costs.append(_least_blackouts(scenario, level[0], *simulator.future(copy)))
            if progress:
                progress(len(costs) / episodes.count)
    return Result(np.array(costs))


def least_cost(
    schedule: Schedule, values: Array, level: Array, weights: Array, level_cost: Any = 0.0
) -> float:
    """An episode's least cost with its settlement, and any `level_cost[period, storage]`."""
    price = weights[-1] * (schedule.dispatcher.problem.scenario.settlement_price or 0.0)
    held = np.zeros(schedule.levels.shape) + level_cost
    held[-1] -= price
    scale = weights.max()  # solvers' tolerances suit costs of their natural size
    return (
        scale * schedule.least_cost(values, level, weights / scale, held / scale)
        + price * level.sum()
    )


def _least_blackouts(
    scenario: ShockScenario, level: float, shocks: Array, discounts: Array, refills: Array
) -> float:
    """The variables are the blackouts, then the levels just after each shock."""
    count, power = len(shocks), scenario.exponent
    eye = sparse.eye_array(count)
    # level + given ≤ level before + refill, and ≤ capacity, where given = shock − blackout
    matrix = sparse.block_array([[-eye, eye - sparse.eye_array(count, k=-1)], [-eye, eye]])
    tops = np.append(np.append(level, refills[:-1]) - shocks, scenario.capacity - shocks)
    high, zeros = np.append(shocks, np.full(count, scenario.capacity)), np.zeros(count)
    if power in (1, 2):
        weights = np.append(discounts, zeros)
        terms = weights * (power == 1), 2 * weights * (power == 2)
        program = library.Program(*terms, 0 * high, high, matrix, np.full(len(tops), -np.inf), tops)
        solution = library.solve(program)
        assert solution is not None
        return solution.objective
    import cvxpy as cp

    x = cp.Variable(2 * count, nonneg=True)
    cost = discounts @ cp.power(x[:count], power)
    problem = cp.Problem(cp.Minimize(cost), [matrix @ x <= tops, x <= high])
    return float(problem.solve(solver=cp.CLARABEL))
