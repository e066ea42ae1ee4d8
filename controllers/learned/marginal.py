"""A learned marginal value of stored energy, as a controller. It needs NumPy alone."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy.special import expit

from ...dispatch.dispatcher import Dispatch
from ...dispatch.planning.dynamics import MODELLED, Dynamics
from ...dispatch.sloped import SlopedOffers
from ...grid.scenario import Scenario
from ...support.arrays import Array
from ...support.errors import NotApplicable
from ..base import NetworkController
from .inputs import Inputs, Seen

KNOTS = 17  # of a curve, evenly from empty to full
# The network gives a curve's cosine series, so that what it learns at one level carries to others.
_ORDERS = np.arange(KNOTS)[:, None]
SERIES = (np.cos(np.pi * _ORDERS * np.linspace(0, 1, KNOTS)) / (1 + _ORDERS / 2)).astype("f4")


_BISECTIONS = 6


def network(w: Mapping[str, Any], common: Any, own: Any, silu: Callable[[Any], Any]) -> Any:
    """The series `[case, storage, own or fleet, order]`, and the terms `[case, market, 3]` of
    `last_rise`. It runs on NumPy's arrays and on PyTorch's.
    """
    x = silu(silu(common @ w["first"] + w["first_bias"]) @ w["second"] + w["second_bias"])
    each = (own.reshape(-1, own.shape[2]) @ w["own"]).reshape(*own.shape[:2], -1)
    each = silu(each + (x @ w["third"] + w["third_bias"])[:, None])
    series = each.reshape(-1, each.shape[2]) @ w["last"] + w["last_bias"]
    terms = (x @ w["peak"] + w["peak_bias"]).reshape(len(x), len(w["peak_bias"]) // 3, 3)
    return series.reshape(*own.shape[:2], 2, KNOTS), terms


def last_rise(terms: Any, log_peak: Any, fleet: Any) -> Any:
    """The log odds that a peak will rise no further, which is the share of its price that a rise
    costs: the rest would have been paid later anyway.
    """
    return 4 * terms[..., 0] + (2 + 2 * terms[..., 1]) ** 2 * log_peak + 2 * terms[..., 2] * fleet


class Decision(NamedTuple):
    """One row a case. The values are those where the dispatch leaves the levels and the peaks."""

    found: Dispatch
    value: Array  # [case, storage] of a MWh
    peak_price: Array  # [case, market] of a MW more


class Marginal(NetworkController):
    """Offers each storage to the dispatch along a curve: the value of a MWh against its level.

    The value at the period's end is a curve in the storage's own share full, plus one in the
    fleet's. A network draws both from the clock and the forecast.
    """

    name, models = "marginal", MODELLED

    def __init__(
        self, scenario: Scenario, action_mode: str | None, arrays: Mapping[str, Array]
    ) -> None:
        super().__init__(scenario, action_mode or "power")
        self.arrays, count = arrays, len(scenario.storages)
        if arrays["storages"] not in (0, count):
            raise NotApplicable(
                f"This agent runs {arrays['storages']} storages, and this {scenario.name} has "
                f"{count}. One that was trained with shared=true runs any number"
            )
        self.inputs = Inputs(self.observer, arrays, identity=bool(arrays["storages"]))
        sizes = [each.shape[-1] for each in self.inputs(np.ones((1, self.observer.size), "f4"))[:2]]
        if sizes != [len(arrays["first"]), len(arrays["own"])]:
            raise NotApplicable(
                f"This agent knows another forecast, or other devices, than {scenario.name}'s"
            )
        self.dynamics, self._offers = Dynamics(self.dispatcher.problem), SlopedOffers(self.scenario)
        self.peak_prices = np.array([market.peak_price for market in scenario.peak_markets])
        self._size = np.maximum(self.observer.capacity - self.observer.min_level, 1e-12)
        rates = self.charge_rate + self.discharge_rate
        # A storage that moves further expects the others to, by the same share of their rates.
        self._together = rates.sum() / np.maximum(rates, 1e-12) * scenario.period / self._size.sum()

    def change(self, observation: Array) -> Array:
        return self.decide(observation).found.change

    def value(self, observation: Array) -> Array:
        """Where the curve meets the price. A storage that rests gets a value that lets it rest."""
        found, value, _ = self.decide(observation, detail=True)
        selling, buying = self.dynamics.break_even(found.price)
        margin = 0.01 * (buying - selling)
        resting = (found.change == 0) & (margin > 0)
        return np.where(resting, value.clip(selling + margin, buying - margin), value)

    def decide(
        self, observation: Array, seen: Seen | None = None, detail: bool = False
    ) -> Decision:
        """Dispatch on the curves. With several storages, once more at the fleet's new level."""
        observer, (centre, spread) = self.observer, self.arrays["prices"].tolist()
        common, own, gain = seen or self.inputs(observation)
        series, terms = network(self.arrays, common, own, lambda x: x * expit(x))
        curves = (series.reshape(-1, KNOTS) @ SERIES).reshape(series.shape) * spread + centre / 2
        curves *= gain[..., None, None]
        last = observer.remaining(observation) <= 1
        curves[last], terms[last] = (self.scenario.settlement_price or 0) / 2, (1e3, -1, 0)

        values, limits = observer.disturbance(observation), self.limits(observation)
        middles, rest = self._offers.middles(*limits), np.clip(0, *limits)
        resting, short = self.dispatcher.advance(observer.level(observation), rest, values)
        start, hours, change = (
            resting - short - rest * self.scenario.period,
            self.scenario.period,
            rest,
        )
        share = self.shares(start[:, None] + middles * hours)[0]
        own, peak = _read(curves, 0, share), observer.peak(observation)
        for later in (True, False) if len(self._size) > 1 else (False,):
            fleet = self.shares(start + change * hours)[1]
            along = fleet[:, None] + (middles - change[:, None]) * self._together
            value = own + _read(curves, 1, along)
            if short.any():
                value = np.where(share < 0, self.dispatcher.storage["shortfall_cost"], value)
            offer = values, *limits, value
            free, highest = self._raised(offer, peak, terms, fleet) if peak.size else (peak, peak)
            price = self._peak_price(terms, highest, fleet)
            found = self._offers.solve(
                *offer, peak=free, peak_price=price, detail=detail and not later
            )
            change = found.change
        own, fleet = self.shares((start + change * hours)[:, None])
        return Decision(found, (_read(curves, 0, own) + _read(curves, 1, fleet))[:, 0], price)

    def _peak_price(self, terms: Array, peak: Array, fleet: Array) -> Array:
        return self.peak_prices * expit(
            last_rise(terms, np.log(self.inputs.peak_share(peak)), fleet)
        )

    def _raised(
        self, offer: tuple[Array, ...], peak: Array, terms: Array, fleet: Array
    ) -> tuple[Array, Array]:
        """Bracket the peaks at which a MW more costs what it brings. That cost rises with them."""
        low, cases = peak.copy(), np.arange(len(peak))
        high, tried = peak.copy(), peak
        for first in (True, *[False] * _BISECTIONS):
            price = self._peak_price(terms[cases], tried, fleet[cases])
            found = self._offers.solve(
                *(each[cases] for each in offer), peak=tried, peak_price=price
            )
            rises = found.peak > tried
            high[cases] = np.where(
                rises, found.peak if first else np.minimum(high[cases], found.peak), tried
            )
            low[cases] = np.where(rises, tried, low[cases])
            cases = cases[rises.any(axis=1)] if first else cases
            tried = (low[cases] + high[cases]) / 2
            if not len(cases):
                break
        return low, high

    def shares(self, level: Array) -> tuple[Array, Array]:
        """How full each storage is, and how full the fleet."""
        held = level - self.observer.min_level
        return held / self._size, held.sum(axis=-1, keepdims=True) / self._size.sum()


def _read(curves: Array, which: int, share: Array) -> Array:
    """The own or the fleet's curves at `share[case, block, storage]`."""
    place = np.minimum(np.maximum(share, 0), 1 - 1e-9) * (KNOTS - 1)
    knot, flat = place.astype(np.intp), curves.ravel()
    at = knot + np.arange(which * KNOTS, flat.size, 2 * KNOTS).reshape(len(curves), 1, -1)
    below = flat.take(at)
    return below + (place - knot) * (flat.take(at + 1) - below)
