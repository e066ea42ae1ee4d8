"""What the devices take each series for, and whether its values suit that."""

from collections.abc import Iterable

import numpy as np

from ..grid.devices import Device, Signal
from ..grid.disturbances import Recorded
from ..grid.scenario import Scenario
from .remarks import WARNING

# The fields that may follow a series.
QUANTITIES = {
    **dict.fromkeys(("available", "demand", "injection"), "power"),
    **dict.fromkeys(("buy_price", "sell_price"), "price"),
}


def uses_of(series: str, devices: Iterable[Device]) -> set[str]:
    """Whether the devices take a series as a "power", a "price", both or neither."""
    return {
        QUANTITIES[field]
        for device in devices
        for field, value in vars(device).items()
        if isinstance(value, Signal) and value.disturbance == series and field in QUANTITIES
    }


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
