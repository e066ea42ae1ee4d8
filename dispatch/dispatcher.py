"""The one-period problem for controllers and planners: many cases in one call."""

from typing import Any, NamedTuple

import numpy as np

from ..grid.scenario import Scenario
from ..support.compiled import Array, Kernel, floats
from .kernels import period
from .kernels.tables import FAILED, FLOOR, OPTIMAL, Tables, Work
from .kernels.turns import next_case
from .problem import Problem
from .threads import SolverPool


class Dispatch(NamedTuple):
    """One row a case. An infeasible case costs infinity, and its other entries are 0."""

    change: Array  # [case, storage] MW on the level's side
    cost: Array  # [case] for the period, with wear and without the value of stored energy
    x: Array  # [case, column], and the next two, only with `detail`
    price: Array  # [case, bus]
    flow: Array  # [case, line or link]


class Data(NamedTuple):
    """The problem's numbers, one row a case. Storages have their rate limits and their wear."""

    low: Array
    high: Array
    cost: Array
    injection: Array  # [case, bus]


@Kernel
def _solve(
    p: Tables, w: Work, turns: Array, count: int, values: Array, low: Array, high: Array,
    value: Array, costs: Array, total: Array, floor: Array, feasible: bool, out: Dispatch,
) -> bool:  # fmt: skip
    i = next_case(turns, count, np.int64(-1))
    while i < count:
        period.reveal(p, w, values[i])
        for j in range(p.first_storage if len(costs) else 0):
            w.cost[j] = costs[j]
        for j in range(len(total)):
            w.total[j] = total[j]
        w.registers[FLOOR] = floor[i] if len(total) else -np.inf
        for s in range(len(p.storage)):
            w.plan[s].low, w.plan[s].high, w.plan[s].value = low[i, s], high[i, s], value[i, s]
        status = period.trade(p, w, values[i], feasible)
        if status == FAILED:
            return False
        out.cost[i] = period.cost(p, w) if status == OPTIMAL else np.inf
        if status == OPTIMAL:
            for s in range(len(p.storage)):
                out.change[i, s] = w.plan[s].change
            if len(out.x):
                for j in range(len(w.x)):
                    out.x[i, j] = w.x[j]
                for bus in range(len(w.price)):
                    out.price[i, bus] = w.price[bus]
                period.write_flows(p, w, out.flow[i], 0)
        i = next_case(turns, count, i)
    return True


@Kernel
def _data(p: Tables, w: Work, values: Array, value: Array, out: Data) -> None:
    for i in range(len(values)):
        period.reveal(p, w, values[i])
        period.apply_moves(p.relief_moves, w, values[i])
        for s in range(len(p.storage)):
            each = p.storage[s]
            period.offer(p, w, s, -each.discharge_rate, each.charge_rate, value[i, s])
        for j in range(len(w.x)):
            out.low[i, j], out.high[i, j] = w.low[j], w.high[j]
            out.cost[i, j] = w.cost[j] if j < p.first_shed else p.cost[j]
        for bus in range(len(w.injection)):
            out.injection[i, bus] = w.injection[bus]


@Kernel
def _limits(p: Tables, level: Array, out: Array) -> None:
    for i in range(len(level)):
        for s in range(len(p.storage)):
            out[0, i, s], out[1, i, s] = period.limits(p, s, level[i, s])


class Dispatcher:
    """Solves a scenario's one-period problem. `values` are disturbances, `[case, disturbance]`.

    Args:
        relief: Whether load may be shed and supply spilled.
        compiled: False sends every solve to the library solver.
    """

    def __init__(self, scenario: Scenario, relief: bool = True, compiled: bool = True) -> None:
        self.problem = Problem(scenario, relief)
        self.storage, self.injections = self.problem.tables.storage, self.problem.injections
        self.solvers = SolverPool(self.problem, compiled)

    @property
    def fallbacks(self) -> int:
        """How many solves went to the library solver."""
        return self.solvers.fallbacks

    def limits(self, level: Array) -> tuple[Array, Array]:
        """The lowest and the highest change, MW, at these levels `[case, storage]`."""
        level = floats(level, (len(level), len(self.storage)))
        out = np.empty((2, *level.shape))
        _limits.call(self.problem.tables, level, out)
        return out[0], out[1]

    def solve(
        self,
        values: Array,
        low: Any = 0.0,
        high: Any = 0.0,
        value: Any = 0.0,
        *,
        costs: Array | None = None,
        total: tuple[Array, Any] | None = None,
        feasible: bool = True,
        detail: bool = False,
    ) -> Dispatch:
        """Choose each storage's change from `low` to `high`, given the `value` of a stored MWh.

        Args:
            costs: Linear costs, `[column]`, to use for the columns before the storages'.
            total: A row `[column]` and a floor `[case]` for `row · x`.
            feasible: Whether every case should be feasible, as it is when a storage may rest.
                Then the library solver has the last word on any that seems not to be.
        """
        problem, count = self.problem, len(values)
        tables, shape, kept = problem.tables, (count, len(self.storage)), count * detail
        branches = len(problem.scenario.network.branches)
        widths = len(tables.bus), len(tables.island), branches
        out = Dispatch(np.zeros(shape), np.zeros(count), *(np.zeros((kept, n)) for n in widths))
        none = np.zeros(0)
        self.solvers.run(
            _solve, count, self._values(values),
            floats(low, shape), floats(high, shape), floats(value, shape),
            none if costs is None else floats(costs, tables.bus.shape),
            none if total is None else floats(total[0], tables.bus.shape),
            none if total is None else floats(total[1], (count,)),
            bool(feasible), out,
        )  # fmt: skip
        return out

    def data(self, values: Array, value: Any = 0.0) -> Data:
        """The bounds, costs and injections at these disturbances and `value` of a stored MWh."""
        tables, count = self.problem.tables, len(values)
        low, high, cost = np.empty((3, count, len(tables.bus)))
        out = Data(low, high, cost, np.empty((count, len(tables.island))))
        value = floats(value, (count, len(self.storage)))
        _data.call(tables, self.solvers.workspaces[0].work, self._values(values), value, out)
        return out

    def _values(self, values: Array) -> Array:
        return floats(values, (len(values), len(self.problem.scenario.disturbances)))
