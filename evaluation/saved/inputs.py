"""What a network that all storages share sees: the system's outlook, and each storage's own."""

from collections.abc import Mapping
from itertools import pairwise

import numpy as np

from ...dispatch.problem import Problem
from ...envs.calibration import sample_prices, usual_prices
from ...envs.observation import Observer
from ...grid.devices import Market, Signal
from ...grid.disturbances import is_independent
from ...grid.scenario import Scenario
from ...support.compiled import Array
from ...support.errors import NotApplicable

_BLOCKS = (0, 1, 2, 4, 6, 9, 12, 16, 20, 24)  # a forecast is seen as its means between these hours
_FEW = 8  # up to this many disturbances are also seen one by one
_ENDINGS = np.array([1.0, 3.0, 9.0, 27.0])  # hours over which the episode's end fades from sight
_WAVES = np.arange(1, 7)  # of the time of day


def measure_inputs(scenario: Scenario) -> dict[str, Array]:
    """The scales of the inputs, from training data. They hold for any storages on this network.

    A signal is a weighted sum of disturbances. The common ones are the system's surplus and each
    market price. A bus's own is the best linear fit of how far its price is from the mean price.
    """
    (values, prices), usual = sample_prices(scenario), usual_prices(scenario)
    names, eye = list(scenario.disturbances), np.eye(len(scenario.disturbances))
    # An independent disturbance tells nothing of the periods to come.
    telling = np.array([not is_independent(each) for each in scenario.disturbances.values()], bool)
    surplus = Problem(scenario).injections(np.vstack([eye, np.zeros(len(eye))])).sum(axis=1)
    tariffs = (p for m in scenario.of(Market) for p in (m.buy_price, m.sell_price))
    tariff = {names.index(p.disturbance) for p in tariffs if isinstance(p, Signal)}
    shown = np.flatnonzero(telling).tolist() if telling.sum() <= _FEW else sorted(tariff)
    signals = np.column_stack([surplus[:-1] - surplus[-1], eye[:, shown]]) * telling[:, None]
    middle, (low, high) = values.mean(axis=0), np.quantile(values @ signals, (0.1, 0.9), axis=0)
    spread = np.where(high > low, (high - low) / 2, (values @ signals).std(axis=0))
    signals = signals[:, spread > 1e-9] / spread[spread > 1e-9]

    apart = ((prices - prices.mean(axis=1, keepdims=True)) / usual.spread).clip(-5, 5)
    gain = telling / np.maximum(values.std(axis=0), 1e-9)
    x = (values - middle) * gain
    fit = np.linalg.solve(x.T @ x + 0.01 * len(x) * eye, x.T @ apart)
    return {
        "signals": signals,
        "signal_centre": np.median(values @ signals, axis=0),
        "bus_signals": 3 * gain[:, None] * fit,
        "bus_centre": 3 * (middle * gain) @ fit,
        "bus_prices": 3 * np.column_stack([apart.mean(axis=0), apart.std(axis=0)]),
        "prices": np.array(usual),
    }


class Inputs:
    """Turns observations into the inputs `[case, input]` and `[case, storage, input]`.

    They rest on physical units, so they are the same in every version of a scenario.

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
        signals = np.hstack([arrays["signals"], arrays["bus_signals"][:, buses]])
        centre = np.append(arrays["signal_centre"], arrays["bus_centre"][buses])
        self._matrix = (observer.spread[:, None] * signals).astype(np.float32)
        self._offset = (observer.centre @ signals - centre).astype(np.float32)
        self._common = arrays["signals"].shape[1]

        edges = sorted({min(round(hours / scenario.period), observer.reach) for hours in _BLOCKS})
        self._means = np.zeros((len(edges) - 1, observer.reach), np.float32)
        for row, (start, stop) in zip(self._means, pairwise(edges), strict=True):
            row[start:stop] = 1 / (stop - start)
        turns = 2 * np.pi * np.outer(np.arange(observer.slots), _WAVES) / observer.slots
        self._clock = np.hstack([np.sin(turns), np.cos(turns)]) / np.sqrt(np.tile(_WAVES, 2))

        rows = []
        for each in scenario.storages:
            size, kept = each.capacity - each.min_level, each.charge_efficiency
            hours = [size / (rate or np.inf) for rate in (each.charge_rate, each.max_discharge)]
            losses = 1 - kept, 1 - each.discharge_efficiency, 1 - each.retention
            wear = each.wear_cost / arrays["prices"][1]
            rows.append([*np.log1p(hours) - 1.5, *10 * np.array(losses), np.log1p(wear)])
        names = np.eye(len(rows))[:, : len(rows) * identity]
        self._fixed = np.hstack([rows, arrays["bus_prices"][buses], names]).astype(np.float32)

    def __call__(self, observation: Array) -> tuple[Array, Array]:
        observer, count = self._observer, len(observation)
        now = observation[:, None, observer.fields["disturbance"]]
        ahead = observation[:, observer.fields["forecast"]].reshape(
            count, observer.reach, now.shape[2]
        )
        blocks = np.concatenate([now, self._means @ ahead], axis=1)
        signals = np.arcsinh(blocks @ self._matrix + self._offset)  # spikes stay within reason
        hours = (observer.remaining(observation)[:, None] - 1) * observer.scenario.period
        common = [
            self._clock[observer.slot(observation)],
            2 * np.exp(-hours / _ENDINGS),
            signals[..., : self._common].reshape(count, -1),
        ]
        fixed = np.broadcast_to(self._fixed, (count, *self._fixed.shape))
        own = signals[..., self._common :].swapaxes(1, 2)
        return np.hstack(common, dtype=np.float32), np.concatenate([fixed, own], axis=2)


class FleetView(Inputs):
    """The same as rows `[case · storage, feature]`, with the own and the fleet's level."""

    def __init__(self, observer: Observer, arrays: Mapping[str, Array]) -> None:
        super().__init__(observer, arrays, identity=False)
        self._shares = (observer.level_spread / observer.level_spread.sum()).astype(np.float32)

    def rows(self, observation: Array) -> Array:
        """The features of observations `[case, entry]`."""
        (common, own), level = self(observation), observation[:, self._observer.fields["level"]]
        common = np.column_stack([level @ self._shares, common])[:, None].repeat(level.shape[1], 1)
        return np.concatenate([level[..., None], common, own], axis=2).reshape(level.size, -1)
