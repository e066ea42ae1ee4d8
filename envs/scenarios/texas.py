"""A battery on ERCOT's prices. They are day-ahead prices, standing in for real-time ones."""

import numpy as np

from ...grid.devices import Market, Signal, Storage
from ...grid.disturbances import Recorded
from ...grid.network import Network
from ...grid.parts import Part
from ...grid.scenario import Scenario
from ...support.checks import number
from . import shipped

# Whole regions, the south and the Panhandle, since a hub and its load zone are nearly one series.
UNSEEN = ("HB_PAN", "HB_SOUTH", "LZ_AEN", "LZ_CPS", "LZ_LCRA", "LZ_SOUTH")
_YEAR = 8760


def texas(capacity: float = 4.0) -> Scenario:
    """A battery of 1 MW on ERCOT's prices, trained on 2021 at 9 points and tested on 2022 at 15."""
    data = shipped.arrays("ercot")
    unseen = np.isin(data["points"], UNSEEN)
    training, test = data["cents"][0, ~unseen], data["cents"][1]
    labels = [""] * len(training) + [f"{'unseen' if u else 'seen'} points" for u in unseen]
    # A year's first day is only the past of its second, which leaves 52 weeks.
    parts = (Part(i * _YEAR + 24, (i + 1) * _YEAR, label) for i, label in enumerate(labels))
    prices = np.append(training, test) / 100
    size = number("Texas", "capacity", capacity, 0)
    battery = Storage(1, size, 1.0, None, 0.0, 1.0, 0.92, 0.92, 5.0, 0.0, name="battery")
    return Scenario(
        Network(),
        (Market(1, Signal("price"), Signal("price")), battery),
        {"price": Recorded(prices, usual=(0, 100))},
        name="Texas",
        forecast_horizon=24,
        settlement_price=0,
        test_periods=((training.size, prices.size),),
        parts=tuple(parts),
        version=1,
    )
