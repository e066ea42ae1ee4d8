"""Model predictive control on a fitted forecast and sampled futures."""

from copy import copy
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ...dispatch.planning.tree import TreeHorizon
from ...grid.scenario import Scenario
from ...grid.uncertainty.sampling import WITHHELD
from ...support.arrays import Array
from ...support.checks import number, whole
from ...support.errors import InputError
from ...support.jit.compiled import working_time
from ..losses import estimate_losses, with_losses
from ..mpc import PIECES, Planner, equal_pieces, nudges, planner_of
from ..steadiest import steadiest
from ..training import TrainingEpisodes
from . import tuning
from .futures import DAYS, Futures
from .leftover import Leftover
from .memory import Memory
from .tuning import Margins

_CHORDS = 48  # for a quadratic cost
_IMPATIENCE = 0.9999  # a discount for each hour, so that a sure gain goes before an equal later one
_DECISION_EFFORT = 38_000  # the futures, times their periods, times a period's `effort`
_TRIAL_EFFORT = 1.6e7  # that of all decisions with which one setting is tried
_LEAST_FUTURES, _MOST_FUTURES = 2, 24
_LEAST_TRIALS, _MOST_TRIALS = 4, 40  # episodes
_TRUST_EFFORT = 6e7  # that of all decisions with which one trust is tried
_LEAST_TRUST_TRIALS, _MOST_TRUST_TRIALS = 8, 52  # episodes
_DAYS_A_MONTH = 30.4


class Learned(NamedTuple):
    futures: Futures
    leftover: Leftover
    margins: Margins
    seconds: float


