"""The greedy heuristic of Qin et al. (2014, 2016): minimise this period's cost."""

import numpy as np

from ..envs.observation import AnyScenario
from ..grid.checks import one_of
from ..grid.compiled import Array
from .base import Controller

_NUDGE = 1e-4  # small enough to decide nothing but ties


class Greedy(Controller):
    """Gives stored energy almost no value, so the dispatch spends it wherever that saves anything.

    Many dispatches tie, and the choice among them decides the long-run cost. Free surplus is
    always stored.

    Args:
        ties: `level` fills the emptiest storage first and drains the fullest first. `bus` is the
            naive rule: the first storages fill first and drain last.
    """

    name = "greedy"

    def __init__(
        self, scenario: AnyScenario, action_mode: str = "power", ties: str = "level"
    ) -> None:
        one_of("ties", ties, ("level", "bus"))
        super().__init__(scenario, action_mode)
        self.ties = ties

    def value(self, observation: Array) -> Array:
        share_full = (observation[:, self.observer.fields["level"]].astype(float) + 1) / 2
        if self.ties == "bus":
            share_full[:] = np.arange(share_full.shape[1]) / share_full.shape[1]
        return _NUDGE * (2 - share_full)
