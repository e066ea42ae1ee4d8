"""The long jobs that users wait for, mostly on made-up data.

It runs as a script, on this release or an earlier one, so it imports only public names. Each job
first runs in a small form, which imports and compiles what it needs.
"""

import os
import sys
import tempfile
import time
import tracemalloc
import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import gymnasium
import numpy as np
import pandas as pd
from scipy.signal import lfilter

import storagegym as sg

_DATA = Path(__file__).parents[2] / "envs" / "scenarios" / "data"
_DAY, _MONTH = 96, 30 * 96  # quarter hours
_SITE = """
version = 1
horizon = {horizon}
forecast_horizon = {day}
settlement_price = 0
{test}

[series.demand]
file = "site.csv"
column = "demand"
forecast = "expected"

[series.price]
file = "site.csv"
column = "price"
forecast = "price"

[[load]]
demand = "demand"

[[market]]
buy_price = "price"
{charges}

[[storage]]
capacity = 0.2
charge_rate = 0.05
charge_efficiency = 0.95
discharge_efficiency = 0.95
"""
_PEAK_PRICE = "peak_price = 12_000"
_DEMAND_CHARGES = """demand_charges = [
    { price = 12_000 },
    { price = 8_000, months = "jun-sep", days = "weekdays", hours = [12, 18] },
]"""
_WARRANTY_AND_RESERVES = """cycle_limit = 0.5

[[reserve]]
direction = "up"
price = 8
duration = 1

[[reserve]]
direction = "down"
price = 3
duration = 0.5
"""


def _noise(count: int, memory: float, size: float, seed: int) -> Any:
    """An autoregression of order 1."""
    return lfilter([1], [1, -memory], np.random.default_rng(seed).normal(0, size, count))


def trader(weeks: int, hours: int) -> Any:
    """One battery at a market with five-minute prices, and a day-ahead forecast of them."""
    hour = np.arange(weeks * 168 * 12) / 12
    daily = 40 + 14 * np.sin((hour - 12) * np.pi / 12) + 10 * np.sin((hour - 4) * np.pi / 6)
    day_ahead = daily + _noise(len(hour), 0.997, 0.9, seed=0)
    real_time = day_ahead + _noise(len(hour), 0.7, 8, seed=1)
    price = sg.Signal("price")
    battery = sg.Storage(1, 200, 100, charge_efficiency=0.93, discharge_efficiency=0.93)
    return sg.Scenario(
        sg.Network(),
        (sg.Market(1, price, price), battery),
        {"price": sg.Recorded(real_time, day_ahead)},
        period=1 / 12,
        horizon=12 * hours,
        forecast_horizon=12 * 24,
        settlement_price=40,
        version=1,
    )


def site(folder: Path, days: int, horizon: int, charges: str, test: str = "") -> Path:
    """The scenario file of a workshop with a time-of-use tariff, metered every 15 minutes."""
    times = pd.date_range("2022-01-01", periods=days * _DAY, freq="15min", name="time")
    hour = np.asarray(times.hour + times.minute / 60)
    expected = 0.06 + 0.11 * (times.day_of_week < 5) * np.exp(-(((hour - 13) / 3.5) ** 2))
    demand = expected + _noise(len(times), 0.8, 0.003, seed=0)
    price = np.where((hour >= 8) & (hour < 20), 280, 160)
    table = pd.DataFrame({"demand": demand, "expected": expected, "price": price}, times)
    table.round(5).to_csv(folder / "site.csv")
    text = _SITE.format(horizon=horizon, day=_DAY, charges=charges, test=test and f"test = {test}")
    (folder / "site.toml").write_text(text, "utf-8")
    return folder / "site.toml"


def _cpu_time() -> float:
    """Of this process and its finished workers."""
    return time.process_time() + os.times().children_user + os.times().children_system


def _spent(job: Callable[[], float]) -> tuple[float, float]:
    began = _cpu_time()
    cost = job()
    return _cpu_time() - began, cost


def _decision(scenario: Any, episodes: int = 1) -> tuple[float, float]:
    seconds, cost = _spent(lambda: sg.evaluate(scenario, "mpc", episodes).mean)
    return seconds / (episodes * scenario.horizon), cost


def _train(source: Any, folder: Path, small: bool) -> Any:
    recipe = {"steps": 200, "checkpoints": 1} if small else None
    return sg.train(source, folder / "run", "marginal", recipe=recipe)


def _billed_year(folder: Path, small: bool) -> Path:
    """A year of test data, after a year of training data."""
    if small:
        return site(folder, 9, 8, _DEMAND_CHARGES, "2022-01-09")
    return site(folder, 730, _MONTH, _DEMAND_CHARGES, "2023-01-01")


def trading(folder: Path, small: bool) -> tuple[float, float]:
    return _decision(trader(1, 1) if small else trader(8, 168))


def trading_year(folder: Path, small: bool) -> tuple[float, float]:
    """13 episodes of three days run side by side, as a year's 13 test weeks do."""
    return _decision(trader(1, 1)) if small else _decision(trader(52, 72), 13)


def fleet_100(folder: Path, small: bool) -> tuple[float, float]:
    return _decision(sg.make_scenario("Fleet-v1", storages=3 if small else 100, horizon=36))


def fleet_1000(folder: Path, small: bool) -> tuple[float, float]:
    return _decision(sg.make_scenario("Fleet-v1", storages=3 if small else 1000, horizon=36))


