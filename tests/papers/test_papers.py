"""The papers' theorems, and the command that reproduces their figures."""

import csv

import numpy as np
import pytest

import storagegym as sg
from helpers import command
from storagegym.papers import feeder
from storagegym.papers.experiment import experiments


@pytest.mark.parametrize("capacity", [0.5, 1, 2])
def test_greedy_is_optimal_on_balancing(capacity):
    greedy, dp = (sg.evaluate("Balancing-v0", p, 20, capacity=capacity) for p in ("greedy", "dp"))
    assert greedy.costs == pytest.approx(dp.costs, rel=1e-3)


@pytest.mark.parametrize("name", ["Balancing-v0", "DayNight-v0"])
def test_the_optimum_is_within_omgs_bound(name):
    omg = sg.make_policy("omg", name)
    cost = sg.evaluate(name, omg, 300).mean
    assert cost - omg.bound < sg.make_policy("dp", name).expected_cost < cost


@pytest.mark.parametrize("name", ["OneBus-v0", "IEEE6-v0"])
def test_lopn_and_tesm_converge_as_capacity_grows(name):
    options = {"setting": 1, "horizon": 1200}
    costs = np.array([
        [sg.evaluate(name, p, 8, capacity=size, **options).mean for size in (30, 75, 200)]
        for p in ("lopn", "tesm", "dp")
    ])  # fmt: skip
    excess = costs[:2] / costs[2] - 1
    assert (excess[0, :-1] > excess[0, 1:]).all()
    assert excess[0, 0] > 0.02 > 0.012 > excess[:, -1].max() >= 0
    assert costs[0, -1] == pytest.approx(costs[1, -1], rel=0.006)


@pytest.fixture(scope="module", params=[1.0, 0.5])
def coupled(request):
    return request.param, feeder._coupled(True, request.param)


def test_the_feeders_value_is_convex_decreasing_and_multimodular(coupled):
    """Multimodularity survives a lower selling price."""
    for _, value in feeder.all_decisions(coupled[1]):
        for axis in (0, 1):
            assert np.diff(value, 1, axis).max() < 0.01
            assert np.diff(value, 2, axis).min() > -0.05
        assert feeder.breach_of_multimodularity(value) < 0.05


def test_a_breach_of_multimodularity_would_show():
    x, y = np.mgrid[:4, :4]
    assert feeder.breach_of_multimodularity((x + y) ** 2 + x**2) == 0
    assert feeder.breach_of_multimodularity((x - y) ** 2) == 2  # complements
    assert feeder.breach_of_multimodularity((x + 2 * y) ** 2) == 2  # no dominant diagonal


def test_the_feeders_policy_is_monotone_with_bounded_sensitivities(coupled):
    ratio, dp = coupled
    found = [feeder.sensitivities(change) for change, _ in feeder.all_decisions(dp)]
    own, other = np.swapaxes(found, 0, 1)
    slack = 0.01 if ratio == 1 else 0.15  # off the grid's nodes, the optimum is found less sharply
    assert own.min() == pytest.approx(-1, abs=slack)
    assert own.max() < slack
    assert (own < other + slack).all()
    assert (other.max() < slack) == (ratio == 1)  # a link lets the other storage take over


def test_the_topologies_are_ordered():
    def costs(names, **options):
        return [feeder.optimum(2, topology=name, **options).expected_cost for name in names.split()]

    assert np.diff(costs("pooled coupled decentralized")).min() > 1
    assert (
        np.diff(costs("pooled mesh loop decentralized", buses=4, capacity=[4, 0, 4, 0])).min() > 1
    )
    assert np.diff(costs("pooled mesh loop decentralized", buses=3, capacity=2)).min() > -1e-6


def test_the_feeders_cost_is_convex_and_decreasing_in_capacity():
    costs = [feeder.optimum(2, capacity=[size, 10]).expected_cost for size in range(0, 13, 2)]
    assert np.diff(costs).max() < 0 < np.diff(costs, 2).min()


def test_every_figure_has_its_experiment():
    figures = {
        "qin2014": [3, 4, 5],
        "lakshminarayana2016": [2, 4, 6],
        "qin2016": [1, 3, 4],
        "bhattacharya2018": [4, 5, 6, 7],
        "parandehgheibi2012": [5, 6, 7, 8, 9, 10],
    }
    names = {f"{paper}-fig{n}" for paper, numbers in figures.items() for n in numbers}
    assert {each.name for each in experiments()} == names | {"qin2016-ieee14"}


def test_reproduce_draws_every_figure_and_says_why_a_claim_fails(tmp_path):
    assert command("reproduce", "--quick", "--jobs", 0, "--out", tmp_path) == 0
    claims = list(csv.DictReader((tmp_path / "claims.csv").read_text("utf-8").splitlines()))
    for each in experiments():
        assert (tmp_path / f"{each.name}.png").read_bytes().startswith(b"\x89PNG")
        points = list(
            csv.DictReader((tmp_path / f"{each.name}.csv").read_text("utf-8").splitlines())
        )
        assert np.isfinite([float(point["y"]) for point in points]).sum() == len(points) > 5
        assert any(claim["Figure"] == each.name for claim in claims)
    assert {claim["Holds"] for claim in claims} == {"yes", "no"}
    assert all(bool(claim["Why not"]) == (claim["Holds"] == "no") for claim in claims)
