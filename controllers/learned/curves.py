"""The neural network that draws `marginal`'s curves. It runs on NumPy's arrays and on PyTorch's."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from ...support.arrays import Array
from ...support.jit.compiled import Kernel, floats, inline

KNOTS = 17  # of a curve, evenly from empty to full
# A storage's curves. Two give the value of a MWh, against how full it is and how full all are
# together. With a warranty, a third gives the value of a MWh of budget, against its `share`.
# With ageing, a last one adds to the value of a MWh, against what it costs to move that MWh.
OWN, FLEET, BUDGET = range(3)
PEAK_TERMS = 3
SPIKE_ORDERS = 8
_SPIKE_SCALE = 0.3  # which slows its learning

# The network gives a curve's cosine series, so that what it learns at one level carries to others.
_ORDERS = np.arange(KNOTS)[:, None]
_COSINES = np.cos(np.pi * _ORDERS * np.linspace(0, 1, KNOTS))
SERIES = (_COSINES / (1 + _ORDERS / 2)).astype(np.float32)  # [order, knot]


class Outputs(NamedTuple):
    """What the network gives, one row a case."""

    curves: Any  # [case, storage, curve, knot] values at the period's end
    peak_terms: Any  # [case, peak, term] of `last_rise_odds`


def network(
    weights: Mapping[str, Any], common: Any, own: Any, silu: Callable[[Any], Any], series: Any
) -> Outputs:
    """Two layers on the common inputs, and then one for each storage, which adds its own inputs.

    Args:
        series: `SERIES`, as the same kind of array as the rest.
    """

    def layer(name: str, x: Any) -> Any:
        return x @ weights[name] + weights[f"{name}_bias"]

    cases, storages, width = own.shape
    outlook = silu(layer("first", common))
    outlook = silu(layer("second", outlook))
    from_own = (own.reshape(-1, width) @ weights["own"]).reshape(cases, storages, -1)
    hidden = silu(from_own + layer("third", outlook)[:, None])
    coefficients = layer("last", hidden.reshape(cases * storages, -1))
    curves = coefficients.reshape(-1, KNOTS) @ series
    peaks = len(weights["peak_bias"]) // PEAK_TERMS
    return Outputs(
        curves=curves.reshape(cases, storages, -1, KNOTS),
        peak_terms=layer("peak", outlook).reshape(cases, peaks, PEAK_TERMS),
    )


def spike_curve(weights: Mapping[str, Any], common: Any, series: Any) -> Any:
    """What rare prices add to the `OWN` curves, `[case, knot]`.

    It is linear in the inputs, and so too simple to learn by heart when the spikes came.
    """
    coefficients = common @ weights["spike"] + weights["spike_bias"]
    return _SPIKE_SCALE * coefficients @ series[:SPIKE_ORDERS]


@inline
def on_curve(curve: Array, share: float) -> float:
    """A curve's value at a share from 0 to 1, straight between its knots."""
    place = min(share, 1 - 1e-9) * (KNOTS - 1) if share > 0 else 0.0
    knot = int(place)
    return curve[knot] + (place - knot) * (curve[knot + 1] - curve[knot])


@Kernel
def _read(curves: Array, which: int, share: Array, out: Array) -> None:
    for case in range(len(out)):
        for block in range(out.shape[1]):
            for s in range(out.shape[2]):
                out[case, block, s] = on_curve(curves[case, s, which], share[case, block, s])


def read(curves: Array, which: int, share: Array) -> Array:
    """One curve of each storage at `share[case, block, storage]`."""
    out = np.empty((len(curves), share.shape[1], curves.shape[1]))
    _read.call(curves, which, floats(share, out.shape), out)
    return out


@inline
def last_rise_odds(a: Any, b: Any, c: Any, log_peak: Any, fleet_share: Any) -> Any:
    """The log odds that a peak will rise no further, from its three terms.

    That probability is the share of the peak price that a rise costs, since the rest would have
    been paid later anyway. The square makes it grow with the peak.
    """
    return 4 * a + (2 + 2 * b) ** 2 * log_peak + 2 * c * fleet_share
