"""The learner of marginal values, against hand-solved cases and dynamic programming."""

import dataclasses

import numpy as np
import pytest

import storagegym as sg
from helpers import battery_at_prices
from storagegym.agents.learner import Learner
from storagegym.agents.marginal.learner import MarginalLearner
from storagegym.agents.recipes import choose_recipe
from storagegym.controllers.learned.loading import make_agent
from storagegym.envs.views.fleet import Inputs, measure_marginal_inputs

QUICK = {"steps": 60_000, "checkpoints": 1, "rollout_steps": 2000, "batch": 128, "layers": [32, 32]}


def fleet(sizes):
    devices = [sg.Storage(1, 4 * mw, mw, None, 0, 1, 0.9, 0.9, initial_level=0) for mw in sizes]
    scenario = battery_at_prices([10] * 6 + [30] * 6 + [90] * 6 + [30] * 6)
    return dataclasses.replace(scenario, devices=(scenario.devices[0], *devices), version=1)


@pytest.mark.slow
@pytest.mark.parametrize(("changes", "kept"), [({}, 0.95), ({"discount": 0.9}, 0.95 * 0.9)])
@pytest.mark.usefixtures("no_summary")
def test_it_learns_the_values_of_a_case_solved_by_hand(changes, kept, tmp_path):
    """A MWh bought at 10 is sold an hour later at 60, with 80% efficiency and 2 of wear."""
    figures = {"charge_rate": 10, "retention": 0.95, "discharge_efficiency": 0.8, "wear_cost": 2}
    scenario = dataclasses.replace(battery_at_prices([10, 60], **figures), version=1, **changes)
    sg.train(scenario, tmp_path, recipe=QUICK | {"steps": 20_000})
    env = sg.vec_env(scenario, 1)
    policy = sg.make_policy(tmp_path, env)
    assert policy.name == "marginal"
    assert policy.value(env.reset()) == pytest.approx(kept * (60 * 0.8 - 2), rel=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["OneBus-v1", "Feeder-v1"])
def test_it_comes_close_to_the_optimum_in_either_mode(name, tmp_path):
    options = {"horizon": 24} | ({"buses": 1} if "Feeder" in name else {})
    trained = sg.train(name, tmp_path, recipe=QUICK, **options)
    idle, ours, best = (sg.evaluate(name, p, **options).mean for p in ("idle", tmp_path, "dp"))
    priced = sg.evaluate(name, tmp_path, action_mode="price", **options).mean
    assert (idle - ours) / (idle - best) > 0.96
    assert (idle - priced) / (idle - best) > 0.85
    assert trained.cost < trained.baselines["idle"] > trained.baselines["mpc"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("algorithm", "recipe", "share"),
    [
        ("marginal", QUICK | {"shared": True}, 0.98),
        (
            "mappo",
            {
                "view": "fleet",
                "gae_lambda": 0.9,
                "steps": 30_000,
                "checkpoints": 3,
                "copies": 16,
                "rollout": 24,
                "batch": 256,
            },
            0.8,
        ),
    ],
)
@pytest.mark.usefixtures("no_summary")
def test_a_shared_network_runs_a_fleet_that_it_has_not_seen(algorithm, recipe, share, tmp_path):
    """By hand: each MWh of capacity is bought at 10 / 0.9 and sold at 90 · 0.9, once a day."""
    sg.train(fleet([1, 2]), tmp_path, algorithm, recipe=recipe)
    profit = -24 * sg.evaluate(fleet([5, 1, 3]), tmp_path, 1).mean
    assert share < profit / (36 * (90 * 0.9 - 10 / 0.9)) < 1 + 1e-6


@pytest.mark.slow
@pytest.mark.usefixtures("no_summary")
def test_it_trains_on_each_value_of_an_option(tmp_path):
    recipe = QUICK | {"steps": 600, "train_on": {"capacity": [50, 100]}}
    sg.train("Arbitrage-v1", tmp_path, recipe=recipe, horizon=6)
    assert np.load(tmp_path / "weights.npz")["storages"] == 0  # it is shared
    with pytest.raises(sg.InputError, match="Unknown option 'colour'"):
        sg.train("Arbitrage-v1", tmp_path / "other", recipe={"train_on": {"colour": [1]}})


