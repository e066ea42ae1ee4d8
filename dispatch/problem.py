"""A scenario's one-period problem, as arrays."""

import math
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ..grid.devices import Quantity, Signal
from ..grid.scenario import Scenario
from ..support.arrays import Array
from ..support.jit.compiled import records
from .columns import KINDS, Clipped, Columns
from .kernels.tables import COST, HIGH, INJECTION, LOW, SIGNAL, Tables
from .terms.catalog import TERMS, Terms
from .terms.level import storage_table
from .wiring import Wiring

_TERM_TABLES = {name: fields for term in TERMS for name, fields in term.tables.items()}


class AllTables(Tables):
    """With those of every term, which are empty where a scenario lacks it."""

    __annotations__ = Tables.__annotations__ | dict.fromkeys(_TERM_TABLES, Array)


class SparseForm(NamedTuple):
    """The rows `low − injection ≤ matrix · (x, angles) ≤ high − injection`, for library solvers.

    The first rows are the buses' balances, whose duals are the nodal prices; the others are the
    limits of the lines that have any. `free` bounds the size of each angle: 0 or infinity.

    After the angles, each switchable line has a variable that is taken off its flow. It is 0 in
    service. Otherwise it is free and the flow is held at 0, so one matrix serves every topology.
    """

    matrix: sparse.csr_array
    low: Array
    high: Array
    free: Array
    flows: sparse.csr_array  # from the angles and those variables, before phase shifts
    limited: Array  # the lines that have a row
    switch_rows: Array
    shifted: Array  # of the switchable lines

    def at(self, injection: Array, lines: Array) -> tuple[Array, Array, Array]:
        """`low`, `high` and `free` at `injection[bus]`, given the switchable `lines`."""
        low, high, free, buses = self.low.copy(), self.high.copy(), self.free.copy(), len(injection)
        low[:buses] -= injection
        high[:buses] -= injection
        low[self.switch_rows] = lines["low"] + self.shifted
        high[self.switch_rows] = lines["high"] + self.shifted
        free[buses:] = np.where(lines["susceptance"] == 0, np.inf, 0)
        return low, high, free


