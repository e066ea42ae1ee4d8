"""The one-period problem for controllers and planners: many cases in one call."""

from typing import Any, NamedTuple

import numpy as np

from ..grid.scenario import Scenario
from ..support.arrays import Array
from ..support.errors import InputError
from ..support.jit.compiled import Kernel, floats, inline
from ..support.jit.turns import next_case
from .kernels import period
from .kernels.tables import FAILED, FLOOR, OPTIMAL, Tables, Work
from .problem import Problem
from .terms.callers import Data
from .terms.peak_dispatch import new_peak
from .terms.term import RESERVES
from .threads import SolverPool

_NOTHING, _NONE = np.zeros(0), np.zeros((0, 0))


class Dispatch(NamedTuple):
    """One row a case. An infeasible case costs infinity, and its other entries are 0."""

    change: Array  # [case, storage] MW on the level's side
    cost: Array  # [case] for the period, with wear and peaks, and no other term or stored energy
    x: Array  # [case, column], and the next two, only with `detail`
    price: Array  # [case, bus]
    flow: Array  # [case, line or link]
    peak: Array  # [case, peak] MW, after the period


@inline
def write_dispatch(p: Tables, w: Work, status: int, out: Dispatch, i: int) -> None:
    """Keep the last solution, which had this status, as case i."""
    out.cost[i] = period.cost(p, w) if status == OPTIMAL else np.inf
    if status != OPTIMAL:
        return
    for s in range(len(p.storage)):
        out.change[i, s] = w.plan[s].change
    for m in range(len(w.peaks)):
        out.peak[i, m] = new_peak(p, w, m)
    if len(out.x):
        for j in range(len(w.x)):
            out.x[i, j] = w.x[j]
        for bus in range(len(w.price)):
            out.price[i, bus] = w.price[bus]
        period.write_flows(p, w, out.flow[i], 0)


