"""The devices at a bus. Units are MW, MWh, hours and currency per MWh."""

import math
from dataclasses import KW_ONLY, dataclass
from itertools import pairwise

from ..support.checks import number
from ..support.errors import InputError

Bus = int | str
Points = tuple[tuple[float, float], ...]


@dataclass(frozen=True)
class Signal:
    """A quantity that follows a named disturbance: `offset + scale · disturbance`."""

    disturbance: str
    scale: float = 1.0
    offset: float = 0.0


Quantity = float | Signal


@dataclass(frozen=True)
class Device:
    """Something at a bus. It checks its own fields when it is made."""

    bus: Bus
    _: KW_ONLY
    name: str = ""

    @property
    def place(self) -> str:
        """How messages refer to this device."""
        name = f" {self.name!r}" if self.name else ""
        return f"{type(self).__name__}{name} at bus {self.bus!r}"

    def _check_quantity(self, field: str) -> None:
        value = getattr(self, field)
        if isinstance(value, Signal):
            number(self.place, f"{field}'s scale", value.scale)
            number(self.place, f"{field}'s offset", value.offset)
        else:
            number(self.place, field, value)

    def _freeze_points(self, field: str) -> Points:
        try:
            pairs = [(x, y) for x, y in getattr(self, field)]
        except (TypeError, ValueError):
            raise InputError(f"{self.place}: {field} must be a list of pairs") from None
        points = tuple(
            (number(self.place, field, x), number(self.place, field, y)) for x, y in pairs
        )
        if any(b[0] <= a[0] for a, b in pairwise(points)):
            raise InputError(f"{self.place}: the MW values of {field} must rise")
        object.__setattr__(self, field, points)
        return points


@dataclass(frozen=True)
class Storage(Device):
    """A generalized storage: `level' = retention · level + u` over one hour.

    The bus gives `u / charge_efficiency` or receives `discharge_efficiency · |u|`. A deferrable
    load has `capacity=0` and a negative `min_level`; a thermostatic load has levels of both signs.

    Args:
        capacity: The highest level, MWh (S^max).
        charge_rate: The limit on u, MW on the level's side (U^max).
        discharge_rate: The limit on −u (−U^min). By default the charge rate.
        min_level: The lowest level, MWh (S^min).
        retention: The share of the level that is left after an hour (λ).
        wear_cost: The cost of a MWh of level change, in either direction.
        initial_level: By default half way between the limits.
    """

    capacity: float
    charge_rate: float
    discharge_rate: float | None = None
    min_level: float = 0.0
    retention: float = 1.0
    charge_efficiency: float = 1.0
    discharge_efficiency: float = 1.0
    wear_cost: float = 0.0
    initial_level: float | None = None

    def __post_init__(self) -> None:
        place = self.place
        number(place, "min_level", self.min_level)
        number(place, "capacity", self.capacity, self.min_level)
        number(place, "charge_rate", self.charge_rate, 0)
        number(place, "discharge_rate", self.max_discharge, 0)
        for field in ("retention", "charge_efficiency", "discharge_efficiency"):
            number(place, field, getattr(self, field), high=1, positive=True)
        number(place, "wear_cost", self.wear_cost, 0)
        number(place, "initial_level", self.start, self.min_level, self.capacity)

    @property
    def max_discharge(self) -> float:
        """The discharge rate, with its default filled in."""
        return self.charge_rate if self.discharge_rate is None else self.discharge_rate

    @property
    def start(self) -> float:
        """The initial level, with its default filled in."""
        middle = (self.min_level + self.capacity) / 2
        return middle if self.initial_level is None else self.initial_level

    def check_feasible(self, period: float) -> None:
        """Qin et al.'s assumption 2.1: from any level, some action stays within the limits."""
        leak = (1 - self.retention**period) / period
        for field, rate, limit, needed in (
            ("charge_rate", self.charge_rate, "min_level", leak * self.min_level),
            ("discharge_rate", self.max_discharge, "capacity", -leak * self.capacity),
        ):
            if rate < needed - 1e-12:
                raise InputError(
                    f"{self.place}: {field} is {rate:g}, but holding the level at {limit} "
                    f"against a retention of {self.retention:g} takes {needed:g} MW"
                )


