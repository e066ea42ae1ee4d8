"""Per-agent policies in an evaluation, and central policies in the multi-agent environment."""

import numpy as np
import pytest

import storagegym as sg

CLUSTERS = [[4, 2], [1], [3, 5]]


class Counter:
    """Charges by the number of periods that it has seen, which it keeps as its state."""

    def __init__(self, width):
        self.width = width

    def predict(self, observation, state=None, episode_start=None, deterministic=True):
        count = np.where(episode_start, 0, 0 if state is None else state) + 1
        return np.tile(count[:, None] / 10, self.width), count


def mean_cost(env, act, seed):
    observations, costs = env.reset(seed=seed)[0], []
    while env.agents:
        observations, *_, infos = env.step(act(observations))
        costs.append(infos[env.possible_agents[0]]["cost"])
    return np.mean(costs)


@pytest.mark.parametrize("mode", ["power", "price"])
@pytest.mark.parametrize("view", [{}, {"clusters": CLUSTERS}, {"clusters": CLUSTERS, "pad": False}])
def test_a_controller_costs_what_it_does_in_an_evaluation(view, mode):
    env = sg.parallel_env("Star-v0", horizon=30, action_mode=mode, **view)
    driver = sg.per_agent(sg.make_policy("omg", env), env)
    costs = [mean_cost(env, lambda seen: driver.predict(seen)[0], seed) for seed in (0, 1)]
    assert costs == pytest.approx(
        sg.evaluate("Star-v0", "omg", 2, horizon=30, action_mode=mode).costs
    )


def test_a_central_policy_decides_once_a_period_and_restarts_with_the_episode():
    env = sg.aec_env("Feeder-v0", horizon=3)
    driver = sg.per_agent(Counter(2), env)
    for _ in range(2):
        env.reset(seed=0)
        taken = []
        for agent in env.agent_iter(6):
            taken.append(driver.predict()[0][agent])
            env.step(taken[-1])
        assert np.ravel(taken) == pytest.approx([0.1, 0.1, 0.2, 0.2, 0.3, 0.3])


@pytest.mark.parametrize("mode", ["power", "price"])
def test_a_team_costs_what_its_agents_do_in_their_environment(mode):
    view = {"clusters": CLUSTERS, "observation": "neighbours", "pad": False}
    env = sg.parallel_env("Star-v0", horizon=30, action_mode=mode, **view)
    rng, policies = np.random.default_rng(0), {}
    for agent in env.possible_agents:
        gain = rng.normal(size=env.observation_space(agent).shape + env.action_space(agent).shape)
        policies[agent] = lambda seen, gain=gain: np.tanh(seen @ gain)
    costs = [mean_cost(env, lambda o: {a: policies[a](o[a]) for a in o}, seed) for seed in range(3)]
    result = sg.evaluate("Star-v0", sg.Team(policies, env), 3, horizon=30)
    assert result.costs == pytest.approx(costs, rel=1e-5)


def test_a_shared_local_rule_is_the_myopic_controller():
    env = sg.parallel_env("Star-v0", efficiency=1.0)
    at, spread = env.views.fields["disturbance"].start, env.observer.spread[0]
    team = sg.Team(lambda seen: np.clip(seen[:, [at]] * spread / 0.1, -1, 1), env)
    ours, theirs = (
        sg.evaluate("Star-v0", p, 4, horizon=50, efficiency=1.0) for p in (team, "myopic")
    )
    assert ours.costs == pytest.approx(theirs.costs, rel=1e-5)


def test_each_member_keeps_its_own_state():
    env = sg.parallel_env("Feeder-v0")
    env.reset(seed=0)
    team, both = sg.Team(Counter(1), env), np.tile(env.state(), (2, 1))
    _, state = team.predict(both, None, np.array([True, True]))
    action, _ = team.predict(both, state, np.array([False, True]))
    assert action.ravel() == pytest.approx([0.2, 0.2, 0.1, 0.1])


def test_mistakes_are_named():
    env = sg.parallel_env("Feeder-v0")
    with pytest.raises(sg.InputError, match="storage_1 needs a function"):
        sg.Team({"storage_0": Counter(1)}, env)
    with pytest.raises(sg.InputError, match="parallel_env or aec_env"):
        sg.Team(Counter(1), "Feeder-v0")
    with pytest.raises(sg.InputError, match=r"storage_0 has shape \(2, 3\), not \(2, 1\)"):
        sg.evaluate("Feeder-v0", sg.Team(Counter(3), env), 2)
    with pytest.raises(sg.InputError, match="make_policy"):
        sg.per_agent("omg", env)
    with pytest.raises(sg.NotApplicable, match="price mode"):
        sg.per_agent(sg.make_policy("greedy", "Feeder-v0", action_mode="price"), env)
