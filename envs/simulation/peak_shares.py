"""Each storage's share of a demand charge, which does not depend on when the peak rose."""

from typing import Any

import numpy as np

from ...dispatch.dispatcher import Dispatcher
from ...dispatch.terms.level import level_change
from ...grid.devices import Market
from ...support.arrays import Array
from ..multiagent.ownership import within_reach

_TIE = 1e-4  # a purchase within this share of the peak ties for it


class PeakShares:
    """A storage's share of a peak is its mean draw in the periods that tie for that peak.

    A period charges the change in that share, so the charges add up to the share of the final
    peak. A storage belongs to the nearest market that bills one.
    """

    def __init__(self, simulator: Any) -> None:
        scenario = simulator.scenario
        self._simulator, self._dispatcher = simulator, Dispatcher(scenario)
        self._prices = np.array([peak.charge.price for peak in scenario.peaks])
        markets = [id(each) for each in scenario.of(Market)]
        self._market = [markets.index(id(peak.market)) for peak in scenario.peaks]
        nearest = [_nearest_market(scenario, each.bus) for each in scenario.storages]
        self._behind = np.array([[m is peak.market for m in nearest] for peak in scenario.peaks])
        self._share = np.zeros((simulator.copies, *self._behind.shape))  # MW
        self._ties = np.zeros(self._share.shape[:2])

    def begin(self, which: Array) -> None:
        """Note what the next period starts from. A peak that an episode is given is nobody's."""
        self._values, self._state = self._simulator.present()
        self._share[which], self._ties[which] = 0.0, self._state["peak"][which] > 0
        is_new = self._state["peak"] == 0  # as when a month begins
        self._share[is_new], self._ties[is_new] = 0.0, 0

    def energy_price(self, info: dict[str, Array]) -> Array:
        """The nodal prices without the peaks' prices, around what the storages did."""
        return prices_without_peaks(self._dispatcher, self._values, info["power"])

    def charge(self, info: dict[str, Array]) -> Array:
        """What the period adds to each storage's demand charges, `[copy, storage]`."""
        before, purchase = self._state["peak"], info["purchase"][:, self._market]
        counts = (self._state["window"] > 0.5) & (purchase > 0)
        self._ties[counts & (purchase > before * (1 + _TIE))] = 0
        ties = counts & (purchase >= before * (1 - _TIE))
        self._ties += ties
        weight = ties / np.maximum(self._ties, 1)
        rise = weight[..., None] * (self._behind * info["power"][:, None] - self._share)
        self._share += rise
        return self._prices @ rise


def prices_without_peaks(dispatcher: Dispatcher, values: Array, power: Array) -> Array:
    """The nodal prices of energy alone, `[case, bus]`, where the storages draw these MW."""
    change = level_change(dispatcher.storage, power)
    return dispatcher.solve(values, change, change, feasible=False, detail=True).price


def _nearest_market(scenario: Any, bus: Any) -> Market | None:
    """The market with a demand charge that the fewest branches part from a bus, if any."""
    reached, before = {bus}, set[Any]()
    while reached != before:
        for market in scenario.peak_markets:
            if market.bus in reached:
                return market
        reached, before = within_reach(scenario.network, tuple(reached)), reached
    return None
