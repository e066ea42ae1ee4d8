"""Reserves: in each period, storages are paid for the headroom that they have left at their buses.

With r[k] MW of each product k that a storage sells in one direction, and `draw` for what it takes
from ..kernels.tables import HIGH, LOW, COST, follow_signal
from its bus:

    up:    Σ r ≤ discharge rate + draw,   Σ r · duration ≤ (level' − min_level) · efficiency
    down:  Σ r ≤ charge rate − draw,      Σ r · duration ≤ (capacity − level') / efficiency

A storage sells at most its `reserve_limit` in each direction. All storages together sell at most a
product's `limit`, and none at a price of 0 or less. Within
that they sell what earns the most (`reserve_sales.py`). In price mode the dispatch weighs the
income against energy (`reserve_trade.py`).
"""

import math
from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ...grid.devices import Quantity
from ...support.arrays import Array
from ...support.jit.compiled import Routine
from ..kernels.tables import COST, HIGH, LOW, SIGNAL, Tables, Work, follow_signal
from .callers import Problem
from .reserve_sales import pay_sellers, read_prices, sell, set_headroom
from .reserve_trade import MOST_EDGES, trade
from .rows import Layout, Variables
from .term import RESERVES, STANDARD_LINES, Entry, Term, storage_labels


@Routine
def open_period(p: Tables, w: Work, state: Array) -> int:
    for s in range(len(p.storage)):
        w.sellers[s].level = state[s]
    return 0


@Routine
def move(p: Tables, w: Work, values: Array, state: Array) -> int:
    read_prices(p, w, values)
    for s in range(len(p.storage)):
        set_headroom(p, w, s, state[s], w.plan[s].change)
        state[p.sellers[s].at] = 0.0
    for product in p.reserves:
        state[product.at] = 0.0
    for pool in range(len(p.pools)):
        income = sell(p, w, pool) * p.period
        w.accounts[RESERVES] -= income
        pay_sellers(p, w, pool, income, state[p.sellers[0].at :])
        for k in range(p.pools[pool].first_product, p.pools[pool].stop_product):
            state[p.reserves[p.pooled[k].product].at] += w.pooled[k].sold
    return 0


@Routine
def fill(
    p: Tables, w: Work, values: Array, now: Array, following: Array, at: Array, out: Array
) -> int:
    reserve, up_power, down_power = at[0], at[1], at[2]
    first_discharge = p.first_storage + p.block_count * len(p.storage)
    for s in range(len(p.storage)):
        out[HIGH, up_power + s] = out[HIGH, first_discharge + s]
        out[HIGH, down_power + s] = -out[LOW, p.first_storage + s]
    for k in range(len(p.planned_offers)):
        s, product = p.planned_offers[k].storage, p.planned_offers[k].product
        price = follow_signal(p.reserves[product].price, values)
        most = out[HIGH, down_power + s] + out[HIGH, up_power + s]
        out[COST, reserve + k] = -p.period * price
        out[HIGH, reserve + k] = most if price > 0 else 0.0
    return 0


