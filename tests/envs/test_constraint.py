"""The constraint cost of safe RL, on cases that are solved by hand."""

import gymnasium as gym
import numpy as np
import pytest

import storagegym as sg


def make(*devices, network=None, **options):
    scenario = sg.Scenario(network or sg.Network(), devices, period=0.5, horizon=4, version=1)
    return gym.make("storagegym/Custom-v1", scenario=scenario, **options)


CAR = sg.Storage(1, 10, 4, initial_level=0, use=3)
WEAK_LINE = sg.Network((1, 2), [sg.Line(1, 2, rating=1)])
CASES = {  # the environment, an action, and the MWh of half an hour
    "shortfall": (lambda: make(sg.Market(1, 50), CAR), 0.25, (3 - 1) / 2),
    "shed": (lambda: make(sg.Market(1, 50, buy_limit=2), sg.Load(1, 7), CAR), 0, (7 - 2) / 2),
    "cut_back": (lambda: make(sg.Market(1, 50), sg.Storage(2, 10, 4), network=WEAK_LINE), 1, 3 / 2),
}


@pytest.mark.parametrize("quantity", CASES)
def test_the_cost_is_the_periods_mwh_and_the_reward_stays(quantity):
    build, share, expected = CASES[quantity]
    plain, env = build(), sg.ConstraintCost(build(), quantity)
    plain.reset(seed=0)
    assert env.reset(seed=0)[1]["cost"] == 0
    action = np.array([share], np.float32)
    _, reward, cost, _, _, info = env.step(action)
    _, plain_reward, _, _, plain_info = plain.step(action)
    assert cost == info["cost"] == pytest.approx(expected)
    assert (reward, info["operating_cost"]) == (plain_reward, plain_info["cost"])


def test_other_wrappers_can_follow_the_form_with_five_values():
    env = sg.ConstraintCost(CASES["shortfall"][0](), "shortfall", returns_cost=False)
    env = gym.wrappers.RecordEpisodeStatistics(env)
    env.reset(seed=0)
    infos = [env.step(np.zeros(1, np.float32))[-1] for _ in range(4)]
    assert sum(info["cost"] for info in infos) == pytest.approx(6)
    assert infos[-1]["episode"]["l"] == 4


@pytest.mark.parametrize(
    ("quantity", "options", "error", "words"),
    [
        ("wear", {}, sg.InputError, "quantity of ConstraintCost"),
        ("shortfall", {}, sg.NotApplicable, "has no vehicle"),
        ("cut_back", {"action_mode": "price"}, sg.NotApplicable, 'Use action_mode="power"'),
    ],
)
def test_a_quantity_that_could_never_show_is_refused(quantity, options, error, words):
    with pytest.raises(error, match=words):
        sg.ConstraintCost(gym.make("storagegym/Star-v1", **options), quantity)
