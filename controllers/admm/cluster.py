"""Cluster controllers, and the exchange of their messages within one process."""

import time
from typing import Any, NamedTuple

import numpy as np

from ...support.arrays import Array
from . import tasks

_CORNER = np.dtype([("price", "f8"), ("supply", "f8"), ("asked", "f8"), ("side", "i8")])
_WRITTEN = slice(tasks.EDGE_FLOW), slice(tasks.EDGE_FLOW, None)  # by nodes, and by edges


class Subnetwork(NamedTuple):
    """A cluster's nodes and edges, as in `tasks.Share`, and its ports to each neighbour."""

    node: Array
    edge: Array
    curvature: Array
    ports: int
    to_edges: dict[str, Array]  # where its nodes meet a neighbour's edges
    to_nodes: dict[str, Array]  # where its edges meet a neighbour's nodes


class Reading(NamedTuple):
    """A cluster's iterate, and its effort since the period was posed."""

    x: Array  # [case, column]
    port: Array  # [case, port, entry]
    messages: Array  # [case] sent to other clusters
    seconds: float  # in its tasks, for all cases


class ClusterController:
    """Performs the tasks of its own nodes and edges, for a batch of cases.

    An iteration has two exchanges, as each dual travels with the next primal message of its owner.
    """

    def __init__(self, part: Subnetwork, rho: float) -> None:
        self.part, self.rho = part, float(rho)
        self._routes = part.to_edges, part.to_nodes
        self._share = self._allocate(0)

    def pose(self, low: Array, high: Array, cost: Array, cold: Array) -> None:
        """Take a period's columns. The cases that are not `cold` go on from their last iterates."""
        if len(low) != len(self._share.low):
            self._share = self._allocate(len(low))
        share = self._share
        share.low[:], share.high[:], share.cost[:], share.port[cold] = low, high, cost, 0
        self._messages, self._seconds = np.zeros(len(low), dtype=np.int64), 0.0
        self._timed(tasks.draw_curves)

    def perform(self, phase: int, cases: Array, inbox: dict[str, Array]) -> dict[str, Array]:
        """Read the last phase's messages, do this phase's tasks, and return its messages."""
        port, rows = self._share.port, cases[:, None]
        for sender, values in inbox.items():
            port[rows, self._routes[2 - phase][sender], _WRITTEN[phase - 1]] = values
        self._timed(tasks.perform, cases, phase)
        routes = self._routes[phase] if phase < 2 else {}
        self._messages[cases] += sum(map(len, routes.values()))
        return {name: port[rows, ports, _WRITTEN[phase]] for name, ports in routes.items()}

    def converge(self, primal: float, moved: float, most: int) -> Array:
        """Iterate alone, which takes no call into Python. Return each case's iterations."""
        iterations = np.zeros(len(self._messages), dtype=np.int64)
        self._timed(tasks.converge, primal, moved, most, iterations)
        return iterations

    def residual(self) -> Array:
        """The residuals of its edges, `[case, 2]`."""
        return self._share.residual.copy()

    def read(self) -> Reading:
        """Where the iterations have led."""
        x = np.empty_like(self._share.low)
        self._timed(tasks.injections, x)
        return Reading(x, self._share.port, self._messages, self._seconds)

    def _timed(self, kernel: Any, *arguments: Any) -> None:
        began = time.perf_counter()
        kernel.call(self._share, *arguments)
        self._seconds += time.perf_counter() - began

    def _allocate(self, cases: int) -> tasks.Share:
        part = self.part
        nodes, columns = len(part.node), len(part.curvature)
        return tasks.Share(
            **{name: np.array(getattr(part, name)) for name in ("node", "edge", "curvature")},
            rho=self.rho,
            **{name: np.zeros((cases, columns)) for name in ("low", "high", "cost")},
            port=np.zeros((cases, part.ports, 6)),
            corner=np.zeros((cases, 2 * columns), _CORNER),
            segment=np.zeros((cases, nodes), np.int64),
            along=np.zeros((cases, nodes)),
            residual=np.zeros((cases, 2)),
        )


class InProcess:
    """The cluster controllers as objects of this process, which take turns."""

    def __init__(self, parts: dict[str, Subnetwork], rho: float) -> None:
        self.controllers = {name: ClusterController(part, rho) for name, part in parts.items()}

    def pose(self, periods: dict[str, tuple[Array, ...]]) -> None:
        """Hand each controller its own data."""
        for name, data in periods.items():
            self.controllers[name].pose(*data)

    def iterate(self, cases: Array, count: int) -> list[Array]:
        """Run so many iterations of these cases. Return each controller's residuals."""
        mail: dict[str, dict[str, Array]] = {}
        for step in range(3 * count):
            arrived, mail = mail, {}
            for name, each in self.controllers.items():
                for receiver, values in each.perform(
                    step % 3, cases, arrived.get(name, {})
                ).items():
                    mail.setdefault(receiver, {})[name] = values
        return [each.residual() for each in self.controllers.values()]

    def read(self) -> list[Reading]:
        """Each controller's iterate."""
        return [each.read() for each in self.controllers.values()]

    def close(self) -> None:
        """There is nothing to release."""
