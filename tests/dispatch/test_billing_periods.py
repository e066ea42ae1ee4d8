"""Demand charges by month and window, fixed charges, and the rule for standby generators."""

import dataclasses
import pickle

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest

import storagegym as sg
from storagegym.envs.calibration import make_simulator
from storagegym.envs.simulation.simulator import Settings
from storagegym.grid.money.billing import DemandCharge, Window

AFTERNOONS = Window(days="weekdays", hours=(12, 18))
CHARGES = DemandCharge(900, name="flat"), DemandCharge(1500, AFTERNOONS, name="on-peak")


def site(start, hours, *more, seed=0, horizon=None, zone="America/Chicago", **market):
    load = np.random.default_rng(seed).uniform(1, 3, hours)
    market = {"demand_charges": CHARGES} | market
    battery = sg.Storage(1, 3, 1, charge_efficiency=0.9, initial_level=1)
    devices = sg.Market(1, 100, **market), sg.Load(1, sg.Signal("load")), battery, *more
    return sg.Scenario(
        sg.Network(), devices, {"load": sg.Recorded(load, load)}, horizon=horizon or hours,
        start=start, timezone=zone, test_periods=((0, hours),), version=0,
    )  # fmt: skip


def table(scenario):
    """The load by local time, and each charge's hours, by pandas alone."""
    load = scenario.disturbances["load"].values
    times = pd.date_range(scenario.start, periods=len(load), freq="h", tz=scenario.timezone)
    on_peak = (times.day_of_week < 5) & (times.hour >= 12) & (times.hour < 18)
    return pd.DataFrame({"load": load, "month": times.month, "on_peak": on_peak}, times)


def rest(scenario, options=None, **settings):
    """The observations before each period, and the info after it, under idle storage."""
    simulator = make_simulator(scenario, Settings(split="test", accounts=True, **settings), None)
    seen, results = [simulator.reset(0, options)[0]], []
    for _ in range(scenario.horizon):
        observation, row = simulator.step([0.0])
        seen.append(observation)
        results.append(row)
    return np.array(seen[:-1]), simulator.info(np.array(results)), simulator.observer


def test_each_month_bills_its_own_peaks_across_a_change_of_the_clock():
    scenario = site("2024-02-01", 24 * (29 + 31) - 1, fixed_charge=70, daily_charge=2)
    seen, info, observer = rest(scenario)
    hours = table(scenario).assign(cost=info["cost"])
    for (_, month), days in zip(hours.groupby("month"), (29, 31), strict=True):
        peaks = 900 * month.load.max() + 1500 * month.load[month.on_peak].max()
        assert month.cost.sum() == pytest.approx(100 * month.load.sum() + peaks + 70 + 2 * days)
    energy, _, _, fixed, *_ = info["accounts"].sum(axis=0)
    assert (energy, fixed) == pytest.approx((100 * hours.load.sum(), 2 * 70 + 2 * 60))

    shown, march = observer.decode(seen), 24 * 29
    assert shown.window[:, 1].tolist() == hours.on_peak.tolist()
    assert shown.billing_left[[0, 24, march], 0] == pytest.approx([1, 28 / 29, 1])
    assert shown.peak[march].tolist() == [0, 0]
    assert info["peak"][march - 1].min() > 2
    assert observer.period(seen).tolist() == list(range(len(seen)))
    assert observer.state(seen)["peak_hours"][march].tolist() == [24 * 31 - 1, 21 * 6]
    assert all(map(observer.space().contains, seen))
    assert pickle.loads(pickle.dumps(shown))._fields == shown._fields


def test_an_episode_starts_from_a_peak_that_is_already_incurred():
    scenario = site("2025-01-31 12:00", 24, demand_charges=CHARGES[:1], peak_price=50)
    seen, info, observer = rest(scenario, {"peak": [0, 2.5]})
    load = table(scenario).load.to_numpy()
    assert observer.peak(seen[0]) == pytest.approx([0, 2.5], abs=1e-6)
    paid = 50 * load.max() + 900 * (load[:12].max() - 2.5) + 900 * load[12:].max()
    assert info["accounts"][:, 2].sum() == pytest.approx(paid)
    with pytest.raises(sg.InputError, match="peak must be at least 0"):
        rest(scenario, {"peak": -1})


