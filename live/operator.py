"""A policy that turns measurements into set-points."""

import math
import warnings
from datetime import datetime
from typing import Any

import numpy as np

from ..dispatch.library import SolverError
from ..envs.catalog import Source
from ..evaluation.policies.entries import Entry
from ..support.arrays import Array
from ..support.checks import one_of
from ..support.errors import InputError
from .asking import Asker
from .choice import choose
from .clock import Clock
from .decision import Decision
from .history import Decided, History
from .plant import Plant
from .readings import Reader, Reading, Record
from .recorder import Recorder

_ARGUMENTS = (
    "time",
    "level",
    "values",
    "forecasts",
    "history",
    "past_forecasts",
    "until",
    "awards",
)
_TRACKED = "open_cycles"  # state that follows from the levels


class Operator:
    """Runs a policy on live measurements, one period at a time and with no last period.

    Args:
        policy: A run folder, which needs nothing else: no scenario file, no data and no PyTorch.
            Or, with a scenario, a controller's name or any other policy that `evaluate` takes.
        scenario: An id, a scenario file or a scenario. One that names no version runs as version 1,
            or as the run was trained.
        **options: The controller's own.

    Attributes:
        scenario: Its public description.
        storages: The storages' names. One without a name has its number, from "0".
        reserves: The reserve products' names.
        series: The series' names.
        delayed: The names of those whose value is known only in the period after it.
        forecast_horizon: How many periods a forecast must cover.
        state: The keywords of the other state that `decide` needs here, with their units.
        history: How many past periods bear on a decision.
    """

    def __init__(self, policy: Entry, scenario: Source | None = None, **options: Any) -> None:
        choice = choose(policy, scenario, options)
        self.scenario = choice.scenario.public()
        self._clock = Clock(self.scenario)
        self._plant = Plant(self.scenario, self._clock)
        self._asker = Asker(choice.policy, self._plant)
        self._reader = Reader(self._plant.observer, self._clock, self._plant.storage_names)
        self._history = History(self._asker, self._clock)
        self.storages, self.series = self._plant.storage_names, list(self.scenario.disturbances)
        self.reserves = self._plant.product_names
        self._recorder = Recorder(self._plant.observer)
        self.delayed = [self.series[d] for d in self._plant.observer.delayed]
        self.forecast_horizon = self.scenario.forecast_horizon
        self.history = max(self._asker.history, self._recorder.length)
        self.state = {name: unit for name, (unit, _) in self._plant.states.items()}
        for note in choice.notes:
            warnings.warn(note, stacklevel=2)

    def decide(
        self,
        /,
        time: Any,
        level: Any,
        values: Any,
        forecasts: Any = None,
        *,
        history: Any = None,
        past_forecasts: Any = None,
        until: Any = None,
        awards: Any = None,
        **state: Any,
    ) -> Decision:
        """Decide what the storages do in one period. All numbers are in the scenario's units.

        Args:
            time: A time within the period. One without a zone is on the scenario's clock.
            level: Each storage's MWh at the period's start: in order, or by name.
            values: Each series' present value, by name. For a delayed one, its previous value.
                A tariff's prices may be left out, here and in the forecasts.
            forecasts: Each series' values in the following periods, by name. A delayed one's
                begin with the present period. A series that has a distribution may be left out.
                One that is too short is continued, with a note.
            history: Each series' values in the preceding periods, the earliest first. They replace
                what the operator remembers.
            past_forecasts: The latest forecast of each value in `history`, and then of the
                present one if that is measured.
            until: When operation ends, if it does. The policy then ends as in an episode.
            awards: The MW of each reserve product that are already held for this period.
            **state: The other state that the attribute `state` lists, such as `peak`. Without
                `open_cycles`, it follows them from the levels that it is told.

        Raises:
            InputError: Something is missing, unknown, not a number or far out of its range.
                The operator then stays as it was.
        """
        for name in state:
            one_of("argument", name, [*_ARGUMENTS, *self.state])
        clock, reader = self._clock, self._reader
        latest = self._history.latest
        moment, which_time = clock.read("time", time, latest.moment if latest else None)
        start = clock.period_of(moment)
        measured, series, continued = reader.series(start, values, forecasts)
        past = None if history is None else reader.past(start, history)
        state, notes = self._state({"level": level, **state})
        untold = self._track(start, state)
        remaining, which_end = self._remaining(start, until)
        bounded, held = reader.within_bounds(series), reader.awards(awards, self.reserves)
        reading = Reading(start, state.pop("level"), bounded, state, remaining, awards=held)

        ahead = series if self.delayed else series[1:]
        notes += reader.warnings(measured[None], "values") + reader.warnings(ahead, "forecasts")
        if past is not None:
            notes += reader.warnings(past, "history")
            past = reader.within_bounds(past)
        doubtful = list(notes)
        if clock.zone is None and moment.tzname() == "UTC":
            notes.append(
                f"The time is in UTC, and {self.scenario.name} names no zone, so its clock is "
                f"taken to show {moment:%H:%M}. If its data had local times, give those."
            )
        if self._recorder.length:
            record, lacking = self._record(
                reading, reader.within_bounds(measured), past, past_forecasts
            )
            reading = reading._replace(record=record)
            notes += filter(None, [lacking])
        memory, assumed = self._history.recall(reading, past)
        try:
            decision = Decision(self._asker, self._plant, clock, reading, memory)
        except (InputError, SolverError) as error:
            if not doubtful:
                raise
            raise InputError(f"{' '.join(doubtful)} No decision could be made: {error}") from None
        decision.notes = [
            *notes,
            *continued,
            *filter(None, [which_time, which_end, assumed, untold]),
        ]
        decision.notes += self._short_of_awards(decision, reading)
        for note in decision.notes:
            warnings.warn(note, stacklevel=2)
        self._history.latest = Decided(moment, reading, memory, decision._left)
        reader.keep(reading)
        return decision

    def _track(self, start: datetime, state: dict[str, Array]) -> str:
        """Add the open cycles to a state that lacks them. Return what had to be assumed."""
        if _TRACKED not in self.state or _TRACKED in state:
            return ""
        latest = self._history.latest
        if latest is None or self._clock.periods(latest.reading.time, start) < 0:
            state[_TRACKED] = np.array(self._plant.observer.terms.entries[_TRACKED].start)
            return (
                f"No cycle counts as open yet. Give {_TRACKED} to go on from an earlier decision."
            )
        if self._clock.periods(latest.reading.time, start) == 0:
            state[_TRACKED] = latest.reading.state[_TRACKED]
        else:
            state[_TRACKED] = self._plant.open_cycles(latest.reading, state["level"])
        return ""

    def _short_of_awards(self, decision: Decision, reading: Reading) -> list[str]:
        held = () if reading.awards is None else reading.awards
        return [
            f"The storages can hold only {mw:.4g} of the {owed:g} MW of {name!r} that were awarded."
            for (name, mw), owed in zip(decision.reserves.items(), held, strict=False)
            if mw < owed * (1 - 1e-6)
        ]

    def _record(
        self, now: Reading, measured: Array, past: Array | None, past_forecasts: Any
    ) -> tuple[Record, str]:
        """The series' past at this reading, and what had to be assumed for it."""
        recorder, latest, present, note = self._recorder, self._history.latest, now.series[0], ""
        missed = self._history.missed(now)
        if past is None and past_forecasts is None and latest and -1 <= missed < recorder.length:
            record = recorder.after(latest.reading, present, missed)
            if missed > 0:
                note = f"The forecast's errors of the last {missed} period(s) count as none."
        else:
            past = now.series[:0] if past is None else past
            forecasts = self._reader.past_forecasts(now.time, past_forecasts, past, present)
            record, note = recorder.start(past, forecasts)
        return recorder.with_late_values(record, measured, present), note

    def _state(self, given: dict[str, Any]) -> tuple[dict[str, Array], list[str]]:
        """The levels and the other state, and the notes on them."""
        state, notes = {}, []
        for name in ("level", *self.state):
            entry = self._plant.observer.terms.entries[name]
            if name == _TRACKED and given.get(name) is None:
                continue
            if name not in given:
                raise InputError(
                    f"{self.scenario.name} needs {name} too, in {entry.unit}, for "
                    + ", ".join(entry.labels)
                )
            state[name], own_notes = self._reader.state(entry, given[name])
            notes += own_notes
        return state, notes

    def _remaining(self, start: datetime, until: Any) -> tuple[int | None, str]:
        """The periods left. An end that is further off than an episode is long counts as none."""
        if until is None:
            return None, ""
        end, assumed = self._clock.read("until", until)
        periods = math.ceil(self._clock.periods(start, end))
        if periods < 1:
            raise InputError(f"until is {until}, which is not after the period's start, {start}")
        return periods if periods <= self.scenario.horizon else None, assumed
