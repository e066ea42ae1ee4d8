"""Outages, limits and prices that move: by hand, and against the cvxpy reference."""

import dataclasses
import pickle

import gymnasium as gym
import numpy as np
import pytest

import storagegym as sg
from helpers import eventful_scenario, trajectory
from storagegym.controllers.forecasts import Forecaster
from storagegym.dispatch.dispatcher import Dispatcher
from storagegym.dispatch.reference import reference_dispatch
from storagegym.envs.single import StorageEnv
from storagegym.grid.uncertainty.process import Process


def cases(scenario, dispatcher, count, seed):
    """Disturbances, limits in one direction, values and peaks."""
    rng, storage = np.random.default_rng(seed), dispatcher.storage
    values = Process(scenario.disturbances, scenario.period).path(seed, count)
    shares = rng.choice([0, 0.3, 1], (count, len(storage)))
    level = storage["min_level"] + shares * (storage["capacity"] - storage["min_level"])
    low, high = dispatcher.limits(level, values)
    up, rest = rng.random(low.shape) < 0.5, np.clip(0, low, high)
    limits = np.where(up, rest, low), np.where(up, high, rest)
    peak = rng.choice([0.0, 3, 12], (count, len(scenario.peak_markets)))
    return values, *limits, rng.choice([-30.0, 0, 10, 20, 70], level.shape), peak


@pytest.mark.slow_after(1)
@pytest.mark.parametrize("seed", range(30))
def test_the_cost_equals_the_reference_under_several_outages(seed):
    scenario = eventful_scenario(seed)
    dispatcher = Dispatcher(scenario)
    *given, peak = cases(scenario, dispatcher, 12, seed)
    found = dispatcher.solve(*given, peak=peak)
    for i in (0, 5, 11):
        values, low, high, value = (each[i] for each in given)
        named = dict(zip(scenario.disturbances, values.tolist(), strict=True))
        expected = reference_dispatch(scenario, named, low, high, value, peak[i])
        ours = found.cost[i] / scenario.period - value @ found.change[i]
        assert ours == pytest.approx(expected, rel=1e-6, abs=1e-2)


@pytest.mark.slow
def test_it_agrees_with_the_library_and_forgets_each_topology():
    fallbacks = 0
    for seed in range(100, 160):
        scenario = eventful_scenario(seed, peaks=False)
        fast, slow = Dispatcher(scenario), Dispatcher(scenario, compiled=False)
        given = cases(scenario, fast, 200, seed)[:-1]
        found, last = fast.solve(*given, detail=True), [each[-3:] for each in given]
        ours, theirs = (
            each.cost[-3:] / scenario.period - (last[3] * each.change[-3:]).sum(axis=1)
            for each in (found, slow.solve(*last))
        )
        assert ours == pytest.approx(theirs, rel=1e-6, abs=1e-4), seed
        fresh = Dispatcher(scenario).solve(*last, detail=True)
        np.testing.assert_array_equal(fresh.flow, found.flow[-3:])
        fallbacks += fast.fallbacks
    assert fallbacks <= 12  # of 12,000


@pytest.mark.parametrize("seed", [216, 279, 287, 315])
def test_a_nodal_price_is_the_derivative_of_the_cost_with_its_peaks(seed):
    """Against differences, away from kinks. These shed and congest as they set a peak."""
    scenario, rng = eventful_scenario(seed), np.random.default_rng(0)
    dispatcher, first = Dispatcher(scenario), scenario.storages[0]
    values, low, *_, peak = cases(scenario, dispatcher, 100, seed)
    change, step = rng.uniform(0.01, 0.3, low.shape), 1e-3 * np.eye(low.shape[1])[0]
    less, found, more = (
        dispatcher.solve(values, each, each, peak=peak + 0.7, feasible=False, detail=True)
        for each in (change - step, change, change + step)
    )
    known = np.isfinite(more.cost + less.cost)
    slopes = np.diff([each.cost[known] for each in (less, found, more)], axis=0)
    slopes = (slopes / 1e-3 / scenario.period - first.wear_cost) * first.charge_efficiency
    smooth = np.ptp(slopes, axis=0) < 0.01
    price = found.price[known, scenario.network.index[first.bus]]
    assert smooth.sum() > 20
    assert price[smooth] == pytest.approx(slopes[0, smooth], abs=0.05)


