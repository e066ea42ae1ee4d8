"""Small checks whose errors name the thing and the field."""

import difflib
import math
from collections.abc import Iterable
from numbers import Integral, Real
from typing import Any

from .errors import InputError

_REAL = float, Real  # of which the first is far quicker to test for


def number(
    place: str,
    field: str,
    value: Any,
    low: float = -math.inf,
    high: float = math.inf,
    *,
    positive: bool = False,
    infinite: bool = False,
) -> float:
    """Return `value` if it is a number from `low` to `high`, and finite unless `infinite`."""
    if isinstance(value, bool) or not isinstance(value, _REAL):
        raise InputError(f"{place}: {field} must be a number, not {value!r}")
    try:
        x = float(value)
    except OverflowError:
        raise InputError(f"{place}: {field} is too large a number") from None
    if math.isnan(x):
        raise InputError(f"{place}: {field} is NaN")
    if math.isinf(x) and not infinite:
        raise InputError(f"{place}: {field} must be finite")
    if positive and x <= 0:
        raise InputError(f"{place}: {field} must be above 0, not {x:g}")
    if x < low:
        raise InputError(f"{place}: {field} must be at least {low:g}, not {x:g}")
    if x > high:
        raise InputError(f"{place}: {field} must be at most {high:g}, not {x:g}")
    return x


def whole(place: str, field: str, value: Any, low: int = 0) -> int:
    """Return `value` if it is a whole number of at least `low`."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < low:
        raise InputError(
            f"{place}: {field} must be a whole number of at least {low}, not {value!r}"
        )
    return int(value)


def one_of(what: str, value: Any, known: Iterable[Any]) -> None:
    """Refuse a value that is not known, with the nearest known one and the whole list."""
    known = list(known)
    if value in known:
        return
    names = [str(each) for each in known]
    nearest = difflib.get_close_matches(str(value), names, n=1)
    hint = f" Did you mean {nearest[0]!r}?" if nearest and nearest[0] != str(value) else ""
    raise InputError(f"Unknown {what} {value!r}.{hint} Known: {', '.join(names) or 'none'}")
