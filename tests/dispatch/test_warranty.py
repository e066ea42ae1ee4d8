"""A warranty's limit on the cycles."""

import cvxpy as cp
import numpy as np
import pytest

import storagegym as sg
from helpers import battery_at_prices
from storagegym.envs.single import StorageEnv


@pytest.mark.parametrize("mode", ["power", "price"])
def test_a_discharge_beyond_the_budget_is_clipped(mode):
    """3 cycles a day of 8 MWh make 3 MWh in three hours. The level's fall counts, not the sale."""
    figures = {"min_level": 2, "initial_level": 10, "discharge_efficiency": 0.5}
    scenario = battery_at_prices([50] * 6, 0.5, charge_rate=4, cycle_limit=3, **figures)
    env = StorageEnv(scenario, action_mode=mode)
    assert env.observer.decode(env.reset(seed=0)[0]).budget == pytest.approx([3])
    steps = [env.step([-1]) for _ in range(3)]
    assert [step[4]["level"][0] for step in steps] == pytest.approx([8, 7, 7])
    assert [step[4]["budget"][0] for step in steps] == pytest.approx([1, 0, 0])
    assert [step[0][-1] for step in steps] == pytest.approx([-1 / 3, -1, -1])
    if mode == "power":
        assert [step[4]["clipped"][0] for step in steps] == pytest.approx([0, 2, 4])

    env.reset(options={"budget": 0.5})
    assert env.step([-1])[4]["level"] == pytest.approx([9.5])
    with pytest.raises(sg.InputError, match="Storage at bus 1: budget must be at most 3"):
        env.reset(options={"budget": 4})


def test_the_bound_is_that_of_a_program_of_our_own():
    prices = np.random.default_rng(0).uniform(10, 90, 24)
    losses = {"charge_efficiency": 0.9, "discharge_efficiency": 0.8}
    charge, discharge = cp.Variable((2, 24), nonneg=True)
    level = cp.cumsum(charge - discharge)
    limits = [charge <= 5, discharge <= 5, level >= 0, level <= 10, cp.sum(discharge) <= 17]
    cost = prices @ (charge / 0.9 - 0.8 * discharge)
    least = cp.Problem(cp.Minimize(cost), limits).solve(solver=cp.CLARABEL)
    assert limits[-1].dual_value > 1  # the warranty binds
    found = sg.clairvoyant(battery_at_prices(prices, cycle_limit=1.7, **losses), 1)
    assert (24 * found.mean, found.measures["slack"][0]) == (pytest.approx(least, rel=1e-7), 0)
