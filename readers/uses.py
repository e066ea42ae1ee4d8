"""What the devices take each series for, and whether its values suit that."""

from collections.abc import Iterable

import numpy as np

from ..grid.devices import Equipment, Renewable, Signal
from ..grid.disturbances import Recorded
from ..grid.scenario import Scenario
from .remarks import WARNING

_PRICES = ("buy_price", "sell_price", "cost")
_POWERS = ("demand", "injection", "use", "buy_limit", "sell_limit")


def uses_of(series: str, equipment: Iterable[Equipment]) -> set[str]:
    """What devices and branches take a series for: "power", "price", or "factor" for the rest."""
    return {
        _use(owner, field)
        for owner in equipment
        for field, value in vars(owner).items()
        if isinstance(value, Signal) and value.disturbance == series
    }


def _use(owner: Equipment, field: str) -> str:
    if field in _POWERS or isinstance(owner, Renewable):
        return "power"
    return "price" if field in _PRICES else "factor"


def running_totals(scenario: Scenario, names: Iterable[str]) -> list[str]:
    """A warning for each of these series that is a power, and rises as a meter's register does."""
    found = []
    for name in names:
        each = scenario.disturbances[name]
        steps = np.diff(each.values if isinstance(each, Recorded) else [])
        rises, falls = (steps > 0).sum(), (steps < 0).sum()
        # A register that is reset each day falls once in a day's rises.
        if rises >= 8 * max(falls, 1) and "power" in uses_of(name, scenario.devices):
            found.append(
                f"{WARNING}Series {name!r} is a power that only rises"
                f"{f', but for {falls} fall(s)' if falls else ''}. If it is a meter's running "
                "total, read it with cumulative = true."
            )
    return found
