"""The values that a scenario's disturbances can physically take.

A float32 observation blurs them: a share of 0 comes back as −2e-8, with which no dispatch is
feasible. So whatever is decoded goes back inside these ranges.
"""

from typing import Any

import numpy as np

from ...support.arrays import Array
from ..devices import NOT_NEGATIVE, Market, Renewable, Signal


class PhysicalRanges:
    """Each disturbance's own bounds `low` and `high`, narrowed by the quantities that follow it."""

    def __init__(self, scenario: Any, low: Array, high: Array) -> None:
        self.low, self.high = low.astype(float), high.astype(float)
        self._at = {name: d for d, name in enumerate(scenario.disturbances)}
        self._spreads: list[tuple[Signal, Signal]] = []
        for owner in (*scenario.devices, *scenario.network.branches):
            ranges = {"available": NOT_NEGATIVE} if isinstance(owner, Renewable) else owner.ranges
            for field, ends in ranges.items():
                self._narrow(getattr(owner, field), ends)
            if isinstance(owner, Market):
                self._keep_order(owner.sell_price, owner.buy_price)

    def _narrow(self, quantity: Any, ends: tuple[float, float]) -> None:
        if _moves(quantity):
            d = self._at[quantity.disturbance]
            low, high = sorted((end - quantity.offset) / quantity.scale for end in ends)
            self.low[d], self.high[d] = max(self.low[d], low), min(self.high[d], high)

    def _keep_order(self, sell: Any, buy: Any) -> None:
        """A market's price for sales is never above that for purchases."""
        if _moves(sell) and _moves(buy):
            if sell.disturbance != buy.disturbance:
                self._spreads.append((sell, buy))
        elif _moves(sell) and buy is not None:
            self._narrow(sell, (-np.inf, getattr(buy, "offset", buy)))
        elif sell is not None:
            self._narrow(buy, (getattr(sell, "offset", sell), np.inf))

    def restore(self, values: Array) -> Array:
        """Move `values[..., disturbance]` inside the ranges, in place, and return them."""
        np.minimum(np.maximum(values, self.low, out=values), self.high, out=values)
        return self.order(values)

    def order(self, values: Array) -> Array:
        """Of those within `low` and `high`, lower any price for sales to that for purchases."""
        for sell, buy in self._spreads:
            sold, bought = (values[..., self._at[each.disturbance]] for each in (sell, buy))
            level = (buy.offset + buy.scale * bought - sell.offset) / sell.scale
            (np.minimum if sell.scale > 0 else np.maximum)(sold, level, out=sold)
        return values


def _moves(quantity: Any) -> bool:
    return isinstance(quantity, Signal) and quantity.scale != 0
