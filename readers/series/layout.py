"""Where the table is among a file's rows: titles, header, data, comments and footer."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, islice

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...support.errors import InputError
from .numbers import is_missing, is_number
from .stamps import is_clock, is_date
from .table import Table, matches

Row = tuple[int, list[str]]  # a line number and its cells
HEAD = 400  # rows that are searched for the header
_COMMENT = re.compile(r"\s*(#(?!N/?[AV]|VALUE|DIV|REF|NUM)|//|```)")
_LABEL = re.compile(
    r"(?i)\b(tota|sum|som|gesamt|mean|av[eg]|medi|mitt|moy|min|max|count|rows|time|date|hour)"
)


def kind(cell: str) -> str:
    """One letter: a date or time, a number, empty, or a word."""
    cell = cell.strip()
    if is_date(cell) or is_clock(cell):
        return "t"
    return "n" if is_number(cell) else "-" if is_missing(cell) else "w"


def find_table(rows: Iterable[Row], place: str, unit: str, column: str | int | None) -> Table:
    """The table in `rows`. The wanted `column` helps to tell the header from other titles."""
    rows = iter(rows)
    head = [(line, [cell.strip() for cell in cells]) for line, cells in islice(rows, HEAD)]
    filled = [(line, cells) for line, cells in head if any(cells)]
    forms = ["" if _COMMENT.match(cells[0]) else "".join(map(kind, cells)) for _, cells in filled]
    counts = Counter(form for form in forms if "t" in form or "n" in form)
    if not counts:
        cause = "has no rows of numbers" if filled else "is empty"
        raise InputError(f"{place}: the {'file' if unit == 'line' else 'sheet'} {cause}.")
    last = {form: i for i, form in enumerate(forms)}
    # Rows of details above a short table may outnumber it, so a form counts by what it holds.
    usual = max(counts, key=lambda form: (_weight(form, counts[form]), last[form]))
    first = forms.index(usual)
    named = [i for i, (_, cells) in enumerate(filled[: last[usual]]) if _names(cells, column)]
    if named and named[0] > first:
        first = forms.index(usual, named[0])
    for i in reversed(range(first)):
        if forms[i]:
            topped = i > 0 and _count(filled[i - 1][1]) > _count(filled[i][1])
            cells = filled[i][1]
            headed = i > 0 and set(forms[i - 1]) == {"w"} and len(forms[i - 1]) == len(usual)
            damaged = headed and _damaged(cells, usual)
            if usual == "n" and i - 1 in named:  # under a lone name, only a unit is not a value
                damaged = not re.search(r"[/(\[]|Wh?$", cells[0])
            if i in named or not (damaged or _is_data(cells, usual, topped)):
                break
            first = i
    header = _header(filled[:first], len(usual), column)
    names = _titles(filled, header, len(usual))
    table = Table(place, names, [], np.empty(0, int), unit)
    table.above = [cells for i, (_, cells) in enumerate(filled[:first]) if i != header]
    if table.above:
        lines = [line for i, (line, _) in enumerate(filled[:first]) if i != header]
        table.notes.append(f"Skipped {_span(lines, unit)} above the data.")
    if header is not None and len(filled[header][1]) < len(usual.rstrip("-")):
        raise _too_wide(table, filled[first][0], len(usual), len(filled[header][1]))
    body = chain((row for row in head if row[0] >= filled[first][0]), rows)
    _collect(table, body, usual, None if header is None else filled[header][1])
    return table


def _weight(form: str, count: int) -> float:
    return count * (1 + 4 * ("t" in form and "n" in form) + min(form.count("n"), 3))


def _count(cells: Sequence[str]) -> int:
    return sum(map(bool, cells))


def _names(cells: list[str], column: str | int | None) -> bool:
    return isinstance(column, str) and not is_number(column) and bool(matches(cells, column))


def _is_data(cells: list[str], usual: str, undated: bool) -> bool:
    """Whether a row belongs to the data, even if damaged. `undated` admits an empty time."""
    key = usual.index("t" if "t" in usual else "n")
    cell = cells[key].strip() if key < len(cells) else ""
    if "t" not in usual:
        return kind(cell) == "n" or (kind(cell) == "-" and "w" not in map(kind, cells))
    if kind(cell) == "t":
        return _count(cells) > 1 or undated
    valued = any(a == "n" == kind(b) for a, b in zip(usual, cells, strict=False))
    return valued and (cell[:1].isdigit() or (undated and kind(cell) == "-"))


def _damaged(cells: list[str], usual: str) -> bool:
    """Whether a row has all the values of a row of data, and no label to explain its time."""
    key = usual.index("t" if "t" in usual else "n")
    values = [i for i, letter in enumerate(usual) if letter == "n" and i != key]
    if not values or len(cells) != len(usual) or _LABEL.search(" ".join(cells)):
        return False
    return all(is_number(cells[i].strip()) for i in values)


def _header(above: list[Row], width: int, column: str | int | None) -> int | None:
    """The row of names: near the data, as full as any, and preferably naming the column."""

    def merit(i: int) -> tuple[bool, int, bool, int]:
        cells = above[i][1]
        count = min(sum(bool(cell) and cell[0] not in "[(" for cell in cells), width)
        wanted = _names(cells, column) and 2 * _count(cells) >= width
        return wanted, count, not _COMMENT.match(cells[0]), i

    best = max(range(len(above))[-4:], key=merit, default=None)
    return (
        None
        if best is None
        or _count(above[best][1]) == 1 < width - 2
        or len(above[best][1]) == 1 < width - 1
        else best
    )


def _titles(filled: list[Row], header: int | None, width: int) -> list[str]:
    names = [] if header is None else list(filled[header][1])
    if names:
        names[0] = re.sub(r"^(#|//)\s*(?=\S)", "", names[0])
    if header and _count(filled[header - 1][1]) > 1:
        # A name that occurs twice takes the name of its group, from the row above.
        twice, group = {name for name, n in Counter(names).items() if n > 1}, ""
        for i, cell in enumerate((filled[header - 1][1] + [""] * len(names))[: len(names)]):
            group = cell or group
            names[i] = f"{group} {names[i]}".strip() if names[i] in twice - {""} else names[i]
    names += [""] * (width - len(names))
    return [name or f"column {i + 1}" for i, name in enumerate(names)]


def _collect(table: Table, body: Iterator[Row], usual: str, header: list[str] | None) -> None:
    """Gather the data rows into the table's columns, a block at a time to spare memory."""
    width = len(table.names)
    key = usual.index("t" if "t" in usual else "n")
    blocks: list[list[pa.Array]] = [[] for _ in range(width)]
    lines: list[int] = []
    block: list[list[str]] = []
    skipped: list[int] = []
    doubtful: list[Row] = []  # a footer, unless more data follows

    def flush() -> None:
        for chunks, cells in zip(blocks, zip(*block, strict=True), strict=False):
            chunks.append(pc.utf8_trim_whitespace(pa.array(cells, pa.string())))
        block.clear()

    def add(line: int, cells: list[str]) -> None:
        if len(cells) != width:
            if "".join(cells[width:]).strip():
                raise _too_wide(table, line, len(cells), width)
            cells = (cells + [""] * width)[:width]
        lines.append(line)
        block.append(cells)
        if len(block) == 500:
            flush()

    for line, cells in body:
        if not (len(cells) == width and cells[key][:1].isdigit() and cells[0][:1] != "#"):
            stripped = [cell.strip() for cell in cells]
            if not any(stripped):
                if width == 1:  # in a lone column, an empty line among values is an empty cell
                    doubtful.append((line, [""]))
                continue
            if _COMMENT.match(cells[0]) or stripped == header:
                skipped.append(line)
                continue
            damaged = lines[-1:] == [line - 1] and _damaged(cells, usual)
            if width > 1 and not (damaged or _is_data(stripped, usual, True)):
                doubtful.append((line, cells))
                continue
        while doubtful:
            add(*doubtful.pop(0))
        add(line, cells)
    flush()
    table.columns = [pa.chunked_array(chunks, pa.string()) for chunks in blocks]
    table.lines = np.array(lines)
    if skipped:
        table.notes.append(f"Skipped comments or repeated headers: {_span(skipped, table.unit)}.")
    if doubtful and width > 1:
        span, text = _span([line for line, _ in doubtful], table.unit), " ".join(doubtful[0][1])
        table.notes.append(f"Skipped {span} below the data, from {text.strip()[:40]!r}.")


def _span(lines: list[int], unit: str) -> str:
    if len(lines) == 1:
        return f"{unit} {lines[0]}"
    return f"{len(lines)} {unit}s between {lines[0]} and {lines[-1]}"


def _too_wide(table: Table, line: int, fields: int, width: int) -> InputError:
    return InputError(
        f"{table.place}, {table.unit} {line}: there are {fields} fields under a header of {width}. "
        "Name every column, quote numbers that hold the separator, or set separator=."
    )
