"""Lyapunov optimization for power networks (Lakshminarayana, Xu, Poor and Quek, 2016)."""

from ...grid.devices import Generator, Market
from ...grid.scenario import Scenario
from ...support.compiled import Array
from ...support.errors import NotApplicable
from ..base import NUDGE, NetworkController


def supply_cost(name: str, scenario: Scenario) -> tuple[float, float]:
    """The largest p and q of the costs `p · G + q · G²`. A market's price counts as a p."""
    units = scenario.of(Generator)
    linear = [max(unit.slopes or [unit.cost]) for unit in units]
    for market in scenario.of(Market):
        linear += [scenario.span(price)[1] for _, price in market.blocks("buy")]
    p, q = max([0.0, *linear]), max([0.0, *(unit.quadratic_cost for unit in units)])
    if p == q == 0:
        raise NotApplicable(f"{name} needs a generator or a market whose energy has a cost")
    return p, q


class LOPN(NetworkController):
    """Minimises `Σ (E − target) · u + weight · cost` within the level limits (equation 17).

    E is the energy above a storage's lowest level, `target` the largest such range (E^sup) and
    `weight` the V of equation 21. Where E is at its target, free surplus is still stored.
    """

    name = "lopn"

    def __init__(self, scenario: Scenario, action_mode: str = "power") -> None:
        super().__init__(scenario, action_mode)
        p, q = supply_cost(self.name, scenario)
        efficiency = self.dispatcher.storage["discharge_efficiency"]
        to_bus = (self.discharge_rate * efficiency).max()  # Y_dis^sup
        self.target, room = self._target_and_room(
            (self.observer.capacity - self.observer.min_level).max(),
            self.charge_rate.max() * scenario.period,
            to_bus / efficiency.min() * scenario.period,
        )
        if room <= 0:
            raise NotApplicable(
                f"{self.name} needs a storage that holds more than it moves in a period: its V is "
                f"not positive on {scenario.name}"
            )
        self.weight = room / (p + q * to_bus)

    def _target_and_room(self, size: float, up: float, down: float) -> tuple[float, float]:
        return size, size - down

    def value(self, observation: Array) -> Array:
        energy = self.observer.level(observation) - self.observer.min_level
        return (self.target - energy) / self.weight + NUDGE
