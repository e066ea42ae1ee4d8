"""The forecast that a controller may use."""

from ..envs.observation import Observer
from ..grid.process import Process
from ..grid.scenario import Scenario
from ..support.compiled import Array


class Forecaster:
    """Reads the observation's forecast, and carries it on from the disturbances' distributions.

    Recorded data has none, so there `periods` is cut to what the observation holds.
    """

    def __init__(self, scenario: Scenario, observer: Observer, periods: int) -> None:
        self._observer = observer
        self.process = Process(scenario.disturbances, scenario.period, periods)
        self.periods = min(periods, observer.reach) if self.process.recorded else periods

    def __call__(self, observation: Array) -> Array:
        """The forecasts `[case, periods ahead − 1, disturbance]`."""
        observer = self._observer
        if self.periods <= observer.reach:
            return observer.forecast(observation)[:, : self.periods]
        now = observer.disturbance(observation), observer.slot(observation)
        return self.process.forecast(*now, self.periods)
