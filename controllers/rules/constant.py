"""One fixed value of stored energy."""

from typing import Any

import numpy as np

from ...grid.features import AnyScenario
from ...support.arrays import Array
from ..base import Controller
from .parameters import DISPATCHED, UNPACED, per_storage


class FixedValue(Controller):
    """Charges where a stored MWh costs less than `price`, and discharges where it earns more."""

    name, models, ignores = "constant-price", (*DISPATCHED, "shocks"), UNPACED

    def __init__(self, scenario: AnyScenario, action_mode: str = "power", price: Any = 0.0) -> None:
        super().__init__(scenario, action_mode)
        self.price: Any = per_storage(self.name, "price", price, len(self.charge_rate))

    def value(self, observation: Array) -> Array:
        return np.zeros((len(observation), len(self.charge_rate))) + self.price
