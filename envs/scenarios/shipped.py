"""The data that comes with the package. `data/NOTICE.md` has its sources, terms and credit."""

from functools import cache
from pathlib import Path

import numpy as np

from ...support.arrays import Array

FOLDER = Path(__file__).with_name("data")


@cache
def arrays(name: str) -> dict[str, Array]:
    """The arrays of `ercot` or `homes`, as `scripts/field_data.py` wrote them."""
    with np.load(FOLDER / f"{name}.npz", allow_pickle=False) as stored:
        return dict(stored)
