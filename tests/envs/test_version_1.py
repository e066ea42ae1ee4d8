"""The `-v1` ids: their reward, their endings, and that nothing of the test data shows early."""

import dataclasses
import warnings

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

import storagegym as sg
from helpers import battery_at_prices, trajectory
from storagegym.envs.calibration import usual_prices
from storagegym.envs.registry import CLASSIC

NAMES = [name.removesuffix("-v1") for name in CLASSIC if name.endswith("-v1")]
WEEK = 168


def custom(scenario, version=1, **options):
    return gym.make(f"storagegym/Custom-v{version}", scenario=scenario, **options)


def site(spike=None, forecasts=False):
    """Eight weeks at default bounds. The fourth and the last are for testing."""
    prices, load = np.random.default_rng(0).uniform((0, 1), (100, 2), (8 * WEEK, 2)).T
    if spike is not None:
        prices[3 * WEEK : 4 * WEEK], load[3 * WEEK : 4 * WEEK] = spike, spike / 30
    series = {"price": sg.Recorded(prices, 0.9 * prices if forecasts else None)}
    series["load"] = sg.Recorded(load)
    devices = (
        sg.Market(1, sg.Signal("price"), sg.Signal("price")),
        sg.Load(1, sg.Signal("load")),
        sg.Storage(1, 10, 2),
    )
    return sg.Scenario(sg.Network(), devices, series, horizon=WEEK, forecast_horizon=24)


@pytest.mark.parametrize("name", NAMES)
def test_the_physics_stay_and_the_return_is_the_savings(name):
    """The savings come from the costs of `-v0`, under the same actions and under idle."""
    new, old = (gym.make(f"storagegym/{name}-v{v}", horizon=30) for v in (1, 0))
    ours, theirs = trajectory(new, 2, 30), trajectory(old, 2, 30)
    for key in ("cost", "level", "price", "flow"):
        np.testing.assert_array_equal(ours[key], theirs[key])
    idle = trajectory(old, 2, 30, sg.make_policy("idle", old))["cost"]
    discount = 0.99 ** np.arange(30) if name == "Feeder" else 1
    scale = new.unwrapped.simulator.cost_scale
    assert scale * ours["reward"].sum() == pytest.approx((discount * (idle - ours["cost"])).sum())
    assert 0.1 < np.abs(ours["reward"]).max() < 10


def test_the_shaped_reward_by_hand():
    """Prices of 10 and 50 give a centre near 30 and a spread of 20; at 5 MW the scale is 100."""
    env = custom(battery_at_prices([10, 50, 10, 50]))
    centre, spread = usual_prices(env.unwrapped.scenario)
    assert (centre, spread) == (pytest.approx(30, abs=1), 20)
    env.reset(seed=0)
    rewards = [env.step([action])[1] for action in (1, -1, 1, 0)]
    gains = [5 * (centre - 10), 5 * (50 - centre), 5 * (centre - 10), -5 * centre]
    assert rewards == pytest.approx(np.array(gains) / 100)


def test_a_given_cost_scale_is_kept_and_a_constant_price_still_gives_one():
    flat = battery_at_prices([40, 40])
    assert custom(dataclasses.replace(flat, cost_scale=7)).unwrapped.simulator.cost_scale == 7
    assert custom(flat).unwrapped.simulator.cost_scale == 40 * 5


@pytest.mark.parametrize(
    ("name", "terminated"),
    [("IEEE14-v1", True), ("Feeder-v1", True), ("Star-v1", False), ("IEEE14-v0", False)],
)
def test_an_episode_that_pays_a_settlement_terminates(name, terminated):
    env = gym.make(f"storagegym/{name}", horizon=1)
    env.reset(seed=0)
    assert env.step(0 * env.action_space.sample())[2:4] == (terminated, not terminated)


