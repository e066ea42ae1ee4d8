"""The compiled dispatch of `marginal`'s curves: each storage is offered in blocks along its own.

The blocks' values need not fall, so each clears on its own, and the change is their sum. With
several storages it is dispatched twice, the second time at the fleet's new level.
"""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ...dispatch.dispatcher import Dispatch, Dispatcher, write_dispatch
from ...dispatch.kernels import offers, period
from ...dispatch.kernels.tables import FAILED, FLOOR, OPTIMAL, Tables, Work
from ...dispatch.sloped import BLOCKS
from ...dispatch.terms.level import next_level
from ...dispatch.terms.peak_dispatch import new_peak
from ...envs.views.peaks import log_peak
from ...grid.money.marginal_costs import peak_scales
from ...grid.scenario import Scenario
from ...support.arrays import Array
from ...support.jit.bundle import Bundle
from ...support.jit.compiled import Kernel, floats, inline, inner
from ...support.jit.turns import next_case
from .curves import FLEET, OWN, Outputs, last_rise_odds, on_curve

_BISECTIONS = 6  # in the search for a new peak
_ROUNDING = 1e-14
_NONE = np.zeros((1, 0, 0))  # for all cases


class Cleared(NamedTuple):
    """One row a case."""

    dispatch: Dispatch
    offered: Array  # [case, block, storage] the value of a MWh in each block
    value: Array  # [case, storage] that of a MWh where the dispatch leaves the levels
    peak_price: Array  # [case, peak] of a MW more


class _Fleet(Bundle):
    size: Array  # [storage] MWh
    total_size: float
    # [storage] One that moves further expects the others to, by the same share of their rates.
    share_per_mw: Array
    peak_scale: Array


class _Case(NamedTuple):
    """What one case brings to the dispatch."""

    values: Array  # the disturbances
    state: Array  # in which the search for the peaks leaves their heights and prices
    low: Array  # [storage] MW
    high: Array
    curves: Array  # [storage, curve, knot]
    peak_terms: Array  # [peak, term]
    offered: Array  # [block, storage]
    added: Array  # [block, storage] to those values by the terms, or no rows
    brackets: Array  # [before or low or high or tried, peak] of the search for the peaks


@inline
def _rest(case: _Case, s: int) -> float:
    return min(max(case.low[s], 0.0), case.high[s])


@inline
def _edge(case: _Case, s: int, block: int, part: float) -> float:
    """The change at the near end of a block, or so much of the way through it."""
    end = case.high[s] if block < BLOCKS else case.low[s]
    return _rest(case, s) + (end - _rest(case, s)) / BLOCKS * (block % BLOCKS + part)


@inline
def _above_least(p: Tables, w: Work, case: _Case, s: int, change: float) -> float:
    """The MWh that a change would leave above the lowest level, if the level had no limits."""
    return next_level(p, w, s, case.state[s], change)[1] - p.storage[s].min_level


@inner
def _fleet_share(p: Tables, w: Work, fleet: _Fleet, case: _Case, change: Array) -> float:
    held = 0.0
    for s in range(len(p.storage)):
        held += _above_least(p, w, case, s, change[s])
    return held / fleet.total_size


@inline
def _value_blocks(
    p: Tables, w: Work, fleet: _Fleet, case: _Case, more: Array, change: Array, share: float
) -> None:
    """Read the curves at each block's middle, if the fleet makes this `change` to this `share`."""
    for s in range(len(p.storage)):
        is_short = len(p.vehicles) > 0 and _above_least(p, w, case, s, _rest(case, s)) < 0
        for block in range(2 * BLOCKS):
            middle = _edge(case, s, block, 0.5)
            own = _above_least(p, w, case, s, middle) / fleet.size[s]
            of_all = share + (middle - change[s]) * fleet.share_per_mw[s]
            value = on_curve(case.curves[s, OWN], own) + (more[block, s] if len(more) else 0.0)
            value += on_curve(case.curves[s, FLEET], of_all)
            case.offered[block, s] = p.storage[s].shortfall_cost if is_short and own < 0 else value


