"""What each device adds to the one-period problem."""

import math
from itertools import pairwise
from typing import NamedTuple

from ..grid.devices import Bus, Generator, Imbalance, Load, Market, Quantity, Renewable, combine
from ..grid.margins import net_demand_span
from ..grid.scenario import Scenario

KINDS = ("link", "generator", "buy", "sell", "curtailment", "charge", "discharge", "shed", "spill")


class Column(NamedTuple):
    """An injection x at `bus`, from `low` to `high`, that costs `cost · x + curvature · x² / 2`.

    A `low` that follows a disturbance is cut off above 0, and such a `high` below 0. `device` is
    the position in the scenario's devices, or for a link in the network's links.
    """

    kind: str
    device: int
    bus: Bus
    low: Quantity
    high: Quantity
    cost: Quantity
    curvature: float = 0.0


class Columns:
    """A scenario's columns in the order of `KINDS`, its fixed injections and its constant cost.

    Every fixed injection has shedding or spill that can undo it, unless `relief` is off. An
    unlimited quantity gets the limit `ample`, which no optimal dispatch needs to pass.
    """

    def __init__(self, scenario: Scenario, relief: bool = True) -> None:
        self._scenario, self._relief = scenario, relief
        self.columns: list[Column] = []
        self.injections: list[tuple[Bus, Quantity]] = []
        self.constant = 0.0
        self.ample = _ample(scenario)
        self._markets: dict[Bus, list[Market]] = {}
        for market in scenario.of(Market):
            self._markets.setdefault(market.bus, []).append(market)
        for i, link in enumerate(scenario.network.links):
            curvature = 2 * link.quadratic_cost
            self.columns.append(Column("link", i, link.target, 0, link.limit, link.cost, curvature))
            self.columns.append(
                Column("link", i, link.target, -link.limit, 0, -link.cost, curvature)
            )
        for i, device in enumerate(scenario.devices):
            if isinstance(device, Generator):
                self._generator(i, device)
            elif isinstance(device, Renewable):
                self.injections.append((device.bus, device.available))
                low, cost = combine(device.available, -1), -device.curtailment_cost
                self.columns.append(Column("curtailment", i, device.bus, low, 0, cost))
            elif isinstance(device, Load):
                self.injections.append((device.bus, combine(device.demand, -1)))
                self._relieve(i, device.bus, combine(device.demand, -1), device.lost_load)
            elif isinstance(device, Imbalance):
                self.injections.append((device.bus, device.injection))
                self._relieve(i, device.bus, device.injection)
            elif isinstance(device, Market):
                for mw, price in device.blocks("buy"):
                    self.columns.append(Column("buy", i, device.bus, 0, self._cap(mw), price))
                for mw, price in device.blocks("sell"):
                    self.columns.append(Column("sell", i, device.bus, -self._cap(mw), 0, price))
        places = {id(device): i for i, device in enumerate(scenario.devices)}
        for storage in scenario.storages:
            i, bus, wear = places[id(storage)], storage.bus, storage.wear_cost
            up, down = storage.charge_efficiency, storage.discharge_efficiency
            self.columns.append(Column("charge", i, bus, -storage.charge_rate / up, 0, -wear * up))
            self.columns.append(
                Column("discharge", i, bus, 0, storage.max_discharge * down, wear / down)
            )
            # A leaky storage at a limit away from 0 has to act, whatever the network can do.
            leak = (1 - storage.retention**scenario.period) / scenario.period
            self._relieve(i, bus, -leak * max(storage.min_level, 0) / up)
            self._relieve(i, bus, -leak * min(storage.capacity, 0) * down)
        self.columns.sort(key=lambda column: KINDS.index(column.kind))

    def _cap(self, mw: float) -> float:
        return self.ample if mw == math.inf else mw

    def _generator(self, i: int, unit: Generator) -> None:
        low, high = unit.min_output, self._cap(unit.capacity)
        self.constant += unit.fixed_cost
        self._relieve(i, unit.bus, min(max(0.0, low), high))
        if not unit.cost_points:
            curvature = 2 * unit.quadratic_cost
            self.columns.append(Column("generator", i, unit.bus, low, high, unit.cost, curvature))
            return
        points = unit.cost_points
        edges = [low, *(min(max(mw, low), high) for mw, _ in points[1:-1]), high]
        at_low = max(y + s * (low - x) for (x, y), s in zip(points, unit.slopes, strict=False))
        # The first piece carries the minimum output too.
        self.constant += at_low - unit.slopes[0] * low
        for piece, (a, b) in enumerate(pairwise(edges)):
            span = (0.0, b - a) if piece else (a, b)
            self.columns.append(Column("generator", i, unit.bus, *span, unit.slopes[piece]))

    def _relieve(self, i: int, bus: Bus, forced: Quantity, lost_load: float | None = None) -> None:
        """Add what can undo a `forced` injection, unless a market there always does it cheaper."""
        scenario = self._scenario
        least, most = scenario.span(forced)
        if not self._relief or least == most == 0:
            return
        lost_load = scenario.lost_load if lost_load is None else lost_load
        buy = sell = math.inf
        for market in self._markets.get(bus, ()):
            for mw, price in market.blocks("buy"):
                buy = min(buy, scenario.span(price)[1]) if mw == math.inf else buy
            for mw, price in market.blocks("sell"):
                sell = min(sell, -scenario.span(price)[0]) if mw == math.inf else sell
        if least < 0 and buy > lost_load:
            self.columns.append(Column("shed", i, bus, 0, combine(forced, -1), lost_load))
        if most > 0 and sell > scenario.spill_cost:
            low = combine(forced, -1)
            self.columns.append(Column("spill", i, bus, low, 0, -scenario.spill_cost))


def _ample(scenario: Scenario) -> float:
    """More MW than every limited device and line together, with what quadratic units can sell."""
    network, markets = scenario.network, scenario.of(Market)
    sizes = [1e-3, *map(abs, net_demand_span(scenario)), *(link.limit for link in network.links)]
    sizes += [scenario.span(each.available)[1] for each in scenario.of(Renewable)]
    sizes += [max(map(abs, scenario.span(each.demand))) for each in scenario.of(Load)]
    sizes += [max(map(abs, scenario.span(each.injection))) for each in scenario.of(Imbalance)]
    sizes += [mw for market in markets for side in ("buy", "sell") for mw, _ in market.blocks(side)]
    if markets:
        sizes += [line.rating for line in network.lines]
    offers = [scenario.span(price)[1] for market in markets for _, price in market.blocks("sell")]
    for unit in scenario.of(Generator):
        sizes += [unit.capacity, abs(unit.min_output), *(abs(x) for x, _ in unit.cost_points)]
        if unit.quadratic_cost and unit.capacity == math.inf:
            sizes.append(max(max(offers, default=0) - unit.cost, 0) / (2 * unit.quadratic_cost))
    return 2 * sum(size for size in sizes if size < math.inf)