class TunedMPC(Planner):
    """Plans one present decision against several futures, and learns the rest from training data.

    At its first decision it fits a forecast, and a value for the energy that a plan leaves. Then it
    tries out those of the last five arguments that were not given, where that is cheap enough.
    Hand its memory back in each period, or the forecast cannot follow its errors.

    Args:
        look_ahead: The periods of each future. By default a day.
        futures: How many. By default from 2 to 24, and fewer the larger a plan is.
        spread: Multiplies the errors by which the futures differ from the forecast.
        margin: A plan is paid this share of a stored MWh's usual value for each hour it is held.
        trip_margin: The same for a vehicle.
        peak_exponent: A plan bears (its length / the time left to bill) ** this of a peak's price.
        trust: Where a price has a given forecast, the share of each gap to it that a plan goes by.
            At 0 it plans on that forecast alone. At 1 it believes the real price and its own fit,
            as it always did up to version 0.2.
    """

    name, searches = "mpc-tuned", True
    _horizon: TreeHorizon

    def __init__(
        self,
        scenario: Scenario,
        action_mode: str = "power",
        look_ahead: int | None = None,
        futures: int | None = None,
        spread: float | None = None,
        margin: float | None = None,
        trip_margin: float | None = None,
        peak_exponent: float | None = None,
        trust: float | None = None,
    ) -> None:
        super().__init__(scenario, action_mode)
        name, slots = self.name, self.observer.slots
        settings = spread, margin, trip_margin, peak_exponent, trust
        given = zip(Margins._fields, settings, strict=True)
        self._given = {key: number(name, key, each, 0) for key, each in given if each is not None}
        if trust is not None:
            number(name, "trust", trust, 0, 1)
        ahead = slots if look_ahead is None else whole(name, "look_ahead", look_ahead, 1)
        ahead = min(ahead, scenario.horizon)
        self._planner = planner_of(self.scenario, _CHORDS)
        self._may_have_one_future = futures is None and spread is None
        if futures is None:
            effort = ahead * TreeHorizon(self._planner, 0, 1, PIECES).effort
            futures = min(max(round(_DECISION_EFFORT / effort), _LEAST_FUTURES), _MOST_FUTURES)
        futures = whole(name, "futures", futures, 1)
        self._horizon = TreeHorizon(self._planner, ahead, futures, PIECES, _IMPATIENCE)
        self._nudges = nudges(self.scenario)
        self._is_vehicle = np.array([storage.is_vehicle for storage in scenario.storages])
        self._episodes: TrainingEpisodes | None = None
        self.history = 3 * slots if self._is_recorded else 0

    def train_on(self, episodes: TrainingEpisodes) -> None:
        """Keep the episodes to learn from, and go by the losses that they show."""
        self._episodes = episodes
        if (losses := estimate_losses(episodes)) is not None:
            self.scenario, horizon = with_losses(self.scenario, losses), self._horizon
            self._planner = planner_of(self.scenario, _CHORDS)
            self._horizon = TreeHorizon(
                self._planner, horizon.ahead, horizon.futures, PIECES, _IMPATIENCE
            )

    @property
    def parameters(self) -> dict[str, Any]:
        """The options that give the same controller without a search."""
        margins, horizon = self._learned.margins, self._horizon
        return {"look_ahead": horizon.ahead, "futures": horizon.futures} | margins._asdict()

    @property
    def training_time(self) -> float:
        """The CPU seconds of all that it learned, without compiling."""
        return self._learned.seconds

    def remember(
        self, observation: Array, state: Any = None, episode_start: Array | None = None
    ) -> Memory:
        cases = self.observer.check(observation).reshape(-1, self.observer.size)
        if state is not None and len(state.age) != len(cases):
            raise InputError(
                f"{self.name} got the state of {len(state.age)} cases with {len(cases)} "
                "observations. Pass state=None to start anew"
            )
        fresh = None if episode_start is None else np.ravel(episode_start).astype(bool)
        return self._learned.futures.remember(cases, state, fresh)

    def _first_changes(self, observation: Array, memory: Memory, endless: bool) -> Array:
        learned, horizon, count = self._learned, self._horizon, len(observation)
        margins, leftover, places = learned.margins, learned.leftover, horizon.dynamics.places
        now, futures = learned.futures(observation, memory, margins.spread, margins.trust)
        in_turn = futures.reshape(count, horizon.futures * horizon.ahead, futures.shape[-1])
        shares = np.where(self._is_vehicle, margins.trip_margin, margins.margin)
        horizon.holding = shares * leftover.usual

        left = leftover(futures.mean(axis=1)) + self._nudges
        ending = equal_pieces(horizon.dynamics, left, count)
        if peaks := places.get("peak"):
            ending.value[:, peaks] = self._peak_refund(observation, endless)[..., None]
        if budgets := places.get("budget"):
            later = np.maximum(self.observer.remaining(observation) - horizon.ahead - 1, 0)
            ending.width[:, budgets], ending.value[:, budgets] = leftover.budget(later)
        values = np.concatenate([now[:, None], in_turn], axis=1)
        return horizon.first_changes(self._cases(observation, values, endless), ending)

    def _peak_refund(self, observation: Array, endless: bool) -> Array:
        """The part `[case, peak]` of a peak's price that the periods after the plan should bear."""
        charges = [peak.charge for peak in self.scenario.peaks]
        remaining = self.observer.remaining(observation)[:, None]
        planned, to_bill = np.array(self._horizon.ahead + 1), remaining
        if any(monthly := [charge.billed == "month" for charge in charges]):
            month = _DAYS_A_MONTH * self.observer.slots
            left = month * self.observer.state(observation)["billing_left"]
            passed = np.where(left < planned, left, 0)  # the plan ends in the next month
            left = np.where(left < planned, month, left)
            if not endless:
                left = np.minimum(left, remaining - passed)
            planned = np.where(monthly, planned - passed, planned)
            to_bill = np.where(monthly, left, remaining)
        borne = (planned / np.maximum(to_bill, planned)) ** self._learned.margins.peak_exponent
        return (1 - borne) * [charge.price for charge in charges]

    @property
    def _is_recorded(self) -> bool:
        return any(each.kind == WITHHELD for each in self.scenario.disturbances.values())

    @cached_property
    def _learned(self) -> Learned:
        if self._episodes is None:
            raise InputError(f"{self.name} has no training episodes. Build it with make_policy")
        began, horizon = working_time(), self._horizon
        futures = Futures(self.observer, horizon.ahead, horizon.futures, self._episodes)
        leftover = Leftover(self._planner, self.dispatcher, self.observer, futures)
        guess = tuning.first_guess(bool(self.scenario.peaks), self._is_recorded)
        learned = Learned(futures, leftover, guess._replace(**self._given), 0.0)
        weeks = self._episodes.of_length(min(self.scenario.horizon, DAYS * self.observer.slots))
        if futures.doubted.any() and "trust" not in self._given:
            learned = self._with_trust(learned, weeks)
        margins = self._search(learned, weeks)
        return learned._replace(margins=margins, seconds=working_time() - began)

    def _with_trust(self, learned: Learned, data: TrainingEpisodes) -> Learned:
        """Try out each trust all through the training data, which one future makes affordable.

        Each future is planned with foresight, which overrates stored energy where spikes last. So
        the controller then keeps to that one future, unless several surely do better.
        """
        single = TreeHorizon(self._planner, self._horizon.ahead, 1, PIECES, _IMPATIENCE)
        affordable = _TRUST_EFFORT / (data.scenario.horizon * (single.ahead + 1) * single.effort)
        count = int(np.clip(affordable, _LEAST_TRUST_TRIALS, _MOST_TRUST_TRIALS))
        spread_out, mean_alone = data.in_order(count), learned.futures.mean_alone()
        alone = [
            learned._replace(futures=mean_alone, margins=learned.margins._replace(trust=trust))
            for trust in tuning.TRUSTS
        ]
        costs = [self._costs(each, single, spread_out, count) for each in alone]
        best = alone[steadiest(spread_out, np.column_stack(costs))]
        several = learned._replace(margins=best.margins)
        if not self._may_have_one_future:
            return several

        few = data.in_order(_LEAST_TRUST_TRIALS), _LEAST_TRUST_TRIALS
        saved = self._costs(best, single, *few) - self._costs(several, self._horizon, *few)
        if tuning.is_sure(saved):
            return several
        self._horizon = single
        return best

    def _costs(
        self, learned: Learned, horizon: TreeHorizon, data: TrainingEpisodes, count: int
    ) -> Array:
        """Those of the first training episodes, had it learned this."""
        trial = copy(self)
        trial._learned, trial._horizon = learned, horizon
        costs = data.costs(trial, range(count))
        trial._begin(np.ones(count, bool))
        return costs

    def _search(self, learned: Learned, data: TrainingEpisodes) -> Margins:
        """Try out the settings that bear on this scenario, if enough episodes are affordable."""
        horizon, has_peaks = self._horizon, bool(self.scenario.peaks)
        matters = {
            "margin": not self._is_vehicle.all(),
            "trip_margin": self._is_vehicle.any(),
            "peak_exponent": has_peaks,
            "spread": horizon.futures > 1,
        }
        names = [name for name in matters if matters[name] and name not in self._given]
        episode = data.scenario.horizon * horizon.futures * horizon.ahead * horizon.effort
        effort = _TRIAL_EFFORT * (2 if has_peaks or self._is_vehicle.any() else 1)
        count = min(int(effort / episode), _MOST_TRIALS)
        if count < _LEAST_TRIALS or not names:
            return learned.margins

        def run(margins: Margins) -> Array:
            return self._costs(learned._replace(margins=margins), horizon, data, count)

        return tuning.search(learned.margins, names, run)
