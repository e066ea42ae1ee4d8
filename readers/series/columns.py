"""Which columns tell the time, and which one holds the values."""

import re
from collections.abc import Iterable, Sequence

import numpy as np

from .numbers import is_missing, is_number
from .stamps import is_clock, is_date
from .table import Table, listing, words
from .zones import holds_zones, zones_in

_PARTS = {
    "year": "year yr yyyy jahr année annee año ano anno",
    "month": "month mo mm monat mois mes mese",
    "day": "day dy dd tag jour día dia giorno",
    "hour": "hour hours hr he hb hh hourending stunde heure heures hora ora uur godzina time",
    "minute": "minute minutes min",
    "period": "period periods sp interval periodo período periode période step timestep quarter",
}
_QUALIFIERS = re.compile(
    "settlement|delivery|trading|trade|opr|operating|market|local|of|the|no|number|id|ending|end"
    "|beginning|begin|start|starting|utc|gmt|est|cet|lst"
)
_TIMELY = re.compile(r"date|datum|time|stamp|zeit|fecha|epoch|unix|^ts$|hour|start|^mtu")
_CLERICAL = re.compile(r"publi|creat|updat|modif|issue|revis|insert|export|lastchanged|^run")
_ENDS = {"end", "ending", "ended", "to", "until", "bis", "ende", "fin", "he", "hasta", "tot"}
_THINGS = re.compile(r"bus|node|zone|area|region|site|station|unit|meter|customer|scenario|\bid\b")
_SAMPLE = 2000


def says_end(name: str) -> bool:
    """Whether a column's name says that it stamps the end of each period."""
    return bool(
        _ENDS & set(words(name)) or re.search(r"(hour|interval|period)end|^endtime", _joined(name))
    )


def says_start(name: str) -> bool:
    return bool(re.search(r"start|begin|^hb$", _joined(name)) or {"from", "von"} & set(words(name)))


def _joined(name: str) -> str:
    return "".join(words(name))


def roles_of(table: Table, forced: Sequence[int] = ()) -> dict[int, str]:
    """What each column that has to do with time holds. The `forced` ones must hold something."""
    roles = {}
    for i, name in enumerate(table.names):
        cells = [cell for cell in dict.fromkeys(table.cells(i, 200)) if not is_missing(cell)]
        if role := _role(name, cells, i in forced):
            roles[i] = role
    if len(forced) > 2 and all(roles[i] == "period" for i in forced):
        last = ("period",) if len(forced) == 4 else ("hour", "minute")
        roles |= dict(zip(forced, ("year", "month", "day", *last), strict=False))
    return roles


def _role(name: str, cells: list[str], forced: bool) -> str | None:
    if not cells:
        return "date" if forced else None
    joined, timely = _joined(name), forced or bool(_TIMELY.search(_joined(name)))
    numeric = sum(map(is_number, cells)) > len(cells) / 2
    if (
        numeric
        and all(map(is_date, cells))
        and (timely or len(cells) > 3 or joined in ("day", "data", "dato"))
    ):
        return "date"
    if not numeric and sum(map(is_date, cells)) >= len(cells) / 2:
        return "date"
    if sum(map(is_clock, cells)) >= len(cells) / 2:
        return "clock"
    if timely and all(re.fullmatch(r"[012]\d\.(00|15|30|45)", cell) for cell in cells):
        return "clock"
    if joined in ("timezone", "tz") or holds_zones(name, cells):
        return "zone"
    if re.search(r"dstflag|repeatedhour", joined):
        return "repeat"
    if numeric and timely:
        if all(re.fullmatch(r"[3-6]\d{4}([.,]\d+)?", cell) for cell in cells):
            return "serial"
        if all(re.fullmatch(r"\d{9,10}(\d{3}){0,3}(\.\d+)?", cell) for cell in cells):
            return "epoch"
    core = [word for word in words(name) if not _QUALIFIERS.fullmatch(word)]
    whole = sum(bool(re.fullmatch(r"(?i)(he? ?)?\d+([.,]00?)?\D?", cell)) for cell in cells)
    if whole > len(cells) / 2:
        for part, names in _PARTS.items():
            if core and core[0] in names.split() and core[1:] in ([], ["day"]):
                minutes = all(cell.isdecimal() and int(cell[:9]) <= 60 for cell in cells)
                return None if core[0] == "min" and not minutes else part
        if forced:
            return "period"
    digits = sum(cell[:1].isdigit() for cell in cells) > len(cells) / 2
    if timely and digits and not numeric and not _CLERICAL.search(joined):
        return "date" if forced else "unread"
    return "date" if forced else None


