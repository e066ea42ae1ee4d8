"""No storage operation: the zero of the score."""

import numpy as np

from ...support.arrays import Array
from ..base import Controller


class Idle(Controller):
    """Neither charges nor discharges."""

    name = "idle"

    def change(self, observation: Array) -> Array:
        return np.zeros((len(observation), len(self.charge_rate)))
