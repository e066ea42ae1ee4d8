"""The scenario: one immutable description that every simulator, controller and bound reads."""

import dataclasses
import math
import warnings
from collections.abc import Callable, Iterable, Mapping
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property
from itertools import permutations
from typing import Any, TypeVar

import numpy as np

from ..support.arrays import Array
from ..support.checks import number, one_of, whole
from ..support.errors import InputError
from .conventions import CONVENTIONS, Conventions
from .devices import Bus, Device, Equipment, Generator, Market, Quantity, Renewable, Signal, Storage
from .disturbances import Disturbance, Profile, Recorded, Withheld
from .found_features import features_of
from .network import Network
from .parts import Part, check_parts

Kind = TypeVar("Kind", bound=Device)
_FEED_IN = (
    "One meter whose exports earn more than its imports cost cannot be stated. If the feed-in "
    "tariff is paid on a meter of its own, add a market that has only a sell_price, and whose "
    "sell_limit is the renewable's `available`"
)


@dataclass(frozen=True, eq=False)
class Scenario:
    """A network, its devices and the disturbances that drive them.

    It is checked when it is made, and never changes; `dataclasses.replace` gives a variant. Units
    are MW, MWh, hours and any one currency.

    Args:
        network: The buses, lines and links.
        devices: The storages, generators, renewables, loads, imbalances and markets. The action has
            an entry for each storage, in this order.
        disturbances: The random and recorded processes, by the names that signals use.
        name: Its name in messages and tables.
        period: The length of a step, in hours. It divides a day.
        horizon: The periods in an episode.
        discount: Per hour. Below 1, an episode costs its discounted total and ends for good at the
            horizon; at 1 it costs its mean per period.
        forecast_horizon: The periods of forecast in an observation.
        lost_load: The cost of a MWh that is not served.
        spill_cost: The cost of a MWh of uncontrollable supply that cannot be placed.
        settlement_price: The last period pays this for each MWh that the storages lost over the
            episode.
        price_range: What the actions −1 and 1 mean in price mode. By default the range of the
            marginal cost of a stored MWh, a little widened.
        cost_scale: Rewards are costs over this. By default what the storages can move in a period,
            at the width of `price_range` or, in version 1, of the usual nodal prices.
        first_hour: The hour of the day at which recorded data starts.
        test_periods: The (start, stop) periods of recorded data that are kept for testing. By
            default every fourth week, or the last quarter of less than eight weeks.
        notes: Sentences on what was done to the data on its way here.
        version: 0 or 1, for the observations, rewards and endings of the `-v0` or the `-v1` ids.
        parts: Where recorded data is several records laid end to end, such as of several sites, the
            periods of each. No episode leaves its part.
    """

    network: Network
    devices: tuple[Device, ...]
    disturbances: Mapping[str, Disturbance] = field(default_factory=dict)
    _: KW_ONLY
    name: str = "Custom"
    period: float = 1.0
    horizon: int = 168
    discount: float = 1.0
    forecast_horizon: int = 0
    lost_load: float = 1000.0
    spill_cost: float = 1000.0
    settlement_price: float | None = None
    price_range: tuple[float, float] | None = None
    cost_scale: float | None = None
    first_hour: float = 0.0
    test_periods: tuple[tuple[int, int], ...] | None = None
    notes: tuple[str, ...] = ()
    version: int = 0
    parts: tuple[Part, ...] = ()

    step_name, clock = "period", ("sin", "cos")
    options = ("horizon", "forecast_horizon", "settlement_price", "price_range")

    def __post_init__(self) -> None:
        object.__setattr__(self, "devices", tuple(self.devices))
        object.__setattr__(self, "disturbances", dict(self.disturbances))
        self._check_settings()
        self._check_data()
        for device in self.devices:
            self._check_device(device)
        for branch in self.network.branches:
            self._check_signals(branch)
        self._check_arbitrage()
        self._check_tariffs()

    def __deepcopy__(self, _: object) -> "Scenario":
        return self

    @property
    def conventions(self) -> Conventions:
        """The choices that its version stands for."""
        return CONVENTIONS[self.version]

    def of(self, kind: type[Kind]) -> tuple[Kind, ...]:
        """The devices of one kind, in order, as in `scenario.of(sg.Generator)`."""
        return tuple(device for device in self.devices if isinstance(device, kind))

    @cached_property
    def storages(self) -> tuple[Storage, ...]:
        """The storages, in the order of the action."""
        return self.of(Storage)

    def with_storages(self, storages: Iterable[Storage]) -> "Scenario":
        """The same scenario with these storages in the places of its own."""
        new = iter(storages)
        devices = (next(new) if isinstance(each, Storage) else each for each in self.devices)
        return dataclasses.replace(self, devices=tuple(devices))

    @cached_property
    def features(self) -> dict[str, str]:
        """What it has that not every controller or bound models, by name and in words."""
        return features_of(self)

    @cached_property
    def peak_markets(self) -> tuple[Market, ...]:
        """The markets that have a peak price, in the order of every array of peaks."""
        return tuple(market for market in self.of(Market) if market.peak_price)

    def blocks(self, market: Market, side: str) -> list[tuple[float, Quantity]]:
        """A market's (MW, price) blocks, with a limit that moves at its highest."""
        return market.blocks(side, self.span(getattr(market, f"{side}_limit"))[1])

    @property
    def slots(self) -> int:
        """The periods in a day."""
        return round(24 / self.period)

    @property
    def step_discount(self) -> float:
        """The discount from one period to the next."""
        return self.discount**self.period

    @property
    def weights(self) -> Array:
        """What each period's cost counts for in the episode's."""
        if self.discount < 1:
            return self.discount ** (np.arange(self.horizon) * self.period)
        return np.broadcast_to(1 / self.horizon, self.horizon)

    @property
    def end_matters(self) -> bool:
        """Whether the episode's end is part of the problem, and not just where counting stops."""
        return self.discount < 1 or self.settlement_price is not None

    @property
    def recorded_periods(self) -> int:
        """The length of the recorded data, or 0."""
        recorded = (d for d in self.disturbances.values() if isinstance(d, Recorded))
        return max((each.values.size for each in recorded), default=0)

    @cached_property
    def _supports(self) -> dict[str, tuple[float, float]]:
        return {name: each.support() for name, each in self.disturbances.items()}

    def span(self, quantity: Quantity) -> tuple[float, float]:
        """The lowest and the highest value of a quantity, as far as they are known."""
        return _ends(quantity, self._supports.__getitem__)

    def bounds(self, quantity: Quantity) -> tuple[float, float]:
        """What a quantity is sure to stay within. Infinite where unseen data may leave `span`."""
        return _ends(quantity, self._bounds.__getitem__)

    @cached_property
    def _bounds(self) -> dict[str, tuple[float, float]]:
        return {name: each.bounds() for name, each in self.disturbances.items()}

    @property
    def held_out(self) -> Array:
        """For each period of the recorded data, whether it is kept for testing."""
        length, week, spans = self.recorded_periods, 7 * self.slots, self.test_periods
        if spans is None and length >= 8 * week:
            spans = tuple((at, at + week) for at in range(3 * week, length - week + 1, 4 * week))
        elif spans is None:
            spans = ((length - max(length // 4, min(self.horizon, length // 2)), length),)
        test = np.zeros(length, dtype=bool)
        for start, stop in spans:
            test[start:stop] = True
        return test

    @cached_property
    def training(self) -> "Scenario":
        """The scenario without its test data.

        Each test period repeats the latest training period at that time of day.
        """
        if not self.recorded_periods:
            return self
        test = self.held_out
        if test.all():
            raise InputError(
                f"Scenario {self.name!r}: all its data is kept for testing, and none is left to "
                "set its scales from. Keep less for the test"
            )
        rows = np.where(test, test.argmin(), np.arange(len(test)))
        for slot in range(self.slots):
            rows[slot :: self.slots] = np.maximum.accumulate(rows[slot :: self.slots])
        return self._with_recorded(lambda each: each.at(rows))

    def public(self) -> "Scenario":
        """The scenario as a policy may know it.

        Recorded series keep their ranges and lose their values. In version 1 the ranges are those
        of the training data.
        """
        return self._public if self.recorded_periods else self

    @cached_property
    def _public(self) -> "Scenario":
        hidden = self.conventions.hides_test_data
        known = self.training if hidden else self
        return known._with_recorded(lambda each: each.withheld(hidden), test_periods=None, parts=())

    def _with_recorded(self, change: Callable[[Recorded], Disturbance], **more: Any) -> "Scenario":
        changed = {n: change(d) for n, d in self.disturbances.items() if isinstance(d, Recorded)}
        return dataclasses.replace(self, disturbances={**self.disturbances, **changed}, **more)

    def _check_settings(self) -> None:
        place = f"Scenario {self.name!r}"
        slots = 24 / number(place, "period", self.period, 1 / 3600, 24)
        if abs(slots - round(slots)) > 1e-6:
            raise InputError(f"{place}: period must divide 24 hours, and {self.period:g} does not")
        one_of(f"version of {place}:", self.version, tuple(CONVENTIONS))
        whole(place, "horizon", self.horizon, 1)
        whole(place, "forecast_horizon", self.forecast_horizon)
        number(place, "discount", self.discount, high=1, positive=True)
        number(place, "lost_load", self.lost_load, positive=True)
        number(place, "spill_cost", self.spill_cost, 0)
        number(place, "first_hour", self.first_hour, 0, 24)
        if self.settlement_price is not None:
            number(place, "settlement_price", self.settlement_price)
        if self.cost_scale is not None:
            number(place, "cost_scale", self.cost_scale, positive=True)
        if self.price_range is not None:
            ends = [number(place, "price_range", end) for end in self.price_range]
            if len(ends) != 2 or ends[0] >= ends[1]:
                raise InputError(f"{place}: price_range must be a lower and a higher price")

    def _check_data(self) -> None:
        length = self.recorded_periods
        for name, each in self.disturbances.items():
            if not isinstance(each, Disturbance):
                raise InputError(f"Disturbance {name!r} is {each!r}, which is no disturbance")
            if isinstance(each, Recorded) and each.values.size != length:
                raise InputError(
                    f"Disturbance {name!r}: values has {each.values.size} periods, "
                    f"and another recorded series has {length}"
                )
        if 0 < length < self.horizon:
            raise InputError(
                f"Scenario {self.name!r}: horizon is {self.horizon} periods, "
                f"and the recorded data has only {length}"
            )
        check_parts(f"Scenario {self.name!r}", self.parts, length)
        for start, stop in self.test_periods or ():
            if not whole(f"Scenario {self.name!r}", "test_periods", start) < stop <= length:
                raise InputError(
                    f"Scenario {self.name!r}: test_periods ({start}, {stop}) is not within the "
                    f"{length} periods of recorded data"
                )

    def _check_device(self, device: Device) -> None:
        if not isinstance(device, Device):
            raise InputError(f"Scenario {self.name!r}: devices holds {device!r}, not a device")
        self.network.check_bus(device.place, "bus", device.bus)
        self._check_signals(device)
        if isinstance(device, Storage):
            device.check_feasible(self.period)
        elif isinstance(device, Renewable) and self.span(device.available)[0] < -1e-9:
            raise InputError(
                f"{device.place}: available can fall to {self.span(device.available)[0]:g}. "
                "Give its disturbance low=0, or make it an Imbalance"
            )
        elif isinstance(device, Market) and self._exceeds(device.sell_price, device.buy_price):
            raise InputError(
                f"{device.place}: sell_price can be above buy_price, so the cost is not convex. "
                f"{_FEED_IN}"
            )

    def _check_signals(self, owner: Equipment) -> None:
        for name, signal in vars(owner).items():
            if not isinstance(signal, Signal):
                continue
            if signal.disturbance not in self.disturbances:
                what = f"disturbance in {name} of {owner.place}:"
                one_of(what, signal.disturbance, self.disturbances)
            low, high = owner.ranges.get(name, (-math.inf, math.inf))
            if found := self._outside(signal, low - 1e-9, high + 1e-9):
                wanted = f"at least {low:g}" if high == math.inf else f"from {low:g} to {high:g}"
                raise InputError(f"{owner.place}: {name} must be {wanted}, and {found}")

    def _outside(self, signal: Signal, low: float, high: float) -> str:
        """In words, where the signal first leaves this range, if it does."""
        beyond = [end for end in self.span(signal) if not low <= end <= high]
        each, name = self.disturbances[signal.disturbance], repr(signal.disturbance)
        series = {}
        if beyond and isinstance(each, Profile):
            series = {"{} makes it {:g} at hour {}": each.values}
        elif beyond and isinstance(each, Recorded):
            series = {"{} makes it {:g} in period {}": each.values}
            if each.forecasts is not None:
                series["the forecast of {} makes it {:g} in period {}"] = each.forecasts
        for words, values in series.items():
            values = signal.offset + signal.scale * values.clip(*each.support())
            for at in np.flatnonzero((values < low) | (values > high))[:1]:
                return words.format(name, values[at], at)
        return f"{name} can make it {beyond[0]:g} in any period" if beyond else ""

    def _exceeds(self, a: Quantity | None, b: Quantity | None) -> bool:
        """Whether a can be above b at one time."""
        if a is None or b is None:
            return False
        if isinstance(a, Signal) and isinstance(b, Signal):
            if a.disturbance == b.disturbance:
                gap = Signal(a.disturbance, a.scale - b.scale, a.offset - b.offset)
                return self.span(gap)[1] > 1e-9
            one, other = (self.disturbances[each.disturbance] for each in (a, b))
            if isinstance(one, Withheld) or isinstance(other, Withheld):
                return False  # checked before the data was withheld
            if isinstance(one, Recorded | Profile) and isinstance(other, type(one)):
                gaps = a.offset + a.scale * one.values - b.offset - b.scale * other.values
                return bool(gaps.max() > 1e-9)
        return self.span(a)[1] > self.span(b)[0] + 1e-9

    def _check_arbitrage(self) -> None:
        """Refuse unlimited buying that meets unlimited selling at a higher price."""
        unlimited = [line for line in self.network.lines if line.rating == math.inf]
        joined = Network(self.network.buses, tuple(unlimited)).islands()
        sources: list[tuple[Device, Quantity]] = [
            (unit, unit.slopes[-1] if unit.cost_points else unit.cost)
            for unit in self.of(Generator)
            if unit.capacity == math.inf and unit.quadratic_cost == 0
        ]
        sinks = []
        for market in self.of(Market):
            sources += [
                (market, price) for mw, price in self.blocks(market, "buy") if mw == math.inf
            ]
            sinks += [
                (market, price) for mw, price in self.blocks(market, "sell") if mw == math.inf
            ]
        index = self.network.index
        for sink, sell in sinks:
            for source, buy in sources:
                if joined[index[sink.bus]] == joined[index[source.bus]] and self._exceeds(
                    sell, buy
                ):
                    raise InputError(
                        f"{sink.place}: sell_price can be above the price of {source.place}, and "
                        "nothing limits the trade between them. Set sell_limit"
                    )

    def _check_tariffs(self) -> None:
        """Warn where power can be bought and sold again at one bus, for a profit."""
        at_bus: dict[Bus, list[Market]] = {}
        for market in self.of(Market):
            at_bus.setdefault(market.bus, []).append(market)
        for source, sink in (pair for each in at_bus.values() for pair in permutations(each, 2)):
            trades = self.blocks(source, "buy") and self.blocks(sink, "sell")
            metered = [unit.available for unit in self.of(Renewable) if unit.bus == sink.bus]
            if (
                trades
                and sink.sell_limit not in metered
                and self._exceeds(sink.sell_price, source.buy_price)
            ):
                warnings.warn(
                    f"{sink.place}: sell_price can be above the buy_price of another market at "
                    f"that bus, so buying and selling at once earns money from nothing. {_FEED_IN}",
                    stacklevel=1,
                )


def _ends(quantity: Quantity, of: Callable[[str], tuple[float, float]]) -> tuple[float, float]:
    if not isinstance(quantity, Signal):
        return quantity, quantity
    a, b = (
        quantity.offset + (quantity.scale and quantity.scale * x) for x in of(quantity.disturbance)
    )
    return min(a, b), max(a, b)
