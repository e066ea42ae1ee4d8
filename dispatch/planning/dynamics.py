"""How state moves from one period to the next, and what it is worth when the episode ends.

Every planner and bound takes both from here. The simulator's own statement is kernels/period.py.
"""

import numpy as np
from scipy import sparse

from ...support.compiled import Array
from ..problem import Problem


class Dynamics:
    """`state after = retention · state before + effect · columns`, from `low` to `high`.

    The state is each storage's level. When the episode ends, each unit that it has gained since
    the start is paid for at `settlement`.
    """

    def __init__(self, problem: Problem) -> None:
        self._storage = storage = problem.tables.storage
        self._hours, self._bus = problem.tables.period, problem.bus[problem.charge]
        self.retention, self.start = storage["retention"], storage["start"]
        self.low, self.high = storage["min_level"], storage["capacity"]
        self.settlement = np.full(len(storage), float(problem.scenario.settlement_price or 0))
        rates = np.append(storage["charge_efficiency"], 1 / storage["discharge_efficiency"])
        places = np.tile(np.arange(len(storage)), 2), np.append(problem.charge, problem.discharge)
        self.change = sparse.csr_array((-rates, places), shape=(len(storage), len(problem.bus)))
        self.effect = self._hours * self.change

    def after(self, level: Array, change: Array | float) -> Array:
        """The levels after a period with this change, MW."""
        return self.retention * level + self._hours * change

    def break_even(self, price: Array) -> tuple[Array, Array]:
        """What a MWh of each level earns if sold, and costs if bought, at `price[case, bus]`."""
        storage, price = self._storage, price[:, self._bus]
        selling = price * storage["discharge_efficiency"] - storage["wear_cost"]
        return selling, price / storage["charge_efficiency"] + storage["wear_cost"]
