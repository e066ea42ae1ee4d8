"""The DC optimal power flow of one period."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from ..grid.devices import Generator, Market, Renewable, Signal
from ..grid.scenario import Scenario
from ..support.arrays import Array
from ..support.checks import number, one_of
from ..support.errors import InputError
from .dispatcher import Dispatcher


@dataclass(frozen=True, eq=False)
class PowerFlow:
    """An optimal power flow, as `dc_opf` returns it.

    Attributes:
        cost: The cost of an hour, fixed costs included.
        dispatch: MW from each generator, renewable and market, by name.
        flows: MW on each line and then each link, by (source, target).
        prices: The nodal price, which is the cost of one more MWh, by bus.
    """

    cost: float
    dispatch: pd.Series = field(repr=False)
    flows: pd.Series = field(repr=False)
    prices: pd.Series = field(repr=False)


def dc_opf(scenario: Scenario, values: Mapping[str, float] | None = None) -> PowerFlow:
    """Solve one period's DC optimal power flow: serve every load at least cost, with idle storage.

    Args:
        scenario: A scenario, such as `read_matpower` returns.
        values: The value of each of the scenario's disturbances, if it has any.

    Returns:
        The `cost` of an hour, and pandas series of the `dispatch`, the `flows` and the nodal
        `prices`.

    Raises:
        InputError: No dispatch serves every load.
    """
    if not isinstance(scenario, Scenario):
        raise InputError(f"dc_opf takes a Scenario, as read_matpower returns, not {scenario!r}")
    now = _values(scenario, dict(values or {}))
    dispatcher, row = Dispatcher(scenario, relief=False), np.array([[*now.values()]])
    found = dispatcher.solve(row, detail=True)
    if not np.isfinite(found.cost[0]):
        raise InputError(
            f"Scenario {scenario.name!r}: no dispatch is feasible. {_obstacle(dispatcher, row)}"
        )
    problem, network = dispatcher.problem, scenario.network
    own = problem.kind != "link"
    output = np.bincount(problem.device[own], found.x[0, own], len(scenario.devices))
    names, powers = [], []
    for device, power in zip(scenario.devices, output, strict=True):
        if isinstance(device, Renewable):  # its column is what it curtails
            mw = device.available
            power += mw.offset + mw.scale * now[mw.disturbance] if isinstance(mw, Signal) else mw
        if isinstance(device, Generator | Renewable | Market):
            names.append(device.name or device.place)
            powers.append(power)
    ends = [(branch.source, branch.target) for branch in network.branches]
    return PowerFlow(
        float(found.cost[0] / scenario.period),
        pd.Series(powers, names, dtype=float),
        pd.Series(found.flow[0], pd.MultiIndex.from_tuples(ends, names=("source", "target"))),
        pd.Series(found.price[0], pd.Index(network.buses, name="bus")),
    )


def _values(scenario: Scenario, given: dict[str, float]) -> dict[str, float]:
    for name in given:
        one_of("disturbance", name, scenario.disturbances)
    if lacking := [name for name in scenario.disturbances if name not in given]:
        raise InputError(f"dc_opf: values needs a number for {', '.join(map(repr, lacking))}")
    return {name: number("dc_opf", name, given[name]) for name in scenario.disturbances}


def _obstacle(dispatcher: Dispatcher, values: Array) -> str:
    """An island that cannot balance, or else the lines."""
    problem, data = dispatcher.problem, dispatcher.data(values)
    island, network = problem.wiring.island.astype(int), problem.scenario.network
    used = ~np.isin(problem.kind, ("charge", "discharge"))
    demand = -np.bincount(island, data.injection[0])
    least, most = (
        np.bincount(island[problem.bus[used]], bound[0, used], len(demand))
        for bound in (data.low, data.high)
    )
    for i in np.flatnonzero((demand > most) | (demand < least))[: int(not network.links)]:
        bus = network.buses[problem.wiring.references[i]]
        where = f"The island of bus {bus!r}" if len(demand) > 1 else "The network"
        return (
            f"{where} needs {demand[i] + 0.0:g} MW, and its supply runs from {least[i]:g} to "
            f"{most[i]:g} MW"
        )
    return "The limits of the lines and links keep supply from demand"
