"""Dealing a network's nodes and edges out to cluster controllers."""

from typing import NamedTuple

import numpy as np

from ...dispatch.problem import Problem
from ...envs.multiagent.clusters import Clusters, partition
from ...support.arrays import Array
from ...support.errors import InputError
from ...support.jit.compiled import records
from .cluster import Subnetwork

_NODE = dict.fromkeys(("first_column", "stop_column", "first_port", "stop_port"), "u4")
_EDGE = {"source": "u4", "target": "u4"} | dict.fromkeys(
    ("low", "high", "susceptance", "reactance", "shifted", "trust", "cost", "quadratic_cost"), "f8"
)
# Flows and angles share one ρ, so the unit of angle matters. It gives the median line this
# susceptance, which took about the fewest iterations on the built-in networks.
_MEDIAN_SUSCEPTANCE = 2.0


class Place(NamedTuple):
    """Where a cluster's arrays lie in the whole network's."""

    columns: Array  # the problem's columns, followed by one for each bus's fixed injection
    ports: Array  # of its nodes. Edge e has the ports 2e, at its source, and 2e + 1


def deal(problem: Problem, clusters: Clusters) -> dict[str, tuple[Subnetwork, Place]]:
    """Each cluster's part. An edge belongs to the cluster of its target bus."""
    network = problem.scenario.network
    named, index = partition(network, clusters), network.index
    home = {index[bus]: name for name, buses in named.items() for bus in buses}
    for bus in network.buses:
        if index[bus] not in home:
            raise InputError(f"clusters: bus {bus!r} is in no cluster")
    bus_of_port = np.array([index[b] for e in network.branches for b in (e.source, e.target)], int)
    node_home = np.array([home[bus] for bus in bus_of_port], dtype=str)
    edge_home = np.repeat(node_home[1::2], 2)
    bus_of_column = np.where(problem.kind == "link", -1, problem.bus.astype(int))
    bus_of_column = np.append(bus_of_column, np.arange(len(index)))
    curvature = np.append(problem.curvature, np.zeros(len(index)))
    edges = _edges(problem)

    dealt = {}
    for name, buses in named.items():
        columns = [np.flatnonzero(bus_of_column == index[bus]) for bus in buses]
        ports = [np.flatnonzero(bus_of_port == index[bus]) for bus in buses]
        place = Place(np.concatenate(columns), np.concatenate(ports))
        held = np.append(place.ports, np.flatnonzero((edge_home == name) & (node_home != name)))
        local = np.zeros(len(bus_of_port), dtype=int)
        local[held] = np.arange(len(held))
        own = edges[edge_home[::2] == name]
        own["source"], own["target"] = local[own["source"]], local[own["target"]]
        to_edges, to_nodes = (
            {
                str(other): local[(near == name) & (far == other)]
                for other in np.unique(far[(near == name) & (far != name)])
            }
            for near, far in ((node_home, edge_home), (edge_home, node_home))
        )
        nodes = _nodes(columns, ports)
        part = Subnetwork(nodes, own, curvature[place.columns], len(held), to_edges, to_nodes)
        dealt[name] = part, place
    return dealt


def _nodes(columns: list[Array], ports: list[Array]) -> Array:
    rows, column, port = [], 0, 0
    for own, met in zip(columns, ports, strict=True):
        ranges = column, column + len(own), port, port + len(met)
        rows.append((*ranges, 1 / max(len(met), 1)))
        column, port = ranges[1], ranges[3]
    return records(rows, **_NODE, per_port="f8")


def _edges(problem: Problem) -> Array:
    """The lines, then the links."""
    line, links = problem.wiring.line, problem.scenario.network.links
    table = records([(0,) * len(_EDGE)] * (len(line) + len(links)), **_EDGE)
    table["source"], table["target"] = np.arange(2 * len(table)).reshape(-1, 2).T
    lines, others = table[: len(line)], table[len(line) :]
    for field in ("low", "high", "shifted"):
        lines[field] = line[field]
    median = np.median(np.abs(line["susceptance"])) if len(line) else 1.0
    susceptance = line["susceptance"] / median * _MEDIAN_SUSCEPTANCE
    lines["susceptance"], lines["reactance"] = susceptance, 1 / susceptance
    # The share of its flow that a line takes from the nodes' angles, as against their flows.
    lines["trust"] = 1 / (1 + 4 * susceptance**2)
    for field, name in (("high", "limit"), ("cost", "cost"), ("quadratic_cost", "quadratic_cost")):
        others[field] = [getattr(link, name) for link in links]
    others["low"] = -others["high"]
    return table
