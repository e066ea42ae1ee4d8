"""Finding what a scenario has that not every controller or bound models."""

from collections.abc import Iterator
from typing import Any

from .devices import Equipment, Generator, Market, Signal, Storage
from .disturbances import is_independent
from .network import Branch


def features_of(scenario: Any) -> dict[str, str]:
    """A scenario's features, by name and in words.

    The names are `memory` (a disturbance that depends on its past), `outages`, `fuel` (a fuel
    price that moves), `limits` (a market limit that moves), `peak` and `vehicles`.
    """
    found: dict[str, str] = {}
    for name, each in scenario.disturbances.items():
        if not is_independent(each):
            found.setdefault("memory", f"{name!r}, which is not independent given the hour")
    for owner in (*scenario.network.branches, *scenario.devices):
        for feature, words in _features(owner):
            found.setdefault(feature, f"{words} ({owner.place})")
    return found


def _features(each: Equipment) -> Iterator[tuple[str, str]]:
    if isinstance(each, Branch | Generator) and each.available != 1:
        yield "outages", "outages"
    if isinstance(each, Generator) and isinstance(each.cost, Signal):
        yield "fuel", "fuel price that moves"
    if isinstance(each, Market) and Signal in (type(each.buy_limit), type(each.sell_limit)):
        yield "limits", "market limit that moves"
    if isinstance(each, Market) and each.peak_price:
        yield "peak", "peak price"
    if isinstance(each, Storage) and each.is_vehicle:
        yield "vehicles", "storage that can be away or is used"
