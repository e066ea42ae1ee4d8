"""Threshold-based energy storage management (Lakshminarayana, Xu, Poor and Quek, 2016)."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from ...dispatch.dispatcher import Dispatcher
from ...grid.devices import Generator, Imbalance, Load, Storage
from ...grid.scenario import Scenario
from ...support.arrays import Array
from ...support.checks import whole
from ...support.errors import InputError, NotApplicable
from ..base import NetworkController
from ..forecasts import Forecaster
from .lopn import LOPN
from .losb import LOSB, is_single
from .parameters import DISPATCHED, UNPACED


class TESM(NetworkController):
    """Keeps a reserve for the net demand that the next periods are forecast to add.

    Well above the reserve it follows LOSB on a single bus (TESM-SB, Algorithm 1), and LOPN on a
    network (TESM-PN, Algorithm 3).

    Args:
        look_ahead: The periods of forecast (T_LA). By default three hours.
        weight: That of the Lyapunov rule, in place of the paper's.
        shift: Likewise.
    """

    name = "tesm"

    def __init__(
        self,
        scenario: Scenario,
        action_mode: str = "power",
        look_ahead: int | None = None,
        weight: Any = None,
        shift: Any = None,
    ) -> None:
        if weight is not None:
            self.models, self.ignores = DISPATCHED, ("reserves", "ageing", *UNPACED)
        super().__init__(scenario, action_mode)
        if not scenario.of(Load) and not scenario.of(Imbalance):
            raise NotApplicable(f"tesm plans for net demand, and {scenario.name} has none")
        self.period, self.single = scenario.period, is_single(scenario)
        usual = max(round(3 / self.period), 1)
        self.look_ahead = (
            usual if look_ahead is None else whole("tesm", "look_ahead", look_ahead, 1)
        )
        self._forecast = Forecaster(scenario, self.observer, self.look_ahead)
        if self._forecast.periods < self.look_ahead:
            raise NotApplicable(
                f"tesm looks {self.look_ahead} periods ahead, and {scenario.name} forecasts its "
                f"recorded data for {self.observer.reach}"
            )
        try:
            self._lyapunov = (LOSB if self.single else LOPN)(scenario, "power", weight, shift)
        except NotApplicable as reason:
            raise NotApplicable(f"tesm falls back on a Lyapunov rule, and {reason}") from None
        except InputError as error:
            raise InputError(f"{self.name}: {str(error).partition(': ')[2]}") from None
        self.weight, self.shift = self._lyapunov.weight, self._lyapunov.shift

    def reserve(self, observation: Array, net: Array) -> Array:
        """R_min, MWh (Algorithm 2), given the system's present `net` demand."""
        later = -self.dispatcher.injections(self._forecast(observation)).sum(axis=-1)
        rise = later - np.maximum(net, 0)[:, None]
        # In a search, each case has a look-ahead of its own.
        rise = np.where(np.arange(rise.shape[1]) < np.atleast_2d(self.look_ahead)[:, :1], rise, -1)
        count, total = (rise >= 0).sum(axis=1), np.maximum(rise, 0).sum(axis=1)
        return np.minimum(total, count * self.discharge_rate.sum()) * self.period

    def change(self, observation: Array) -> Array:
        values = self.observer.disturbance(observation)
        by_bus = -self.dispatcher.injections(values)
        net, (low, high) = by_bus.sum(axis=1), self.limits(observation)
        energy = (self.observer.level(observation) - self.observer.min_level).sum(axis=1)
        short = (self.reserve(observation, net) - energy) / self.period  # R_min − E, as MW
        ample = short < -self.discharge_rate.sum()
        change = np.empty_like(low)
        if self.single:
            change[:, 0] = np.maximum(short, -net).clip(low[:, 0], high[:, 0])
        else:
            below = short >= 0
            surplus = ~below & ~ample & (by_bus <= 0).all(axis=1)
            charging = np.minimum(np.maximum(low, 0), high)
            for cases, floor, least, generation, sign in (
                (below, -np.maximum(short, -net), charging, 0.5, -1),  # problem 27
                (surplus, np.minimum(net, 0), charging, 2.0, -1),  # problem 28
                (~below & ~ample & ~surplus, short, low, 1.0, 1),  # problem 29
            ):
                if cases.any():
                    limits = least[cases], high[cases]
                    change[cases] = self._solve(
                        values[cases], limits, generation, sign, floor[cases]
                    )
        if ample.any():
            rule = self._lyapunov
            rule.weight, rule.shift = (
                np.broadcast_to(each, low.shape)[ample] for each in (self.weight, self.shift)
            )
            change[ample] = rule.change(observation[ample])
        return change

    def _solve(
        self, values: Array, limits: tuple[Array, Array], generation: float, sign: int, floor: Array
    ) -> Array:
        """Minimise `generation · ΣG + sign · ΣY`, with `sign · ΣY ≥ floor`.

        Y is the power drawn from the buses. Problem 29 also charges 2 for each MW of supply that
        goes unused, whether curtailed or sold.
        """
        generates, goes_unused, stores = self._kinds
        costs = np.where(generates, generation, np.where(goes_unused & (sign > 0), -2.0, 0.0))
        row = np.where(stores, -sign, 0.0)
        found = self._planner.solve(
            values, *limits, -sign, costs=costs, total=(row, floor), feasible=False
        )
        return found.change

    @cached_property
    def _kinds(self) -> list[Array]:
        kinds = ("generator", "buy"), ("curtailment", "sell"), ("charge", "discharge")
        return [np.isin(self._planner.problem.kind, each) for each in kinds]

    @cached_property
    def _planner(self) -> Dispatcher:
        """The network and its limits, without the costs that problems 27 to 29 leave out."""
        scenario = self.scenario
        links = tuple(replace(link, quadratic_cost=0) for link in scenario.network.links)
        devices = tuple(
            replace(each, quadratic_cost=0) if isinstance(each, Generator)
            else replace(each, wear_cost=0) if isinstance(each, Storage)
            else each
            for each in scenario.devices
        )  # fmt: skip
        network = replace(scenario.network, links=links)
        return Dispatcher(replace(scenario, network=network, devices=devices))
