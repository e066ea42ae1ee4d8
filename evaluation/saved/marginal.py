"""A learned marginal value of stored energy, as a controller. It needs NumPy alone."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy.special import expit

from ...controllers.base import NetworkController
from ...dispatch.planning.dynamics import Dynamics
from ...dispatch.sloped import SlopedOffers
from ...grid.scenario import Scenario
from ...support.compiled import Array
from ...support.errors import NotApplicable
from .inputs import Inputs

KNOTS = 17  # of a curve, evenly from empty to full
# The network gives a curve's cosine series, so that what it learns at one level carries to others.
_ORDERS = np.arange(KNOTS)[:, None]
SERIES = (np.cos(np.pi * _ORDERS * np.linspace(0, 1, KNOTS)) / (1 + _ORDERS / 2)).astype("f4")


def network(w: Mapping[str, Any], common: Any, own: Any, silu: Callable[[Any], Any]) -> Any:
    """The series `[case, storage, own or fleet, order]`, on NumPy's arrays or PyTorch's."""
    x = silu(silu(common @ w["first"] + w["first_bias"]) @ w["second"] + w["second_bias"])
    each = own.reshape(-1, own.shape[2]) @ w["own"]
    x = silu(each.reshape(*own.shape[:2], -1) + (x @ w["third"] + w["third_bias"])[:, None])
    series = x.reshape(-1, x.shape[2]) @ w["last"] + w["last_bias"]
    return series.reshape(*own.shape[:2], 2, KNOTS)


class Decision(NamedTuple):
    """One row a case. `value` is that of a MWh where the change leaves the levels."""

    change: Array
    value: Array
    price: Array  # [case, bus], only with `detail`
    curves: Array


class Marginal(NetworkController):
    """Offers each storage to the dispatch along a curve: the value of a MWh against its level.

    The value at the period's end is a curve in the storage's own share full, plus one in the
    fleet's. A network draws both from the clock and the forecast.
    """

    name = "marginal"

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
        sizes = [each.shape[-1] for each in self.inputs(np.ones((1, self.observer.size), "f4"))]
        if sizes != [len(arrays["first"]), len(arrays["own"])]:
            raise NotApplicable(
                f"This agent was trained on a longer or shorter forecast than {scenario.name}'s"
            )
        self.dynamics, self._offers = Dynamics(self.dispatcher.problem), SlopedOffers(self.scenario)
        self._size = np.maximum(self.observer.capacity - self.observer.min_level, 1e-12)
        rates = self.charge_rate + self.discharge_rate
        # A storage that moves further expects the others to, by the same share of their rates.
        self._together = rates.sum() / np.maximum(rates, 1e-12) * scenario.period / self._size.sum()

    def change(self, observation: Array) -> Array:
        return self.decide(observation).change

    def value(self, observation: Array) -> Array:
        return self.decide(observation).value

    def decide(
        self, observation: Array, inputs: tuple[Array, Array] | None = None, detail: bool = False
    ) -> Decision:
        """Dispatch on the curves. With several storages, once more at the fleet's new level."""
        observer, (centre, spread) = self.observer, self.arrays["prices"].tolist()
        series = network(self.arrays, *inputs or self.inputs(observation), lambda x: x * expit(x))
        curves = (series.reshape(-1, KNOTS) @ SERIES).reshape(series.shape) * spread + centre / 2
        curves[observer.remaining(observation) <= 1] = self.dynamics.settlement[:, None, None] / 2
        values, level = observer.disturbance(observation), observer.level(observation)
        limits = self.limits(observation)
        middles, change = self._offers.middles(*limits), np.clip(0, *limits)
        own = _read(curves, 0, self.shares(self.dynamics.after(level[:, None], middles))[0])
        for later in (True, False) if len(self._size) > 1 else (False,):
            fleet = self.shares(self.dynamics.after(level, change))[1][:, None]
            value = own + _read(curves, 1, fleet + (middles - change[:, None]) * self._together)
            found = self._offers.solve(values, *limits, value, detail=detail and not later)
            change = found.change
        after = self.dynamics.after(level, change)
        return Decision(change, self.value_at(curves, after), found.price, curves)

    def as_action(self, change: Array) -> Array:
        """These changes as shares of the rate limits."""
        return change * np.where(change > 0, *self._per_mw)

    def shares(self, level: Array) -> tuple[Array, Array]:
        """How full each storage is, and how full the fleet."""
        held = level - self.observer.min_level
        return held / self._size, held.sum(axis=-1, keepdims=True) / self._size.sum()

    def value_at(self, curves: Array, level: Array) -> Array:
        """The value `[case, storage]` of a MWh, if the period ends at these levels."""
        own, fleet = self.shares(level[:, None])
        return (_read(curves, 0, own) + _read(curves, 1, fleet))[:, 0]


def _read(curves: Array, which: int, share: Array) -> Array:
    """The own or the fleet's curves at `share[case, block, storage]`."""
    place = np.minimum(np.maximum(share, 0), 1 - 1e-9) * (KNOTS - 1)
    knot, flat = place.astype(np.intp), curves.ravel()
    at = knot + np.arange(which * KNOTS, flat.size, 2 * KNOTS).reshape(len(curves), 1, -1)
    below = flat.take(at)
    return below + (place - knot) * (flat.take(at + 1) - below)
