"""An operator does on measurements what its policy does in the simulator."""

import json
import shutil
import subprocess
import sys
import warnings
from contextlib import nullcontext
from dataclasses import replace
from functools import cache
from pathlib import Path

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

import storagegym as sg
from storagegym.envs.single import StorageEnv

pytestmark = pytest.mark.filterwarnings(
    "error", "ignore:This policy looks back", "ignore:constant-price makes no allowance"
)
STORED = Path(__file__).parents[1] / "stored"
HORIZON, REACH = 30, 6


@cache
def depot():
    """A battery and a van behind a demand charge. On 31 March, summer time begins too."""
    rng, hours = np.random.default_rng(0), np.arange(24 * 20)
    wave = np.sin(2 * np.pi * hours / 24)
    price = 50 + 30 * wave + rng.normal(0, 8, hours.size)
    load = 2 + 0.8 * np.roll(wave, 5) + rng.uniform(0, 0.6, hours.size)
    series = {
        "price": sg.Recorded(price, price + rng.normal(0, 5, hours.size)),
        "load": sg.Recorded(load, load + rng.normal(0, 0.1, hours.size)),
        "home": sg.Profile([1] * 8 + [0] * 6 + [1] * 10),
    }
    van = {"available": sg.Signal("home"), "use": sg.Signal("home", -0.1, 0.1), "name": "van"}
    by_day = sg.DemandCharge(60, (sg.Window(hours=(3, 23)),))
    devices = (
        sg.Market(1, sg.Signal("price"), sg.Signal("price", 1, -5), 4, 1, demand_charges=(by_day,)),
        sg.Load(1, sg.Signal("load")),
        sg.Storage(1, 4, 1.5, charge_efficiency=0.9, wear_cost=1, name="battery", cycle_limit=1.5),
        sg.Storage(1, 1, 0.4, discharge_efficiency=0.9, **van),
    )
    clock = {"start": "2024-03-15 00:00", "timezone": "Europe/Berlin"}
    episode = {"horizon": HORIZON, "forecast_horizon": REACH, "settlement_price": 50}
    return sg.Scenario(sg.Network(), devices, series, name="Depot", version=1, **clock, **episode)


PPO = {"steps": 512, "checkpoints": 1, "copies": 4, "rollout": 32, "batch": 64, "layers": [8]}
RECIPES = {
    "marginal": ("marginal", {"steps": 2000, "checkpoints": 1, "rollout_steps": 1000}),
    **{mode: ("ppo", PPO | {"action_mode": mode}) for mode in ("power", "price", "relative")},
}


def run_folder(kind, folder):
    """A new agent's run folder. Noise on its weights makes it heed all that it sees."""
    pytest.importorskip("stable_baselines3")
    algorithm, recipe = RECIPES[kind]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("storagegym.agents.train.baselines", lambda *_: nullcontext(lambda _: {}))
        patch.setattr("storagegym.agents.train.draw", lambda *_: None)
        sg.train(depot(), folder, algorithm, recipe=recipe)
    (folder / "curve.csv").unlink()
    (folder / "checkpoint.npz").unlink()
    arrays, rng = dict(np.load(folder / "weights.npz")), np.random.default_rng(0)
    for name in arrays.keys() & {"weight_0", "weight_1", "last"}:
        arrays[name] += rng.normal(0, 0.03 if name == "last" else 0.3, arrays[name].shape)
    np.savez(folder / "weights.npz", **arrays)
    return folder


@pytest.fixture(scope="module")
def entry(tmp_path_factory):
    @cache
    def of(kind):
        return run_folder(kind, tmp_path_factory.mktemp(kind)) if kind in RECIPES else kind

    return of


def measured(scenario, row):
    """What a user would hand over in a period of the recorded data."""
    recorded = {n: d for n, d in scenario.disturbances.items() if isinstance(d, sg.Recorded)}
    ahead = slice(row + 1, row + 1 + scenario.forecast_horizon)
    return {
        "time": scenario.calendar.times([row])[0],
        "values": {name: each.values[row] for name, each in recorded.items()},
        "forecasts": {name: each.forecasts[ahead] for name, each in recorded.items()},
    }