def sizing(folder: Path, small: bool) -> tuple[float, float]:
    path = site(folder, 2, 8, _PEAK_PRICE) if small else site(folder, 365, _MONTH, _PEAK_PRICE)
    return _spent(lambda: sg.size_storage(path, "clairvoyant", 0.8).operating_cost)


def learning(folder: Path, small: bool) -> tuple[float, float]:
    scenario = trader(1, 1) if small else trader(156, 168)
    return _spent(lambda: sg.evaluate(scenario, _train(scenario, folder, small).folder).mean)


def bill(folder: Path, small: bool) -> tuple[float, float]:
    path = _billed_year(folder, small)
    return _spent(lambda: sg.bill(path, "mpc")["total"].sum())


def _bill_of(folder: Path, days: int, policy: str = "mpc", tables: str = "") -> tuple[float, float]:
    """The bill of a site, whose file ends with these `tables`."""
    path = site(folder, 7 + days, 8, _DEMAND_CHARGES, "2022-01-08")
    path.write_text(path.read_text("utf-8") + tables, "utf-8")
    return _spent(lambda: sg.bill(path, policy)["total"].sum())


def bill_36(folder: Path, small: bool) -> tuple[float, float]:
    return _bill_of(folder, 1 if small else 36)


def bill_360(folder: Path, small: bool) -> tuple[float, float]:
    return _bill_of(folder, 1 if small else 360)


def _memory_of(job: Callable[[Path, bool], Any], folder: Path, small: bool) -> tuple[float, float]:
    """The most bytes that Python and NumPy hold, in place of the seconds."""
    tracemalloc.start()
    try:
        job(folder, small)
        return tracemalloc.get_traced_memory()[1], 0.0
    finally:
        tracemalloc.stop()


memory_36, memory_360 = partial(_memory_of, bill_36), partial(_memory_of, bill_360)


def cart_pole(folder: Path, small: bool) -> tuple[float, float]:
    env = gymnasium.make("CartPole-v1")
    actions = np.random.default_rng(0).integers(2, size=10 if small else 200_000).tolist()
    env.reset(seed=0)
    began = _cpu_time()
    for action in actions:
        if any(env.step(action)[2:4]):
            env.reset()
    return (_cpu_time() - began) / len(actions), 0.0


def sizing_usual(folder: Path, small: bool) -> tuple[float, float]:
    path = (
        site(folder, 2, 8, _DEMAND_CHARGES) if small else site(folder, 365, _MONTH, _DEMAND_CHARGES)
    )
    return _spent(lambda: sg.size_storage(path, "clairvoyant", investment=3e5).operating_cost)


def tuning(folder: Path, small: bool) -> tuple[float, float]:
    """`RealTime-v1` as an earlier release can state it: no delay, and no time of issue."""
    hourly = pd.read_csv(_DATA / "hub_day_ahead.csv.gz")["day_ahead"]
    prices = pd.read_csv(_DATA / "hub_real_time.csv.gz")["real_time"].to_numpy()
    week, count = 7 * _DAY, 6 * _DAY if small else len(prices)
    series = sg.Recorded(prices[:count], hourly.to_numpy().repeat(4)[:count])
    scenario = replace(
        trader(1, 1), disturbances={"price": series}, period=0.25, forecast_horizon=44,
        horizon=8 if small else week, test_periods=((count - 8 if small else 52 * week, count),),
    )  # fmt: skip
    return _spent(lambda: sg.evaluate(scenario, "mpc-tuned").mean)


def many_agents(folder: Path, small: bool) -> tuple[float, float]:
    env, episodes = sg.parallel_env("Homes-v1"), 1 if small else 20
    actions = {agent: np.full(1, 0.1, np.float32) for agent in env.possible_agents}
    began = _cpu_time()
    for seed in range(episodes):
        env.reset(seed=seed)
        while env.agents:
            env.step(actions)
    return (_cpu_time() - began) / (episodes * env.scenario.horizon), 0.0


def foresight_36(folder: Path, small: bool) -> tuple[float, float]:
    return _bill_of(folder, 1 if small else 36, "clairvoyant", _WARRANTY_AND_RESERVES)


def foresight_360(folder: Path, small: bool) -> tuple[float, float]:
    return _bill_of(folder, 1 if small else 360, "clairvoyant", _WARRANTY_AND_RESERVES)


def bill_learning(folder: Path, small: bool) -> tuple[float, float]:
    path = _billed_year(folder, small)
    return _spent(lambda: _train(path, folder, small).cost)


def operating(folder: Path, small: bool) -> tuple[float, float]:
    operator = sg.Operator(sg.pretrained("RTS-v1"))
    scenario, count = operator.scenario, 1 if small else 200
    values = {name: np.mean(scenario.span(sg.Signal(name))) for name in operator.series}
    forecasts = {name: np.full(operator.forecast_horizon, each) for name, each in values.items()}
    level = [storage.start for storage in scenario.storages]
    hours = pd.date_range("2026-01-01", periods=count, freq="h")
    began = _cpu_time()
    for hour in hours:
        operator.decide(hour, level, values, forecasts)
    return (_cpu_time() - began) / count, 0.0


def _run(name: str, small: bool) -> tuple[float, float]:
    with tempfile.TemporaryDirectory() as folder:
        return globals()[name](Path(folder), small)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for line in sys.stdin:  # a line names a job and its size, and gets CPU seconds and a cost
        name, size = line.split()
        answer = _run(name, small=True)
        print(*(answer if size == "small" else _run(name, small=False)), flush=True)
