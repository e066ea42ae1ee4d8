"""The options of `read_series`, checked."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date, timedelta, tzinfo
from typing import Any, Literal

from ...support import limits
from ...support.errors import InputError
from .table import as_list
from .zones import zone_named

_MISSING = ("interpolate", "previous", "keep", "drop")
_CHOICES = {
    "stamps": ("start", "end"),
    "date_order": ("dmy", "mdy", "ymd"),
    "duplicates": ("first", "last", "mean", "sum"),
    "decimal": (".", ","),
}
_RANGE = re.compile(r"[1-9][0-9]{0,9}(-([1-9][0-9]{0,9})?)?")


@dataclass(frozen=True)
class Options:
    """What `read_series` was given beside the path, which its docstring explains."""

    column: str | int | None
    where: Mapping[str, object] | None
    timezone: str | tzinfo | None
    time: str | int | Sequence[str | int] | Literal[False] | None
    stamps: str | None
    date_order: str | None
    missing: str | float | None
    duplicates: str | None
    start: str | date | None
    step: str | timedelta | None
    decimal: str | None
    separator: str | None
    encoding: str | None
    sheet: str | Sequence[str] | None
    skip_rows: int | Sequence[int | str] | None
    header: bool | None
    cumulative: bool

    def check(self, place: str) -> None:
        """Refuse a value that no file could make right."""
        for name, choices in _CHOICES.items():
            if (value := getattr(self, name)) not in (None, *choices):
                wanted = " or ".join(f'"{choice}"' for choice in choices)
                raise InputError(f"{place}: {name}= must be {wanted}, not {value!r}.")
        for name, (valid, wanted) in _RULES.items():
            if (value := getattr(self, name)) is not None and not valid(value):
                raise InputError(f"{place}: {name}= must be {wanted}, not {value!r}.")
        read_zone(place, self.timezone)
        read_duration(place, self.step)

    @property
    def most_rows(self) -> int:
        return limits.MAX_ROWS if self.where else limits.MAX_PERIODS

    @property
    def texts(self) -> list[str]:
        """The names and labels that the file should hold."""
        where = self.where or {}
        labels = (label for value in where.values() for label in as_list(value))
        return [text for text in (self.column, *where, *labels) if isinstance(text, str)]

    @property
    def skipped(self) -> list[range]:
        """The lines to pass over."""
        if isinstance(self.skip_rows, int):
            return [range(1, self.skip_rows + 1)]
        spans = (str(each).partition("-") for each in self.skip_rows or ())
        return [range(int(a), int(b or (2**40 if dash else a)) + 1) for a, dash, b in spans]


def _whole(value: Any) -> bool:
    return isinstance(value, int) and not isinstance(value, bool) and value >= 0


def _name(value: Any) -> bool:
    return isinstance(value, str | int) and not isinstance(value, bool)


def _several(value: Any, valid: Any) -> bool:
    return isinstance(value, list | tuple) and bool(value) and all(map(valid, value))


def _lines(value: Any) -> bool:
    return _name(value) and bool(_RANGE.fullmatch(str(value)))


_RULES = {
    "column": (_name, "a name or a number"),
    "where": (
        lambda v: isinstance(v, Mapping) and all(map(_name, v)) and all(map(as_list, v.values())),
        "{column: value} or {column: [values]}",
    ),
    "time": (
        lambda v: v is False or _name(v) or _several(v, _name),
        "a column, a list of them or false",
    ),
    "missing": (
        lambda v: (
            v in _MISSING
            or (isinstance(v, int | float) and not isinstance(v, bool) and math.isfinite(v))
        ),
        f"a number or one of {', '.join(map(repr, _MISSING))}",
    ),
    "separator": (
        lambda v: isinstance(v, str) and len(v) == 1 and v not in '"\r\n',
        "one character",
    ),
    "encoding": (lambda v: isinstance(v, str), "a name"),
    "sheet": (
        lambda v: _several(as_list(v), lambda name: isinstance(name, str)),
        "a name or a list of names",
    ),
    "skip_rows": (
        lambda v: _whole(v) or _several(v, _lines),
        'the number of lines at the top, or a list of lines such as [5, "30-40", "900-"]',
    ),
    "header": (lambda v: isinstance(v, bool), "true or false"),
    "cumulative": (lambda v: isinstance(v, bool), "true or false"),
}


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
