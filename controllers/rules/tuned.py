"""The tuned rules: how each one's parameters express a value of stored energy."""

from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from ...grid.features import AnyScenario
from ...grid.scenario import Scenario
from ..forecasts import Forecaster
from ..training import Trial
from .constant import FixedValue
from .lopn import LOPN
from .omg import OMG
from .tesm import TESM
from .tuning import Candidate, Parameters, Tuned, Tuning


class ConstantPrice(Tuned):
    """The best fixed value of stored energy, searched on training episodes.

    Args:
        price: The value of a stored MWh, for all storages or for each, in place of the search.
    """

    name, kind, flat = "constant-price", FixedValue, True

    def __init__(
        self, scenario: AnyScenario, action_mode: str = "power", price: Any = None
    ) -> None:
        super().__init__(scenario, action_mode)
        if price is not None:
            found = Candidate({"price": price})
            self._build(found.parameters)  # checks it
            self.searches, self._tuning = False, Tuning(found, 0.0)

    def _parameters(self, empty: Any, full: Any) -> Parameters:
        return {"price": empty}


class TunedOMG(Tuned):
    """OMG with its weight and shift searched on training episodes."""

    name, kind = "omg-tuned", OMG

    def _parameters(self, empty: Any, full: Any) -> Parameters:
        scenario, observer = self.scenario, self.observer
        retention = np.array([s.retention**scenario.period for s in scenario.storages])
        per_value = 2 * observer.level_spread / (empty - full)  # MWh
        return {"weight": retention * per_value, "shift": -empty * per_value - observer.min_level}


class TunedLOPN(Tuned):
    """LOPN with its weight and shift searched on training episodes."""

    name = "lopn-tuned"
    kind: ClassVar[Any] = LOPN

    def _parameters(self, empty: Any, full: Any) -> Parameters:
        weight = 2 * self.observer.level_spread.max() / (empty - full)
        return {"weight": weight, "shift": -empty * weight}


class TunedTESM(TunedLOPN):
    """TESM with its weight, shift and look-ahead searched on training episodes."""

    scenario: Scenario
    name, kind, effort = "tesm-tuned", TESM, 50_000

    @cached_property
    def _look_aheads(self) -> list[int]:
        """Up to half a day, or as far as recorded data is forecast."""
        scenario, observer = self.scenario, self.observer
        most = Forecaster(scenario, observer, observer.slots).periods
        hours = np.array([0, 1, 2, 3, 4, 6, 8, 12])
        return (
            np.unique(np.rint(hours / scenario.period).clip(1, max(most, 1))).astype(int).tolist()
        )

    def _parameters(self, empty: Any, full: Any) -> Parameters:
        return super()._parameters(empty, full) | {"look_ahead": self._look_aheads[-1]}

    def _search(self, resting: Trial, episodes: range, **fixed: Any) -> Candidate:
        """The best lines for the shortest and the longest look-ahead, each with every other."""
        search, ends = super()._search, sorted({self._look_aheads[0], self._look_aheads[-1]})
        tried = [
            Candidate(parameters | {"look_ahead": each}, target)
            for parameters, target in (search(resting, episodes, look_ahead=end) for end in ends)
            for each in self._look_aheads
        ]
        return tried[self._try(tried, episodes).costs.mean(axis=0).argmin()]