@Kernel
def _solve(
    p: Tables, w: Work, turns: Array, count: int, values: Array, low: Array, high: Array,
    value: Array, costs: Array, total: Array, floor: Array, state: Array, feasible: bool,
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
        if len(state):
            period.open_period(p, w, state[i])
        status = period.choose(p, w, values[i], feasible)
        if status == FAILED:
            return False
        write_dispatch(p, w, status, out, i)
        i = next_case(turns, count, i)
    return True


@Kernel
def _idle_prices(
    p: Tables, w: Work, turns: Array, count: int, state: Array, values: Array, out: Array,
    last_values: Array, last: Array,
) -> bool:  # fmt: skip
    i, periods = next_case(turns, count, -1), values.shape[1]
    while i < count:
        for t in range(periods):
            is_known = t + 1 < last_values.shape[1] and i < len(last_values)
            for d in range(values.shape[2] if is_known else 0):
                is_known &= values[i, t, d] == last_values[i, t + 1, d]
            status = OPTIMAL if is_known else _rest(p, w, values[i, t], state)
            if status == FAILED:
                return False
            for s in range(len(p.storage)):
                price = last[i, s, t + 1] if is_known else w.price[p.bus[p.first_storage + s]]
                out[i, s, t] = price if status == OPTIMAL else 0.0
        i = next_case(turns, count, i)
    return True


@inline
def _rest(p: Tables, w: Work, values: Array, state: Array) -> int:
    period.reveal(p, w, values)
    period.open_period(p, w, state)
    w.registers[FLOOR] = -np.inf
    for plan in w.plan:
        plan.change = 0.0
    return period.hold(p, w, values, True)


@Kernel
def _data(p: Tables, w: Work, values: Array, value: Array, out: Data) -> None:
    for i in range(len(values)):
        period.offer_everything(p, w, values[i], value[i])
        for j in range(len(w.x)):
            out.low[i, j], out.high[i, j] = w.low[j], w.high[j]
            out.cost[i, j] = period.plain_cost(p, w, j)
        for bus in range(len(w.injection)):
            out.injection[i, bus] = w.injection[bus]
        for s in range(len(p.storage)):
            out.drain[i, s] = w.plan[s].drain


@Kernel
def _limits(p: Tables, w: Work, values: Array, state: Array, out: Array) -> None:
    for i in range(len(state)):
        if len(values):
            period.reveal_storages(p, w, values[i])
        period.set_limits(p, w, state[i])
        for s in range(len(p.storage)):
            out[0, i, s], out[1, i, s] = w.plan[s].low, w.plan[s].high


@Kernel
def _move(p: Tables, w: Work, values: Array, change: Array, state: Array, accounts: Array) -> None:
    for i in range(len(state)):
        period.reveal_storages(p, w, values[i])
        for s in range(len(p.storage)):
            w.plan[s].change = change[i, s]
        period.move_storages(p, w, values[i], state[i])
        for line in range(len(w.accounts) if len(w.on_move) else 0):
            accounts[i, line] = w.accounts[line]


class Dispatcher:
    """Solves a scenario's one-period problem. `values` are disturbances, `[case, disturbance]`.

    Its methods take the terms' entries by name, as `Observer.state` gives them. `needs_values` says
    whether a storage's limits depend on the disturbances, and `needs_state` whether on more state
    than its level.

    Args:
        relief: Whether load may be shed and supply spilled.
        compiled: False sends every solve to the library solver.
        **offered: `blocks`, `nets` and `plain_offers`, as a `Problem` takes them.
    """

    def __init__(
        self, scenario: Scenario, relief: bool = True, compiled: bool = True, **offered: Any
    ) -> None:
        self.problem = Problem(scenario, relief, **offered)
        self.storage, self.injections = self.problem.tables.storage, self.problem.injections
        self.solvers = SolverPool(self.problem, compiled)
        self._terms = terms = self.problem.terms
        self.needs_values = bool(terms.routines("reveal"))
        self.needs_state = bool(terms.routines("limit"))
        self._opens = bool(terms.routines("open"))
        assumed = {n: e.start if e.unknown is None else e.unknown for n, e in terms.entries.items()}
        self._assumed = terms.join(assumed)
        tables, branches = self.problem.tables, scenario.network.branches
        sized_as = tables.storage, tables.peaks, tables.bus, tables.injection, branches
        self._widths = [len(each) for each in sized_as]
        self._priced = np.zeros((0, 0, 0)), np.zeros((0, 0, 0))

    @property
    def fallbacks(self) -> int:
        """How many solves went to the library solver."""
        return self.solvers.fallbacks

    def limits(
        self, level: Array, values: Array | None = None, **entries: Any
    ) -> tuple[Array, Array]:
        """The lowest and the highest change, MW, at these levels."""
        count = len(level)
        if self.needs_values and (values is None or len(values) != count):
            raise InputError(
                "This scenario's limits depend on the disturbances: give them for each case"
            )
        out = np.empty((2, count, len(self.storage)))
        if self.needs_state:
            state = self.state(count, entries | {"level": level})
        else:
            state = floats(level, out.shape[1:])
        values = self._values(values) if self.needs_values and values is not None else _NONE
        _limits.call(self.problem.tables, self.solvers.workspaces[0].work, values, state, out)
        return out[0], out[1]

    def after(self, change: Any, values: Array, **entries: Any) -> dict[str, Array]:
        """The entries after a period with changes within the limits, and the terms' `accounts`.

        Nothing is dispatched, so the peaks stay as they are.
        """
        count, work = len(values), self.solvers.workspaces[0].work
        state, accounts = self.state(count, entries), np.zeros((count, len(work.accounts)))
        change = floats(change, (count, len(self.storage)))
        _move.call(self.problem.tables, work, self._values(values), change, state, accounts)
        found = {name: state[:, at] for name, at in self._terms.places.items()}
        return found | {"accounts": accounts}

    def advance(self, level: Array, change: Any, values: Array) -> tuple[Array, Array]:
        """The levels after such a period, and the shortfalls, MWh."""
        found = self.after(change, values, level=level)
        return found["level"], found.get("shortfall", np.zeros(found["level"].shape))

    def reserve_income(self, level: Array, change: Any, values: Array) -> Array:
        """What the reserves earn in such a period, `[case]`."""
        return -self.after(change, values, level=level)["accounts"][:, RESERVES]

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
        **entries: Any,
    ) -> Dispatch:
        """Choose each storage's change from `low` to `high`, given the `value` of a stored MWh.

        Args:
            costs: Linear costs, `[column]`, to use for the columns before the storages'.
            total: A row `[column]` and a floor `[case]` for `row · x`.
            feasible: Whether every case should be feasible, as it is when a storage may rest.
                Then the library solver has the last word on any that seems not to be.
            **entries: The state. Without `peak`, the highest purchases so far, peak prices are left
                out. `peak_price` is what a MW more of each costs, in place of its own price.
                Without `peak_hours` any generator may hold a peak, and without `level` reserves
                are left out.
        """
        count, columns = len(values), self.problem.bus.shape
        out, shape = self.empty(count, detail), (count, len(self.storage))
        self.solvers.run(
            _solve, count, self._values(values),
            floats(low, shape), floats(high, shape), floats(value, shape),
            _NOTHING if costs is None else floats(costs, columns),
            _NOTHING if total is None else floats(total[0], columns),
            _NOTHING if total is None else floats(total[1], (count,)),
            self.state(count, entries) if self._opens else _NONE, bool(feasible), out,
        )  # fmt: skip
        return out

    def empty(self, count: int, detail: bool) -> Dispatch:
        """Room for the dispatches of so many cases."""
        storages, peaks, *widths = self._widths
        x, price, flow = [np.zeros((count, each)) for each in widths] if detail else [_NONE] * 3
        change, peak = np.zeros((count, storages)), np.zeros((count, peaks))
        return Dispatch(change, np.zeros(count), x, price, flow, peak)

    def data(self, values: Array, value: Any = 0.0) -> Data:
        """The numbers at these disturbances and `value` of a stored MWh, without peak prices."""
        tables, count = self.problem.tables, len(values)
        value = floats(value, (count, len(self.storage)))
        low, high, cost = np.empty((3, count, len(tables.bus)))
        out = Data(low, high, cost, np.empty((count, len(tables.injection))), np.empty(value.shape))
        _data.call(tables, self.solvers.workspaces[0].work, self._values(values), value, out)
        return out

    def idle_prices(self, values: Array) -> Array:
        """The price `[case, storage, period]` at each storage's bus, while all of them rest.

        A horizon mostly recedes over the same forecast. So a period of `values[case, period]` takes
        the price of the period after it in the last call, if that had the same disturbances.
        """
        values = np.array(values, float, order="C")
        out = np.empty((len(values), len(self.storage), values.shape[1]))
        self.solvers.run(
            _idle_prices, len(values), self._assumed, values, out, *self._priced,
            periods=values.shape[1],
        )  # fmt: skip
        self._priced = values, out
        return out.copy()

    def state(self, count: int, entries: dict[str, Any]) -> Array:
        """The state `[case, number]`. Entries of terms that the scenario lacks are left out."""
        state, places = self._assumed[None].repeat(count, axis=0), self._terms.places
        for name, numbers in entries.items():
            if name in places and numbers is not None:
                state[:, places[name]] = numbers
        return state

    def _values(self, values: Array) -> Array:
        return floats(values, (len(values), len(self.problem.scenario.disturbances)))