def triangle(shift=0.0, **states):
    """90 MW at bus 3, from units at bus 1 (10 a MWh, 0.9 t) and bus 2 (30 a MWh, 0.4 t)."""
    lines = (
        sg.Line(1, 2, shift=shift),
        sg.Line(2, 3, available=sg.Signal("b")),
        sg.Line(1, 3, rating=80, available=sg.Signal("a")),
    )
    units = sg.Generator(1, cost=10, emissions=0.9), sg.Generator(2, cost=30, emissions=0.4)
    devices = *units, sg.Load(3, 90.0), sg.Storage(3, 40, 20, initial_level=40)
    states = {
        name: each if isinstance(each, sg.Outage) else sg.Profile(np.resize(each, 24))
        for name, each in states.items()
    }
    return sg.Scenario(sg.Network((1, 2, 3), lines), devices, states, horizon=5)


@pytest.mark.parametrize("solver", ["compiled", "library"])
def test_a_triangle_solved_by_hand(solver):
    """Whole; line 1-3 at 50 MW; that line out; line 2-3 out; and bus 3 cut off."""
    env = StorageEnv(
        triangle(a=[1, 0.625, 0, 1, 0], b=[1, 1, 1, 0, 0]), solver=solver, outputs=True
    )
    run = trajectory(env, 0, 5, sg.make_policy("idle", env))
    flows = [[30, 30, 60], [10, 40, 50], [90, 90, 0], [0, 0, 80], [0, 0, 0]]
    assert run["flow"] == pytest.approx(np.array(flows), abs=1e-6)
    outputs = [[90, 0], [60, 30], [90, 0], [80, 0], [0, 0]]
    assert run["generation"] == pytest.approx(np.array(outputs), abs=1e-6)
    assert run["cost"] == pytest.approx([900, 1500, 900, 10_800, 90_000])
    assert run["emissions"] == pytest.approx([81, 66, 81, 72, 0], abs=1e-6)
    assert run["price"][:4, 2] == pytest.approx([10, 50, 10, 1000])
    assert run["available"][1] == pytest.approx([1, 1, 0.625])


def test_a_phase_shifter_drives_a_flow_only_round_a_closed_loop():
    """A degree over three lines of 0.1 per unit drives 100 · (π / 180) / 0.3 MW."""
    env = StorageEnv(triangle(1.0, a=[1, 0, 1], b=[1]))
    flow, loop = trajectory(env, 0, 3, sg.make_policy("idle", env))["flow"], 100 * np.pi / 54
    closed = [30 - loop, 30 - loop, 60 + loop]
    assert flow == pytest.approx(np.array([closed, [90, 90, 0], closed]))
    assert "generation" not in env.step([0])[4]


def test_an_outage_has_its_mean_times_at_any_period():
    """A two-state chain in continuous time: out 20% of it, and mended at the rate 1 / 10."""
    outage = sg.Outage(time_to_failure=40, time_to_repair=10)
    path = Process({"line": outage}, 0.25).path(0, 400_000)[:, 0]
    assert set(path) == {0, 1}
    assert path.mean() == pytest.approx(0.8, abs=0.02)
    assert 0.25 * (path == 0).sum() / (np.diff(path) > 0).sum() == pytest.approx(10, rel=0.08)
    assert outage.forecast(0, 0, 2) == pytest.approx(0.8 * (1 - np.exp([-0.125, -0.25])))
    envs = gym.make_vec("storagegym/Custom-v0", 4000, scenario=triangle(a=outage, b=[1]))
    first = envs.observer.disturbance(envs.reset(seed=0)[0])[:, 0]
    assert first.mean() == pytest.approx(0.8, abs=0.02)


def test_mpc_expects_a_repair_and_no_failure():
    scenario = dataclasses.replace(triangle(a=sg.Outage(3, 2.5), b=[1]), forecast_horizon=4)
    envs = gym.make_vec("storagegym/Custom-v0", 20, scenario=scenario)
    observer, observation = envs.observer, envs.reset(seed=0)[0]
    works = observer.disturbance(observation)[:, 0] == 1
    ahead = Forecaster(scenario, observer, 4).definite(observation)[:, 1:, 0]
    assert {tuple(row) for row in ahead[works]} == {(1, 1, 1, 1)}
    assert {tuple(row) for row in ahead[~works]} == {(0, 0, 1, 1)}
    mean = observer.forecast(observation)[~works][0, :, 0]
    assert mean == pytest.approx(scenario.disturbances["a"].forecast(0, 0, 4))
    assert "forecast/1/a" not in observer.names


