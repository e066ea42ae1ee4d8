"""Lyapunov optimization for a single bus, as Lakshminarayana et al. (2016) review it."""

from typing import Any

from ...grid.scenario import Scenario
from ...support.errors import NotApplicable
from .lopn import LOPN


def is_single(scenario: Scenario) -> bool:
    """Whether it has one bus and one storage."""
    return len(scenario.network.buses) == len(scenario.storages) == 1


class LOSB(LOPN):
    """LOPN's rule with the shift −ψ and the weight V_SB of equations 25 and 26."""

    name = "losb"

    def __init__(
        self, scenario: Scenario, action_mode: str = "power", weight: Any = None, shift: Any = None
    ) -> None:
        if not is_single(scenario):
            raise NotApplicable("losb needs one bus with one storage; lopn is its network form")
        super().__init__(scenario, action_mode, weight, shift)

    def _target_and_room(self, size: float, up: float, down: float) -> tuple[float, float]:
        return size - up, size - up - down
