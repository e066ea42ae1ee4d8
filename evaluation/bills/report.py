"""A bill beside the one without storage, as a CSV file and a plot."""

from pathlib import Path
from typing import Any

import numpy as np

from ...support.arrays import Array
from ...support.files import atomic, write_text
from ...support.tabular import as_csv
from .run import Run
from .statement import billed_peaks, statement

WITHOUT = "no storage"
_COLOURS = ("0.6", "C0")


def save_csv(path: Path, runs: dict[str, Run]) -> None:
    """A row for each policy and month, with the charges to the cent and the billed peaks."""
    records = []
    for name, run in runs.items():
        peaks = billed_peaks(run)
        for at, (month, row) in enumerate(statement(run).round(2).to_dict("index").items()):
            megawatts = {f"{key}, MW": round(float(mw[at]), 6) for key, mw in peaks.items()}
            records.append({"policy": name, "month": str(month), **row, **megawatts})
    write_text(path, as_csv(records))


def highest_month(run: Run) -> str:
    """The month of the highest purchase, as 2025-07."""
    highest = run.rows[run.purchase.sum(axis=1).argmax()]
    return str(run.scenario.calendar.local([highest]).astype("M8[M]")[0])


def save_plot(path: Path, runs: dict[str, Run], month: str) -> None:
    """Draw a month's purchases, its highest day, and every month's total. The first run is grey."""
    from matplotlib.dates import DateFormatter, DayLocator, HourLocator
    from matplotlib.figure import Figure

    first = next(iter(runs.values()))
    times, bought = _purchases(runs, month)
    highest = max(np.nanmax(np.abs(each)) for each in bought.values())
    scale, unit = (1000, "kW") if highest < 2 else (1, "MW")
    day = times[np.nanargmax(next(iter(bought.values())))].astype("M8[D]")

    figure = Figure((10, 6), layout="constrained")
    figure.suptitle(first.scenario.name, x=0.01, ha="left", size=11, parse_math=False)
    axes: Any = figure.subplot_mosaic([["month", "month"], ["day", "totals"]])
    for (name, power), colour in zip(bought.items(), _COLOURS, strict=True):
        peak = scale * np.nanmax(power)
        style: Any = {"color": colour, "drawstyle": "steps-post"}
        label = f"{name}: peak {peak:,.4g} {unit}".replace("$", r"\$")
        axes["month"].plot(times, scale * power, linewidth=0.8, label=label, **style)
        that_day = (times >= day) & (times <= day + 1)
        axes["day"].plot(times[that_day], scale * power[that_day], linewidth=1.3, **style)
        for key in ("month", "day"):
            axes[key].axhline(peak, color=colour, linestyle="--", linewidth=1)
    axes["month"].xaxis.set(major_locator=DayLocator(), major_formatter=DateFormatter("%d"))
    hours = HourLocator(range(0, 24, 4))
    axes["day"].xaxis.set(major_locator=hours, major_formatter=DateFormatter("%H:%M"))
    for key, title in (
        ("month", f"Purchases in {month}, by day"),
        ("day", f"Its highest day, {day}"),
    ):
        axes[key].set_title(title, size=10)
        axes[key].set_ylabel(f"bought, {unit}")
        axes[key].margins(x=0)
    _draw_totals(axes["totals"], runs)
    for each in axes.values():
        each.spines[["top", "right"]].set_visible(False)
    figure.legend(loc="outside upper right", ncols=2, frameon=False)
    with atomic(path) as scratch:
        figure.savefig(scratch, dpi=90)


def _purchases(runs: dict[str, Run], month: str) -> tuple[Array, dict[str, Array]]:
    """A month's local times, and what each run bought then. It is NaN where nothing is billed."""
    first = next(iter(runs.values()))
    calendar = first.scenario.calendar
    inside = calendar.local(first.rows).astype("M8[M]") == np.datetime64(month)
    rows = first.rows[inside]
    periods = np.arange(rows[0], rows[-1] + 1)
    bought = {name: np.full(len(periods), np.nan) for name in runs}
    for name, run in runs.items():
        bought[name][rows - rows[0]] = run.purchase[inside].sum(axis=1)
    return calendar.local(periods), bought


def _draw_totals(axes: Any, runs: dict[str, Run]) -> None:
    tables = [statement(run) for run in runs.values()]
    places, complete = np.arange(len(tables[0])), tables[0]["complete"]
    for table, shift, colour in zip(tables, (-0.2, 0.2), _COLOURS, strict=True):
        axes.bar(places + shift, table["total"], 0.4, color=colour)
    labels = [f"{month}{'' if whole else '*'}" for month, whole in complete.items()]
    every = -(-len(places) // 12)
    axes.set_xticks(places[::every], labels[::every], size=8, rotation=45, ha="right")
    axes.set_title("Each month's total" + ("" if complete.all() else " (* incomplete)"), size=10)
    axes.set_ylabel("currency")
    axes.yaxis.set_major_formatter("{x:,.0f}")