def repeat_episode(scenario, policy, operator, first):
    """The MW of the simulator and of the operator, from the same levels and measurements."""
    policy, state, both = sg.make_policy(policy, scenario), None, []
    env = gym.make(
        "storagegym/Custom-v1", scenario=scenario, action_mode=policy.action_mode, split="test"
    )
    observation, info = env.reset(seed=0, options={"start": first * scenario.period})
    until = scenario.calendar.times([first + scenario.horizon])[0]
    for row in range(first, first + scenario.horizon):
        now, others = measured(scenario, row), {name: info[name] for name in operator.state}
        if (now["time"].day, now["time"].hour) == (1, 0):
            others["peak"] = 0
        decision = operator.decide(level=info["level"], until=until, **now, **others)
        action, state = policy.predict(observation[None], state, np.array([row == first]))
        observation, *_, info = env.step(action[0])
        both.append([info["power"], decision.power])
    return np.swapaxes(both, 0, 1)


@pytest.mark.slow
@pytest.mark.parametrize("kind", [*RECIPES, "mpc"])
def test_it_repeats_the_simulator_with_peaks_vehicles_a_warranty_and_summer_time(kind, entry):
    operator = sg.Operator(entry(kind), None if kind in RECIPES else depot())
    simulated, operated = repeat_episode(depot(), entry(kind), operator, first=24 * 15 + 22)
    assert simulated.std(axis=0).min() > 0.02  # both storages do things
    np.testing.assert_allclose(operated, simulated, atol=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("kind", [*RECIPES, "mpc", "idle", "constant-price+price=50"])
def test_bids_fall_with_the_price_and_a_schedule_keeps_to_the_physics(kind, entry):
    operator = sg.Operator(entry(kind), None if kind in RECIPES else depot())
    now = measured(depot(), 24 * 3 + 5)
    decision = operator.decide(level=[2, 0.5], peak=4, budget=5, **now)
    assert (decision.value is None) == (kind in ("power", "idle"))
    price = now["values"]["price"]  # the site buys, and sets no peak
    for name, power in zip(decision.storages, decision.power, strict=True):
        curve = decision.bids[decision.bids.storage == name]
        assert curve.price.is_monotonic_increasing
        assert curve.power.is_monotonic_decreasing
        most, least = np.interp([price - 1e-3, price + 1e-3], curve.price, curve.power)
        assert least - 1e-4 <= power <= most + 1e-4

    schedule = decision.schedule
    assert list(schedule.index) == list(pd.date_range(now["time"], periods=1 + REACH, freq="h"))
    assert schedule["power"].iloc[0].tolist() == decision.power.tolist()
    battery, van = schedule["power", "battery"], schedule["power", "van"]
    stored = np.where(battery > 0, 0.9 * battery, battery).cumsum()
    assert schedule["level", "battery"].to_numpy() == pytest.approx(2 + stored)
    assert (van[van.index.hour >= 8] == 0).all()


def market(**settings):
    """10 MWh and 5 MW at prices of 0 to 100, with a forecast of three hours."""
    prices = sg.Recorded(np.resize([0.0, 100.0, 40.0], 24 * 8))
    battery = sg.Storage(1, 10, 5, charge_efficiency=0.8, discharge_efficiency=0.9, wear_cost=2)
    devices = sg.Market(1, sg.Signal("price"), sg.Signal("price")), battery
    settings = {"horizon": 24, "forecast_horizon": 3} | settings
    return sg.Scenario(sg.Network(), devices, {"price": prices}, **settings)


def state(hour=0, price=40.0, **changes):
    time = pd.Timestamp("2031-06-01") + pd.Timedelta(hours=hour)
    usual = {"level": 5, "values": {"price": price}, "forecasts": {"price": [40, 40, 40]}}
    return {"time": time, **usual, **changes}


def test_the_bids_of_a_constant_value_are_its_two_break_even_prices():
    """A MWh worth 52 is bought below (52 − 2) · 0.8 = 40 and sold above (52 + 2) / 0.9 = 60."""
    decision = sg.Operator("constant-price", market(), price=52).decide(**state(level=8, price=30))
    assert (decision.power, decision.value) == (pytest.approx([2.5]), pytest.approx([52]))
    corners = [(40, 2.5), (40, 0), (60, 0), (60, -4.5)]
    assert decision.bids[["price", "power"]].to_numpy() == pytest.approx(np.array(corners))


def test_bids_count_the_reserve_that_a_trade_gives_up():
    """A MW sold earns 10 less as reserve, and one bought 10 more: both prices move up by that."""
    scenario = market(reserves=(sg.Reserve("up", 10, duration=0.1),))
    bids = sg.Operator("constant-price", scenario, price=52).decide(**state(level=8)).bids
    powers = np.interp([49.9, 50.1, 69.9, 70.1], bids.price, bids.power)
    assert powers == pytest.approx([2.5, 0, 0, -4.5], abs=1e-4)


def test_mpc_bids_and_plans_as_by_hand():
    """Empty, it buys 6.25 MWh to sell 4.5 at 100. That pays below (90 − 2 − 2) · 0.8 = 68.8."""
    operator = sg.Operator("mpc", market(), final_value=0)
    decision = operator.decide(**state(level=0, price=10, forecasts={"price": [100, 1, 1]}))
    assert decision.schedule["power", "0"].tolist() == pytest.approx([6.25, -4.5, 0, 0])
    powers = np.interp([5, 68.7, 68.9, 100], decision.bids.price, decision.bids.power)
    assert powers == pytest.approx([6.25, 6.25, 0, 0])


@pytest.mark.slow
def test_no_policy_winds_down_unless_an_end_is_given():
    """What is left is worth 90 to the plan, and 0 at the settlement."""
    operator = sg.Operator("mpc", market(horizon=3, settlement_price=0), final_value=90)
    assert [operator.decide(**state(hour, 39)).power[0] for hour in range(30)] == [6.25] * 30
    assert operator.decide(**state(30, until="2031-06-02 07:00")).power == pytest.approx([-4.5])

    day = sg.make_scenario("DayNight-v1", horizon=24, settlement_price=0)
    long = sg.make_scenario("DayNight-v1", horizon=24 * 20, settlement_price=0)
    values = {name: each.forecast(0, 22, 1)[0] for name, each in day.disturbances.items()}
    short, endless = (
        sg.Operator("dp", s).decide("2031-06-01 23:00", 0.5, values) for s in (day, long)
    )
    assert short.value == pytest.approx(endless.value, rel=0.01)
    assert short.value > 0


def test_the_power_stays_within_the_network():
    market_, battery = market().devices
    limited = replace(market(), devices=(replace(market_, buy_limit=1.5), battery))
    decision = sg.Operator(lambda obs: np.ones((len(obs), 1)), limited, action_mode="power").decide(
        **state()
    )
    assert decision.power == pytest.approx([1.5])
    bids = sg.Operator("constant-price", limited, price=52).decide(**state()).bids
    assert bids.power.max() == pytest.approx(1.5)


HOURS = pd.date_range("2031-06-01", periods=3, freq="h")
MISTAKES = {
    "values lacks the series 'price'": {"values": {}},
    "series in values: 'Price'. Did you mean 'price'": {"values": {"Price": 1}},
    "values: 'price' is NaN": {"values": {"price": np.nan}},
    "values: 'price' must be a number, not None": {"values": {"price": None}},
    "values must map each series' name": {"values": [40]},
    "forecasts lacks the series 'price'": {"forecasts": None},
    "'price' is empty. It is for the 3 periods": {"forecasts": {"price": []}},
    "forecasts: 'price': value 2 is NaN": {"forecasts": pd.DataFrame({"price": [1, np.nan, 3]})},
    "forecasts: 'price': value 1 must be a number": {"forecasts": {"price": ["1", "2", "3"]}},
    "where the period of 2031-06-01 01:00:00 is due": {
        "forecasts": pd.DataFrame({"price": 1}, HOURS)
    },
    "where the period of 2031-05-31 21:00:00 is due": {
        "history": pd.DataFrame({"price": 1}, HOURS)
    },
    "storage '0' is 50, outside its range of 0 to 10 MWh": {"level": 50},
    "level: storage '0' is NaN": {"level": [np.nan]},
    "level has 2 numbers": {"level": [1, 2]},
    "Unknown storage in level: 'big'": {"level": {"big": 1}},
    "time must be a time such as": {"time": "01/06/2031"},
    "time must be a time such as .* not 20310601": {"time": 20310601},
    "time is in the year 1970": {"time": "1970-01-01 00:03"},
    "Unknown argument 'peak'": {"peak": 1},
    "until is 2031-06-01, which is not after": {"until": "2031-06-01"},
}


def test_a_mistake_gets_an_error_that_names_it():
    operator = sg.Operator("idle", market())
    for message, changes in MISTAKES.items():
        with pytest.raises(sg.InputError, match=message):
            operator.decide(**state() | changes)
    with pytest.raises(sg.InputError, match="Depot needs peak too, in MW"):
        sg.Operator("idle", depot()).decide(level=[1, 1], **measured(depot(), 0))
    with pytest.raises(sg.InputError, match=r"peak.* -1"):
        sg.Operator("idle", depot()).decide(level=[1, 1], peak=-1, budget=5, **measured(depot(), 0))
    with pytest.raises(sg.InputError, match="'mpc' is no run folder, so it needs a scenario"):
        sg.Operator("mpc")


@pytest.mark.slow
def test_a_schedule_knows_the_window_and_the_month_of_a_demand_charge():
    """Storage charges unless that sets a peak, which counts from 22:00 to 01:00."""
    evening = sg.DemandCharge(1e4, (sg.Window(hours=(22, 24)), sg.Window(hours=(0, 1))))
    market_, _ = market().devices
    devices = replace(market_, demand_charges=(evening,)), sg.Storage(1, 100, 5)
    scenario = replace(market(start="2024-01-01", forecast_horizon=4), devices=devices)
    operator = sg.Operator("constant-price", scenario, price=500)
    for day, expected in ((29, [5, 2, 2, 2, 5]), (30, [5, 2, 2, 0, 5])):
        now = state(time=f"2031-06-{day} 21:00", forecasts={"price": [40] * 4})
        assert operator.decide(**now, peak=2).schedule["power", "0"].tolist() == pytest.approx(
            expected, abs=1e-5
        )


def test_storages_and_series_go_by_name_in_any_order():
    operator, now = sg.Operator("mpc", depot()), measured(depot(), 30)
    plain = operator.decide(level=[3, 0.1], peak=3, budget=5, **now)
    times = pd.date_range(now["time"], periods=1 + REACH, freq="h").tz_convert("UTC")
    values = pd.Series(now["values"]).iloc[::-1]
    forecasts = pd.DataFrame(now["forecasts"], times[1:]).iloc[:, ::-1]
    for level in ({"van": 0.1, "battery": 3}, pd.Series({"van": 0.1, "battery": 3})):
        named = operator.decide(
            times[0] + pd.Timedelta("59min"), level, values, forecasts, peak=3, budget=5
        )
        assert (named.time, *named.power) == (plain.time, *plain.power)


def test_a_value_far_from_the_training_data_gets_a_warning_and_is_not_cut():
    operator = sg.Operator("constant-price", market(), price=500)
    assert not operator.decide(**state(price=120)).notes
    with pytest.warns(UserWarning, match="values: 'price' has the value 9000, .* had 0 to 100"):
        decision = operator.decide(**state(price=9000))
    assert decision.power == pytest.approx([-4.5])
    with pytest.warns(UserWarning, match="forecasts: 'price' has the value -400"):
        operator.decide(**state(forecasts={"price": [1, -400, 1]}))
    with pytest.warns(UserWarning, match="in UTC, and Custom names no zone"):
        operator.decide(**state(time="2031-06-01T05:00Z"))


class Recalls(sg.Controller):
    """Keeps the prices that it has seen, and tells the last four."""

    history = 3

    def predict(self, observation, state=None, episode_start=None, deterministic=True):
        state = state or []
        state.append(round(self.observer.disturbance(observation).item()))
        Recalls.seen = state[-4:]
        return np.zeros((1, 1)), state


def test_history_is_kept_given_and_bridged():
    operator = sg.Operator(Recalls, market())

    def recalled(*arguments, **more):
        with warnings.catch_warnings(action="ignore"):
            decision = operator.decide(**state(*arguments, **more))
        seen = Recalls.seen
        assert len(decision.schedule) == 4
        assert len(decision.bids)
        return seen, " ".join(decision.notes)

    seen, note = recalled(0, 10)
    assert seen == [10]
    assert "looks back 3 periods. It starts as an episode does" in note
    assert recalled(1, 20) == ([10, 20], "")
    assert recalled(1.5, 30) == ([10, 30], "")
    with pytest.raises(sg.InputError):
        recalled(2, 99, level=-1)
    seen, note = recalled(4, 60)
    assert seen == [30, 40, 50, 60]
    assert "2 periods had no decision" in note
    assert "line" in note
    seen, note = recalled(8, 70)
    assert seen == [70]
    assert "3 periods had no decision" in note
    assert "starts as an episode" in note
    seen, note = recalled(2, 80)
    assert seen == [80]
    assert "before that of the last decision" in note
    assert recalled(50, 5, history={"price": [1, 2, 3, 4]}) == ([2, 3, 4, 5], "")
    seen, note = recalled(51, 6, history={"price": [9]})
    assert seen == [9, 6]
    assert "history has 1 periods, and this policy looks back 3" in note


@pytest.mark.slow
def test_a_given_history_does_what_a_day_of_operation_does(entry):
    running, started, fresh = (sg.Operator(entry("relative")) for _ in range(3))
    held = {"level": [2, 0.5], "peak": 3, "budget": 5}
    for row in range(30, 61):
        decision = running.decide(**held, **measured(depot(), row))
    history = {name: depot().disturbances[name].values[:60] for name in ("price", "load")}
    now = held | measured(depot(), 60)
    assert started.decide(**now, history=history).value == pytest.approx(decision.value, 1e-5)
    assert fresh.decide(**now).value != pytest.approx(decision.value, 1e-2)


@pytest.mark.slow
def test_a_run_folder_needs_no_scenario_no_data_and_no_torch(entry, tmp_path):
    now = measured(depot(), 30) | {"level": {"battery": 1, "van": 0.5}, "peak": 3, "budget": 5}
    expected = sg.Operator(entry("marginal"), depot()).decide(**now).to_dict()
    for name in ("recipe.json", "weights.npz", "scenario.json.gz"):
        shutil.copy(entry("marginal") / name, tmp_path)
    text = json.dumps(now | {"time": str(now["time"])}, default=list)
    code = (
        "import sys; sys.modules['torch'] = None; from storagegym.scripts.cli import main; main()"
    )
    words = sys.executable, "-c", code, "decide", tmp_path, "-"
    done = subprocess.run(words, input=text, capture_output=True, text=True)
    assert json.loads(done.stdout) == {"version": 1, **expected}, done.stderr


def test_an_older_run_folder_works_with_its_scenario():
    with pytest.raises(sg.InputError, match="does not describe its scenario"):
        sg.Operator(STORED / "run-1")
    file = STORED / "scenario-1.toml"
    operator, policy = sg.Operator(STORED / "run-1", file), sg.make_policy(STORED / "run-1", file)
    env = StorageEnv(file, action_mode=policy.action_mode)
    observation, _ = env.reset(seed=0)
    seen = env.unwrapped.observer.decode(observation)
    values = dict(zip(operator.series, seen.disturbance, strict=True))
    decision = operator.decide("2031-06-01", seen.level, values)
    assert decision.power == pytest.approx(
        env.step(policy.predict(observation)[0])[-1]["power"], abs=1e-5
    )
