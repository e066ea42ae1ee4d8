"""Peak charges and vehicles. Every expected value is worked out by hand."""

import dataclasses

import numpy as np
import pytest

import storagegym as sg
from storagegym.envs.single import StorageEnv


def daily(**series):
    return {name: sg.Profile(np.resize(values, 24)) for name, values in series.items()}


def site(load, *more, size=1.0, period=1.0, limit=np.inf, **battery):
    """A meter at bus 1 with 100 a MWh and 15,000 a MW of peak. A line leads to the site."""
    figures = {"capacity": 2 * size, "charge_rate": 2 * size, "initial_level": 2 * size} | battery
    meter = sg.Market(1, 100, buy_limit=limit, peak_price=15_000, emissions=0.5)
    devices = meter, sg.Load(2, sg.Signal("load", size)), sg.Storage(2, **figures), *more
    network, horizon = sg.Network((1, 2), [sg.Line(1, 2)]), round(len(load) / period)
    return sg.Scenario(network, devices, daily(load=load), horizon=horizon, period=period)


def play(scenario, actions, **options):
    env = StorageEnv(scenario, **options)
    env.reset(seed=0)
    steps = [env.step([action]) for action in actions]
    run = {key: np.array([step[4][key] for step in steps]).squeeze() for key in steps[0][4]}
    seen = np.array([env.observer.peak(step[0]) for step in steps]).squeeze()
    return run | {"seen": seen, "gain": sum(s[1] for s in steps) * env.simulator.cost_scale}


@pytest.mark.parametrize("size", [1, 0.003])
def test_each_period_pays_for_what_it_adds_to_the_peak(size):
    run = play(site([2, 1, 5, 3], size=size), [0, 0, -1, 0], reward="savings")
    assert run["peak"] / size == pytest.approx([2, 2, 3, 3])
    assert run["seen"] == pytest.approx(run["peak"], rel=1e-6)
    assert run["cost"] / size == pytest.approx([30_200, 100, 15_300, 300])
    assert run["price"][:3, 1] == pytest.approx([15_100, 100, 15_100])
    assert run["emissions"] / size == pytest.approx([1, 0.5, 1.5, 1.5])
    assert not run["shed"].any()  # though that costs only 1,000 a MWh
    assert run["gain"] / size == pytest.approx(2 * 15_100)  # idle storage has its own peak, of 5


@pytest.mark.parametrize("period", [1, 0.25])
@pytest.mark.parametrize("size", [1, 0.003])
def test_the_bound_and_mpc_find_the_lowest_bill(period, size):
    """The battery's 2 MWh take the last two hours, of 5 and 3 MW, down to 3 MW."""
    scenario, bill = site([2, 1, 5, 3], period=period, size=size), size * (3 * 15_000 + 9 * 100)
    found = sg.clairvoyant(scenario, 1)
    assert found.mean * scenario.horizon == pytest.approx(bill)
    assert found.measures["slack"] == 0
    assert sg.evaluate(scenario, "mpc", 1).mean * scenario.horizon == pytest.approx(bill, 1e-5)


@pytest.mark.parametrize("efficiency", [1, 0.9])
def test_a_policy_shaves_the_peak_in_price_mode(efficiency):
    """It lets the first hour set a peak of 3 MW, and then defends that."""
    scenario = site([3, 1, 4.5, 3], discharge_efficiency=efficiency)
    assert play(scenario, [1, 0.6, 0.6, 0.6], action_mode="price")["peak"] == pytest.approx([3] * 4)
    # A value that cannot outbid the peak price spends the battery in the first hour.
    assert play(scenario, [0.5] * 4, action_mode="price")["peak"][-1] > 4


def test_a_controllers_value_means_the_same_in_both_modes():
    class Threshold(sg.Controller):
        def value(self, observation):
            return np.where(self.observer.peak(observation) < 2.5, 16_000.0, 500.0)

    scenario = site([3, 1, 4.5, 3], initial_level=1.5)
    for mode in ("power", "price"):
        cost = sg.evaluate(scenario, Threshold(scenario, mode), 1).mean
        assert 4 * cost == pytest.approx(3.5 * 15_000 + 100 * (3.5 + 1 + 3.5 + 3.5), 1e-5)


@pytest.mark.parametrize(("mode", "action"), [("power", -0.5), ("price", -1)])
def test_only_what_cannot_be_served_is_shed(mode, action):
    """Of 5 MW, the meter gives its 3 and the battery 1. More of either would spare shedding."""
    run = play(site([5, 1], limit=3, initial_level=1), [action, 0], action_mode=mode)
    assert (run["shed"][0], run["peak"][0]) == pytest.approx((1, 3))
    assert (run["cost"][0], run["price"][0, 1]) == pytest.approx((45_000 + 300 + 1000, 1000))


