"""Trading a price whose forecast errs: the blind plan, and those that learn how far to trust it."""

import json
from dataclasses import replace

import numpy as np
import pytest

import storagegym as sg
from helpers import trajectory
from markets import market, score
from storagegym.controllers.learned.price_plan import PricePlan
from storagegym.controllers.steadiest import steadiest
from storagegym.controllers.training import TrainingEpisodes
from storagegym.dispatch.dispatcher import Dispatcher
from storagegym.envs.single import StorageEnv
from storagegym.envs.views.expected import Expected, measure_errors
from storagegym.leaderboard.verification import verify


def actions(scenario, policy):
    env = StorageEnv(scenario, split="test")
    policy, state, taken = sg.make_policy(policy, env), None, []
    observation, _ = env.reset(seed=0)
    for _ in range(scenario.horizon):
        action, state = policy.predict(observation, state)
        observation, *_ = env.step(action)
        taken.append(action)
    return np.array(taken)


@pytest.mark.parametrize("delay", [0, 1])
def test_the_blind_plan_acts_alike_whatever_the_real_price_is(delay):
    one, other = (actions(market(kind, delay), "forecast-plan") for kind in ("lasts", "fades"))
    assert one == pytest.approx(other, abs=1e-4)
    assert np.abs(one).mean() > 0.1


def test_mpc_without_a_delay_does_follow_the_real_price():
    one, other = (actions(market(kind, 0), "mpc") for kind in ("lasts", "fades"))
    assert np.abs(one - other).mean() > 0.3


def test_the_blind_plan_needs_a_given_forecast():
    with pytest.raises(sg.NotApplicable, match="no series of Texas has one"):
        sg.make_policy("forecast-plan", "Texas-v1")


def test_the_expected_price_holds_a_gap_that_comes_each_day():
    scenario = market("comes at noon")
    env = StorageEnv(scenario, split="test")
    seen = trajectory(env, 0, 24)["observation"]
    expected = Expected(env.observer, measure_errors(scenario, True))(seen)[:, 0, 0]
    gap = expected - env.observer.disturbance(seen)[:, 0]
    assert gap[12] > 40
    assert np.abs(np.delete(gap, 12)).mean() < 3


def test_a_price_takers_values_are_those_worked_out_by_hand():
    """It moves half its range in an hour. Prices of 80 and 30 are to come, and nothing after."""
    scenario = market("fades", battery=sg.Storage(1, 2, 1), settlement_price=0).public()
    prices = np.array([[[80.0, 30.0]]])
    [[curve]] = PricePlan(Dispatcher(scenario))(prices, prices, np.array([2]))
    assert curve[:8] == pytest.approx([80] * 8)
    assert curve[9:16] == pytest.approx([30] * 7)


def test_the_steadiest_setting_is_not_the_one_that_wins_a_single_wild_season():
    data = TrainingEpisodes("the test", market("fades")).in_order(4)  # idle storage costs 0 there
    savings = np.array([[100, 90], [1, 2], [1, 2], [1, 2]])
    assert savings.sum(axis=0).argmax() == 0
    assert steadiest(data, -savings) == 1


@pytest.mark.slow
def test_tuned_mpc_learns_to_trust_a_price_whose_gap_fades():
    scenario = market("fades", delay=0)
    policy = sg.make_policy("mpc-tuned+futures=1", scenario)
    assert policy.parameters["trust"] >= 0.75
    assert score(scenario, policy) > score(scenario, "forecast-plan") + 0.3


@pytest.mark.slow
def test_under_a_delay_tuned_mpc_expects_what_the_forecast_always_misses():
    scenario = market("comes at noon")
    assert score(scenario, "mpc-tuned+futures=1") > score(scenario, "forecast-plan") + 0.2


@pytest.mark.slow
@pytest.mark.usefixtures("no_summary")
def test_marginal_learns_which_kind_of_market_it_is_in(tmp_path):
    trusts = {}
    for kind in ("lasts", "fades"):
        scenario, run = market(kind), tmp_path / kind
        sg.train(scenario, run, recipe={"steps": 40_000, "checkpoints": 1})
        policy = sg.make_policy(run, scenario)
        trusts[kind] = float(policy.arrays["trust"])
        assert policy.action_mode == "bids"
        assert score(scenario, run) > score(scenario, "forecast-plan") - 0.02
    assert trusts["lasts"] < 0.5 <= trusts["fades"]


@pytest.mark.slow
@pytest.mark.usefixtures("no_summary", "no_chart")
def test_under_a_delay_a_relative_agent_is_tested_as_it_was_trained(tmp_path):
    scenario = market("fades")
    sg.train(scenario, tmp_path, "ppo", recipe={"steps": 512, "copies": 8, "checkpoints": 1})
    board = sg.compare(scenario, {"ppo": tmp_path, "mpc": "mpc"}, jobs=0)
    modes = board.table().set_index("policy")["action_mode"]
    assert (modes["ppo"], modes["mpc"]) == ("relative", "power")
    assert "Mode" in repr(board)


@pytest.mark.slow
def test_older_results_of_tuned_mpc_are_verified_with_its_older_behaviour(tmp_path):
    """They do not say in which mode they ran."""
    board = sg.compare("RealTime-v1", {"mpc-tuned": "mpc-tuned+trust=1"}, 1, horizon=8, jobs=0)
    stored = json.loads(board._json()) | {"version": 3}
    [run] = stored["scenarios"]["RealTime-v1"]["policies"]["mpc-tuned"]
    run["entry"] = "mpc-tuned"
    del run["action_mode"]
    (tmp_path / "results.json").write_text(json.dumps(stored))
    [check] = verify(sg.Leaderboard.read(tmp_path), only=["mpc-tuned"], jobs=0)
    assert (check.outcome, check.difference) == ("reproduces", 0)


def test_an_agent_sees_the_late_values_of_its_own_series_alone():
    homes = sg.make_scenario("Homes-v1")
    late = {name: replace(homes.disturbances[name], delay=1) for name in ("load_1", "load_4")}
    env = sg.parallel_env(replace(homes, disturbances=homes.disturbances | late))
    names = env.views.names(0)
    assert {"previous/load_1", "errors/last/load_1"} <= set(names)
    assert not [name for name in names if name.endswith("load_4")]
