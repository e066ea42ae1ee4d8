"""Model predictive control on the forecast."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from ..dispatch.dispatcher import Dispatcher
from ..dispatch.library import Units
from ..dispatch.planning.dynamics import Dynamics
from ..dispatch.planning.linear import linearised
from ..dispatch.planning.receding import RecedingHorizon
from ..dispatch.planning.tree import Cases, Ending, TreeHorizon
from ..envs.actions.intent import Intent
from ..envs.observations.units import Reader
from ..grid.money import marginal_costs
from ..grid.money.scales import price_scale
from ..grid.scenario import Scenario
from ..support.arrays import Array
from ..support.checks import number, one_of, whole
from ..support.jit.compiled import Kernel
from .base import USUAL, Context, Needs, NetworkController
from .forecasts import Forecaster

CHORDS = 24  # for a quadratic cost
PIECES = 8  # of the final level
FULLNESS = (np.arange(PIECES) + 0.5) / PIECES  # at the middle of each piece
FAR_OFF = 10**12  # periods, that are left in live operation
_DOUBT = 1e-6  # of the scenario's price, so that a sure gain goes before an equal final value
_NUDGE = 1e-4  # in the solver's unit of price


def equal_pieces(dynamics: Dynamics, level_value: Array, cases: int) -> Ending:
    """An ending in which only the levels have a value, `[case, storage, piece]`."""
    width, value = np.zeros((2, cases, len(dynamics.low), PIECES))
    width += ((dynamics.high - dynamics.low) / PIECES)[:, None]
    value[:, : dynamics.change.shape[0]] = level_value
    return Ending(width, value)


def nudges(scenario: Scenario) -> Array:
    """Values `[piece]` that decide nothing but ties, for a plan that leaves those to its solver."""
    return _NUDGE * Units.of(scenario).price * (2 - FULLNESS)


def planner_of(scenario: Scenario, chords: int) -> Dispatcher:
    """The period with linear costs, on which plans rest."""
    return Dispatcher(linearised(scenario, chords), plain_offers=True)


def _with_flat_wear(scenario: Scenario, wear: float) -> Scenario:
    new: Any = dict.fromkeys(("cycle_life", "replacement_cost", "calendar_life"))
    return scenario.with_storages(
        replace(each, **new, wear_cost=each.wear_cost + (wear if each.cycle_life else 0))
        for each in scenario.storages
    )


def break_even(dispatcher: Dispatcher, dynamics: Dynamics, values: Array) -> tuple[Array, Array]:
    """What a stored MWh earns and costs at `values[case, period]` with idle storage.

    Both are `[case, storage, period]`.
    """
    return dynamics.at_own_prices(dispatcher.idle_prices(values))


class Planner(NetworkController):
    """What both forms of model predictive control share."""

    models = (
        *("memory", "delay", "outages", "limits", "fuel", "vehicles", "inflow"),
        *("peak", "billing", "fixed", "reserves", "warranty", "ageing"),
    )
    needs = Needs(largest_batch=128)  # since each case keeps a program of its own
    _horizon: RecedingHorizon | TreeHorizon

    def __init__(self, scenario: Scenario, action_mode: str = "power") -> None:
        super().__init__(scenario, action_mode)
        notes = [self.note, *(term.plan_note for term in self.observer.terms.present)]
        self.note = " ".join(filter(None, notes))

    def decide(self, observation: Array, memory: Any = None, context: Context = USUAL) -> Intent:
        self._begin(context.episode_start)
        memory = self.remember(observation, memory, context.episode_start)
        intent = Intent(self._first_changes(observation, memory, context.endless), memory=memory)
        if not context.detail:
            return intent
        plan = self._horizon.last_plan()
        value = plan.value[None] if len(observation) == 1 else None
        return self._with_reserves(observation, intent._replace(value=value, plan=plan))

    def change(self, observation: Array) -> Array:
        return self._first_changes(observation, self.remember(observation), self.endless)

    def _first_changes(self, observation: Array, memory: Any, endless: bool) -> Array:
        """The present changes of the best plans."""
        raise NotImplementedError

    def _begin(self, episode_start: Array | None) -> None:
        if episode_start is not None:
            for case in np.asarray(episode_start).ravel().nonzero()[0].tolist():
                self._horizon.forget(case)

    @cached_property
    def _state(self) -> Reader:
        """Reads the numbers of each observed entry that a plan carries. A coarser one has fewer."""
        schedule, found = self._horizon.schedule, dict[str, Any]()
        for name in schedule.dynamics.places:
            own = schedule.dispatcher.problem.terms.entries[name].labels
            observed = self.observer.terms.entries[name].labels
            found[name] = slice(None) if own == observed else [*map(observed.index, own)]
        return self.observer.reader(found)

    @cached_property
    def dispatcher(self) -> Dispatcher:
        return Dispatcher(self.scenario, plain_offers=True)

    def _cases(self, observation: Array, values: Array, endless: bool) -> Cases:
        """What the plans start from, with the `values[case, period, disturbance]` from now on."""
        observer = self.observer
        if endless:  # it falls as the day goes by, so that a plan starts from the last one
            remaining = FAR_OFF - observer.slot(observation)
        else:
            remaining = observer.remaining(observation)
        period = observer.period(observation) if observer.terms.timed_columns else remaining
        return Cases(self._state(observation), values, remaining, period)


class MPC(Planner):
    """Plans as if the forecast were certain, carries out the first period, and plans again.

    Energy left after the last period needs a value, or every plan would end empty. Each storage's
    range is cut into eight pieces. The lowest is valued at a high quantile of the prices at its
    bus with idle storage, and each higher piece at a lower quantile, less losses and wear. Those
    prices come from the forecast on recorded data, and otherwise from the distributions.
    Once the episode's end is in sight, the plan stops there and counts the settlement.
    What works is planned to keep working, and what is out to return after its mean time to repair.
    A plan may use its own periods' share of what a warranty has left.
    Among plans of equal cost it takes the one that gains energy earliest and loses it latest.

    Args:
        look_ahead: The periods of forecast. By default a day, or as much of it as is observed of
            recorded data.
        final_value: One value for each MWh that is left, in place of the falling one.
        solver: `"compiled"`, or `"library"` for HiGHS, which is slower and decides the same.
        ties: `"safest"` for that rule. With `"solver"` it takes whichever plan the solver finds,
            and that is HiGHS by default.
        flat_wear: A cost for each MWh in or out, by which it plans in place of a storage's ageing.
    """

    name = "mpc"

    def __init__(
        self,
        scenario: Scenario,
        action_mode: str = "power",
        look_ahead: int | None = None,
        final_value: float | None = None,
        solver: str | None = None,
        ties: str = "safest",
        flat_wear: float | None = None,
    ) -> None:
        super().__init__(scenario, action_mode)
        ahead = (
            self.observer.slots if look_ahead is None else whole("mpc", "look_ahead", look_ahead)
        )
        self._forecast = Forecaster(scenario, self.observer, min(ahead, scenario.horizon))
        model = self.scenario
        if flat_wear is not None:
            model = _with_flat_wear(model, number(self.name, "flat_wear", flat_wear, 0))
        planner, ahead = planner_of(model, CHORDS), self._forecast.periods
        one_of("ties of mpc", ties, ("safest", "solver"))
        breaks_ties = ties == "safest"
        if solver is None:
            solver = "compiled" if breaks_ties else "library"
        one_of("solver of mpc", solver, ("compiled", "library"))
        if solver == "library":
            self._horizon = RecedingHorizon(planner, ahead + 1, PIECES, breaks_ties)
        else:
            self._horizon = TreeHorizon(planner, ahead, 1, PIECES, breaks_ties=breaks_ties)
        self._doubt = _DOUBT * price_scale(self.scenario) if breaks_ties else 0.0
        self._nudges = np.zeros(PIECES) if breaks_ties else nudges(self.scenario)
        self._final_value = np.zeros((1, len(scenario.storages), PIECES))
        self._follows_forecast = final_value is None and self._forecast.process.recorded
        if final_value is not None:
            self._final_value[:] = number("mpc", "final_value", final_value)
        elif not self._follows_forecast:
            typical = self._forecast.process.path(0, 100 * self.observer.slots)
            self._value_left(typical[None], self._final_value)
        self._ending = equal_pieces(self._horizon.schedule.dynamics, self._final_value, 1)

    def _first_changes(self, observation: Array, memory: Any, endless: bool) -> Array:
        cases = self._cases(observation, self._forecast.definite(observation), endless)
        dynamics = self._horizon.schedule.dynamics
        if budgets := dynamics.places.get("budget"):
            share = cases.values.shape[1] / self.observer.remaining(observation).clip(1)
            cases.state[:, budgets] *= np.minimum(share, 1)[:, None]
        if len(self._ending.width) != len(observation):
            self._ending = equal_pieces(dynamics, self._final_value, len(observation))
        if self._follows_forecast:
            self._value_left(cases.values, self._ending.value)
        return self._horizon.first_changes(cases, self._ending)

    def _value_left(self, values: Array, out: Array) -> None:
        """Write the values `[case, storage, piece]` of what is left, by the prices then."""
        prices = self.dispatcher.idle_prices(values)
        prices.sort()
        storages = self._horizon.schedule.dispatcher.storage
        _value_pieces.call(storages, prices, FULLNESS, self._doubt, self._nudges, out)


@Kernel
def _value_pieces(
    storages: Array, ranked: Array, fullness: Array, doubt: float, nudges: Array, out: Array
) -> None:
    for case in range(len(ranked)):
        for s in range(len(storages)):
            for piece in range(PIECES):
                price = ranked[case, s, int((1 - fullness[piece]) * ranked.shape[2])]
                selling = marginal_costs.break_even(storages[s], price)[0]
                out[case, s, piece] = max(selling - doubt, 0.0) + nudges[piece]
