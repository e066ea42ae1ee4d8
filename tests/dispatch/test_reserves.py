"""Reserves, against figures worked out by hand and against programs of our own in cvxpy."""

import dataclasses

import cvxpy as cp
import numpy as np
import pytest
from scipy.optimize import linprog

import storagegym as sg
from storagegym.dispatch.dispatcher import Dispatcher
from storagegym.envs.single import StorageEnv
from storagegym.grid.money.reserves import Reserve

NONE = np.zeros((1, 0))


def market(reserves, *storages, price=30, **settings):
    devices = sg.Market(1, price, price), *storages
    return sg.Scenario(sg.Network(), devices, reserves=reserves, **settings)


def first_info(scenario, action, **options):
    env = StorageEnv(scenario, accounts=True, **options)
    env.reset(seed=0)
    return env.step(np.atleast_1d(action))[4]


@pytest.mark.parametrize(
    ("action", "up", "down"),
    [
        (0, 4 * 0.8 / 2, 2 / 0.9),  # up by its energy, and down by its rate
        (1, 5 * 0.8 / 2, 0),
        (-1, 0, 2 / 0.9 + 2 * 0.8),
    ],
)
def test_a_storage_is_paid_for_the_headroom_that_it_has_left(action, up, down):
    battery = sg.Storage(1, 11, 2, 2, 1, 1, 0.9, 0.8, initial_level=5)
    reserves = Reserve("up", 7, 2), Reserve("down", 3, 1), Reserve("down", -1, 0.25)
    info = first_info(market(reserves, battery, period=0.5), action)
    assert info["reserve"] == pytest.approx([up, down, 0])
    assert info["accounts"][1] == pytest.approx(-0.5 * (7 * up + 3 * down))
    assert info["cost"] == pytest.approx(0.5 * (30 * info["power"][0] - 7 * up - 3 * down))


def random_case(seed, count):
    """Storages, and products with various durations, limits and sellers."""
    rng = np.random.default_rng(seed)
    storages = [
        sg.Storage(
            1, 4, *rng.uniform(0.5, 3, 2), 0, 1, *rng.choice([1, 0.85], 2), rng.choice([0, 2]),
            rng.uniform(0, 4), name=f"s{s}",
        )
        for s in range(count)
    ]  # fmt: skip
    reserves = [
        Reserve(
            rng.choice(["up", "down"]), rng.uniform(-5, 40), rng.choice([0.5, 1, 1, 3]),
            rng.choice([np.inf, 0.6, 2]), rng.choice([None, None, "s0"]),
        )
        for _ in range(rng.integers(1, 6))
    ]  # fmt: skip
    return storages, reserves


def best_income(storages, reserves, change):
    """The most that the headroom earns in an hour, as a linear program."""
    rows, tops = [], []
    for s, (each, u) in enumerate(zip(storages, change, strict=True)):
        up, down, level = each.charge_efficiency, each.discharge_efficiency, each.start + u
        draw = u / up if u > 0 else u * down
        headroom = {
            "up": (each.max_discharge * down + draw, level * down),
            "down": (each.max_charge / up - draw, (each.capacity - level) / up),
        }
        for direction, (power, energy) in headroom.items():
            own = np.outer([r.direction == direction for r in reserves], np.eye(len(storages))[s])
            rows += [own, own * np.array([[r.duration] for r in reserves])]
            tops += [max(power, 0), max(energy, 0)]
    for k, reserve in enumerate(reserves):
        rows.append(np.outer(np.eye(len(reserves))[k], np.ones(len(storages))))
        tops.append(min(reserve.limit, 1e6))
    sells = [not r.storages or s.name in r.storages for r in reserves for s in storages]
    prices = np.repeat([r.price for r in reserves], len(storages)) * sells
    return -linprog(-prices, np.reshape(rows, (len(rows), -1)), tops).fun


def test_no_megawatt_is_sold_twice_and_the_rest_is_sold_for_the_most():
    for seed in range(40):
        storages, reserves = random_case(seed, 1 + seed % 3)
        dispatcher = Dispatcher(market(reserves, *storages))
        level = np.array([[each.start for each in storages]])
        change = np.random.default_rng(seed).uniform(*dispatcher.limits(level))
        income = dispatcher.reserve_income(level, change, NONE)[0]
        assert income == pytest.approx(best_income(storages, reserves, change[0]), abs=1e-8), seed


