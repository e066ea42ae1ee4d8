"""The text of dates, times of day and intervals, parsed to arrays of fields."""

import re
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from .table import Table, by_shape, shape
from .zones import OFFSETS

DAY = 86_400
_MONTHS = (
    "january januar janvier enero gennaio januari janeiro jänner",
    "february februar février febrero febbraio februari fevereiro",
    "march märz mrz mars marzo maart mrt março marts",
    "april avril abril aprile",
    "may mai mayo maggio mei maio maj",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august août agosto augustus augusti",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember décembre diciembre dicembre dezembro desember",
)
_WORD = r"[^\W\d_]"
_DATES = (
    r"(?P<y>0000)(?:[-/.]|年) ?(?P<m>00?)(?:[-/.]|月) ?(?P<d>00?)[日.]?",
    r"(?P<a>00?)(?P<mark>[-/.]) ?(?P<b>00?)(?P=mark) ?(?P<y>0000|00)\.?",
    rf"(?P<d>00?)(?:st|nd|rd|th)?[-./ ]*(?P<name>{_WORD}{{3,9}})[-.,/ ]*(?P<y>0000|00)",
    rf"(?P<name>{_WORD}{{3,9}})[-./ ]+(?P<d>00?)(?:st|nd|rd|th)?[-,/ ]+(?P<y>0000)",
    rf"(?P<y>0000)[-/ ](?P<name>{_WORD}{{3,9}})[-/ ](?P<d>00?)",
    r"(?P<y>0000)(?P<m>00)(?P<d>00)",
)
_CLOCK = (
    r"(?:(?:he|h|hour) ?)?(?P<H>00?)(?P<twin>[ab](?=:))?"
    r"(?:[:.h]?(?P<M>00)(?:[:.]?(?P<S>00)(?:[.,](?P<f>0)0*)?)?)?"
    r" ?(?:(?P<half>[ap])\.? ?m\.?|h|uhr)?"
    r" ?\(?(?P<label>[a-z]{1,5}|\*)?(?:(?P<sign>[-+])(?P<oh>00?)(?::?(?P<om>00))?)?\)?"
    r"(?:\[[\w/]+\])?"
)
_UNTIL = r"(?P<until>(?: ?[-–—] ?| to | bis |/)0[^;,]*)?"
_WEEKDAY = rf"(?:{_WORD}{{2,10}}\.?,? )??"
_DATED = (
    *(re.compile(rf"{_WEEKDAY}{d}(?:(?:[T_: ]|, | - ){_CLOCK})?{_UNTIL}", re.I) for d in _DATES),
    re.compile(r"(?P<y>0000)(?P<m>00)(?P<d>00)(?P<H>00)(?P<M>00)?(?P<S>00)?"),
    re.compile(r"(?P<y>0000)[-/](?P<m>00)"),
)
_UNDATED = (re.compile(_CLOCK + _UNTIL, re.I),)
_REPEATS = ("DST", "*", "X", "B")
_FIELDS = ("y", "m", "d", "a", "b", "H", "M", "S", "f", "oh", "om")


@dataclass
class Stamps:
    """A column of stamps. Where `loose`, `month` and `day` are just the first two fields."""

    year: np.ndarray
    month: np.ndarray
    day: np.ndarray
    loose: np.ndarray
    seconds: np.ndarray  # since midnight
    offset: np.ndarray  # seconds ahead of UTC, or NaN
    repeat: np.ndarray  # marked as the second pass of a repeated hour
    label: str | None = None  # a zone's abbreviation, if any cell has one
    mark: str = ""  # what separates the fields of loose dates
    interval: bool = False


@lru_cache(maxsize=4096)
def _month(name: str) -> int:
    found = [i for i, row in enumerate(_MONTHS, 1) for full in row.split() if full.startswith(name)]
    return found[0] if len(set(found)) == 1 else 0


@lru_cache(maxsize=4096)
def _match(form: str, dated: bool) -> re.Match[str] | None:
    form = re.sub(r"\s", " ", form)
    for rule in (_DATED if dated else _UNDATED) if len(form) < 100 else ():
        if found := rule.fullmatch(form):
            parts = found.groupdict()
            label = (parts.get("label") or "A").upper()
            if label in (*OFFSETS, *_REPEATS, "A") and _month((parts.get("name") or "may").lower()):
                return found
    return None


def is_date(cell: str) -> bool:
    """Whether a cell begins with a date. Digits alone must look like a recent one."""
    if cell.isdigit() and not re.match(r"(19|20)\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])", cell):
        return False
    return _match(shape(_single(cell)), True) is not None


def is_clock(cell: str) -> bool:
    """Whether a cell is a time of day or a span of hours, and not just a number."""
    telling = re.fullmatch(r"\D*\d\d?[ab]?:.*|\d\d?\s*[-–]\s*\d\d?|\d\d?\s?[ap]m", cell, re.I)
    return bool(telling) and _match(shape(_single(cell)), False) is not None


def _single(cell: str) -> str:
    return " ".join(cell.split())