def test_nor_is_more_shed_so_that_the_battery_can_hold_the_peak():
    """Either the 1.5 MWh or the meter's last MW could go. The dispatch and the bound use both."""
    scenario, bill = site([5, 1], limit=3, initial_level=1.5, charge_rate=4), 45_000 + 400 + 500
    assert play(scenario, [0.6, -1], action_mode="price")["cost"].sum() == pytest.approx(bill)
    assert 2 * sg.clairvoyant(scenario, 1).mean == pytest.approx(bill)


def test_no_load_is_shed_to_charge_at_the_peak_price():
    run = play(site([2, 1], limit=3, initial_level=0), [1, 0], action_mode="price")
    assert (run["shed"][0], run["power"][0]) == pytest.approx((0, 1))


def test_a_load_worth_less_than_the_energy_is_still_dropped():
    """And one worth more is served, whatever it adds to the peak."""
    flexible = sg.Load(2, 1.0, lost_load=60), sg.Load(2, 0.5, lost_load=120)
    scenario = site([2, 2], *flexible, capacity=0, initial_level=0)
    bill = 2.5 * 15_000 + 2 * (250 + 60)
    assert play(scenario, [0, 0])["cost"].sum() == pytest.approx(bill)
    assert 2 * sg.clairvoyant(scenario, 1).mean == pytest.approx(bill)


def commuter(trip=4, shortfall_cost=500, **more):
    """10 MWh from 2, charging 3 MW. It is away in hours 2 and 3, and uses `trip` MW in each."""
    away = {"available": sg.Signal("home"), "use": sg.Signal("home", -trip, trip)}
    car = sg.Storage(1, 10, 3, initial_level=2, **away, shortfall_cost=shortfall_cost, **more)
    devices = sg.Market(1, sg.Signal("price"), sg.Signal("price")), car
    series = daily(home=[1, 1, 0, 0, 1], price=[20, 50, 5, 5, 90])
    return sg.Scenario(sg.Network(), devices, series, horizon=5)


def test_a_trip_takes_energy_and_what_is_missing_is_paid_for():
    run = play(commuter(), [1, 0, 1, -1, -1])
    assert run["level"] == pytest.approx([5, 5, 1, 0, 0])
    assert run["power"] == pytest.approx([3, 0, 0, 0, 0])
    assert run["shortfall"] == pytest.approx([0, 0, 0, 3, 0])
    assert run["cost"] == pytest.approx([60, 0, 0, 1500, 0])


@pytest.mark.parametrize(
    ("figures", "cost"),
    [
        ({}, 60 + 150),  # it charges all it can
        ({"trip": 5}, 60 + 150 + 2 * 500),  # which is 2 MWh too little
        # It sells 3 MWh at 50 and falls short by 8, for it cannot keep energy for the 90.
        ({"shortfall_cost": 10}, 20 - 150 + 80),
    ],
)
def test_the_bound_plans_for_the_trip(figures, cost):
    found = sg.clairvoyant(commuter(**figures), 1)
    assert (5 * found.mean, found.measures["slack"][0]) == (pytest.approx(cost), 0)
    if "shortfall_cost" not in figures:
        assert 5 * sg.evaluate(commuter(**figures), "mpc", 1).mean == pytest.approx(cost, 1e-5)


def test_a_charge_that_is_due_may_be_met_in_its_own_period():
    """4 MWh are due in the only hour: 2 from the level, and 2 of the 3 that can be charged."""
    scenario = commuter().with_storages([sg.Storage(1, 10, 3, initial_level=2, use=4)])
    run = play(dataclasses.replace(scenario, horizon=3), [1, -1, 0])
    assert run["level"] == pytest.approx([1, 0, 0])
    assert run["shortfall"] == pytest.approx([0, 3, 4])  # and nothing is sold that is needed
    assert run["cost"] == pytest.approx([60, 3000, 4000])


def test_a_rating_at_the_bus_limits_the_power_there():
    losses = {"charge_efficiency": 0.93, "discharge_efficiency": 0.9}
    for side, powers in (("bus", [1, -1]), ("level", [1 / 0.93, -0.9])):
        scenario = commuter().with_storages([sg.Storage(1, 10, 1, **losses, rated_at=side)])
        assert play(scenario, [1, -1])["power"] == pytest.approx(powers)
        assert sg.clairvoyant(scenario, 1).schedule["power"].min() == pytest.approx(powers[1])


@pytest.mark.parametrize("policy", ["sddp", "dp"])
def test_what_is_not_modelled_is_refused(policy):
    for scenario, words in ((site([1, 2]), "peak price"), (commuter(), "can be away")):
        with pytest.raises(sg.NotApplicable, match=words):
            sg.make_policy(policy, scenario)
