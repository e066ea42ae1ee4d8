"""A learned marginal value of stored energy, as a controller. It needs NumPy alone."""

from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ...dispatch.dispatcher import Dispatch, Dispatcher
from ...dispatch.planning.dynamics import Dynamics
from ...dispatch.sloped import SlopedOffers
from ...dispatch.terms.level import storage_table
from ...envs.actions.intent import Blocks, Intent
from ...envs.views.expected import Expected
from ...envs.views.fleet import MODELS, Inputs, Seen
from ...envs.views.peaks import hours_after
from ...grid.devices import LOSSES
from ...grid.scenario import Scenario
from ...support.arrays import Array
from ...support.errors import NotApplicable
from ...support.jit.compiled import floats
from ..base import USUAL, Context, NetworkController
from ..losses import with_losses
from ..mpc import FAR_OFF, break_even
from .clearing import Clearer
from .curves import BUDGET, FLEET, OWN, SERIES, Outputs, network, read, spike_curve
from .price_plan import PricePlan

_SURELY_LAST = (1e3, -1, 0)  # the terms with which a peak is sure to rise no further

State = dict[str, Any]  # the terms' entries by name, as `Observer.state` gives them


class Offer(NamedTuple):
    """What the storages offer to a period's dispatch, one row a case."""

    disturbances: Array  # [case, disturbance]
    low: Array  # [case, storage] the lowest change, MW
    high: Array
    value: Array  # [case, block, storage] of a MWh in each block between those


class Clearing(NamedTuple):
    """The offers' dispatch, one row a case. The values are those where it leaves the state."""

    dispatch: Dispatch
    value: Array  # [case, storage] of a MWh
    peak_price: Array  # [case, peak] of a MW more
    budget_value: Array  # [case, storage] of a MWh that a warranty still lets it discharge
    offer: Offer
    ageing: Array  # [case, storage] what the last MWh that it moves costs in ageing
    value_at: Callable[[Array], Array]  # of a MWh that costs so much to move