@pytest.mark.parametrize("forecasts", [False, True])
def test_a_spike_in_a_test_week_changes_nothing_in_training(forecasts):
    """Every start is tried, so some episodes end at the test week and some begin after it."""

    def training(scenario, version):
        envs = gym.make_vec(
            f"storagegym/Custom-v{version}", 2500, scenario=scenario, action_mode="price"
        )
        seen, rewards = [envs.reset(seed=0)[0].sum(axis=1)], []
        for t in range(WEEK):
            observation, reward, *_ = envs.step(np.full((2500, 1), np.sin(t)))
            seen.append(observation.sum(axis=1))
            rewards.append(reward)
        policy, space = sg.make_policy("greedy", envs), envs.single_observation_space
        return np.array(seen), np.round(rewards, 6), policy.price_range, space.low, space.high

    plain, spiked = site(None, forecasts), site(900, forecasts)
    np.testing.assert_equal(training(plain, 1), training(spiked, 1))
    assert sg.make_policy("greedy", spiked).price_range == pytest.approx((-45, 945))  # version 0


@pytest.mark.parametrize("spike", [900, -300])
def test_a_test_value_beyond_the_training_range_reaches_the_policy(spike):
    env = custom(site(spike), split="test")
    observation, _ = env.reset(seed=0)
    assert observation in env.observation_space
    seen = env.unwrapped.observer.decode(observation).disturbance
    assert seen == pytest.approx([spike, spike / 30], rel=1e-6)
    for policy in ("greedy", "mpc"):
        old, new = (
            sg.evaluate(f"Custom-v{v}", policy, 1, scenario=site(spike), horizon=30) for v in (0, 1)
        )
        assert new.mean == pytest.approx(old.mean, rel=1e-3)


def test_observations_convert_between_the_versions():
    old, new = (custom(site(900), version, split="test").unwrapped for version in (0, 1))
    converted = new.observer.convert(new.reset(seed=0)[0], old.observer)
    assert converted == pytest.approx(old.reset(seed=0)[0], abs=1e-5)


@pytest.mark.parametrize("name", ["RTS-v1", "IEEE14-v1"])
def test_the_load_forecast_is_the_load_of_a_day_earlier(name):
    env = gym.make(f"storagegym/{name}", split="test")
    observer = env.unwrapped.observer
    seen = observer.decode(trajectory(env, 0, 24)["observation"])
    loads = [d for d, series in enumerate(observer.disturbances) if series.startswith("load")]
    assert seen.forecast[23][:, loads] == pytest.approx(seen.disturbance[:, loads], rel=1e-5)


@pytest.mark.parametrize("name", ["RTS-v1", "Star-v1", "Reliability-v1"])
def test_the_compact_view_is_a_wrapper(name):
    env = sg.CompactObservation(gym.make(f"storagegym/{name}"))
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.filterwarnings("ignore", ".*different from the unwrapped")
        check_env(env, skip_render_check=True)
    rows, observer = trajectory(env, 0, 50), env.unwrapped.observer
    assert env.observation_space.shape[0] <= 16
    assert all(each in env.observation_space for each in rows["observation"])
    levels = rows["observation"][1:, : len(observer.capacity)]
    assert (levels + 1) / 2 * observer.capacity == pytest.approx(rows["level"][:-1], abs=1e-3)
    with pytest.raises(sg.InputError, match="before any other wrapper"):
        sg.CompactObservation(env)


def test_a_recorded_forecast_is_damped_by_the_root_of_its_length():
    """The forecast is exact, so the next period shows the same value without damping."""
    prices = np.random.default_rng(0).uniform(10, 90, 24 * 20)
    market = sg.Market(1, sg.Signal("price"), sg.Signal("price"))
    series = {"price": sg.Recorded(prices, prices)}
    devices = market, sg.Storage(1, 4, 1)
    scenario = sg.Scenario(sg.Network(), devices, series, horizon=24, forecast_horizon=9)
    env = gym.make("storagegym/Custom-v1", scenario=scenario)
    fields = env.unwrapped.observer.fields
    expected = env.reset(options={"start": 30})[0][fields["forecast"]][0]
    shown = env.step(np.zeros(1, np.float32))[0][fields["disturbance"]][0]
    assert shown == pytest.approx(3 * expected, rel=1e-5)
