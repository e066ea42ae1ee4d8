"""Demand charges: a price for each MW of a market's highest purchase in a billing period.

    peak' = max(peak, purchase), in a period that counts;   cost = price · (peak' − peak)

So the periods' costs add up to the bill. A peak that is billed by month is 0 again when a month
begins. `peak_dispatch.py` holds what the prices do to a period's dispatch, and `peak_plans.py`
fills a period of a plan.
"""

import math
from typing import Any, ClassVar

import numpy as np
from scipy import sparse

from ...grid.money.marginal_costs import peak_scales
from ...grid.money.window_words import in_words
from ...support.arrays import Array
from ...support.jit.compiled import Routine
from ..columns import UNSEEN, Clipped
from ..kernels.tables import Tables, Work
from .callers import Problem, Schedule
from .peak_dispatch import clear, new_peak
from .peak_plans import FILLS, cheap_loads, fill
from .rows import Exclusion, Layout, Side, States, Variables
from .term import ENERGY, PEAKS, STANDARD_LINES, Entry, Term

_ENTRIES = ("peak", "window", "peak_hours", "peak_price", "month_hours", "billed", "billing_period")


@Routine
def turn(p: Tables, w: Work, state: Array, remaining: int) -> int:
    for each in p.peaks:
        if state[each.billed] >= 0 and state[each.billed] != state[each.billing_period]:
            state[each.peak] = 0.0
        state[each.billed] = state[each.billing_period]
        state[each.peak_hours] = min(state[each.month_hours], remaining * p.period)
    return 0


@Routine
def open_period(p: Tables, w: Work, state: Array) -> int:
    for k in range(len(p.peaks)):
        each, now = p.peaks[k], w.peaks[k]
        now.peak, now.price = state[each.peak], state[each.peak_price]
        now.counts, now.hours = state[each.window] > 0.5, state[each.peak_hours]
    return 0


@Routine
def bill(p: Tables, w: Work, values: Array, state: Array) -> int:
    for k in range(len(p.peaks)):
        each, peak = p.peaks[k], new_peak(p, w, k)
        cost = each.price * (peak - state[each.peak])
        state[each.peak] = peak
        w.accounts[PEAKS] += cost
        w.accounts[ENERGY] -= cost  # the dispatch's own cost holds it
    return 0


