"""One value for each period, in order: duplicates, gaps and missing values."""

import json
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from ...support import limits
from .clocks import Starts, index_of, step_of, to_instants, wall_of
from .gaps import FILL, Missing
from .jitter import round_step
from .numbers import is_number
from .stamps import DAY, read_stamps
from .table import Refusal, Table, listing
from .times import counts


def span(seconds: int) -> str:
    """A duration in the largest unit that divides it."""
    units = ((DAY, "d"), (3600, "h"), (60, "min"), (1, "s"))
    return next(f"{seconds // size} {unit}" for size, unit in units if seconds % size == 0)


def in_time_order(
    table: Table,
    values: np.ndarray,
    starts: Starts,
    labels: list[int],
    step: int | None,
    missing: Missing,
    duplicates: str | None,
) -> tuple[pd.Series, np.ndarray]:
    """The values on a regular index, with NaN in the gaps, and the rows that had no value.

    `labels` are the columns that may tell series apart.
    """
    rows = np.flatnonzero(~starts.skipped)
    for row in np.flatnonzero(starts.skipped)[:1]:
        table.notes.append(
            f"Left out {starts.skipped.sum()} empty row(s) for times that the clocks skip, "
            f"from {table.at(row)}."
        )
    if not len(rows):
        raise table.error(0, "the column has no values.")
    if (np.diff(starts.seconds[rows]) < 0).any():
        rows = rows[np.argsort(starts.seconds[rows], kind="stable")]
        table.notes.append("Sorted the rows by time.")
    slots, to_index = _slots(table, starts, rows, step)
    limits.check_count(int(slots[-1]) + 1, limits.MAX_PERIODS, "periods", _reach(table, rows))
    series = pd.Series(values[rows], slots)
    unzoned = "" if starts.zone else " If the clocks change there, set timezone=."
    again = np.flatnonzero(np.diff(slots) == 0)
    if len(again) and not duplicates:
        when = to_index(slots[again[:1]])[0]
        advice, trial = _selection(table, starts.seconds, labels) or (
            'Set duplicates= to "first", "last", "mean" or "sum".' + unzoned,
            {"duplicates": "first"},
        )
        if not (wall_of(starts.seconds, starts.zone) % DAY).any():
            advice += " If another column has the time of day, set time= to both columns."
        one, two = sorted(rows[again[0] : again[0] + 2])
        raise table.error(
            two, f"the time {when} is a duplicate of {table.at(one)}. {advice}", **trial
        )
    for row in np.flatnonzero(starts.unsure)[:1]:
        if not len(again) and len(set(values[starts.unsure])) > 1 and not duplicates:
            raise table.error(
                row,
                "this hour occurs twice as the clocks go back, and the rows are not in an order "
                'that tells which is which. Sort them, or set duplicates="first" if the first '
                "in the file is the earlier.",
                duplicates="first",
            )
    if len(again):
        groups = series.groupby(level=0)
        series = groups.sum(min_count=1) if duplicates == "sum" else groups.agg(duplicates)
        table.notes.append(f"Merged {len(again)} row(s) that repeat a time, by the {duplicates}.")
    for gap in np.flatnonzero(np.diff(slots) > 1)[: int(missing is None)]:
        first, last = to_index(slots[gap : gap + 2])
        cause = (
            f"there is a gap of {slots[gap + 1] - slots[gap] - 1} period(s) between {first} "
            f"({table.at(rows[gap])}) and {last}."
        )
        share = 1 - len(series) / (slots[-1] + 1)
        if share > 0.5 and np.diff(starts.seconds[rows]).max() > 7 * DAY:
            raise table.error(
                rows[gap + 1],
                f"{cause} Gaps are {share:.0%} of the time, too much to fill. Check the dates, or "
                "set time=false with start= and step= to take the rows as they come.",
            )
        raise table.error(rows[gap + 1], f"{cause} {FILL}{unzoned}", missing="interpolate")
    empty = rows[np.isin(slots, series.index[series.isna()])]
    series = series.reindex(np.arange(slots[-1] + 1))
    series.index = to_index(series.index.to_numpy())
    return series, empty


def _reach(table: Table, rows: np.ndarray) -> str:
    return f"{table.place}, from {table.at(rows[0])} to {table.at(rows[-1])}"