@inner
def _dispatch(p: Tables, w: Work, case: _Case) -> int:
    period.reveal(p, w, case.values)
    for s in range(len(p.storage)):
        w.plan[s].low, w.plan[s].high, w.plan[s].value = case.low[s], case.high[s], 0.0
        for block in range(2 * BLOCKS):
            value = case.offered[block, s] + (case.added[block, s] if len(case.added) else 0.0)
            start = abs(_edge(case, s, block, 0.0))
            offers.set_block(p, w, s, block // BLOCKS, block % BLOCKS, start, value)
    period.open_period(p, w, case.state)
    return period.choose(p, w, case.values, True)


@inner
def _price_peaks(p: Tables, fleet: _Fleet, case: _Case, peaks: Array, share: float) -> None:
    """A MW more of these peaks costs their price, if they would not rise later anyway."""
    for k in range(len(p.peaks)):
        terms, height = case.peak_terms[k], log_peak(peaks[k], fleet.peak_scale[k])
        odds = last_rise_odds(terms[0], terms[1], terms[2], height, share)
        case.state[p.peaks[k].peak_price] = p.peaks[k].price / (1 + math.exp(-odds))


@inline
def _with_new_peaks(p: Tables, w: Work, fleet: _Fleet, case: _Case, share: float) -> int:
    """Dispatch at the peaks at which a MW more costs what it brings.

    The cost rises with the peak, so a bisection brackets it. The peak is the bracket's lower end,
    and the cost is that of its upper end.
    """
    low, high, tried, status = case.brackets[1], case.brackets[2], case.brackets[3], OPTIMAL
    for k in range(len(p.peaks)):
        low[k] = case.brackets[0, k]
    for turn in range(_BISECTIONS + 2):
        is_last, any_rises = turn > _BISECTIONS, False
        for k in range(len(p.peaks)):
            tried[k] = low[k] if turn == 0 or is_last else (low[k] + high[k]) / 2
            case.state[p.peaks[k].peak] = tried[k]
        _price_peaks(p, fleet, case, high if is_last else tried, share)
        status = _dispatch(p, w, case)
        if status != OPTIMAL:
            break
        for k in range(len(p.peaks)):
            chosen = new_peak(p, w, k)
            if chosen > tried[k]:
                low[k], high[k] = tried[k], chosen if turn == 0 else min(high[k], chosen)
                any_rises = True
            else:
                high[k] = tried[k]
        if turn == 0 and not any_rises:
            break
    return status


@Kernel
def _clear(
    p: Tables, w: Work, turns: Array, count: int, fleet: _Fleet, values: Array, state: Array,
    low: Array, high: Array, outputs: Outputs, more: Array, added: Array, brackets: Array,
    out: Cleared,
) -> bool:  # fmt: skip
    i, w.registers[FLOOR] = next_case(turns, count, -1), -math.inf
    while i < count:
        curves, change = outputs.curves[i], out.dispatch.change[i]
        case = _Case(
            values[i], state[i], low[i], high[i], curves, outputs.peak_terms[i], out.offered[i],
            added[i if added.shape[1] else 0], brackets[i],
        )  # fmt: skip
        period.reveal_storages(p, w, values[i])
        for s in range(len(p.storage)):
            change[s] = _rest(case, s)
        for k in range(len(p.peaks)):
            brackets[i, 0, k] = state[i, p.peaks[k].peak]
        for _ in range(min(len(p.storage), 2)):
            share = _fleet_share(p, w, fleet, case, change)
            _value_blocks(p, w, fleet, case, more[i if more.shape[1] else 0], change, share)
            status = _with_new_peaks(p, w, fleet, case, share)
            if status == FAILED:
                return False
            write_dispatch(p, w, status, out.dispatch, i)
            for s in range(len(p.storage)):
                if abs(change[s]) < _ROUNDING * (high[i, s] - low[i, s]):  # its blocks cancel
                    change[s] = _rest(case, s)
        share = _fleet_share(p, w, fleet, case, change)
        for s in range(len(p.storage)):
            own = _above_least(p, w, case, s, change[s]) / fleet.size[s]
            out.value[i, s] = on_curve(curves[s, OWN], own) + on_curve(curves[s, FLEET], share)
        for k in range(len(p.peaks)):
            out.peak_price[i, k] = state[i, p.peaks[k].peak_price]
        i = next_case(turns, count, i)
    return True


class Clearer:
    """Dispatches a scenario's storages on their curves. It leaves reserves to what is `added`."""

    def __init__(self, scenario: Scenario) -> None:
        plain = replace(scenario, reserves=())
        self._dispatcher = Dispatcher(plain, blocks=BLOCKS, nets=True, plain_offers=True)
        storages = scenario.storages
        size = np.array([max(each.capacity - each.min_level, 1e-12) for each in storages], float)
        rates = np.array([each.max_charge + each.max_discharge for each in storages], float)
        self._fleet = _Fleet(
            size=size,
            total_size=size.sum(),
            share_per_mw=rates.sum() / np.maximum(rates, 1e-12) * scenario.period / size.sum(),
            peak_scale=np.array(peak_scales(scenario), float),
        )

    def __call__(
        self,
        values: Array,
        state: dict[str, Any],
        low: Array,
        high: Array,
        outputs: Outputs,
        more: Array | None = None,
        added: Array | None = None,
        detail: bool = False,
    ) -> Cleared:
        """Choose each change from `low` to `high`, at the disturbances `values[case]`.

        Args:
            outputs: The network's in single precision, with the curves in currency.
            more: What else a MWh is worth in each block, `[case, block, storage]`.
            added: What the terms add to that in the dispatch, as they do to a bid.
            detail: Whether the dispatch has its prices and flows.
        """
        dispatcher, (count, storages), peaks = self._dispatcher, low.shape, outputs[1].shape[1]
        by_block = count, 2 * BLOCKS, storages
        out = Cleared(
            dispatcher.empty(count, detail),
            offered=np.empty(by_block),
            value=np.empty(low.shape),
            peak_price=np.empty((count, peaks)),
        )
        dispatcher.solvers.run(
            _clear, count, self._fleet, floats(values, values.shape),
            dispatcher.state(count, state), floats(low, low.shape), floats(high, low.shape),
            outputs,
            _NONE if more is None else floats(more, by_block),
            _NONE if added is None else floats(added, by_block),
            np.empty((count, 4, peaks)), out,
        )  # fmt: skip
        return out
