"""The value of the energy that a plan leaves, learned in hindsight from training episodes."""

from collections.abc import Iterable

import numpy as np

from ...dispatch.dispatcher import Dispatcher
from ...dispatch.planning.tree import Cases, TreeHorizon
from ...envs.observations.observer import Observer
from ...grid.scenario import Scenario
from ...support.arrays import Array
from ..mpc import FAR_OFF, FULLNESS, PIECES, break_even, equal_pieces
from .futures import Futures

_LEAST_HOURS, _MOST_HOURS = 24, 72  # of hindsight, which is else three times the longest duration
_EFFORT = 1e6  # the cases, times their periods, times a period's effort
_LEAST_CASES, _MOST_CASES = 48, 200
_PROBES = FULLNESS[[0, 2, 5, 7]]  # the levels that are tried, between which values lie on a line
# A budget's pieces, and the most that is tried, in multiples of what its periods are allowed.
_BUDGET_EDGES, _MOST_BUDGET = np.array([0, 0.4, 0.7, 0.9, 1.1, 1.3, 1.6, 2.2]), 3.0


class Leftover:
    """A stored MWh is worth `a + b · outlook`, with a and b for each piece of each storage's range.

    The outlook is what a MWh would sell for, on average over the forecast. Each training case takes
    the outlook at some time. Where a plan from that time would end, it plans the days that really
    followed, from each level in turn, and reads off the value of one more MWh.

    Args:
        planner: The dispatcher with linear costs, on which plans rest.

    Attributes:
        usual: The usual size `[storage]` of that value.
    """

    def __init__(
        self, planner: Dispatcher, dispatcher: Dispatcher, observer: Observer, futures: Futures
    ) -> None:
        self._dispatcher, seen = dispatcher, futures.seen
        wait = min(futures.ahead, len(seen) // 2)
        length = min(_periods_of_hindsight(planner.problem.scenario), len(seen) - wait)
        hindsight = TreeHorizon(planner, length - 1, 1, PIECES)
        self._dynamics = hindsight.dynamics

        count = int(np.clip(_EFFORT / (length * hindsight.effort), _LEAST_CASES, _MOST_CASES))
        episode = np.arange(count) % seen.shape[1]
        start = np.random.default_rng(0).integers(len(seen) - wait - length + 1, size=count)
        outlook = self._outlook(futures.first_forecast(seen[start, episode]))
        periods = start[:, None] + wait + np.arange(length)
        actual = futures.actual[periods, episode[:, None]]
        past = _Hindsight(
            hindsight, dispatcher, actual, observer.period(seen[periods[:, 0], episode])
        )
        values = past.of_levels()
        self._intercept, self._slope = _line(outlook, values)
        self.usual = np.median(np.abs(values).mean(axis=2), axis=0)
        if "budget" in self._dynamics.places:
            self._allowance, self._of_budgets = past.allowance, past.of_budgets()

    def __call__(self, forecast: Array) -> Array:
        """The values `[case, storage, piece]` after `forecast[case, period, disturbance]`."""
        values = self._intercept + self._slope * self._outlook(forecast)
        return np.sort(values, axis=2)[..., ::-1]

    def budget(self, periods: Array) -> tuple[Array, Array]:
        """The widths and values `[case, warranty, piece]` of a budget for `periods[case]` more."""
        allowed = np.outer(periods, self._allowance)[..., None]
        full = self._dynamics.high[self._dynamics.places["budget"]]
        rest = np.broadcast_to(full[:, None], allowed.shape)
        return np.concatenate([allowed * np.diff(_BUDGET_EDGES), rest], axis=2), self._of_budgets

    def _outlook(self, forecast: Array) -> Array:
        hourly = forecast[:, :: max(forecast.shape[1] // 24, 1)]
        return break_even(self._dispatcher, self._dynamics, hourly)[0].mean(axis=2, keepdims=True)


class _Hindsight:
    """Plans of the periods `actual[case]`, which begin in the calendar's `period[case]`.

    They start above any peak, and with what a warranty allows for their length.

    Attributes:
        allowance: The MWh that each warranty allows for a period.
    """

    def __init__(
        self, horizon: TreeHorizon, dispatcher: Dispatcher, actual: Array, period: Array
    ) -> None:
        self._horizon, dynamics, count = horizon, horizon.dynamics, len(actual)
        selling, buying = break_even(dispatcher, dynamics, actual)
        middle = (selling + buying).mean(axis=2, keepdims=True) / 2
        self._ending = equal_pieces(dynamics, middle, count)
        state = np.tile((dynamics.low + dynamics.high) / 2, (count, 1))
        self._budgets = dynamics.places.get("budget", slice(0))
        self.allowance = dynamics.high[self._budgets] / dispatcher.problem.scenario.horizon
        self._cases = Cases(state, actual, np.full(count, FAR_OFF), period)
        state[:, self._budgets] = self._budget(1.0)

    def of_levels(self) -> Array:
        """The value `[case, storage, piece]` of a MWh more in each storage."""
        dynamics = self._horizon.dynamics
        at = dynamics.places["level"]
        levels = dynamics.low[at] + np.outer(_PROBES, dynamics.high[at] - dynamics.low[at])
        shares = [np.interp(FULLNESS, _PROBES, probe) for probe in np.eye(len(_PROBES))]
        return self._values(at, levels) @ shares

    def of_budgets(self) -> Array:
        """The value `[warranty, piece]` of a MWh more of a budget that all the cases share.

        It goes to their best uses first, so the value falls through their pooled quantiles.
        """
        multiples = _MOST_BUDGET * FULLNESS
        values = self._values(self._budgets, [self._budget(each) for each in multiples])
        middles = (_BUDGET_EDGES[:-1] + _BUDGET_EDGES[1:]) / 2
        pooled = np.quantile(values, 1 - middles / _MOST_BUDGET, axis=(0, 2)).T
        return np.column_stack([pooled, np.zeros(len(pooled))])

    def _budget(self, multiple: float) -> Array:
        periods = self._cases.values.shape[1]
        full = self._horizon.dynamics.high[self._budgets]
        return np.minimum(multiple * periods * self.allowance, full)

    def _values(self, at: slice, tried: Iterable[Array]) -> Array:
        """The values `[case, state, trial]` of these states, from each of their trials in turn."""
        state, found = self._cases.state.copy(), []
        for each in tried:
            state[:, at] = each
            found.append(self._horizon.values(self._cases._replace(state=state), self._ending))
        return np.stack(found, axis=2)[:, at]


def _periods_of_hindsight(scenario: Scenario) -> int:
    """The periods after which a level hardly matters any more."""
    durations = [
        (each.capacity - each.min_level) / (max(each.max_charge, each.max_discharge) or np.inf)
        for each in scenario.storages
    ]
    hours = np.clip(3 * max(durations), _LEAST_HOURS, _MOST_HOURS)
    return max(round(hours / scenario.period), 1)


def _line(x: Array, y: Array) -> tuple[Array, Array]:
    """The intercepts and slopes of y on x along the first axis, by weighted least squares.

    A case's errors are taken to grow with its size, so that a few dear days do not set the line.
    """
    size = np.abs(x) + np.abs(y).mean(axis=2, keepdims=True)
    usual = np.median(size, axis=0) + 1e-9
    weights = 1 / np.maximum(size / (2 * usual), 1) ** 2
    weights /= weights.sum(axis=0)
    mean_x, mean_y = (weights * x).sum(axis=0), (weights * y).sum(axis=0)
    covariance = (weights * (x - mean_x) * (y - mean_y)).sum(axis=0)
    variance = (weights * (x - mean_x) ** 2).sum(axis=0)
    slope = np.maximum(covariance / (variance + (0.02 * usual) ** 2), 0)
    return mean_y - slope * mean_x, slope
