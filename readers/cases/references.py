"""Reference buses, of which an island here has one."""

from collections import defaultdict
from collections.abc import Iterable

from ...grid.devices import Bus
from ...grid.network import Network
from ..remarks import WARNING


def shared_references(network: Network, buses: Iterable[Bus], tool: str) -> list[str]:
    """A warning for each island with several of these buses, whose angles `tool` would fix."""
    islands, groups = network.islands(), defaultdict(list)
    for bus in dict.fromkeys(buses):
        groups[islands[network.index[bus]]].append(str(bus))
    return [
        f"{WARNING}The reference buses {', '.join(group)} share an island. {tool} fixes the angle "
        "of each, and here all but one are free, so the cost may be lower."
        for group in groups.values()
        if len(group) > 1
    ]
