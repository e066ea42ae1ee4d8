"""Write the example's three series. They are made up, each in the style of another publisher."""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy.signal import lfilter

folder, rng = Path(__file__).parent, np.random.default_rng(0)
halves = pd.date_range("2025-03-03", "2025-04-14", freq="30min", tz="Europe/Berlin")[:-1]
hours = halves[::2]


def drift(count, correlation):
    """A standard normal autoregression."""
    return lfilter([(1 - correlation**2) ** 0.5], [1, -correlation], rng.normal(size=count))


def bump(times, hour, width):
    return np.exp(-(((times.hour + times.minute / 60).to_numpy() - hour) ** 2) / (2 * width**2))


def turbine(speed):
    return 1 / (1 + np.exp(0.7 - 1.6 * speed))


demand = 78 + 48 * bump(halves, 10, 3) + 62 * bump(halves, 18.5, 2.2)
demand *= np.where(halves.day_of_week < 5, 1, 0.86) * (1 + 0.03 * drift(len(halves), 0.95))
speed = drift(len(hours), 0.95)
wind, forecast = turbine(speed + 0.35 * drift(len(hours), 0.8)), turbine(speed)
sun = bump(hours, 13, 2.2) * (55 + 25 * drift(len(hours), 0.97))
price = 78 + 35 * bump(hours, 7.5, 1.5) + 60 * bump(hours, 19, 1.7) - sun - 45 * wind
price += 8 * drift(len(hours), 0.7)

dates = {"Date": halves.strftime("%d.%m.%Y"), "Time": halves.strftime("%H:%M")}
pd.DataFrame(dates | {"Demand [MWh]": demand / 2}).to_csv(
    folder / "demand.csv", index=False, sep=";", decimal=",", float_format="%.1f"
)
utc = hours.tz_convert("UTC").strftime("%Y-%m-%d %H:%M")
pd.DataFrame({"time_utc": utc, "actual": wind, "day_ahead": forecast}).to_csv(
    folder / "wind.csv", index=False, float_format="%.2f"
)
pd.DataFrame({"time": hours.strftime("%Y-%m-%d %H:%M"), "price (EUR/MWh)": price}).to_csv(
    folder / "prices.csv", index=False, float_format="%.2f"
)
