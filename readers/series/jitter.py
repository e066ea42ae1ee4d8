"""Stamps that miss the clock's periods by a little, as those of a logger do."""

import numpy as np

from .stamps import DAY
from .table import Table
from .times import Times

_ROUND_STEPS = tuple(
    60 * minutes for minutes in (1, 2, 3, 5, 10, 15, 20, 30, 60, 120, 180, 240, 360, 720, DAY // 60)
)
_SHARE, _MOST = 0.05, 300  # a stamp may miss by this share of a period, and this many seconds


def round_step(seconds: np.ndarray) -> int | None:
    """The round period, such as 15 minutes, that is close to the usual distance of the times."""
    distance = _usual_distance(seconds)
    return next((step for step in _ROUND_STEPS if _is_about(distance, step)), None)


def steady(table: Table, times: Times, given: int | None) -> None:
    """Move stamps that are nearly on the clock's periods onto them.

    Unless the period is `given`, every stamp must be that near. Stamps that all come just before
    the hour stay, since they may be the last moments of their periods.
    """
    step = given or round_step(times.wall)
    if not step or not _is_about(_usual_distance(times.wall), step):
        return
    late = (times.wall + step // 2) % step - step // 2
    near = np.abs(late) <= min(_SHARE * step, _MOST)
    moved = near & (late != 0)
    if not moved.any() or not np.ptp(late) or late[near].max() < 0 or not (given or near.all()):
        return
    times.seconds = times.seconds - np.where(moved, late, 0)
    table.notes.append(
        f"Moved {moved.sum()} stamp(s), by at most {np.abs(late[moved]).max()} s, onto the clock's "
        f"periods of {step / 60:g} min."
    )


def _usual_distance(seconds: np.ndarray) -> float:
    distances = np.diff(np.sort(seconds))
    distances = distances[distances > 0]
    return float(np.median(distances)) if len(distances) else 0.0


def _is_about(distance: float, step: int) -> bool:
    return abs(distance - step) <= 2 * _SHARE * step