@dataclass(frozen=True)
class Generator(Device):
    """A unit whose output g costs `fixed_cost + cost · g + quadratic_cost · g²` an hour.

    `cost_points`, pairs of (MW, cost an hour), give a convex piecewise-linear cost instead; its
    first and last pieces extend to the unit's limits.
    """

    capacity: float = math.inf
    cost: float = 0.0
    quadratic_cost: float = 0.0
    fixed_cost: float = 0.0
    min_output: float = 0.0
    cost_points: Points = ()

    def __post_init__(self) -> None:
        place = self.place
        for field in ("min_output", "cost", "fixed_cost"):
            number(place, field, getattr(self, field))
        number(place, "capacity", self.capacity, self.min_output, infinite=True)
        if number(place, "quadratic_cost", self.quadratic_cost) < 0:
            raise InputError(f"{place}: quadratic_cost is negative, so the cost is not convex")
        points = self._freeze_points("cost_points")
        if len(points) == 1:
            raise InputError(f"{place}: cost_points needs at least two points")
        if points and (self.cost or self.quadratic_cost):
            raise InputError(f"{place}: give cost_points, or cost and quadratic_cost, not both")
        if any(b < a - 1e-9 * abs(a) for a, b in pairwise(self.slopes)):
            raise InputError(f"{place}: the slope of cost_points falls, so the cost is not convex")

    @property
    def slopes(self) -> list[float]:
        """The marginal cost of each piece of `cost_points`."""
        return [(b[1] - a[1]) / (b[0] - a[0]) for a, b in pairwise(self.cost_points)]


@dataclass(frozen=True)
class Renewable(Device):
    """Available power, MW, of which any part may be curtailed at `curtailment_cost`."""

    available: Quantity
    curtailment_cost: float = 0.0

    def __post_init__(self) -> None:
        self._check_quantity("available")
        number(self.place, "curtailment_cost", self.curtailment_cost, 0)


@dataclass(frozen=True)
class Load(Device):
    """Demand, MW, that may be shed at `lost_load`, by default the scenario's."""

    demand: Quantity
    lost_load: float | None = None

    def __post_init__(self) -> None:
        self._check_quantity("demand")
        if self.lost_load is not None:
            number(self.place, "lost_load", self.lost_load, positive=True)


@dataclass(frozen=True)
class Imbalance(Device):
    """A signed injection, MW, that nobody controls (δ). Positive is a surplus."""

    injection: Quantity

    def __post_init__(self) -> None:
        self._check_quantity("injection")


@dataclass(frozen=True)
class Market(Device):
    """Where the network buys and sells. A price of None closes that direction.

    A negative `sell_price` is a penalty on surplus. Each of `buy_steps` is a pair (MW, premium):
    power beyond that many MW costs the premium on top of `buy_price`. `sell_steps` take their
    premium off `sell_price`.
    """

    buy_price: Quantity | None = None
    sell_price: Quantity | None = None
    buy_limit: float = math.inf
    sell_limit: float = math.inf
    buy_steps: Points = ()
    sell_steps: Points = ()

    def __post_init__(self) -> None:
        if self.buy_price is None and self.sell_price is None:
            raise InputError(f"{self.place}: give a buy_price, a sell_price or both")
        for side in ("buy", "sell"):
            if getattr(self, f"{side}_price") is not None:
                self._check_quantity(f"{side}_price")
            number(self.place, f"{side}_limit", getattr(self, f"{side}_limit"), 0, infinite=True)
            steps = self._freeze_points(f"{side}_steps")
            if steps and steps[0][0] < 0:
                raise InputError(f"{self.place}: {side}_steps must start at 0 MW or above")
            if any(b[1] < a[1] for a, b in pairwise([(0.0, 0.0), *steps])):
                raise InputError(
                    f"{self.place}: the premiums of {side}_steps fall, so the cost is not convex"
                )

    def blocks(self, side: str) -> list[tuple[float, Quantity]]:
        """The (MW, price) blocks of the `buy` or `sell` side, the best price first."""
        price, limit = getattr(self, f"{side}_price"), getattr(self, f"{side}_limit")
        if price is None:
            return []
        sign = 1 if side == "buy" else -1
        edges = [(0.0, 0.0), *getattr(self, f"{side}_steps"), (math.inf, 0.0)]
        return [
            (min(stop, limit) - start, combine(price, offset=sign * premium))
            for (start, premium), (stop, _) in pairwise(edges)
            if start < min(stop, limit)
        ]


def combine(quantity: Quantity, scale: float = 1.0, offset: float = 0.0) -> Quantity:
    """`scale · quantity + offset`."""
    if isinstance(quantity, Signal):
        return Signal(
            quantity.disturbance, scale * quantity.scale, scale * quantity.offset + offset
        )
    return scale * quantity + offset
