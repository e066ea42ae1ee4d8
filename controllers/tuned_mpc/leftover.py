"""The value of the energy that a plan leaves, learned in hindsight from training episodes."""

import numpy as np

from ...dispatch.dispatcher import Dispatcher
from ...dispatch.planning.tree import TreeHorizon
from ...envs.observation import Observer
from ...grid.scenario import Scenario
from ...support.arrays import Array
from ..mpc import FAR_OFF, FULLNESS, PIECES, break_even, equal_pieces
from .futures import Futures

_LEAST_HOURS, _MOST_HOURS = 24, 72  # of hindsight, which is else three times the longest duration
_EFFORT = 1e6  # the cases, times their periods, times a period's effort
_LEAST_CASES, _MOST_CASES = 48, 200
_PROBES = FULLNESS[[0, 2, 5, 7]]  # the levels that are tried, between which values lie on a line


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
        length = min(_hindsight(planner.problem.scenario), len(seen) - wait)
        hindsight = TreeHorizon(planner, length - 1, 1, PIECES)
        self._dynamics = hindsight.dynamics

        count = int(np.clip(_EFFORT / (length * hindsight.effort), _LEAST_CASES, _MOST_CASES))
        episode = np.arange(count) % seen.shape[1]
        start = np.random.default_rng(0).integers(len(seen) - wait - length + 1, size=count)
        outlook = self._outlook(futures.first_forecast(seen[start, episode]))
        periods = start[:, None] + wait + np.arange(length)
        values = self._in_hindsight(
            hindsight, observer.disturbance(seen[periods, episode[:, None]])
        )
        self._intercept, self._slope = _line(outlook, values)
        self.usual = np.median(np.abs(values).mean(axis=2), axis=0)

    def _in_hindsight(self, hindsight: TreeHorizon, actual: Array) -> Array:
        """The values `[case, storage, piece]` before the periods `actual[case]`, with no peak."""
        dynamics, count = self._dynamics, len(actual)
        selling, buying = break_even(self._dispatcher, dynamics, actual)
        ending = equal_pieces(dynamics, (selling + buying).mean(axis=2, keepdims=True) / 2, count)
        state, levels = np.tile(dynamics.high / 2, (count, 1)), slice(selling.shape[1])
        values = []
        for share in _PROBES:
            state[:, levels] = (dynamics.low + share * (dynamics.high - dynamics.low))[levels]
            values.append(hindsight.solve(np.full(count, FAR_OFF), actual, state, ending)[1])
        shares = [np.interp(FULLNESS, _PROBES, probe) for probe in np.eye(len(_PROBES))]
        return np.stack(values, axis=2)[:, levels] @ shares

    def __call__(self, forecast: Array) -> Array:
        """The values `[case, storage, piece]` after `forecast[case, period, disturbance]`."""
        values = self._intercept + self._slope * self._outlook(forecast)
        return np.sort(values, axis=2)[..., ::-1]

    def _outlook(self, forecast: Array) -> Array:
        hourly = forecast[:, :: max(forecast.shape[1] // 24, 1)]
        return break_even(self._dispatcher, self._dynamics, hourly)[0].mean(axis=2, keepdims=True)


def _hindsight(scenario: Scenario) -> int:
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
