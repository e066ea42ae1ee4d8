"""Model predictive control on the forecast."""

from typing import Any

import numpy as np

from ..dispatch.dispatcher import Dispatcher
from ..dispatch.planning.dynamics import MODELLED
from ..dispatch.planning.linear import linearised
from ..dispatch.planning.receding import RecedingHorizon
from ..grid.scenario import Scenario
from ..support.arrays import Array
from ..support.checks import number, whole
from .base import NUDGE, NetworkController
from .forecasts import Forecaster

_CHORDS = 24  # for a quadratic cost
_PIECES = 8  # of the final level


class MPC(NetworkController):
    """Plans as if the forecast were certain, carries out the first period, and plans again.

    Energy left after the last period needs a value, or every plan would end empty. Each storage's
    range is cut into eight pieces. The lowest is valued at a high quantile of the prices at its
    bus with idle storage, and each higher piece at a lower quantile, less losses and wear. Those
    prices come from the forecast on recorded data, and otherwise from the distributions.
    Once the episode's end is in sight, the plan stops there and counts the settlement.
    What works is planned to keep working, and what is out to return after its mean time to repair.

    Args:
        look_ahead: The periods of forecast. By default a day, or as much of it as is observed of
            recorded data.
        final_value: One value for each MWh that is left, in place of the falling one.
    """

    name, models = "mpc", MODELLED
    _largest_batch = 128  # in an evaluation, since each case keeps a program of its own

    def __init__(
        self,
        scenario: Scenario,
        action_mode: str = "power",
        look_ahead: int | None = None,
        final_value: float | None = None,
    ) -> None:
        super().__init__(scenario, action_mode)
        ahead = (
            self.observer.slots if look_ahead is None else whole("mpc", "look_ahead", look_ahead)
        )
        self._forecast = Forecaster(scenario, self.observer, min(ahead, scenario.horizon))
        planner = Dispatcher(linearised(scenario, _CHORDS))
        self._horizon = RecedingHorizon(planner, self._forecast.periods + 1, _PIECES)
        self._final_value = None
        if final_value is not None:
            value = number("mpc", "final_value", final_value)
            self._final_value = np.full((len(scenario.storages), _PIECES), value)
        elif not self._forecast.process.recorded:
            typical = self._forecast.process.path(0, 100 * self.observer.slots)
            self._final_value = self._value_left(typical)

    def predict(
        self,
        observation: Array,
        state: Any = None,
        episode_start: Array | None = None,
        deterministic: bool = True,
    ) -> tuple[Array, Any]:
        for case in np.flatnonzero(False if episode_start is None else episode_start):
            self._horizon.forget(int(case))
        return super().predict(observation, state)

    def change(self, observation: Array) -> Array:
        observer, given = self.observer, self._final_value
        now = observer.disturbance(observation)[:, None]
        ahead = np.concatenate([now, self._forecast.definite(observation)], axis=1)
        levels, peaks = observer.level(observation), observer.peak(observation)
        change, states = np.empty_like(levels), np.hstack([levels, peaks])
        none = np.zeros((peaks.shape[1], _PIECES))
        for case, remaining in enumerate(observer.remaining(observation).tolist()):
            final = self._value_left(ahead[case]) if given is None else given
            change[case] = self._horizon.first_change(
                case, remaining, ahead[case], states[case], np.vstack([final, none])
            )
        return change

    def _value_left(self, values: Array) -> Array:
        """The value `[storage, piece]` of what is left, from the prices at these disturbances."""
        prices = self.dispatcher.solve(values, detail=True).price
        selling = self._horizon.schedule.dynamics.break_even(prices)[0]
        shares = 1 - (np.arange(_PIECES) + 0.5) / _PIECES
        ranked = np.sort(selling, axis=0)[(shares * len(selling)).astype(int)]
        return np.maximum(ranked, 0).T + NUDGE * (1 + shares)
