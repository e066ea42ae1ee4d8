"""The four tasks, in closed form, as kernels over the nodes and edges of one cluster.

A node and an edge meet at a port, which holds all that either learns of the other. A port's flows
count out of its node. The paper's symbols for its entries are below; the duals are scaled.
"""

import numpy as np

from ...support.arrays import Array
from ...support.jit.bundle import Bundle
from ...support.jit.compiled import Kernel, inline

NODE_FLOW, NODE_ANGLE, NODE_DUAL = range(3)  # f̂, θ and η, which the node writes
EDGE_FLOW, EDGE_ANGLE, EDGE_DUAL = range(3, 6)  # f, θ̂ and ξ, which the edge writes
CHECK = 10  # the iterations between two looks at the residuals


class Share(Bundle):
    """What a cluster controller knows: its part of the network, and its cases' iterates.

    A column is an injection x from `low` to `high` that costs `cost · x + curvature · x² / 2`.
    """

    node: Array  # [node] its ranges of columns and of ports, and 1 over its number of ports
    edge: Array  # [edge] its two ports, its limits, and a line's physics or a link's costs
    curvature: Array  # [column]
    rho: float
    low: Array  # [case, column], like the next two
    high: Array
    cost: Array
    port: Array  # [case, port, entry]
    corner: Array  # [case, 2 · column] the corners of each node's supply curve, by rising price
    segment: Array  # [case, node] the corner just above the node's last solution
    along: Array  # [case, node] how far that solution lay towards it, from 0 to 1
    residual: Array  # [case, 2] the largest primal residual, and the last move of a flow or angle


@inline
def _output(s: Share, i: int, j: int, price: float, side: int) -> float:
    """Column j's injection at a corner. Where the price is its cost, the corners' order decides."""
    low, high, cost = s.low[i, j], s.high[i, j], s.cost[i, j]
    if s.curvature[j] > 0:
        return min(max((price - cost) / s.curvature[j], low), high)
    return high if price > cost or (price == cost and side > 2 * j) else low


@Kernel
def draw_curves(s: Share) -> None:
    """Sort each node's columns into its supply curve, which holds for all of a period."""
    for i in range(len(s.port)):
        corner = s.corner[i]
        for n in range(len(s.node)):
            node = s.node[n]
            first, stop = 2 * node.first_column, 2 * node.stop_column
            for side in range(first, stop):
                j, at = side // 2, side
                price = s.cost[i, j] + s.curvature[j] * (s.high[i, j] if side % 2 else s.low[i, j])
                while at > first and corner[at - 1].price > price:
                    corner[at].price, corner[at].side = corner[at - 1].price, corner[at - 1].side
                    at -= 1
                corner[at].price, corner[at].side = price, side
            give = (node.stop_port - node.first_port) / s.rho
            for at in range(first, stop):
                each, supply = corner[at], 0.0
                for j in range(node.first_column, node.stop_column):
                    supply += _output(s, i, j, each.price, each.side)
                each.supply, each.asked = supply, supply + give * each.price
            s.segment[i, n] = first + 1


@inline
def node_primal(s: Share, i: int) -> None:
    """Minimise the node's cost plus the penalties, subject to its balance.

    At a nodal price π each copy of a flow falls short of what its edge asks by π / ρ. So the
    solution is where, on the supply curve, `supply + π · ports / ρ` equals all that is asked.
    """
    port, corner = s.port[i], s.corner[i]
    for n in range(len(s.node)):
        node, asked, angle = s.node[n], 0.0, 0.0
        for p in range(node.first_port, node.stop_port):
            asked += port[p, EDGE_FLOW] - port[p, NODE_DUAL]
            angle += port[p, EDGE_ANGLE] + port[p, EDGE_DUAL]
        at = s.segment[i, n]
        while at > 2 * node.first_column + 1 and corner[np.uint32(at - 1)].asked >= asked:
            at -= 1
        while at < 2 * node.stop_column - 1 and corner[np.uint32(at)].asked < asked:
            at += 1
        below, above = corner[np.uint32(at - 1)], corner[np.uint32(at)]
        along = 1.0 if asked >= above.asked else 0.0
        if below.asked < asked < above.asked:
            along = (asked - below.asked) / (above.asked - below.asked)
        s.segment[i, n], s.along[i, n] = at, along
        spare = (below.supply + along * (above.supply - below.supply) - asked) * node.per_port
        for p in range(node.first_port, node.stop_port):
            port[p, NODE_FLOW] = port[p, EDGE_FLOW] - port[p, NODE_DUAL] + spare
            port[p, NODE_ANGLE] = angle * node.per_port


