"""The observation: its named fields, and the way back to physical units."""

from collections import defaultdict, namedtuple
from collections.abc import Iterable, Mapping
from functools import cache, cached_property
from typing import Any, NamedTuple

import numpy as np
from gymnasium.spaces import Box

from ...dispatch.terms.catalog import Terms
from ...dispatch.terms.term import Entry
from ...grid.features import AnyScenario
from ...grid.uncertainty import track_record
from ...grid.uncertainty.disturbances import Outage
from ...grid.uncertainty.process import Process
from ...grid.uncertainty.ranges import PhysicalRanges
from ...support.arrays import Array
from ...support.errors import InputError, NotApplicable
from ...support.jit.compiled import records
from .units import Reader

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
    peak: Array  # [peak] the highest purchase so far, MW


@cache
def _decoded_type(fields: tuple[str, ...]) -> Any:
    """The named tuple with these fields."""
    for kind in (Observation, PeakObservation):
        if kind._fields == fields:
            return kind
    make: Any = namedtuple
    made = make("Observation", fields)
    made.__reduce__ = lambda self: (_decoded, (self._asdict(),))
    return made


def _decoded(fields: dict[str, Array]) -> Any:
    return _decoded_type(tuple(fields))(**fields)


class Observer:
    """The layout of a scenario's observation. `fields` gives each field's slice.

    | Field | Entries |
    |---|---|
    | `level` | each storage, from −1 (lowest) to 1 (full) |
    | `disturbance` | each present value, less its `centre`, over its `spread` |
    | `clock` | the sine and cosine of the time of day; for shocks, the discount so far |
    | `remaining` | the share of the episode that is left |
    | `forecast` | for each period ahead, those `forecasted` (all but outages), over `damping` |

    The `extras` follow: what the scenario's other terms show, such as `peak`. Each number is less
    its centre and over its spread, which are the entry's `scale`. Some scenarios have two more:

    | Field | Entries |
    |---|---|
    | `previous` | the last value of each that is `delayed`. Its `disturbance` is a forecast |
    | `errors` | for each that is `tracked`, the eight numbers of `track_record` |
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
        self.terms, self._process = Terms(scenario), process
        self._ranges = PhysicalRanges(scenario, self.low, self.high)
        entries = self.terms.entries
        self._shown: dict[str, Any] = {n: each for n, each in entries.items() if each.scale}
        self.extras: dict[str, Entry] = {n: e for n, e in self._shown.items() if n != "level"}
        level = self._shown["level"]
        self.min_level, self.capacity = level.low, level.high
        self.level_centre, self.level_spread = level.scale

        outages = np.array([isinstance(each, Outage) for each in process.disturbances], dtype=bool)
        self.forecasted, self._outages = (
            np.flatnonzero(a).astype("u4") for a in (~outages, outages)
        )

        self.delayed = np.flatnonzero([each.delay for each in process.disturbances])
        self.tracked = np.flatnonzero([each.is_tracked for each in process.disturbances])

        sizes = {
            "level": level.size,
            "disturbance": len(outages),
            "clock": len(scenario.clock),
            "remaining": 1,
            "forecast": len(self.forecasted) * self.reach,
        }
        self.fields: dict[str, slice] = {}
        self.size = 0
        more = {name: each.size for name, each in self.extras.items()}
        if self.delayed.size:
            more["previous"] = self.delayed.size
        if self.tracked.size:
            more["errors"] = self.tracked.size * len(track_record.FIELDS)
        for name, size in (sizes | more).items():
            self.fields[name] = slice(self.size, self.size + size)
            self.size += size
        starts = [self.fields[name].start for name in sizes]
        self.starts = records([starts], **dict.fromkeys(sizes, "i8"))  # for the simulators' kernels

    @property
    def peak_scale(self) -> Array:
        """The MW that each peak's entry shows as 0. No purchase shows as −1."""
        return self._shown["peak"].scale[1] if "peak" in self._shown else np.zeros(0)

    def space(self) -> Box:
        """A new observation space."""
        bounds = np.ones((2, self.size))
        for bound, end in zip(bounds, (self.low, self.high), strict=True):
            reach = np.maximum(np.abs(end - self.centre) / self.spread * (1 + 1e-6), 1)
            reach[np.isinf(reach)] = _FAR
            bound[self.fields["disturbance"]] = reach
            bound[self.fields["forecast"]] = np.tile(reach[self.forecasted], self.reach)
            bound[self._place("previous")] = reach[self.delayed]
            bound[self._place("errors")] = _FAR
        for name, entry in self._shown.items():
            centre, spread = entry.scale
            for bound, end in zip(bounds, (entry.low, entry.high), strict=True):
                bound[self.fields[name]] = np.clip(np.abs(end - centre) / spread, 1, _FAR)
        return Box(-bounds[0].astype(np.float32), bounds[1].astype(np.float32), dtype=np.float32)

    @cached_property
    def names(self) -> list[str]:
        """A name for each entry."""
        forecasted = [self.disturbances[d] for d in self.forecasted]
        return [
            *_names(self._shown["level"]),
            *(f"disturbance/{name}" for name in self.disturbances),
            *(f"clock/{name}" for name in self.scenario.clock),
            "remaining",
            *(f"forecast/{k + 1}/{name}" for k in range(self.reach) for name in forecasted),
            *(name for entry in self.extras.values() for name in _names(entry)),
            *(f"previous/{self.disturbances[d]}" for d in self.delayed),
            *(
                f"errors/{k}/{self.disturbances[d]}"
                for d in self.tracked
                for k in track_record.FIELDS
            ),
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
        return self._entries["level"](observation)

    def disturbance(self, observation: Array) -> Array:
        """The present disturbances. Of a delayed one, the forecast of its present value."""
        return self._ranges.order(self._present(observation))

    def previous(self, observation: Array) -> Array:
        """The last period's value of each series that is `delayed`."""
        late, shown = self.delayed, observation[..., self._place("previous")]
        return (self.centre[late] + self.spread[late] * shown).clip(self.low[late], self.high[late])

    def errors(self, observation: Array) -> Array:
        """`[tracked series, field]` of `track_record`. The last field is in the series' unit."""
        shape = *observation.shape[:-1], len(self.tracked), len(track_record.FIELDS)
        errors = observation[..., self._place("errors")].reshape(shape).astype(float)
        errors[..., -1] *= self.spread[self.tracked]
        return errors

    def actual(self, observation: Array, following: Array) -> Array:
        """A period's true disturbances, from its observation and that of the next period."""
        values = self._present(observation)
        values[..., self.delayed] = self.previous(following)
        return self._ranges.restore(values)

    def slot(self, observation: Array) -> Array:
        """The period of the day."""
        clock = self.fields["clock"]
        angle = np.arctan2(observation[..., clock.start], observation[..., clock.stop - 1])
        return np.rint(angle * (self.slots / (2 * np.pi))).astype(np.int64) % self.slots

    def discount(self, observation: Array) -> Array:
        """The discount that a step's cost already carries: 1, unless the clock shows one."""
        at = self.fields["clock"].start
        return observation[..., at : at + 1] ** self.shows_discount

    def remaining(self, observation: Array) -> Array:
        """The periods left, this one included."""
        return self._remaining(observation).astype(np.int64)[()]

    def forecast(self, observation: Array) -> Array:
        """The forecasts, `[periods ahead − 1, disturbance]`."""
        return np.ascontiguousarray(self.outlook(observation)[..., 1:, :])

    def outlook(self, observation: Array) -> Array:
        """The present disturbances and then their forecasts, `[periods ahead, disturbance]`."""
        values = self._ranges.order(self._outlook(observation))
        if len(self._outages):
            now = np.array(values[..., 0, :].reshape(-1, values.shape[-1]), order="C")
            slots = np.zeros(len(now), np.int64)
            ahead = self._process.predict(now, slots, self.reach, self._outages)
            values[..., 1:, self._outages] = ahead.reshape(*values.shape[:-2], *ahead.shape[1:])
        return values

    def peak(self, observation: Array) -> Array:
        """The highest purchase so far for each of the scenario's `peaks`, MW."""
        if "peak" not in self._shown:
            return np.zeros((*observation.shape[:-1], 0))
        return self._entries["peak"](observation)

    def period(self, observation: Array) -> Array:
        """A period of the scenario's calendar in which the same charges apply as now and next."""
        for term in self.terms.present:
            if (period := term.period(self._entries, observation)) is not None:
                return period
        return (self.slot(observation) - self._first_slot) % self.slots

    @cached_property
    def _first_slot(self) -> int:
        return int(self.scenario.calendar.slot(0))

    def state(self, observation: Array) -> dict[str, Any]:
        """The terms' entries by name, as a `Dispatcher` takes them."""
        inferred: dict[str, Array] = {}
        if self.extras:
            is_timed = len(self.terms.timed_places) > 0
            timed = self.terms.timed(self.period(observation) if is_timed else None)
            remaining = self.remaining(observation)
            for term in self.terms.present:
                inferred |= term.infer(timed, remaining)
        return inferred | self.entries(observation, self._shown)

    def entries(self, observation: Array, names: Iterable[str]) -> dict[str, Array]:
        """These observed entries of the terms, in physical units."""
        return {name: self._entries[name](observation) for name in names}

    def decode(self, observation: Array) -> Any:
        """Turn one observation, or a batch, back into physical units.

        The result is a named tuple with the fields of `Observation`, then the `extras`, and then
        `previous` and `errors` where the observation has them.
        """
        observation = self.check(observation)
        fields = {name: getattr(self, name)(observation) for name in Observation._fields}
        fields |= self.entries(observation, self.extras)
        late = (name for name in ("previous", "errors") if name in self.fields)
        return _decoded(fields | {name: getattr(self, name)(observation) for name in late})

    def rescaling(self, to: "Observer") -> tuple[Array, Array]:
        """The gain and the offset of each entry that give it the scales of another observer."""
        if to.names[len(to.capacity) :] != self.names[len(self.capacity) :] or to.size != self.size:
            raise NotApplicable(
                f"This agent observes other series than {self.scenario.name} has: it sees "
                f"{to.size} entries, of {', '.join(to.disturbances[:6]) or 'no series'}"
            )
        gain, offset = np.ones(self.size), np.zeros(self.size)
        forecast = np.tile(self.forecasted, self.reach)
        shown = {"disturbance": slice(None), "forecast": forecast, "previous": self.delayed}
        gain[self._place("errors")].reshape(-1, len(track_record.FIELDS))[:, -1] = (
            self.spread / to.spread
        )[self.tracked]
        for field, which in shown.items():
            gain[self._place(field)] = (self.spread / to.spread)[which]
            offset[self._place(field)] = ((self.centre - to.centre) / to.spread)[which]
        gain[self.fields["forecast"]] *= self.damping / to.damping
        offset[self.fields["forecast"]] /= to.damping
        for name, entry in self._shown.items():
            if not entry.relative:
                (centre, spread), (new_centre, new_spread) = entry.scale, to._shown[name].scale
                gain[self.fields[name]] = spread / new_spread
                offset[self.fields[name]] = (centre - new_centre) / new_spread
        return gain, offset

    def convert(self, observation: Array, to: "Observer") -> Array:
        """The same observations, with the disturbances on the scales of another observer."""
        gain, offset = self.rescaling(to)
        return (gain * observation + offset).astype(np.float32)

    def _place(self, field: str) -> slice:
        """That of a field which not every observation has."""
        return self.fields.get(field, slice(0))

    def reader(self, parts: Mapping[str, Any]) -> Reader:
        """What reads some numbers of the terms' entries, end to end: those at `parts[name]`."""
        columns: dict[str, list[Array]] = defaultdict(list)
        for name, at in parts.items():
            entry, place = self._shown[name], np.arange(self.size)[self.fields[name]]
            figures = place, *entry.scale, entry.low, entry.high
            for key, own in zip(("place", "centre", "spread", "low", "high"), figures, strict=True):
                columns[key].append(np.broadcast_to(own, entry.size)[at])
        return Reader(self.size, **{key: np.concatenate(own) for key, own in columns.items()})

    @cached_property
    def _entries(self) -> dict[str, Reader]:
        return {name: self.reader({name: slice(None)}) for name in self._shown}

    @cached_property
    def _remaining(self) -> Reader:
        """Half a period more, so that a whole number is left when the fraction is dropped."""
        place, horizon = np.array(self.fields["remaining"].start), self.scenario.horizon
        return Reader(self.size, place, centre=0.5, spread=horizon, low=0, high=np.inf)

    @cached_property
    def _present(self) -> Reader:
        return self._series_reader(np.arange(self.size)[self.fields["disturbance"]], 1.0)

    @cached_property
    def _outlook(self) -> Reader:
        """An outage has no forecast, so it reads the present in its place."""
        entries = np.arange(self.size)
        place = np.tile(entries[self.fields["disturbance"]], (1 + self.reach, 1))
        shape = self.reach, len(self.forecasted)
        place[1:, self.forecasted] = entries[self.fields["forecast"]].reshape(shape)
        return self._series_reader(place, np.append(1, np.full(self.reach, self.damping))[:, None])

    def _series_reader(self, place: Array, gain: Any) -> Reader:
        ends = {"low": self._ranges.low, "high": self._ranges.high}
        return Reader(self.size, place, gain, centre=self.centre, spread=self.spread, **ends)


def _names(entry: Entry) -> list[str]:
    return [f"{entry.name}/{label}" if label else entry.name for label in entry.labels]
