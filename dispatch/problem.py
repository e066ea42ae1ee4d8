"""A scenario's one-period problem, as arrays."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..grid.devices import Quantity, Signal
from ..grid.scenario import Scenario
from ..support.compiled import Array, records
from .columns import KINDS, Columns
from .kernels.tables import COST, HIGH, INJECTION, LOW, Tables
from .wiring import Wiring


class SparseForm(NamedTuple):
    """The rows `low − injection ≤ matrix · (x, angles) ≤ high − injection`, for library solvers.

    The first rows are the buses' balances, whose duals are the nodal prices; the others are the
    limits of the lines that have any. `free` bounds the size of each angle: 0 or infinity.
    """

    matrix: sparse.csr_array
    low: Array
    high: Array
    free: Array
    angle_scale: float


class Problem:
    """The columns of kernels/tables.py for one scenario.

    `kind`, `device`, `bus`, `low`, `high`, `cost` and `curvature` have one entry a column. Where a
    disturbance moves a bound or a cost, `Dispatcher.data` gives its value. Costs are per hour.
    """

    def __init__(self, scenario: Scenario, relief: bool = True) -> None:
        self.scenario, self.wiring = scenario, Wiring(scenario.network)
        built, index = Columns(scenario, relief), scenario.network.index
        columns = built.columns
        self.kind = np.array([column.kind for column in columns], dtype=str)
        self.device = np.array([column.device for column in columns], dtype=int)
        self.bus = np.array([index[column.bus] for column in columns], dtype=np.uint32)
        self.curvature = np.array([column.curvature for column in columns], dtype=float)
        ranks = [KINDS.index(column.kind) for column in columns]
        first = {kind: int(np.searchsorted(ranks, rank)) for rank, kind in enumerate(KINDS)}
        self.charge = np.arange(first["charge"], first["discharge"])
        self.discharge = np.arange(first["discharge"], first["shed"])

        names = {name: d for d, name in enumerate(scenario.disturbances)}
        moves: list[list[tuple[int, int, int, float, float]]] = [[], []]

        def fixed_part(quantity: Quantity, what: int, at: int) -> float:
            if not isinstance(quantity, Signal):
                return quantity
            relieves = what != INJECTION and at >= first["shed"]
            d = names[quantity.disturbance]
            moves[relieves].append((what, at, d, quantity.scale, quantity.offset))
            return 0.0

        self.low, self.high, self.cost = (
            np.array([fixed_part(getattr(c, field), what, j) for j, c in enumerate(columns)], float)
            for field, what in (("low", LOW), ("high", HIGH), ("cost", COST))
        )
        injection = np.zeros(len(index))
        for bus, quantity in built.injections:
            injection[index[bus]] += fixed_part(quantity, INJECTION, index[bus])

        fields = {"what": "u4", "at": "u4", "disturbance": "u4", "scale": "f8", "offset": "f8"}
        links, wiring = scenario.network.links, self.wiring
        ordinary = [
            max(map(abs, scenario.span(c.cost))) + c.curvature * min(built.ample, _size(c.high))
            for c in columns[: first["shed"]]
        ]
        self.tables = Tables(
            bus=self.bus,
            source=np.repeat([index[link.source] for link in links], 2).astype(np.uint32),
            cost=self.cost,
            curvature=self.curvature,
            injection=injection,
            moves=records(moves[0], **fields),
            relief_moves=records(moves[1], **fields),
            storage=_storage_table(scenario),
            island=wiring.island,
            line=wiring.line,
            eliminations=wiring.eliminations,
            pivots=wiring.pivots,
            first_curtailment=first["curtailment"],
            first_storage=first["charge"],
            first_shed=first["shed"],
            first_spill=first["spill"],
            constant=float(built.constant),
            period=float(scenario.period),
            tolerance=1e-11 * built.ample,
            relief_low=float(self.cost[first["spill"] :].max(initial=-math.inf)),
            relief_high=float(self.cost[first["shed"] : first["spill"]].min(initial=math.inf)),
            big_m=100.0 * max([1.0, *ordinary]),
        )

    def injections(self, values: Array) -> Array:
        """Renewables and imbalances less loads, `[..., bus]`, at `values[..., disturbance]`."""
        constant, matrix = self._injection_map
        return constant + values @ matrix

    @cached_property
    def _injection_map(self) -> tuple[Array, Array]:
        moves = self.tables.moves[self.tables.moves["what"] == INJECTION]
        constant = self.tables.injection.copy()
        matrix = np.zeros((len(self.scenario.disturbances), len(constant)))
        np.add.at(constant, moves["at"], moves["offset"])
        np.add.at(matrix, (moves["disturbance"], moves["at"]), moves["scale"])
        return constant, matrix

    @cached_property
    def sparse_form(self) -> SparseForm:
        """The same constraints in bus angles."""
        wiring, source, n = self.wiring, self.tables.source, len(self.bus)
        line, buses = wiring.line, len(wiring.island)
        signs = np.repeat([1.0, -1.0], [n, len(source)])
        places = np.append(self.bus, source), np.append(np.arange(n), np.arange(len(source)))
        injects = sparse.csr_array((signs, places), shape=(buses, n))
        # Angles are in units that make a typical susceptance 1, which the solvers need.
        scale = float(np.median(np.abs(line["susceptance"]))) if len(line) else 1.0
        flows = sparse.csr_array(wiring.incidence * (line["susceptance"] / scale)[:, None])
        limited = np.flatnonzero(np.isfinite(line["low"]) | np.isfinite(line["high"]))
        matrix = sparse.block_array(
            [[injects, -wiring.incidence.T @ flows], [None, flows[limited]]], format="csr"
        )
        balance = -(wiring.incidence.T @ line["shifted"])
        low, high = (
            np.append(balance, (line[end] + line["shifted"])[limited]) for end in ("low", "high")
        )
        free = np.full(buses, np.inf)
        free[wiring.references] = 0
        return SparseForm(matrix, low, high, free, scale)

    def flows(self, angles: Array) -> Array:
        """The lines' flows at angles of the sparse form."""
        line, scale = self.wiring.line, self.sparse_form.angle_scale
        return line["susceptance"] / scale * (self.wiring.incidence @ angles) - line["shifted"]


def _size(bound: Quantity) -> float:
    return 0.0 if isinstance(bound, Signal) else abs(bound)


def _storage_table(scenario: Scenario) -> Array:
    """The storages' figures. `retention` is for one period."""
    names = "min_level capacity start charge_rate discharge_rate retention"
    names += " charge_efficiency discharge_efficiency wear_cost"
    rows = (
        (s.min_level, s.capacity, s.start, s.charge_rate, s.max_discharge,
         s.retention**scenario.period, s.charge_efficiency, s.discharge_efficiency, s.wear_cost)
        for s in scenario.storages
    )  # fmt: skip
    return records(rows, **dict.fromkeys(names.split(), "f8"))
