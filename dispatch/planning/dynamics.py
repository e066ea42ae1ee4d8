"""How state moves from one period to the next, and what it is worth when the episode ends.

Every planner and bound takes both from here. The simulator's own statement is kernels/period.py.
"""

from typing import Any

import numpy as np
from scipy import sparse

from ...grid.features import STATELESS
from ...support.arrays import Array
from ..columns import UNSEEN
from ..problem import Problem

MODELLED = ("memory", *STATELESS, "peak", "vehicles")  # by the planning model


class Dynamics:
    """`state after = retention · state before + effect · columns − hours · use + top-up`.

    The state is each storage's level and then each peak, from `low` to `high`. A top-up is not
    negative, and costs `top_up_cost`. Only the states `topped` have one: it is a vehicle's
    shortfall, or the rise of a peak, which must reach `purchases · columns`. When the episode ends,
    each unit that a state has gained since the start is paid for at `settlement`.
    """

    def __init__(self, problem: Problem) -> None:
        tables, markets = problem.tables, problem.scenario.peak_markets
        self._storage = storage = tables.storage
        self._hours, self._bus = tables.period, problem.bus[problem.charge]

        def state(of_levels: Any, of_peaks: Any) -> Array:
            levels = np.broadcast_to(of_levels, len(storage))
            return np.append(levels, np.broadcast_to(of_peaks, len(markets)))

        self.retention, self.start = state(storage["retention"], 1.0), state(storage["start"], 0.0)
        self.low = state(storage["min_level"], 0.0)
        self.high = state(storage["capacity"], UNSEEN * problem.ample)
        self.settlement = state(problem.scenario.settlement_price or 0.0, 0.0)
        self.topped = np.flatnonzero(state(storage["is_vehicle"], 1))
        costs = state(storage["shortfall_cost"], [market.peak_price for market in markets])
        self.top_up_cost = costs[self.topped]

        rates = np.append(storage["charge_efficiency"], 1 / storage["discharge_efficiency"])
        places = np.tile(np.arange(len(storage)), 2), np.append(problem.charge, problem.discharge)
        self.change = sparse.csr_array((-rates, places), shape=(len(storage), len(problem.bus)))
        self.effect = self._hours * sparse.eye_array(len(self.low), len(storage)) @ self.change
        blocks = np.ones(len(tables.blocks)), (tables.blocks["market"], tables.blocks["column"])
        self.purchases = sparse.csr_array(blocks, shape=(len(markets), len(problem.bus)))

    def begin(self, level: Array) -> Array:
        """The state at an episode's start."""
        return np.append(level, self.start[len(level) :])

    def inflow(self, use: Array) -> tuple[Array, Array]:
        """What `use[case, storage]` adds to the state, and the most that each top-up can be."""
        added, most = np.zeros((len(use), len(self.low))), np.tile(self.high, (len(use), 1))
        levels = slice(use.shape[1])
        added[:, levels] = -self._hours * use
        most[:, levels] = (((1 - self.retention) * self.low).clip(0) - added)[:, levels]
        return added, most[:, self.topped]

    def after(self, level: Array, change: Array | float) -> Array:
        """The levels after a period with this change, MW, where there is no other state or use."""
        return self.retention * level + self._hours * change

    def break_even(self, price: Array) -> tuple[Array, Array]:
        """What a MWh of each level earns if sold, and costs if bought, at `price[case, bus]`."""
        storage, price = self._storage, price[:, self._bus]
        selling = price * storage["discharge_efficiency"] - storage["wear_cost"]
        return selling, price / storage["charge_efficiency"] + storage["wear_cost"]
