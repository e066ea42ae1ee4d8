"""Text in which runs of tabs only bring the cells under their names."""

from collections.abc import Iterable, Iterator
from itertools import pairwise, takewhile

from ...support.errors import InputError
from .rows import Row, all_words, form_of, has_data, kind

_STOPS = (8, 4)  # the usual distances between tab stops


def tab_stop(lines: list[str], place: str) -> int | None:
    """The tab stop at which a header and its rows line up on screen, but not by count.

    One full row settles it. Where all have empty cells, and fit in both ways, the file is refused.
    """
    rows = [line.split("\t") for line in lines if line.strip()]
    for at, (header, row) in enumerate(pairwise(rows)):
        if not all_words(form_of(header)) or not has_data(form_of(row)):
            continue
        below = list(takewhile(lambda each: has_data(form_of(each)), rows[at + 1 :]))
        if any(_filled(header) == _filled(each) for each in below):
            continue
        for stop in _STOPS:
            names = _on_screen(header, stop).keys()
            if any(_on_screen(each, stop).keys() == names for each in below):
                return stop
        if len(row) > len(header) and all(_fits_twice(header, each) for each in below):
            raise InputError(
                f"{place}: the rows have more tabs than the header, and their cells stand under "
                "other names on screen than by count. Put one tab between each two columns."
            )
    return None


def _fits_twice(header: list[str], row: list[str]) -> bool:
    """Whether a row's cells all have a name on screen, and not the ones that they have by count."""
    by_count = [header[at] if at < len(header) else "" for at in _filled(row)]
    for stop in _STOPS:
        names = _on_screen(header, stop)
        on_screen = [names.get(position) for position in _on_screen(row, stop)]
        if None not in on_screen and on_screen != by_count:
            return True
    return False


def lined_up(rows: Iterable[Row], stop: int, place: str) -> Iterator[Row]:
    """The rows with one cell for each name of the header above them."""
    columns: list[int] = []  # where each name begins on screen
    opening = ""  # what the row above begins with, if it is data
    for line, cells in rows:
        shown = _on_screen(cells, stop)
        cells = list(shown.values())
        continues = bool(cells) and kind(cells[0]) == opening
        if all_words(form_of(cells)):
            columns = list(shown)
        elif len(cells) != len(columns) and shown.keys() <= set(columns):
            cells = [shown.get(column, "") for column in columns]
        elif len(cells) != len(columns) and continues:
            raise InputError(
                f"{place}, line {line}: tabs align the columns, and this row's {len(cells)} cells "
                f"do not stand under the {len(columns)} names. Correct it, or leave it out with "
                "skip_rows=."
            )
        opening = kind(cells[0]) if cells and has_data(form_of(cells)) else ""
        yield line, cells


def _filled(cells: list[str]) -> list[int]:
    return [i for i, cell in enumerate(cells) if cell.strip()]


def _on_screen(cells: list[str], stop: int) -> dict[int, str]:
    """The cells that are not empty, by the position at which a screen shows them."""
    shown, position = {}, 0
    for cell in cells:
        if cell.strip():
            shown[position] = cell
        position += len(cell) // stop * stop + stop
    return shown
