"""Timestamps as periods of a scenario, at any date."""

from datetime import UTC, datetime, timedelta
from typing import Any

from ..grid.scenario import Scenario
from ..support.errors import InputError

EARLIEST = datetime(1970, 1, 1)


class Clock:
    """A scenario's periods on its local clock. Without a zone, times are read as they stand."""

    def __init__(self, scenario: Scenario) -> None:
        self.zone = scenario.calendar.zone
        self.step = timedelta(seconds=round(3600 * scenario.period))

    def read(self, field: str, time: Any) -> datetime:
        """A `datetime`, a timestamp of pandas or NumPy, or ISO 8601 text, on the local clock."""
        try:
            moment = datetime.fromisoformat(str(time).strip())
        except ValueError:
            moment = None
        if moment is None or isinstance(time, int | float):  # 20250131 would pass for a date
            raise InputError(f'{field} must be a time such as "2025-01-31 06:00", not {time!r}')
        if not EARLIEST.year < moment.year < 2200:  # a clock that was never set shows 1970
            raise InputError(f"{field} is in the year {moment.year}, which must be 1971 to 2199")
        if moment.tzinfo is None:
            return moment.replace(tzinfo=self.zone, fold=getattr(time, "fold", 0))
        return moment if self.zone is None else moment.astimezone(self.zone)

    def period_of(self, moment: datetime) -> datetime:
        """The start of the period in which a moment lies."""
        midnight = moment.replace(hour=0, minute=0, second=0, microsecond=0)
        into_period = (moment - midnight) % self.step  # on the wall clock
        return (moment - into_period).replace(fold=moment.fold)

    def after(self, start: datetime, periods: int) -> datetime:
        """The start of the period that many later, across any change of the clock."""
        if start.tzinfo is None:
            return start + periods * self.step
        return (start.astimezone(UTC) + periods * self.step).astimezone(start.tzinfo)

    def periods(self, first: datetime, last: datetime) -> float:
        """How many periods pass from one moment to another."""
        if first.tzinfo is None or last.tzinfo is None:
            return (last.replace(tzinfo=None) - first.replace(tzinfo=None)) / self.step
        return (last.astimezone(UTC) - first.astimezone(UTC)) / self.step

    def slot(self, start: datetime) -> int:
        """The period of the day."""
        return timedelta(hours=start.hour, minutes=start.minute, seconds=start.second) // self.step
