"""Model predictive control on the forecast."""

from typing import Any

import numpy as np

from ..dispatch.dispatcher import Dispatcher
from ..dispatch.planning.linear import linearised
from ..dispatch.planning.receding import RecedingHorizon
from ..grid.scenario import Scenario
from ..support.checks import number, whole
from ..support.compiled import Array
from .base import NUDGE, NetworkController
from .forecasts import Forecaster

_CHORDS = 24  # for a quadratic cost
_PIECES = 8  # of the final level


class MPC(NetworkController):
    """Plans as if the forecast were certain, carries out the first period, and plans again.

    Energy that is left after the last period has a falling value: the emptiest eighth of a storage
    is worth the dearest eighth of the prices that its bus would see with idle storage, and so on.
    Those prices come from the forecast on recorded data, and otherwise from the distributions.
    Once the episode's end is in sight, the plan stops there and counts the settlement.

    Args:
        look_ahead: The periods of forecast. By default a day, or as much of it as is observed of
            recorded data.
        final_value: One value for each MWh that is left, in place of the falling one.
    """

    name = "mpc"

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
        self._periods = np.arange(self._forecast.periods + 1)
        planner = Dispatcher(linearised(scenario, _CHORDS))
        self._horizon = RecedingHorizon(planner, len(self._periods), _PIECES)
        self._final_value = None
        if final_value is not None:
            worth = number("mpc", "final_value", final_value)
            self._final_value = np.full((len(scenario.storages), _PIECES), worth)
        elif not self._forecast.process.recorded:
            self._final_value = self._worth(
                self._forecast.process.path(0, 100 * self.observer.slots)
            )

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
        observer, scenario, periods = self.observer, self.scenario, self._periods
        now = observer.disturbance(observation)[:, None]
        ahead = np.concatenate([now, self._forecast(observation)], axis=1)
        discount = scenario.discount ** (periods * scenario.period)
        levels = observer.level(observation)
        change = np.empty_like(levels)
        for case, remaining in enumerate(observer.remaining(observation).tolist()):
            weights, settled = discount * (periods < remaining), np.zeros((len(periods), 1))
            settled[periods == remaining - 1] = -(scenario.settlement_price or 0.0)
            final = self._worth(ahead[case]) if self._final_value is None else self._final_value
            final = final * discount[-1] * (remaining > len(periods))
            change[case] = self._horizon.first_change(
                case,
                -remaining,
                ahead[case],
                levels[case],
                weights,
                settled * weights[:, None],
                final,
            )
        return change

    def _worth(self, values: Array) -> Array:
        """The value `[storage, piece]` of what is left, from the prices at these disturbances."""
        problem, storage = self.dispatcher.problem, self.dispatcher.storage
        prices = self.dispatcher.solve(values, detail=True).price[:, problem.bus[problem.charge]]
        shares = 1 - (np.arange(_PIECES) + 0.5) / _PIECES
        ranked = np.sort(prices, axis=0)[(shares * len(prices)).astype(int)]
        worth = np.maximum(ranked * storage["discharge_efficiency"] - storage["wear_cost"], 0)
        return worth.T + NUDGE * (1 + shares)
