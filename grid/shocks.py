"""The reliability model of ParandehGheibi et al. (2012), whose steps are shocks."""

import math
from dataclasses import dataclass

from .checks import number, one_of, whole
from .compiled import inline
from .devices import Storage


@inline
def release(shock: float, value: float, exponent: float) -> float:
    """The discharge at which the blackout's marginal cost falls to the value of stored energy."""
    if exponent > 1:
        return max(shock - (max(value, 0.0) / exponent) ** (1 / (exponent - 1)), 0.0)
    return shock if value <= 1 else 0.0


@dataclass(frozen=True)
class ShockScenario:
    """One storage that meets deficits arriving as a Poisson process.

    Args:
        capacity: The storage starts full, unless `initial_level` says otherwise (s̄).
        recharge_rate: How fast it refills between shocks (r). It discharges without limit.
        arrival_rate: Shocks per unit of time (Q).
        shocks: `uniform` on [`min_shock`, `max_shock`], or `fixed` at size 1 (W).
        exponent: A blackout of size x costs `x ** exponent` (g).
        discount_rate: In continuous time (θ).
        horizon: Shocks in an episode. By default as many as leave a millionth of the discount.
    """

    capacity: float = 2.0
    recharge_rate: float = 1.0
    arrival_rate: float = 0.8
    shocks: str = "uniform"
    min_shock: float = 0.0
    max_shock: float = 2.0
    exponent: float = 2.0
    discount_rate: float = 0.1
    initial_level: float | None = None
    horizon: int = 0
    name: str = "Reliability"

    def __post_init__(self) -> None:
        place = f"Scenario {self.name!r}"
        number(place, "capacity", self.capacity, 0)
        for field in ("recharge_rate", "arrival_rate", "max_shock", "discount_rate"):
            number(place, field, getattr(self, field), positive=True)
        number(place, "min_shock", self.min_shock, 0, self.max_shock)
        number(place, "exponent", self.exponent, 1)
        one_of("shocks", self.shocks, ("uniform", "fixed"))
        if self.initial_level is not None:
            number(place, "initial_level", self.initial_level, 0, self.capacity)
        if not whole(place, "horizon", self.horizon):
            shocks = math.log(1e-6) / math.log(self.step_discount)
            object.__setattr__(self, "horizon", math.ceil(shocks))

    @property
    def step_discount(self) -> float:
        """The expected discount from one shock to the next."""
        return self.arrival_rate / (self.arrival_rate + self.discount_rate)

    @property
    def shock_span(self) -> tuple[float, float]:
        """The smallest and the largest shock."""
        return (1.0, 1.0) if self.shocks == "fixed" else (self.min_shock, self.max_shock)

    @property
    def price_range(self) -> tuple[float, float]:
        """What the actions −1 and 1 mean in price mode: up to past the dearest blackout's slope."""
        return 0.0, 1.05 * self.exponent * self.shock_span[1] ** (self.exponent - 1)

    @property
    def storages(self) -> tuple[Storage, ...]:
        """The storage. An action of −1 asks for the largest shock; it recharges by itself."""
        start = self.capacity if self.initial_level is None else self.initial_level
        return (Storage(1, self.capacity, 0.0, self.shock_span[1], initial_level=start),)

    def public(self) -> "ShockScenario":
        """What a policy may know: all of it."""
        return self
