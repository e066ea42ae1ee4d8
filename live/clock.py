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

    def parse(self, field: str, time: Any) -> datetime:
        """A `datetime`, a timestamp of pandas or NumPy, or ISO 8601 text, as it is written."""
        try:
            moment = datetime.fromisoformat(str(time).strip())
        except ValueError:
            moment = None
        if moment is None or isinstance(time, int | float):  # 20250131 would pass for a date
            raise InputError(f'{field} must be a time such as "2025-01-31 06:00", not {time!r}')
        if not EARLIEST.year < moment.year < 2200:  # a clock that was never set shows 1970
            raise InputError(f"{field} is in the year {moment.year}, which must be 1971 to 2199")
        return moment.replace(fold=getattr(time, "fold", 0))

    def read(self, field: str, time: Any, latest: datetime | None = None) -> tuple[datetime, str]:
        """That time on the local clock, and what had to be assumed for it, if anything.

        A time that the clock shows twice is settled by the `latest` moment that was decided on.
        """
        moment = self.parse(field, time)
        if self.zone is None:
            return moment, ""
        if moment.tzinfo is not None:
            return moment.astimezone(self.zone), ""
        first, second = (moment.replace(tzinfo=self.zone, fold=fold) for fold in (0, 1))
        apart = self.periods(first, second)
        if apart < 0:
            raise InputError(
                f"{field} is {moment}, which the clock skips in {self.zone} as summer time begins. "
                "If your clock keeps standard time, give the time with its offset"
            )
        if apart == 0:
            return first, ""
        if settled := second if moment.fold else latest and self._following(latest, first, second):
            return settled, ""
        return first, (
            f"{field} is {moment}, which occurs twice in {self.zone} as summer time ends. It is "
            f"taken as the first, {first.isoformat()}. Give the offset to say which."
        )

    def _following(self, latest: datetime, first: datetime, second: datetime) -> datetime | None:
        """Which of two moments comes next after the latest one, if that is clear."""
        start = self.period_of(latest)
        to_first, to_second = (self.periods(start, self.period_of(m)) for m in (first, second))
        if to_first < 0:
            return second
        if to_first == 0 and to_second <= 1:  # the same period again, or the next
            return second if self.periods(latest, first) <= 0 else None
        return first if to_first <= 1 else None

    def shows(self, moment: datetime, stamp: datetime) -> bool:
        """Whether a stamp is of this moment. One without a zone is what the clock then shows."""
        if stamp.tzinfo is None:
            return stamp == moment.replace(tzinfo=None)
        return self.periods(moment, stamp) == 0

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
        return timedelta(0, 3600 * start.hour + 60 * start.minute + start.second) // self.step