class Reserves(Term):
    """An *offer* is one storage's of one product. A *pool* holds offers that bear on each other."""

    features = ("reserves",)
    line = STANDARD_LINES[RESERVES]
    planned, learnable = "exactly", True
    routines: ClassVar = {"open": open_period, "trade": trade, "move": move, "fill": fill}
    fills = ("variable reserve", "row up_power", "row down_power")
    tables: ClassVar = {
        "reserves": {"price": SIGNAL, "duration": "f8", "limit": "f8", "at": "u4"},
        # A pool is `alike` if its products have one duration, and each storage sells them all.
        "pools": {
            "up": "?", "alike": "?",
            **dict.fromkeys(("first_product", "stop_product", "first_member", "stop_member"), "i8"),
            **dict.fromkeys(("first_offer", "stop_offer"), "i8"),
        },
        "pooled": {"product": "i8"},  # each pool's products in turn
        "members": {"storage": "i8"},  # its storages
        "offers": {"product": "i8", "member": "i8"},  # its offers, counted within the pool
        "planned_offers": {"product": "i8", "storage": "i8"},  # all, as a plan's variables
        # [storage] its pool in each direction, or −1; where its income is; its `reserve_limit`
        "sellers": {"up": "i8", "down": "i8", "at": "i8", "most": "f8"},
    }  # fmt: skip
    scratch: ClassVar = {
        "reserve_prices": {"price": "f8"},
        "pooled": {"sold": "f8"},
        "sellers": dict.fromkeys(
            (
                *("up_power", "up_energy", "down_power", "down_energy"),
                *("level", "low", "high", "value", "change", "price"),
            ),
            "f8",
        ),
        "edges": {"change": "f8", "income": "f8", "tried": "?"},
        "tableau": {"entry": "f8"},
        "labels": {"variable": "i8"},
    }

    def __init__(self, scenario: Any) -> None:
        super().__init__(scenario)
        products = scenario.reserves
        offers = [
            (k, s) for k, each in enumerate(products) for s in each.sellers(scenario.storages)
        ]
        self._product, self._storage = np.array(offers, dtype=int).reshape(-1, 2).T
        self._up = np.array([each.direction == "up" for each in products], bool)[self._product]
        self._duration = np.array([each.duration for each in products], float)[self._product]
        self._most = np.array([each.reserve_limit for each in scenario.storages], float)
        self._capped = np.flatnonzero(self._most < math.inf)
        self._limited = np.flatnonzero([each.limit < math.inf for each in products])

    def entries(self) -> list[Entry]:
        labels = tuple(str(each.name or k) for k, each in enumerate(self.scenario.reserves))
        storages = storage_labels(self.scenario)
        return [
            Entry("reserve", "MW", labels, reported=True, measure="mean"),
            Entry("reserve_income", "currency", storages, reported=True),
        ]

    def own_costs(self, info: Mapping[str, Array]) -> Array:
        return -info["reserve_income"]

    has_state = False  # what was sold is reported, and not carried on

    def fill_tables(self, problem: Problem) -> dict[str, Any]:
        products, at = self.scenario.reserves, problem.terms.places["reserve"].start
        tables: dict[str, Any] = {name: [] for name in self.tables}
        for k, each in enumerate(products):
            tables["reserves"].append(
                (problem.signal(each.price), each.duration, each.limit, at + k)
            )
        pools = np.full((2, len(self._most)), -1)
        for pool, own in enumerate(self._pools()):
            pooled, product = np.unique(self._product[own], return_inverse=True)
            members, member = np.unique(self._storage[own], return_inverse=True)
            up = bool(self._up[own[0]])
            alike = np.ptp(self._duration[own]) == 0 and len(own) == len(pooled) * len(members)
            spans = []
            for name, rows in (
                ("pooled", pooled[:, None]),
                ("members", members[:, None]),
                ("offers", np.column_stack([product, member])),
            ):
                spans += [len(tables[name]), len(tables[name]) + len(rows)]
                tables[name] += rows.tolist()
            tables["pools"].append((up, alike, *spans))
            pools[int(not up), members] = pool
        incomes = problem.terms.positions(["reserve_income"])
        tables["sellers"] = list(zip(*pools, incomes, self._most, strict=True))
        tables["planned_offers"] = list(zip(self._product, self._storage, strict=True))
        return tables

    def _pools(self) -> list[Array]:
        """The offers of each pool. They are joined by a storage's headroom or a product's limit."""
        shares = sparse.vstack([self._by_storage(True), self._by_storage(False), self._by_limit()])
        count, pool = connected_components(shares.T @ shares, directed=False)
        return [np.flatnonzero(pool == each) for each in range(count)]

    def _by_storage(self, up: bool, weights: Any = 1.0) -> Any:
        """`[storage, offer]`: the weights of each storage's offers in one direction."""
        own = np.flatnonzero(self._up == up)
        entries = np.broadcast_to(weights, self._up.shape)[own], (self._storage[own], own)
        return sparse.csr_array(entries, shape=(len(self.scenario.storages), len(self._up)))

    def _by_limit(self) -> Any:
        """`[product with a limit, offer]`: its offers."""
        return sparse.csr_array(self._limited[:, None] == self._product, dtype=float)

    def scratch_sizes(self, problem: Problem) -> dict[str, int]:
        p = problem.tables
        mixed = p.pools[~p.pools["alike"]]
        rows = 2 * (mixed["stop_member"] - mixed["first_member"])
        rows += mixed["stop_product"] - mixed["first_product"]
        columns = mixed["stop_offer"] - mixed["first_offer"]
        return {
            "reserve_prices": len(p.reserves),
            "pooled": len(p.pooled),
            "sellers": len(p.storage),
            "edges": MOST_EDGES,
            "tableau": int(((rows + 1) * (columns + 1)).max(initial=0)),
            "labels": int((rows + columns).max(initial=0)),
        }

    def lay_out(self, problem: Problem, plan: Layout) -> None:
        storage, columns = problem.tables.storage, sparse.eye_array(len(problem.bus), format="csr")
        given = columns[problem.charge] + columns[problem.discharge]  # to the bus, which is −draw
        delivered = sparse.diags_array(storage["discharge_efficiency"])
        taken = sparse.diags_array(1 / storage["charge_efficiency"])
        plan.variables["reserve"] = Variables(len(self._up))
        plan.rows["up_power"] = {"reserve": self._by_storage(True), "columns": given}
        plan.rows["down_power"] = {"reserve": self._by_storage(False), "columns": -given}
        up_hours, down_hours = (self._by_storage(up, self._duration) for up in (True, False))
        plan.rows["up_energy"] = {"reserve": up_hours, "level": -delivered}
        plan.rows["down_energy"] = {"reserve": down_hours, "level": taken}
        plan.rows["reserve_limit"] = {"reserve": self._by_limit()}
        own = [self._by_storage(up)[self._capped] for up in (True, False)]
        plan.rows["own_reserve_limit"] = {"reserve": sparse.vstack(own, format="csr")}
        plan.ceilings |= {
            "up_energy": -storage["min_level"] * storage["discharge_efficiency"],
            "down_energy": storage["capacity"] / storage["charge_efficiency"],
            "reserve_limit": problem.tables.reserves["limit"][self._limited],
            "own_reserve_limit": np.tile(self._most[self._capped], 2),
        }

    def describe(self) -> dict[str, list[str]]:
        rows = []
        for each in self.scenario.reserves:
            name = f"{each.name}: " if each.name else ""
            price = f"at {self._range_in_words(each.price)} a MW an hour"
            limit = f", at most {each.limit:g} MW" if each.limit < math.inf else ""
            sellers = f", from {', '.join(each.storages)}" if each.storages else ""
            rows.append(f"{name}{each.direction} for {each.duration:g} h, {price}{limit}{sellers}")
        return {"Reserve": rows}

    def prices(self) -> list[Quantity]:
        return [each.price for each in self.scenario.reserves]
