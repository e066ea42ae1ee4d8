"""The value of a stored MWh to a price-taker who is sure of the coming prices.

A network that has seen one year cannot tell as exactly which of two dear hours is the dearer. So
`marginal` may mix this curve into its own. It knows nothing of reserves or of any other term.
"""

import numpy as np

from ...dispatch.dispatcher import Dispatcher
from ...support.arrays import Array
from ...support.jit.compiled import Kernel, inline, pick
from ...support.jit.instructions import larger
from .curves import KNOTS

_CELLS_A_KNOT = 4
_CELLS = _CELLS_A_KNOT * (KNOTS - 1)


class PricePlan:
    """Plans each storage of a dispatcher's scenario by itself."""

    def __init__(self, dispatcher: Dispatcher) -> None:
        scenario, each = dispatcher.problem.scenario, dispatcher.storage
        sizes = np.array([max(s.capacity - s.min_level, 1e-12) for s in scenario.storages])
        rates = np.array([(s.max_charge, s.max_discharge) for s in scenario.storages])
        self._moves = (rates * scenario.period / sizes[:, None] * _CELLS).clip(max=2 * _CELLS)
        self._decay = each["retention"] * scenario.step_discount
        self._settlement = scenario.settlement_price or 0.0

    def __call__(self, selling: Array, buying: Array, periods: Array) -> Array:
        """The values `[case, storage, knot]` at the end of the present period.

        Args:
            selling: What a stored MWh earns in each coming period, `[case, storage, period]`.
            buying: What it costs then.
            periods: `[case]` how many periods the episode has after the present one.
        """
        ranked, count = np.sort(selling + buying), selling.shape[2]
        left = (ranked[..., (count - 1) // 2] + ranked[..., count // 2]) / 4  # half their median
        left[periods <= count] = self._settlement
        curves = left[..., None].repeat(_CELLS + 1, axis=2)
        prices, after = np.array([selling, buying], float), np.empty((2, _CELLS + 1))
        _walk_back.call(prices, periods.astype(np.int64), self._moves, self._decay, curves, after)
        return curves[..., ::_CELLS_A_KNOT]


@inline
def _shift(curve: Array, move: float, outside: float, out: Array) -> None:
    """Write the curve as it is so many cells further on."""
    whole = int(np.floor(move))
    part = move - whole
    for cell in range(_CELLS + 1):
        out[cell] = outside
    for cell in range(max(-whole, 0), min(_CELLS - whole, _CELLS + 1)):
        out[cell] = curve[cell + whole] + part * (curve[cell + whole + 1] - curve[cell + whole])
    if part == 0 and 0 <= whole <= _CELLS:
        out[_CELLS - whole] = curve[_CELLS]


@Kernel
def _walk_back(
    prices: Array, periods: Array, moves: Array, decay: Array, curves: Array, after: Array
) -> None:
    """Take each curve from the last period back to the first.

    With v the curve at a period's end, a MWh at its start is worth v where the storage rests, the
    price where it stops within the period, and v `after` a whole period at full rate otherwise.
    """
    charged, discharged = after[0], after[1]
    for case in range(curves.shape[0]):
        for s in range(curves.shape[1]):
            curve, kept = curves[case, s], decay[s]
            for t in range(min(periods[case], prices.shape[3]) - 1, -1, -1):
                selling, buying = prices[0, case, s, t], prices[1, case, s, t]
                _shift(curve, moves[s, 0], -np.inf, charged)
                _shift(curve, -moves[s, 1], np.inf, discharged)
                for cell in range(_CELLS + 1):
                    value = curve[cell]
                    sold = pick(value < selling, -larger(-selling, -discharged[cell]), value)
                    curve[cell] = kept * pick(value > buying, larger(buying, charged[cell]), sold)
