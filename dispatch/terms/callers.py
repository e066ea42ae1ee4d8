"""What a term may use of the problem, the dispatcher and the plan, which all depend on it."""

from collections.abc import Mapping
from typing import Any, NamedTuple, Protocol

from ...grid.devices import Quantity
from ...support.arrays import Array
from ..columns import Column
from ..kernels.tables import Tables
from ..wiring import Wiring


class Data(NamedTuple):
    """The problem's numbers, one row a case. Storages have their rate limits and their wear."""

    low: Array
    high: Array
    cost: Array
    injection: Array  # [case, bus]
    drain: Array  # [case, storage] MW that leave the level, and not through the grid


class Problem(Protocol):
    """See `dispatch.problem.Problem`. It has no `tables` until the terms have filled theirs."""

    terms: Any  # the catalog's `Terms`, for the places of entries and lines
    tables: Tables
    wiring: Wiring
    ample: float
    columns: list[Column]
    kind: Array
    device: Array
    bus: Array
    curvature: Array
    charge: Array
    discharge: Array
    shed: Array

    def signal(self, quantity: Quantity) -> tuple[int, float, float]: ...


class Dispatcher(Protocol):
    """See `dispatch.dispatcher.Dispatcher`."""

    @property
    def problem(self) -> Problem: ...

    def data(self, values: Array) -> Data: ...


class Schedule(Protocol):
    """See `dispatch.planning.schedule.Schedule`."""

    columns: Array

    @property
    def dispatcher(self) -> Dispatcher: ...

    @property
    def variables(self) -> Mapping[str, Array]: ...
