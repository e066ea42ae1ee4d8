"""The observation: its named fields, and the way back to physical units."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from gymnasium.spaces import Box

from ..grid.disturbances import Outage
from ..grid.features import AnyScenario
from ..grid.margins import peak_scales
from ..grid.process import Process
from ..support.arrays import Array
from ..support.errors import InputError, NotApplicable
from ..support.jit.compiled import records

# Test data may leave the training data's range, and Gymnasium wants finite bounds.
_FAR = 1e9


class Observation(NamedTuple):
    """Decoded observations. Every field keeps the leading axes of what was decoded."""

    level: Array  # [storage] MWh
    disturbance: Array  # [disturbance] in the order of `Observer.disturbances`
    slot: Array  # the period of the day, from 0 at midnight
    remaining: Array  # the periods left in the episode, this one included
    forecast: Array  # [periods ahead − 1, disturbance]


class PeakObservation(NamedTuple):
    """Those of a scenario with a peak price."""

    level: Array
    disturbance: Array
    slot: Array
    remaining: Array
    forecast: Array
    peak: Array  # [market with a peak price] its highest purchase so far, MW


class Observer:
    """The layout of a scenario's observation. `fields` gives each field's slice.

    | Field | Entries |
    |---|---|
    | `level` | each storage, from −1 (lowest) to 1 (full) |
    | `disturbance` | each present value, less its `centre`, over its `spread` |
    | `clock` | the sine and cosine of the time of day; for shocks, the discount so far |
    | `remaining` | the share of the episode that is left |
    | `forecast` | for each period ahead, those `forecasted` (all but outages), over `damping` |
    | `peak` | with peak prices: each highest purchase so far, over `peak_scale`, less 1 |
    """

    def __init__(self, scenario: AnyScenario) -> None:
        self.scenario = scenario = scenario.public()
        process = Process(scenario.disturbances, scenario.period)
        self.disturbances = process.names
        self.low, self.high = np.reshape([d.bounds() for d in process.disturbances], (-1, 2)).T
        self.centre, self.spread = process.centre, process.spread
        self.slots, self.reach = scenario.slots, scenario.forecast_horizon
        # Hundreds of recorded forecasts would drown the rest, so they share one period's weight.
        damped = scenario.conventions.damps_forecasts and process.recorded
        self.damping = max(self.reach, 1) ** 0.5 if damped else 1.0
        self.shows_discount = "discount" in scenario.clock
        self.min_level = np.array([s.min_level for s in scenario.storages], dtype=float)
        self.capacity = np.array([s.capacity for s in scenario.storages], dtype=float)
        self.level_centre = (self.capacity + self.min_level) / 2
        half = (self.capacity - self.min_level) / 2
        self.level_spread = np.where(half > 0, half, 1.0)

        self.peak_scale, self._process = peak_scales(scenario), process
        outages = np.array([isinstance(each, Outage) for each in process.disturbances], dtype=bool)
        self.forecasted, self._outages = (
            np.flatnonzero(a).astype("u4") for a in (~outages, outages)
        )

        start, ahead = 0, len(self.forecasted) * self.reach
        sizes = len(half), len(outages), len(self.scenario.clock), 1, ahead, len(self.peak_scale)
        self.fields: dict[str, slice] = {}
        names = ("level", "disturbance", "clock", "remaining", "forecast", "peak")
        for name, size in zip(names, sizes, strict=True):
            self.fields[name], start = slice(start, start + size), start + size
        self.size = start
        starts = [field.start for field in self.fields.values()]
        self.starts = records([starts], **dict.fromkeys(names, "i8"))  # for the simulators' kernels
        if not len(self.peak_scale):
            del self.fields["peak"]

    def space(self) -> Box:
        """A new observation space."""
        bounds = np.ones((2, self.size))
        for bound, end in zip(bounds, (self.low, self.high), strict=True):
            reach = np.maximum(np.abs(end - self.centre) / self.spread * (1 + 1e-6), 1)
            reach[np.isinf(reach)] = _FAR
            bound[self.fields["disturbance"]] = reach
            bound[self.fields["forecast"]] = np.tile(reach[self.forecasted], self.reach)
        bounds[1, self.size - len(self.peak_scale) :] = _FAR
        return Box(-bounds[0].astype(np.float32), bounds[1].astype(np.float32), dtype=np.float32)

    @cached_property
    def names(self) -> list[str]:
        """A name for each entry."""
        forecasted = [self.disturbances[d] for d in self.forecasted]
        return [
            *(f"level/{s.name or i}" for i, s in enumerate(self.scenario.storages)),
            *(f"disturbance/{name}" for name in self.disturbances),
            *(f"clock/{name}" for name in self.scenario.clock),
            "remaining",
            *(f"forecast/{k + 1}/{name}" for k in range(self.reach) for name in forecasted),
            *(f"peak/{m.name or i}" for i, m in enumerate(self.scenario.peak_markets)),
        ]

    def check(self, observation: Array) -> Array:
        """Return the observation, or batch of them, as an array, if it is this scenario's."""
        observation = np.asarray(observation)
        if observation.shape[-1:] != (self.size,):
            raise InputError(
                f"An observation of {self.scenario.name} has {self.size} entries, "
                f"and this one has shape {observation.shape}"
            )
        return observation

    def level(self, observation: Array) -> Array:
        """The levels, MWh."""
        level = self.level_centre + self.level_spread * observation[..., self.fields["level"]]
        return np.minimum(np.maximum(level, self.min_level, out=level), self.capacity, out=level)

    def disturbance(self, observation: Array) -> Array:
        """The present disturbances."""
        return self._unscale(observation[..., self.fields["disturbance"]])

    def slot(self, observation: Array) -> Array:
        """The period of the day."""
        clock = observation[..., self.fields["clock"]].astype(float)
        turns = np.arctan2(clock[..., 0], clock[..., -1]) / (2 * np.pi)
        return np.rint(turns * self.slots).astype(np.int64) % self.slots

    def discount(self, observation: Array) -> Array:
        """The discount that a step's cost already carries: 1, unless the clock shows one."""
        at = self.fields["clock"].start
        return observation[..., at : at + 1] ** self.shows_discount

    def remaining(self, observation: Array) -> Array:
        """The periods left, this one included."""
        share = observation[..., self.fields["remaining"].start].astype(float)
        return np.rint(share * self.scenario.horizon).astype(np.int64)

    def forecast(self, observation: Array) -> Array:
        """The forecasts, `[periods ahead − 1, disturbance]`."""
        batch, shown = observation.shape[:-1], observation[..., self.fields["forecast"]]
        shown = self.damping * shown.reshape(*batch, self.reach, len(self.forecasted))
        if not len(self._outages):
            return self._unscale(shown)
        scaled = np.zeros((*batch, self.reach, len(self.disturbances)))
        scaled[..., self.forecasted] = shown
        values, now = self._unscale(scaled), self.disturbance(observation)
        now = np.array(now.reshape(-1, now.shape[-1]), order="C")
        ahead = self._process.predict(now, np.zeros(len(now), np.int64), self.reach, self._outages)
        values[..., self._outages] = ahead.reshape(*batch, *ahead.shape[1:])
        return values

    def peak(self, observation: Array) -> Array:
        """The highest purchase so far at each market that has a peak price, MW."""
        shown = observation[..., self.size - len(self.peak_scale) :]
        return np.maximum(shown * self.peak_scale + self.peak_scale, 0)

    def decode(self, observation: Array) -> Observation | PeakObservation:
        """Turn one observation, or a batch, back into physical units."""
        observation = self.check(observation)
        kind = PeakObservation if len(self.peak_scale) else Observation
        return kind(*(getattr(self, field)(observation) for field in kind._fields))

    def rescaling(self, to: "Observer") -> tuple[Array, Array]:
        """The gain and the offset of each entry that give it the scales of another observer."""
        if to.names[len(to.capacity) :] != self.names[len(self.capacity) :] or to.size != self.size:
            raise NotApplicable(
                f"This agent observes other series than {self.scenario.name} has: it sees "
                f"{to.size} entries, of {', '.join(to.disturbances[:6]) or 'no series'}"
            )
        gain, offset = np.ones(self.size), np.zeros(self.size)
        forecast = np.tile(self.forecasted, self.reach)
        for field, which in (("disturbance", slice(None)), ("forecast", forecast)):
            gain[self.fields[field]] = (self.spread / to.spread)[which]
            offset[self.fields[field]] = ((self.centre - to.centre) / to.spread)[which]
        gain[self.fields["forecast"]] *= self.damping / to.damping
        offset[self.fields["forecast"]] /= to.damping
        peaks = slice(self.size - len(self.peak_scale), None)
        gain[peaks] = self.peak_scale / to.peak_scale
        offset[peaks] = gain[peaks] - 1
        return gain, offset

    def convert(self, observation: Array, to: "Observer") -> Array:
        """The same observations, with the disturbances on the scales of another observer."""
        gain, offset = self.rescaling(to)
        return (gain * observation + offset).astype(np.float32)

    def _unscale(self, scaled: Array) -> Array:
        values = self.centre + self.spread * scaled
        return np.minimum(np.maximum(values, self.low, out=values), self.high, out=values)
