"""The one-period problem for controllers and planners: many cases in one call."""

from typing import Any, NamedTuple

import numpy as np

from ..grid.scenario import Scenario
from ..support.arrays import Array
from ..support.errors import InputError
from ..support.jit.compiled import Kernel, floats
from ..support.jit.turns import next_case
from .kernels import peaks, period
from .kernels.tables import FAILED, FLOOR, OPTIMAL, Tables, Work
from .kernels.topology import line_limits
from .problem import Problem
from .threads import SolverPool

_NONE = np.zeros((0, 0))


class Dispatch(NamedTuple):
    """One row a case. An infeasible case costs infinity, and its other entries are 0."""

    change: Array  # [case, storage] MW on the level's side
    cost: Array  # [case] for the period, with wear and peaks, without shortfalls or stored energy
    x: Array  # [case, column], and the next two, only with `detail`
    price: Array  # [case, bus]
    flow: Array  # [case, line or link]
    peak: Array  # [case, market with a peak price] MW, after the period


class Data(NamedTuple):
    """The problem's numbers, one row a case. Storages have their rate limits and their wear."""

    low: Array
    high: Array
    cost: Array
    injection: Array  # [case, bus]


class Outside(NamedTuple):
    """What else the disturbances set, one row a case."""

    lines: Array  # [case, switchable line, lowest flow or highest flow or whether it is out]
    use: Array  # [case, storage] MW


@Kernel
def _solve(
    p: Tables, w: Work, turns: Array, count: int, values: Array, low: Array, high: Array,
    value: Array, costs: Array, total: Array, floor: Array, peak: Array, feasible: bool,
    out: Dispatch,
) -> bool:  # fmt: skip
    i = next_case(turns, count, -1)
    while i < count:
        period.reveal(p, w, values[i])
        for j in range(p.first_storage if len(costs) else 0):
            w.cost[j] = costs[j]
        for j in range(len(total)):
            w.total[j] = total[j]
        w.registers[FLOOR] = floor[i] if len(total) else -np.inf
        for s in range(len(p.storage)):
            w.plan[s].low, w.plan[s].high, w.plan[s].value = low[i, s], high[i, s], value[i, s]
        for m in range(len(w.peaks)):
            w.peaks[m].peak, w.peaks[m].price = peak[0, i, m], peak[1, i, m]
        status = period.trade(p, w, values[i], feasible)
        if status == FAILED:
            return False
        out.cost[i] = period.cost(p, w) if status == OPTIMAL else np.inf
        if status == OPTIMAL:
            for s in range(len(p.storage)):
                out.change[i, s] = w.plan[s].change
            for m in range(len(w.peaks)):
                out.peak[i, m] = peaks.new_peak(p, w, m)
            if len(out.x):
                for j in range(len(w.x)):
                    out.x[i, j] = w.x[j]
                for bus in range(len(w.price)):
                    out.price[i, bus] = w.price[bus]
                period.write_flows(p, w, out.flow[i], 0)
        i = next_case(turns, count, i)
    return True


@Kernel
def _data(p: Tables, w: Work, values: Array, value: Array, out: Data, more: Outside) -> None:
    for i in range(len(values)):
        period.reveal(p, w, values[i])
        period.reveal_relief(p, w, values[i])
        for s in range(len(p.storage)):
            each, share, more.use[i, s] = p.storage[s], w.plan[s].share, w.plan[s].use
            period.offer(
                p, w, s, -share * each.discharge_rate, share * each.charge_rate, value[i, s]
            )
        for k in range(len(p.switches)):
            line = more.lines[i, k]
            line[0], line[1], line[2] = line_limits(p.switches[k], values[i])
        for j in range(len(w.x)):
            out.low[i, j], out.high[i, j] = w.low[j], w.high[j]
            out.cost[i, j] = w.cost[j] if j < p.first_shed else p.cost[j]
        for bus in range(len(w.injection)):
            out.injection[i, bus] = w.injection[bus]


