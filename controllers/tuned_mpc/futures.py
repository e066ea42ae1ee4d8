"""Futures to plan against: a fitted forecast, plus the errors that it made on training episodes."""

from collections.abc import Iterable
from copy import copy
from typing import cast

import numpy as np

from ...envs.observations.observer import Observer
from ...grid.devices import Quantity, Signal
from ...grid.money.price_series import is_price
from ...grid.scenario import Scenario
from ...grid.uncertainty.sampling import OUTAGE, WITHHELD
from ...support.arrays import Array
from ..forecasts import Forecaster
from ..steadiest import doubted
from ..training import TrainingEpisodes
from . import memory as memories
from .memory import Memory
from .regression import Regression

_EFFORT = 2e6  # forecasts of one series and lead, on which the fit rests
_LEAST_EPISODES, _MOST_EPISODES = 24, 200
DAYS = 7  # of a training episode
_WILD = 0.01  # the share of errors at each end that are moved in to the rest


class Futures:
    """Learns from training episodes, and then turns observations into futures.

    A future takes its errors from one training episode, for all series together and at the same
    time of day. It moves on through that episode as time does, so it changes little between plans.
    The errors are shifted so that the futures' mean is the forecast.

    Only recorded series get a fitted forecast, since that of any other is its exact mean. Outages
    and switched lines keep the forecast of `mpc` in every future.

    A delayed series is remembered and fitted as if it ran a period late: its last true value takes
    the place of the present one, and so its first lead is the present period.

    Args:
        ahead: The periods of each future.
        count: How many futures there are.

    Attributes:
        seen: The observations `[period, episode, entry]` that it learned from.
        actual: Their true values `[period, episode, disturbance]`.
        doubted: For each fitted series, whether `trust` bears on it.
    """

    def __init__(self, observer: Observer, ahead: int, count: int, data: TrainingEpisodes) -> None:
        self.ahead, self.count, self._observer = ahead, count, observer
        scenario = cast(Scenario, observer.scenario)
        self._given = Forecaster(scenario, observer, ahead)
        kinds = np.array([each.kind for each in scenario.disturbances.values()])
        switches = self._followed(line.available for line in scenario.network.lines)
        varies = ~switches & (kinds != OUTAGE)
        lacks_forecast = self._given.periods < ahead
        self._uncertain = np.flatnonzero(varies)
        self._fitted = np.flatnonzero(varies & ((kinds == WITHHELD) | lacks_forecast))
        self._is_late = np.isin(self._fitted, observer.delayed)
        self._leads = ahead + int(self._is_late.any())
        self.doubted = doubted(cast(Scenario, data.scenario))[self._fitted]

        cost = DAYS * 24 * ahead * len(self._fitted)
        episodes = min(int(_EFFORT / cost), _MOST_EPISODES) if cost else 0
        week = data.of_length(DAYS * observer.slots)
        self.seen = seen = week.observe(max(episodes, count, _LEAST_EPISODES), observer)
        last = observer.disturbance(seen[-1:])  # no later observation shows its truth
        self.actual = values = np.concatenate([observer.actual(seen[:-1], seen[1:]), last])
        never_negative = (values.min(axis=(0, 1)) >= 0) & ~is_price(scenario)
        self._floor = np.where(never_negative, np.maximum(observer.low, 0), observer.low)
        latest = self._latest(seen)
        usual = _usual(latest, observer.slot(seen), observer.slots)
        self._regression = Regression(usual, self._leads)
        if len(self._fitted):
            self._fit(seen, latest)
        if count > 1:
            self._errors = self._measure_errors(seen[:, :count], values[:, :count])

    def mean_alone(self) -> "Futures":
        """The same with one future, which is the forecast."""
        alone = copy(self)
        alone.count = 1
        return alone

    def remember(
        self, observation: Array, old: Memory | None, fresh: Array | None = None
    ) -> Memory:
        """The memory after these observations. That of a `fresh` case starts anew."""
        slot, given = self._observer.slot(observation), self._shown(observation)
        now = self._latest(observation)
        if old is None or (fresh is not None and fresh.any()):
            new = memories.blank(slot, now, given, self._regression.usual)
            old = new if old is None or fresh is None else memories.chosen(fresh, new, old)
        return memories.updated(old, slot, now, given)

    def forecast(self, observation: Array, memory: Memory) -> tuple[Array, Array]:
        """The forecast `[case, ahead − 1, disturbance]`, and the scale of its errors."""
        return self._expected(observation, memory, trust=1.0)[1:]

    def _expected(
        self, observation: Array, memory: Memory, trust: float
    ) -> tuple[Array, Array, Array]:
        """The present values that a plan goes by, the forecast, and the scale of its errors."""
        given = self._given.definite(observation)
        now, mean = given[:, 0], given[:, 1:]
        if (lacking := self.ahead - mean.shape[1]) > 0:
            mean = np.concatenate([mean, now[:, None].repeat(lacking, axis=1)], axis=1)
        scale = np.ones((len(mean), 1, mean.shape[2]))
        fitted, late = self._fitted, self._is_late
        if len(fitted):
            trusts = np.where(self.doubted, trust, 1.0)
            inputs = self._shown(observation), self._signals(observation)
            corrected, scale[..., fitted] = self._regression(memory, *inputs, trusts)
            now[:, fitted] = memory.value - (1 - trusts) * memory.error
            mean[..., fitted] = corrected[:, : self.ahead]
            if late.any():
                own = fitted[late]
                now[:, own] = corrected[:, 0, late].clip(self._floor[own], self._observer.high[own])
                mean[..., own] = corrected[:, 1:, late]
        return now, mean, scale

    def __call__(
        self, observation: Array, memory: Memory, spread: float = 1.0, trust: float = 1.0
    ) -> tuple[Array, Array]:
        """The present values `[case, disturbance]`, and futures `[case, future, ahead − 1, …]`.

        The futures' errors are multiplied by `spread`. Each gap between a doubted price and its
        given forecast, now and in each future, is multiplied by `trust`.
        """
        now, mean, scale = self._expected(observation, memory, trust)
        futures, slots = mean[:, None].repeat(self.count, axis=1), self._observer.slots
        if self.count > 1:
            day = (memory.age - memory.slot + slots - 2) // slots % len(self._errors)
            scale = spread * scale[:, None, :, self._uncertain]
            futures[..., self._uncertain] += scale * self._errors[day, memory.slot]
        return now, futures.clip(self._floor, self._observer.high)

    def first_forecast(self, observation: Array) -> Array:
        """The forecast of one who remembers nothing."""
        mean = self.forecast(observation, self.remember(observation, None))[0]
        return mean.clip(self._floor, self._observer.high)

    def _followed(self, quantities: Iterable[Quantity | None]) -> Array:
        """For each disturbance, whether any of these follows it."""
        names = [each.disturbance for each in quantities if isinstance(each, Signal)]
        return np.isin(self._observer.disturbances, names)

    def _latest(self, observation: Array) -> Array:
        """The latest true value of each fitted series."""
        values = self._observer.disturbance(observation)
        values[..., self._observer.delayed] = self._observer.previous(observation)
        return values[..., self._fitted]

    def _shown(self, observation: Array) -> Array:
        """The given forecast `[case, lead − 1, series]` of the periods after those values."""
        if not len(self._fitted):
            return np.zeros((len(observation), 0, 0))
        ahead = self._observer.forecast(observation)[..., self._fitted]
        if not self._is_late.any():
            return ahead
        now = self._observer.disturbance(observation)[:, None, self._fitted]
        from_now = np.concatenate([now, ahead], axis=1)
        from_next = np.concatenate([ahead, np.full(now.shape, np.nan)], axis=1)
        return np.where(self._is_late, from_now, from_next)

    def _signals(self, observation: Array) -> Array:
        """How the given forecasts have erred, `[case, signal, series]`, where that is observed."""
        observer = self._observer
        if not observer.tracked.size:
            return np.zeros((len(observation), 0, len(self._fitted)))
        record = observer.errors(observation).mT
        errors, unit = record[:, :-1], record[:, -1:]
        signals = np.zeros((*errors.shape[:2], len(observer.disturbances)))
        signals[..., observer.tracked] = errors * unit
        return signals[..., self._fitted]

    def _origins(self, seen: Array) -> range:
        """The periods of an episode from which it holds all that is forecast, or most of it."""
        return range(max(len(seen) - self._leads, len(seen) // 2, 1))

    def _after(self, values: Array, period: int, leads: int) -> Array:
        """What followed a period, `[episode, lead − 1, series]`."""
        later = period + np.arange(1, leads + 1)
        return values.take(later, axis=0, mode="clip").swapaxes(0, 1)

    def _fit(self, seen: Array, latest: Array) -> None:
        """Fit the regression on about one forecast for each hour."""
        memory, kept, every = None, {}, max(self._observer.slots // 24, 1)
        for period in self._origins(seen):
            memory = self.remember(seen[period], memory)
            if period % every == 0:
                kept[period] = memory
        self._regression.fit(
            Memory(*map(np.concatenate, zip(*kept.values(), strict=True))),
            np.concatenate([self._shown(seen[period]) for period in kept]),
            np.concatenate([self._signals(seen[period]) for period in kept]),
            np.concatenate([self._after(latest, period, self._leads) for period in kept]),
        )

    def _measure_errors(self, seen: Array, values: Array) -> Array:
        """Each episode's errors over their scale, `[day, slot, episode, ahead − 1, series]`."""
        memory, found, slots = None, [], self._observer.slots
        for period in self._origins(seen):
            memory = self.remember(seen[period], memory)
            mean, scale = self.forecast(seen[period], memory)
            error = (self._after(values, period, self.ahead) - mean) / scale
            found.append(error[..., self._uncertain].astype(np.float32))
        errors = np.array(found)
        errors.clip(*np.quantile(errors, (_WILD, 1 - _WILD), axis=(0, 1)), out=errors)

        days = max(len(errors) // slots, 1)
        since_start = np.arange(days * slots)[:, None] - self._observer.slot(seen[0])
        aligned = errors[since_start % min(days * slots, len(errors)), np.arange(self.count)]
        aligned -= aligned.mean(axis=1, keepdims=True)
        aligned *= np.sqrt(self.count / (self.count - 1))  # the variance that the shift took away
        return aligned.reshape(days, slots, *aligned.shape[1:])


def _usual(values: Array, slot: Array, slots: int) -> Array:
    """The mean `[slot, series]` of `values[period, episode]`, with extreme episodes scaled down."""
    size = np.abs(values).mean(axis=0)
    typical = np.median(size, axis=0)
    shares = values * np.where(size > 2 * typical, 2 * typical / np.maximum(size, 1e-30), 1)
    shares = np.where(typical > 0, shares, values)
    sums = np.zeros((slots, values.shape[2]))
    np.add.at(sums, slot, shares)
    counts = np.bincount(slot.ravel(), minlength=slots)[:, None]
    return np.where(counts > 0, sums / np.maximum(counts, 1), shares.mean(axis=(0, 1)))
