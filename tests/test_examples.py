"""The examples that need nothing beyond the development install. `make examples` runs the rest."""

import re
import runpy
from pathlib import Path

import pytest

import storagegym as sg

EXAMPLES = Path(__file__).parents[1] / "examples"


@pytest.fixture
def output(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(name):
        runpy.run_path(str(EXAMPLES / f"{name}.py"), run_name="__main__")
        return capsys.readouterr().out

    return run


def score(name, table):
    return float(re.search(rf"\d  {name} +(\S+)", table)[1])


def test_the_gymnasium_loop_costs_what_evaluate_says(output):
    assert f"168 hours: {sg.evaluate('IEEE14-v1', 'omg', 1).mean:.2f}" in output("gymnasium_loop")


def test_the_pettingzoo_loop_costs_what_its_team_does(output):
    loop, team, idle = map(float, re.findall(r": (\S+)", output("pettingzoo_loop")))
    assert loop == team < idle / 2


def test_the_own_controller_runs_as_a_script_and_as_an_entry(output):
    assert score("Taper", output("own_controller")) > 0.8
    entry = f"{EXAMPLES / 'own_controller.py'}:Taper+empty=1.5"
    assert sg.make_policy(entry, "Star-v1", action_mode="price").empty == 1.5


def test_stable_baselines3_learns(output):
    pytest.importorskip("stable_baselines3")
    table = output("sb3_ppo")
    assert score("PPO", table) > score("greedy", table)


def test_a_table_learns_from_nodal_prices(output):
    table, greedy = map(float, re.findall(r": (\S+)", output("price_gradient")))
    assert table > greedy + 0.02
