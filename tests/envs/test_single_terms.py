"""Terms of a period's physics and accounts that random networks miss. All are solved by hand."""

import gymnasium as gym
import pytest
from first_step import first_power

import storagegym as sg
from helpers import battery_at_prices


def started(scenario, level, **options):
    env = gym.make("storagegym/Custom-v1", scenario=scenario, **options)
    env.reset(seed=0, options={"level": level})
    return env


def test_the_load_that_costs_least_to_lose_is_shed_first():
    """5 MW at 10 meet 7 MW of load, and 2 MW are shed at 50. Four half hours shed 4 MWh."""
    devices = sg.Generator(1, 5, 10), sg.Load(1, 4.0, 50), sg.Load(1, 3.0), sg.Storage(1, 1, 1)
    result = sg.evaluate(sg.Scenario(sg.Network(), devices, period=0.5, horizon=4), "idle", 1)
    assert (result.mean, *result.measures["shed"]) == pytest.approx((150 / 2, 4))


def test_spill_has_a_cost_of_its_own():
    devices = sg.Imbalance(1, 3.0), sg.Storage(1, 1, 1)
    scenario = sg.Scenario(sg.Network(), devices, horizon=2, spill_cost=7)
    assert sg.evaluate(scenario, "idle", 1).mean == pytest.approx(3 * 7)


def test_the_settlement_counts_from_the_level_that_the_episode_began_with():
    """From 8 MWh, it sells 5 at 30 and owes 5 at 20."""
    env = started(battery_at_prices([30]), 8, settlement_price=20)
    assert env.step([-1.0])[4]["cost"] == pytest.approx(5 * (20 - 30))


@pytest.mark.parametrize(("action", "power"), [(0.5, 2), (-0.5, -1)])
def test_an_action_is_a_share_of_the_rate_in_its_own_direction(action, power):
    env = started(battery_at_prices([30], charge_rate=4, discharge_rate=2), 5)
    assert env.step([action])[4]["power"] == pytest.approx([power])


@pytest.mark.parametrize(("value", "power"), [(26, -5), (28, 0), (32, 0), (34, 5)])
def test_wear_is_a_band_around_the_price_in_which_no_trade_pays(value, power):
    scenario = battery_at_prices([30], wear_cost=3)
    assert first_power(f"constant-price+price={value}", scenario, 5) == pytest.approx([power])
