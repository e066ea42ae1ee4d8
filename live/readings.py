"""From what a user measured, by name and in physical units, to checked arrays."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import datetime
from typing import Any, NamedTuple

import numpy as np

from ..dispatch.terms.term import Entry
from ..envs.observations.observer import Observer
from ..grid.devices import Market
from ..grid.money.rates import prices_of
from ..grid.uncertainty.disturbances import Profile, Withheld
from ..grid.uncertainty.process import Process
from ..support.arrays import Array, all_finite
from ..support.checks import number, one_of
from ..support.errors import InputError
from .clock import Clock

_FAR = 0.25  # of the width of the training data's range, beyond either of its ends
_ABSURD = 1e6  # times the size of that range. No solver can weigh such a value against the others
_ROUNDING, _METER_ERROR = 1e-6, 0.05  # of the range of a level, or of other state
_LISTS = list, tuple
_DATE = re.compile(r"\d+[-/.]\w+[-/.]\d+")


class Record(NamedTuple):
    """The series' past, for an observation that shows `previous` values or `errors`."""

    values: Array  # [period, disturbance] up to the one before the present
    forecasts: Array  # the latest forecast of each of those, and then of the present one

    def extended(self, values: Array, forecasts: Array, length: int) -> "Record":
        """The record of later periods, which keeps at most `length` of them."""
        values, forecasts = np.vstack([self.values, values]), np.vstack([self.forecasts, forecasts])
        return Record(values[-length:], forecasts[-length - 1 :])

    def earlier(self, periods: int) -> "Record":
        """What it was so many periods ago, or as far back as it goes."""
        kept = max(len(self.values) - periods, 0)
        return Record(self.values[:kept], self.forecasts[: kept + 1])


class Reading(NamedTuple):
    """All that a decision rests on, at the start of a period."""

    time: datetime
    level: Array  # [storage] MWh
    series: Array  # [period, disturbance] the present values as known, and then the forecasts
    state: dict[str, Array]  # of the scenario's other terms, by name
    remaining: int | None = None  # the periods to the end of operation, if it has one
    record: Record | None = None
    awards: Array | None = None  # [product] MW that must be held in this period


