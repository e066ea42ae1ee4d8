"""The forecast that a controller may use."""

import numpy as np

from ..envs.observations.observer import Observer
from ..grid.devices import Signal
from ..grid.scenario import Scenario
from ..grid.uncertainty.disturbances import Finite, Outage
from ..grid.uncertainty.process import Process
from ..support.arrays import Array


class Forecaster:
    """Reads the observation's forecast, and carries it on from the disturbances' distributions.

    Recorded data has none, so there `periods` is cut to what the observation holds.
    """

    def __init__(self, scenario: Scenario, observer: Observer, periods: int) -> None:
        self._observer = observer
        self.process = Process(scenario.disturbances, scenario.period, periods)
        self.periods = min(periods, observer.reach) if self.process.recorded else periods
        shares = (line.available for line in scenario.network.lines)
        switched = {share.disturbance for share in shares if isinstance(share, Signal)}
        named = list(enumerate(scenario.disturbances.items()))
        self._finite = [
            (d, e.values) for d, (n, e) in named if n in switched and isinstance(e, Finite)
        ]
        repairs = {d: each.time_to_repair for d, (_, each) in named if isinstance(each, Outage)}
        hours = scenario.period * np.arange(1, self.periods + 1)[:, None]
        self._outages, self._repaired = list(repairs), hours >= np.array([*repairs.values()]) - 1e-9

    def __call__(self, observation: Array) -> Array:
        """The forecasts `[case, periods ahead − 1, disturbance]`."""
        return self._outlook(observation)[:, 1:]

    def definite(self, observation: Array) -> Array:
        """The present and then those forecasts, with states in place of means of in and out.

        A line that is a tenth in service would hold a meshed network back more than a missing one.
        """
        values = self._outlook(observation)
        if self._outages:
            values[:, 1:, self._outages] = (values[:, :1, self._outages] > 0.5) | self._repaired
        for d, states in self._finite:
            values[:, 1:, d] = states[np.abs(values[:, 1:, d, None] - states).argmin(axis=-1)]
        return values

    def _outlook(self, observation: Array) -> Array:
        observer = self._observer
        if self.periods <= observer.reach:
            return observer.outlook(observation)[:, : self.periods + 1]
        now = observer.disturbance(observation)
        ahead = self.process.forecast(now, observer.slot(observation), self.periods)
        return np.concatenate([now[:, None], ahead], axis=1)
