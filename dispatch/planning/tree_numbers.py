"""Laying the periods' numbers out as those of a tree's linear program.

Its variables are each period's, and then the pieces of what each future leaves. Its rows are those
that split each future's states into pieces, each period's, and then each line's in every period.
"""

from ...support.arrays import Array
from ...support.jit.bundle import Bundle
from ...support.jit.compiled import Kernel, inline
from ..kernels.tables import COST, HIGH, LOW

_COST, _LOW, _HIGH = range(3)  # the order of the simplex's numbers


class Tree(Bundle):
    """A *place* is one of a period's variables or rows, as `Schedule.blocks` has them."""

    lead: Array  # [period]
    weights: Array  # [period] of its costs
    kept: Array  # the places of a period's variables that the program has
    states: Array  # which of those are states
    settlement: Array  # [state]
    # A row is a sum of a period's rows. Each entry has its `row` in the first period, the `step` to
    # that of the next, the `place` of the row that it adds, and a `weight`.
    sums: Array
    later: Array  # [variable] the same one a period later
    first_sum: int  # the variable that is the first such row
    futures: int
    hours: float  # of a period


@inline
def _lay_out_periods(tree: Tree, blocks: Array, remaining: int, holding: Array, out: Array) -> None:
    cost, low, high, width = out[_COST], out[_LOW], out[_HIGH], len(tree.kept)
    for t in range(len(tree.lead)):
        block, at, left = blocks[t], t * width, remaining - tree.lead[t]
        weight = tree.weights[t] if left > 0 else 0.0
        for k in range(width):
            j = tree.kept[k]
            cost[at + k] = weight * block[COST, j]
            low[at + k], high[at + k] = block[LOW, j], block[HIGH, j]
        for s in range(len(tree.states) if left == 1 else 0):
            cost[at + tree.states[s]] -= weight * tree.settlement[s]
        for s in range(len(holding)):
            cost[at + tree.states[s]] -= weight * (tree.hours * holding[s])


@inline
def _lay_out_pieces(tree: Tree, remaining: int, width: Array, value: Array, out: Array) -> None:
    last = len(tree.lead) - 1
    weight = tree.weights[last] if remaining > tree.lead[last] + 1 else 0.0
    at = len(tree.lead) * len(tree.kept)
    for _ in range(tree.futures):
        for s in range(len(width)):
            for piece in range(width.shape[1]):
                out[_COST, at], out[_HIGH, at] = -weight * value[s, piece], width[s, piece]
                at += 1


@inline
def _lay_out_rows(tree: Tree, blocks: Array, out: Array) -> None:
    low, high = out[_LOW], out[_HIGH]
    for at in range(tree.first_sum, len(low)):
        low[at] = high[at] = 0.0
    for each in tree.sums:
        first, step, place, weight = tree.first_sum + each.row, each.step, each.place, each.weight
        for t in range(len(tree.lead)):
            low[first + t * step] += weight * blocks[t, LOW, place]
            high[first + t * step] += weight * blocks[t, HIGH, place]


@Kernel
def lay_out(
    tree: Tree, blocks: Array, remaining: int, holding: Array, width: Array, value: Array,
    case: int, out: Array, status: Array, recedes: bool,
) -> None:  # fmt: skip
    """Write a case's numbers into `out`, where those that never change are already.

    If it `recedes`, each variable also takes the status that it had a period later.
    """
    _lay_out_periods(tree, blocks, remaining, holding, out)
    _lay_out_pieces(tree, remaining, width[case], value[case], out)
    _lay_out_rows(tree, blocks, out)
    for j in range(len(status) if recedes else 0):
        status[j] = status[tree.later[j]]
