"""Markets with a peak price.

Each block that such a market sells is two columns: the part below the peak so far, and the part
above, which also costs the peak price spread over the period. So the dispatch avoids a new peak
where it can, and a nodal price is the true derivative of the period's cost.
"""

import math

from ...support.jit.compiled import inline
from .tables import Tables, Work


@inline
def waive(p: Tables, w: Work) -> None:
    """Leave each block whole, as if there were no peak price, and shedding free to happen."""
    for b in range(len(p.blocks)):
        below = p.blocks[b].column
        w.high[below], w.high[below + 1] = w.widths[b], 0.0
    for each in w.shedding:
        each.cap, each.tilt = math.inf, 0.0


@inline
def split(p: Tables, w: Work) -> None:
    """Divide each block at its market's peak, and let no more be shed than was `settled`."""
    for each in w.shedding:
        each.cap, each.tilt = each.settled, 0.0
    for b in range(len(p.blocks)):
        block, width = p.blocks[b], w.widths[b]
        market, below = w.peaks[block.market], block.column
        w.high[below] = min(max(market.peak - block.start, 0.0), width)
        w.high[below + 1] = width - w.high[below]
        w.cost[below + 1] = w.cost[below] + market.price / p.period


@inline
def tilt(p: Tables, w: Work) -> float:
    """Waive the peaks, and move each shedding cost a little by what a higher cap would cost.

    Return the size of that move, as a share. It is 0 if no cap binds.
    """
    waive(p, w)
    largest = 0.0
    for k in range(len(w.shedding)):
        j = p.first_shed + k
        w.shedding[k].tilt = min(p.cost[j] - w.price[p.bus[j]], 0.0)
        largest = max(largest, -w.shedding[k].tilt)
    size = 1e-4 * p.relief_high / largest if largest > 1e-6 * p.relief_high else 0.0
    for each in w.shedding:
        each.tilt *= size
    return size


@inline
def _bought(p: Tables, w: Work, market: int) -> float:
    bought = 0.0
    for block in p.blocks:
        if block.market == market:
            bought += w.x[block.column] + w.x[block.column + 1]
    return bought


@inline
def new_peak(p: Tables, w: Work, market: int) -> float:
    """A market's peak after the last solution."""
    return max(w.peaks[market].peak, _bought(p, w, market))


@inline
def exceeded(p: Tables, w: Work) -> bool:
    """Whether the last solution buys more than some peak."""
    found = False
    for market in range(len(w.peaks)):
        found |= _bought(p, w, market) > w.peaks[market].peak + p.tolerance
    return found
