"""Which row above the data is the header, and the names that it gives."""

import re
from collections import Counter
from itertools import pairwise, zip_longest

from ...support.errors import InputError
from .across import counts_hours
from .numbers import is_number
from .rows import (
    COMMENT,
    Row,
    all_words,
    count_filled,
    has_data,
    names_column,
)


def heading(
    filled: list[Row],
    forms: list[str],
    first: int,
    usual: str,
    column: str | int | None,
    place: str,
) -> tuple[int, int | None, list[str]]:
    """The first row of data, the header and the names. A row of numbers may yet be a heading.

    In a message, `place` stands before a row's number.
    """
    above, levels = first, None
    if "t" not in usual and usual in forms[first + 1 :]:
        cells = filled[first][1]
        headed = first > 0 and count_filled(filled[first - 1][1]) >= count_filled(cells)
        if "w" in usual and not headed and counts_hours(cells):
            above = first = first + 1
        elif headed and _are_levels(filled, forms, first, place):
            above -= first > 1 and forms[first - 2] == forms[first - 1]  # the units
            first, levels = first + 1, cells
    header = _header(filled[:above], forms, usual, column)
    return first, header, titles_of(filled, header, len(usual), levels)


def _are_levels(filled: list[Row], forms: list[str], first: int, place: str) -> bool:
    """Whether a row gives each column's height or channel, under names that need it or units.

    Such a row has only whole numbers, and one of them stands under different quantities. It is
    taken for levels if no other row is whole, or if it lies far from the values below it.
    """

    def whole(cells: list[str]) -> bool:
        numbers = [*filter(is_number, cells)]
        return bool(numbers) and all(re.fullmatch(r"[0-9]+([.,]0+)?", cell) for cell in numbers)

    cells, titles = filled[first][1], filled[first - 1][1]
    if not all_words(forms[first - 1]) or not whole(cells):
        return False
    units = first > 1 and forms[first - 2] == forms[first - 1]
    twice = len(set(filter(None, titles))) < count_filled(titles)
    pairs = pairwise(zip(cells, titles, strict=False))
    shared = any(
        a == b and is_number(a) and a.strip("0.,") and over != other
        for (a, over), (b, other) in pairs
    )
    if not ((units or twice) and shared):
        return False
    below = [row for _, row in filled[first + 1 :]]
    whole_below = sum(map(whole, below))
    if not whole_below or _stands_apart(cells, below):
        return True
    if 2 * whole_below < len(below):
        line = filled[first][0]
        raise InputError(
            f"{place} {line}: the row may give each column's height, or its first value. Set "
            f"skip_rows=[{line}] if it is no value. If it is one, set header=true, and skip_rows= "
            "for any titles."
        )
    return False


def _stands_apart(cells: list[str], below: list[list[str]]) -> bool:
    """Whether some number of a row is over twice the largest of those below it."""

    def value(cell: str) -> float:
        return float(cell.replace(",", ".")) if re.fullmatch(r"\d+([.,]\d+)?", cell) else 0.0

    columns = zip_longest(cells, *below, fillvalue="")
    return len(below) > 2 and any(
        value(top) > 2 * max(map(value, rest)) > 0 for top, *rest in columns
    )


def _header(above: list[Row], forms: list[str], usual: str, column: str | int | None) -> int | None:
    """The row of names: near the data, as full as any, and preferably naming the column."""
    width, used = len(usual), len(usual) - usual.count("-")
    # A block of details has names and values of its own, and the table's names come after it.
    details = max((i for i in range(len(above)) if has_data(forms[i])), default=len(above))

    def merit(i: int) -> tuple[bool, bool, bool, int, bool, int]:
        cells = above[i][1]
        count = min(sum(bool(cell) and cell[0] not in "[(" for cell in cells), width)
        wanted = names_column(cells, column) and 2 * count_filled(cells) >= used
        snug = used <= count == count_filled(cells) <= len(usual.rstrip("-"))
        fits = i > details and snug and count_filled(above[details][1]) > count
        listed = i > 0 and has_data(forms[i]) and forms[i] == forms[i - 1]  # of another table
        return wanted, fits, not listed, count, not COMMENT.match(cells[0]), i

    best = max(range(len(above))[-4:], key=merit, default=None)
    # No decimal commas can make rows over twice as wide as their header.
    if (
        best is None
        or count_filled(above[best][1]) == 1 < width - 2
        or 2 * len(above[best][1]) < width
    ):
        return None
    return best


def titles_of(
    filled: list[Row], header: int | None, width: int, levels: list[str] | None = None
) -> list[str]:
    """The names. One that occurs twice takes that of its group above it, or its level below."""
    names = [] if header is None else list(filled[header][1])
    if names:
        names[0] = re.sub(r"^(#|//)\s*(?=\S)", "", names[0])
    marks = levels or (
        filled[header - 1][1] if header and count_filled(filled[header - 1][1]) > 1 else []
    )
    marks = marks + [""] * len(names)
    for i in range(1, len(marks)):
        marks[i] = marks[i] or marks[i - 1]
    kinds = Counter(name for name, _ in set(zip(names, marks, strict=False)) if name)
    for i, (name, mark) in enumerate(zip(names, marks, strict=False)):
        if kinds[name] > 1:
            names[i] = (f"{name} {mark}" if levels else f"{mark} {name}").strip()
    names += [""] * (width - len(names))
    return [name or f"column {i + 1}" for i, name in enumerate(names)]
