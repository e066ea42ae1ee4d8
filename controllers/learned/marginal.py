"""A learned marginal value of stored energy, as a controller. It needs NumPy alone."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from ...dispatch.dispatcher import Dispatch
from ...dispatch.planning.dynamics import Dynamics
from ...dispatch.sloped import SlopedOffers
from ...grid.scenario import Scenario
from ...support.arrays import Array
from ...support.errors import NotApplicable
from ..base import NetworkController
from .curves import FLEET, OWN, SERIES, Outputs, last_rise_odds, network, read
from .inputs import Inputs, Seen

_BISECTIONS = 6  # in the search for a new peak
_SURELY_LAST = (1e3, -1, 0)  # the terms with which a peak is sure to rise no further


class Offer(NamedTuple):
    """What the storages offer to a period's dispatch, one row a case."""

    disturbances: Array  # [case, disturbance]
    low: Array  # [case, storage] the lowest change, MW
    high: Array
    value: Array  # [case, block, storage] of a MWh in each block between those


class Decision(NamedTuple):
    """One row a case. The values are those where the dispatch leaves the levels and the peaks."""

    dispatch: Dispatch
    value: Array  # [case, storage] of a MWh
    peak_price: Array  # [case, peak] of a MW more


class Marginal(NetworkController):
    """Offers each storage to the dispatch along a curve: the value of a MWh against its level.

    At the period's end, a MWh in storage s is worth

        gain · (centre + spread · (own_s(share of s that is full) + fleet_s(share of all)))

    A network draws both curves from the clock and the forecast. The centre and the spread are those
    of the usual nodal prices, and the gain is 1 except at a lone market.
    """

    name = "marginal"
    models = ("memory", "outages", "limits", "fuel", "peak", "vehicles")

    def __init__(
        self, scenario: Scenario, action_mode: str | None, arrays: Mapping[str, Array]
    ) -> None:
        super().__init__(scenario, action_mode or "power")
        self.arrays = arrays
        trained_for, count = int(arrays["storages"]), len(scenario.storages)  # 0 for any number
        if trained_for not in (0, count):
            raise NotApplicable(
                f"This agent runs {trained_for} storages, and this {scenario.name} has "
                f"{count}. One that was trained with shared=true runs any number"
            )
        self.inputs = Inputs(self.observer, arrays, identity=trained_for > 0)
        sample = self.inputs(np.ones((1, self.observer.size), np.float32))
        widths = sample.common.shape[-1], sample.own.shape[-1]
        if widths != (len(arrays["first"]), len(arrays["own"])):
            raise NotApplicable(
                f"This agent knows another forecast, or other devices, than {scenario.name}'s"
            )
        self.dynamics = Dynamics(self.dispatcher.problem)
        self.peak_prices = np.array([market.peak_price for market in scenario.peak_markets])
        self._offers = SlopedOffers(self.scenario)
        self._size = np.maximum(self.observer.capacity - self.observer.min_level, 1e-12)
        # A storage that moves further expects the others to, by the same share of their rates.
        rates = self.charge_rate + self.discharge_rate
        fleet_mw_per_own = rates.sum() / np.maximum(rates, 1e-12)
        self._fleet_share_per_mw = fleet_mw_per_own * scenario.period / self._size.sum()

    def change(self, observation: Array) -> Array:
        return self.decide(observation).dispatch.change

    def value(self, observation: Array) -> Array:
        """Where the curve meets the price. A storage that rests gets a value that lets it rest."""
        decision = self.decide(observation, detail=True)
        selling, buying = self.dynamics.break_even(decision.dispatch.price)
        margin = 0.01 * (buying - selling)
        rests = (decision.dispatch.change == 0) & (margin > 0)
        resting_value = decision.value.clip(selling + margin, buying - margin)
        return np.where(rests, resting_value, decision.value)

    def decide(
        self, observation: Array, seen: Seen | None = None, detail: bool = False
    ) -> Decision:
        """Dispatch on the curves. With several storages, once more at the fleet's new level.

        Args:
            seen: The observation's inputs, if the caller has them.
            detail: Whether the dispatch has its prices and flows.
        """
        observer, hours = self.observer, self.scenario.period
        curves, peak_terms = self._curves(observation, seen or self.inputs(observation))
        disturbances = observer.disturbance(observation)
        peak = observer.peak(observation)
        low, high = self.limits(observation)

        # Where each level would end without any change, were it free to leave its range.
        rest = np.clip(0, low, high)
        level = observer.level(observation)
        at_rest, shortfall = self.dispatcher.advance(level, rest, disturbances)
        unchanged = at_rest - shortfall - rest * hours

        block_change = self._offers.middles(low, high)
        block_share = self.own_share(unchanged[:, None] + block_change * hours)
        own_value = read(curves, OWN, block_share)

        change = rest
        rounds = 2 if len(self._size) > 1 else 1
        for round_ in range(1, rounds + 1):
            fleet_share = self.fleet_share(unchanged + change * hours)
            further = (block_change - change[:, None]) * self._fleet_share_per_mw
            value = own_value + read(curves, FLEET, fleet_share[:, None] + further)
            if shortfall.any():
                value = np.where(block_share < 0, self.dispatcher.storage["shortfall_cost"], value)
            offer = Offer(disturbances, low, high, value)
            free_peak, highest_peak = self._new_peak(offer, peak, peak_terms, fleet_share)
            peak_price = self._peak_price(peak_terms, highest_peak, fleet_share)
            dispatch = self._offers.solve(
                *offer, peak=free_peak, peak_price=peak_price, detail=detail and round_ == rounds
            )
            change = dispatch.change

        end = (unchanged + change * hours)[:, None]
        value = read(curves, OWN, self.own_share(end)) + read(curves, FLEET, self.fleet_share(end))
        return Decision(dispatch, value[:, 0], peak_price)

    def own_share(self, level: Array) -> Array:
        """How full each storage is."""
        return (level - self.observer.min_level) / self._size

    def fleet_share(self, level: Array) -> Array:
        """How full all are together, with an axis of one in place of the storages'."""
        held = level - self.observer.min_level
        return held.sum(axis=-1, keepdims=True) / self._size.sum()

    def _curves(self, observation: Array, seen: Seen) -> Outputs:
        """The network's outputs, with the curves in currency. Each has half of what they share."""
        centre, spread = self.arrays["prices"].tolist()
        curves, peak_terms = network(self.arrays, seen.common, seen.own, _silu, SERIES)
        curves = (curves * spread + centre / 2) * seen.gain[..., None, None]
        # After the last period, a MWh is worth what it is settled at.
        is_last = self.observer.remaining(observation) <= 1
        curves[is_last] = (self.scenario.settlement_price or 0) / 2
        peak_terms[is_last] = _SURELY_LAST
        return Outputs(curves, peak_terms)

    def _peak_price(self, terms: Array, peak: Array, fleet_share: Array) -> Array:
        """What a MW more of these peaks costs: their price, if they would not rise later anyway."""
        odds = last_rise_odds(terms, self.inputs.log_peak(peak), fleet_share)
        return self.peak_prices * expit(odds)

    def _new_peak(
        self, offer: Offer, peak: Array, terms: Array, fleet_share: Array
    ) -> tuple[Array, Array]:
        """Bracket the peaks at which a MW more costs what it brings. That cost rises with them."""
        if not peak.size:
            return peak, peak

        def wanted(cases: Array, tried: Array) -> Array:
            """The peaks that the dispatch chooses, at the price of a rise above those `tried`."""
            price = self._peak_price(terms[cases], tried, fleet_share[cases])
            return self._offers.solve(*(a[cases] for a in offer), peak=tried, peak_price=price).peak

        low, high = peak.copy(), wanted(np.arange(len(peak)), peak)
        cases = np.flatnonzero((high > low).any(axis=1))
        for _ in range(_BISECTIONS if len(cases) else 0):
            tried = (low[cases] + high[cases]) / 2
            chosen = wanted(cases, tried)
            rises = chosen > tried
            low[cases] = np.where(rises, tried, low[cases])
            high[cases] = np.where(rises, np.minimum(high[cases], chosen), tried)
        return low, high


def _silu(x: Array) -> Array:
    return x * expit(x)
