"""The date, as a policy observes it where demand charges go by months or weekdays.

It shows the share of the calendar month that is left, the month, and the share of the week that has
passed. The year is not shown, since a bill does not depend on it.
"""

from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any

import numpy as np

from ...support.arrays import Array
from ...support.jit.compiled import Kernel, inline
from .term import Entry, Term

CYCLE = 28  # years, after which the calendar repeats


@inline
def _week(slots: int, first_weekday: Any, elapsed: Any) -> Any:
    """The share of the week, counted in periods from the start of the month."""
    return (first_weekday * slots + elapsed) % (7 * slots) / (7 * slots)


@Kernel
def _find_periods(months: Array, slots: int, date: Array, left: Array, found: Array) -> None:
    for i in range(len(found)):
        month = min(max(round(date[2 * i]) - 1, 0), 11)
        for year in range(CYCLE):
            first, length = months[0, month, year], months[1, month, year]
            exact = length * (1 - left[i]) if left[i] >= 0 else 0.0  # not NaN, which has no row
            elapsed = round(exact)
            same_share = abs(exact - elapsed) < 1e-7 * length
            same_day = abs(_week(slots, months[2, month, year], elapsed) - date[2 * i + 1]) < 1e-6
            if year == 0 or (same_share and same_day):
                found[i] = first + elapsed
            if same_share and same_day:
                break


class Dates(Term):
    planned, learnable = "exactly", True

    @property
    def present(self) -> bool:
        return any(peak.charge.needs_dates for peak in self.scenario.peaks)

    def entries(self) -> list[Entry]:
        scale = np.array([6.5, 0.5]), np.array([5.5, 0.5])
        flags: dict[str, Any] = {"timed": True, "learned": False}
        return [
            Entry("billing_left", "share of the month", ("",), 1, 0, 1, (0.0, 1.0), **flags),
            Entry("date", "1 to 12, share", ("month", "week"), 1, (1, 0), (12, 1), scale, **flags),
        ]

    def timed(self, periods: Array) -> dict[str, Array]:
        calendar = self.scenario.calendar
        first, stop = calendar.month_bounds(periods)
        week = _week(self.scenario.slots, calendar.weekday(first), periods - first)
        return {
            "billing_left": ((stop - periods) / (stop - first))[:, None],
            "date": np.column_stack([calendar.month(periods), week]),
        }

    def period(self, read: Mapping[str, Callable[[Array], Array]], seen: Array) -> Array:
        """The earliest period that has this date."""
        date, left = read["date"](seen), read["billing_left"](seen)
        found = np.empty(seen.shape[:-1], np.int64)
        slots = self.scenario.slots
        _find_periods.call(self._months, slots, date.ravel(), left.ravel(), found.ravel())
        return found

    @cached_property
    def _months(self) -> Array:
        """`[first period or length or first weekday, month, year]`, from the data's start on."""
        calendar, slots = self.scenario.calendar, self.scenario.slots
        some_days = np.arange(-1, 366 * (CYCLE + 1), 27)
        starts = np.unique(calendar.month_bounds(some_days * slots)[0])[: 12 * CYCLE + 1]
        firsts = starts[:-1]
        order = np.argsort(calendar.month(firsts), kind="stable")
        facts = np.array([firsts, np.diff(starts), calendar.weekday(firsts)])
        return np.ascontiguousarray(facts[:, order]).reshape(3, 12, CYCLE)
