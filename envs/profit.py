"""What each storage earns when it trades at its bus's nodal price."""

from typing import Any

import numpy as np

from ..grid.compiled import Array
from ..grid.scenario import Scenario
from .observation import Observer


class Profit:
    """The storages' own accounts, in currency, `[..., storage]`."""

    def __init__(self, observer: Observer) -> None:
        scenario, storages = observer.scenario, observer.scenario.storages
        self._wear_in = np.array([s.wear_cost * s.charge_efficiency for s in storages])
        self._wear_out = np.array([s.wear_cost / s.discharge_efficiency for s in storages])
        self._bus, self._hours, self._settlement_price = [0], 1.0, 0.0
        self._discount: slice | None = observer.fields["clock"]  # a shock carries its own
        if isinstance(scenario, Scenario):
            self._bus = [scenario.network.index[s.bus] for s in storages]
            self._hours, self._discount = scenario.period, None
            self._settlement_price = scenario.settlement_price or 0.0

    def of_period(self, observation: Array, info: dict[str, Any]) -> Array:
        """Sales less purchases and wear, in the period that began with this observation."""
        power = info["power"]
        wear = np.maximum(power * self._wear_in, -power * self._wear_out)
        weight = self._hours if self._discount is None else observation[..., self._discount]
        return (0.0 - info["price"][..., self._bus] * power - wear) * weight

    def settlement(self, first_level: Array, last_level: Array) -> Array:
        """What the energy gained over the episode is worth."""
        return self._settlement_price * (last_level - first_level)
