"""Reservoirs: an inflow, and links that carry more one way than the other."""

import cvxpy as cp
import gymnasium as gym
import numpy as np
import pytest

import storagegym as sg
from storagegym.envs.single import StorageEnv

RIVER = np.random.default_rng(0).choice([0.0, 1, 9], 24)
PRICE = np.random.default_rng(1).uniform(10, 90, 24)


def plant(pump=0.0, link=None, price=PRICE, **settings):
    """A lake of 12 MWh with a turbine of 4 MW, behind a link to a market."""
    lake = sg.Storage(1, 12, pump, 4, 0, 0.99, 0.8, 0.9, inflow=sg.Signal("river"))
    network = sg.Network((1, 2), links=[link or sg.Link(1, 2, 10)])
    devices = lake, sg.Market(2, sg.Signal("price"), sg.Signal("price"))
    series = {"river": sg.Profile(RIVER), "price": sg.Profile(np.resize(price, 24))}
    return sg.Scenario(network, devices, series, **{"horizon": 24} | settings)


def test_an_inflow_can_be_used_at_once_and_the_rest_overflows():
    lake = sg.Storage(1, 4, 1, 4, initial_level=0, inflow=3)
    env = StorageEnv(sg.Scenario(sg.Network(), (lake, sg.Market(1, 10, 10))))
    env.reset(seed=0)
    infos = [env.step([action])[4] for action in (-1, 0, 1, -0.25)]
    assert [info["power"][0] for info in infos] == pytest.approx([-3, 0, 0, -1])
    assert [info["level"][0] for info in infos] == pytest.approx([0, 3, 4, 4])
    assert [info["overflow"][0] for info in infos] == pytest.approx([0, 0, 2, 2])
    assert [info["cost"] for info in infos] == pytest.approx([-30, 0, 0, -10])


def test_every_form_of_the_environment_has_it():
    scenario, actions = plant(), np.random.default_rng(0).uniform(-0.3, 0.3, (24, 1))
    single, agents = StorageEnv(scenario), sg.parallel_env(scenario)
    batch = gym.make_vec("storagegym/Custom-v0", 2, scenario=scenario)
    for env in (single, batch, agents):
        env.reset(seed=0)
    [agent], overflow = agents.possible_agents, 0
    for action in actions:
        own = single.step(action)[4]["overflow"]
        assert batch.step(np.tile(action, (2, 1)))[4]["overflow"][1] == own
        assert agents.step({agent: action})[4][agent]["overflow"] == own
        overflow += own[0]
    assert overflow > 10


@pytest.mark.parametrize(
    ("pump", "link", "most_back"),
    [
        (0, sg.Link(1, 2, 10), 10),
        (3, sg.Link(1, 2, 3, reverse_limit=0), 0),
        (3, sg.Link(1, 2, 3, 1, 0.5, reverse_limit=1), 1),
    ],
)
def test_the_bound_and_mpc_agree_with_a_program_of_our_own(pump, link, most_back):
    charge, discharge, spill, level = cp.Variable((4, 24), nonneg=True)
    before, flow = cp.hstack([6, level[:-1]]), 0.9 * discharge - charge / 0.8
    limits = [
        level == 0.99 * before + charge - discharge + RIVER - spill,
        *(charge <= pump, discharge <= 4, spill <= RIVER, level <= 12),
        *(flow <= link.limit, flow >= -most_back),
    ]
    cost = -PRICE @ flow + link.cost * cp.norm1(flow) + link.quadratic_cost * cp.sum_squares(flow)
    least = cp.Problem(cp.Minimize(cost), limits).solve(solver=cp.CLARABEL)
    scenario = plant(pump, link, settlement_price=0)
    found = sg.clairvoyant(scenario, 1)
    assert (24 * found.mean, found.measures["slack"][0]) == (pytest.approx(least, rel=1e-6), 0)
    assert found.measures["overflow"] > 0
    chords = 1e-3 if link.quadratic_cost else 1e-5
    assert 24 * sg.evaluate(scenario, "mpc", 1).mean == pytest.approx(least, rel=chords)


def test_the_bound_does_not_spill_water_to_pump_at_a_negative_price():
    lake = sg.Storage(1, 4, 2, 0, initial_level=3, inflow=0.75)
    scenario = sg.Scenario(sg.Network(), (lake, sg.Market(1, -10, -10)), horizon=2)
    found = sg.clairvoyant(scenario, 1)
    assert (2 * found.mean, found.measures["slack"][0]) == (pytest.approx(-2.5), 0)