@Kernel
def _storages(p: Tables, w: Work, values: Array, level: Array, change: Array, out: Array) -> None:
    """The two ends of each storage's range, or with a `change` the level and the shortfall."""
    for i in range(len(level)):
        if len(p.vehicles):
            period.reveal_vehicles(p, w, values[i])
        for s in range(len(p.storage)):
            if len(change):
                out[0, i, s], out[1, i, s] = period.next_level(p, w, s, level[i, s], change[i, s])
            else:
                out[0, i, s], out[1, i, s] = period.limits(p, w, s, level[i, s])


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
        self._peak_prices = [market.peak_price for market in scenario.peak_markets]

    @property
    def fallbacks(self) -> int:
        """How many solves went to the library solver."""
        return self.solvers.fallbacks

    def limits(self, level: Array, values: Array | None = None) -> tuple[Array, Array]:
        """The lowest and the highest change, MW, at these levels. Vehicles need the `values`."""
        return self._of_storages(level, _NONE, values)

    def advance(self, level: Array, change: Any, values: Array) -> tuple[Array, Array]:
        """The levels after a period with changes within the limits, and the shortfalls, MWh."""
        return self._of_storages(level, floats(change, (len(level), len(self.storage))), values)

    def _of_storages(self, level: Array, change: Array, values: Any) -> tuple[Array, Array]:
        tables, level = self.problem.tables, floats(level, (len(level), len(self.storage)))
        if len(tables.vehicles) and (values is None or len(values) != len(level)):
            raise InputError(
                "A vehicle's limits depend on the disturbances: give them for each case"
            )
        values, out = (
            self._values(values) if len(tables.vehicles) else _NONE,
            np.empty((2, *level.shape)),
        )
        _storages.call(tables, self.solvers.workspaces[0].work, values, level, change, out)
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
        peak: Any = None,
        peak_price: Any = None,
        feasible: bool = True,
        detail: bool = False,
    ) -> Dispatch:
        """Choose each storage's change from `low` to `high`, given the `value` of a stored MWh.

        Args:
            costs: Linear costs, `[column]`, to use for the columns before the storages'.
            total: A row `[column]` and a floor `[case]` for `row · x`.
            peak: The highest purchases so far, `[case, market with a peak price]`. Without them,
                peak prices are left out.
            peak_price: What a MW more of each costs, in place of the markets' own prices.
            feasible: Whether every case should be feasible, as it is when a storage may rest.
                Then the library solver has the last word on any that seems not to be.
        """
        problem, count = self.problem, len(values)
        tables, shape, kept = problem.tables, (count, len(self.storage)), count * detail
        branches = len(problem.scenario.network.branches)
        widths = len(tables.bus), len(tables.injection), branches
        x, price, flow = (np.zeros((kept, n)) for n in widths)
        so_far = np.empty((2, count, len(self._peak_prices)))
        if self._peak_prices:
            so_far[0] = np.inf if peak is None else peak
            so_far[1] = self._peak_prices if peak_price is None else peak_price
        out = Dispatch(np.zeros(shape), np.zeros(count), x, price, flow, np.zeros(so_far.shape[1:]))
        none = np.zeros(0)
        self.solvers.run(
            _solve, count, self._values(values),
            floats(low, shape), floats(high, shape), floats(value, shape),
            none if costs is None else floats(costs, tables.bus.shape),
            none if total is None else floats(total[0], tables.bus.shape),
            none if total is None else floats(total[1], (count,)),
            so_far, bool(feasible), out,
        )  # fmt: skip
        return out

    def data(self, values: Array, value: Any = 0.0) -> Data:
        """The bounds, costs and injections at these disturbances and `value` of a stored MWh."""
        return self.all_data(values, value)[0]

    def all_data(self, values: Array, value: Any = 0.0) -> tuple[Data, Outside]:
        """Those, with peak prices left out, and what else a planner needs."""
        tables, count = self.problem.tables, len(values)
        low, high, cost = np.empty((3, count, len(tables.bus)))
        out = Data(low, high, cost, np.empty((count, len(tables.injection))))
        value = floats(value, (count, len(self.storage)))
        more = Outside(np.empty((count, len(tables.switches), 3)), np.empty(value.shape))
        _data.call(tables, self.solvers.workspaces[0].work, self._values(values), value, out, more)
        return out, more

    def _values(self, values: Array) -> Array:
        return floats(values, (len(values), len(self.problem.scenario.disturbances)))
