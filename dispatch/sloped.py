"""The one-period problem when the value of stored energy falls as the storage fills."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..grid.devices import Storage
from ..grid.scenario import Scenario
from ..support.arrays import Array
from .dispatcher import Dispatch, Dispatcher

_BLOCKS = 4  # for charging, and as many for discharging


class SlopedOffers:
    """Offers each storage's range of changes in blocks, each at a value of its own.

    To the solver a block is one more storage at that bus.
    """

    def __init__(self, scenario: Scenario) -> None:
        blocks = [_block(each) for _ in range(2 * _BLOCKS - 1) for each in scenario.storages]
        devices = (*scenario.devices, *blocks)
        self._dispatcher = Dispatcher(replace(scenario, devices=devices, reserves=()))
        self._whole = Dispatcher(scenario) if scenario.reserves else None

    def middles(self, low: Array, high: Array) -> Array:
        """The change at the middle of each block, `[case, block, storage]`."""
        rest, widths = _widths(low, high)
        return rest[:, None] + widths * (np.arange(2 * _BLOCKS) % _BLOCKS + 0.5)[:, None]

    def solve(self, values: Array, low: Array, high: Array, value: Array, **more: Any) -> Dispatch:
        """As `Dispatcher.solve`, with a `value[case, block, storage]`.

        Given the `level`, each block's value also counts what it does to the reserve income.
        """
        rest, widths = _widths(low, high)
        level = more.pop("level", None)  # the blocks have none
        if self._whole is not None and level is not None:
            value = value + _reserve_slopes(self._whole, values, level, rest, widths)
        ends = np.minimum(widths, 0), np.maximum(widths, 0)
        for end in ends:  # a change that a storage is forced to make goes with its first block
            end[:, 0] += rest
        flat = (each.reshape(len(values), -1) for each in (*ends, value))
        found = self._dispatcher.solve(values, *flat, **more)
        return found._replace(change=found.change.reshape(widths.shape).sum(axis=1))


def _reserve_slopes(
    dispatcher: Dispatcher, values: Array, level: Array, rest: Array, widths: Array
) -> Array:
    """The income gained for each MWh of a block, while the other storages rest."""
    blocks, storages = widths.shape[1:]
    far_ends = widths * (np.arange(blocks) % _BLOCKS + 1)[:, None]
    steps = np.concatenate([0 * far_ends[:, :1], far_ends], axis=1)  # [case, edge, storage]
    change = rest[:, None, None] + steps[..., None] * np.eye(storages)
    tries = (1 + blocks) * storages
    income = dispatcher.reserve_income(
        level.repeat(tries, axis=0), change.reshape(-1, storages), values.repeat(tries, axis=0)
    ).reshape(steps.shape)
    near_ends = np.where(np.arange(blocks) % _BLOCKS, np.arange(blocks), 0)
    mwh = widths * dispatcher.problem.tables.period
    return (income[:, 1:] - income[:, near_ends]) / np.where(mwh == 0, np.inf, mwh)


def _block(storage: Storage) -> Storage:
    """What the dispatch needs of a storage, without the rules that its level follows."""
    rates = storage.max_charge / _BLOCKS, storage.max_discharge / _BLOCKS
    losses = storage.charge_efficiency, storage.discharge_efficiency, storage.wear_cost
    return Storage(storage.bus, 0, *rates, 0, 1, *losses)


def _widths(low: Array, high: Array) -> tuple[Array, Array]:
    rest = np.minimum(np.maximum(low, 0), high)
    return rest, (np.stack([high - rest, low - rest], axis=1) / _BLOCKS).repeat(_BLOCKS, axis=1)
