"""The matrices of a MATPOWER case file. Nothing in the file is run.

Literal numbers are read, and plain arithmetic on them is followed. Any other statement that could
change the numbers refuses the whole file.
"""

import io
import re
import textwrap
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...support import limits
from ...support.errors import InputError
from ...support.text import decode
from .arithmetic import NotArithmetic, Variables

_NOT_CODE = re.compile(r"""[%#].*|\.\.\..*\n?|'(?<![\w\])}.']')(?:[^'\n]|'')*'|"(?:[^"\n]|"")*\"""")
_BRACKET, _MARK = re.compile(r"[][(){}]"), re.compile(r"[][(){};,\n]")
_HEADER = re.compile(r"function\b\s*\[?([\w\s,]*)\]?\s*=")
_ASSIGNMENT = re.compile(r"([A-Za-z\[][^=]*?)\s*=(?!=)\s*(.*)", re.S)
_NUMBER = re.compile(r"[-+]?(?:(?:\d+\.?\d*|\.\d+)(?:[eEdD][-+]?\d+)?|Inf|inf|NaN|nan)", re.A)
_UNUSUAL = re.compile(r"[^-+0-9.eE\s,]")
_CONTINUED = "\v"  # stands for `...` and its line end: a space that counts as a line
_RESAVE = "Nothing in a case is run. In MATLAB or Octave, save the result: savecase('new.m', '{}')"


class Matrix(NamedTuple):
    """A field's numbers, and the place of each row for messages."""

    values: np.ndarray
    places: list[str]


def read_fields(path: limits.FilePath, wanted: tuple[str, ...]) -> dict[str, Matrix | None]:
    """The fields of the case in a .m or .mat file. Those that are not `wanted` are None.

    `version` is there if the file states it, or has the separate matrices of version 1.
    """
    data = limits.read_bytes(path, limits.MAX_CASE_BYTES)
    if data.startswith(b"MATLAB "):
        return _binary_fields(data, path, wanted)
    fields: dict[str, Matrix | None] = {}
    statements = list(_statements(_code(decode(data, path).content), path))
    struct, name, space = "mpc", Path(path).stem, Variables()
    if statements and (header := _HEADER.match(statements[0][1])):
        outputs = re.findall(r"\w+", header[1])
        struct = outputs[0] if len(outputs) == 1 else ""  # version 1 returns each matrix
        del statements[0]
    elif not any(re.match(r"mpc\b", statement) for _, statement in statements):
        raise InputError(f"{path}: this is no MATPOWER case, which sets mpc.bus and mpc.branch.")
    advice = _RESAVE.format(name)
    for line, statement in statements:
        if re.match(r"(return|end|endfunction|function)\b", statement):
            break
        if statement == "define_constants":
            space.define_constants()
        elif statement != "clc" and (statement not in ("clear", "clear all") or fields):
            try:
                field, value = _follow(statement, struct, wanted, space)
            except NotArithmetic:
                shown = textwrap.shorten(statement[:400], 100, placeholder=" …")
                raise InputError(
                    f"{path}, line {line}: the case computes its data in the MATLAB statement "
                    f"`{shown}`. {advice}"
                ) from None
            if value is not None:
                line += _lines(statement[: -len(value)])
                fields[field] = matrix = _matrix(value, path, line, field, advice, space)
                space.matrices[f"{struct}.{field}".lstrip(".")] = matrix.values
            elif field:
                fields[field] = None
            if field == "version" and (digit := re.search(r"= ?['\"]?(\d)['\"]?$", statement)):
                fields[field] = _one(digit[1], path)
    return fields if struct else {"version": _one(1, path)} | fields


def _one(number: Any, place: object) -> Matrix:
    return Matrix(np.array([[float(number)]]), [str(place)])


def _follow(
    statement: str, struct: str, wanted: tuple[str, ...], space: Variables
) -> tuple[str, str | None]:
    """The field that a statement sets anew, or "", and its matrix or number if it is wanted."""
    found = _ASSIGNMENT.fullmatch(statement)
    if not found or re.search(r"\beval|^(if|for|parfor|while|switch|try)\b", statement):
        raise NotArithmetic
    target, value = "".join(found[1].split()), found[2]
    if target[-1] in "+-*/^":  # Octave's x *= 2
        raise NotArithmetic
    if not set(re.findall(r"\w+", found[1])) & set([struct] if struct else wanted):
        space.remember(found[1], value)
        return "", None
    if not (named := re.fullmatch(rf"{struct}\.(\w+)(.*)" if struct else r"(\w+)(.*)", target)):
        raise NotArithmetic
    if named[1] not in wanted:
        if not struct:
            space.remember(found[1], value)
        return named[1], None
    if named[2]:
        space.assign(found[1], value)
        return "", None
    if re.fullmatch(r"\[[^][]*\]", value) or _NUMBER.fullmatch(value):
        return named[1], value
    return named[1], repr(space.number(value))