@pytest.mark.parametrize("count", [1, 2])
def test_in_price_mode_no_change_does_better_than_the_one_chosen(count):
    """The market's price rises in steps, so the storages move it. Two share no reserve's limit."""
    for seed in range(40):
        storages, reserves = random_case(seed, count)
        if count > 1:
            reserves = [dataclasses.replace(each, limit=np.inf) for each in reserves]
        steps = sg.Market(1, 30, 28, buy_steps=[(0.7, 9)], sell_steps=[(0.5, 9)])
        dispatcher = Dispatcher(sg.Scenario(sg.Network(), (steps, *storages), reserves=reserves))
        level = np.array([[each.start for each in storages]])
        low, high = dispatcher.limits(level)
        value = np.random.default_rng(seed).uniform(0, 70, count)
        chosen = dispatcher.solve(NONE, low, high, value, level=level).change
        axes = np.linspace(low[0], high[0], 400 if count == 1 else 40).T
        tried = np.vstack([chosen, np.stack(np.meshgrid(*axes), -1).reshape(-1, count)])
        nothing = np.zeros((len(tried), 0))
        objective = dispatcher.solve(nothing, tried, tried).cost - tried @ value
        objective -= dispatcher.reserve_income(level.repeat(len(tried), 0), tried, nothing)
        assert objective[0] <= objective.min() + 1e-6, seed


def test_a_storage_holds_back_energy_that_earns_more_as_a_reserve():
    """Selling gains 30 − 22 a MWh. Of its 2 MW, it keeps the 0.5 for which the reserve pays 10."""
    battery = sg.Storage(1, 10, 2)
    scenario = market([Reserve("up", 10, 1, limit=0.5)], battery, price_range=(0, 44))
    info = first_info(scenario, 0, action_mode="price")
    assert (info["power"][0], info["reserve"][0]) == pytest.approx((-1.5, 0.5))


def test_the_bound_is_that_of_a_program_of_our_own():
    rng = np.random.default_rng(1)
    prices = {"energy": rng.uniform(20, 90, 24), "up": rng.uniform(-3, 15, 24)}
    storages = sg.Storage(1, 6, 2, 3, 1, 1, 0.9, 0.95, 1, name="big"), sg.Storage(1, 2, 1)
    reserves = (
        Reserve("up", sg.Signal("up"), 2, limit=1.5),
        Reserve("up", 4, 0.5, storages="big"),
        Reserve("down", 5, 1),
    )
    scenario = market(
        reserves, *storages, price=sg.Signal("energy"), horizon=24,
        disturbances={name: sg.Profile(each) for name, each in prices.items()},
    )  # fmt: skip
    cost, limits, slow_total = 0, [], 0
    for each in storages:
        charge, discharge, slow, fast, down = cp.Variable((5, 24), nonneg=True)
        into, out = each.charge_efficiency, each.discharge_efficiency
        level, draw = each.start + cp.cumsum(charge - discharge), charge / into - discharge * out
        limits += [
            charge <= each.max_charge,
            discharge <= each.max_discharge,
            slow + fast <= each.max_discharge * out + draw,
            2 * slow + 0.5 * fast <= (level - each.min_level) * out,
            down <= each.max_charge / into - draw,
            down <= (each.capacity - level) / into,
            *([] if each.name else [fast == 0]),
        ]
        cost += prices["energy"] @ draw - prices["up"] @ slow
        cost += cp.sum(each.wear_cost * (charge + discharge) - 4 * fast - 5 * down)
        slow_total += slow
    least = cp.Problem(cp.Minimize(cost), [*limits, slow_total <= 1.5]).solve(solver=cp.CLARABEL)
    found = sg.clairvoyant(scenario, 1)
    assert (24 * found.mean, found.measures["slack"][0]) == (pytest.approx(least, rel=1e-7), 0)


def test_the_bound_does_not_burn_energy_to_show_more_headroom():
    """Full, it could draw 2 MW and give back 0.5, and so claim 1.5 MW more than its rate."""
    battery = sg.Storage(1, 10, 1, 1, 0, 1, 0.5, 0.5, initial_level=10)
    found = sg.clairvoyant(market([Reserve("up", 100, 1)], battery, horizon=1), 1)
    assert (found.mean, found.measures["slack"][0]) == (pytest.approx(-50), 0)
