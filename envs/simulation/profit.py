"""What each storage earns when it trades at its bus's nodal price."""

from typing import Any

import numpy as np

from ...grid.features import AnyScenario
from ...support.arrays import Array
from ...support.jit.compiled import Kernel, inline, records
from ..observations.observer import Observer

_NONE = np.zeros(0)


@inline
def _sales(price: Any, power: Any) -> Any:
    return 0.0 - price * power


@inline
def _wear(power: Any, charging: Any, discharging: Any) -> Any:
    return np.maximum(power * charging, -power * discharging)


@Kernel
def _earn(
    storages: Array, prices: Array, power: Array, short: Array, hours: float, out: Array
) -> None:
    """The arrays hold each case's numbers in turn. `short` is empty without vehicles."""
    count = len(storages)
    buses = len(prices) * count // len(power)
    for k in range(len(power)):
        each = storages[k % count]
        hourly = _sales(prices[k // count * buses + each.bus], power[k])
        hourly -= _wear(power[k], each.wear_in, each.wear_out)
        out[k] = hourly * hours - (each.shortfall_cost * short[k] if len(short) else 0.0)


class Profit:
    """The storages' own accounts, in currency, `[..., storage]`."""

    def __init__(self, scenario: AnyScenario, observer: Observer) -> None:
        storages = scenario.storages
        usual, index = getattr(scenario, "lost_load", 0.0), scenario.network.index
        rows = (
            (
                index[s.bus],
                s.wear_cost * s.charge_efficiency,
                s.wear_cost / s.discharge_efficiency,
                usual if s.shortfall_cost is None else s.shortfall_cost,
            )
            for s in storages
        )
        self._storages = records(rows, bus="i8", wear_in="f8", wear_out="f8", shortfall_cost="f8")
        self._observer, self._hours = observer, float(scenario.period)

    def of_period(self, observation: Array, info: dict[str, Any]) -> Array:
        """Sales less purchases, wear and shortfalls, in the period of this observation."""
        power, short = info["power"], info.get("shortfall", _NONE)
        out = np.empty(power.shape)
        numbers = info["price"].ravel(), power.ravel(), short.ravel()
        _earn.call(self._storages, *numbers, self._hours, out.ravel())
        observer = self._observer  # one that shows a discount has no vehicles
        return out * observer.discount(observation) if observer.shows_discount else out

    def hours(self, observation: Array) -> Any:
        """What the period counts for: its length, and any discount that the observation shows."""
        observer, hours = self._observer, self._observer.scenario.period
        return hours * observer.discount(observation) if observer.shows_discount else hours

    def sales(self, price: Array, power: Array) -> Array:
        """Sales less purchases, for an hour."""
        return _sales(price.take(self._storages["bus"], axis=-1), power)

    def wear(self, power: Array) -> Array:
        """Its cost for an hour."""
        return _wear(power, self._storages["wear_in"], self._storages["wear_out"])

    def shortfall_cost(self, info: dict[str, Any]) -> Array:
        """What the use that each level did not cover has cost."""
        return self._storages["shortfall_cost"] * info.get("shortfall", 0.0)

    def settlement(self, first_level: Array, last_level: Array) -> Array:
        """What the energy gained over the episode is worth."""
        return (self._observer.scenario.settlement_price or 0.0) * (last_level - first_level)
