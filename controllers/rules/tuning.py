"""How a rule's few parameters are searched on training episodes."""

import time
from contextlib import suppress
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

import numpy as np

from ...envs.actions.intent import Intent
from ...envs.observations.observer import Observer
from ...grid.features import AnyScenario
from ...support.arrays import Array
from ...support.errors import InputError, NotApplicable
from ..base import Context, Controller
from ..training import TrainingEpisodes, Trial
from .idle import Idle
from .search import best_line, break_even_values

Parameters = dict[str, Any]


class Candidate(NamedTuple):
    """A rule's options, and the purchase that it may reach under each peak that is billed."""

    parameters: Parameters
    peak_target: Any = 0.0


class Tuning(NamedTuple):
    best: Candidate | None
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
            rule = self._build(self._parameters(1.0, 0.0))
        except NotApplicable as reason:
            raise NotApplicable(str(reason).replace(self.kind.name, self.name, 1)) from None
        self.note = rule.note.replace(rule.name, self.name, 1)
        self._episodes: TrainingEpisodes | None = None

    def train_on(self, episodes: TrainingEpisodes) -> None:
        """Keep the episodes for the search."""
        episodes.require()
        self._episodes = episodes

    @property
    def parameters(self) -> Parameters | None:
        """The rule's options that the search found, or None if resting is best."""
        return self._tuning.best and self._tuning.best.parameters

    @property
    def peak_target(self) -> Array:
        """For each peak that is billed, the MW up to which the rule ignores its price."""
        best = self._tuning.best
        return np.zeros(len(self.scenario.peaks)) + (best.peak_target if best else 0)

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
        return self.rule.change(_with_peak(self.observer, observation, self.peak_target))

    def _build(self, parameters: Parameters) -> Any:
        return self.kind(self.scenario, self.action_mode, **parameters)

    def _parameters(self, empty: Any, full: Any) -> Parameters:
        """Those with which a stored MWh has these values in an empty and in a full storage."""
        raise NotImplementedError

    def _published(self) -> list[Candidate]:
        """The paper's own tuning, if its formula gives one."""
        with suppress(NotApplicable):
            rule = self._build({})
            return [Candidate({name: getattr(rule, name) for name in self._parameters(1.0, 0.0)})]
        return []

    def _search(self, resting: Trial, episodes: range, **fixed: Any) -> Candidate:
        """The best line, one for vehicles and one for the rest, and the best peak target."""
        storages = self.scenario.storages
        values = break_even_values(resting.prices, storages)
        least = 1e-4 * np.ptp(values)  # a flat line would need an infinite weight
        peak = resting.peaks.mean(axis=0)
        if not self._action_meaning.sets_power:  # the environment's dispatch knows the true peak
            peak[:] = 0

        def candidate(line: Any, share: float) -> Candidate:
            parameters = self._parameters(line[0], np.minimum(line[1], line[0] - least))
            return Candidate(parameters | fixed, share * peak)

        def costs(tried: list[tuple[Any, float]]) -> Array:
            return self._try([candidate(*each) for each in tried], episodes).costs.mean(axis=0)

        def best_for(group: Array, line: Array, share: float) -> Array:
            def placed(own: Array) -> Array:
                return own if group.all() else np.where(group, own[:, None], line.reshape(2, -1))

            found = best_line(lambda c: costs([(placed(e), share) for e in c]), values, self.flat)
            return placed(found)

        line, share = values[[-1, -1]], 0.0
        if peak.any():
            grid = [(np.full(2, v), s) for v in values for s in np.linspace(0, 1.2, 9).tolist()]
            line, share = grid[costs(grid).argmin()]
        vehicles = np.array([each.is_vehicle for each in storages])
        for group in filter(np.any, (vehicles, ~vehicles)):
            line = best_for(group, line, share)
        if peak.any():
            near = [(line, max(s, 0)) for s in (share + np.linspace(-0.15, 0.15, 31)).tolist()]
            line, share = near[costs(near).argmin()]
        return candidate(line, share)

    def _try(self, tried: list[Candidate], episodes: range, periods: int | None = None) -> Trial:
        """Run candidates side by side: one rule, whose parameters have a row for each case."""
        assert self._episodes is not None
        rule = self._tried_rule
        public = rule.scenario

        def by_case(rows: list[Any], width: int) -> Array:
            return np.tile([np.broadcast_to(row, width) for row in rows], (len(episodes), 1))

        for name in tried[0].parameters:
            rows = [each.parameters[name] for each in tried]
            setattr(rule, name, by_case(rows, len(public.storages)))
        targets = by_case([each.peak_target for each in tried], len(public.peaks))

        def decide(observation: Array, memory: Any, context: Context) -> Intent:
            return rule.decide(_with_peak(rule.observer, observation, targets), memory, context)

        return self._episodes.run(decide, episodes, len(tried), self.action_mode, periods)

    @cached_property
    def _tried_rule(self) -> Any:
        """The rule whose parameters each trial sets."""
        assert self._episodes is not None
        public = self._episodes.scenario.public()
        return self.kind(public, self.action_mode, **self._parameters(1.0, 0.0))

    @cached_property
    def _tuning(self) -> Tuning:
        if self._episodes is None:
            raise InputError(f"{self.name} has no training episodes. Build it with make_policy")
        scenario, idle = self.scenario, Idle(self._episodes.scenario.public())
        self._try([Candidate(self._parameters(1.0, 0.0))], range(1), periods=1)  # loads the kernels
        began = time.process_time()
        count = self.effort // (scenario.horizon * (len(scenario.network.buses) + 15))
        count //= 1 + bool(scenario.peaks) + ("vehicles" in scenario.features)  # each adds a search
        count = min(max(count, 2, 600 // scenario.horizon), 200)
        searched, further = range(count), range(count, 4 * count)
        resting = self._episodes.run(idle.decide, range(4 * count))
        finalists = [self._search(resting, searched), *self._published()]
        savings = resting.costs[count:] - self._try(finalists, further).costs
        index = int(savings.mean(axis=0).argmax())
        (parameters, target), saved = finalists[index], savings[:, index]
        best = Candidate({name: np.asarray(v).tolist() for name, v in parameters.items()}, target)
        unsure = saved.mean() <= saved.std(ddof=1) / np.sqrt(len(saved))
        rests = unsure and self._action_meaning.sets_power
        return Tuning(None if rests else best, time.process_time() - began)


def _with_peak(observer: Observer, observation: Array, target: Array) -> Array:
    """The observation as if the highest purchases so far were at least the target."""
    if not target.any():
        return observation
    at, raised = observer.fields["peak"], observation.copy()
    raised[:, at] = np.maximum(raised[:, at], target / observer.peak_scale - 1)
    return raised
