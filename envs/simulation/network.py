"""The simulator of every network scenario."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ...dispatch import radial
from ...dispatch.problem import Problem
from ...dispatch.threads import SolverPool
from ...grid.periods.parts import locate, names_at
from ...grid.periods.splits import Windows, walks, windows
from ...grid.scenario import Scenario
from ...grid.uncertainty import sampling
from ...grid.uncertainty.process import Process
from ...support.arrays import Array
from ...support.errors import InputError
from ...support.jit.compiled import records
from ..observations.known import known_tables
from . import meters, stepping
from .own_cost import OwnAccount
from .results import COST, REWARD
from .simulator import Scales, Settings, Simulator

_BY_DISTURBANCE = ("values", "previous", "believed", "ahead")
_MOST_SITUATIONS = 2**20  # for which idle storage's cost is kept


class NetworkSimulator(Simulator):
    """A period reveals the disturbances, takes the action, dispatches and moves the levels."""

    scenario: Scenario

    def __init__(
        self, scenario: Scenario, settings: Settings, copies: int | None, scales: Scales
    ) -> None:
        super().__init__(scenario, settings, copies, scales)
        # The forecasts of a training episode would otherwise reach into the test weeks beside it.
        hides = scenario.conventions.hides_test_data and scenario.recorded_periods > 0
        hidden = hides and settings.split != "test"
        reach = int(scenario.forecast_horizon)
        self.process = Process.of(scenario, reach, hidden)
        problem = Problem(scenario, blocks=self.mode.blocks, plain_offers=self.mode.sets_power)
        self._solvers = SolverPool(problem, settings.solver == "compiled")

        length, none = scenario.recorded_periods, np.zeros(0, dtype=np.int64)
        split = windows(scenario, settings.split) if length else Windows(none, none, False)
        self._walks = walks(scenario, split.rows, hidden)
        named = any(part.name for part in scenario.parts)
        self._points = names_at(scenario.parts, self._walks.rows) if named else None
        observer, count = self.observer, len(scenario.storages)
        ahead, terms, own = observer.forecasted, observer.terms, len(observer.centre)
        centre = np.append(observer.centre, observer.centre[ahead])
        spread = np.append(observer.spread, observer.damping * observer.spread[ahead])
        scaling = np.array([centre, 1 / spread])
        middle, gain = scaling[:, own : own + len(ahead)]
        shown = ((self.process.forecasts_by_row(ahead) - middle) * gain).astype(np.float32)
        situations = (length + 1 if length else observer.slots) * self.process.outcomes
        stateless = not any(term.has_state for term in terms.present)
        kept = settings.reward != "cost" and stateless and situations <= _MOST_SITUATIONS
        solves_idle = settings.reward != "cost" and not kept and self._solvers.compiled
        each, room = self._solvers.problem.tables.storage, observer.capacity - observer.min_level
        turns = 2 * np.pi * np.arange(observer.slots) / observer.slots
        self._state = stepping.State(
            copy=self._new_copies(),
            **{k: np.zeros((self.copies, terms.size)) for k in ("state", "idle_state")},
            first_level=np.zeros((self.copies, count)),
            **self._term_tables(),
            **self._timetable(length + observer.slots),
            **{k: np.zeros((self.copies, len(observer.centre))) for k in _BY_DISTURBANCE},
            **known_tables(scenario, observer, self.process),
            idle_costs=np.full(int(situations) if kept else 0, np.nan),
            **radial.tables(self._solvers.problem, wanted=solves_idle),
            shown=np.ascontiguousarray(shown).reshape(len(shown), -1),
            blur=1e-6 * (each["charge_rate"] + each["discharge_rate"] + room / scenario.period),
            forecasted=ahead,
            knots=self.mode.knots,
            **meters.tables(self._solvers.problem, self.columns),
            rows=self._walks.rows,
            starts=split.starts,
            fields=observer.starts,
            scaling=scaling,
            clock=np.column_stack([np.sin(turns), np.cos(turns)]),
            all_rows=self._walks.all_rows,
            first_slot=round(scenario.first_hour / scenario.period),
            horizon=int(scenario.horizon),
            reach=reach,
            outcomes=int(self.process.outcomes) if kept else 0,
            layer=sampling.TRAINING_FORECAST if hidden else sampling.FORECAST,
            in_turn=int(split.in_turn),
            random_start=int(settings.random_start),
            by_value=int(not self.mode.sets_power),
            savings=int(settings.reward != "cost"),
            shaped=int(settings.reward == "shaped" and not self.mode.follows_prices),
            stored_value=float(scales.prices.centre),
            discount=float(scenario.step_discount),
            settlement_price=float(scenario.settlement_price or 0),
            cost_scale=self.cost_scale,
        )

        self._own_accounts = []  # of the copies, and then of their idle twins
        if scenario.own_cost and scenario.own_cost.function:
            twins = 1 if settings.reward == "cost" else 2
            self._own_accounts = [OwnAccount(scenario, self.copies) for _ in range(twins)]

    def _term_tables(self) -> dict[str, Array]:
        """Where the terms' entries start from, and where they go in observations and results."""
        terms = self.observer.terms
        observed: list[tuple[Any, ...]] = []
        reported: list[tuple[Any, ...]] = []
        for name, entry in terms.entries.items():
            numbers, steps = terms.positions([name]), np.arange(entry.size)
            if entry.scale is not None:
                centre, spread = (np.broadcast_to(each, entry.size) for each in entry.scale)
                places = self.observer.fields[name].start + steps
                observed += zip(numbers, places, centre, 1 / spread, strict=True)
            if entry.reported:
                reported += zip(numbers, self.columns[name].start + steps, strict=True)
        return {
            "first_state": terms.join({name: each.start for name, each in terms.entries.items()}),
            "observed": records(observed, number="u4", place="u4", centre="f8", gain="f8"),
            "reported": records(reported, number="u4", place="u4"),
            "timed": terms.timed_places,
        }

    def _timetable(self, last_start: int) -> dict[str, Any]:
        """The timed entries of every episode that starts by this period."""
        first, table = self.observer.terms.timetable(last_start + self.scenario.horizon + 1)
        return {"timetable": table, "timetable_start": first}

    def _optional(self) -> dict[str, int]:
        shares_peaks = self.settings.income and bool(self.scenario.peaks)  # by the purchases
        return meters.sizes(self.scenario, self.settings.outputs or shares_peaks)

    @property
    def fallbacks(self) -> int:  # type: ignore[override]
        return self._solvers.fallbacks

    def labels(self) -> dict[str, Array]:
        return {} if self._points is None else {"point": self._points[self._copy["row"]]}

    def calendar_periods(self, copy: int) -> Array:
        """The numbers on the scenario's calendar of all periods of a copy's episode."""
        e, steps = self._state, np.arange(self.scenario.horizon)
        state = e.copy[copy]
        return e.rows[state["row"] + steps] if len(e.rows) else state["slot"] - e.first_slot + steps

    def impose(self, period: int, entries: Mapping[str, Array], values: Array, left: int) -> Array:
        """Put every copy in a period of the calendar, with so many `left`, and observe it.

        It is for live operation, whose scenario has no recorded data. The caller has checked the
        `entries` of the state and the disturbances' `values`.
        """
        horizon, terms = self.scenario.horizon, self.observer.terms
        if len(self._state.rows) or len(self._state.idle_costs) or not 1 <= left <= horizon:
            raise ValueError(
                "impose takes no recorded data, plain costs and a period in an episode"
            )
        given = np.full((self.copies, terms.size), np.nan)
        for name, numbers in entries.items():
            given[:, terms.places[name]] = numbers
        seen, results = np.empty(self._shapes[0], np.float32), np.empty(self._shapes[1]).ravel()
        every = np.ones(self.copies, bool)
        self._begin(every, np.array([period] * self.copies), given, seen.ravel(), results)
        e, self._ready = self._state, True
        e.copy["slot"], e.copy["t"] = e.first_slot + period - (horizon - left), horizon - left
        e.values[:] = values
        self._begin(~every, np.zeros(0, np.int64), given, seen.ravel(), results)
        return seen

    def present(self) -> tuple[Array, dict[str, Array]]:
        """The true disturbances `[copy, disturbance]` of the present period, and the entries."""
        state, places = self._state.state.copy(), self.observer.terms.places
        return self._state.values.copy(), {name: state[:, at] for name, at in places.items()}

    def future(self, copy: int) -> Array:
        """The disturbances `[period, disturbance]` of a copy's whole episode, for bounds."""
        e, steps = self._state, np.arange(self.scenario.horizon)
        state = e.copy[copy]
        rows = e.rows[state["row"] + steps] if len(e.rows) else 0 * steps
        slots = self.scenario.calendar.slot(rows) if len(e.rows) else state["slot"] + steps
        return self.process.path(
            int(state["seed"]), len(steps), slots % len(e.clock), rows, int(state["episode"])
        )

    @property
    def _copy(self) -> Array:
        return self._state.copy

    def _starts(self, start: Any) -> Array:
        scenario = self.scenario
        length, horizon = scenario.recorded_periods, scenario.horizon
        if start is None:
            if length and not len(self._state.starts):
                raise InputError(
                    f"Scenario {scenario.name!r}: the {self.settings.split} split is shorter than "
                    f"the horizon of {horizon} periods. Shorten the horizon, or give a start"
                )
            return np.zeros(0, dtype=np.int64)
        periods = (
            self._for_each("start", scenario.calendar.hours_to("start", start), (self.copies,))
            / scenario.period
        )
        last = length - horizon if length else 2**40
        if not np.all(
            (np.abs(periods - periods.round()) < 1e-6) & (periods >= 0) & (periods <= last)
        ):
            limit = f" to {last * scenario.period:g}" if length else " on"
            if length and scenario.calendar.dated:
                limit += ", or a time from {} to {},".format(*scenario.calendar.local([0, last]))
            raise InputError(
                f"reset: start must be an hour from 0{limit} at which a period begins, not {start}"
            )
        first = periods.round().astype(np.int64)
        if scenario.parts:
            locate(scenario.parts, first, horizon)
        return self._walks.places(first, horizon) if length else first

    def _begin(self, mask: Array, start: Array, given: Array, seen: Array, results: Array) -> None:
        if len(start) and len(self._state.timed) and not self.scenario.recorded_periods:
            longer = self._timetable(int(start.max()))
            if len(longer["timetable"]) > len(self._state.timetable):
                self._state = stepping.State(**self._state.__getstate__() | longer)
        for account in self._own_accounts:
            account.restart(mask)
        dispatch = self._solvers.problem.tables, self._solvers.workspaces[0].work
        stepping.reset.call(
            *dispatch, self.process.tables, self._state, mask, start, given, seen, results
        )

    def _advance(self, action: Array, seen: Array, results: Array) -> bool:
        e = self._state
        arguments = self.copies, self.process.tables, e, action, seen, results
        if not self._own_accounts:
            return self._solvers.run(stepping.step, *arguments)
        before = e.state.copy(), e.idle_state.copy(), e.values.copy()
        if stepped := self._solvers.run(stepping.step, *arguments):
            self._add_own_cost(*before, results.reshape(self.copies, -1))
        return stepped

    def _add_own_cost(self, state: Array, idle_state: Array, values: Array, results: Array) -> None:
        """Add it to the cost, its line and the reward of a period that began with these."""
        e, acted, levels = self._state, self.periods > 0, self.observer.terms.places["level"]
        own, *idle = self._own_accounts
        power = results[:, self.columns["power"]]
        cost = own.charge(acted, state[:, levels], e.state[:, levels], power, values)
        results[:, COST] += cost
        if "accounts" in self.columns:
            results[:, self.columns["accounts"].start + self.lines.index("own_cost")] = cost
        gain = -cost
        for twin in idle:
            ends = idle_state[:, levels], e.idle_state[:, levels]
            gain += twin.charge(acted, *ends, 0 * power, values)
        if e.shaped:
            gain *= e.discount ** (self.periods - 1.0)
        results[:, REWARD] += gain / self.cost_scale
