"""Numbers as people write them: either decimal mark, thousands marks, currency signs."""

import re
from functools import lru_cache

import numpy as np

from .table import Table, by_shape, shape

_MISSING = re.compile(
    r"|[-–—.?]+|n[/.]?[ade]\.?|nan|nat|null|none|missing|#n/?[av]|#(value!|div/0!|ref!|num!)", re.I
)
_PLAIN = str.maketrans(
    {"−": "-", "–": "-", "’": "'", "\xa0": " ", "\u202f": " ", "\u2009": " "}
    | dict.fromkeys("$€£¥₹", "")
)
_BODY = r"((0+|0{1,3}([T ']000)+|0{1,2}(T00)+T000)(D0*)?|D0+)([eE][-+]?0+)?"
_NUMBER = {
    mark: re.compile(
        r"[-+]? ?B|\( ?B ?\)|B-".replace("B", _BODY.replace("T", other).replace("D", f"[{mark}]"))
    )
    for mark, other in ((".", ","), (",", r"\."))
}


def is_missing(cell: str) -> bool:
    return _MISSING.fullmatch(cell) is not None


@lru_cache(maxsize=4096)
def _marks(form: str) -> str:
    """The decimal marks under which a shape is a number."""
    form = form.translate(_PLAIN).strip()
    return "".join(
        mark for mark, rule in _NUMBER.items() if len(form) < 60 and rule.fullmatch(form)
    )


def is_number(cell: str) -> bool:
    return bool(_marks(shape(cell)))


def _proof(cell: str) -> str | None:
    """The decimal mark that a cell proves. No group of thousands follows a lone zero."""
    marks = _marks(shape(cell))
    if len(marks) == 1:
        return marks
    zero = re.match(r"\D*0([.,])", cell) if marks else None
    return zero[1] if zero else None


def read_numbers(table: Table, column: int, decimal: str | None) -> np.ndarray:
    """A column as floats, with NaN where a cell is empty or says that its value is missing."""
    cells, name = table.cells(column), table.names[column]
    groups = [(form, rows) for form, rows in by_shape(cells) if not is_missing(form)]
    for form, rows in groups:
        if not _marks(form):
            raise table.error(
                rows[0], f"{cells[rows[0]][:60]!r} in column {name!r} is not a number."
            )
    mark = decimal or _decimal(table, column, cells, groups)
    plain = _PLAIN | str.maketrans({mark: ".", ",.".replace(mark, ""): ""})
    plain |= {k: "" for k, v in plain.items() if v in (" ", "'")} | dict.fromkeys(b" '()", "")
    values = np.full(len(cells), np.nan)
    for form, rows in groups:
        if mark not in _marks(form):
            cause = f"decimal={mark!r} says" if decimal else "other rows of the column have"
            raise table.error(
                rows[0],
                f"{cells[rows[0]]!r} in column {name!r} is not a number with the decimal mark "
                f"{mark!r}, which {cause}.",
            )
        texts = "\n".join(cells[rows]).translate(plain).split("\n")
        trailing = texts[0].endswith("-")
        numbers = np.array([float(text.rstrip("-")) for text in texts])
        values[rows] = -numbers if trailing or "(" in form else numbers
    for row in np.flatnonzero(np.isinf(values))[:1]:
        raise table.error(row, f"{cells[row]!r} in column {name!r} is too large.")
    if mark == "," and any("." in form or "," in form for form, _ in groups):
        table.notes.append("Read the comma as the decimal mark.")
    for row in np.flatnonzero(np.isin(values, (-999, -9999, -99999)))[:1]:
        table.notes.append(
            f"Kept {cells[row]} ({table.at(row)}) as a number, though it may stand for no data."
        )
    return values


def _decimal(
    table: Table, column: int, cells: np.ndarray, groups: list[tuple[str, np.ndarray]]
) -> str:
    """The mark that the column proves, else the one that the rest of the file does."""
    votes = {mark: sum(len(rows) for form, rows in groups if _marks(form) == mark) for mark in ".,"}
    if any(votes.values()):
        return max(votes, key=votes.__getitem__)
    unclear = [rows for form, rows in groups if "." in form or "," in form]
    if not unclear:
        return "."
    if own := next((p for rows in unclear for cell in cells[rows] if (p := _proof(cell))), None):
        return own
    if table.decimal and not any("," in form for form, _ in groups):
        return table.decimal
    others = (i for i in range(len(table.names)) if i != column)
    proofs = {_proof(cell) for i in others for cell in set(table.cells(i, 500))}
    if ("." in proofs) != ("," in proofs):
        return "." if "." in proofs else ","
    row = unclear[0][0]
    raise table.error(
        row,
        f"the mark in {cells[row]!r} may be a decimal mark or a thousands mark. "
        'Set decimal="." or decimal=",".',
        decimal=".",
    )
