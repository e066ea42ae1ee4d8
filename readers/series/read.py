"""Read one time series from a CSV, Excel or Parquet file."""

import math
import os
import re
from collections.abc import Mapping, Sequence
from datetime import date, timedelta, tzinfo
from typing import Literal

import numpy as np
import pandas as pd

from ...support import limits
from ...support.errors import InputError
from .clocks import find_starts
from .columns import choose_time, choose_values, roles_of, stack_days
from .formats import read_delimited, read_parquet, read_workbook
from .numbers import read_numbers
from .periods import DUPLICATES, MISSING, count_order, fill, in_time_order
from .table import Table, matches
from .times import has_dates, read_times
from .zones import zone_named


def read_series(
    path: limits.FilePath,
    column: str | int | None = None,
    where: Mapping[str, object] | None = None,
    timezone: str | tzinfo | None = None,
    *,
    time: str | int | Sequence[str | int] | Literal[False] | None = None,
    stamps: str | None = None,
    date_order: str | None = None,
    missing: str | float | None = None,
    duplicates: str | None = None,
    start: str | date | None = None,
    step: str | timedelta | None = None,
    decimal: str | None = None,
    separator: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> pd.Series:
    """Read a column as floats in time order, indexed by the start of each period.

    The index has a zone if the file or `timezone` gives one, and is 0, 1, ... for a file without
    dates. `attrs["notes"]` lists what was done. What the file leaves open raises `InputError`,
    which names the line and the option that settles it.

    Args:
        path: Delimited text, a workbook (.xlsx, .xls, .xlsb, .ods) or Parquet.
        column: The values' column, by name or by number from 1. Needed if several hold numbers.
        where: Keeps the rows in which each given column has the given value.
        timezone: Such as "Europe/Oslo" or "UTC-7". Times without a zone are read in it, and times
            with one are converted to it.
        time: The column or columns that give the time, or False to take the rows as they come.
        stamps: Whether a stamp is the "start" or the "end" of its period.
        date_order: "dmy", "mdy" or "ymd", for dates such as 01/02/24.
        missing: For gaps and empty cells: "interpolate", "previous", a number, "keep" or "drop".
        duplicates: For rows with the same time: "first", "last", "mean" or "sum".
        start: The start of the first period of a file without dates, such as "2025-01-01".
        step: The length of a period, such as "15min".
        decimal: The decimal mark, "." or ",".
        separator: The character between fields.
        encoding: The code page of text that is not Unicode, such as "cp1250".
        sheet: The name of a workbook's sheet.
    """
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"The path of a series must be text or a Path, not {path!r}.")
    place = os.fspath(path)
    _check_choices(place, stamps=stamps, date_order=date_order, duplicates=duplicates)
    _check_choices(place, decimal=decimal)
    _check_types(place, column, where, time, missing, separator, encoding, sheet)
    zone, seconds, where = read_zone(place, timezone), read_duration(place, step), where or {}

    data = limits.read_bytes(path)
    most = limits.MAX_ROWS if where else limits.MAX_PERIODS
    if data.startswith(b"PAR1"):
        table = read_parquet(data, place, most, decimal)
    elif data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        table = read_workbook(data, place, column, sheet, decimal)
    else:
        names = [name for name in (column, *where, *where.values()) if isinstance(name, str)]
        table = read_delimited(
            data,
            place,
            column,
            names,
            most,
            encoding=encoding,
            separator=separator,
            decimal=decimal,
        )
    if where:
        table = table.select(where)
    selectors = [table.names[table.find(name)] for name in where]
    if column is None or (column == "value" and not matches(table.names, column)):
        table = stack_days(table)

    named = [time] if isinstance(time, str | int) else time
    forced = [] if time is False or not named else [table.find(name) for name in named]
    roles = roles_of(table, forced)
    taken = {*roles, *(i for i, name in enumerate(table.names) if name in selectors)}
    position = choose_values(table, taken) if column is None else table.find(column)
    roles.pop(position, None)
    labels = [i for i in range(len(table.names)) if i != position and i not in roles]
    if time is not None:
        marks = ("zone", "repeat") if forced else ()
        roles = {i: role for i, role in roles.items() if i in forced or role in marks}
    chosen = choose_time(table, roles)
    values = read_numbers(table, position, decimal)

    if not has_dates(chosen):
        rows = count_order(table, chosen, labels)
        index = _index(table, start, seconds, zone)
        series = fill(table, pd.Series(values[rows], index), rows[np.isnan(values[rows])], missing)
    elif start is not None:
        raise table.error(None, "the file has its own dates. Set time=false to use start= instead.")
    else:
        times = read_times(table, chosen, date_order, stamps)
        starts = find_starts(table, times, np.isnan(values), zone, seconds)
        series = in_time_order(table, values, starts, labels, seconds, missing, duplicates)
    series.name = table.names[position]
    series.attrs["notes"] = table.notes
    return series


