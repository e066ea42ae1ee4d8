"""What all views are made of. A *signal* is a weighted sum of the disturbances.

A view shows each signal now, and as the means of its forecast over some blocks of hours.
"""

from collections.abc import Iterable
from itertools import pairwise

import numpy as np

from ...dispatch.problem import Problem
from ...grid.devices import Quantity, Signal, Storage
from ...grid.scenario import Scenario
from ...support.arrays import Array
from ..observations.observer import Observer

BLOCKS = (0, 1, 3, 6, 10, 16, 24)  # the hours that divide a forecast, unless a view has its own
FEW = 8  # up to this many disturbances are also seen one by one


class Signals:
    """Reads the signals `disturbances @ weights + offsets` from observations.

    Args:
        hours: Those that divide the forecast into blocks.
    """

    def __init__(
        self, observer: Observer, weights: Array, offsets: Array, hours: Iterable[float] = BLOCKS
    ) -> None:
        self._observer = observer
        self._weights = (observer.spread[:, None] * weights).astype(np.float32)
        self._offsets = (observer.centre @ weights + offsets).astype(np.float32)
        self._block_means = (observer.damping * block_means(observer, hours)).astype(np.float32)
        forecasts_all = len(observer.forecasted) == len(observer.centre)
        self._forecasted = slice(None) if forecasts_all else observer.forecasted

    def __call__(self, observation: Array) -> Array:
        """The signals `[case, now or block ahead, signal]`."""
        observer, cases = self._observer, len(observation)
        now = observation[:, None, observer.fields["disturbance"]]
        ahead = observation[:, observer.fields["forecast"]]
        ahead = ahead.reshape(cases, observer.reach, len(observer.forecasted))
        # What has no forecast, as an outage has none, is taken to stay as it is.
        blocks = now.repeat(1 + len(self._block_means), axis=1)
        blocks[:, 1:, self._forecasted] = self._block_means @ ahead
        signals = blocks.reshape(cases * blocks.shape[1], -1).dot(self._weights) + self._offsets
        return signals.reshape(*blocks.shape[:2], -1)

    def surprises(self, observation: Array) -> Array:
        """What the forecasts have missed of the signals, `[case, kind, signal]`.

        The kinds are the last values of delayed series less their present forecasts, and then the
        `errors` of tracked ones. Without either, there is none.
        """
        observer, kinds = self._observer, [np.zeros((len(observation), 0, len(self._offsets)))]
        if previous := observer.fields.get("previous"):
            expected = observation[:, observer.fields["disturbance"]][:, observer.delayed]
            step = observation[:, previous] - expected
            kinds.append((step @ self._weights[observer.delayed])[:, None])
        if errors := observer.fields.get("errors"):
            record = observation[:, errors].reshape(len(observation), len(observer.tracked), -1)
            sizes = record[..., :-1] * record[..., -1:]
            kinds.append(sizes.swapaxes(1, 2) @ self._weights[observer.tracked])
        return np.concatenate(kinds, axis=1, dtype=np.float32)


def has_surprises(observer: Observer) -> bool:
    """Whether the observation shows what its forecasts have missed."""
    return not observer.fields.keys().isdisjoint(("previous", "errors"))


def block_edges(observer: Observer, hours: Iterable[float]) -> list[int]:
    """The periods ahead that divide the forecast at these hours, as far as it reaches."""
    return sorted({min(round(each / observer.scenario.period), observer.reach) for each in hours})


def block_means(observer: Observer, hours: Iterable[float] = BLOCKS) -> Array:
    """The weights `[block, period ahead]` that average a forecast over each block."""
    edges = block_edges(observer, hours)
    means = np.zeros((len(edges) - 1, observer.reach))
    for block, (start, stop) in enumerate(pairwise(edges)):
        means[block, start:stop] = 1 / (stop - start)
    return means


def net_demand(scenario: Scenario) -> tuple[Array, float]:
    """The system's demand less its free supply, MW, as `disturbances @ weights + constant`."""
    count = len(scenario.disturbances)
    cases = np.vstack([np.eye(count), np.zeros(count)])
    totals = -Problem(scenario).injections(cases).sum(axis=1)
    return totals[:-1] - totals[-1], float(totals[-1])


def as_signals(observer: Observer, quantities: list[tuple[Quantity, float]]) -> tuple[Array, Array]:
    """The weights `[disturbance, quantity]` and the offsets of quantities, each in its unit."""
    weights = np.zeros((len(observer.disturbances), len(quantities)))
    offsets = np.zeros(len(quantities))
    for k, (quantity, unit) in enumerate(quantities):
        if isinstance(quantity, Signal):
            weights[observer.disturbances.index(quantity.disturbance), k] = quantity.scale / unit
            offsets[k] = quantity.offset / unit
        else:
            offsets[k] = quantity / unit
    return weights, offsets


def for_each_storage(signals: Array, storages: int) -> Array:
    """From signals `[case, block, kind · storage]` to `[case, storage, block · kind]`."""
    return signals.reshape(len(signals), -1, storages).swapaxes(1, 2)


def joint_level(observer: Observer, observation: Array) -> Array:
    """How full all storages are together, `[case, 1]`, from −1 to 1."""
    shares = (observer.level_spread / observer.level_spread.sum()).astype(np.float32)
    return observation[:, observer.fields["level"]] @ shares[:, None]


def durations(storage: Storage) -> Array:
    """`log(1 + hours)` to fill a storage, and to empty it."""
    size = storage.capacity - storage.min_level
    rates = storage.max_charge, storage.max_discharge
    return np.log1p([size / (rate or np.inf) for rate in rates])
