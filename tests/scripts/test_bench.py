"""That the benchmarks run and that their checks can fail. No speed is asserted."""

import re

import numpy as np
import pytest

from helpers import command
from storagegym.envs.catalog import configure, make_simulator
from storagegym.scripts.benchmarks.soak import Limits
from storagegym.scripts.benchmarks.solvers import Day
from storagegym.scripts.benchmarks.timing import Row


def test_every_part_runs_and_finds_nothing_wrong(tmp_path, capsys):
    assert command("bench", "--quick", "--peers", tmp_path) == 0
    out = capsys.readouterr().out
    assert re.search(r"a broken limit +[\d,]+ steps +0 +≤ 0 +met", out)
    assert re.search(r"wrong steps in a day .* 0 +≤ 0 +met", out)
    assert re.search(r"Grid2Op +not installed", out)


@pytest.mark.parametrize(("name", "value"), [("flow", 0.15), ("level", -0.01), ("cost", np.nan)])
def test_a_broken_limit_is_counted(name, value):
    simulator = make_simulator(*configure("Star-v0", {}), 3)
    observation, results = simulator.reset(0)
    assert Limits(simulator).broken(observation, results) == 0
    simulator.info(results)[name][1] = value
    assert Limits(simulator).broken(observation, results) == 1


def test_a_rival_with_another_answer_stops_the_race():
    day = Day(configure("Star-v0", {})[0])
    day._objectives[3] += 0.01
    with pytest.raises(RuntimeError, match="In hour 3, HiGHS finds"):
        day.highs(dense=True)()


def test_a_target_is_met_or_missed():
    rows = Row("", "", "", 9, floor=10), Row("", "", "", 9, ceiling=10), Row("", "", floor=10)
    assert [row.cells()[-1] for row in rows] == ["missed", "met", ""]
