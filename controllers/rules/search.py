"""The search for a value of stored energy that falls in a straight line from empty to full.

A point of the search is a pair of ranks, for the value when empty and when full. Ranks
follow the quantiles of the prices, so the search is finest where prices are most common.
"""

from collections.abc import Callable, Iterable, Sequence
from itertools import combinations, product

import numpy as np

from ...grid.devices import Storage
from ...support.arrays import Array

Point = tuple[int, ...]
_SHARES = (0.001, 0.05, 0.2, 0.4, 0.6, 0.8, 0.95, 0.999)
_RANKS = 192
_ROUNDS = 5


def break_even_values(prices: Array, storages: Sequence[Storage]) -> Array:
    """Rising quantiles of the values at which a storage would just charge or just discharge.

    `prices` are `[..., storage]`. One more value lies beyond each end. All are raised a little,
    since at a common price itself the dispatch ties, and may fall either way.
    """
    up, down, wear = np.transpose(
        [(s.charge_efficiency, s.discharge_efficiency, s.wear_cost) for s in storages]
    )
    values = np.quantile([prices / up + wear, prices * down - wear], _SHARES)
    size = np.abs(values).max() or 1.0
    values = values[np.diff(values, prepend=-np.inf) > 1e-6 * size]
    beyond = (np.ptp(values) or size) / 4
    return np.array([values[0] - beyond, *values, values[-1] + beyond]) + beyond / 500


def best_line(costs: Callable[[Array], Array], values: Array, flat: bool) -> Array:
    """The values when empty and when full that cost least.

    Flat lines and sloping ones often have an optimum each. So each kind gets a grid, and then the
    neighbours of its best line, which come twice as close whenever none of them is better.

    Args:
        costs: The mean cost of each of the lines `[line, empty or full]`.
        values: What `break_even_values` gave.
        flat: Whether to try only lines whose ends are equal.
    """
    ranks = np.linspace(0, _RANKS, len(values))
    known: dict[Point, float] = {}

    def cheapest(points: Iterable[Point]) -> Point:
        allowed = [point for point in points if 0 <= point[1] <= point[0] <= _RANKS]
        if new := [point for point in allowed if point not in known]:
            known.update(zip(new, costs(np.interp(new, ranks, values)), strict=True))
        return min(allowed, key=known.__getitem__)

    def descend(grid: Iterable[Point], step: int, moves: Sequence[Point]) -> None:
        best = cheapest(grid)
        for _ in range(_ROUNDS):
            before, best = (
                best,
                cheapest((best[0] + step * a, best[1] + step * b) for a, b in moves),
            )
            if best == before:
                step = max(step // 2, 1)

    descend(((rank, rank) for rank in range(0, _RANKS + 1, 8)), 4, [(0, 0), (-1, -1), (1, 1)])
    if not flat:
        descend(combinations(range(_RANKS, -1, -32), 2), 16, list(product((0, -1, 1), repeat=2)))
    return np.interp(cheapest(known), ranks, values)
