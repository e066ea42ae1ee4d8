"""A warranty: over an episode, discharge may lower a level by at most a budget.

    budget at the start = cycle_limit · (capacity − min_level) · the episode's days
    budget' = budget − max(−change, 0) · hours ≥ 0

A change beyond it is clipped, as at an empty level.
"""

from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from scipy import sparse

from ...support.arrays import Array
from ...support.jit.compiled import Routine
from ..kernels.tables import Tables, Work
from .rows import Layout, States
from .term import Entry, Term, storage_labels

if TYPE_CHECKING:
    from ..problem import Problem


@Routine
def limit(p: Tables, w: Work, state: Array) -> int:
    for each in p.warranties:
        plan = w.plan[each.storage]
        plan.low = max(plan.low, -state[each.at] / p.period)
    return 0


@Routine
def move(p: Tables, w: Work, values: Array, state: Array) -> int:
    for each in p.warranties:
        discharged = max(-w.plan[each.storage].change, 0.0) * p.period
        state[each.at] = max(state[each.at] - discharged, 0.0)
    return 0


class Warranty(Term):
    features = ("warranty",)
    routines: ClassVar = {"limit": limit, "move": move}
    tables: ClassVar = {"warranties": {"storage": "u4", "at": "u4"}}

    def __init__(self, scenario: Any) -> None:
        super().__init__(scenario)
        self._own = np.flatnonzero([each.cycle_limit is not None for each in scenario.storages])
        limited = [scenario.storages[s] for s in self._own]
        a_day = np.array([each.cycle_limit * (each.capacity - each.min_level) for each in limited])
        self._full = a_day * scenario.horizon * scenario.period / 24

    def entries(self) -> list[Entry]:
        labels, half = storage_labels(self.scenario), self._full / 2
        budget = Entry(
            "budget", "MWh", tuple(labels[s] for s in self._own), self._full, 0.0, self._full,
            scale=(half, np.where(half > 0, half, 1.0)), option=True, reported=True,
            owners=self._own,
        )  # fmt: skip
        return [budget]

    def fill_tables(self, problem: "Problem") -> dict[str, Any]:
        return {"warranties": zip(self._own, problem.terms.positions(["budget"]), strict=True)}

    def lay_out(self, problem: "Problem", plan: Layout) -> None:
        count = len(self._own)
        mwh_per_mw = (
            self.scenario.period / problem.tables.storage["discharge_efficiency"][self._own]
        )
        entries = -mwh_per_mw, (np.arange(count), problem.discharge[self._own])
        plan.states["budget"] = States(count, self._full, 0.0, self._full)
        plan.effects["budget"] = {"columns": sparse.csr_array(entries, (count, len(problem.bus)))}
