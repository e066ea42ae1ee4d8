"""Where the dual simplex method stands."""

from ....support.arrays import Array
from ....support.jit.bundle import Bundle

PRIMAL, DUAL = range(2)
GROUP, PAGE = 16, 64  # positions in a group, and groups in a page


class Iterate(Bundle):
    """Arrays are by variable, unless they say otherwise."""

    cost: Array
    low: Array
    high: Array
    x: Array
    reduced: Array
    duals: Array  # [row]
    tilt: Array  # from 1 to 2, so that no two costs are shifted alike
    prices: Array  # [row] the duals of the first cost
    tie_cost: Array  # or none at all
    tied: float  # the reduced cost up to which a variable counts as tied
    tolerance: Array  # [primal or dual]
    excess: Array  # [position] how far its variable is out of range
    worst: Array  # [group] at least the highest excess
    worst_of_page: Array  # [page] at least the highest of those
    is_free: int  # whether it may take any path: see `Simplex`
    round: int  # the pivots after which the basis is ordered anew
    row: Array  # the pivot's row of the tableau
    touched: Array  # the variables that are in that row
    candidates: (
        Array  # [candidate]: its `variable`, the `size` of its entry, its `cost` and its `room`
    )
