"""Cluster controllers as Ray actors, which send their messages straight to their neighbours."""

import threading
import weakref
from collections.abc import Iterable
from contextlib import suppress
from typing import Any, NoReturn

import numpy as np

from ...support.arrays import Array
from ...support.workers.cluster import connect_ray
from .cluster import ClusterController, Reading, Subnetwork


class ClusterActor(ClusterController):
    """One thread iterates, and another takes in the neighbours' messages."""

    def join(self, name: str, neighbours: dict[str, Any]) -> None:
        """Learn its own name and where its neighbours are."""
        self._name, self._neighbours = name, neighbours
        self._mail: dict[tuple[int, str], Array] = {}
        self._arrival, self._exchanges = threading.Condition(), 0

    def deliver(self, exchange: int, sender: str, values: list[Any]) -> None:
        """Take a message, which may come before it is needed."""
        with self._arrival:
            self._mail[exchange, sender] = np.array(values)
            self._arrival.notify()

    def iterate(self, cases: Array, count: int) -> Array:
        """Run so many iterations in step with its neighbours. Return its residuals."""
        cases = np.array(cases)  # what Ray hands over is read-only
        for _ in range(count):
            inbox = self._exchange(self.perform(0, cases, {}), self.part.to_nodes)
            inbox = self._exchange(self.perform(1, cases, inbox), self.part.to_edges)
            self.perform(2, cases, inbox)
        return self.residual()

    def _exchange(self, outbox: dict[str, Array], senders: Iterable[str]) -> dict[str, Array]:
        self._exchanges = now = self._exchanges + 1
        for receiver, values in outbox.items():  # Ray sends a short list faster than an array
            self._neighbours[receiver].deliver.remote(now, self._name, values.tolist())
        with self._arrival:
            self._arrival.wait_for(lambda: all((now, each) in self._mail for each in senders))
            return {each: self._mail.pop((now, each)) for each in senders}


class OnRay:
    """As `InProcess`. If one actor dies or keeps silent for `timeout` seconds, all are stopped."""

    def __init__(
        self, parts: dict[str, Subnetwork], rho: float, address: str | None, timeout: float
    ) -> None:
        self._ray, self.timeout, self._failure = connect_ray(address), timeout, ""
        # An actor mostly waits, so it reserves no core, and any number of them can be placed.
        remote = self._ray.remote(num_cpus=0, max_concurrency=2, scheduling_strategy="SPREAD")
        kind = remote(ClusterActor)
        self.actors = {name: kind.remote(part, rho) for name, part in parts.items()}
        self._stop = weakref.finalize(self, _kill, self._ray, list(self.actors.values()))
        self._stop.atexit = False
        neighbours = {
            name: (name, {other: self.actors[other] for other in part.to_edges | part.to_nodes})
            for name, part in parts.items()
        }
        self._call("join", neighbours)

    def pose(self, periods: dict[str, tuple[Array, ...]]) -> None:
        """Send each actor its own data."""
        self._call("pose", periods)

    def iterate(self, cases: Array, count: int) -> list[Array]:
        """Run so many iterations of these cases. Return each actor's residuals."""
        return self._call("iterate", dict.fromkeys(self.actors, (cases, count)))

    def read(self) -> list[Reading]:
        """Each actor's iterate."""
        return self._call("read", dict.fromkeys(self.actors, ()))

    def close(self) -> None:
        """Stop the actors. Ray itself stays up."""
        self._failure = self._failure or "its Ray actors were closed"
        self._stop()

    def _call(self, method: str, arguments: dict[str, Any]) -> list[Any]:
        ray = self._ray
        if self._failure or not ray.is_initialized():  # a call would start a new Ray
            self._fail(self._failure or "Ray was shut down")
        waiting = {getattr(self.actors[n], method).remote(*a): n for n, a in arguments.items()}
        answers = {}
        try:
            while waiting:
                ready, _ = ray.wait(list(waiting), timeout=self.timeout)
                if not ready:
                    silent = ", ".join(waiting.values())
                    self._fail(f"no answer came from {silent} within {self.timeout:g} seconds")
                name = waiting.pop(ready[0])
                answers[name] = ray.get(ready[0])
        except ray.exceptions.RayError as error:
            what = "died" if isinstance(error, ray.exceptions.RayActorError) else "failed"
            self._fail(f"the Ray actor of {name} {what}", error)
        except KeyboardInterrupt:  # the actors are out of step now
            self.close()
            raise
        return [answers[name] for name in self.actors]

    def _fail(self, cause: str, error: Exception | None = None) -> NoReturn:
        self._failure = cause
        self.close()
        raise RuntimeError(f"omg-admm: {cause}. Make the policy anew to go on") from error


def _kill(ray: Any, actors: list[Any]) -> None:
    for actor in actors if ray.is_initialized() else ():
        with suppress(Exception):  # it may belong to a Ray that has since been shut down
            ray.kill(actor)
