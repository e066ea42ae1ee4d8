"""The JSON file of `storagegym decide`: the arguments of one decision, or a list of several."""

import json
import sys
from typing import Any

from ..support.errors import InputError
from ..support.text import decode, read_text

VERSION = 1
_NEEDED = ("time", "level", "values")


def read_states(path: str) -> list[tuple[str, dict[str, Any]]]:
    """Each state, with its place for messages. The path `-` is standard input."""
    name = "standard input" if path == "-" else path
    text = decode(sys.stdin.buffer.read(), name) if path == "-" else read_text(path)

    def without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        table: dict[str, Any] = {}
        for key, value in pairs:
            if key in table:
                raise InputError(f"{name}: {key!r} stands twice in one object")
            table[key] = value
        return table

    try:
        content = json.loads(text.content, object_pairs_hook=without_repeats, parse_int=float)
    except json.JSONDecodeError as error:
        raise InputError(
            f"{name}, line {error.lineno}, column {error.colno}: this is not JSON. {error.msg}"
        ) from None
    except RecursionError:
        raise InputError(f"{name}: its brackets are nested too deeply") from None
    if isinstance(content, list) and content:
        return [_checked(f"{name}, state {i}", state) for i, state in enumerate(content, 1)]
    return [_checked(name, content)]


def _checked(place: str, state: Any) -> tuple[str, dict[str, Any]]:
    if not isinstance(state, dict):
        raise InputError(f"{place}: a state is an object with {', '.join(_NEEDED)} and forecasts")
    if (version := state.pop("version", VERSION)) != VERSION:
        raise InputError(f"{place} has version {version}, and this storagegym reads {VERSION}")
    for key in (each for each in _NEEDED if each not in state):
        raise InputError(f"{place} lacks {key!r}. It has: {', '.join(state) or 'nothing'}")
    return place, state
