"""Quadratic costs as linear pieces, for planners that solve many programs from a warm basis."""

from dataclasses import replace

import numpy as np

from ...grid.devices import Device, Generator, Market
from ...grid.margins import net_demand_span
from ...grid.network import Link
from ...grid.scenario import Scenario


def linearised(scenario: Scenario, pieces: int) -> Scenario:
    """The scenario with each quadratic cost replaced by this many chords."""
    most = net_demand_span(scenario)[1]
    prices = [scenario.span(p)[1] for m in scenario.of(Market) for _, p in m.blocks("sell")]
    devices: list[Device] = []
    for unit in scenario.devices:
        if isinstance(unit, Generator) and unit.quadratic_cost:
            for_sale = (max(prices, default=0) - unit.cost) / (2 * unit.quadratic_cost)
            top = max(min(unit.capacity, max(most, for_sale)), unit.min_output + 1e-6)
            outputs = np.linspace(unit.min_output, top, pieces + 1)
            costs = (unit.cost + unit.quadratic_cost * outputs) * outputs
            points = tuple(zip(outputs.tolist(), costs.tolist(), strict=True))
            capacity = min(unit.capacity, top)
            unit = replace(unit, capacity=capacity, cost=0, quadratic_cost=0, cost_points=points)
        devices.append(unit)
    links: list[Link] = []
    for link in scenario.network.links:
        count = max(pieces // 4, 1) if link.quadratic_cost else 1
        width = link.limit / count
        slopes = link.cost + link.quadratic_cost * width * (2 * np.arange(count) + 1)
        links += [Link(link.source, link.target, width, slope) for slope in slopes.tolist()]
    network = replace(scenario.network, links=tuple(links))
    return replace(scenario, network=network, devices=tuple(devices))
