"""The one-step problem of the reliability model, with the methods of `Dispatcher`."""

from types import SimpleNamespace
from typing import Any

import numpy as np

from ..grid.shocks import ShockScenario, release
from ..support.arrays import Array


class ShockDispatcher:
    """The storage can only discharge, into the shock."""

    needs_values = needs_state = False

    def __init__(self, scenario: ShockScenario) -> None:
        self._exponent = scenario.exponent

    def limits(self, level: Array, values: Any = None, **_: Any) -> tuple[Array, Array]:
        return -level, 0 * level

    def injections(self, values: Array) -> Array:
        return -values

    def solve(self, values: Array, low: Array, high: Array, value: Array, **_: Any) -> Any:
        given = np.vectorize(release)(values, value, self._exponent)
        return SimpleNamespace(change=np.clip(-given, low, high))
