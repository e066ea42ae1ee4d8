"""The time columns of a table, put together as one wall-clock time for each row."""

import calendar
from dataclasses import dataclass, replace
from datetime import UTC

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ...support.text import fold
from ..remarks import WARNING
from .columns import periods_a_day, says_end, says_start
from .numbers import is_missing
from .stamps import DAY, Stamps, days_of, is_clock, read_days, read_stamps
from .table import Table, listing
from .zones import offset_of, zones_in

_SERIAL_OF_1970 = 25_569


@dataclass
class Times:
    """When each row is, as the file writes it."""

    days: np.ndarray  # since 1970
    seconds: np.ndarray  # since that day's midnight
    offset: np.ndarray  # seconds ahead of UTC, or NaN
    repeat: np.ndarray  # marked as the second pass of a repeated hour
    names: list[str]  # the columns used
    label: str | None = None  # a zone's abbreviation found in the cells
    ending: bool = False  # the stamps are the ends of the periods
    counted: bool = False  # the periods are numbered through the day
    spans: bool = False  # the cells give both ends of each period
    stated: bool = False  # the file or the user says where in its period a stamp lies

    @property
    def wall(self) -> np.ndarray:
        return self.days * DAY + self.seconds


def has_dates(chosen: dict[str, int]) -> bool:
    return bool({"date", "serial", "epoch"} & chosen.keys()) or {"year", "month"} <= chosen.keys()


def dated_rows(table: Table, chosen: dict[str, int], drop: bool) -> Table:
    """The table with a date in every row. With `drop`, rows that lack one are left out."""
    column = next(chosen[role] for role in ("date", "serial", "epoch", "year") if role in chosen)
    cells = table.columns[column]
    short = cells.filter(pc.less(pc.utf8_length(cells), 8)).unique().to_pylist()
    blank = pc.is_in(cells, pa.array([*filter(is_missing, short)], pa.string())).to_numpy()
    if not blank.any():
        return table
    first, count = int(blank.argmax()), int(blank.sum())
    if first and blank.mean() > 0.75 and chosen.keys() & {"clock", "hour", "period"}:
        table.notes.append("Took each date for the rows under it, which have none.")
        above = np.maximum.accumulate(np.where(blank, 0, np.arange(len(blank))))
        columns = [c.take(above) if i == column else c for i, c in enumerate(table.columns)]
        return replace(table, columns=columns)
    more = f", nor have {count - 1} more" if count > 1 else ""
    if blank.mean() > 0.5:
        raise table.error(first, f"the row has no date{more}. Correct them, or set time=.")
    if not drop:
        raise table.error(
            first,
            f'the row has no date{more}. Set missing="drop" to leave such rows out, or another '
            "value of missing= to fill the gap that this may leave.",
            missing="drop",
        )
    table.notes.append(f"Left out {count} row(s) without a date, from {table.at(first)}.")
    return table.take(np.flatnonzero(~blank))


def read_times(
    table: Table, chosen: dict[str, int], order: str | None, stamps: str | None
) -> Times:
    """Read the `chosen` columns. `order` and `stamps` are the options `date_order` and `stamps`."""
    times, interval = _dates(table, chosen, order)
    name = times.names[-1]
    daily = 2 < len(times.days) == len(np.unique(times.days))
    if chosen.keys() & {"clock", "hour", "period"} and np.ptp(times.seconds) == 0 and not daily:
        interval = _add_time_of_day(table, chosen, times, stamps)
        name = table.names[_time_of_day(chosen)]
    if "zone" in chosen and np.isnan(times.offset).all():
        _add_zones(table, chosen["zone"], times)
    if "repeat" in chosen:
        flags = pd.Series(table.cells(chosen["repeat"])).str.lower()
        times.repeat = times.repeat | flags.isin(["y", "yes", "true", "1"]).to_numpy()
    table.notes.append(f"Took the time from {listing(times.names)}.")
    _as_one_year(table, times)
    times.spans, times.stated = interval, True
    if times.counted:
        return times
    if not interval:
        _close_days(times)
    midnights = times.ending or ((times.seconds == DAY).any() and times.seconds.all())
    # The Australian market operator's SETTLEMENTDATE is the end of the interval.
    named = says_end(name) or (name == "SETTLEMENTDATE" and times.seconds.any())
    times.ending = stamps == "end" if stamps else not interval and bool(named or midnights)
    times.stated = bool(stamps or times.ending or interval or says_start(name))
    if not times.stated:
        first, last = times.wall.min(), times.wall.max()
        if last % DAY == 0 and 0 < first % DAY <= 3600:
            table.notes.append(
                "Took each stamp as the start of its period, though the last is at midnight. "
                'If they are the ends, set stamps="end".'
            )
    return times