@pytest.mark.slow_after(1)
@pytest.mark.parametrize("policy", ["mpc", "sddp", "dp"])
def test_a_planner_keeps_its_energy_for_a_known_outage(policy):
    """By hand: 10 and 20 MWh replace shedding, and the other 10 the MWh that cost 50."""
    scenario = triangle(a=[1, 0.625, 0, 1, 0], b=[1, 1, 1, 0, 0])
    scenario = scenario.with_storages([sg.Storage(3, 40, 0, 20, initial_level=40)])
    best = (104_100 - 30 * 1000 - 10 * 50) / 5
    assert sg.clairvoyant(scenario, 1).mean == pytest.approx(best)
    assert sg.evaluate(scenario, policy, 1).mean == pytest.approx(best, rel=1e-3)


@pytest.mark.slow_after(2)
@pytest.mark.parametrize("seed", [*range(16), 211])
def test_no_policy_beats_the_bound_and_its_plan_replays(seed):
    scenario = eventful_scenario(seed, horizon=8)
    found = sg.clairvoyant(scenario, 2)
    room = 1e-5 * np.abs(found.costs) + 1e-3
    replayed = found.schedule["cost"].mean(axis=1)
    assert replayed - found.measures["slack"] == pytest.approx(found.costs, rel=1e-5, abs=1e-3)
    for policy, mode in (("mpc", "power"), ("greedy", "price"), ("random", "power")):
        assert (sg.evaluate(scenario, policy, 2, action_mode=mode).costs > found.costs - room).all()


@pytest.mark.parametrize("mode", ["power", "price"])
def test_every_form_of_the_environment_gives_the_same_episode(mode):
    scenario = next(s for s in map(eventful_scenario, range(99)) if len(s.features) == 6)
    options = {"action_mode": mode, "outputs": True}
    run = trajectory(single := StorageEnv(scenario, **options), 3, 12)
    envs = gym.make_vec("storagegym/Custom-v0", 5, scenario=scenario, **options)
    agents = sg.parallel_env(scenario, **options)
    envs.reset(seed=0), agents.reset(seed=3)
    for t, action in enumerate(run["action"]):
        assert run["observation"][t] in single.observation_space
        envs = pickle.loads(pickle.dumps(envs))
        batched = envs.step(np.tile(action, (5, 1)))[4]
        seen, *_, infos = agents.step(dict(zip(agents.agents, action[:, None], strict=True)))
        assert all(seen[name] in agents.observation_space(name) for name in seen)
        for key in ("cost", "peak", "shortfall", "available", "emissions", "purchase"):
            np.testing.assert_array_equal(batched[key][3], run[key][t])
            np.testing.assert_array_equal(infos["storage_0"][key], run[key][t])


def test_the_text_and_the_picture_show_a_line_that_is_out():
    frames = {}
    for mode in ("ansi", "rgb_array"):
        for a in (0, 1):
            env = StorageEnv(triangle(a=[a], b=[1]), mode)
            env.reset(), env.step([0])
            frames[mode, a] = env.render()
    assert frames["ansi", 0].splitlines()[2].startswith("Line 1-3")
    assert (frames["ansi", 0].count("out"), frames["ansi", 1].count("out")) == (2, 0)
    black = [(frames["rgb_array", a][60:380].max(axis=2) < 20).sum() for a in (0, 1)]
    assert black[0] > black[1] + 40  # the cross


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: sg.Line(1, 2, available=1.5), "Line 1-2: available must be at most 1"),
        (lambda: sg.Link(1, 2, 5, available=-1), "Link 1-2: available must be at least 0"),
        (lambda: sg.Generator(1, emissions=np.nan), "Generator at bus 1: emissions is NaN"),
        (lambda: sg.Market(1, None, 5, peak_price=9), "Market at bus 1: peak_price .* buy_price"),
        (lambda: sg.Storage(1, 1, 1, rated_at="grid"), "rated_at of Storage at bus 1: 'grid'"),
        (lambda: sg.Storage(1, 1, 1, shortfall_cost=-1), "shortfall_cost must be at least 0"),
        (lambda: sg.Outage(100, 0), "time_to_repair must be above 0"),
        (lambda: triangle(a=[1, 1, 2], b=[1]), "Line 1-3: .* 0 to 1, and 'a' makes it 2 at hour 2"),
        (lambda: triangle(a=[1]), "available of Line 2-3: 'b'"),
        (
            lambda: sg.Scenario(
                sg.Network(),
                [sg.Storage(1, 1, 1, use=sg.Signal("trip"), name="van")],
                {"trip": sg.Recorded([0, 1, 0, -2])},
                horizon=2,
            ),
            "Storage 'van' at bus 1: use must be at least 0, and 'trip' makes it -2 in period 3",
        ),
    ],
)
def test_a_bad_value_is_named_with_its_device_and_period(make, words):
    with pytest.raises(sg.InputError, match=words):
        make()
