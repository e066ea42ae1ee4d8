"""The reliability model's optimum and statistics (ParandehGheibi et al., 2012).

The paper prints no costs. Those with storage come from a program written apart from this package.
"""

import gymnasium as gym
import numpy as np
import pytest

import storagegym as sg
from helpers import standard_error
from storagegym.papers.reliability import hjb_residual

CUBIC = {"shocks": "fixed", "exponent": 3, "discount_rate": 0.01}


def scenario(**options):
    return sg.make_scenario("Reliability-v0", **options)


@pytest.mark.parametrize(
    ("options", "none", "myopic", "optimal"),
    [
        ({}, 0.8 * 4 / 3 / 0.1, (2.1332, 1.4913), (1.8772, 1.2292)),
        ({"exponent": 1}, 0.8 / 0.1, (2.1037, 1.5211), (2.1037, 1.5211)),
        (CUBIC, 0.8 / 0.01, (5.797, 5.433), (3.103, 2.744)),
    ],
)
def test_reference_values(options, none, myopic, optimal):
    """Without storage the cost is Q·E[g(W)]/θ. Myopic is optimal for the linear cost alone."""
    assert sg.policy_cost(scenario(**options), "idle") == pytest.approx(none, rel=1e-4)
    empty = sg.make_policy("dp", scenario(capacity=0, **options))
    assert empty.expected_cost == pytest.approx(none, rel=1e-4)
    assert sg.policy_cost(scenario(**options), "myopic", [0, 2]) == pytest.approx(myopic, rel=2e-3)
    dp = sg.make_policy("dp", scenario(**options))
    assert dp.cost_to_go([[0], [2]]) == pytest.approx(optimal, rel=2e-3)
    assert sg.policy_cost(scenario(**options), dp, [0, 2]) == pytest.approx(optimal, rel=2e-3)


@pytest.mark.parametrize("options", [{}, {"exponent": 3}])
def test_the_policy_is_monotone_has_its_kernel_and_solves_the_hjb_equation(options):
    solved, grid = sg.make_policy("dp", scenario(**options)).solution, np.linspace(0, 2, 81)
    level, shock = np.meshgrid(grid, grid, indexing="ij")
    given = solved.release(level, shock)
    assert min(np.diff(given, axis=axis).min() for axis in (0, 1)) > -1e-9
    assert given == pytest.approx(np.maximum(shock - solved.kernel(level - shock), 0), abs=1e-9)
    power, slope = solved.scenario.exponent, np.gradient(solved.costs, solved.levels, edge_order=2)
    assert power * (-solved.break_points[0]) ** (power - 1) == pytest.approx(-slope[0], rel=1e-3)
    assert hjb_residual(solved) < 1e-3
    solved.costs = solved.costs * 1.02
    assert hjb_residual(solved) > 1e-3


@pytest.mark.parametrize("policy", ["myopic", "dp"])
def test_cost_and_blackouts_agree_with_simulation(policy):
    costs = sg.evaluate("Reliability-v0", policy, 4000).costs
    exact = sg.policy_cost("Reliability-v0", policy)
    assert costs.mean() == pytest.approx(exact, abs=3.5 * standard_error(costs))

    envs = gym.make_vec("storagegym/Reliability-v0", 2000)
    controller, observation, sizes = sg.make_policy(policy, envs), envs.reset(seed=0)[0], []
    for _ in range(70):
        observation, *_, info = envs.step(controller.predict(observation)[0])
        sizes.append(info["shed"])
    found = sg.blackouts("Reliability-v0", policy)
    for size in (0.1, 0.5, 1):
        assert found.exceeding(size) == pytest.approx(
            np.mean(np.array(sizes[20:]) > size), abs=0.01
        )


def test_a_function_is_a_policy_and_bad_use_is_explained():
    assert sg.policy_cost("Reliability-v0", np.minimum) == pytest.approx(1.4913, rel=1e-3)
    with pytest.raises(sg.NotApplicable, match="not Star"):
        sg.blackouts("Star-v0", "myopic")
    with pytest.raises(sg.InputError, match="not finite"):
        sg.blackouts("Reliability-v0", lambda level, shock: level * np.nan)


def test_a_model_is_followed_in_the_mode_that_it_was_trained_in():
    """The expected cost is that of a controller that states the same price."""

    class Model:
        def predict(self, observation, **_):
            return np.full((len(observation), 1), -0.9), None

    class SamePrice(sg.Controller):
        def value(self, observation):
            return np.full((len(observation), 1), 0.05 * self.price_range[1])

    trained_on = gym.make("storagegym/Reliability-v1", action_mode="price")
    same = SamePrice(trained_on.unwrapped.scenario, "price")
    found = sg.policy_cost("Reliability-v1", sg.Agent(Model(), trained_on=trained_on))
    assert found == pytest.approx(sg.policy_cost("Reliability-v1", same), rel=1e-5)
    assert found != pytest.approx(sg.policy_cost("Reliability-v1", Model()), rel=1e-2)