class Marginal(NetworkController):
    """Offers each storage to the dispatch along a curve: the value of a MWh against its level.

    At the period's end, a MWh in storage s is worth

        gain · (centre + spread · (own_s(share of s that is full) + fleet_s(share of all)))

    A network draws both curves from the clock and the forecast. The centre and the spread are those
    of the usual nodal prices, and the gain is 1 without `price_scaling`. Under a warranty, a
    discharge must also earn the value of the budget that it uses. With ageing, a further curve
    tells a MWh that is cheap to move from one that lies deep in a cycle.

    Where a price's forecast errs, training ends by choosing two numbers, which may also be given
    for each case:

    - `plan_share` of the value comes from a plan on the expected prices, and not the network.
    - `trust` is the share of a delayed price's surprise that the bids answer to. A surprise tends
      to last, so it raises the value of a stored MWh too.
    """

    name = "marginal"
    models = MODELS

    def __init__(
        self, scenario: Scenario, action_mode: str | None, arrays: Mapping[str, Array]
    ) -> None:
        super().__init__(scenario, action_mode or "power")
        # Weights are stored in half precision, and NumPy computes slowly in it.
        self.arrays = {
            name: each.astype(np.float32) if each.dtype == np.float16 else each
            for name, each in arrays.items()
        }
        trained_for, count = int(arrays["storages"]), len(scenario.storages)  # 0 for any number
        if trained_for not in (0, count):
            raise NotApplicable(
                f"This agent runs {trained_for} storages, and this {scenario.name} has "
                f"{count}. One that was trained with shared=true runs any number"
            )
        self.scenario = with_losses(self.scenario, arrays.get("losses"))
        self.inputs = Inputs(self.observer, arrays, identity=trained_for > 0)
        sample = self.inputs(np.ones((1, self.observer.size), np.float32))
        widths = sample.common.shape[-1], sample.own.shape[-1]
        if widths != (len(arrays["first"]), len(arrays["own"])):
            raise NotApplicable(
                f"This agent knows another forecast, or other devices, than {scenario.name}'s"
            )
        self.dynamics = Dynamics(self.dispatcher.problem)
        self.peak_prices = np.array([peak.charge.price for peak in scenario.peaks])
        self._offers, self._expected = SlopedOffers(self.scenario), Expected(self.observer, arrays)
        self._plan_share = np.reshape(arrays.get("plan_share", 0.0), (-1, 1, 1))
        self._plans = self._plan_share.any() and self.observer.reach > 0
        self._trust = np.reshape(arrays.get("trust", 1.0), (-1, 1, 1))
        self._trusts_fully = bool((self._trust == 1).all())
        self._size = np.maximum(self.observer.capacity - self.observer.min_level, 1e-12)
        self._plan = PricePlan(self.dispatcher)
        self._clear = Clearer(self.scenario)
        self._has_inflow = "inflow" in scenario.features

    def decide(self, observation: Array, memory: Any = None, context: Context = USUAL) -> Intent:
        by_value = not self._action_meaning.sets_power
        cleared = self.clear(observation, detail=by_value, endless=context.endless)
        value = self._single_value(cleared) if by_value else cleared.value
        if not context.detail:
            return Intent(cleared.dispatch.change, value, memory=memory)
        offer = self._with_doubt(cleared.offer, observation)
        if self.inputs.ageing:
            offer = _falling(offer)
        if "losses" in self.arrays:
            offer = offer._replace(value=self._as_stated(offer.value))
        blocks = Blocks(self._offers.widths(offer.low, offer.high), offer.value)
        intent = Intent(cleared.dispatch.change, value, blocks, memory=memory)
        return self._with_reserves(observation, intent)

    def _as_stated(self, value: Array) -> Array:
        """The values `[case, block, storage]` that bid the same by the stated efficiencies."""
        true, stated = self.dispatcher.storage, storage_table(self.observer.scenario)
        (charge, discharge), wear = np.split(value, 2, axis=1), true["wear_cost"]
        up, down = (true[name] / stated[name] for name in LOSSES[1:])
        return np.hstack([(charge - wear) * up + wear, (discharge + wear) / down - wear])

    def _with_doubt(self, offer: Offer, observation: Array) -> Offer:
        """The offer that clears as if the price had moved only by the `trust` of its surprise."""
        if self._trusts_fully:
            return offer
        selling, buying = break_even(self.dispatcher, self.dynamics, offer.disturbances[:, None])
        each_way = offer.value.shape[1] // 2
        expected = np.concatenate([buying, selling], axis=2).mT.repeat(each_way, axis=1)
        net = offer.value + self._offers.added(*offer[:3], self.observer.state(observation))
        return offer._replace(value=offer.value + (net - expected) * (1 / self._trust - 1))

    def change(self, observation: Array) -> Array:
        return self.clear(observation, endless=self.endless).dispatch.change

    def value(self, observation: Array) -> Array:
        return self._single_value(self.clear(observation, detail=True, endless=self.endless))

    def _single_value(self, decision: Clearing) -> Array:
        """Where the curve meets the price. A storage that rests gets a value that lets it rest."""
        change = decision.dispatch.change
        value = decision.value + np.where(change < 0, decision.budget_value, 0)
        selling, buying = self.dynamics.break_even(decision.dispatch.price)
        margin = 0.01 * (buying - selling)
        rests = (change == 0) & (margin > 0)
        return np.where(rests, value.clip(selling + margin, buying - margin), value)

    def clear(
        self,
        observation: Array,
        seen: Seen | None = None,
        detail: bool = False,
        state: State | None = None,
        endless: bool = False,
        actual: Array | None = None,
    ) -> Clearing:
        """Dispatch on the curves.

        Args:
            seen: The observation's inputs, if the caller has them.
            detail: Whether the dispatch has its prices and flows.
            state: The observation's state, if the caller has it.
            endless: Whether operation has no last period.
            actual: The true disturbances, at which training clears the curves under a delay.
        """
        state = state or self.observer.state(observation)
        seen = seen or self.inputs(observation, state)
        outputs = self._curves(observation, seen, state, endless)
        curves = outputs.curves
        disturbances = self.observer.disturbance(observation) if actual is None else actual
        if actual is None and (self._plans or self.observer.delayed.size):
            expected = self._expected(observation)
            disturbances = expected[:, 0]
            if self._plans:
                self._mix_in_plan(curves, observation, expected[:, 1:], endless)
        low, high = self.dispatcher.limits(values=disturbances, **state)
        if self._has_inflow:
            high = self._use_overflow(disturbances, low, high, state)

        offers, ageing, warranty = self._offers, self.inputs.ageing, self.inputs.warranty
        more = added = None
        if ageing:
            more = self._by_depth(curves, offers.ageing(low, high, state), seen.gain)
        if warranty:
            middles = offers.middles(low, high)
            spent = np.where(
                middles < 0, self._budget_value(observation, curves, state, middles), 0
            )
            more = spent if more is None else more + spent
        if offers.adds:
            added = offers.added(disturbances, low, high, state)
        cleared = self._clear(disturbances, state, low, high, outputs, more, added, detail)

        def value_at(cost: Array) -> Array:
            if not ageing:
                return cleared.value
            return cleared.value + self._by_depth(curves, cost[:, None], seen.gain)[:, 0]

        change = cleared.dispatch.change[:, None]
        last = budget_value = np.zeros(low.shape)
        if ageing:
            last = ageing.cost_between(state, 0.9 * change, change)[:, 0]
        if warranty:
            budget_value = self._budget_value(observation, curves, state, change)[:, 0]
        offer = Offer(disturbances, low, high, cleared.offered)
        return Clearing(
            cleared.dispatch,
            value_at(last),
            cleared.peak_price,
            budget_value,
            offer,
            last,
            value_at,
        )

    def depth_share(self, cost: Array, gain: Array) -> Array:
        """Where the curve of ageing is read, from 0 to 1, for a MWh that costs so much to move."""
        return cost / (cost + 2 * gain * self.arrays["prices"][1])

    def _by_depth(self, curves: Array, cost: Array, gain: Array) -> Array:
        return read(curves, curves.shape[2] - 1, self.depth_share(cost, gain[:, None]))

    @cached_property
    def dispatcher(self) -> Dispatcher:
        return Dispatcher(self.scenario, plain_offers=True)

    def own_share(self, level: Array) -> Array:
        """How full each storage is."""
        return (level - self.observer.min_level) / self._size

    def fleet_share(self, level: Array) -> Array:
        """How full all are together, with an axis of one in place of the storages'."""
        held = level - self.observer.min_level
        return held.sum(axis=-1, keepdims=True) / self._size.sum()

    def _curves(self, observation: Array, seen: Seen, state: State, endless: bool) -> Outputs:
        """The network's outputs, with the curves in currency."""
        centre, spread = self.arrays["prices"].tolist()
        curves, peak_terms = network(self.arrays, seen.common, seen.own, _silu, SERIES)
        if "spike" in self.arrays:
            curves[:, :, OWN] += spike_curve(self.arrays, seen.common, SERIES)[:, None]
        curves *= spread
        curves[:, :, :BUDGET] += centre / 2  # the two curves of the level have half each
        if self.inputs.has_gain:
            curves *= seen.gain[..., None, None]
        if not endless:
            # After the last period, a MWh is worth what it is settled at, and a budget nothing.
            for case in (self.observer.remaining(observation) <= 1).nonzero()[0]:
                curves[case, :, :BUDGET] = (self.scenario.settlement_price or 0) / 2
                curves[case, :, BUDGET:] = 0
        if peak_terms.size:
            peak_terms[hours_after(state, self.scenario.period) < 1e-6] = _SURELY_LAST
        return Outputs(*[floats(each, each.shape, np.float32) for each in (curves, peak_terms)])

    def _mix_in_plan(self, curves: Array, observation: Array, coming: Array, endless: bool) -> None:
        """Give the curves their share of a plan on the disturbances `[case, period]` to come."""
        periods = self.observer.remaining(observation) - 1 + (FAR_OFF if endless else 0)
        # Training tries several settings side by side on each episode, and they share one plan.
        is_new = np.ones(len(coming), bool)
        is_new[1:] = (coming[1:] != coming[:-1]).any(axis=(1, 2)) | (periods[1:] != periods[:-1])
        prices = break_even(self.dispatcher, self.dynamics, coming[is_new])
        planned = self._plan(*prices, periods[is_new])[is_new.cumsum() - 1]
        of_level = [OWN, FLEET, -1] if self.inputs.ageing else [OWN, FLEET]
        curves[:, :, of_level] *= 1 - self._plan_share[..., None]
        curves[:, :, OWN] += self._plan_share * planned

    def _use_overflow(self, disturbances: Array, low: Array, high: Array, state: State) -> Array:
        """The highest changes, once the grid has taken what it wants of the free overflow."""
        rest = np.minimum(np.maximum(low, 0), high)
        overflow = self.dispatcher.after(rest, disturbances, **state)["overflow"]
        if not overflow.any():
            return high
        most = np.maximum(rest - overflow / self.scenario.period, low)
        taken = self.dispatcher.solve(disturbances, most, rest, 0.0, **state).change
        return np.where(overflow > 0, taken, high)

    def _budget_value(
        self, observation: Array, curves: Array, state: State, change: Array
    ) -> Array:
        """The value of a MWh of budget after each `change[case, block, storage]`."""
        warranty = self.inputs.warranty
        assert warranty is not None
        used = np.maximum(-change, 0) * self.scenario.period
        left = warranty.of_all(state["budget"])[:, None] - used
        share = warranty.share(left, self.inputs.hours_after(observation)[:, None])
        return np.where(warranty.owners, np.maximum(read(curves, BUDGET, share), 0), 0)


def _falling(offer: Offer) -> Offer:
    """The offer with values that fall as the storage fills. The first blocks keep theirs."""
    charge, discharge = np.split(offer.value, 2, axis=1)
    sides = np.minimum.accumulate(charge, axis=1), np.maximum.accumulate(discharge, axis=1)
    return offer._replace(value=np.hstack(sides))


def _silu(x: Array) -> Array:
    """`x · sigmoid(x)`, by way of tanh, which NumPy computes several times as fast."""
    half = 0.5 * x
    return half + half * np.tanh(half)
