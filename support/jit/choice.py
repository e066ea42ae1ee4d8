"""Which compiler builds the kernels.

`tuned.py` leans on Numba's private names, so it serves only on the versions that it was tested on.
`plain.py` serves on any other. `STORAGEGYM_COMPILER` chooses one of the two by hand.
"""

import os
import re
import warnings
from importlib import import_module
from typing import Any

import numba

from ..checks import one_of

OLDEST, NEWEST = (0, 61), (0, 68)  # `make test-versions` runs the two ends
_SETTING = "STORAGEGYM_COMPILER"


def _choose() -> Any:
    if wanted := os.environ.get(_SETTING):
        one_of(_SETTING, wanted, ("tuned", "plain"))
        return import_module(f".{wanted}", __package__)
    version = tuple(map(int, re.findall(r"\d+", numba.__version__)[:2]))
    reason = "has not been tested with storagegym"
    if OLDEST <= version <= NEWEST:
        try:
            return import_module(".tuned", __package__)
        except (ImportError, AttributeError) as error:
            reason = f"lacks something that storagegym uses ({error})"
    warnings.warn(
        f"Numba {numba.__version__} {reason}, so kernels are built with plain njit. They give the "
        f"same results, but take longer to compile and to run. Install numba=={NEWEST[0]}."
        f"{NEWEST[1]}.* for full speed, or set {_SETTING}=plain to silence this",
        RuntimeWarning,
        stacklevel=1,
    )
    os.environ[_SETTING] = "plain"  # so that worker processes do not warn again
    return import_module(".plain", __package__)


compiler = _choose()