class Reader:
    """Checks a scenario's measurements. Each error names the series or the storage."""

    def __init__(self, observer: Observer, clock: Clock, storage_names: list[str]) -> None:
        self._observer, self._clock = observer, clock
        scenario: Any = observer.scenario
        self.storage_names = storage_names
        self._process = Process(scenario.disturbances, scenario.period, observer.reach)
        self._kinds = list(scenario.disturbances.values())
        self._columns = {name: d for d, name in enumerate(observer.disturbances)}
        rates = (pair for market in scenario.of(Market) for pair in market.rates)
        self._rates = {self._columns[name]: own for name, own in rates if name in self._columns}
        unknown = {name: d for name, d in self._columns.items() if d not in self._rates}
        self._recorded = [name for name, d in unknown.items() if self._is(d, Withheld)]
        self._measured = [name for name, d in unknown.items() if not self._is(d, Profile)]
        self._by_slot = np.full((observer.slots, len(self._kinds)), np.nan)  # the latest forecasts
        self._places = {name: f"forecasts: {name!r}" for name in self._columns}  # for messages
        self._delayed = observer.delayed.tolist()
        forecast = (
            n for n in self._recorded if observer.reach or self._columns[n] in self._delayed
        )
        self._forecast = list(forecast)  # the series that need one
        self._profiled = [d for d, each in enumerate(self._kinds) if isinstance(each, Profile)]
        low, high = self._process.low, self._process.high
        width = np.where(high > low, high - low, np.abs(high))
        # Beyond these, a value is far from what training had, or from what the series can be.
        self._lowest = np.maximum(low - _FAR * width, observer.low - 0.01 * width)
        self._highest = np.minimum(high + _FAR * width, observer.high + 0.01 * width)

    def _is(self, column: int, kind: type) -> bool:
        return isinstance(self._kinds[column], kind)

    def state(self, entry: Entry, given: Any) -> tuple[Array, list[str]]:
        """A level or other state, within its range, and a sentence for each doubtful number."""
        kind, labels = "entry", list(entry.labels)
        if entry.name == "level":
            kind, labels = "storage", self.storage_names
        numbers, notes = entries(entry.name, given, labels, kind), list[str]()
        centre, spread = entry.scale or (0.0, np.inf)
        ranges = np.empty((4, len(labels)))
        ranges[0], ranges[1], ranges[2], ranges[3] = numbers, entry.low, entry.high, centre + spread
        for label, value, low, high, usual_high in zip(labels, *ranges.tolist(), strict=True):
            if low <= value <= min(high, usual_high):
                continue
            said = f"{entry.name} of {kind} {label!r} is {value:g}"
            top = high if high < np.inf else usual_high
            outside, width = max(low - value, value - high), top - low
            limits = f"{low:g} to {high:g}" if high < np.inf else f"at least {low:g}"
            if outside > _METER_ERROR * width or value > top + _ABSURD * width:
                raise InputError(f"{said}, outside its range of {limits} {entry.unit}")
            if outside > _ROUNDING * width:
                taken = min(max(value, low), high)
                notes.append(f"{said}, just outside its range. It is taken as {taken:g}.")
            elif value > top + _FAR * width:
                notes.append(
                    f"{said}, where training had {low:g} to {top:g} {entry.unit}. Check its unit."
                )
        return np.minimum(np.maximum(numbers, entry.low), entry.high), notes

    def series(self, time: datetime, values: Any, forecasts: Any) -> tuple[Array, Array, list[str]]:
        """The `values[disturbance]`, `[period, disturbance]` from the present one on, and notes.

        A delayed series' value is its previous one, and its forecast begins at the present.
        A profile and a tariff follow from the clock, and a random series from its distribution.
        """
        reach, slot, delayed = self._observer.reach, self._clock.slot(time), self._delayed
        series = np.zeros((1 + reach, len(self._kinds)))
        self._fill_profiles(series[0], time)
        self._fill_tariffs(series, time, 0)
        measured = series[0].copy()
        for name, value in self._named("values", values, self._measured).items():
            if not (isinstance(value, float) and math.isfinite(value)):
                number("values", repr(name), value)
            measured[self._columns[name]] = value
        series[0] = measured

        given = self._named("forecasts", forecasts, self._forecast)
        if len(given) < len(self._columns):
            others = (d for name, d in self._columns.items() if name not in given)
            self._fill_expected(series, time, [d for d in others if d not in self._rates])
        notes, later, from_now = [], range(1, reach + 1), range(reach + 1)
        for name, forecast in given.items():
            place, d = self._places[name], self._columns[name]
            periods = from_now if d in delayed else later
            column = _numbers(place, forecast, len(periods), finite=False)
            if periods and not len(column):
                which = "from the present one on" if d in delayed else "after the present one"
                raise InputError(f"{place} is empty. It is for the {len(periods)} periods {which}")
            self._check_stamps(place, forecast, time, periods)
            known = periods.start + len(column)
            series[periods.start : known, d] = column
            if known <= reach and d not in self._rates:
                how = self._continue(series[:, d], known, np.roll(self._by_slot[:, d], -slot))
                notes.append(f"{place} has {len(column)} of {len(periods)} values. The rest {how}.")
        for name in () if all_finite(series) else given:  # one check of all is far quicker
            _numbers(self._places[name], given[name], reach + (self._columns[name] in delayed))
        return measured, series, notes

    def _fill_expected(self, series: Array, time: datetime, which: list[int]) -> None:
        """Write the forecasts of some series that follow from their distributions or the clock."""
        reach, slot = len(series) - 1, self._clock.slot(time)
        if late := [d for d in which if d in self._delayed]:
            series[0, late] = self._expected(series[0], slot - 1, 1, late)[0]
        if reach and which:
            series[1:, which] = self._expected(series[0], slot, reach, which)
        for d in (d for d in self._profiled if d in which):  # the clock may change
            hours = (self._clock.after(time, ahead).hour for ahead in range(1, reach + 1))
            series[1:, d] = [self._kinds[d].values[hour] for hour in hours]

    def _continue(self, forecast: Array, known: int, day_before: Array) -> str:
        """Fill a forecast after its `known` periods, and say how."""
        day, how = len(day_before), "repeat the day before"
        for k in range(known, len(forecast)):
            forecast[k] = forecast[k - day] if k >= day else day_before[k]
            if np.isnan(forecast[k]):
                forecast[k] = forecast[k - 1]
                how = "repeat the day before where that was seen, and else the last value"
        return how

    def keep(self, reading: Reading) -> None:
        """Remember what was expected for a period, for the forecasts of the day after."""
        self._by_slot[self._clock.slot(reading.time) % len(self._by_slot)] = reading.series[0]

    def _fill_tariffs(self, series: Array, time: datetime, first: int) -> None:
        """Write their prices into `[period, disturbance]`, from so many periods after a time."""
        if not self._rates or not len(series):
            return
        scenario: Any = self._observer.scenario
        calendar = replace(scenario.calendar, start=time.isoformat())
        for d, rates in self._rates.items():
            series[:, d] = prices_of(rates, calendar, first + np.arange(len(series)))

    def awards(self, given: Any, products: list[str]) -> Array | None:
        """The MW that are held of each product. One that a mapping leaves out has none."""
        if given is None:
            return None
        if not products:
            raise InputError(f"awards: {self._observer.scenario.name} has no reserves")
        if isinstance(given, Mapping):
            given = dict.fromkeys(products, 0.0) | {str(name): mw for name, mw in given.items()}
        held = entries("awards", given, products, "product")
        for name, mw in zip(products, held, strict=True):
            number("awards", f"product {name!r}", mw, 0)
        return held

    def _expected(self, values: Array, slot: int, periods: int, which: list[int]) -> Array:
        """The means `[period, series]` of some series after a slot that has these values."""
        now, slots = self.within_bounds(values[None]), np.array([slot % self._observer.slots])
        return self._process.predict(now, slots, periods, np.array(which, np.uint32))[0]

    def past_forecasts(self, time: datetime, given: Any, past: Array, now: Array) -> Array:
        """The latest forecast of each of the `past` values, and of those `now` if it is given too.

        One that is not given was right.
        """
        forecasts = np.vstack([past, now])
        for name, forecast in self._named("past_forecasts", given, []).items():
            place = f"past_forecasts: {name!r}"
            if len(column := _numbers(place, forecast)) - len(past) not in (0, 1):
                raise InputError(f"{place} has {len(column)} values, and history has {len(past)}")
            self._check_stamps(place, forecast, time, range(-len(past), 1))
            forecasts[: len(column), self._columns[name]] = column
        return self.within_bounds(forecasts)

    def past(self, time: datetime, history: Any) -> Array:
        """`[period, disturbance]` of the periods before the present one, the earliest first."""
        given = self._named("history", history, self._measured)
        columns = {name: _numbers(f"history: {name!r}", each) for name, each in given.items()}
        count = max(map(len, columns.values()), default=0)
        past = np.zeros((count, len(self._kinds)))
        for row in range(count if self._profiled else 0):
            self._fill_profiles(past[row], self._clock.after(time, row - count))
        self._fill_tariffs(past, time, -count)
        for name, column in columns.items():
            place = f"history: {name!r}"
            if len(column) < count:
                raise InputError(f"{place} has {len(column)} values, and another has {count}")
            self._check_stamps(place, given[name], time, range(-count, 0))
            past[:, self._columns[name]] = column
        return past

    def within_bounds(self, series: Array) -> Array:
        """A value beyond the `low` or the `high` of its series is moved there, as in training."""
        return np.minimum(np.maximum(series, self._observer.low), self._observer.high)

    def warnings(self, series: Array, what: str) -> list[str]:
        """A sentence for each series that lies far outside what the policy knows.

        Raises:
            InputError: A value is too large to compute with.
        """
        low, high = self._process.low, self._process.high
        is_far = (series < self._lowest) | (series > self._highest)
        found = []
        for d in np.flatnonzero(is_far.any(axis=0)) if np.count_nonzero(is_far) else ():
            worst = np.maximum(low[d] - series[:, d], series[:, d] - high[d]).argmax()
            value, name = series[worst, d], self._observer.disturbances[d]
            taken = self.within_bounds(series[worst])[d]
            note = (
                f"{what}: {name!r} has the value {value:g}, where training had {low[d]:g} to "
                f"{high[d]:g}. Check its unit."
            )
            if abs(taken) > _ABSURD * (max(abs(low[d]), abs(high[d])) or 1):
                raise InputError(note.removesuffix("."))
            if taken != value:
                note += f" It is taken as {taken:g}, the limit of that series."
            found.append(note)
        return found

    def _fill_profiles(self, values: Array, time: datetime) -> None:
        for d in self._profiled:
            values[d] = self._kinds[d].values[time.hour]

    def _named(self, what: str, given: Any, needed: list[str]) -> dict[str, Any]:
        """A mapping, or a table of pandas, that has the `needed` series and no unknown one."""
        if given is not None and not hasattr(given, "items"):
            raise InputError(f"{what} must map each series' name to its numbers, unlike {given!r}")
        named = {} if given is None else dict(given.items())
        if named.keys() == self._columns.keys():
            return named
        for name in named.keys() - self._columns.keys():
            one_of(f"series in {what}:", name, self._columns)
        if missing := [repr(name) for name in needed if name not in named]:
            more = f" and {len(missing) - 8} more" if len(missing) > 8 else ""
            raise InputError(f"{what} lacks the series {', '.join(missing[:8])}{more}")
        return named

    def _check_stamps(self, place: str, given: Any, time: datetime, periods: range) -> None:
        """Numbers that come with times must be those of these periods, counted from `time`."""
        if not hasattr(given, "iloc"):  # a Series of pandas
            return
        for label, period in zip(given.index, periods, strict=False):
            stamp = getattr(label, "start_time", label)  # of a Period
            if not _DATE.search(str(stamp)):
                continue
            due = self._clock.after(time, period)
            if not self._clock.shows(due, self._clock.parse(f"{place}: each time", stamp)):
                raise InputError(f"{place} has the time {stamp} where the period of {due} is due")


