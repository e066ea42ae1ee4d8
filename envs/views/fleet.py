"""What a network that runs any fleet sees: the system's outlook, and each storage's own."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ...dispatch.terms.ageing import Ageing
from ...dispatch.terms.catalog import LEARNABLE, Terms
from ...dispatch.terms.warranty import Warranty
from ...grid.devices import Signal, Storage
from ...grid.features import STATELESS, require
from ...grid.money.price_series import is_price
from ...grid.scenario import Scenario
from ...grid.uncertainty.disturbances import is_independent
from ...support.arrays import ZERO, Array
from ...support.errors import NotApplicable
from ..calibration import sample_prices, usual_prices
from ..observations.observer import Observer
from .peaks import PeakInputs, billing_hours, log_peak
from .signals import (
    FEW,
    Signals,
    as_signals,
    block_edges,
    durations,
    for_each_storage,
    has_surprises,
    joint_level,
    net_demand,
)
from .view import View

MODELS = ("memory", "delay", *STATELESS, *LEARNABLE)  # the features that these inputs show
_BLOCKS = (0, 0.25, 0.5, 1, 2, 4, 6, 9, 12, 16, 20, 24)  # the hours that divide a forecast
_NOW = 0.25  # the present price's own weight in the gain
_FADING = -np.array([1.0, 3.0, 9.0, 27.0])  # the hours in which the episode's end fades from sight
_WAVES = np.arange(1, 7)  # of the time of day
_LEAST_GAIN = 0.3
# The view `fleet` has blocks of whole hours, an arithmetic gain, and no outlook on the demand.
_OF_FLEET_VIEW = {
    "blocks": np.array([0, *_BLOCKS[3:]]),
    "weight_of_now": np.zeros(0),
    "billing_hours": np.zeros(0),
}


def measure_fleet(scenario: Any) -> dict[str, Array]:
    """The scales of the inputs, from training data. They hold for any storages on this network.

    Returns:
        `signals[disturbance, signal]` and their `signal_centre`: the system's surplus, and each
        disturbance or, where they are many, each market price and a fit of the mean nodal price.
        `bus_signals[disturbance, bus]` and their `bus_centre`: a fit of how far each bus's price is
        from that mean. `bus_prices[bus]`: the mean and the deviation of that distance.
        `quotes[disturbance]`: the `lone_market_quotes`.
        `prices`: the centre and the spread of the usual nodal prices.
        `sees_surprises`, where the observation shows what its forecasts have missed.
    """
    require("The view fleet", scenario, MODELS)
    values, prices = sample_prices(scenario)
    usual, has_memory = usual_prices(scenario), _has_memory(scenario)

    # The mean nodal price and then each bus's distance from it, in spreads.
    mean_price = prices.mean(axis=1, keepdims=True)
    distances = np.hstack([mean_price - usual.centre, prices - mean_price]) / usual.spread
    distances = distances.clip(-5, 5)
    fits = _ridge_fit(values, distances, has_memory)
    mean_price_fit, bus_fits = fits[:, :1], fits[:, 1:]

    one_by_one = np.eye(len(has_memory))
    if has_memory.sum() <= FEW:
        others = one_by_one[:, has_memory]
    else:
        others = np.hstack([one_by_one[:, _is_quoted(scenario) & has_memory], mean_price_fit])
    surplus = np.where(has_memory, -net_demand(scenario)[0], 0)
    signals = _normalised(np.column_stack([surplus, others]), values)

    moments = np.column_stack([distances.mean(axis=0), distances.std(axis=0)])
    more = {"sees_surprises": np.array(True)} if has_surprises(Observer(scenario)) else {}
    return more | {
        "signals": signals,
        "signal_centre": np.median(values @ signals, axis=0),
        "quotes": lone_market_quotes(scenario),
        "bus_signals": 3 * bus_fits,
        "bus_centre": 3 * values.mean(axis=0) @ bus_fits,
        "bus_prices": 3 * moments[1:],
        "prices": np.array(usual),
    }


def measure_marginal_inputs(scenario: Scenario, price_scaling: bool = True) -> dict[str, Array]:
    """Those scales, and what `marginal` adds. Without `price_scaling`, its gain is always 1."""
    scales = measure_fleet(scenario)
    if not price_scaling:
        scales["quotes"] = np.zeros_like(scales["quotes"])
    return scales | {
        "blocks": np.array(_BLOCKS),
        "weight_of_now": np.array(_NOW),
        "billing_hours": billing_hours(scenario),
    }


def lone_market_quotes(scenario: Scenario) -> Array:
    """The weights `[disturbance]` of a lone market's price over the usual one, and 0 elsewhere.

    At a *lone market*, prices are all that there is to see, so the problem scales with them.
    """
    has_memory = _has_memory(scenario)
    if has_memory.any() and _is_quoted(scenario)[has_memory].all():
        usual_quote = np.median(np.abs(sample_prices(scenario)[0] @ has_memory))
        if usual_quote > 0:
            return has_memory / usual_quote
    return np.zeros(len(has_memory))


def _has_memory(scenario: Scenario) -> Array:
    """For each disturbance, whether it tells anything of the periods to come."""
    return np.array([not is_independent(each) for each in scenario.disturbances.values()], bool)


def _is_quoted(scenario: Scenario) -> Array:
    """For each disturbance, whether the price of a market or of a term follows it."""
    prices = [price for term in Terms(scenario).present for price in term.prices()]
    followed = [price.disturbance for price in prices if isinstance(price, Signal)]
    return is_price(scenario) | np.isin(list(scenario.disturbances), followed)


def _ridge_fit(values: Array, targets: Array, used: Array) -> Array:
    """The weights `[disturbance, target]` of a linear fit on the `used` disturbances."""
    scale = np.where(used, 1 / np.maximum(values.std(axis=0), 1e-9), 0)
    x = (values - values.mean(axis=0)) * scale
    ridge = 0.01 * len(x) * np.eye(len(used))
    return scale[:, None] * np.linalg.solve(x.T @ x + ridge, x.T @ targets)


def _normalised(signals: Array, values: Array) -> Array:
    """Those signals that vary in these cases, each over its spread."""
    cases = values @ signals
    low, high = np.quantile(cases, (0.1, 0.9), axis=0)
    spread = np.where(high - low > 1e-9, (high - low) / 2, cases.std(axis=0))
    varies = spread > 1e-9
    return signals[:, varies] / spread[varies]


class Seen(NamedTuple):
    """The inputs, one row a case."""

    common: Array  # [case, input]
    own: Array  # [case, storage, input]
    gain: Array  # [case, 1] how high a lone market's prices are, against the usual ones


class Inputs:
    """Turns observations into inputs. They rest on physical units, so any version gives the same.

    Args:
        arrays: What `measure_marginal_inputs` gave.
        identity: Whether each storage is told which one it is. Without, any fleet will do.
    """

    def __init__(self, observer: Observer, arrays: Mapping[str, Array], identity: bool) -> None:
        self._observer = observer
        scenario = observer.scenario
        series, buses = arrays["bus_signals"].shape
        if (series, buses) != (len(observer.disturbances), len(scenario.network.buses)):
            raise NotApplicable(
                f"This agent knows {series} series and {buses} buses, and this {scenario.name} has "
                f"{len(observer.disturbances)} and {len(scenario.network.buses)}"
            )
        at_bus = [scenario.network.index[storage.bus] for storage in scenario.storages]
        self._signal_centre = arrays["signal_centre"].astype(np.float32)
        self.has_gain, self._weight_of_now = arrays["quotes"].any(), arrays["weight_of_now"]
        self._signals = Signals(observer, *_signal_map(observer, arrays, at_bus), arrays["blocks"])
        self._sees_surprises = "sees_surprises" in arrays
        self._clock = _clock(observer.slots)
        self._peaks = None
        if len(arrays["billing_hours"]) == len(scenario.peaks) > 0:
            edges = block_edges(observer, arrays["blocks"])
            self._peaks = PeakInputs(observer, arrays["billing_hours"], edges)
        warranties = (term for term in observer.terms.present if isinstance(term, Warranty))
        self.warranty = next(warranties, None)  # whose budget has a curve of its own
        ageing = (term for term in observer.terms.present if isinstance(term, Ageing))
        self.ageing = next(ageing, None)  # as has the depth of a cycle
        self.curves = 2 + bool(self.warranty) + bool(self.ageing)

        figures = [_figures(storage, arrays["prices"][1]) for storage in scenario.storages]
        fixed = [np.array(figures), arrays["bus_prices"][at_bus]]
        if identity:
            fixed.append(np.eye(len(at_bus)))
        self._fixed = np.hstack(fixed).astype(np.float32)

    def __call__(self, observation: Array, state: Mapping[str, Array] | None = None) -> Seen:
        """The inputs. `state` is the observer's, if the caller has it."""
        common, own, gain = self.parts(observation, state or self._observer.state(observation))
        return Seen(
            common=np.concatenate(list(common.values()), axis=1, dtype=np.float32),
            own=np.concatenate(list(own.values()), axis=2, dtype=np.float32),
            gain=gain,
        )

    def parts(
        self, observation: Array, state: Mapping[str, Array]
    ) -> tuple[dict[str, Array], dict[str, Array], Array]:
        """The common and the own inputs by name, and the gain."""
        observer, cases, storages = self._observer, len(observation), len(self._fixed)
        signals = self._signals(observation)
        first_own = 1 + len(self._signal_centre)
        quotes, shared, local = signals[..., 0], signals[..., 1:first_own], signals[..., first_own:]
        gain = self._gain(quotes)

        periods_after = observer.remaining(observation)[:, None] - 1.0
        hours_after = periods_after * observer.scenario.period
        shared = shared / gain[..., None] if self.has_gain else shared
        common = {
            "clock": self._clock.take(observer.slot(observation), axis=0),
            "ending": 2.0 * np.exp(hours_after / _FADING),
            "system": np.arcsinh(shared - self._signal_centre).reshape(cases, -1),
            "gain": np.minimum(np.log(gain), 2.0),
        }
        if self._sees_surprises:
            missed = self._signals.surprises(observation)[..., 1:first_own]
            common["surprises"] = np.arcsinh(missed.reshape(cases, -1) / gain)
        of_peaks = self.log_peak(state["peak"]) if "peak" in state else np.zeros((cases, 0))
        if self._peaks:
            common["demand"], excess = self._peaks(observation, state)
            of_peaks = np.concatenate([of_peaks, excess], axis=1)
        elif of_peaks.size:  # a peak's worth depends on all the time that is left
            share_after = periods_after.clip(0) / observer.scenario.horizon
            common["time_left"] = np.tile(2 * np.sqrt(share_after) - 1, of_peaks.shape[1])

        own = {
            "traits": self._fixed[None].repeat(cases, axis=0),
            "peak": of_peaks[:, None].repeat(storages, axis=1),
            "own_signals": for_each_storage(np.arcsinh(local), storages),
        }
        hours_after = np.maximum(hours_after, ZERO)
        for term in observer.terms.present:
            if inputs := term.inputs(state, hours_after):
                own[f"of_{term.name}"] = np.concatenate(inputs, axis=2)
        return common, own, gain

    def hours_after(self, observation: Array) -> Array:
        """The hours `[case, 1]` of the episode that follow the present period."""
        periods = self._observer.remaining(observation)[:, None] - 1
        return np.maximum(periods, 0) * self._observer.scenario.period

    def log_peak(self, peak: Array) -> Array:
        """The logarithm of each peak on its market's scale."""
        return log_peak(peak, self._observer.peak_scale)

    def _gain(self, quotes: Array) -> Array:
        """How high a lone market's prices are, so that a dearer year looks like a known one.

        It is a geometric mean of the prices in view over the usual one, which a spike hardly moves:

            log gain = ¼ · log |now| + ¾ · the mean of log |now and each block of the forecast|

        Without a `weight_of_now` it is half of |now|, and half of their arithmetic mean.
        """
        if not self.has_gain:
            return np.ones((len(quotes), 1), np.float32)
        sizes = np.abs(quotes)
        if not self._weight_of_now.size:
            return np.maximum((sizes.mean(axis=1, keepdims=True) + sizes[:, :1]) / 2, _LEAST_GAIN)
        logs, weight = np.log(np.maximum(sizes, _LEAST_GAIN)), float(self._weight_of_now)
        return np.exp(weight * logs[:, :1] + (1 - weight) * logs.mean(axis=1, keepdims=True))


