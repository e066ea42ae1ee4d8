"""Uniformly random actions."""

import numpy as np

from ...grid.features import AnyScenario
from ...support.arrays import Array
from ...support.checks import whole
from ..base import Controller


class Random(Controller):
    """Draws each action uniformly from −1 to 1, in either mode, from a stream of its own."""

    name = "random"

    def __init__(self, scenario: AnyScenario, action_mode: str = "power", seed: int = 0) -> None:
        super().__init__(scenario, action_mode)
        self._generator = np.random.default_rng(whole(self.name, "seed", seed))

    def value(self, observation: Array) -> Array:
        return self._generator.uniform(*self.price_range, (len(observation), len(self.charge_rate)))

    def change(self, observation: Array) -> Array:
        share = self._generator.uniform(-1, 1, (len(observation), len(self.charge_rate)))
        return share * np.where(share > 0, self.charge_rate, self.discharge_rate)
