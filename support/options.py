"""Options that are typed as text."""

import json
from typing import Any


def parse_value(text: str) -> Any:
    """A JSON value, or else the text itself."""
    try:
        return json.loads(text.lower() if text in ("True", "False") else text)
    except ValueError:
        return text
