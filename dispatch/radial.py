"""A radial network's branches, as the tables of kernels/radial.py."""

import numpy as np
from scipy.sparse.csgraph import breadth_first_order

from ..support.arrays import Array
from ..support.jit.compiled import records
from .kernels.tables import COST
from .problem import Problem

_DEEPEST = 4  # branches that a column may be in, on average. Beyond that, the solver is as fast


def tables(problem: Problem, wanted: bool) -> dict[str, Array]:
    """The `tree` of branches from the leaves inwards, and their `merit_orders` laid end to end.

    Both are empty unless they are wanted, the network is one fixed tree, and every cost is linear.
    """
    rows: list[tuple[int, int, int, int, float, float]] = []
    orders: list[int] = []
    if wanted and _is_radial(problem):
        wiring, count = problem.wiring, problem.tables.first_storage
        outwards, parents = breadth_first_order(wiring.incidence.T @ wiring.incidence, 0)
        limits = {(0, 0): (0.0, 0.0)}  # on the export from one bus to another
        for source, target, low, high in wiring.line[["source", "target", "low", "high"]].tolist():
            limits[source, target], limits[target, source] = (low, high), (-high, -low)
        costs = _usual_costs(problem)
        beyond: list[list[int]] = [[] for _ in parents]  # each branch's columns
        for column, bus in enumerate(problem.bus[:count].tolist()):
            beyond[bus].append(column)
        for bus in outwards[::-1].tolist():
            parent, first = max(int(parents[bus]), 0), len(orders)
            orders += sorted(beyond[bus], key=costs.__getitem__)
            rows.append((bus, parent, first, len(orders), *limits[bus, parent]))
            beyond[parent] = beyond[parent] + beyond[bus]
            if len(orders) > _DEEPEST * count:
                rows, orders = [], []
                break
    tree = records(rows, bus="u4", parent="u4", first="u4", stop="u4", least="f8", most="f8")
    return {"tree": tree, "merit_orders": np.array(orders, np.uint32)}


def _is_radial(problem: Problem) -> bool:
    p, wiring = problem.tables, problem.wiring
    is_tree = len(wiring.references) == 1 and len(wiring.line) == len(wiring.island) - 1
    return is_tree and not (p.curved or len(p.source) or len(p.switches))


def _usual_costs(problem: Problem) -> Array:
    """Each column's cost with every disturbance in the middle of its range."""
    costs, moves = problem.cost.copy(), problem.tables.moves
    ranges = [each.support() for each in problem.scenario.disturbances.values()]
    for move in moves[moves["what"] == COST]:
        costs[move["at"]] = move["offset"] + move["scale"] * np.mean(ranges[move["disturbance"]])
    return costs