def _index(table: Table, start: object, step: int | None, zone: tzinfo | None) -> pd.Index:
    """The index of a file without dates."""
    size = len(table.lines)
    limits.check_count(size, limits.MAX_PERIODS, "periods", table.place)
    if start is None and step is None:
        table.notes.append("Found no dates, so the periods are numbered from 0.")
        return pd.RangeIndex(size)
    if start is None or step is None:
        raise table.error(None, "the file has no dates. Set both start= and step=, or neither.")
    try:
        if not re.match(r"\d{4}-\d\d-\d\d", str(start)):
            raise ValueError("the form is 2025-01-31 06:00")
        first = pd.Timestamp(str(start))
        if zone:
            first = first.tz_convert(zone) if first.tzinfo else first.tz_localize(zone)
        index = pd.date_range(first, periods=size, freq=pd.Timedelta(seconds=step), unit="us")
    except (ValueError, OverflowError) as error:
        raise table.error(None, f"start={start!r} is not a usable time ({error}).") from None
    table.notes.append(f"Took the rows as consecutive periods from {first}.")
    return index


def _check_choices(place: str, **options: object) -> None:
    allowed = {
        "stamps": ("start", "end"),
        "date_order": ("dmy", "mdy", "ymd"),
        "duplicates": DUPLICATES,
        "decimal": (".", ","),
    }
    for name, value in options.items():
        if value is not None and value not in allowed[name]:
            choices = " or ".join(f'"{choice}"' for choice in allowed[name])
            raise InputError(f"{place}: {name}= must be {choices}, not {value!r}.")


def _check_types(place: str, *values: object) -> None:
    column, where, time, missing, separator, encoding, sheet = values

    def names(value: object) -> bool:
        return isinstance(value, str | int) and not isinstance(value, bool)

    number = isinstance(missing, int | float) and not isinstance(missing, bool)
    several = isinstance(time, list | tuple) and bool(time) and all(map(names, time))
    rules = {
        "column": (names(column), "a name or a number"),
        "where": (isinstance(where, Mapping) and all(map(names, where)), "{column: value}"),
        "time": (time is False or names(time) or several, "a column, a list of them or false"),
        "missing": (
            missing in MISSING or (number and math.isfinite(float(str(missing)))),
            f"a number or one of {', '.join(map(repr, MISSING))}",
        ),
        "separator": (
            isinstance(separator, str) and len(separator) == 1 and separator not in '"\r\n',
            "one character",
        ),
        "encoding": (isinstance(encoding, str), "a name"),
        "sheet": (isinstance(sheet, str), "a name"),
    }
    for value, (name, (valid, wanted)) in zip(values, rules.items(), strict=True):
        if value is not None and not valid:
            raise InputError(f"{place}: {name}= must be {wanted}, not {value!r}.")


def read_zone(place: str, timezone: object) -> tzinfo | None:
    """The zone of a `timezone` option."""
    if timezone is None or isinstance(timezone, tzinfo):
        return timezone
    if zone := zone_named(str(timezone)):
        return zone
    raise InputError(
        f'{place}: timezone={timezone!r} is not known. Give a name such as "America/Chicago" or '
        'an offset such as "UTC-7".'
    )


def read_duration(place: str, step: object, option: str = "step") -> int | None:
    """The seconds in a duration such as "15min"."""
    if step is None:
        return None
    units = {"s": 1, "sec": 1, "second": 1, "m": 60, "min": 60, "minute": 60}
    units |= {"h": 3600, "hr": 3600, "hour": 3600, "d": 86_400, "day": 86_400}
    found = re.fullmatch(r"(\d{1,7}(?:\.\d+)?)? ?([a-z]+?)s?", str(step).strip().lower())
    seconds = float(found[1] or 1) * units.get(found[2], 0) if found else 0
    seconds = step.total_seconds() if isinstance(step, timedelta) else seconds
    if seconds < 1 or seconds % 1:
        raise InputError(f'{place}: {option}= must be a duration such as "15min", not {step!r}.')
    return int(seconds)