def read_stamps(table: Table, column: int, dated: bool) -> Stamps:
    """Parse a column of dates with optional times (`dated`) or of times alone."""
    cells = table.cells(column)
    size = len(cells)
    zero, no = np.zeros(size, np.int64), np.zeros(size, bool)
    out = Stamps(
        zero.copy(), zero + 1, zero + 1, no.copy(), zero.copy(), np.full(size, np.nan), no.copy()
    )
    for form, rows in by_shape(cells):
        texts = cells[rows] if form == _single(form) else [_single(cell) for cell in cells[rows]]
        found = _match(_single(form), dated)
        wrong = rows if found is None else rows[_fill(out, rows, found, "".join(texts))]
        if len(wrong):
            raise table.error(
                wrong[0],
                f"{cells[wrong[0]][:60]!r} in column {table.names[column]!r} is not a "
                f"{'date' if dated else 'time of day'}. Correct it, or set time=.",
            )
    # In "02:00-03:00" the tail is the interval's end. It follows the clock, as no offset does.
    if (out.offset <= 0).all() and np.ptp(out.offset) > 0:
        length = (-out.offset - out.seconds) % DAY
        if np.mean(length == np.median(length)) > 0.5 or len(np.unique(out.offset)) > 3:
            out.offset[:], out.interval = np.nan, True
    return out


def _fill(out: Stamps, rows: np.ndarray, found: re.Match[str], text: str) -> np.ndarray:
    """Store the fields of rows that share a shape, and return which have an impossible time."""
    digits = np.frombuffer(text.encode("ascii", "replace"), np.uint8).reshape(len(rows), -1)
    parts = {key: value for key, value in found.groupdict().items() if value}
    fields = dict.fromkeys(_FIELDS, np.zeros(len(rows), np.int64))
    for key in parts.keys() & fields.keys():
        powers = 10 ** np.arange(len(parts[key]))[::-1]
        fields[key] = (digits[:, slice(*found.span(key))].astype(np.int64) - 48) @ powers
    out.year[rows] = fields["y"]
    if "a" in parts:
        out.month[rows], out.day[rows], out.loose[rows] = fields["a"], fields["b"], True
        out.mark = parts["mark"]
    else:
        out.month[rows] = _month(parts["name"].lower()) if "name" in parts else fields["m"]
        out.day[rows] = fields["d"] if "d" in parts else 1
    hour = fields["H"]
    wrong = (hour > (12 if "half" in parts else 25)) | (fields["M"] > 59) | (fields["S"] > 59)
    if "half" in parts:
        hour = hour % 12 + 12 * (parts["half"].lower() == "p")
    out.seconds[rows] = hour * 3600 + fields["M"] * 60 + fields["S"] + (fields["f"] >= 5)
    label = parts.get("label", parts.get("twin", "")).upper()
    out.repeat[rows] = label in _REPEATS
    if "sign" in parts:
        out.offset[rows] = int(parts["sign"] + "1") * (fields["oh"] * 3600 + fields["om"] * 60)
    elif label in OFFSETS:
        out.offset[rows], out.label = OFFSETS[label], label
    out.interval |= "until" in parts
    return wrong


def days_of(stamps: Stamps, order: str) -> tuple[np.ndarray, np.ndarray]:
    """Days since 1970 with loose dates read in `order`, and which dates do not exist."""
    year, month, day = stamps.year, stamps.month, stamps.day
    if order != "mdy":
        month, day = np.where(stamps.loose, day, month), np.where(stamps.loose, month, day)
    if order == "ymd":
        year, day = np.where(stamps.loose, day, year), np.where(stamps.loose, year, day)
    year = np.where(year < 100, year + np.where(year < 70, 2000, 1900), year)
    months = ((year - 1970) * 12 + month - 1).astype("datetime64[M]")
    days = months.astype("datetime64[D]") + (day - 1).astype("timedelta64[D]")
    wrong = (month < 1) | (month > 12) | (days.astype("datetime64[M]") != months)
    return days.astype(np.int64), wrong | (year < 1800) | (year > 2250)


def read_days(table: Table, stamps: Stamps, column: int, order: str | None) -> np.ndarray:
    """Days since 1970. The order of the fields is the only one that is valid, or regular."""
    orders = [order] if order else ["dmy", "mdy"] if stamps.loose.any() else ["mdy"]
    if not order and stamps.loose.all() and stamps.year.max() < 100:
        orders.append("ymd")
    readings = {name: days_of(stamps, name) for name in orders}
    valid = {name: days for name, (days, wrong) in readings.items() if not wrong.any()}
    if not valid:
        best = min(readings, key=lambda name: readings[name][1].sum())
        row = int(readings[best][1].argmax())
        how = f" in the order {best!r} (date_order=)" if stamps.loose[row] else ""
        raise table.error(row, f"{table.cells(column)[row]!r} is not a valid date{how}.")
    daily = np.ptp(stamps.seconds) == 0
    fits = [name for name, days in valid.items() if _regular(days, daily)] or list(valid)
    if len(fits) > 1 and stamps.mark != "-" and "ymd" in fits:
        fits.remove("ymd")
    if stamps.mark == "." and "dmy" in fits:
        fits = ["dmy"]  # no convention puts the month first between dots
    for other in fits[1:]:
        for row in np.flatnonzero(valid[fits[0]] != valid[other])[:1]:
            one, two = (np.datetime64(int(valid[name][row]), "D") for name in (fits[0], other))
            raise table.error(
                row,
                f"{table.cells(column)[row]!r} may be {one} or {two}: is the day or the month "
                f'first? Set date_order="{fits[0]}" or date_order="{other}".',
                date_order=fits[0],
            )
    if stamps.loose.any():
        first = {"d": "day", "m": "month", "y": "year"}[fits[0][0]]
        table.notes.append(f"Read the dates with the {first} first.")
    return valid[fits[0]]


def _regular(days: np.ndarray, daily: bool) -> bool:
    days = np.unique(days)
    steps = np.diff(days)
    if not daily:
        return bool((steps == 1).all())
    return len(set(steps)) <= 1 or bool(((steps >= 28) & (steps <= 31)).all())
