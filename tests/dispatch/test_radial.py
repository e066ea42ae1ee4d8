"""Idle's cost on a radial network, against the solver's for an action that rests."""

import numpy as np
import pytest

import storagegym as sg
from storagegym.envs.vector import StorageVectorEnv


def random_tree(seed):
    """Lines point either way. Prices change their order, and some demand cannot be served."""
    rng, count = np.random.default_rng(seed), 1 + seed % 7
    lines, devices = [], [sg.Storage(0, 4, 2, retention=0.9, min_level=1, initial_level=1)]
    disturbances = {"price": sg.Gaussian(25, 8, low=1, high=60)}
    for bus in range(count):
        if bus:
            ends = rng.permutation([bus, rng.integers(bus)]).tolist()
            lines.append(sg.Line(*ends, rating=rng.choice([2.0, 6.0, np.inf])))
        disturbances[f"gap_{bus}"] = sg.Laplace(-1, 3)
        devices.append(sg.Imbalance(bus, sg.Signal(f"gap_{bus}")))
        if rng.random() < 0.6:
            devices.append(sg.Generator(bus, capacity=rng.uniform(1, 8), cost=rng.integers(5, 50)))
        if rng.random() < 0.7 or not bus:
            devices.append(sg.Market(bus, sg.Signal("price"), 0.5, buy_limit=12, sell_limit=9))
    network = sg.Network(tuple(range(count)), lines)
    return sg.Scenario(network, devices, disturbances, horizon=20, lost_load=rng.choice([45, 500]))


def run(source, damage=None):
    envs = StorageVectorEnv(source, 100, reward="savings")
    envs.reset(seed=0)
    if damage:
        damage(envs.simulator._state)
    steps = [envs.step(np.zeros(envs.action_space.shape)) for _ in range(5)]
    return np.array([step[1] for step in steps]) * envs.simulator.cost_scale


@pytest.mark.parametrize("source", ["Star-v1", "DayNight-v1", *range(21)])
def test_resting_saves_nothing(source):
    source = source if isinstance(source, str) else random_tree(source)
    assert not run(source).any()


@pytest.mark.parametrize("source", ["Star-v1", 4, 12])
def test_idles_cost_comes_from_the_branches(source):
    def lift_limits(state):
        state.tree["least"][:-1], state.tree["most"][:-1] = -np.inf, np.inf

    source = source if isinstance(source, str) else random_tree(source)
    assert run(source, lift_limits).min() < -0.01
