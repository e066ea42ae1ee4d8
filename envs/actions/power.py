"""Power mode: an action is a share of a storage's rate limit."""

from typing import Any

import numpy as np

from ...grid.features import AnyScenario
from ...support.arrays import ZERO, Array
from ...support.jit.compiled import inline, pick
from .mode import ActionMode


@inline
def requested_change(storage: Any, action: float) -> float:
    """`PowerMode.meaning` for one storage, within a kernel."""
    return action * pick(action > 0, storage.charge_rate, storage.discharge_rate)


class PowerMode(ActionMode):
    """1 charges as fast as a storage can, −1 discharges as fast, and 0 rests."""

    name, sets_power = "power", True

    def __init__(self, scenario: AnyScenario) -> None:
        super().__init__(scenario)
        rates = [(each.max_charge, each.max_discharge) for each in scenario.storages]
        self._rates = tuple(np.array(rates, dtype=float).reshape(-1, 2).T.copy())
        self._share_per_mw = tuple(1 / np.where(each > 0, each, np.inf) for each in self._rates)
        self._is_even = all(up == down for up, down in rates)  # which spares `express` a step

    def meaning(self, action: Array, scale: Any = None) -> Array:
        return action * np.where(action > 0, *self._rates)

    def express(self, numbers: Array, scale: Any = None) -> Array:
        if self._is_even:
            return numbers * self._share_per_mw[0]
        return numbers * np.where(numbers > ZERO, *self._share_per_mw)
