"""Estimating what storages really lose, from how their levels answered in training episodes."""

from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from ..dispatch.dispatcher import Dispatcher
from ..grid.devices import LOSSES
from ..grid.scenario import Scenario
from ..support.arrays import Array
from .training import TrainingEpisodes

_EPISODES, _PERIODS = 8, 48
_SAME = 1e-6  # what is this near a stated figure is that figure


def estimate_losses(data: TrainingEpisodes) -> Array | None:
    """Each storage's `LOSSES`, `[storage, figure]`, or None if its stated ones are right.

    It acts at random, and fits this to the meter's readings by least squares:

        level' + drain · hours = retention · level + hours · (η_c · drawn − given / η_d)
    """
    data = data.of_length(_PERIODS)
    known: Any = data.scenario.public()
    periods, observer = data.at_random(_EPISODES)
    pairs = list(pairwise(periods))  # the later one's observation has any delayed values
    stated = np.array([[getattr(each, name) for name in LOSSES] for each in known.storages])
    if len(pairs) < 2:
        return None
    before = np.concatenate([each.info["level"] for each, _ in pairs[:-1]])
    after, power = (np.concatenate([p.info[k] for p, _ in pairs[1:]]) for k in ("level", "power"))
    values = [observer.actual(now.observation, later.observation) for now, later in pairs[1:]]
    drain = Dispatcher(known, plain_offers=True).data(np.concatenate(values)).drain

    hours, found = known.period, stated.copy()
    for s, storage in enumerate(known.storages):
        # At a limit, an inflow may have overflowed or a trip fallen short.
        told = (drain[:, s] == 0) | (
            (storage.min_level < after[:, s]) & (after[:, s] < storage.capacity)
        )
        x = np.column_stack(
            [before[:, s], *(hours * f(power[:, s], 0) for f in (np.maximum, np.minimum))]
        )
        guess = np.array([stated[s, 0] ** hours, stated[s, 1], 1 / stated[s, 2]])
        missed = after[:, s] + hours * drain[:, s] - x @ guess
        if np.abs(missed[told]).max(initial=0) > _SAME * storage.size:
            kept, gained, lost = guess + np.linalg.lstsq(x[told], missed[told], rcond=_SAME)[0]
            found[s] = np.clip([kept ** (1 / hours), gained, 1 / lost], _SAME, 1).round(6)
    return None if np.array_equal(found, stated) else found


def with_losses(scenario: Scenario, losses: Array | None) -> Scenario:
    """The public description, with these estimates in place of the stated figures."""
    known = scenario.public()
    if losses is None:
        return known
    figures = (dict(zip(LOSSES, row, strict=True)) for row in losses.tolist())
    pairs = zip(known.storages, figures, strict=True)
    return known.with_storages(replace(storage, **own) for storage, own in pairs)