def _dates(table: Table, chosen: dict[str, int], order: str | None) -> tuple[Times, bool]:
    size = len(table.lines)
    unknown, no = np.full(size, np.nan), np.zeros(size, bool)
    if "date" in chosen:
        column = chosen["date"]
        found = read_stamps(table, column, dated=True)
        days = read_days(table, found, column, order)
        names = [table.names[column]]
        times = Times(days, found.seconds, found.offset, found.repeat, names, found.label)
        return times, found.interval
    for role in chosen.keys() & {"serial", "epoch"}:
        values = counts(table, chosen[role], whole=False)
        if role == "serial":
            values = (values - _SERIAL_OF_1970) * DAY
            # Serial numbers are often saved with too few digits to give the exact second.
            if np.abs(values - np.round(values / 60) * 60).max() < 5:
                values = np.round(values / 60) * 60
            table.notes.append("Read the times as a spreadsheet's days since 1900.")
        else:
            values, unknown = values / 1000 ** (int(np.log10(values[0]) - 8) // 3), np.zeros(size)
        for row in np.flatnonzero(np.abs(values) > 8e9)[:1]:
            raise table.error(row, f"{table.cells(chosen[role])[row]!r} is not a valid time.")
        days, seconds = np.divmod(np.round(values).astype(np.int64), DAY)
        return Times(days, seconds, unknown, no, [table.names[chosen[role]]]), False
    parts = [chosen[part] for part in ("year", "month", "day") if part in chosen]
    year, month, day, *_ = *(counts(table, i) for i in parts), np.ones(size, np.int64)
    days, wrong = days_of(Stamps(year, month, day, no, day, unknown, no), "mdy")
    for row in np.flatnonzero(wrong)[:1]:
        raise table.error(row, f"{year[row]}-{month[row]}-{day[row]} is not a valid date.")
    return Times(days, days * 0, unknown, no, [table.names[i] for i in parts]), False


def counts(table: Table, column: int, whole: bool = True) -> np.ndarray:
    """A column of hours, periods or other plain numbers. Marks as in "H2" or "2B" are passed."""
    codes, cells = pd.factorize(table.cells(column))
    texts = pd.Series(cells).str.replace(",", ".").str.strip("HhEeAaBbXx* ")
    values = pd.to_numeric(texts, errors="coerce").to_numpy(float)[codes]
    valid = np.isfinite(values) & (values >= 0)
    if whole:
        valid &= (values == np.floor(values)) & (values < 1e12)
    for row in np.flatnonzero(~valid)[:1]:
        raise table.error(
            row, f"{cells[codes[row]]!r} in column {table.names[column]!r} is not a time."
        )
    return values.astype(np.int64) if whole else values


def _time_of_day(chosen: dict[str, int]) -> int:
    return next(chosen[role] for role in ("clock", "hour", "period") if role in chosen)


def _add_time_of_day(
    table: Table, chosen: dict[str, int], times: Times, stamps: str | None
) -> bool:
    """Set the seconds from the columns beside the date. Return whether they are intervals."""
    column = _time_of_day(chosen)
    name = table.names[column]
    times.names.append(name)
    times.offset = np.full(len(times.days), np.nan)
    if "clock" in chosen:
        found = read_stamps(table, column, dated=False)
        cells = table.cells(column)
        # In "00-01" the tail is the end of the hour, not an offset.
        spans = found.interval or (is_clock(cells[0]) and ":" not in cells[0] and "-" in cells[0])
        times.seconds, times.repeat, times.label = found.seconds, found.repeat, found.label
        times.offset = found.offset if found.label or not spans else times.offset
        return spans
    number = counts(table, column)
    times.repeat = np.array([cell[-1] in "BbXx*" for cell in table.cells(column)])
    if "hour" in chosen and number.max() >= 100 and (number % 100 < 60).all():
        times.seconds = number // 100 * 3600 + number % 100 * 60
        return False
    per_day = (
        24 if "hour" in chosen and number.max() <= 25 else _per_day(table, name, number, times)
    )
    if "minute" in chosen and "hour" in chosen:
        minutes = counts(table, chosen["minute"])
        times.names.append(table.names[chosen["minute"]])
        if number.min() == 0 or (number.max() < 24 and minutes.min() < 60) or minutes.max() == 0:
            times.seconds = number * 3600 + minutes * 60
        else:  # hours 1 to 24, and minutes up to 60 within them
            times.seconds = (number - 1) * 3600 + minutes * 60
        times.ending = bool(minutes.max() == 60)
        return False
    if number.min() == 0:
        from_one = stamps == "end" or (not stamps and says_end(name))
    elif stamps:
        from_one = stamps == "end"
    elif "hour" not in chosen or says_end(name) or number.max() >= 24:
        from_one = True
    elif says_start(name):
        from_one = False
    else:
        raise table.error(
            0,
            f"column {name!r} has neither hour 0 nor hour 24, so hour 1 may start or end at "
            '01:00. Set stamps="start" or stamps="end".',
            stamps="end",
        )
    times.seconds, times.counted = (number - from_one) * (DAY // per_day), True
    if from_one:
        table.notes.append(f"Counted {name!r} from 1, so number 1 starts at midnight.")
    if "hour" in chosen and "period" in chosen:
        part = counts(table, chosen["period"])
        if part.max() - part.min() + 1 in (2, 4, 6, 12):
            times.seconds += (part - part.min()) * 3600 // (part.max() - part.min() + 1)
            times.names.append(table.names[chosen["period"]])
        elif part.max() > 25:
            return _add_time_of_day(table, {"period": chosen["period"]}, times, stamps)
    return False


def _add_zones(table: Table, column: int, times: Times) -> None:
    """Take each row's zone from a column, unless the times are in UTC by their own name."""
    if zones_in(" ".join(times.names)) == [UTC]:
        return
    codes, labels = pd.factorize(table.cells(column))
    times.offset = np.array([offset_of(label) for label in labels], float)[codes]
    times.label = labels[0]
    name = table.names[column]
    unknown = [each for each in labels if np.isnan(offset_of(each)) and not zones_in(each)]
    if unknown := [each for each in unknown if not is_missing(each)]:
        table.notes.append(
            f"{WARNING}Column {name!r} gives the zone {unknown[0]!r}, which is not known and was "
            "passed over. Set timezone= to the zone that the times are in."
        )
    else:
        table.notes.append(f"Took the zone from {name!r}.")


def _per_day(table: Table, name: str, number: np.ndarray, times: Times) -> int:
    if per_day := periods_a_day(number):
        return per_day
    most = number.max() + (number.min() == 0)
    if "settlement" in fold(name) and most <= 50:
        return 48
    raise table.error(
        int(number.argmax()),
        f"column {name!r} counts to {most}, which does not tell how long a period is. "
        "Set time=false with start= and step= to take the rows in order.",
    )


def _close_days(times: Times) -> None:
    """Some meters write the midnight that ends a day as 00:00 of that same day."""
    late = np.r_[False, (times.days[1:] == times.days[:-1]) & (times.seconds[:-1] > DAY * 0.9)]
    late &= times.seconds == 0
    always = late.any() and late.sum() == (times.seconds == 0).sum()
    if always and np.mean(np.diff(times.wall + late * DAY) >= 0) > 0.9:
        times.seconds = times.seconds + late * DAY


def _as_one_year(table: Table, times: Times) -> None:
    """A typical year takes each month from another year. Its dates run on but for the year."""
    moves = np.abs(np.diff(times.days))
    leaps = np.flatnonzero(moves > 300)
    if not len(leaps) or np.diff(np.unique(times.days)).max() < 28:
        return
    dates = times.days.astype("M8[D]")
    months = dates.astype("M8[M]")
    day, month = (dates - months).astype(np.int64), months.astype(np.int64) % 12
    if day[leaps + 1].any():
        return
    month += 12 * np.r_[0, np.cumsum((np.diff(month) == -11) & (moves <= 1))]
    first = dates[0].item().year
    for leap in (False, True):
        year = next(y for y in range(first, 0, -1) if calendar.isleap(y) == leap)
        days = ((year - 1970) * 12 + month).astype("M8[M]").astype("M8[D]").astype(np.int64) + day
        steps = np.diff(days * DAY + times.seconds)
        even = (steps[leaps] == np.median(steps)).all() and 0 < np.median(steps) <= DAY
        if even and steps.min() >= -3600 and np.ptp(days) <= 366:
            times.days = days
            table.notes.append(f"Took months of different years as one typical year, {year}.")
            return
