"""The simulator, set to a reading: what a policy sees there, and what its action comes to."""

from dataclasses import replace
from datetime import datetime
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..dispatch.dispatcher import Dispatcher
from ..dispatch.sloped import SlopedOffers
from ..dispatch.terms.dates import CYCLE
from ..dispatch.terms.level import level_change, storage_table
from ..envs.actions.intent import Blocks
from ..envs.observations.known import known_entries
from ..envs.observations.observer import Observer
from ..envs.simulation.network import NetworkSimulator
from ..envs.simulation.simulator import Scales, Settings
from ..grid.devices import unique_names
from ..grid.scenario import Scenario
from ..grid.uncertainty.disturbances import Outage, Withheld
from ..grid.uncertainty.process import Process
from ..support.arrays import Array
from .awards import Awards
from .clock import EARLIEST, Clock
from .readings import Reading


class Outcome(NamedTuple):
    """A period after its dispatch. The arrays have an entry for each storage."""

    power: Array  # MW drawn from the bus
    level: Array  # MWh at the period's end
    price: Array  # at the bus
    state: dict[str, Array]  # of the other terms as the next period begins, perhaps in a new month
    reserves: Array  # [product] MW


class Plant:
    """Runs single periods of a scenario's public description, at any date.

    Attributes:
        states: For each kind of state beyond the levels, its unit and the labels of its entries.
    """

    def __init__(self, scenario: Scenario, clock: Clock) -> None:
        self.scenario, self.observer, self._clock = scenario, Observer(scenario), clock
        storages = scenario.storages
        self.storage_names = unique_names(storages)
        self.product_names = unique_names(scenario.reserves)
        self._gain = 1 / (self.observer.damping * self.observer.spread)  # of a forecast
        self._storages = storage_table(scenario)
        self._observed: Reading | None = None
        self._awards: Awards | None = None
        self._buses = np.array([scenario.network.index[each.bus] for each in storages])
        # The simulator counts the hours that the wall clock shows, so summer time is no matter.
        start = EARLIEST.isoformat() if scenario.calendar.dated else None
        self._on_wall_clock = replace(scenario, start=start, timezone=None, first_hour=0.0)
        self._simulators: dict[str, NetworkSimulator] = {}
        self.states = self._simulator("power").state_options

    def observe(self, reading: Reading) -> Array:
        """The observation that the environment would give."""
        observer, ahead = self.observer, self.observer.forecasted
        observation, self._observed = self._set("power", reading), reading
        forecast = (reading.series[1:] - observer.centre) * self._gain
        observation[observer.fields["forecast"]] = forecast.take(ahead, axis=1).ravel()
        for name, numbers in self._dated_entries(reading.time).items():
            centre, spread = observer.extras[name].scale or (0, 1)
            observation[observer.fields[name]] = (numbers - centre) / spread
        if reading.record is not None:
            self._show_record(observation, reading.series[0], *reading.record)
        return observation

    def _show_record(self, observation: Array, now: Array, past: Array, forecasts: Array) -> None:
        """Write what a delay leaves known of the present, and how the forecasts have erred."""
        observer, late = self.observer, self.observer.delayed
        values, forecasts = np.vstack([past, now]), np.vstack([forecasts, now])
        if late.size:
            previous = past[-1] if len(past) else forecasts[0]
            shown = (np.array([previous, forecasts[-2]]) - observer.centre) / observer.spread
            observation[observer.fields["previous"]] = shown[0, late]
            observation[observer.fields["disturbance"]][late] = shown[1, late]
        for d in observer.tracked.tolist():
            places, shown = known_entries(observer, d, values[:, d], forecasts[:, d])
            observation[places] = shown[-2]

    def carry_out(self, reading: Reading, action: Array, action_mode: str) -> Outcome:
        """Dispatch the period, within the storages' and the network's limits and any awards."""
        outcome = self._step(reading, action, action_mode)
        if (held := reading.awards) is None:
            return outcome
        if self._awards is None or not np.array_equal(self._awards.held, held):
            self._awards = Awards(self.scenario, held)
        state, wanted = {"level": reading.level, **reading.state}, self.change_for(outcome.power)
        change, reserves = self._awards.keep(wanted, reading.series[0], state)
        if change is not wanted:
            outcome = self.make(reading._replace(awards=None), change)
        return outcome._replace(reserves=reserves)

    def _step(self, reading: Reading, action: Array, action_mode: str) -> Outcome:
        if self._observed is not reading or action_mode != "power":  # else it is set already
            self._set(action_mode, reading)
        simulator, self._observed = self._simulator(action_mode), None
        following, results = simulator.step(action)
        info, state = simulator.info(results), self.observer.entries(following, self.states)
        price, reserves = info["price"][self._buses], info.get("reserve", np.zeros(0))
        return Outcome(info["power"], info["level"], price, state, reserves)

    def open_cycles(self, before: Reading, level: Array) -> Array:
        """Those that are left when the levels have gone straight from a reading's to these."""
        dispatcher, state = self._dispatcher, {"level": before.level, **before.state}
        moved = level - dispatcher.storage["retention"] * before.level
        drain = dispatcher.data(before.series[:1]).drain if dispatcher.needs_values else 0
        change = moved / self.scenario.period + drain
        return dispatcher.after(change, before.series[:1], **state)["open_cycles"][0]

    def with_terms(self, reading: Reading, value: Array) -> Blocks:
        """An offer of these values in blocks, each with its ageing and the reserves it gives up."""
        values = reading.series[:1]
        state = {name: x[None] for name, x in {"level": reading.level, **reading.state}.items()}
        low, high = self._dispatcher.limits(values=values, **state)
        added = self._offers.added(values, low, high, state)
        return Blocks(self._offers.widths(low, high), value + added)

    @cached_property
    def _offers(self) -> SlopedOffers:
        return SlopedOffers(self.scenario)

    @cached_property
    def _dispatcher(self) -> Dispatcher:
        return Dispatcher(self.scenario)

    def make(self, reading: Reading, change: Array) -> Outcome:
        """Dispatch the period around these changes of the levels, MW."""
        return self.carry_out(reading, self._simulator("power").mode.express(change), "power")

    def change_for(self, power: Array) -> Array:
        """The changes of the levels that draw these MW at the buses."""
        return level_change(self._storages, power)

    def carried_on(self, reading: Reading) -> Array:
        """`[period, disturbance]`: a schedule's periods, and the forecast of the last of them.

        Beyond the forecast, a recorded series repeats its last day, and a random one follows its
        distribution. What is out of service stays so. Without a forecast, the schedule is of a day
        if all series have distributions.
        """
        scenario, known = self.scenario, reading.series
        reach, kinds = len(known) - 1, list(scenario.disturbances.values())
        recorded = np.array([isinstance(each, Withheld) for each in kinds], dtype=bool)
        outages = np.array([isinstance(each, Outage) for each in kinds], dtype=bool)
        more = reach if reach or recorded.any() else scenario.slots - 1

        last_day = known[-scenario.slots :] if len(known) >= scenario.slots else known[-1:]
        later = last_day[np.arange(more) % len(last_day)]
        if more and not recorded.all():
            process = Process(scenario.disturbances, scenario.period, reach + more)
            slot, which = np.array([self._clock.slot(reading.time)]), np.flatnonzero(~recorded)
            expected = process.predict(known[:1], slot, reach + more, which.astype(np.uint32))
            later[:, which] = expected[0, reach:]
        path = np.vstack([known, later])
        path[:, outages] = known[0, outages]
        return path

    def _dated_entries(self, time: datetime) -> dict[str, Array]:
        """What is observed of the date, on a calendar whose months gain and lose summer time."""
        calendar = self.scenario.calendar
        if not calendar.dated or calendar.zone is None:
            return {}
        while (period := calendar.period_at(time)) < 0:
            time = time.replace(year=time.year + CYCLE)
        entries = self.observer.terms.timed(np.array(period))
        return {name: each for name, each in entries.items() if name in self.observer.extras}

    def _simulator(self, action_mode: str) -> NetworkSimulator:
        if action_mode not in self._simulators:
            settings = Settings(action_mode, reward="cost")
            self._simulators[action_mode] = NetworkSimulator(
                self._on_wall_clock, settings, None, Scales()
            )
        return self._simulators[action_mode]

    def _set(self, action_mode: str, reading: Reading) -> Array:
        """Put a simulator in that state. Its observation is right but for the forecast."""
        self._observed = None
        scenario, state = self.scenario, {"level": reading.level, **reading.state}
        period = (reading.time.replace(tzinfo=None) - EARLIEST) // self._clock.step
        period = period if scenario.calendar.dated else period % scenario.slots
        left = reading.remaining or scenario.horizon
        return self._simulator(action_mode).impose(period, state, reading.series[0], left)
