"""All terms, and those of one scenario side by side. A new term is added to `TERMS`."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from ...grid.features import STATELESS, require
from ...support.arrays import Array
from ...support.errors import InputError, NotApplicable
from ..columns import Column
from .ageing import Ageing
from .dates import Dates
from .fixed import FixedCharges
from .inflow import Inflow
from .level import Level
from .own_cost import OwnCost
from .peaks import Peaks
from .reserves import Reserves
from .term import ENERGY, STANDARD_LINES, Entry, Line, Term
from .vehicles import Vehicles
from .warranty import Warranty

# In the order of their routines, of their fields in the observation and of their states in a plan.
TERMS: tuple[type[Term], ...] = (
    Level,
    Vehicles,
    Inflow,
    Peaks,
    Dates,
    FixedCharges,
    Reserves,
    Warranty,
    Ageing,  # which follows all that moves a level
    OwnCost,
)
LEARNABLE = tuple(feature for term in TERMS if term.learnable for feature in term.features)
_MOST_YEARS = 100  # that a timetable covers


class Terms:
    """The terms that a scenario has, in `present`. Its state is all their `entries` end to end.

    Attributes:
        places: Where each entry is in the state.
        lines: Those of its accounts, in their order, by name.
        timed_places: The positions of the timed entries, which are the columns of a timetable.
        timed_columns: Where each of those entries is among these columns.
    """

    def __init__(self, scenario: Any) -> None:
        self._scenario = scenario
        self.present = [term for kind in TERMS if (term := kind(scenario)).present]
        self.entries = {entry.name: entry for term in self.present for entry in term.entries()}
        self.places, self.size = _end_to_end(self.entries)
        self.lines = _lines_of(self.present)
        timed = {name: entry for name, entry in self.entries.items() if entry.timed}
        self.timed_columns, count = _end_to_end(timed)
        self.timed_places = self.positions(timed)
        self._first, self._table = 0, np.zeros((0, count))

    def positions(self, names: Any) -> Array:
        """The positions in the state of all numbers of these entries."""
        everything = np.arange(self.size)
        return np.concatenate([everything[:0], *(everything[self.places[n]] for n in names)])

    def join(self, numbers: Mapping[str, Any]) -> Array:
        """One state, from the numbers of every entry."""
        state = np.empty(self.size)
        for name, place in self.places.items():
            state[place] = numbers[name]
        return state

    def line_of(self, term: Term) -> int:
        """Where a term's line is in the accounts. Without one, its cost counts as energy."""
        return list(self.lines).index(term.line.name) if term.line else ENERGY

    def columns(self) -> tuple[list[Column], Array]:
        """Those that the terms add to the dispatch, and the line that holds each one's cost."""
        columns, lines = [], []
        for term in self.present:
            for column in term.columns():
                if column.kind != term.name or self.line_of(term) == ENERGY:
                    raise TypeError(
                        f"The term {term.name} must give its columns its name as their kind, and "
                        "have a line other than energy"
                    )
                columns.append(column)
                lines.append(self.line_of(term))
        return columns, np.array(lines, dtype=np.int64)

    def require_planned(self, name: str) -> None:
        """Refuse, in this planner's name, a scenario that has more than a plan models."""
        scenario = self._scenario
        unplanned = [term for term in self.present if not term.planned]
        # A term may be absent though its feature is not, as with a demand charge of 0.
        harmless = {feature for kind in TERMS for feature in kind.features}
        harmless -= {feature for term in unplanned for feature in term.features}
        require(name, scenario, ("memory", "delay", "shocks", *STATELESS, *harmless))
        if scenario.own_cost and "own_cost" not in harmless:
            raise NotApplicable(
                f"{name} leaves out {scenario.name}'s own cost, so it holds only if that is "
                "declared never_negative"
            )
        if unplanned:  # and it has no feature of its own
            raise NotApplicable(f"{name} does not model {scenario.name}'s {unplanned[0].name}")

    def routines(self, moment: str) -> list[Any]:
        """Those that the terms have for this moment of a period."""
        return [term.routines[moment] for term in self.present if moment in term.routines]

    def timetable(self, stop: int) -> tuple[int, Array]:
        """A first period, at least a day before 0, and the timed entries from it up to `stop`."""
        if self.timed_columns and stop > self._first + len(self._table):
            calendar, year = self._scenario.calendar, 366 * self._scenario.slots
            if stop > _MOST_YEARS * year:
                raise InputError(
                    f"Scenario {self._scenario.name!r}: its charges follow the calendar, so an "
                    f"episode must lie within {_MOST_YEARS} years of its start"
                )
            stop = max(stop, min(2 * len(self._table), stop + year))  # so that it seldom grows
            firsts, stops = calendar.month_bounds([-self._scenario.slots, stop])
            periods = np.arange(firsts[0], stops[1])
            found = {k: v for term in self.present for k, v in term.timed(periods).items()}
            table = np.hstack([found[name] for name in self.timed_columns], dtype=float)
            self._first, self._table = int(periods[0]), np.ascontiguousarray(table)
        return self._first, self._table

    def timed(self, periods: Array | None) -> dict[str, Array]:
        """The timed entries `[..., number]` in these periods of the calendar, if any are given."""
        if periods is None or not self.timed_columns:
            return {}
        first, table = self.timetable(int(np.maximum.reduce(periods, None, initial=0)) + 1)
        rows = table.take(periods - first, axis=0)
        return {name: rows[..., at] for name, at in self.timed_columns.items()}


def is_cash(line: str) -> bool:
    """Whether somebody pays this line of any scenario's accounts."""
    return _lines_of(TERMS)[line].cash


def _lines_of(terms: Iterable[Term | type[Term]]) -> dict[str, Line]:
    own = [term.line for term in terms if term.line]
    return {line.name: line for line in (*STANDARD_LINES, *own)}


def _end_to_end(entries: Mapping[str, Entry]) -> tuple[dict[str, slice], int]:
    places, size = {}, 0
    for name, entry in entries.items():
        places[name] = slice(size, size + entry.size)
        size += entry.size
    return places, size
