"""A storage's range of changes as equal blocks, and what the terms add to their values."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..grid.scenario import Scenario
from ..support.arrays import ZERO, Array
from .dispatcher import Dispatcher
from .terms.ageing import Ageing

BLOCKS = 4  # for charging, and as many for discharging
_NUMBERS = np.arange(2 * BLOCKS)[:, None] % BLOCKS  # of each block on its side, from rest


class SlopedOffers:
    """The blocks `[case, block, storage]` that charge, from rest on, and then those that discharge.

    Attributes:
        adds: Whether any term adds to their values.
    """

    def __init__(self, scenario: Scenario) -> None:
        self._ageing = ageing if (ageing := Ageing(scenario)).present else None
        self._whole = Dispatcher(scenario) if scenario.reserves else None
        self.adds = bool(self._ageing or self._whole)

    def middles(self, low: Array, high: Array) -> Array:
        """The change at the middle of each block, `[case, block, storage]`."""
        rest, widths = _widths(low, high)
        return rest[:, None] + widths * (_NUMBERS + 0.5)

    def widths(self, low: Array, high: Array) -> Array:
        """The MW of each block, below 0 for discharge."""
        return _widths(low, high)[1]

    def ageing(self, low: Array, high: Array, state: Mapping[str, Any]) -> Array:
        """What a MWh of each block costs in ageing."""
        assert self._ageing is not None
        rest, widths = _widths(low, high)
        near_ends = _near_ends(rest, widths)
        return self._ageing.cost_between(state, near_ends, near_ends + widths)

    def added(self, values: Array, low: Array, high: Array, state: Mapping[str, Any]) -> Any:
        """What the terms add to each block's value, as they do to a bid."""
        added: Any = 0.0
        if self._whole is not None and state.get("level") is not None:
            added = _reserve_slopes(self._whole, values, state["level"], *_widths(low, high))
        if self._ageing is not None:
            added = added + self.ageing(low, high, state) * np.repeat([-1, 1], BLOCKS)[:, None]
        return added


def _reserve_slopes(
    dispatcher: Dispatcher, values: Array, level: Array, rest: Array, widths: Array
) -> Array:
    """The income gained for each MWh of a block, while the other storages rest."""
    blocks, storages = widths.shape[1:]
    far_ends = widths * (_NUMBERS + 1)
    steps = np.concatenate([0 * far_ends[:, :1], far_ends], axis=1)  # [case, edge, storage]
    change = rest[:, None, None] + steps[..., None] * np.eye(storages)
    tries = (1 + blocks) * storages
    income = dispatcher.reserve_income(
        level.repeat(tries, axis=0), change.reshape(-1, storages), values.repeat(tries, axis=0)
    ).reshape(steps.shape)
    near_ends = np.where(np.arange(blocks) % BLOCKS, np.arange(blocks), 0)
    mwh = widths * dispatcher.problem.tables.period
    return (income[:, 1:] - income[:, near_ends]) / np.where(mwh == 0, np.inf, mwh)


def _widths(low: Array, high: Array) -> tuple[Array, Array]:
    rest, sides = np.minimum(np.maximum(low, ZERO), high), np.empty((len(low), 2, low.shape[1]))
    sides[:, 0], sides[:, 1] = high - rest, low - rest
    return rest, (sides / BLOCKS).repeat(BLOCKS, axis=1)


def _near_ends(rest: Array, widths: Array) -> Array:
    return rest[:, None] + widths * _NUMBERS
