"""How state moves from one period to the next in a plan, gathered from the scenario's terms."""

from collections.abc import Mapping
from types import SimpleNamespace
from typing import Any

import numpy as np

from ...grid.money.marginal_costs import break_even
from ...support.arrays import Array
from ..problem import Problem
from ..terms.level import change_matrix
from ..terms.rows import Layout


class Dynamics:
    """A plan's state: the levels, and then what the other terms carry. terms/rows.py has the rule.

    `start`, `low`, `high`, `retention` and `settlement` have an entry for each state, and `places`
    says which are whose. `change` takes the dispatch's columns to each storage's change.
    """

    def __init__(self, problem: Problem) -> None:
        self.layout = Layout()
        for term in problem.terms.present:
            term.lay_out(problem, self.layout)
        states = self.layout.states

        def joined(field: str) -> Array:
            parts = [np.broadcast_to(getattr(each, field), each.size) for each in states.values()]
            return np.concatenate(parts, dtype=float)

        self.start, self.low, self.high = joined("start"), joined("low"), joined("high")
        self.retention, self.settlement = joined("retention"), joined("settlement")
        self.places = places_of({name: each.size for name, each in states.items()})
        self.change = change_matrix(problem)
        storage: Any = problem.tables.storage
        self._storages = SimpleNamespace(**{name: storage[name] for name in storage.dtype.names})
        self._by_period = SimpleNamespace(
            **{k: v[:, None] for k, v in vars(self._storages).items()}
        )
        self._hours, self._bus = problem.tables.period, problem.bus[problem.charge]

    def begin(self, level: Array) -> Array:
        """The state at an episode's start."""
        return np.append(level, self.start[len(level) :])

    def after(self, level: Array, change: Array | float) -> Array:
        """The levels after a period with this change, MW, where the level is the only term."""
        return self.retention * level + self._hours * change

    def break_even(self, price: Array) -> tuple[Array, Array]:
        """What a MWh of each level earns if sold, and costs if bought, at `price[case, bus]`."""
        return break_even(self._storages, price[:, self._bus])

    def at_own_prices(self, price: Array) -> tuple[Array, Array]:
        """The same at `price[case, storage, period]`."""
        return break_even(self._by_period, price)


def places_of(sizes: Mapping[str, int], start: int = 0) -> dict[str, slice]:
    """Where each of some named parts lies, when they are laid end to end from `start`."""
    places = {}
    for name, size in sizes.items():
        places[name] = slice(start, start + size)
        start += size
    return places
