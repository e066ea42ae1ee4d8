"""Delimited text, spreadsheets and Parquet, each told by its content and read to a table."""

import csv
import io
import re
import zipfile
from collections.abc import Iterator
from datetime import timedelta

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
from python_calamine import CalamineError, CalamineWorkbook

from ...support import limits
from ...support.errors import InputError
from ...support.text import decode
from .layout import HEAD, Row, find_table, kind
from .numbers import is_number
from .table import Table, listing, matches

_ARCHIVES = (b"\x1f\x8b", b"BZh9", b"\xfd7zXZ", b"7z\xbc\xaf", b"\x28\xb5\x2f\xfd")
_LONE = "\x1f"  # a separator that splits nothing


def read_delimited(
    data: bytes,
    place: str,
    column: str | int | None,
    expected: list[str],
    most: int,
    *,
    encoding: str | None,
    separator: str | None,
    decimal: str | None,
) -> Table:
    """Read CSV and its kin, of at most `most` lines. The text should hold the `expected` names."""
    if data.startswith(_ARCHIVES):
        raise InputError(f"{place}: the file is compressed. Unpack it first.")
    text = decode(data, place, encoding, expected)
    limits.check_count(text.content.count("\n") - HEAD, most, "lines of data", place)
    lines = text.content.split("\n")
    if re.match(r'\s*(<[?!a-zA-Z]|\{\s*"|\[\s*[{\[]|%PDF)', text.content):
        raise InputError(f"{place}: this is HTML, XML, JSON or PDF. Export the table as CSV.")
    if declared := re.fullmatch(r'"?sep=(.)"?[,;\s]*', lines[0], re.I):
        separator, lines[0] = separator or declared[1], ""
    separator = separator or _separator(lines[:HEAD], place, decimal)
    table = find_table(_split(lines, separator, place), place, "line", column)
    table.decimal = "." if separator == "," else None
    table.assumed_encoding = text.assumed
    if not text.encoding.startswith("utf-8"):
        table.notes.insert(
            0, f"{'Assumed' if text.assumed else 'Used'} the encoding {text.encoding}."
        )
    return table


