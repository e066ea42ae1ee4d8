"""Clusters of buses, as agents and cluster controllers are given them."""

from collections.abc import Iterable, Mapping
from numbers import Integral

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee

from ...grid.devices import Bus
from ...grid.network import Network
from ...support.checks import whole
from ...support.errors import InputError

Clusters = int | Iterable[Iterable[Bus]] | Mapping[str, Iterable[Bus]]


def partition(network: Network, clusters: Clusters) -> dict[str, tuple[Bus, ...]]:
    """Each cluster's name and buses, from lists of buses, a mapping of names to them, or a count.

    No bus may be in two clusters. A count cuts the network into that many bands of nearby buses.
    """
    if isinstance(clusters, Integral):
        clusters = _bands(network, whole("clusters", "the count", clusters, 1))
    if isinstance(clusters, str) or not isinstance(clusters, Iterable):
        raise InputError(f"clusters must be a count, or lists of buses, not {clusters!r}")
    if not isinstance(clusters, Mapping):
        clusters = {f"cluster_{i}": buses for i, buses in enumerate(clusters)}
    named: dict[str, tuple[Bus, ...]] = {}
    home: dict[Bus, str] = {}
    for name, buses in clusters.items():
        listed = tuple(buses) if isinstance(buses, Iterable) and not isinstance(buses, str) else ()
        if not listed or not all(isinstance(bus, Integral | str) for bus in listed):
            raise InputError(f"clusters: {name} must be a list of buses, not {buses!r}")
        for bus in listed:
            network.check_bus(f"clusters: {name}", "bus", bus)
            if bus in home:
                raise InputError(f"clusters: bus {bus!r} is in {home[bus]} and again in {name}")
            home[bus] = name
        named[str(name)] = listed
    return named


def _bands(network: Network, count: int) -> list[list[Bus]]:
    size, index = len(network.buses), network.index
    if count > size:
        raise InputError(f"clusters: {size} buses cannot make {count} clusters")
    joined = sparse.lil_array((size, size))
    for branch in network.branches:
        joined[index[branch.source], index[branch.target]] = 1
    order = reverse_cuthill_mckee(joined.tocsr()) if count < size else np.arange(size)
    bands = sorted(sorted(band) for band in np.array_split(order, count))
    return [[network.buses[i] for i in band] for band in bands]