class Peaks(Term):
    features = ("peak", "billing")
    line = STANDARD_LINES[PEAKS]
    planned, learnable = "exactly", True
    routines: ClassVar = {
        "turn": turn, "open": open_period, "clear": clear, "bill": bill, "fill": fill
    }  # fmt: skip
    fills = FILLS
    tables: ClassVar = {
        # Its market, among those that bill a peak; its price; and where its entries are.
        "peaks": {"market": "u4", "price": "f8", **dict.fromkeys(_ENTRIES, "u4")},
        # What those markets sell: the column below the peaks, and the MW at which it starts.
        "blocks": {
            "market": "u4", "column": "i8", "start": "f8", "cheapest": "f8",
            "first_peak": "i8", "stop_peak": "i8",
        },
        "standby": {"column": "i8", "dearest": "f8", "firm": "?"},
        # [shedding column] whether a leak forces it, and whether a market sells it any amount
        "loads": {"forced": "?", "supplied": "?"},
    }  # fmt: skip
    scratch: ClassVar = {
        "peaks": {"peak": "f8", "price": "f8", "hours": "f8", "counts": "?"},
        "offered": {"width": "f8", "price": "f8"},  # [block]
        "standby": {"high": "f8", "cost": "f8", "cap": "f8", "tilt": "f8", "holds": "?"},
        "charging": {"low": "f8"},  # [column that charges]
        "waived": {"price": "f8", "shift": "f8"},  # [bus]
        "loads": {"shed": "f8"},
    }

    def __init__(self, scenario: Any) -> None:
        super().__init__(scenario)
        self._charges = [peak.charge for peak in scenario.peaks]
        self._prices = np.array([charge.price for charge in self._charges], dtype=float)
        self._monthly = np.array([charge.billed == "month" for charge in self._charges])
        self._windowed = any(charge.windows for charge in self._charges)
        self._never = np.full(len(self._prices), math.inf)  # hours until a month ends
        self._timed = self._windowed or bool(self._monthly.any())

    @property
    def present(self) -> bool:
        return bool(self._charges)

    def describe(self) -> dict[str, list[str]]:
        rows = [
            f"{peak.charge.name or peak.market.place}: {peak.charge.price:,.7g} a MW each "
            f"{peak.charge.billed}, {in_words(peak.charge.windows)}"
            for peak in self.scenario.peaks
        ]
        return {"Demand charge": rows}

    def entries(self) -> list[Entry]:
        """A learner sees the peaks against the demand ahead, and not as they are observed."""
        labels, timed = tuple(peak.name for peak in self.scenario.peaks), self._timed
        scale, shown = peak_scales(self.scenario), (0.0, 1.0) if self._windowed else None
        return [
            Entry(
                "peak", "MW", labels, scale=(scale, scale), relative=False,
                option=True, reported=True, measure="highest", unknown=math.inf, learned=False,
            ),
            Entry(
                "window", "1 if a purchase counts", labels, 1.0, 0, 1, shown,
                timed=timed, learned=False,
            ),
            Entry("peak_hours", "hours that still count", labels, unknown=math.nan),
            Entry("peak_price", "currency a MW, as the dispatch sees it", labels, self._prices),
            Entry("month_hours", "hours that count in the month", labels, math.inf, timed=timed),
            Entry("billing_period", "its number", labels, timed=timed),
            Entry("billed", "the number of the peak's billing period", labels, -1),
        ]  # fmt: skip

    def timed(self, periods: Array) -> dict[str, Array]:
        if not self._timed:
            return {}
        calendar = self.scenario.calendar
        clock = calendar.clock(periods)
        window, number = np.transpose(
            [charge.schedule(*clock) for charge in self._charges], (1, 2, 0)
        )
        counted = np.vstack([0 * window[:1], window.cumsum(axis=0)])
        month_end = calendar.month_bounds(periods)[1] - periods[0]
        hours = self.scenario.period * (counted[month_end] - counted[:-1])
        return {
            "window": window,
            "month_hours": np.where(self._monthly, hours, math.inf),
            "billing_period": number,
        }

    def infer(self, timed: dict[str, Array], remaining: Array) -> dict[str, Array]:
        episode_hours = remaining[..., None] * float(self.scenario.period)
        hours = np.minimum(timed["month_hours"] if self._timed else self._never, episode_hours)
        return {"peak_hours": hours} | ({} if self._windowed else {"window": np.ones(hours.shape)})

    def fill_tables(self, problem: Problem) -> dict[str, Any]:
        markets, public = self.scenario.peak_markets, self.scenario.public()
        firsts = [problem.terms.places[name].start for name in _ENTRIES]
        owners = [m for m, market in enumerate(markets) for _ in market.charges]
        peaks = [
            (m, self._prices[k], *(first + k for first in firsts)) for k, m in enumerate(owners)
        ]

        def bills_peak(column: Any) -> bool:
            return column.kind == "buy" and bool(self.scenario.devices[column.device].charges)

        columns = list(enumerate(problem.columns))
        below = iter(j for j, column in columns if bills_peak(column) and not column.above)
        blocks = []
        for m, market in enumerate(markets):
            start, own = 0.0, (owners.index(m), owners.index(m) + len(market.charges))
            for mw, price in market.blocks("buy"):
                blocks.append((m, next(below), start, public.span(price)[0], *own))
                start += mw

        links = self.scenario.network.links
        carriage = sum(
            link.cost + 2 * link.quadratic_cost * max(link.limit, link.max_reverse)
            for link in links
        )
        standby = [
            (j, public.span(column.cost)[1] + carriage, not isinstance(column.high, Clipped))
            for j, column in columns
            if column.kind in ("generator", "buy") and not bills_peak(column)
        ]
        unlimited = any(market.buy_limit == math.inf for market in markets)
        supplied = len(self.scenario.network.buses) == 1 and unlimited
        forced = np.isin(problem.device[problem.shed], problem.device[problem.charge])
        loads = [(each, supplied) for each in forced]
        return {"peaks": peaks, "blocks": blocks, "standby": standby, "loads": loads}

    def scratch_sizes(self, problem: Problem) -> dict[str, int]:
        p = problem.tables
        charging = problem.kind[problem.kind == "charge"]
        sized_as = p.peaks, p.blocks, p.standby, charging, p.injection, p.loads
        return dict(zip(self.scratch, map(len, sized_as), strict=True))

    def lay_out(self, problem: Problem, plan: Layout) -> None:
        """peak = peak before + rise − drop ≥ purchase − drop. Only a month's end has a drop."""
        p, count, most = problem.tables, len(self._prices), UNSEEN * problem.ample
        identity = sparse.eye_array(count, format="csr")
        peak, block = np.nonzero(p.peaks["market"][:, None] == p.blocks["market"])
        entries = np.ones(len(peak)), (peak, p.blocks["column"][block])
        purchases = sparse.csr_array(entries, shape=(count, len(problem.bus)))

        plan.states["peak"] = States(count, 0.0, 0.0, most)
        plan.variables["rise"] = Variables(count, self._prices, most, late=True)
        plan.effects["peak"] = {"rise": identity}
        plan.rows["purchase"] = {"columns": purchases, "peak": -identity}
        plan.rows["shed"] = {"columns": sparse.csr_array(problem.kind[None] == "shed", dtype=float)}
        if self._monthly.any():
            plan.variables["drop"] = Variables(count)
            plan.effects["peak"]["drop"] = plan.rows["purchase"]["drop"] = -identity

    def exclusions(self, schedule: Schedule, values: Array) -> list[Exclusion]:
        """Load is not shed while a market that can reach it has more to sell."""
        dispatcher, problem = schedule.dispatcher, schedule.dispatcher.problem
        load, block = _within_reach(problem)
        shed = Side(schedule.columns[:, problem.shed[load]])
        bought = Side(schedule.columns[:, block], rests_high=True)
        return [Exclusion(shed, bought, ~cheap_loads(problem, dispatcher.data(values))[:, load])]


def _within_reach(problem: Problem) -> tuple[Array, Array]:
    """Each shedding column and each block with a peak price that no line can keep apart."""
    line, island = problem.wiring.line, problem.wiring.island
    binding = np.isfinite(line["low"]) | np.isfinite(line["high"])
    binding[problem.wiring.switchable] = True
    is_divided = np.isin(island, island[line["source"][binding]])
    zone = np.where(is_divided, ~np.arange(len(island)), island)
    blocks = problem.tables.blocks["column"]
    load, block = np.nonzero(zone[problem.bus[problem.shed], None] == zone[problem.bus[blocks]])
    return load, blocks[block]
