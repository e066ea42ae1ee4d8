"""Values that a file lacks or only implies: empty cells, gaps, and the steps of a running total."""

import numpy as np
import pandas as pd

from ..remarks import WARNING
from .table import Table

Missing = str | float | None
FILL = 'Set missing= to "interpolate", "previous", a number, "keep" (as NaN) or "drop".'
_SMALL_SHARE = 0.05


def fill(table: Table, series: pd.Series, empty: np.ndarray, missing: Missing) -> pd.Series:
    """Deal with NaN as `missing` says. `empty` are the rows whose cell had no value."""
    count = int(series.isna().sum())
    if not count:
        return series
    if count == len(series):
        raise table.error(0, "the column has no values.")
    if missing is None:
        more = f", as in {count - 1} more row(s)" if count > 1 else ""
        raise table.error(empty.min(), f"the value is missing{more}. {FILL}", missing="interpolate")
    done = f"{count} missing value(s), the first at {series.index[series.isna()][0]}"
    if missing == "keep":
        table.notes.append(f"Kept as NaN {done}.")
    elif missing == "drop":
        table.notes.append(f"Dropped {done}.")
        series = series.dropna()
    elif isinstance(missing, str):
        series = (
            series.ffill() if missing == "previous" else series.interpolate(limit_area="inside")
        )
        how = "with the previous value" if missing == "previous" else "by interpolation"
        table.notes.append(f"Filled {how} {done}.")
        if ends := int(series.isna().sum()):
            table.notes.append(f"Of those, dropped {ends} at the ends, which cannot be filled so.")
            series, count = series.dropna(), count - ends
    else:
        table.notes.append(f"Filled with {missing} {done}.")
        series = series.fillna(float(missing))
    if missing not in ("keep", "drop") and (share := count / len(series)) > _SMALL_SHARE:
        table.notes.append(f"{WARNING}Filling gaps made up {share:.0%} of the values.")
    return series


def differences(
    table: Table, total: pd.Series, empty: np.ndarray, missing: Missing, at_ends: bool
) -> pd.Series:
    """What each period adds to a running total, which is read at the periods' starts or ends."""
    if missing in (None, "interpolate"):  # a gap's energy is known, and is spread over it
        total = fill(table, total, empty, missing)
    steps = total.diff().round(9)
    for at in np.flatnonzero(steps < 0)[: int(missing is None)]:
        raise table.error(
            None,
            f"the running total falls from {total.iloc[at - 1]:.10g} to {total.iloc[at]:.10g} at "
            f"{total.index[at]}, as when a meter is reset. That period's value is lost. {FILL}",
            missing="interpolate",
        )
    if len(total) < 2:
        raise table.error(0, "a running total needs at least two readings.")
    table.notes.append("Took the differences of the running total, which are one fewer.")
    steps = steps.where(steps >= 0)
    return fill(table, steps.iloc[1:] if at_ends else steps.shift(-1).iloc[:-1], empty, missing)