def _signal_map(
    observer: Observer, arrays: Mapping[str, Array], at_bus: list[int]
) -> tuple[Array, Array]:
    """Weights `[disturbance, signal]` and offsets of the signals.

    The signals are the quote, the common ones, and then each kind of own one for each storage.
    """
    of_terms = [quantity for term in observer.terms.present for quantity in term.signals()]
    own_weights, own_offsets = as_signals(observer, of_terms)
    weights = arrays["quotes"], arrays["signals"], arrays["bus_signals"][:, at_bus], own_weights
    uncentred = np.zeros(1 + len(arrays["signal_centre"]))
    offsets = uncentred, -arrays["bus_centre"][at_bus], own_offsets
    return np.column_stack(weights), np.hstack(offsets)


def _clock(slots: int) -> Array:
    """For each period of the day, the sines and cosines of its first few harmonics."""
    angles = 2 * np.pi * np.outer(np.arange(slots), _WAVES) / slots
    return np.hstack([np.sin(angles), np.cos(angles)]) / np.sqrt(np.tile(_WAVES, 2))


def _figures(storage: Storage, price_spread: float) -> list[float]:
    """A storage's durations, losses and wear, each on a scale of about 1."""
    return [
        *(durations(storage) - 1.5),
        10 * (1 - storage.charge_efficiency),
        10 * (1 - storage.discharge_efficiency),
        10 * (1 - storage.retention),
        np.log1p(storage.wear_cost / price_spread),
    ]


class FleetView(View):
    """Those inputs as a row for each storage, after its own and the fleet's level."""

    def __init__(self, observer: Observer, scales: Mapping[str, Array]) -> None:
        super().__init__(observer, scales)
        self._inputs = Inputs(observer, {**scales, **_OF_FLEET_VIEW}, identity=False)

    def _parts(self, observation: Array) -> dict[str, Array]:
        common, own, _ = self._inputs.parts(observation, self.observer.state(observation))
        level = observation[:, self.observer.fields["level"], None]
        return (
            {"level": level, "joint_level": joint_level(self.observer, observation)} | common | own
        )
