"""What a network that all storages share sees: the system's outlook, and each storage's own."""

from collections.abc import Mapping
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from ...dispatch.problem import Problem
from ...envs.calibration import sample_prices, usual_prices
from ...envs.observation import Observer
from ...grid.devices import Market, Signal
from ...grid.disturbances import is_independent
from ...grid.scenario import Scenario
from ...support.arrays import Array
from ...support.errors import NotApplicable

_BLOCKS = (0, 1, 2, 4, 6, 9, 12, 16, 20, 24)  # a forecast is seen as its means between these hours
_FEW = 8  # up to this many disturbances are also seen one by one
_ENDINGS = np.array([1.0, 3.0, 9.0, 27.0])  # hours over which the episode's end fades from sight
_WAVES = np.arange(1, 7)  # of the time of day


def measure_inputs(scenario: Scenario) -> dict[str, Array]:
    """The scales of the inputs, from training data. They hold for any storages on this network.

    A signal is a weighted sum of disturbances. The common ones are the system's surplus, each
    market price, and the best linear fit of the mean nodal price. A bus's own is the best linear
    fit of how far its price is from that mean.
    """
    (values, prices), usual = sample_prices(scenario), usual_prices(scenario)
    names, eye = list(scenario.disturbances), np.eye(len(scenario.disturbances))
    # An independent disturbance tells nothing of the periods to come.
    telling = np.array([not is_independent(each) for each in scenario.disturbances.values()], bool)
    middle, gain = values.mean(axis=0), telling / np.maximum(values.std(axis=0), 1e-9)
    x, mean = (values - middle) * gain, prices.mean(axis=1, keepdims=True)
    apart = (np.hstack([mean - usual.centre, prices - mean]) / usual.spread).clip(-5, 5)
    fit = gain[:, None] * np.linalg.solve(x.T @ x + 0.01 * len(x) * eye, x.T @ apart)

    surplus = Problem(scenario).injections(np.vstack([eye, np.zeros(len(eye))])).sum(axis=1)
    tariffs = (p for m in scenario.of(Market) for p in (m.buy_price, m.sell_price))
    quoted = np.isin(names, [p.disturbance for p in tariffs if isinstance(p, Signal)]) & telling
    others = eye[:, telling] if telling.sum() <= _FEW else np.hstack([eye[:, quoted], fit[:, :1]])
    signals = np.column_stack([(surplus[:-1] - surplus[-1]) * telling, others])
    low, high = np.quantile(values @ signals, (0.1, 0.9), axis=0)
    spread = np.where(high - low > 1e-9, (high - low) / 2, (values @ signals).std(axis=0))
    signals = signals[:, spread > 1e-9] / spread[spread > 1e-9]
    usual_quote = np.median(np.abs(values @ quoted))
    # Only at a lone market does the whole problem scale with its prices.
    lone = usual_quote > 0 and np.array_equal(quoted, telling)
    return {
        "signals": signals,
        "signal_centre": np.median(values @ signals, axis=0),
        "quotes": quoted / usual_quote if lone else 0.0 * quoted,
        "bus_signals": 3 * fit[:, 1:],
        "bus_centre": 3 * middle @ fit[:, 1:],
        "bus_prices": 3 * np.column_stack([apart.mean(axis=0), apart.std(axis=0)])[1:],
        "prices": np.array(usual),
    }


class Seen(NamedTuple):
    """The inputs, one row a case."""

    common: Array  # [case, input]
    own: Array  # [case, storage, input]
    gain: Array  # [case, 1] how high the market's prices are, against the usual ones


