"""The dispatch problem as plainly as it can be stated, in bus angles, for cvxpy.

It shares no code with the compiled solver, so the tests hold each against the other.
"""

import math
from collections.abc import Mapping
from itertools import pairwise
from typing import Any

import cvxpy as cp
import numpy as np

from ..grid.devices import Generator, Imbalance, Load, Market, Quantity, Renewable, Signal
from ..grid.scenario import Scenario


class Period:
    """One period's `cost` an hour and its `constraints`, at the disturbances' `values`.

    `charge` and `discharge` are on the level's side and have their rate limits only. The duals of
    `balances` are the nodal prices. A value may be a cvxpy parameter if it moves no bound's sign.
    """

    def __init__(self, scenario: Scenario, values: Mapping[str, Any]) -> None:
        self._scenario, self._values = scenario, values
        network, count = scenario.network, len(scenario.storages)
        self.cost: Any = cp.Constant(0.0)
        self.constraints: list[Any] = []
        self._inflow: dict[Any, Any] = dict.fromkeys(network.buses, cp.Constant(0.0))

        angle = dict(zip(network.buses, cp.Variable(len(network.buses)), strict=False))
        for line in network.lines:
            across = (angle[line.source] - angle[line.target]) / network.base_mva
            flow = (across - math.radians(line.shift)) * network.base_mva
            flow /= line.reactance * line.tap
            self._limit(flow, -line.rating, line.rating)
            self._limit(across, math.radians(line.min_angle), math.radians(line.max_angle))
            self._carry(line, flow)
        for link in network.links:
            flow = self._variable(-link.limit, link.limit)
            self.cost += link.cost * cp.abs(flow) + _square(link.quadratic_cost, flow)
            self._carry(link, flow)

        self.charge, self.discharge = cp.Variable(count), cp.Variable(count)
        for s, storage in enumerate(scenario.storages):
            up, down = self.charge[s], self.discharge[s]
            self._limit(up, 0, storage.charge_rate)
            self._limit(down, 0, storage.max_discharge)
            self.cost += storage.wear_cost * (up + down)
            leak = (1 - storage.retention**scenario.period) / scenario.period
            self._inflow[storage.bus] += (
                down * storage.discharge_efficiency
                - up / storage.charge_efficiency
                + self._relief(-leak * max(storage.min_level, 0) / storage.charge_efficiency)
                + self._relief(-leak * min(storage.capacity, 0) * storage.discharge_efficiency)
            )
        for device in scenario.devices:
            self._inflow[device.bus] += self._injection(device)
        self.balances = [-self._inflow[bus] == 0 for bus in network.buses]
        self.constraints += self.balances

    def _injection(self, device: Any) -> Any:
        if isinstance(device, Generator):
            output = self._variable(device.min_output, device.capacity)
            self.cost += device.fixed_cost + device.cost * output
            self.cost += _square(device.quadratic_cost, output)
            pieces = [
                y + (y1 - y) / (x1 - x) * (output - x)
                for (x, y), (x1, y1) in pairwise(device.cost_points)
            ]
            self.cost += cp.max(cp.hstack(pieces)) if pieces else 0
            return output + self._relief(float(np.clip(0, device.min_output, device.capacity)))
        if isinstance(device, Renewable):
            available = self._now(device.available)
            used = self._variable(0, available)
            self.cost += device.curtailment_cost * (available - used)
            return used
        if isinstance(device, Load):
            demand = self._now(device.demand)
            return -demand + self._relief(-demand, device.lost_load)
        if isinstance(device, Imbalance):
            return self._now(device.injection) + self._relief(self._now(device.injection))
        if isinstance(device, Market):
            bought = self._trade(device.buy_price, 1, device.buy_limit, device.buy_steps)
            return bought - self._trade(device.sell_price, -1, device.sell_limit, device.sell_steps)
        return 0

    def _trade(self, price: Quantity | None, sign: int, limit: float, steps: Any) -> Any:
        if price is None:
            return 0
        power, before = self._variable(0, limit), 0.0
        self.cost += sign * self._now(price) * power
        for beyond, premium in steps:
            self.cost += (premium - before) * cp.pos(power - beyond)
            before = premium
        return power

    def _relief(self, forced: Any, lost_load: float | None = None) -> Any:
        """The injection by which shedding or spill undoes part of a forced one."""
        sign = np.sign(forced.value if isinstance(forced, cp.Expression) else forced)
        if sign == 0:
            return 0
        undone, scenario = self._variable(0, sign * forced), self._scenario
        self.cost += (scenario.spill_cost if sign > 0 else lost_load or scenario.lost_load) * undone
        return -sign * undone

    def _now(self, quantity: Quantity) -> Any:
        if isinstance(quantity, Signal):
            return quantity.offset + quantity.scale * self._values[quantity.disturbance]
        return quantity

    def _variable(self, low: Any, high: Any) -> Any:
        variable = cp.Variable()
        self._limit(variable, low, high)
        return variable

    def _limit(self, expression: Any, low: Any, high: Any) -> None:
        if low != -math.inf:
            self.constraints.append(expression >= low)
        if isinstance(high, cp.Expression) or high != math.inf:
            self.constraints.append(expression <= high)

    def _carry(self, branch: Any, flow: Any) -> None:
        self._inflow[branch.source] -= flow
        self._inflow[branch.target] += flow


def _square(weight: float, x: Any) -> Any:
    return weight * cp.square(x) if weight else 0


def reference_dispatch(
    scenario: Scenario, values: Mapping[str, float], low: Any = 0, high: Any = 0, value: Any = 0
) -> float:
    """The least cost an hour, less the `value` of stored energy, with changes in [low, high]."""
    period, count = Period(scenario, values), len(scenario.storages)
    low, high, value = (np.broadcast_to(each, count) for each in (low, high, value))
    limits = [
        period.charge >= np.maximum(low, 0),
        period.charge <= np.maximum(high, 0),
        period.discharge >= np.maximum(-high, 0),
        period.discharge <= np.maximum(-low, 0),
    ]
    stored = value @ (period.charge - period.discharge)
    problem = cp.Problem(cp.Minimize(period.cost - stored), period.constraints + limits)
    return float(problem.solve(solver=cp.CLARABEL))
