import numpy as np
import pytest

import storagegym as sg
from helpers import standard_error
from storagegym.evaluation.bounds.best import best_bound, omg_bound
from storagegym.evaluation.bounds.relaxation import relaxed
from storagegym.evaluation.episodes import choose_episodes


@pytest.mark.parametrize(
    "name", ["Balancing", "DayNight", "Arbitrage", "Colocated", "OneBus", "Feeder"]
)
def test_the_relaxation_lies_between_the_clairvoyant_cost_and_the_optimum(name):
    name, options = f"{name}-v0", {"horizon": 24 if name == "Feeder" else 120}
    bound = relaxed(choose_episodes(name, 60, **options)).costs
    optimum = sg.evaluate(name, "dp", 60, **options).costs
    foresight = sg.clairvoyant(name, 60, **options).costs
    gap = optimum - bound
    assert gap.mean() > -3 * standard_error(gap)
    assert bound.mean() < sg.make_policy(
        "dp", sg.make_scenario(name, **options)
    ).expected_cost + 3 * standard_error(bound)
    assert gap.mean() < 0.5 * (optimum - foresight).mean() + 1e-8  # on Balancing, both are 0


@pytest.mark.parametrize(
    "value",
    [lambda level: 0 * level, lambda level: 3 * level, lambda level: 2 + np.sin(40 * level)],
)
def test_it_stays_valid_however_wrong_the_value_function_is(value):
    episodes = choose_episodes("DayNight-v0", 100, horizon=48)
    bound = relaxed(episodes, lambda slot, remaining: value).costs
    gap = sg.evaluate("DayNight-v0", "dp", 100, horizon=48).costs - bound
    assert gap.mean() > 0


@pytest.mark.parametrize(
    ("name", "expected"),
    [("DayNight-v0", "DP"), ("Reliability-v0", "DP"), ("Star-v0", "relaxation"), ("RTS-v0", None)],
)
def test_the_best_bound_is_named(name, expected):
    bound = best_bound(choose_episodes(name, 3, horizon=12))
    assert (bound and bound.name) == expected


@pytest.mark.parametrize("horizon", [10, 1000])
def test_omgs_bound_holds_over_a_finite_horizon(horizon):
    bound = omg_bound(choose_episodes("Balancing-v0", 50, horizon=horizon)).costs.mean()
    assert bound < sg.evaluate("Balancing-v0", "dp", 50, horizon=horizon).mean
    assert omg_bound(choose_episodes("DayNight-v0", 2)) is None  # its penalty changes by the hour