class Inputs:
    """Turns observations into inputs. They rest on physical units, so any version gives the same.

    Args:
        arrays: What `measure_inputs` gave.
        identity: Whether each storage is told which one it is. Without, any fleet will do.
    """

    def __init__(self, observer: Observer, arrays: Mapping[str, Array], identity: bool) -> None:
        self._observer, scenario = observer, observer.scenario
        sizes = len(observer.disturbances), len(scenario.network.buses)
        if arrays["bus_signals"].shape != sizes:
            raise NotApplicable(
                "This agent knows {} series and {} buses, ".format(*arrays["bus_signals"].shape)
                + f"and this {scenario.name} has {sizes[0]} and {sizes[1]}"
            )
        buses = [scenario.network.index[each.bus] for each in scenario.storages]
        weights = [arrays["quotes"][:, None], arrays["signals"], arrays["bus_signals"][:, buses]]
        offsets: list[Any] = [0, 0 * arrays["signal_centre"], -arrays["bus_centre"][buses]]
        for field in ("available", "use") if "vehicles" in scenario.features else ():
            for each in scenario.storages:
                size = 1 if field == "available" else (each.capacity - each.min_level) / 20 or 1
                own = getattr(each, field)
                own = own if isinstance(own, Signal) else Signal("", 0, own)
                follows = np.array(observer.disturbances)[:, None] == own.disturbance
                weights.append(follows * own.scale / size)
                offsets.append(own.offset / size)
        self._matrix = (observer.spread[:, None] * np.hstack(weights)).astype(np.float32)
        self._offset = (observer.centre @ np.hstack(weights) + np.hstack(offsets)).astype("f4")
        self._centre, self._scales = arrays["signal_centre"].astype("f4"), arrays["quotes"].any()

        edges = sorted({min(round(hours / scenario.period), observer.reach) for hours in _BLOCKS})
        self._means = np.zeros((len(edges) - 1, observer.reach), np.float32)
        for row, (start, stop) in zip(self._means, pairwise(edges), strict=True):
            row[start:stop] = observer.damping / (stop - start)
        turns = 2 * np.pi * np.outer(np.arange(observer.slots), _WAVES) / observer.slots
        self._clock = np.hstack([np.sin(turns), np.cos(turns)]) / np.sqrt(np.tile(_WAVES, 2))

        rows = []
        for each in scenario.storages:
            size, kept = each.capacity - each.min_level, each.charge_efficiency
            hours = [size / (rate or np.inf) for rate in (each.max_charge, each.max_discharge)]
            losses = 1 - kept, 1 - each.discharge_efficiency, 1 - each.retention
            wear = each.wear_cost / arrays["prices"][1]
            rows.append([*np.log1p(hours) - 1.5, *10 * np.array(losses), np.log1p(wear)])
        names = np.eye(len(rows))[:, : len(rows) * identity]
        self._fixed = np.hstack([rows, arrays["bus_prices"][buses], names]).astype(np.float32)

    def __call__(self, observation: Array) -> Seen:
        observer, count, first = self._observer, len(observation), 1 + len(self._centre)
        shape = count, observer.reach, len(observer.forecasted)
        # What has no forecast, as an outage has none, is taken to stay as it is.
        blocks = observation[:, None, observer.fields["disturbance"]].repeat(
            1 + len(self._means), 1
        )
        ahead = observation[:, observer.fields["forecast"]].reshape(shape)
        blocks[:, 1:, observer.forecasted] = self._means @ ahead
        signals = blocks.reshape(count * blocks.shape[1], -1) @ self._matrix + self._offset
        signals, gain = signals.reshape(*blocks.shape[:2], -1), np.ones((count, 1), np.float32)
        if self._scales:  # so that a year of higher prices looks like a known one
            quotes = np.abs(signals[..., 0])
            gain = np.maximum((quotes.mean(axis=1, keepdims=True) + quotes[:, :1]) / 2, 0.3)
        left = observer.remaining(observation)[:, None] - 1
        common = [
            self._clock[observer.slot(observation)],
            2 * np.exp(-left * observer.scenario.period / _ENDINGS),
            np.arcsinh(signals[..., 1:first] / gain[..., None] - self._centre).reshape(count, -1),
            np.log(gain).clip(max=2),
        ]
        common += [2 * np.sqrt(left.clip(0) / observer.scenario.horizon) - 1] * len(
            observer.peak_scale
        )
        storages, peak = len(self._fixed), np.log(self.peak_share(observer.peak(observation)))
        own = np.arcsinh(signals[..., first:]).reshape(count, -1, storages).swapaxes(1, 2)
        each = (
            np.broadcast_to(x, (count, storages, x.shape[-1])) for x in (self._fixed, peak[:, None])
        )
        own = np.concatenate([*each, own], axis=2, dtype=np.float32)
        return Seen(np.hstack(common, dtype=np.float32), own, gain)

    def peak_share(self, peak: Array) -> Array:
        """Each peak on its market's scale, kept above 0 for the sake of its logarithm."""
        return 0.1 + peak / self._observer.peak_scale


class FleetView(Inputs):
    """The same as rows `[case · storage, feature]`, with the own and the fleet's level."""

    def __init__(self, observer: Observer, arrays: Mapping[str, Array]) -> None:
        super().__init__(observer, arrays, identity=False)
        self._shares = (observer.level_spread / observer.level_spread.sum()).astype(np.float32)

    def rows(self, observation: Array) -> Array:
        """The features of observations `[case, entry]`."""
        (common, own, _), level = self(observation), observation[:, self._observer.fields["level"]]
        common = np.column_stack([level @ self._shares, common])[:, None].repeat(level.shape[1], 1)
        return np.concatenate([level[..., None], common, own], axis=2).reshape(level.size, -1)
