"""What an agent can see."""

import numpy as np
import pytest

import storagegym as sg
from helpers import random_scenario
from storagegym.envs.multiagent.clusters import partition
from storagegym.envs.multiagent.local import LocalViews


def chain(scales=(1, 1, 1, 1), lowest=0):
    """Four buses in a row, each with its own imbalance and storage, and a market at the last."""
    devices = [sg.Market(3, sg.Signal("price"), 0.0)]
    disturbances = {"price": sg.Discrete([1, 2], [0.5, 0.5])}
    for bus, scale in enumerate(scales):
        disturbances[f"d{bus}"] = sg.Profile(np.arange(24.0) ** scale)
        devices += [sg.Imbalance(bus, sg.Signal(f"d{bus}", -1)), sg.Storage(bus, 10, 1)]
    devices[-1] = sg.Storage(3, 10, 1, initial_level=lowest)
    network = sg.Network(range(4), [sg.Line(0, 1), sg.Line(1, 2)], [sg.Link(2, 3, 5)])
    return sg.Scenario(network, devices, disturbances, horizon=5, forecast_horizon=2)


@pytest.mark.parametrize(
    ("observation", "affected"), [("local", {3}), ("neighbours", {2, 3}), ("global", {0, 1, 2, 3})]
)
@pytest.mark.parametrize("other", [{"scales": (1, 1, 1, 2)}, {"lowest": 5}])
def test_a_bus_shows_only_to_those_in_reach(observation, affected, other):
    runs = []
    for scenario in (chain(), chain(**other)):
        env = sg.parallel_env(scenario, observation=observation)
        seen = [env.reset(seed=0)[0]]
        while env.agents:
            seen.append(env.step(dict.fromkeys(env.agents, np.zeros(1)))[0])
        runs.append(np.array([list(each.values()) for each in seen]))
    assert set(np.flatnonzero((runs[0] != runs[1]).any(axis=(0, 2)))) == affected


def test_a_local_view_has_its_own_bus_and_the_price():
    assert LocalViews(chain(), identity=False).names(1) == [
        *("level/1", "disturbance/d1", "disturbance/price", "clock/sin", "clock/cos", "remaining"),
        *("forecast/1/d1", "forecast/1/price", "forecast/2/d1", "forecast/2/price"),
    ]


def test_a_system_load_is_public_and_more_can_be():
    scenario = sg.make_scenario("IEEE14-v0")
    usual, more = LocalViews(scenario), LocalViews(scenario, public=["wind"])
    assert usual.names(1)[usual.fields["disturbance"]] == ["disturbance/load"]
    assert "forecast/24/wind" in more.names(1)


@pytest.mark.parametrize("pad", [True, False])
@pytest.mark.parametrize("observation", ["local", "neighbours", "global"])
def test_entries_are_what_their_names_say(observation, pad):
    for seed in range(12):
        scenario = random_scenario(seed)
        clusters = min(2, len(scenario.network.buses)) if seed % 2 else None
        views = LocalViews(scenario, observation, clusters, pad=pad)
        space = views.observer.space()
        whole = np.random.default_rng(seed).uniform(space.low, space.high, (3, 2, *space.shape))
        whole = whole.astype(np.float32)
        for i, (agent, seen) in enumerate(views.split(whole).items()):
            known = dict(zip(views.observer.names, whole[2, 1], strict=True))
            known |= {f"identity/{a}": a == agent for a in views.agents} | {"padding": 0}
            assert seen[2, 1].tolist() == [known[name] for name in views.names(i)]
            assert views.observation_space(i).contains(seen[2, 1])
            if pad:
                assert views.observation_space(i) == views.observation_space(0)
                assert views.action_space(i) == views.action_space(0)
            else:
                assert "padding" not in views.names(i)


@pytest.mark.parametrize("pad", [True, False])
def test_the_spaces_hold_a_series_that_reaches_further_down_than_up(pad):
    """A car is mostly plugged in, so 0 lies further from the mean than 1 does."""
    views = LocalViews(sg.make_scenario("Homes-v1"), pad=pad)
    space = views.observer.space()
    assert (-space.low > space.high).any()
    for corner in (space.low, space.high):
        for i, seen in enumerate(views.split(corner).values()):
            assert views.observation_space(i).contains(seen)


def test_padded_actions_reach_their_storages():
    views = LocalViews(chain(), clusters=[[3, 0], [2], [1]])
    actions = np.array([[[10, 13], [12, -1], [11, -1]]] * 2)
    assert views.act(actions).tolist() == [[10, 11, 12, 13]] * 2
    assert views.share(np.arange(10, 14)).tolist() == [[10, 13], [12, 0], [11, 0]]


def test_a_cluster_without_storage_is_no_agent():
    env = sg.parallel_env("IEEE14-v0", clusters=[[1, 2, 3], [6, 7], [10]])
    assert env.possible_agents == ["cluster_1", "cluster_2"]


def test_a_count_cuts_a_chain_into_runs():
    order = [4, 0, 7, 2, 8, 5, 1, 6, 3]
    network = sg.Network(range(9), [sg.Line(*order[i : i + 2]) for i in range(8)])
    assert sorted(partition(network, 3).values()) == [(0, 4, 7), (1, 3, 6), (2, 5, 8)]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"clusters": [[0, 1], [1, 2, 3]]}, "bus 1 is in cluster_0 and again in cluster_1"),
        ({"clusters": [[0, 1, 2]]}, "Storage at bus 3 is in no cluster"),
        ({"clusters": [[0, 1, 2, 3, 4]]}, "bus 4 is unknown"),
        ({"clusters": [0, 1]}, "cluster_0 must be a list of buses"),
        ({"clusters": "two"}, "must be a count"),
        ({"clusters": 5}, "4 buses cannot make 5"),
        ({"observation": "neighbors"}, "Did you mean 'neighbours'"),
        ({"public": ["d9"]}, "Unknown disturbance"),
        ({"public": "d1"}, "must be a list"),
        ({"reward": "profits"}, "Did you mean 'profit'"),
        ({"cluster": 2}, "Did you mean 'clusters'"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(sg.InputError, match=message):
        sg.parallel_env(chain(), **options)
