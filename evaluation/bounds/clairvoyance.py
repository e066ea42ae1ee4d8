"""The least cost of an episode whose disturbances are all known in advance."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from ...dispatch import library
from ...dispatch.dispatcher import Dispatcher
from ...dispatch.planning.schedule import Schedule
from ...envs.catalog import Source
from ...grid.features import require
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
    require("The clairvoyant bound", scenario, ("memory", "shocks"))
    least_cost = _PLANNERS[scenario.step_name](scenario)
    simulator: Any
    for simulator, _, results in episodes.blocks():
        for copy, level in enumerate(simulator.info(results)["level"]):
            costs.append(least_cost(simulator.future(copy), level))
            if progress:
                progress(len(costs) / episodes.count)
    return Result(np.array(costs))


def _least_blackouts(scenario: ShockScenario, future: Sequence[Array], level: Array) -> float:
    """The variables are the blackouts, then the levels just after each shock."""
    shocks, discounts, refills = future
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
        return library.optimum(program).objective
    import cvxpy as cp

    x = cp.Variable(2 * count, nonneg=True)
    cost = discounts @ cp.power(x[:count], power)
    problem = cp.Problem(cp.Minimize(cost), [matrix @ x <= tops, x <= high])
    return float(problem.solve(solver=cp.CLARABEL))


_PLANNERS: dict[str, Any] = {
    "period": lambda scenario: Schedule(Dispatcher(scenario), scenario.horizon).least_cost,
    "shock": lambda scenario: partial(_least_blackouts, scenario),
}
