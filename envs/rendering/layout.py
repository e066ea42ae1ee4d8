"""Where to draw the buses of a network that has no coordinates."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import shortest_path

from ...support.arrays import Array

_REFINED = 400  # buses, beyond which the first estimate stands
_PIVOTS = 40


def place_buses(count: int, ends: Array) -> Array:
    """Points `[bus, x or y]` from 0 to 1 whose distances follow the hops along `ends[branch]`.

    Multidimensional scaling on a few pivots gives an estimate, and stress majorisation refines it.
    """
    if count < 3:
        return np.column_stack([(np.arange(count) + 0.5) / count, np.full(count, 0.5)])
    graph = sparse.csr_array((np.ones(len(ends)), ends.T.astype(np.int32)), (count, count))
    pivots = np.linspace(0, count - 1, count if count <= _REFINED else _PIVOTS).round().astype(int)
    hops = shortest_path(graph, directed=False, unweighted=True, indices=pivots).T
    hops[np.isinf(hops)] = hops[np.isfinite(hops)].max() + 1  # islands lie just beyond
    squares = hops**2 - (hops**2).mean(axis=0)
    points = _main_axes(squares - squares.mean(axis=1, keepdims=True))
    if count <= _REFINED:
        # The jitter parts buses that are alike, such as a star's leaves.
        points = points / points.std() + np.random.default_rng(0).normal(0, 0.05, points.shape)
        pull = np.divide(1, hops, out=np.zeros_like(hops), where=hops > 0)
        inverse = np.linalg.pinv(np.diag((pull**2).sum(axis=1)) - pull**2, hermitian=True)
        for _ in range(150):
            push = pull / np.maximum(np.linalg.norm(points[:, None] - points, axis=2), 1e-9)
            points = inverse @ (push.sum(axis=1, keepdims=True) * points - push @ points)
        points = _main_axes(points - points.mean(axis=0))
    span = np.ptp(points, axis=0)
    middle = points.min(axis=0) + span / 2
    return 0.5 + (points - middle) / np.maximum(span, span.max() / 3)


def _main_axes(centred: Array) -> Array:
    left, sizes, _ = np.linalg.svd(centred, full_matrices=False)
    return left[:, :2] * sizes[:2]
