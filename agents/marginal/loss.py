"""How far `marginal`'s network is from its targets."""

from collections.abc import Mapping

import torch
from torch.nn import functional

from ...controllers.learned.curves import (
    BUDGET,
    FLEET,
    KNOTS,
    OWN,
    SERIES,
    last_rise_odds,
    network,
    spike_curve,
)
from .episodes import Samples

_PEAK_WEIGHT = 10  # of the peaks' part in the loss
_USUAL_ERROR = 0.5  # spreads, beyond which an error is left to the spike curve
_SERIES = torch.from_numpy(SERIES)


def marginal_loss(weights: Mapping[str, torch.Tensor], batch: Samples) -> torch.Tensor:
    """The squared error of the values, and the cross-entropy of the peaks' last rises.

    A few price spikes would make most of that squared error, and the network would learn their
    dates. So where there is a spike curve, the network has Huber's loss, and that curve takes the
    squared error of what is left. Their sum still estimates the mean.
    """
    outputs = network(weights, batch.common, batch.own, functional.silu, _SERIES)
    readings = _read(outputs.curves, batch.shares)  # [period, storage, curve]
    value = readings[..., OWN] + readings[..., FLEET]
    if readings.shape[-1] > BUDGET + bool(batch.budget_value.numel()):  # the curve of ageing
        value = value + readings[..., -1]
    if "spike" in weights:
        curve = spike_curve(weights, batch.common, _SERIES)
        for_each = curve[:, None].expand(*value.shape, KNOTS)
        with_spikes = value.detach() + _read(for_each, batch.shares[..., OWN])
        loss = 2 * functional.huber_loss(value, batch.value, delta=_USUAL_ERROR)
        loss = loss + functional.mse_loss(with_spikes, batch.value)
    else:
        loss = functional.mse_loss(value, batch.value)

    if batch.budget_value.numel():
        loss = loss + functional.mse_loss(readings[..., BUDGET], batch.budget_value)
    if batch.log_peak.numel():
        a, b, c = outputs.peak_terms.unbind(-1)
        odds = last_rise_odds(a, b, c, batch.log_peak, batch.shares[:, :1, FLEET])
        entropy = functional.binary_cross_entropy_with_logits(
            odds, batch.last_rise, weight=batch.peak_goes_on
        )
        loss = loss + _PEAK_WEIGHT * entropy
    return loss


def _read(curves: torch.Tensor, shares: torch.Tensor) -> torch.Tensor:
    """The `curves[..., knot]` at `shares[...]`, straight between knots."""
    place = shares.clamp(0, 1 - 1e-6)[..., None] * (KNOTS - 1)
    knot = place.long()
    below, above = curves.gather(-1, torch.cat([knot, knot + 1], -1)).split(1, -1)
    return torch.lerp(below, above, place - knot)[..., 0]
