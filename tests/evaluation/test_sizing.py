import dataclasses

import pytest

import storagegym as sg
from helpers import battery_at_prices
from storagegym.evaluation import sizing
from storagegym.evaluation.sizing import resized


@pytest.fixture
def one_validation_episode(monkeypatch):
    """At fixed prices, all thousand are the same."""
    usual = sizing.validation_episodes
    monkeypatch.setattr(
        sizing, "validation_episodes", lambda each: dataclasses.replace(usual(each), count=1)
    )


@pytest.mark.usefixtures("one_validation_episode")
@pytest.mark.parametrize("policy", ["dp", "clairvoyant"])
@pytest.mark.parametrize(("capital_cost", "capacity"), [(2, 10), (7, 5), (11, 0)])
def test_a_case_by_hand(policy, capital_cost, capacity):
    """At 5 MW, the first 5 MWh earn 40 each in four hours and the next 5 earn 20."""
    found = sg.size_storage(battery_at_prices([10, 20, 40, 50]), policy, capital_cost, episodes=2)
    assert found.capacities == pytest.approx([capacity], abs=0.15)
    assert found.value.value == pytest.approx({10: 75, 5: 50, 0: 0}[capacity], abs=1)
    assert found.curve[:, [0, 2, 5, 10]].T.ravel() == pytest.approx(
        [0, 0, 4, 40, 10, 75, 20, 75], abs=0.2
    )


@pytest.mark.usefixtures("one_validation_episode")
def test_capacity_goes_to_the_storage_that_earns_with_it():
    base = battery_at_prices([10, 50])
    worn = sg.Storage(1, 10, 5, wear_cost=15, initial_level=0)
    scenario = dataclasses.replace(base, devices=(*base.devices, worn))
    found = sg.size_storage(scenario, "mpc", 10, episodes=1)
    assert found.capacities == pytest.approx([5, 0], abs=0.3)


def test_a_policy_is_sized_where_it_applies():
    found = sg.size_storage("DayNight-v0", "omg", 0.01, most=1, episodes=4, horizon=2000)
    assert 0.2 < found.capacities[0] <= 1  # below that, the storage is too fast for OMG
    with pytest.raises(sg.NotApplicable, match="shocks"):
        sg.size_storage("Reliability-v0", "omg", 0.1)


def test_reliability_is_sized_near_the_exact_optimum():
    def total(size):
        exact = sg.policy_cost(sg.make_scenario("Reliability-v0", capacity=size), "myopic")
        return exact + 0.5 * size

    found = sg.size_storage("Reliability-v0", "myopic", 0.5, most=8)
    assert total(found.capacities[0]) < 1.02 * min(total(size / 4) for size in range(4, 24))


def test_levels_of_either_sign_are_stretched():
    storages = resized(sg.make_scenario("FlexibleDemand-v0"), [60, 50, 100], True).storages
    found = [(s.min_level, s.capacity, s.start, s.max_discharge) for s in storages]
    assert found == [(0, 60, 30, 15), (-50, 0, 0, 10), (-50, 50, 0, 20)]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [((-1,), "capital_cost"), ((1, [1, 2]), "2 figures for 5"), ((1, 0), "0 for every storage")],
)
def test_bad_input_is_named(arguments, message):
    with pytest.raises(sg.InputError, match=message):
        sg.size_storage("Star-v0", "greedy", *arguments)