@pytest.mark.slow
@pytest.mark.usefixtures("no_summary")
def test_one_that_knows_its_storages_refuses_others(tmp_path):
    sg.train(fleet([1, 2]), tmp_path, recipe=QUICK | {"steps": 100})
    with pytest.raises(sg.NotApplicable, match=r"runs 2 storages.*shared=true"):
        sg.evaluate(fleet([1]), tmp_path)
    with pytest.raises(sg.NotApplicable, match="marginal does not model Reliability's shocks"):
        sg.train("Reliability-v1", tmp_path / "other", "marginal")


def site(*devices, **profiles):
    daily = {name: sg.Profile(np.resize(values, 24)) for name, values in profiles.items()}
    return sg.Scenario(sg.Network(), devices, daily, horizon=4, start="2025-01-01", version=1)


@pytest.mark.slow
@pytest.mark.usefixtures("no_summary")
def test_it_shaves_a_peak_that_was_solved_by_hand(tmp_path):
    """Loads of 2, 2, 8 and 4 MW flatten to 4: the energy costs 160, and the peak 400, not 800."""
    market, load = sg.Market(1, 10, peak_price=100), sg.Load(1, sg.Signal("load"))
    scenario = site(market, load, sg.Storage(1, 10, 5, initial_level=0), load=[2, 2, 8, 4])
    sg.train(scenario, tmp_path, recipe=QUICK)
    assert 4 * sg.evaluate(scenario, tmp_path, 1).mean == pytest.approx(560, rel=0.05)


@pytest.mark.slow
@pytest.mark.usefixtures("no_summary")
def test_it_charges_a_car_for_its_trip_in_the_cheapest_hour(tmp_path):
    """The trip of the last two hours takes 3 MWh. By hand, they are bought at 20, and not at 50."""
    away = {"available": sg.Signal("there"), "use": sg.Signal("there", -1.5, 1.5)}
    car = sg.Storage(1, 6, 4, 0, initial_level=0, shortfall_cost=100, **away)
    scenario = site(sg.Market(1, sg.Signal("price")), car, price=[50, 20, 5, 5], there=[1, 1, 0, 0])
    sg.train(scenario, tmp_path, recipe=QUICK)
    assert 4 * sg.evaluate(scenario, tmp_path, 1).mean == pytest.approx(60, rel=0.05)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["Homes-v1", "Outages-v1"])
@pytest.mark.parametrize("changes", [{}, {"view": "compact"}, {"view": "local"}, {"view": "fleet"}])
def test_every_learner_runs_with_peaks_vehicles_and_outages(name, changes):
    scenario = sg.make_scenario(name, horizon=6)
    algorithm = {None: "marginal", "compact": "ppo"}.get(changes.get("view"), "mappo")
    small = {"steps": 24, "checkpoints": 1, "batch": 8, "layers": [4, 4]}
    small |= {"copies": 2, "rollout": 6} if changes else {}
    recipe = choose_recipe(scenario, algorithm, small | changes)
    learner = (Learner if changes else MarginalLearner)(scenario, recipe, 0)
    before = learner.actor()
    learner.train_leg(0)
    agents = (make_agent(scenario, None, algorithm, each) for each in (before, learner.actor()))
    observation = sg.vec_env(scenario, 2).reset()
    first, second = (agent.value(observation) for agent in agents)
    assert np.isfinite(second).all()
    assert not np.array_equal(first, second)


@pytest.mark.slow
def test_in_the_last_period_a_mwh_is_worth_the_settlement_price():
    """Even untrained, it buys at 30 what is settled at 35, and sells at 40."""
    for price, change in ((30, 5), (40, -5)):
        scenario = battery_at_prices([90, price], initial_level=5)
        scenario = dataclasses.replace(scenario, settlement_price=35, version=1)
        arrays = MarginalLearner(scenario, choose_recipe(scenario, "marginal"), 0).actor()
        env = sg.vec_env(scenario, 1)
        env.reset()
        last = env.step(np.zeros((1, 1)))[0]
        assert make_agent(scenario, None, "marginal", arrays).change(last) == pytest.approx(change)