class Problem:
    """The columns of kernels/tables.py for one scenario.

    `kind`, `device`, `bus`, `low`, `high`, `cost` and `curvature` have one entry a column. Where a
    disturbance moves a bound or a cost, `Dispatcher.data` gives its value. Costs are per hour.
    `charge` and `discharge` are the columns of each storage's first blocks.

    Args:
        relief: Whether load may be shed and supply spilled.
        blocks: Into how many a policy may divide each side of a storage's offer.
        nets: Whether a storage's blocks clear each on its own, so that some may charge while others
            discharge. The change is then their sum, and the cost is not that of the change.
        plain_offers: Whether the terms leave the offers as they are. That spares their blocks,
            where no storage is dispatched by its value.
    """

    def __init__(
        self,
        scenario: Scenario,
        relief: bool = True,
        *,
        blocks: int = 1,
        nets: bool = False,
        plain_offers: bool = False,
    ) -> None:
        self._names = {name: d for d, name in enumerate(scenario.disturbances)}
        self.scenario, self.wiring = scenario, Wiring(scenario.network)
        self.terms, self.blocks = Terms(scenario), blocks
        of_terms, term_lines = self.terms.columns()
        self._plain_offers = plain_offers
        more_blocks = sum(term.more_blocks for term in self.terms.present)
        block_count = blocks if plain_offers else blocks + more_blocks
        built, index = Columns(scenario, relief, of_terms, block_count), scenario.network.index
        self.columns = columns = built.columns
        self.ample = built.ample
        self.kind = np.array([column.kind for column in columns], dtype=str)
        self.device = np.array([column.device for column in columns], dtype=int)
        self.bus = np.array([index[column.bus] for column in columns], dtype=np.uint32)
        self.curvature = np.array([column.curvature for column in columns], dtype=float)
        ranks = [column.rank for column in columns]
        first = {kind: int(np.searchsorted(ranks, rank)) for rank, kind in enumerate(KINDS)}
        self.charge = first["charge"] + np.arange(len(scenario.storages))
        self.discharge = first["discharge"] + np.arange(len(scenario.storages))
        self.shed = np.arange(first["shed"], first["spill"])
        moves: list[list[tuple[Any, ...]]] = [[], []]

        def fixed_part(quantity: Quantity | Clipped, what: int, at: int) -> float:
            if isinstance(quantity, Signal):
                quantity = Clipped(quantity, -math.inf, math.inf)
            if not isinstance(quantity, Clipped):
                return quantity
            relieves = what != INJECTION and at >= first["shed"]
            moves[relieves].append((what, at, *self.signal(quantity.signal), *quantity[1:]))
            return 0.0

        self.low, self.high, self.cost = (
            np.array([fixed_part(getattr(c, field), what, j) for j, c in enumerate(columns)], float)
            for field, what in (("low", LOW), ("high", HIGH), ("cost", COST))
        )
        injection = np.zeros(len(index))
        for bus, quantity in built.injections:
            injection[index[bus]] += fixed_part(quantity, INJECTION, index[bus])

        fields = {"what": "u4", "at": "u4", "disturbance": "u4", "scale": "f8", "offset": "f8"}
        fields |= {"least": "f8", "most": "f8"}
        links, wiring = scenario.network.links, self.wiring
        ordinary = [
            max(map(abs, scenario.span(c.cost))) + c.curvature * min(built.ample, _size(c.high))
            for c in columns[: first["shed"]]
        ]
        rows = {k: v for term in self.terms.present for k, v in term.fill_tables(self).items()}
        self.tables: Tables = AllTables(
            **{name: records(rows.get(name, ()), **own) for name, own in _TERM_TABLES.items()},
            bus=self.bus,
            source=np.repeat([index[link.source] for link in links], 2).astype(np.uint32),
            cost=self.cost,
            curvature=self.curvature,
            injection=injection,
            moves=records(moves[0], **fields),
            relief_moves=records(moves[1], **fields),
            storage=storage_table(scenario),
            line=wiring.line,
            switches=self._switches(),
            order=wiring.order,
            fills=wiring.fills,
            line_edge=wiring.line_edge,
            shed_high=self.high[self.shed if self.terms.routines("clear") else []],
            term_lines=term_lines,
            block_count=int(block_count),
            nets=int(nets),
            curved=int(np.flatnonzero(self.curvature).max(initial=-1)) + 1,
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

    @property
    def closed(self) -> Array:
        """For each column, whether a plan can never use it."""
        closed = (self.low == 0) & (self.high == 0)
        first_of_terms = self.tables.first_curtailment - len(self.tables.term_lines)
        closed[first_of_terms : self.tables.first_shed] = False  # routines may open these
        for moves in (self.tables.moves, self.tables.relief_moves):
            closed[moves["at"][np.isin(moves["what"], (LOW, HIGH))]] = False
        return closed

    def routines(self, moment: str) -> list[Any]:
        """Those of the terms that are called at this moment of a period."""
        return [] if moment == "offer" and self._plain_offers else self.terms.routines(moment)

    def signal(self, quantity: Quantity) -> tuple[int, float, float]:
        """A quantity as a `SIGNAL`, which kernels follow."""
        if isinstance(quantity, Signal):
            return self._names[quantity.disturbance], quantity.scale, quantity.offset
        return -1, 0.0, quantity

    def _switches(self) -> Array:
        lines, wiring = self.scenario.network.lines, self.wiring
        rows = (
            (i, self.signal(lines[i].available), lines[i].rating, *ends)
            for i, ends in zip(wiring.switchable, wiring.angle_limits, strict=True)
        )
        return records(rows, line="u4", available=SIGNAL, rating="f8", least="f8", most="f8")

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
        switchable = np.array(wiring.switchable, dtype=int)
        by_angle = wiring.incidence * (line["susceptance"] / scale)[:, None]
        taken_off = sparse.eye_array(len(line), format="csc")[:, switchable]
        flows = sparse.csr_array(sparse.hstack([by_angle, -taken_off]))
        bounded = np.flatnonzero(np.isfinite(line["low"]) | np.isfinite(line["high"]))
        limited = np.union1d(bounded, switchable)
        matrix = sparse.block_array(
            [[injects, -wiring.incidence.T @ flows], [None, flows[limited]]], format="csr"
        )
        balance = -(wiring.incidence.T @ line["shifted"])
        low, high = (
            np.append(balance, (line[end] + line["shifted"])[limited]) for end in ("low", "high")
        )
        free = np.repeat([np.inf, 0], [buses, len(switchable)])
        free[wiring.references] = 0
        rows = buses + np.searchsorted(limited, switchable)
        return SparseForm(
            matrix, low, high, free, flows, limited, rows, line["shifted"][switchable]
        )


def _size(bound: float | Clipped) -> float:
    return math.inf if isinstance(bound, Clipped) else abs(bound)
