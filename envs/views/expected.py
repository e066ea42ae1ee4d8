"""What to expect of a recorded series, from its forecast and how that has erred.

For each series and each lead, the correction is linear in a few inputs, all in the series' unit:

- the `errors` of the observation, once in their own unit and once as shares of the forecast;
- the forecast's differences to its neighbours, which round off the steps of hourly prices;
- the forecast's mean size and its distance from that, since a forecast may overstate its peaks;
- how far the latest true value lies from the next forecast.
"""

from collections.abc import Mapping
from functools import lru_cache

import numpy as np

from ...grid.scenario import Scenario
from ...support.arrays import Array
from ..calibration import TRAINING_SEED, for_training, make_simulator
from ..observations.observer import Observer
from ..simulation.simulator import Settings

_NEIGHBOURS = np.array([-4, -2, -1, 1, 2, 4])  # periods
_EFFORT = 1e6  # forecasts of one series and lead, on which the fit rests
_LEAST_CASES, _MOST_CASES = 2_000, 20_000
_OUTLIER = 3.0  # usual sizes, beyond which an error counts by its size and not its square
_RIDGE = 1e-3  # of an input's sum of squares


class Expected:
    """Gives the expected values `[case, lead, disturbance]`, from the present period on.

    Args:
        scales: With what `measure_errors` gave. Without, the forecast stays as it is.
    """

    def __init__(self, observer: Observer, scales: Mapping[str, Array]) -> None:
        self._observer, self._weights = observer, scales.get("corrections")

    def __call__(self, observation: Array) -> Array:
        observer, values = self._observer, self._observer.outlook(observation)
        if self._weights is None:
            return values
        leads = self._weights.shape[1]
        inputs = _inputs(observer, observation, values, leads)
        values[:, :leads, observer.tracked] += np.einsum("icls,sli->cls", inputs, self._weights)
        return values.clip(observer.low, observer.high)


@lru_cache(maxsize=8)
def measure_errors(scenario: Scenario, whole_forecast: bool) -> dict[str, Array]:
    """The weights `corrections[series, lead, input]`, fitted on training data with Huber's loss.

    They correct the present values of the tracked series, and on request their whole forecasts.
    """
    tracked = Observer(scenario).tracked
    if not tracked.size:
        return {}
    leads = 1 + scenario.forecast_horizon if whole_forecast else 1
    leads = min(leads, scenario.horizon)
    count = int(np.clip(_EFFORT / (leads * len(tracked)), _LEAST_CASES, _MOST_CASES))
    simulator = make_simulator(for_training(scenario, leads), Settings(reward="cost"), count)
    observer, rest = simulator.observer, np.zeros((count, len(scenario.storages)))
    first = now = simulator.reset(TRAINING_SEED)[0].copy()
    given = observer.outlook(first)
    inputs = _inputs(observer, first, given, leads)
    unit = observer.errors(first)[..., -1]

    weights = np.zeros((len(tracked), leads, len(inputs)))
    for lead in range(leads):
        following = simulator.step(rest)[0].copy()
        errors = (observer.actual(now, following) - given[:, lead])[:, tracked]
        sizes = 2 * unit + np.abs(given[:, lead, tracked]) / 2 + observer.spread[tracked] / 20
        for s in range(len(tracked)):
            rows = inputs[:, :, lead, s] / sizes[:, s]
            weights[s, lead] = _robust_fit(rows.T, errors[:, s] / sizes[:, s])
        now = following
    return {"corrections": weights.astype(np.float32)}


def _inputs(observer: Observer, observation: Array, given: Array, leads: int) -> Array:
    """`[input, case, lead, tracked series]`."""
    latest, following = given[:, 0].copy(), given[:, min(1, observer.reach)].copy()
    latest[:, observer.delayed] = observer.previous(observation)
    following[:, observer.delayed] = given[:, 0, observer.delayed]
    step = (latest - following)[:, None, observer.tracked]

    whole = given[..., observer.tracked].astype(np.float32)
    forecast, size = whole[:, :leads], np.abs(whole).mean(axis=1, keepdims=True)
    around = (np.arange(leads) + _NEIGHBOURS[:, None]).clip(0, observer.reach)
    *errors, unit = np.moveaxis(observer.errors(observation), 2, 0)[:, :, None].astype(np.float32)
    parts = [
        *(each * unit for each in errors),
        *(each * np.abs(forecast) for each in errors),
        *(whole[:, each] - forecast for each in around),
        size,
        forecast - size,
        step,
    ]
    inputs = np.empty((len(parts), *forecast.shape), np.float32)
    for row, part in zip(inputs, parts, strict=True):
        row[:] = part
    return inputs


def _robust_fit(x: Array, y: Array) -> Array:
    weights = np.ones(len(y))
    for _ in range(3):
        weighted = x.T * weights
        gram = weighted @ x
        found = np.linalg.solve(gram + np.diag(_RIDGE * gram.diagonal() + 1e-9), weighted @ y)
        weights = _OUTLIER / np.maximum(np.abs(y - x @ found), _OUTLIER)
    return found
