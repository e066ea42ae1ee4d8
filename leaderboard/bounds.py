"""The best available lower bound on the optimal policy's cost."""

from typing import NamedTuple

from ..controllers.omg import OMG
from ..grid.compiled import Array
from ..grid.disturbances import is_identical
from ..grid.errors import NotApplicable
from ..grid.scenario import Scenario
from .episodes import Episodes
from .evaluation import Progress, run


class Bound(NamedTuple):
    """`costs[episode]`, whose expectation is at most the optimum's. They pair with a policy's."""

    name: str
    costs: Array


def best_bound(episodes: Episodes, progress: Progress | None = None) -> Bound | None:
    """The tightest bound that needs no foresight, or None where only the clairvoyant cost holds.

    The caller keeps the higher of this and the clairvoyant cost.
    """
    scenario = episodes.scenario
    if not isinstance(scenario, Scenario) or not all(
        map(is_identical, scenario.disturbances.values())
    ):
        return None
    try:
        omg = OMG(scenario)
    except NotApplicable:
        return None
    return (
        None if omg.bound is None else Bound("OMG", run(episodes, omg, progress).costs - omg.bound)
    )