def _slots(
    table: Table, starts: Starts, rows: np.ndarray, given: int | None
) -> tuple[np.ndarray, Callable[[np.ndarray], pd.DatetimeIndex]]:
    """The number of each row's period, and the function from such numbers to times."""
    seconds, zone = starts.seconds[rows], starts.zone
    step = given or step_of(seconds) or 1
    by_wall = step >= DAY - 3600  # days keep to the calendar, whatever their length
    if by_wall:
        seconds = wall_of(seconds, zone)
        step = given or step_of(seconds) or DAY

    def index(times: np.ndarray) -> pd.DatetimeIndex:
        return index_of(to_instants(times, zone) if by_wall and zone else times, zone)

    months = seconds.astype("datetime64[s]").astype("datetime64[M]").astype(np.int64)
    dates = index_of(seconds)
    if not given and step >= 28 * DAY and (dates.is_month_end.all() or dates.day.nunique() == 1):
        stride = step_of(months)
        if not ((months - months[0]) % stride).any():
            table.notes.append(f"Each period is {stride} calendar month(s).")
            return (months - months[0]) // stride, lambda slots: index(
                (months[0] + slots * stride).astype("M8[M]").astype("M8[s]").astype(np.int64)
            )
    distances = np.diff(seconds)
    if not given and (distances % step).any():
        finest = distances[distances > 0].min()
        if not (distances % finest).any() and (distances == finest).sum() > min(2, len(rows) / 5):
            step = int(finest)  # the resolution changes, and the coarser part shows as gaps
    origin = seconds[0]
    for off in np.flatnonzero(distances % step)[:1]:
        if not given:
            raise _uneven(table, rows, distances, round_step(seconds) or step, off)
        origin -= (origin if by_wall else wall_of(seconds[:1], zone)[0]) % min(step, DAY)
        table.notes.append(f"Put each row in the period of {span(step)} that holds it.")
    return (seconds - origin) // step, lambda slots: index(origin + slots * step)


def _uneven(table: Table, rows: np.ndarray, distances: np.ndarray, step: int, off: int) -> Refusal:
    """The refusal of a row that is not a whole number of periods after the one before it."""
    off = next(iter(np.flatnonzero(distances % step).tolist()), off)
    about = "" if np.median(distances) == step else "about "
    return table.error(
        rows[off + 1],
        f"this time is {span(int(distances[off]))} after that of {table.at(rows[off])}, but most "
        f'are {about}{span(step)} apart. Set step="{span(step)}" to put each row in the period '
        "that holds it.",
        step=span(step),
    )


def _selection(
    table: Table, times: np.ndarray, labels: list[int]
) -> tuple[str, dict[str, Any]] | None:
    """Advice and a value for `where`, if `labels` columns tell apart rows that share a time."""
    left, where, choices = np.arange(len(times)), {}, []
    # Names come before codes, and a column that differs in most rows is a measurement.
    for i in sorted(labels, key=lambda i: is_number(table.cells(i, 1)[0])):
        present = table.columns[i].unique().to_pylist()
        if 2 * len(present) > max(len(times), 4) or any(_measured(cell) for cell in present[:50]):
            continue
        rows = pd.DataFrame({"time": times[left], "label": table.cells(i)[left]})
        if rows.duplicated().sum() < rows.duplicated("time").sum():
            left = left[(rows["label"] == rows["label"][0]).to_numpy()]
            where[table.names[i]] = rows["label"][0]
            choices.append(f"{table.names[i]} has {listing(present)}")
    if not where:
        return None
    return (
        f"The table holds several series: {'; '.join(choices)}. Choose one, such as "
        f"where={json.dumps(where, ensure_ascii=False)}, or a list of values that take turns."
    ), {"where": where}


def _measured(cell: str) -> bool:
    return is_number(cell) and not cell.isdigit()


def count_order(table: Table, chosen: dict[str, int], labels: list[int]) -> np.ndarray:
    """The order of rows that have no date, by their hour or period if they have one."""
    rows = np.arange(len(table.lines))
    role = next((role for role in ("clock", "period", "hour") if role in chosen), None)
    if role is None or len(rows) < 2:
        return rows
    column = chosen[role]
    number = read_stamps(table, column, False).seconds if role == "clock" else counts(table, column)
    step = step_of(number)
    wraps = (number[:-1] == number.max()) & (number[1:] == number.min())
    if len(np.unique(number)) == len(number) and not ((np.diff(number) == step) | wraps).all():
        rows = np.argsort(number)
        if (np.diff(rows) < 0).any():
            table.notes.append(f"Sorted the rows by {table.names[column]!r}.")
        wraps[:] = False
    if wraps.any() and step and (np.ptp(number) + step) % 24:
        wraps &= len(np.unique(number)) == len(number)  # only a day's hours come round again
    distances = np.diff(number[rows])
    for at in np.flatnonzero(((distances != step) & ~wraps) | (distances == 0))[:1]:
        row, cells = rows[at + 1], table.cells(column)
        advice, trial = _selection(table, number, labels) or (
            "Correct it, or set time=false to take the rows as they come.",
            {"time": False},
        )
        raise table.error(
            row,
            f"{table.names[column]!r} goes from {cells[rows[at]]} to {cells[row]}: a gap or a "
            f"duplicate. {advice}",
            **trial,
        )
    return rows
