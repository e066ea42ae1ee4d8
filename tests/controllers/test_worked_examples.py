"""Small cases in which one term decides the answer. Each is solved by hand in its docstring."""

import dataclasses

import pytest
from first_step import first_power

import storagegym as sg
from helpers import battery_at_prices


def cost(policy, scenario):
    if policy == "clairvoyant":
        return sg.clairvoyant(scenario, 1).mean
    return sg.evaluate(scenario, policy, 1).mean


@pytest.mark.parametrize("policy", ["mpc", "sddp", "dp", "clairvoyant"])
def test_a_planner_counts_the_quadratic_cost_of_a_link(policy):
    """x MWh bought at 10 and sold at 50 cross the link twice: 5x² − 40x is least, −80, at x = 4.

    A plan that ignores the link moves 10 MWh, and pays 100.
    """
    market = sg.Market(1, sg.Signal("price"), sg.Signal("price"))
    scenario = sg.Scenario(
        sg.Network((1, 2), links=[sg.Link(1, 2, 12, quadratic_cost=2.5)]),
        [market, sg.Storage(2, 10, 10, initial_level=0)],
        {"price": sg.Profile([10, 50] * 12)},
        horizon=2,
    )
    assert 2 * cost(policy, scenario) == pytest.approx(-80, rel=0.01)


@pytest.mark.parametrize("policy", ["mpc", "sddp", "dp", "clairvoyant"])
def test_the_discount_is_per_hour_and_not_per_period(policy):
    """Half an hour discounts by d = √0.5. It buys 2.5 MWh twice at 10, and sells them at 30.

    The closest pair pays, since 30·d³ = 10.6. With 0.5 a period, it would not.
    """
    scenario = dataclasses.replace(battery_at_prices([10, 30, 0, 0], period=0.5), discount=0.5)
    d = 0.5**0.5
    expected = 2.5 * (10 * (1 + d) - 30 * (d**2 + d**3))
    assert cost(policy, scenario) == pytest.approx(expected, rel=1e-3)
    if policy == "dp":
        assert sg.make_policy("dp", scenario).expected_cost == pytest.approx(expected, rel=1e-3)


def test_omg_values_the_energy_that_is_retained():
    """W = (100 − 20) / 20 = 4 and Γ = (10 − 100) / 0.9 = −100.

    At a level of 50 a MWh has the value 0.9 · 50 / 4 = 11.25, and a cost of g² meets it at 5.625.
    """
    devices = sg.Generator(1, quadratic_cost=1), sg.Storage(1, 100, 10, retention=0.9)
    power = first_power("omg+subgradients=[0,20]", sg.Scenario(sg.Network(), devices), 50)
    assert power == pytest.approx([5.625], rel=1e-4)


@pytest.mark.parametrize(("price", "power"), [(69, 5), (71, 0)])
def test_mpc_takes_losses_and_wear_off_its_final_value(price, power):
    """A MWh that is left sells at 100 · 0.8 − 5 = 75. With its own wear, it may cost up to 70."""
    scenario = battery_at_prices([price] + [100] * 23, discharge_efficiency=0.8, wear_cost=5)
    assert first_power("mpc+look_ahead=0", scenario, 0) == pytest.approx([power], abs=1e-4)


def test_mpc_fills_the_share_of_a_storage_that_high_prices_will_pay_for():
    """A quarter of the day's prices are 100 and the rest at most 40: at 40 it buys 8 / 4 MWh."""
    scenario = battery_at_prices([40] + [20] * 17 + [100] * 6, capacity=8, charge_rate=8)
    assert first_power("mpc+look_ahead=0", scenario, 0) == pytest.approx([2], abs=1e-4)
