"""Delimited text: its separator, and its lines as rows of cells."""

import csv
import re
from collections.abc import Iterator
from dataclasses import replace

from ...support.errors import InputError
from ...support.text import decode
from .layout import HEAD, find_table
from .numbers import is_number
from .options import Options
from .rows import Row, kind
from .table import Refusal, Table
from .tabs import lined_up, tab_stop

_ARCHIVES = (b"7z\xbc\xaf", b"\x28\xb5\x2f\xfd", b"Rar!\x1a")
_METER_RECORDS = re.compile(r'"?100\W{1,3}NEM1[23]\b|"?200\W.*\n"?300\W{1,3}20\d{6}\W')
_LONE = "\x1f"  # a separator that splits nothing


def read_delimited(data: bytes, place: str, options: Options) -> Table:
    """Read CSV and its kin."""
    if data.startswith(_ARCHIVES):
        raise InputError(
            f"{place}: the file is compressed, and not as zip, gz, bz2 or xz. Unpack it."
        )
    text, separator = decode(data, place, options.encoding, options.texts), options.separator
    lines = text.content.split("\n")
    for each in options.skipped:
        lines[each.start - 1 : each.stop - 1] = [""] * len(lines[each.start - 1 : each.stop - 1])
    top = next((i for i, line in enumerate(lines) if line), 0)
    if re.match(r'\s*(<[?!a-zA-Z]|\{\s*"|\[\s*[{\[]|%PDF)', "".join(lines[top : top + 9])):
        raise InputError(f"{place}: this is HTML, XML, JSON or PDF. Export the table as CSV.")
    if not options.skipped and _METER_RECORDS.match("\n".join(lines[top : top + 2])):
        raise InputError(
            f"{place}: this is an Australian meter file (NEM12 or NEM13), which holds records of "
            "several kinds and not a table. Convert one channel to a table of times and values."
        )
    if declared := re.fullmatch(r'"?sep=(.)"?[,;\s]*', lines[0], re.I):
        separator, lines[0] = separator or declared[1], ""
    separator = separator or _separator(lines[top : top + HEAD], top, place, options.decimal)
    rows = _split(lines, separator, place)
    if separator == "\t" and (stop := tab_stop(lines[top : top + HEAD], place)):
        rows = lined_up(rows, stop, place)
    table = find_table(rows, place, "line", replace(options, separator=separator))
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


def _separator(lines: list[str], top: int, place: str, decimal: str | None) -> str:
    """The separator that leaves the most rows with a time and a number. `top` lines precede."""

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
        raise Refusal(
            f"{place}, line {top + commas[0] + 1}: {lines[commas[0]]!r} may be one number or two. "
            'Set decimal="," for one, or separator="," for two.',
            decimal=",",
        )
    return best