def test_the_date_is_right_years_after_the_data():
    public = site("2025-01-01", 48, horizon=2).public()
    simulator = make_simulator(dataclasses.replace(public, cost_scale=1), Settings(), 1)
    for time, counts in (("2032-02-27 17:00", 1), ("2032-02-28 17:00", 0)):  # a Friday, a Saturday
        seen = simulator.impose(public.calendar.period_at(time), {}, np.array([2.0]), 1)
        state = simulator.observer.state(seen)
        assert state["window"].tolist() == [[1, counts]]
        assert state["billing_left"][0, 0] * 29 * 24 == pytest.approx(31 + 24 * counts)
        assert simulator.info(simulator.step([[0.0]])[1])["cost"] == 200 + 1800 + 3000 * counts


def test_the_bound_is_that_of_a_program_of_our_own():
    scenario = site("2025-01-29", 24 * 7, fixed_charge=31 * 24)
    hours = table(scenario)
    charge, discharge = cp.Variable((2, len(hours)), nonneg=True)
    level, bought = 1 + cp.cumsum(charge - discharge), hours.load.to_numpy() + charge / 0.9
    bought = bought - discharge
    cost = 100 * cp.sum(bought) + 3 * 24 + 4 * 24 * 31 / 28
    for month in (1, 2):
        own = (hours.month == month).to_numpy()
        cost += 900 * cp.max(bought[own]) + 1500 * cp.max(bought[own & hours.on_peak.to_numpy()])
    limits = [charge <= 1, discharge <= 1, level >= 0, level <= 3, bought >= 0]
    least = cp.Problem(cp.Minimize(cost), limits).solve(solver=cp.CLARABEL)
    found = sg.clairvoyant(scenario=scenario, starts=[0])
    assert found.mean * scenario.horizon == pytest.approx(least, rel=1e-7)
    assert found.measures["slack"] == 0
    january = bought.value[: 3 * 24]
    assert found.schedule["peak"][0, 3 * 24 - 1, 0] == pytest.approx(january.max(), rel=1e-5)


def test_an_episode_that_steps_over_a_gap_keeps_to_the_months_of_its_data():
    whole = site("2025-01-30", 24 * 5, horizon=48, demand_charges=CHARGES[:1])
    scenario = dataclasses.replace(whole, test_periods=((0, 24), (72, 96)))
    load = table(whole).load.to_numpy()
    paid = 900 * (load[:24].max() + load[72:96].max())
    assert rest(scenario)[1]["accounts"][:, 2].sum() == pytest.approx(paid)
    assert sg.clairvoyant(scenario).measures["slack"] == 0


def flat_site(*generators, horizon=720, **market):
    meter = sg.Market(1, 100, peak_price=18_000, **market)
    devices = meter, sg.Load(1, 1.0), sg.Storage(1, 1, 1), *generators
    return sg.Scenario(sg.Network(), devices, horizon=horizon)


def test_a_generator_holds_a_peak_only_where_that_pays_over_the_hours_left():
    standby = sg.Generator(1, 2, cost=450)
    assert sg.evaluate(flat_site(standby), "idle", 1).mean == pytest.approx(100 + 18_000 / 720)
    # 350 a MWh more for 48 hours is less than the peak's 18,000.
    _, info, _ = rest(flat_site(standby, horizon=48))
    assert info["cost"] == pytest.approx(450)
    assert info["price"] == pytest.approx(450)
    # A second market is standby supply too.
    assert sg.evaluate(flat_site(sg.Market(1, 450)), "idle", 1).mean == pytest.approx(125)