def entries(what: str, given: Any, labels: Sequence[str], kind: str) -> Array:
    """One number for each label: from a mapping by label, a sequence in order, or a lone number."""
    has_labels = hasattr(given, "iloc") and given.index.dtype.kind != "i"  # a Series of pandas
    if isinstance(given, Mapping) or has_labels:
        named = {str(label): value for label, value in given.items()}
        for label in named:
            one_of(f"{kind} in {what}:", label, labels)
        for label in (each for each in labels if each not in named):
            raise InputError(f"{what} lacks the {kind} {label!r}")
        given = [named[label] for label in labels]
    listed = list(given) if isinstance(given, list | tuple) or np.ndim(given) else [given]
    if len(listed) != len(labels):
        raise InputError(
            f"{what} has {len(listed)} numbers, and must have one for each {kind}: "
            + ", ".join(labels)
        )
    pairs = zip(labels, listed, strict=True)
    return np.array([number(what, f"{kind} {label!r}", value) for label, value in pairs])


def _numbers(place: str, given: Any, most: int | None = None, finite: bool = True) -> Array:
    """The first so many of a list of numbers. With `finite`, none may be NaN or infinite."""
    if isinstance(given, _LISTS):
        are_numbers = set(map(type, given)) <= {float, int}
    elif getattr(given, "ndim", None) == 1 or np.ndim(given) == 1:
        are_numbers = hasattr(given, "dtype") and getattr(given.dtype, "kind", "O") in "fiu"
    else:
        raise InputError(f"{place} must be a list of numbers, one for each period, not {given!r}")
    if are_numbers:
        array = np.asarray(given, float)[:most]
        if not finite or all_finite(array):
            return array
    listed = list(given)[:most]
    return np.array([number(place, f"value {i}", value) for i, value in enumerate(listed, 1)])