def _split(lines: list[str], separator: str, place: str) -> Iterator[Row]:
    def prepared() -> Iterator[str]:
        for line in lines:
            if line.startswith("#"):  # a stray quote in a comment must not open a field
                line = line.replace('"', "")
            yield (" ".join(line.split()) if separator == " " else line) + "\n"

    reader = csv.reader(prepared(), delimiter=separator, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            if reader.line_num > line and any(_runs_on(cell, separator) for cell in cells):
                raise csv.Error
            yield line, cells
            line = reader.line_num + 1
    except csv.Error:
        raise InputError(
            f"{place}, line {line}: a quotation mark is never closed, or a field is far too long."
        ) from None


def _runs_on(cell: str, separator: str) -> bool:
    """Whether a field has swallowed rows of data."""
    return any(
        separator in line and {"t", "n"} <= set(map(kind, line.split(separator)))
        for line in cell.split("\n")[1:4]
    )


def _separator(lines: list[str], place: str, decimal: str | None) -> str:
    """The separator that leaves the most rows with a time and a number."""

    def score(separator: str) -> float:
        total = 0.0
        for line in lines:
            cells = next(csv.reader([line[:5000]], delimiter=separator, skipinitialspace=True), [])
            if len(cells) > 1 or separator == _LONE:
                kinds = set(map(kind, cells[:40]))
                unsplit = any(re.search(r"[\t;|]", cell) for cell in cells)
                total += (2 * ("t" in kinds) + ("n" in kinds)) / (1 + unsplit)
        return total

    scores = {separator: score(separator) for separator in ("\t", ";", "|", ",", _LONE)}
    best = max(scores, key=scores.__getitem__)
    if score(" ") > 1.6 * scores[best] + 1 or not scores[best]:
        return " "
    commas = [i for i, line in enumerate(lines) if "," in line and not line.startswith("#")]
    if best in ("," + _LONE) and commas and all(is_number(lines[i].strip()) for i in commas):
        titled = any(kind(line) == "w" and line[0] != "#" for line in lines[: commas[0]])
        if titled or decimal == "," or best == _LONE:
            return _LONE
        raise InputError(
            f"{place}, line {commas[0] + 1}: {lines[commas[0]]!r} may be one number or two. "
            'Set decimal="," for one, or separator="," for two.'
        )
    return best


def read_workbook(
    data: bytes, place: str, column: str | int | None, sheet: str | None, decimal: str | None
) -> Table:
    """Read the named sheet, or else the only one that has a table with the column."""
    try:
        if data.startswith(b"PK"):
            _check_archive(data, place)
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        names = book.sheet_names
        if sheet is not None:
            names = [names[i] for i in matches(names, sheet)]
            if not names:
                known = listing(book.sheet_names)
                raise InputError(f"{place}: there is no sheet {sheet!r}. The sheets are {known}.")
        tables, errors = {}, []
        for name in names:
            rows = book.get_sheet_by_name(name).to_python(skip_empty_area=False)
            try:
                tables[name] = _sheet(rows, f"{place}, sheet {name!r}", column, decimal or ".")
            except InputError as error:
                errors.append(error)
    except (CalamineError, zipfile.BadZipFile, OSError) as error:
        raise InputError(
            f"{place}: this is not a workbook that can be read ({error}). If it is an archive, "
            "unpack it; if it has a password, save it without."
        ) from None
    if not tables:
        raise errors[0] if errors else InputError(f"{place}: the workbook has no sheets.")
    fits = [n for n, table in tables.items() if column and matches(table.names, column)]
    fits = fits or list(tables)
    if len(fits) > 1:
        raise InputError(f"{place}: the sheets {listing(fits)} all hold tables. Set sheet= to one.")
    tables[fits[0]].notes.insert(0, f"Read the sheet {fits[0]!r}.")
    return tables[fits[0]]


def _check_archive(data: bytes, place: str) -> None:
    """A small workbook may unpack to a huge one, or span a huge range of empty cells."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        size = sum(part.file_size for part in archive.infolist())
        limits.check_count(size, limits.MAX_FILE_BYTES, "unpacked bytes", place)
        for name in archive.namelist():
            if name.startswith("xl/worksheets/") and name.endswith(".xml"):
                with archive.open(name) as part:
                    found = re.search(rb'dimension ref="\w+:([A-Z]+)(\d+)"', part.read(4096))
                if found:
                    width = sum((c - 64) * 26**i for i, c in enumerate(reversed(found[1])))
                    limits.check_count(width * int(found[2]), limits.MAX_CELLS, "cells", place)


def _sheet(rows: list[list], place: str, column: str | int | None, decimal: str) -> Table:
    def text(cell: object) -> str:
        if isinstance(cell, float):
            return str(int(cell)) if cell.is_integer() else repr(cell).replace(".", decimal)
        if isinstance(cell, timedelta):
            minutes, seconds = divmod(round(cell.total_seconds()), 60)
            return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
        return str(cell)

    texts = ((i, [text(cell) for cell in row]) for i, row in enumerate(rows, 1))
    table = find_table(texts, place, "row", column)
    if any(isinstance(c, float) and not c.is_integer() for r in rows for c in r):
        table.decimal = decimal
    return table


def read_parquet(data: bytes, place: str, most: int, decimal: str | None) -> Table:
    """Read every column that is not nested, a stored index included."""
    try:
        file = pq.ParquetFile(pa.BufferReader(data))
        size = file.metadata.num_rows
        limits.check_count(size, most, "rows", place)
        limits.check_count(size * file.metadata.num_columns, limits.MAX_CELLS, "cells", place)
        stored = file.read()
        table = Table(place, [], [], np.arange(1, size + 1), "row", decimal=".")
        for name, cells in zip(stored.column_names, stored.columns, strict=True):
            if pa.types.is_nested(cells.type) or "binary" in str(cells.type):
                continue
            if pa.types.is_timestamp(cells.type) and cells.type.tz:
                table.zone = table.zone or cells.type.tz
                texts = cells.cast(pa.timestamp(cells.type.unit)).cast(pa.string())
                texts = pc.binary_join_element_wise(texts, "Z", "")
            else:
                texts = cells.cast(pa.string())
            if decimal and (pa.types.is_floating(cells.type) or pa.types.is_decimal(cells.type)):
                texts = pc.replace_substring(texts, ".", decimal)
            table.names.append("index" if name.startswith("__index_level") else name.strip())
            table.columns.append(pc.utf8_trim_whitespace(texts.fill_null("")))
    except (pa.ArrowException, OSError) as error:
        raise InputError(f"{place}: the Parquet file cannot be read ({error}).") from None
    if not size or not table.names:
        raise InputError(f"{place}: the file has no rows of numbers.")
    return table
