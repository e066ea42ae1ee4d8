"""An inflow: MW that reach a level from outside, as a river fills a reservoir.

    overflow = max(retention · level + (change + inflow) · hours − capacity, 0)

A period's inflow can be used in that period. What does not fit overflows at no cost, so a full
storage is never forced to discharge. It does not charge while it overflows.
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
from .term import Entry, Term, storage_labels


@Routine
def reveal(p: Tables, w: Work, values: Array) -> int:
    for each in p.inflows:
        w.plan[each.storage].drain -= max(follow_signal(each.inflow, values), 0.0)
    return 0


@Routine
def limit(p: Tables, w: Work, state: Array) -> int:
    for each in p.inflows:
        plan = w.plan[each.storage]
        plan.high = max(plan.high, 0.0)
    return 0


@Routine
def move(p: Tables, w: Work, values: Array, state: Array) -> int:
    for each in p.inflows:
        state[each.at] = max(w.plan[each.storage].end - p.storage[each.storage].capacity, 0.0)
    return 0


@Routine
def fill(
    p: Tables, w: Work, values: Array, now: Array, following: Array, at: Array, out: Array
) -> int:
    """At most, all that reaches a full storage overflows. A leak lifts a level below 0."""
    for k in range(len(p.inflows)):
        s = p.inflows[k].storage
        lifted = max((p.storage[s].retention - 1) * p.storage[s].capacity, 0.0)
        out[HIGH, at[0] + k] = max(lifted - p.period * w.plan[s].drain, 0.0)
    return 0


class Inflow(Term):
    features = ("inflow",)
    planned, learnable = "exactly", True
    routines: ClassVar = {"reveal": reveal, "limit": limit, "move": move, "fill": fill}
    fills = ("variable overflow",)
    tables: ClassVar = {"inflows": {"storage": "u4", "at": "u4", "inflow": SIGNAL}}
    has_state = False  # an overflow is reported, and not carried on

    def __init__(self, scenario: Any) -> None:
        super().__init__(scenario)
        self._own = np.flatnonzero([each.inflow != 0 for each in scenario.storages])

    def entries(self) -> list[Entry]:
        labels = storage_labels(self.scenario)
        owners = np.arange(len(labels))
        return [Entry("overflow", "MWh", labels, reported=True, measure="sum", owners=owners)]

    def fill_tables(self, problem: Problem) -> dict[str, Any]:
        at, storages = problem.terms.places["overflow"].start, self.scenario.storages
        return {"inflows": [(s, at + s, problem.signal(storages[s].inflow)) for s in self._own]}

    def lay_out(self, problem: Problem, plan: Layout) -> None:
        own_level = sparse.eye_array(len(self.scenario.storages), format="csr")[:, self._own]
        plan.variables["overflow"] = Variables(len(self._own))
        plan.effects["level"]["overflow"] = -own_level
        plan.kept_high["level"] = self._own  # no water is let go early

    def exclusions(self, schedule: Schedule, values: Array) -> list[Exclusion]:
        """A storage that overflows is full, and does not charge."""
        overflow = Side(schedule.variables["overflow"])
        level = schedule.variables["level"][:, self._own]
        charge = schedule.columns[:, schedule.dispatcher.problem.charge[self._own]]
        return [Exclusion(overflow, Side(each, rests_high=True)) for each in (level, charge)]

    def describe(self) -> dict[str, list[str]]:
        own = [self.scenario.storages[s] for s in self._own]
        return {"Inflow": [f"{s.place}: {self._range_in_words(s.inflow)} MW" for s in own]}

    def signals(self) -> list[tuple[Quantity, float]]:
        return [(each.inflow, each.max_discharge / 2 or 1.0) for each in self.scenario.storages]
