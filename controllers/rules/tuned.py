"""The rules with their few parameters searched on training episodes."""

import time
from contextlib import suppress
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

import numpy as np

from ...grid.features import AnyScenario
from ...grid.scenario import Scenario
from ...support.checks import number
from ...support.compiled import Array
from ...support.errors import InputError, NotApplicable
from ..base import Controller
from ..forecasts import Forecaster
from ..training import TrainingEpisodes, Trial
from .constant import FixedValue
from .idle import Idle
from .lopn import LOPN
from .omg import OMG
from .search import best_line, break_even_values
from .tesm import TESM

Parameters = dict[str, Any]


class _Tuning(NamedTuple):
    parameters: Parameters | None
    seconds: float


class Tuned(Controller):
    """Searches a rule's parameters at its first decision, and then follows that rule.

    The best candidate meets the paper's own tuning on further episodes. Unless the better of them
    saves more than a standard error there, the storages rest. Price mode has no action that rests.
    """

    kind: ClassVar[Any]  # the rule
    searches = True
    flat = False  # whether its value of stored energy is the same at every level
    effort = 200_000  # a candidate's periods, times the buses plus 15 for a period's fixed cost

    def __init__(self, scenario: AnyScenario, action_mode: str = "power") -> None:
        super().__init__(scenario, action_mode)
        try:
            self._build(self._parameters(1.0, 0.0))
        except NotApplicable as reason:
            raise NotApplicable(str(reason).replace(self.kind.name, self.name, 1)) from None
        self._episodes: TrainingEpisodes | None = None

    def train_on(self, episodes: TrainingEpisodes) -> None:
        """Keep the episodes for the search."""
        self._episodes = episodes

    @property
    def parameters(self) -> Parameters | None:
        """The rule's options that the search found, or None if resting is best."""
        return self._tuning.parameters

    @property
    def training_time(self) -> float:
        """The CPU seconds of the search, without compiling."""
        return self._tuning.seconds

    @cached_property
    def rule(self) -> Controller:
        """The controller that it follows."""
        return Idle(self.scenario) if self.parameters is None else self._build(self.parameters)

    def value(self, observation: Array) -> Array:
        return self.rule.value(observation)

    def change(self, observation: Array) -> Array:
        return self.rule.change(observation)

    def _build(self, parameters: Parameters) -> Any:
        return self.kind(self.scenario, self.action_mode, **parameters)

    def _parameters(self, empty: float, full: float) -> Parameters:
        """Those with which a stored MWh has these values in an empty and in a full storage."""
        raise NotImplementedError

    def _published(self) -> list[Parameters]:
        """The paper's own tuning, if its formula gives one."""
        with suppress(NotApplicable):
            rule = self._build({})
            return [{name: getattr(rule, name) for name in self._parameters(1.0, 0.0)}]
        return []

    def _search(self, values: Array, episodes: range, **fixed: Any) -> Parameters:
        least = 1e-4 * np.ptp(values)  # a flat line would need an infinite weight

        def parameters(line: Array) -> Parameters:
            return self._parameters(line[0], min(line[1], line[0] - least)) | fixed

        def costs(lines: Array) -> Array:
            return self._try([*map(parameters, lines)], episodes).costs.mean(axis=0)

        return parameters(best_line(costs, values, self.flat))

    def _try(self, tried: list[Parameters], episodes: range, periods: int | None = None) -> Trial:
        """Run candidates side by side: one rule, whose parameters have a row for each case."""
        assert self._episodes is not None
        rule = self.kind(
            self._episodes.scenario.public(), self.action_mode, **self._parameters(1, 0)
        )
        for name in tried[0]:
            rows = [np.broadcast_to(each[name], self.charge_rate.shape) for each in tried]
            setattr(rule, name, np.tile(rows, (len(episodes), 1)))
        return self._episodes.run(
            lambda seen: rule.predict(seen)[0], episodes, len(tried), self.action_mode, periods
        )

    @cached_property
    def _tuning(self) -> _Tuning:
        if self._episodes is None:
            raise InputError(f"{self.name} has no training episodes. Build it with make_policy")
        scenario, idle = self.scenario, Idle(self._episodes.scenario.public())
        self._try([self._parameters(1.0, 0.0)], range(1), periods=1)  # loads the kernels
        began = time.process_time()
        count = self.effort // (scenario.horizon * (len(scenario.network.buses) + 15))
        count = min(max(count, 2, 600 // scenario.horizon), 200)
        searched, further = range(count), range(count, 4 * count)
        resting = self._episodes.run(lambda seen: idle.predict(seen)[0], range(4 * count))
        values = break_even_values(resting.prices, scenario.storages)
        finalists = [self._search(values, searched), *self._published()]
        savings = resting.costs[count:] - self._try(finalists, further).costs
        best = int(savings.mean(axis=0).argmax())
        error = savings[:, best].std(ddof=1) / np.sqrt(len(further))
        found = {name: np.asarray(each).tolist() for name, each in finalists[best].items()}
        rests = self.action_mode == "power" and savings[:, best].mean() <= error
        return _Tuning(None if rests else found, time.process_time() - began)


class ConstantPrice(Tuned):
    """The best fixed value of stored energy, searched on training episodes.

    Args:
        price: The value of a stored MWh, in place of the search.
    """

    name, kind, flat = "constant-price", FixedValue, True

    def __init__(
        self, scenario: AnyScenario, action_mode: str = "power", price: float | None = None
    ) -> None:
        super().__init__(scenario, action_mode)
        if price is not None:
            found = {"price": number(self.name, "price", price)}
            self.searches, self._tuning = False, _Tuning(found, 0.0)

    def _parameters(self, empty: float, full: float) -> Parameters:
        return {"price": empty}


class TunedOMG(Tuned):
    """OMG with its weight and shift searched on training episodes."""

    name, kind = "omg-tuned", OMG

    def _parameters(self, empty: float, full: float) -> Parameters:
        scenario, observer = self.scenario, self.observer
        retention = np.array([s.retention**scenario.period for s in scenario.storages])
        per_value = 2 * observer.level_spread / (empty - full)  # MWh
        return {"weight": retention * per_value, "shift": -empty * per_value - observer.min_level}


class TunedLOPN(Tuned):
    """LOPN with its weight and shift searched on training episodes."""

    name = "lopn-tuned"
    kind: ClassVar[Any] = LOPN

    def _parameters(self, empty: float, full: float) -> Parameters:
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

    def _parameters(self, empty: float, full: float) -> Parameters:
        return super()._parameters(empty, full) | {"look_ahead": self._look_aheads[-1]}

    def _search(self, values: Array, episodes: range, **fixed: Any) -> Parameters:
        """The best lines for the shortest and the longest look-ahead, each with every other."""
        search, ends = super()._search, sorted({self._look_aheads[0], self._look_aheads[-1]})
        lines = [search(values, episodes, look_ahead=each) for each in ends]
        tried = [line | {"look_ahead": each} for line in lines for each in self._look_aheads]
        return tried[self._try(tried, episodes).costs.mean(axis=0).argmin()]
