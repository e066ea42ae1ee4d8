"""Other spellings of the arguments that `evaluate` and its sister functions share."""

import functools
from collections.abc import Callable
from typing import Any, TypeVar, cast

from .errors import InputError

Function = TypeVar("Function", bound=Callable[..., Any])
SPELLINGS = {"scenarios": "source", "policies": "policy"}


def shared_keywords(function: Function) -> Function:
    """Let a function whose first arguments are `source` and `policy` take `SPELLINGS` for them.

    `scenario=` is the source where no other is given. Beside a source it stays an option, which
    `Custom-v1` takes.
    """

    @functools.wraps(function)
    def call(*arguments: Any, **keywords: Any) -> Any:
        for other, name in SPELLINGS.items():
            if other in keywords and name in keywords:
                raise InputError(f"{function.__name__} takes {name}= or {other}=, not both")
            if other in keywords:
                keywords[name] = keywords.pop(other)
        if not arguments and "source" not in keywords and "scenario" in keywords:
            keywords["source"] = keywords.pop("scenario")
        return function(*arguments, **keywords)

    return cast(Function, call)
