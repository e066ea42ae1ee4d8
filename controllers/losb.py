"""Lyapunov optimization for a single bus, as Lakshminarayana et al. (2016) review it."""

from ..envs.observation import AnyScenario
from ..grid.errors import NotApplicable
from .base import network_scenario
from .lopn import LOPN


def is_single(scenario: AnyScenario) -> bool:
    """Whether it has one bus and one storage."""
    return len(network_scenario("losb", scenario).network.buses) == len(scenario.storages) == 1


class LOSB(LOPN):
    """LOPN's rule with the `target` ψ and the `weight` V_SB of equations 25 and 26."""

    name = "losb"

    def __init__(self, scenario: AnyScenario, action_mode: str = "power") -> None:
        if not is_single(scenario):
            raise NotApplicable("losb needs one bus with one storage; lopn is its network form")
        super().__init__(scenario, action_mode)

    def _target_and_room(self, size: float, up: float, down: float) -> tuple[float, float]:
        return size - up, size - up - down
