"""Storages that can be away, or whose energy is used.

`available` scales both rates, and `use` drains the level. What the level cannot cover is the
shortfall, which costs `shortfall_cost`:

    shortfall = max(min_level − (retention · level + (change − use) · hours), 0)

A vehicle cannot give the grid what its use needs, and is not forced to charge for it.
"""

from typing import Any, ClassVar

import numpy as np
from scipy import sparse

from ...grid.devices import Quantity
from ...support.arrays import Array
from ...support.jit.compiled import Routine
from ..kernels.tables import HIGH, SIGNAL, Tables, Work, follow_signal
from .callers import Problem, Schedule
from .rows import Exclusion, Layout, Side, Variables
from .term import LOST_LOAD, STANDARD_LINES, Entry, Term, storage_labels


@Routine
def reveal(p: Tables, w: Work, values: Array) -> int:
    for each in p.vehicles:
        plan = w.plan[each.storage]
        plan.share = min(max(follow_signal(each.available, values), 0.0), 1.0)
        plan.drain += max(follow_signal(each.use, values), 0.0)
    return 0


@Routine
def limit(p: Tables, w: Work, state: Array) -> int:
    for each in p.vehicles:
        plan = w.plan[each.storage]
        plan.low = min(plan.low, 0.0)
    return 0


@Routine
def move(p: Tables, w: Work, values: Array, state: Array) -> int:
    for each in p.vehicles:
        storage = p.storage[each.storage]
        shortfall = max(storage.min_level - w.plan[each.storage].end, 0.0)
        state[each.at] = shortfall
        w.accounts[LOST_LOAD] += storage.shortfall_cost * shortfall
    return 0


@Routine
def fill(
    p: Tables, w: Work, values: Array, now: Array, following: Array, at: Array, out: Array
) -> int:
    """At most, an empty vehicle falls short by its use and its leak."""
    for k in range(len(p.vehicles)):
        s = p.vehicles[k].storage
        leak = max((1 - p.storage[s].retention) * p.storage[s].min_level, 0.0)
        out[HIGH, at[0] + k] = max(leak + p.period * w.plan[s].drain, 0.0)
    return 0


class Vehicles(Term):
    features = ("vehicles",)
    line = STANDARD_LINES[LOST_LOAD]
    planned, learnable = "exactly", True
    routines: ClassVar = {"reveal": reveal, "limit": limit, "move": move, "fill": fill}
    fills = ("variable shortfall",)
    tables: ClassVar = {
        "vehicles": {"storage": "u4", "at": "u4", "available": SIGNAL, "use": SIGNAL}
    }

    def __init__(self, scenario: Any) -> None:
        super().__init__(scenario)
        self._own = np.flatnonzero([each.is_vehicle for each in scenario.storages])

    def entries(self) -> list[Entry]:
        labels = storage_labels(self.scenario)
        owners = np.arange(len(labels))
        return [Entry("shortfall", "MWh", labels, reported=True, measure="sum", owners=owners)]

    has_state = False  # a shortfall is reported, and not carried on

    def fill_tables(self, problem: Problem) -> dict[str, Any]:
        at, storages = problem.terms.places["shortfall"].start, self.scenario.storages
        rows = [
            (s, at + s, problem.signal(storages[s].available), problem.signal(storages[s].use))
            for s in self._own
        ]
        return {"vehicles": rows}

    def lay_out(self, problem: Problem, plan: Layout) -> None:
        storage = problem.tables.storage
        cost = storage["shortfall_cost"][self._own]
        plan.variables["shortfall"] = Variables(len(self._own), cost, late=True)
        own_level = sparse.eye_array(len(storage), format="csr")[:, self._own]
        plan.effects["level"]["shortfall"] = own_level

    def exclusions(self, schedule: Schedule, values: Array) -> list[Exclusion]:
        """A vehicle that falls short is empty, and gives nothing."""
        short = Side(schedule.variables["shortfall"])
        level = schedule.variables["level"][:, self._own]
        discharge = schedule.columns[:, schedule.dispatcher.problem.discharge[self._own]]
        return [Exclusion(short, Side(level)), Exclusion(short, Side(discharge))]

    def signals(self) -> list[tuple[Quantity, float]]:
        storages = self.scenario.storages
        available = [(each.available, 1.0) for each in storages]
        use = [(each.use, (each.capacity - each.min_level) / 20 or 1.0) for each in storages]
        return available + use