def test_a_generator_still_serves_what_the_meter_cannot():
    _, info, _ = rest(flat_site(sg.Generator(1, 2, cost=450), buy_limit=0.75))
    assert (info["cost"][0], info["shed"][0]) == pytest.approx((0.75 * 18_100 + 0.25 * 450, 0))
    assert info["price"][0] == pytest.approx(450, rel=1e-6)


@pytest.mark.parametrize("seed", range(12))
def test_one_more_generator_never_raises_the_bill_of_idle_storage(seed):
    """With one generator, prices move and it may fail. With more, prices are constant."""
    rng, several = np.random.default_rng(seed), seed % 2
    base = site("2025-01-28", 24 * 8, seed=seed, peak_price=rng.choice([0, 400]))
    series = {
        "price": sg.Profile(rng.uniform(60, 140, 24)),
        "fuel": sg.Gaussian(1, 0.1, low=0.8, high=1.2),
        "works": sg.Outage(30, 5),
    }
    meter = dataclasses.replace(base.devices[0], buy_price=100 if several else sg.Signal("price"))

    def bill(units):
        devices = meter, *base.devices[1:], *units
        scenario = dataclasses.replace(
            base, devices=devices, disturbances=base.disturbances | series
        )
        return rest(scenario)[1]["cost"].sum()

    def unit():
        size, cost = rng.uniform(0.1, 2), rng.choice([90, 105, 120, 160, 400])
        if several:
            return sg.Generator(1, size, cost, rng.choice([0, 10]))
        cost, works = rng.choice([cost, sg.Signal("fuel", cost)]), [1, 1, sg.Signal("works")]
        return sg.Generator(1, size, cost, available=rng.choice(works))

    owned = [unit() for _ in range(several * 2)]
    before = bill(owned)
    for _ in range(4):
        assert bill([*owned, unit()]) <= before * (1 + 1e-8)


def test_a_recorded_share_of_0_is_decoded_as_0():
    works = sg.Recorded(np.tile([0.0] * 5 + [1.0] * 19, 8))
    unit = sg.Generator(1, 100, 20, available=sg.Signal("works"))
    devices = sg.Market(1, 100), unit, sg.Load(1, 50), sg.Storage(1, 40, 10)
    scenario = sg.Scenario(
        sg.Network(), devices, {"works": works}, horizon=24, forecast_horizon=12, version=1
    )
    seen, _, observer = rest(scenario)
    for shares in (observer.disturbance(seen), observer.forecast(seen)):
        assert shares.min() >= 0
        assert shares.max() <= 1
    # The storage's 20 MWh save the market's price, and then it has nothing dearer to save.
    idle = (5 * 50 * 100 + 19 * 50 * 20) / 24
    assert sg.evaluate(scenario, "mpc", 1).mean == pytest.approx(idle - 20 * 100 / 24, rel=1e-5)


def test_a_forecast_is_shown_over_the_root_of_its_reach_and_decoded_whole():
    price = np.random.default_rng(0).uniform(10, 90, 24 * 8)
    devices = sg.Market(1, sg.Signal("price")), sg.Storage(1, 1, 1)
    scenario = sg.Scenario(
        sg.Network(), devices, {"price": sg.Recorded(price, price)},
        horizon=12, forecast_horizon=9, version=1,
    )  # fmt: skip
    seen, _, observer = rest(scenario, {"start": 150})
    present = seen[:, observer.fields["disturbance"]].ravel()
    assert seen[0, observer.fields["forecast"]] == pytest.approx(present[1:10] / 3, abs=1e-6)
    assert observer.forecast(seen[0]).ravel() == pytest.approx(price[151:160], rel=1e-6)
    # Version 0 has no damping, and other scales.
    seen_there, _, there = rest(dataclasses.replace(scenario, version=0), {"start": 150})
    assert observer.convert(seen, there) == pytest.approx(seen_there, abs=1e-5)
    assert there.convert(seen_there, observer) == pytest.approx(seen, abs=1e-5)