def _code(text: str) -> str:
    """The text without its comments and the insides of its strings, on the same lines."""
    lines, depth = text.replace(_CONTINUED, " ").split("\n"), 0
    for i, line in enumerate(lines):
        mark = line.strip()
        depth += mark in ("%{", "#{")
        if depth:
            lines[i] = ""
            depth -= mark in ("%}", "#}")
    kept = {"%": "", "#": "", ".": _CONTINUED}
    return _NOT_CODE.sub(lambda found: kept.get(found[0][0], _string(found[0])), "\n".join(lines))


def _string(text: str) -> str:
    return text if text[1:-1].isdecimal() else "'…'"  # a version is kept


def _lines(code: str) -> int:
    return code.count("\n") + code.count(_CONTINUED)


def _statements(code: str, path: object) -> Iterator[tuple[int, str]]:
    """Each statement with the line on which it begins."""
    if stray := re.search(r"[\x01-\x08\x0e-\x1f]", code):
        line = 1 + _lines(code[: stray.start()])
        raise InputError(f"{path}, line {line}: the control character {stray[0]!r} is no MATLAB.")
    code += "\n"
    start, at, depth, line = 0, 0, 0, 1
    while mark := (_BRACKET if depth > 0 else _MARK).search(code, at):
        at = mark.end()
        depth += (mark[0] in "[({") - (mark[0] in "])}")
        if mark[0] in ";,\n":
            text = code[start : mark.start()]
            if text.strip():
                yield line + _lines(text[: len(text) - len(text.lstrip())]), text.strip()
            line, start, depth = line + _lines(code[start:at]), at, 0
    if depth > 0:
        raise InputError(f"{path}, line {line}: a bracket is never closed. Is the file cut short?")


def _matrix(
    literal: str, path: object, line: int, field: str, advice: str, space: Variables
) -> Matrix:
    rows: list[list[float]] = []
    places = []
    for text in literal.strip("[]").split("\n"):
        for row in text.split(";"):
            if cells := row.replace(",", " ").split():
                places.append(f"{path}, line {line}")
                rows.append(_numbers(cells, row, places[-1], field, advice, space))
                if len(cells) != len(rows[0]):
                    raise InputError(
                        f"{places[-1]}: this row of {field} has {len(cells)} values, and the "
                        f"first has {len(rows[0])}."
                    )
        line += 1 + text.count(_CONTINUED)
        if field == "bus":
            limits.check_count(len(rows), limits.MAX_BUSES, "buses", path)
    return Matrix(np.array(rows).reshape(len(rows), -1 if rows else 0), places)


def _numbers(
    cells: list[str], row: str, place: str, field: str, advice: str, space: Variables
) -> list[float]:
    if "," in row and re.search(r"\d,\d", row) and re.search(r"\d\s+[-+]?\d", row):
        raise InputError(f"{place}: {field} has decimal commas. MATLAB needs decimal points.")
    if not _UNUSUAL.search(row):
        try:
            return list(map(float, cells))
        except ValueError:
            pass
    numbers = []
    for cell in cells:
        try:
            plain = _NUMBER.fullmatch(cell)
            numbers.append(float(cell.lower().replace("d", "e")) if plain else space.number(cell))
        except NotArithmetic:
            raise InputError(
                f"{place}: `{cell}` in {field} is not a plain number. {advice}"
            ) from None
    return numbers


def _binary_fields(data: bytes, path: object, wanted: tuple[str, ...]) -> dict[str, Matrix | None]:
    from scipy.io import loadmat

    fields: dict[str, Matrix | None] = {}
    try:
        saved = loadmat(io.BytesIO(data))
        structs = [v for v in saved.values() if getattr(v, "dtype", np.dtype(int)).names]
        for struct in [saved["mpc"]] if "mpc" in saved else structs[:1]:
            saved = {name: struct[0, 0][name] for name in struct.dtype.names}
        for name, value in saved.items():
            if name in wanted:
                values = np.array(value, dtype=float, ndmin=2)
                places = [f"{path}, row {i + 1} of {name}" for i in range(len(values))]
                fields[name] = Matrix(values, places)
            elif name == "version" and str(np.squeeze(value))[:1].isdecimal():
                fields[name] = _one(str(np.squeeze(value))[0], path)
            elif not name.startswith("__") and np.prod(np.shape(value)):
                fields[name] = None
    except Exception as error:  # a damaged file fails in many ways
        raise InputError(
            f"{path}: this MAT-file cannot be read ({error}). Save the case as a .m file."
        ) from None
    return fields
