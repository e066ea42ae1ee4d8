"""What a MWh can cost at the margin, and the scales that follow from it."""

import math
from typing import Any, NamedTuple

import numpy as np

from ...support.arrays import Array
from ...support.jit.compiled import inline
from ..devices import Generator, Imbalance, Load, Market, Renewable, Storage
from ..scenario import Scenario
from .default_range import DefaultRange


class CostRange(NamedTuple):
    """A range of marginal costs. `certain` says that no period can leave it."""

    low: float
    high: float
    certain: bool


@inline
def break_even(storage: Any, price: Any) -> tuple[Any, Any]:
    """What a MWh of level earns if it is sold at this price, and what it costs if it is bought.

    `storage` is a `Storage`, or anything with arrays of the same names.
    """
    selling = price * storage.discharge_efficiency - storage.wear_cost
    buying = price / storage.charge_efficiency + storage.wear_cost
    return selling, buying


def net_demand_span(scenario: Scenario) -> tuple[float, float]:
    """The least demand that nothing can curtail, and the most that needs supplying, MW."""
    least = most = 0.0
    for device in scenario.devices:
        if isinstance(device, Load):
            low, high = scenario.span(device.demand)
            least, most = least + low, most + high
        elif isinstance(device, Imbalance):
            low, high = scenario.span(device.injection)
            least, most = least - high, most - low
        elif isinstance(device, Storage):
            least -= device.max_discharge * device.discharge_efficiency
            most += device.max_charge / device.charge_efficiency
    return least, most


def _unlimited_market(scenario: Scenario, bus: object) -> CostRange | None:
    for market in scenario.of(Market):
        buy, sell = scenario.blocks(market, "buy"), scenario.blocks(market, "sell")
        if market.bus == bus and buy and sell and buy[-1][0] == sell[-1][0] == math.inf:
            return CostRange(scenario.span(sell[-1][1])[0], scenario.span(buy[-1][1])[1], True)
    return None


def _system_cost_range(scenario: Scenario) -> CostRange:
    """From the lowest to the highest offer. Congestion or shedding can take a price outside."""
    least, most = net_demand_span(scenario)
    costs, supply, floor = [0.0], 0.0, 0.0
    for device in scenario.devices:
        if isinstance(device, Generator):
            top = min(device.capacity, max(most, device.min_output))
            fuel = zip(scenario.span(device.cost), (device.min_output, top), strict=True)
            ends = [cost + 2 * device.quadratic_cost * g for cost, g in fuel]
            costs += device.slopes or ends
            supply, floor = supply + device.capacity, floor + device.min_output
        elif isinstance(device, Renewable):
            costs.append(-device.curtailment_cost)
        elif isinstance(device, Market):
            buy, sell = scenario.blocks(device, "buy"), scenario.blocks(device, "sell")
            costs += [end for _, price in buy + sell for end in scenario.span(price)]
            supply, floor = supply + sum(b[0] for b in buy), floor - sum(b[0] for b in sell)
    if max(costs) == min(costs):
        costs.append(scenario.lost_load)
    certain = len(scenario.network.buses) == 1 and floor <= least and most <= supply
    return CostRange(min(costs), max(costs), certain)


def storage_cost_ranges(scenario: Scenario) -> list[CostRange]:
    """For each storage, the range of the period's cost per MWh of level change.

    These are OMG's subgradient bounds. They include the efficiencies and the wear.
    """
    system, ranges = _system_cost_range(scenario), []
    known = all(each.bounds() == each.support() for each in scenario.disturbances.values())
    known &= scenario.features.keys() <= {"memory", "delay", "fuel"}
    for storage in scenario.storages:
        low, high, certain = _unlimited_market(scenario, storage.bus) or system
        up, down = 1 / storage.charge_efficiency, storage.discharge_efficiency
        least = min(low * up, low * down) - storage.wear_cost
        most = max(high * up, high * down) + storage.wear_cost
        ranges.append(CostRange(least, most, certain and known))
    return ranges


def price_range(scenario: Any) -> tuple[float, float]:
    """What the actions −1 and 1 mean in price mode."""
    if (given := scenario.price_range) is not None:
        if scenario.conventions.hides_test_data and isinstance(given, DefaultRange):
            given = given.of_training
        return float(given[0]), float(given[1])
    ranges = storage_cost_ranges(scenario.public())
    low, high = min(0.0, *(m.low for m in ranges)), max(0.0, *(m.high for m in ranges))
    room = 0.05 * (high - low) or 1.0
    return low - room, high + room


def price_knots(scenario: Any) -> Array:
    """Actions in price mode, and the values of a stored MWh that they mean. Lines join them.

    A MWh that raises a peak costs hundreds of ordinary ones, and a storage that cannot bid as much
    is emptied by the episode's first purchases. So where `price_range` falls short of that, it ends
    at the action 0.5. Up to 0.7 a storage still discharges to hold the peak. Above, it lets the
    peak rise, and at 1 it charges through it.
    """
    low, high = price_range(scenario)
    if scenario.peaks:
        public, storages, markets = scenario.public(), scenario.storages, scenario.peak_markets
        prices = [public.span(p) for market in markets for _, p in public.blocks(market, "buy")]
        one_peak = min(peak.charge.price for peak in scenario.peaks)
        all_peaks = max(sum(charge.price for charge in market.charges) for market in markets)
        least = np.min(prices or 0) + one_peak / scenario.period
        most = np.max(prices or 0) + all_peaks / scenario.period
        holds = min(break_even(storage, least)[0] for storage in storages)
        charges = max(break_even(storage, most)[1] for storage in storages)
        if charges > high:
            middle = [(0.7, 0.99 * holds)] if high < 0.99 * holds < charges else []
            top = charges + 0.05 * (charges - low)
            return np.array([(-1, low), (0.5, high), *middle, (1, top)]).T.copy()
    return np.array([(-1.0, 1.0), (low, high)])


def peak_scales(scenario: Any) -> Array:
    """For each peak, half of about the most that its market can be asked for, MW."""
    limits = [scenario.span(peak.market.buy_limit)[1] for peak in scenario.peaks]
    return np.array([max(min(mw, net_demand_span(scenario)[1]), 0) / 2 or 1.0 for mw in limits])


def cost_scale(scenario: Any) -> float:
    """What a cost is divided by to give a reward."""
    if scenario.cost_scale is not None:
        return float(scenario.cost_scale)
    low, high = price_range(scenario)
    return (high - low) * scenario.period * sum(s.max_charge for s in scenario.storages) or 1.0
