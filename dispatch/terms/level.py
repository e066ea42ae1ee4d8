"""The level of each storage.

    level' = retention · level + (change − drain) · hours,   min_level ≤ level' ≤ capacity

The `change` is in MW on the level's side, within the rates. The `drain` is what other terms take
out of the level or put into it. Every scenario has this term, so the kernels call it by name.

A storage's entry of `Work.plan` holds the range (`low`, `high`) of changes that is open to it, the
`value` of a stored MWh and the `change` that results. It also holds the period's `share` of the
rates, its `drain`, and the `end` at which the level would arrive without its limits.
"""

from typing import Any

import numpy as np
from scipy import sparse

from ...support.arrays import Array
from ...support.jit.compiled import inline, pick, records
from ..kernels.tables import Tables, Work
from .callers import Problem, Schedule
from .rows import Exclusion, Layout, Side, States
from .term import Entry, Term, storage_labels


@inline
def reach(p: Tables, w: Work, s: int, level: float) -> tuple[float, float]:
    """The lowest and the highest change that storage s's rates and level limits allow."""
    each, plan = p.storage[s], w.plan[s]
    kept = each.retention * level - plan.drain * p.period
    low = max(-plan.share * each.discharge_rate, (each.min_level - kept) / p.period)
    high = min(plan.share * each.charge_rate, (each.capacity - kept) / p.period)
    return low, high


@inline
def next_level(p: Tables, w: Work, s: int, level: float, change: float) -> tuple[float, float]:
    """The level after a period, and where it would end without its limits."""
    each = p.storage[s]
    end = each.retention * level + (change - w.plan[s].drain) * p.period
    return min(max(end, each.min_level), each.capacity), end


@inline
def bus_power(p: Tables, s: int, change: float) -> float:
    """What storage s draws from its bus."""
    each = p.storage[s]
    return pick(change > 0, change / each.charge_efficiency, change * each.discharge_efficiency)


def level_change(storage: Array, power: Array) -> Array:
    """The changes with which a table's storages draw `power[..., storage]` from their buses."""
    charging, discharging = storage["charge_efficiency"], 1 / storage["discharge_efficiency"]
    return power * np.where(power > 0, charging, discharging)


def storage_table(scenario: Any) -> Array:
    """The storages' figures. `retention` is for one period, and rates are on the level's side."""
    storages = scenario.storages
    same = ["min_level", "capacity", "start", "wear_cost"]
    same += ["charge_efficiency", "discharge_efficiency"]
    columns = {name: [getattr(each, name) for each in storages] for name in same}
    sheets = [each.as_stated() for each in storages]
    columns["stated_charge_efficiency"] = [each.charge_efficiency for each in sheets]
    columns["stated_discharge_efficiency"] = [each.discharge_efficiency for each in sheets]
    columns["charge_rate"] = [each.max_charge for each in storages]
    columns["discharge_rate"] = [each.max_discharge for each in storages]
    columns["retention"] = [each.retention**scenario.period for each in storages]
    columns["shortfall_cost"] = [
        scenario.lost_load if each.shortfall_cost is None else each.shortfall_cost
        for each in storages
    ]
    return records(zip(*columns.values(), strict=True), **dict.fromkeys(columns, "f8"))


def change_matrix(problem: Problem) -> Any:
    """From the dispatch's columns, in MW at the buses, to each storage's change."""
    storage = problem.tables.storage
    rates = np.append(storage["charge_efficiency"], 1 / storage["discharge_efficiency"])
    places = np.tile(np.arange(len(storage)), 2), np.append(problem.charge, problem.discharge)
    return sparse.csr_array((-rates, places), shape=(len(storage), len(problem.bus)))


def is_lossy(storage: Array) -> Array:
    """For each row of the storages' table, whether it loses energy on a round trip."""
    return storage["charge_efficiency"] * storage["discharge_efficiency"] < 1


class Level(Term):
    """Its entry is the first of the state, so storage s's level is `state[s]`."""

    present = True
    planned, learnable = "exactly", True
    has_state = False  # the level bounds a change, and has no bearing on the dispatch around it

    def entries(self) -> list[Entry]:
        storages = self.scenario.storages
        low = np.array([each.min_level for each in storages], dtype=float)
        high = np.array([each.capacity for each in storages], dtype=float)
        half = (high - low) / 2
        level = Entry(
            "level", "MWh", storage_labels(self.scenario), [each.start for each in storages],
            low, high, scale=((high + low) / 2, np.where(half > 0, half, 1.0)),
            option=True, reported=True, owners=np.arange(len(storages)), unknown=np.nan,
            learned=False,  # a learner's values are curves over it
        )  # fmt: skip
        return [level]

    def lay_out(self, problem: Problem, plan: Layout) -> None:
        each = problem.tables.storage
        plan.states["level"] = States(
            len(each), each["start"], each["min_level"], each["capacity"], each["retention"],
            settlement=self.scenario.settlement_price or 0.0,
        )  # fmt: skip
        plan.effects["level"] = {"columns": self.scenario.period * change_matrix(problem)}

    def exclusions(self, schedule: Schedule, values: Array) -> list[Exclusion]:
        """A storage does not charge and discharge at once. Only a lossy one could gain by it."""
        problem = schedule.dispatcher.problem
        lossy = is_lossy(problem.tables.storage)
        charge = Side(schedule.columns[:, problem.charge[lossy]], rests_high=True)
        return [Exclusion(charge, Side(schedule.columns[:, problem.discharge[lossy]]))]