def lone_market(test_factor, wear=0):
    """Eight weeks of the same day, with prices of 30 and 50. The last two are dearer."""
    prices = np.tile(np.repeat([30.0, 50.0], 12), 56)
    prices[24 * 42 :] *= test_factor
    market = sg.Market(1, sg.Signal("price"), sg.Signal("price"))
    return sg.Scenario(
        sg.Network(),
        (market, sg.Storage(1, 4, 1, initial_level=0, wear_cost=wear)),
        {"price": sg.Recorded(prices, prices)},
        horizon=48,
        forecast_horizon=12,
        test_periods=((24 * 42, len(prices)),),
        version=1,
    )


def test_three_times_the_prices_are_three_times_the_gain_and_look_the_same():
    seen = []
    for scenario in (lone_market(1), lone_market(3)):
        env = sg.vec_env(scenario, 1, split="test")
        seen.append(Inputs(env.observer, measure_marginal_inputs(scenario), False)(env.reset()))
    usual, dear = seen
    assert dear.gain == pytest.approx(3 * usual.gain, rel=1e-5)
    differences = (dear.common - usual.common)[0]
    assert differences[np.abs(differences) > 1e-4] == pytest.approx([np.log(3)], rel=1e-4)


@pytest.mark.slow
@pytest.mark.usefixtures("no_summary")
def test_it_cycles_where_higher_prices_outgrow_the_wear(tmp_path):
    """A cycle's wear of 24 exceeds training's spread of 20, and not the test's of 80."""
    scenario = lone_market(4, wear=12)
    sg.train(scenario, tmp_path, recipe=QUICK)
    by_hand = 4 * (80 - 24) / 24  # an hour
    assert -sg.evaluate(scenario, tmp_path, 1).mean > 0.85 * by_hand


@pytest.mark.slow
@pytest.mark.filterwarnings("error:.*makes no allowance")  # of baselines that nobody asked for
def test_it_spends_a_warranty_on_the_wider_spread(tmp_path):
    """The budget is 2 MWh. By hand, they are bought at 10 and sold at 90, and none at 50."""
    battery = sg.Storage(1, 2, 2, initial_level=0, cycle_limit=6)
    market = sg.Market(1, sg.Signal("price"), sg.Signal("price"))
    scenario = site(market, battery, price=[10, 50, 10, 90])
    sg.train(scenario, tmp_path, recipe=QUICK)
    assert 4 * sg.evaluate(scenario, tmp_path, 1).mean == pytest.approx(-160, rel=0.05)


@pytest.mark.slow
@pytest.mark.usefixtures("no_summary")
def test_it_fills_up_for_a_reserve_that_pays(tmp_path):
    """By hand: its 2 MWh are bought at 10, and each earns 20 in all four hours."""
    market = sg.Market(1, 10, 10)
    scenario = site(market, sg.Storage(1, 2, 2, initial_level=0))
    scenario = dataclasses.replace(scenario, reserves=(sg.Reserve("up", 20, 1),))
    sg.train(scenario, tmp_path, recipe=QUICK)
    assert 4 * sg.evaluate(scenario, tmp_path, 1).mean == pytest.approx(20 - 4 * 40, rel=0.05)


@pytest.mark.slow
@pytest.mark.usefixtures("no_summary")
def test_it_keeps_a_lakes_water_for_the_dear_hours(tmp_path):
    """By hand: of 4 MWh of inflow, 0.5 are sold at 20, lest they overflow, and 3.5 at 80."""
    lake = sg.Storage(1, 1.5, 0, 2, initial_level=0, inflow=1)
    scenario = site(sg.Market(1, sell_price=sg.Signal("price")), lake, price=[20, 10, 80, 80])
    sg.train(scenario, tmp_path, recipe=QUICK)
    assert 4 * sg.evaluate(scenario, tmp_path, 1).mean == pytest.approx(-290, rel=0.01)


@pytest.mark.slow
@pytest.mark.usefixtures("no_summary")
def test_it_shaves_only_the_peak_within_a_window(tmp_path):
    """By hand: it charges 2 MW on top of the unbilled 9, and cuts the billed 6 and 5 to 4."""
    charge = sg.DemandCharge(100, sg.Window(hours=(2, 4)))
    market, load = sg.Market(1, 10, demand_charges=(charge,)), sg.Load(1, sg.Signal("load"))
    scenario = site(market, load, sg.Storage(1, 6, 2, initial_level=0), load=[9, 9, 6, 5])
    sg.train(scenario, tmp_path, recipe=QUICK)
    assert 4 * sg.evaluate(scenario, tmp_path, 1).mean == pytest.approx(290 + 400, rel=0.03)