@inline
def edge_primal(s: Share, i: int, measure: bool) -> None:
    """Find the flow and the angles nearest to what the two nodes ask that the edge allows."""
    primal = moved = 0.0
    for edge in s.edge:
        a, b = s.port[i, edge.source], s.port[i, edge.target]
        asked = (a[NODE_FLOW] + a[NODE_DUAL] - b[NODE_FLOW] - b[NODE_DUAL]) / 2
        here, there = a[NODE_ANGLE] - a[EDGE_DUAL], b[NODE_ANGLE] - b[EDGE_DUAL]
        if edge.susceptance:
            driven = edge.susceptance * (here - there) - edge.shifted
            flow = min(max(asked + edge.trust * (driven - asked), edge.low), edge.high)
            middle, half = (here + there) / 2, (flow + edge.shifted) * edge.reactance / 2
            here, there = middle + half, middle - half
        else:  # a link, which leaves the angles free
            size = max(s.rho * abs(asked) - edge.cost / 2, 0.0) / (s.rho + edge.quadratic_cost)
            flow = min(size, edge.high) if asked > 0 else max(-size, edge.low)
        if measure:
            apart = max(abs(a[NODE_ANGLE] - here), abs(b[NODE_ANGLE] - there))
            turned = max(abs(a[EDGE_ANGLE] - here), abs(b[EDGE_ANGLE] - there))
            primal = max(primal, apart, abs(a[NODE_FLOW] - flow), abs(b[NODE_FLOW] + flow))
            moved = max(moved, turned, abs(a[EDGE_FLOW] - flow))
        a[EDGE_FLOW], a[EDGE_ANGLE], b[EDGE_FLOW], b[EDGE_ANGLE] = flow, here, -flow, there
    s.residual[i, 0], s.residual[i, 1] = primal, moved


@inline
def node_dual(s: Share, i: int) -> None:
    """η += f̂ − f. The nodes' ports come first."""
    port = s.port[i]
    for p in range(s.node[len(s.node) - 1].stop_port):
        port[p, NODE_DUAL] += port[p, NODE_FLOW] - port[p, EDGE_FLOW]


@inline
def edge_dual(s: Share, i: int) -> None:
    """ξ += θ̂ − θ."""
    for edge in s.edge:
        a, b = s.port[i, edge.source], s.port[i, edge.target]
        a[EDGE_DUAL] += a[EDGE_ANGLE] - a[NODE_ANGLE]
        b[EDGE_DUAL] += b[EDGE_ANGLE] - b[NODE_ANGLE]


@Kernel
def perform(s: Share, cases: Array, phase: int) -> None:
    """One of the three parts of an iteration, between which clusters exchange messages."""
    for i in cases:
        if phase == 0:
            node_primal(s, i)
        elif phase == 1:
            edge_primal(s, i, True)
            edge_dual(s, i)
        else:
            node_dual(s, i)


@Kernel
def converge(s: Share, primal: float, moved: float, most: int, iterations: Array) -> None:
    """Iterate each case until its residuals are small, in a cluster that has no neighbour."""
    for i in range(len(s.port)):
        for k in range(1, most + 1):
            measure = k % CHECK == 0 or k == most
            node_primal(s, i)
            edge_primal(s, i, measure)
            node_dual(s, i)
            edge_dual(s, i)
            iterations[i] = k
            if measure and s.residual[i, 0] <= primal and s.residual[i, 1] <= moved:
                break


@Kernel
def injections(s: Share, x: Array) -> None:
    """Each column's injection, `[case, column]`, in its node's last solution."""
    for i in range(len(x)):
        for n in range(len(s.node)):
            at = s.segment[i, n]
            below, above = s.corner[i, at - 1], s.corner[i, at]
            for j in range(s.node[n].first_column, s.node[n].stop_column):
                least = _output(s, i, j, below.price, below.side)
                most = _output(s, i, j, above.price, above.side)
                x[i, j] = least + s.along[i, n] * (most - least)
