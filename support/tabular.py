"""Records as CSV, in which whatever a user wrote stays text."""

import csv
import io
import math
import re
from collections.abc import Mapping, Sequence
from typing import Any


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
