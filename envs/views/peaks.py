"""What `marginal` sees of demand charges: the time that still counts, and the demand ahead."""

from collections.abc import Mapping, Sequence
from typing import Any, cast

import numpy as np

from ...grid.scenario import Scenario
from ...support.arrays import ZERO, Array
from ...support.jit.bundle import Bundle
from ...support.jit.compiled import Kernel, floats, inline
from ...support.jit.instructions import larger
from ..observations.observer import Observer
from .signals import net_demand

LONGEST_MONTH = 744  # hours


def billing_hours(scenario: Scenario) -> Array:
    """For each peak, the most hours that a billing period can have in an episode."""
    hours = scenario.horizon * scenario.period
    monthly = [peak.charge.billed == "month" for peak in scenario.peaks]
    return np.where(monthly, min(hours, LONGEST_MONTH), hours)


def hours_after(state: Mapping[str, Array], period: float) -> Array:
    """The hours `[case, peak]` that still count in the billing period, after the present period."""
    return np.maximum(state["peak_hours"] - period * state["window"], ZERO)


@inline
def log_peak(peak: Any, scale: Any) -> Any:
    """The logarithm of a peak on its market's scale, which is kept above 0 for it."""
    return np.log(0.1 + peak / scale)


class _Blocks(Bundle):
    edges: Array  # the periods from now at which each block begins, and the last one's end
    billing_hours: Array  # [peak]
    scale: Array  # [peak] MW
    share_per_mw: float  # of the storages' size, for a period


@Kernel
def _look_ahead(
    blocks: _Blocks, demand: Array, windows: Array, first: Array, hours: Array, peak: Array,
    outlook: Array, excess: Array,
) -> None:  # fmt: skip
    """A case's first period is row `first[case]` of `windows[period, peak]`, if there are any."""
    count, peaks = len(blocks.edges) - 1, len(blocks.scale)
    for case in range(len(demand)):
        for k in range(peaks):
            outlook[case, k] = 2 * np.sqrt(min(hours[case, k] / blocks.billing_hours[k], 1.0)) - 1
            for block in range(count):
                start, stop = blocks.edges[block], blocks.edges[block + 1]
                counted = highest = above = 0.0
                for t in range(start, stop):
                    counts = windows[first[case] + t, k] if len(windows) else 1.0
                    counted += counts
                    highest = larger(highest, counts * demand[case, t])
                    above += larger(counts * demand[case, t] - peak[case, k], 0.0)
                at = block * peaks + k
                excess[case, at] = 2 * (above * blocks.share_per_mw)
                if len(windows):
                    outlook[case, peaks + at] = counted / (stop - start)
                    at += count * peaks
                outlook[case, peaks + at] = highest / blocks.scale[k] - 1


class PeakInputs:
    """Sees the forecast of the net demand, in the periods that count towards each peak.

    A mean over hours would hide the short rise of demand that sets a peak. So for each block of the
    forecast it gives the highest demand, and the energy that it takes to hold the present peak:

        excess = Σ max(net demand − peak, 0) · hours / the storages' size

    Args:
        hours: The `billing_hours` of the scenario of training.
        edges: The periods ahead at which the forecast's blocks begin, and the last one's end.
    """

    def __init__(self, observer: Observer, hours: Array, edges: Sequence[int]) -> None:
        scenario = cast(Scenario, observer.scenario)
        self._observer, self._has_windows = observer, "window" in observer.extras
        self._periods = 1 + edges[-1]
        size = (observer.capacity - observer.min_level).sum() or 1.0
        self._blocks = _Blocks(
            edges=np.array([0, *(1 + edge for edge in edges)]),  # the present comes first
            billing_hours=np.array(hours, float),
            scale=np.array(observer.peak_scale, float),
            share_per_mw=scenario.period / size,
        )
        self._windows = np.zeros((0, 0))
        self._width = len(edges) * len(hours)

        weights, constant = net_demand(scenario)
        self._now_weights = observer.spread * weights
        self._ahead_weights = observer.damping * self._now_weights[observer.forecasted]
        self._constant = observer.centre @ weights + constant

    def __call__(self, observation: Array, state: Mapping[str, Array]) -> tuple[Array, Array]:
        """The inputs `[case, input]` that do not depend on the peaks so far, and the excess."""
        observer, cases, peak = self._observer, len(observation), state["peak"]
        first = np.zeros(0, np.int64)
        if self._has_windows:
            first = observer.period(observation)
            origin, table = observer.terms.timetable(max(first.tolist()) + self._periods)
            if len(table) != len(self._windows):
                self._windows = table[:, observer.terms.timed_columns["window"]].copy()
            first -= origin
        outlook = np.empty((cases, peak.shape[1] + (1 + self._has_windows) * self._width))
        excess, hours = np.empty((cases, self._width)), hours_after(state, observer.scenario.period)
        given = self._demand(observation), self._windows, first, hours, floats(peak, hours.shape)
        _look_ahead.call(self._blocks, *given, outlook, excess)
        return outlook, np.tanh(excess)

    def _demand(self, observation: Array) -> Array:
        """The net demand `[case, now and each period ahead]`, MW."""
        observer, demand = self._observer, np.empty((len(observation), self._periods))
        demand[:, 0] = observation[:, observer.fields["disturbance"]] @ self._now_weights
        shape = len(observation), observer.reach, len(observer.forecasted)
        forecast = observation[:, observer.fields["forecast"]].reshape(shape)
        demand[:, 1:] = forecast[:, : self._periods - 1] @ self._ahead_weights
        return demand + self._constant
