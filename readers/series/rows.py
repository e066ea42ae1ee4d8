"""What a cell and a row hold. A row's form has one letter for each of its cells."""

import re
from collections.abc import Sequence

from .numbers import is_missing, is_number
from .stamps import is_clock, is_date
from .table import matches

Row = tuple[int, list[str]]  # a line number and its cells
COMMENT = re.compile(r"\s*(#(?!N/?[AV]|VALUE|DIV|REF|NUM)|//|```)")
_LABEL = re.compile(
    r"(?i)\b(tota|sum|som|gesamt|mean|av[eg]|medi|mitt|moy|min|max|count|rows|time|date|hour)"
)


def kind(cell: str) -> str:
    """One letter: a date or time, a number, empty, or a word."""
    cell = cell.strip()
    if is_date(cell) or is_clock(cell):
        return "t"
    return "n" if is_number(cell) else "-" if is_missing(cell) else "w"


def form_of(cells: Sequence[str]) -> str:
    return "".join(map(kind, cells))


def has_data(form: str) -> bool:
    return "t" in form or "n" in form


def all_words(form: str) -> bool:
    return form.count("w") > 1 and not has_data(form)


def count_filled(cells: Sequence[str]) -> int:
    return sum(map(bool, cells))


def names_column(cells: list[str], column: str | int | None) -> bool:
    return isinstance(column, str) and not is_number(column) and bool(matches(cells, column))


def is_data(cells: list[str], usual: str, undated: bool) -> bool:
    """Whether a row belongs to the data, even if damaged. `undated` admits an empty time."""
    key = usual.index("t" if "t" in usual else "n")
    cell = cells[key].strip() if key < len(cells) else ""
    if "t" not in usual:
        return kind(cell) == "n" or (kind(cell) == "-" and "w" not in map(kind, cells))
    if kind(cell) == "t":
        return count_filled(cells) > 1 or undated
    valued = any(a == "n" == kind(b) for a, b in zip(usual, cells, strict=False))
    return valued and (cell[:1].isdigit() or (undated and kind(cell) == "-"))


def is_damaged(cells: list[str], usual: str) -> bool:
    """Whether a row has all the values of a row of data, and no label to explain its time."""
    key = usual.index("t" if "t" in usual else "n")
    values = [i for i, letter in enumerate(usual) if letter == "n" and i != key]
    if not values or len(cells) != len(usual) or _LABEL.search(" ".join(cells)):
        return False
    return all(is_number(cells[i].strip()) for i in values)
