"""Which periods of recorded data an episode may use."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..support.checks import one_of
from ..support.compiled import Array
from .features import AnyScenario

SPLITS = ("train", "test", "fit", "validation")


class Windows(NamedTuple):
    """An episode walks `rows` from one of `starts`. Held-out ones are taken in turn."""

    rows: Array
    starts: Array
    in_turn: bool


def windows(scenario: AnyScenario, split: str) -> Windows:
    """The episodes of a split. `fit` and `validation` divide `train` four to one.

    An episode stays within one unbroken stretch of its split. Only where no stretch is as long as
    the horizon does it step over the other split's periods.
    """
    one_of("split", split, SPLITS)
    horizon, test = scenario.horizon, scenario.held_out
    rows = np.flatnonzero(test if split == "test" else ~test)
    if split in ("fit", "validation") and rows.size >= 2 * horizon:
        every = min(5, rows.size // horizon)
        chosen = np.arange(rows.size) // horizon % every == every // 2
        rows = rows[chosen if split == "validation" else ~chosen]
    edges = [0, *(np.flatnonzero(np.diff(rows) > 1) + 1), rows.size]
    stretches = [(a, b) for a, b in pairwise(edges) if b - a >= horizon]
    in_turn, starts = split in ("test", "validation"), []
    for a, b in stretches or [(0, rows.size)]:
        # The hours of one week are too alike to count as several episodes.
        stride = max(horizon, b - a if (b - a) * scenario.period <= 168 and len(edges) > 2 else 0)
        starts.append(np.arange(a, b - horizon + 1, stride if in_turn else 1))
    return Windows(rows, np.concatenate(starts), in_turn)
