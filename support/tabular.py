"""Text for terminals and spreadsheets, in which whatever a user wrote stays text."""

import codecs
import csv
import io
import math
import re
import unicodedata
from collections.abc import Mapping, Sequence
from typing import Any

RESPELL = "storagegym-respell"  # an error handler for encodings that lack some of our signs
_SPELLINGS = {"≈": "~", "−": "-", "–": "-", "≤": "<=", "≥": ">=", "±": "+/-", "µ": "u", "×": "x"}


def _respell(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    sign = error.object[error.start]
    simple = _SPELLINGS.get(sign) or unicodedata.normalize("NFKC", sign)
    return simple.encode("ascii", "backslashreplace").decode(), error.start + 1


codecs.register_error(RESPELL, _respell)


def printable(text: str, stream: Any) -> str:
    """The text, with other spellings for what the stream's encoding lacks."""
    encoding = getattr(stream, "encoding", None) or "utf-8"
    return text.encode(encoding, RESPELL).decode(encoding)


def plain(text: str) -> str:
    """One line, without the control characters that a terminal would obey."""
    return "".join(each if each.isprintable() else " " for each in text)


def as_csv(records: Sequence[Mapping[str, Any]]) -> str:
    """A text that a spreadsheet would take for a formula gets a leading apostrophe."""

    def cell(value: Any) -> Any:
        if isinstance(value, str):
            # Where the separator is a semicolon, one within a text starts a cell too.
            return re.sub(r"(^|;)(?=[\s\"]*[=+\-@])", r"\1'", plain(value))
        return None if isinstance(value, float) and math.isnan(value) else value

    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerows(list(record) for record in records[:1])
    writer.writerows(map(cell, record.values()) for record in records)
    return text.getvalue()
