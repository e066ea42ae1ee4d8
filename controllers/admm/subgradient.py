"""The projected subgradient method, with which the paper compares ADMM."""

from collections.abc import Iterable

import numpy as np

from ...dispatch.dispatcher import Dispatcher
from ...grid.devices import Device, Generator, Imbalance
from ...grid.scenario import Scenario
from ...support.arrays import Array
from ...support.errors import NotApplicable


def projected_subgradient(
    scenario: Scenario, values: Array, value: Array, steps: Iterable[float]
) -> Array:
    """The objective of one period after each step, from the feasible point nearest to 0.

    Each step moves all injections against their marginal costs, and then projects them exactly
    onto what the network allows, which is a central quadratic program. The storages have their
    rate limits, and no load is shed. `values` and `value` are one case of `Dispatcher.solve`'s.
    """
    if scenario.network.links:
        raise NotApplicable("The projected subgradient method is written for lines, not links")
    dispatcher = Dispatcher(scenario, relief=False)
    problem, buses = dispatcher.problem, scenario.network.buses
    low, high, cost, injection, _ = (each[0] for each in dispatcher.data(values[None], value))
    # The point nearest to y is the cheapest dispatch of units that cost x² / 2 − y · x.
    devices: list[Device] = [Imbalance(*each) for each in zip(buses, injection, strict=True)]
    devices += [
        Generator(buses[bus], most, quadratic_cost=0.5, min_output=least)
        for bus, least, most in zip(problem.bus, low, high, strict=True)
    ]
    nearest = Dispatcher(Scenario(scenario.network, tuple(devices)), relief=False)

    def project(y: Array) -> Array:
        return nearest.solve(np.zeros((1, 0)), costs=-y, detail=True).x[0]

    x, rates = project(np.zeros_like(cost)), []
    for step in steps:
        x = project(x - step * (cost + problem.curvature * x))
        rates.append(problem.tables.constant + (cost + problem.curvature * x / 2) @ x)
    return np.array(rates) * scenario.period
