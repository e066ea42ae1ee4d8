"""The figures that an owner asks of a run."""

import math
from typing import NamedTuple

import numpy as np

from ...support.arrays import Array
from ..rollouts.evaluate import years_of_life
from ..sizes.yearly import HOURS
from .exact import billed_months
from .lines import Lines, lines_of
from .run import Run


class OwnerFigures(NamedTuple):
    """Income is the cash that the storage saves or earns. A figure that cannot be had is NaN."""

    per_kw_year: float  # for each kW that the storages can deliver
    cycles_a_year: float
    worst_week: float
    worst_week_from: str
    best_ten_days: float  # their share of the income
    of_foresight: float  # the share of its savings, after the costs that are not cash
    life_used: float
    lifetime: float


def owner_figures(own: Run, without: Run, foreseen: Run | None) -> OwnerFigures:
    """Those of a run, against the run without storage and the one with foresight."""
    scenario, years = own.scenario, len(own.rows) * own.scenario.period / HOURS
    own_lines, lines_without = lines_of(own), lines_of(without)
    storages, income = scenario.storages, _cash(without, lines_without) - _cash(own, own_lines)
    kilowatts = 1000 * sum(each.max_discharge * each.discharge_efficiency for each in storages)
    given = -np.minimum(own.info["power"], 0) / [each.discharge_efficiency for each in storages]
    usable = sum(each.capacity - each.min_level for each in storages)

    day = scenario.calendar.local(own.rows).astype("M8[D]").astype(np.int64)
    by_day = np.bincount(day - day[0], income)
    covered = np.bincount(day - day[0]) >= 0.9 * scenario.slots  # a day may lose an hour
    seven = np.ones(7)
    weeks = np.where(np.convolve(covered, seven) == 7, np.convolve(by_day, seven), np.inf)
    worst, has_week = weeks.argmin(), np.isfinite(weeks).any()

    saved = lines_without.cost - own_lines.cost
    most = lines_without.cost - lines_of(foreseen).cost if foreseen else math.nan
    return OwnerFigures(
        income.sum() / years / kilowatts if kilowatts else math.nan,
        given.sum() * scenario.period / usable / years if usable else math.nan,
        weeks[worst] if has_week else math.nan,
        str(np.datetime64(int(day[0] + worst - 6), "D")) if has_week else "",
        np.sort(by_day)[-10:].sum() / income.sum() if income.sum() > 0 else math.nan,
        saved / most if most > 0 else math.nan,
        own.life_used,
        years_of_life(own.life_used),
    )


def _cash(run: Run, lines: Lines) -> Array:
    """Each period's, with a demand charge or a minimum spread evenly over its month."""
    cash, monthly = lines.total, [*lines.peaks, *(lines.cash.keys() & {"minimum"})]
    for month in billed_months(run.scenario, run.rows):
        charges = sum(lines.cash[name][month.last] for name in monthly)
        cash[month.last] -= charges
        cash[month.periods] += charges / len(cash[month.periods])
    return cash