def has_time_of_day(cells: Iterable[str]) -> bool:
    """Whether any of these cells holds a time other than midnight."""
    return any(re.search(r"[1-9]\d?:\d\d|:[1-9]\d", cell[:16]) for cell in cells)


def find_counter(table: Table, roles: dict[int, str], taken: set[int]) -> int | None:
    """The column, of whatever name, that numbers the periods of each date from first to last."""
    dated = [i for i, role in roles.items() if role in ("date", "serial", "day")]
    if not dated or {"clock", "hour", "period"} & set(roles.values()):
        return None
    dates = table.cells(dated[0], _SAMPLE)
    same = dates[1:] == dates[:-1]
    if not same.any() or has_time_of_day(set(dates)):
        return None
    for i in sorted(set(range(len(table.names))) - taken - roles.keys()):
        cells, named = table.cells(i, _SAMPLE), _THINGS.search(" ".join(words(table.names[i])))
        if named or not all(re.fullmatch(r"[0-9]{1,3}(\.0+)?", cell) for cell in set(cells)):
            continue
        number = cells.astype(float).astype(int)
        low, counts_on = number.min(), (np.diff(number)[same] == 1).all()
        if low < 2 and counts_on and (number[1:][~same] == low).all():
            return i if periods_a_day(number) else None
    return None


def periods_a_day(number: np.ndarray) -> int | None:
    """How many periods make a day, by their numbers. The longest may have an hour more or less."""
    most = number.max() + (number.min() == 0)
    fits = (n for n in (24, 48, 96, 144, 288) if most in (n * 23 // 24, n, n * 25 // 24))
    return next(fits, None)


def choose_time(table: Table, roles: dict[int, str]) -> dict[str, int]:
    """The column for each role. Of several, the finest wins, then one in UTC, then a start."""

    def best(*wanted: str) -> int | None:
        found = [i for i, role in roles.items() if role in wanted]
        distinct = {i: len(set(table.cells(i, _SAMPLE))) for i in found}

        def merit(i: int) -> tuple[bool, ...]:
            name, cell = table.names[i], table.cells(i, 1)[0]
            exact = roles[i] == "epoch" or bool(re.search(r":\d\d ?(Z|[-+]\d\d:?\d\d)$", cell))
            return (
                not _CLERICAL.search(_joined(name)),
                distinct[i] >= 0.6 * max(distinct.values()),
                exact or bool({"utc", "gmt"} & set(words(name))),
                not says_end(name),
                bool(zones_in(name)),
            )

        return max(found, key=merit, default=None)

    chosen = {role: i for role in set(roles.values()) if (i := best(role)) is not None}
    whole = best("date", "serial", "epoch")
    for role in ("date", "serial", "epoch"):
        chosen.pop(role, None)
    parts = {"year", "month", "day"} <= chosen.keys()
    if whole is not None and not (parts and _CLERICAL.search(_joined(table.names[whole]))):
        chosen = {k: i for k, i in chosen.items() if k not in ("year", "month", "day")}
        chosen[roles[whole]] = whole
    elif "unread" in chosen and not parts:
        chosen["date"] = chosen["unread"]  # to be refused by name, rather than passed over
    return chosen


def choose_values(table: Table, taken: set[int]) -> int:
    """The only column of numbers that is not `taken` by the time or by a selection."""

    def numeric(i: int) -> bool:
        cells = [cell for cell in table.cells(i, _SAMPLE) if not is_missing(cell)]
        return 2 * sum(map(is_number, cells)) >= max(len(cells), 1)

    def counter(i: int) -> bool:
        unnamed = re.fullmatch(r"column 1|index|unnamed: 0|#", table.names[i].lower())
        cells = list(table.cells(i, 50))
        return bool(unnamed) and any(
            cells == [str(k + n) for n in range(len(cells))] for k in (0, 1)
        )

    found = [i for i in range(len(table.names)) if i not in taken and numeric(i)]
    found = [i for i in found if not counter(i)] or found
    if len(found) == 1:
        return found[0]
    if not found:
        raise table.error(0, f"no column holds numbers. The columns are {listing(table.names)}.")
    names = listing([table.names[i] for i in found], 30)
    first = table.names[found[0]]
    raise table.error(
        None,
        f"several columns hold numbers. Set column= to one of {names}.",
        column=first if table.names.count(first) == 1 else found[0] + 1,
    )
