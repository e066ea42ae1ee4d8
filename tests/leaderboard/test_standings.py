from dataclasses import replace

import numpy as np
import pytest

from boards import IDLE, WOBBLE, results, run
from storagegym.leaderboard.records import FAILED, NOT_APPLICABLE, OK, Run
from storagegym.leaderboard.results import Leaderboard


def rows(scores, **options):
    board = Leaderboard({"A": results(scores, **options)})
    return board, board.table().set_index("policy")


def test_pairing_separates_what_the_costs_alone_cannot_and_ties_the_rest():
    board, table = rows({"c": 0.5, "b": 0.79 + WOBBLE, "a": 0.8, "twin": 0.5 - 1e-7})
    assert list(table.index) == ["clairvoyant", "a", "b", "c", "twin", "idle"]
    assert table.cost_high["a"] > table.cost["c"]
    ranks = table[["rank", "worst_rank"]].dropna().to_numpy().tolist()
    assert ranks == [[1, 2], [1, 2], [3, 4], [3, 4]]
    assert table.ties["a"] == "b"
    assert "Tied: a ≈ b; c ≈ twin." in str(board)


@pytest.mark.parametrize(("saving", "name", "gap"), [(7, "DP", 2), (12, "clairvoyant", 5)])
def test_the_higher_bound_is_named(saving, name, gap):
    board, table = rows({"a": 0.5}, bound=Run(OK, name="DP", costs=list(IDLE - saving)))
    assert table.bound["a"] == name
    assert table.loc["a", ["gap_low", "gap_high"]].tolist() == pytest.approx([gap, gap])
    assert f"Above {name} bound" in str(board)
    assert ("DP bound" in table.index) == (name == "DP")


def test_training_seeds_give_a_mean_and_a_spread_and_widen_the_interval():
    seeds = [run(IDLE - saving, training_seed=i) for i, saving in enumerate((4, 6, 8))]
    _, table = rows({"agent": seeds, "rule": 0.5})
    agent = table.loc["agent"]
    assert (agent.score, agent.training_seeds, agent.seed_sd) == pytest.approx((0.6, 3, 2))
    assert agent.ties == "rule"


def test_one_failed_seed_fails_the_entry():
    _, table = rows({"agent": [run(IDLE - 9), Run(FAILED, reason="Damaged", training_seed=1)]})
    assert table.loc["agent", ["status", "reason"]].tolist() == [FAILED, "Training seed 1: Damaged"]
    assert np.isnan(table.cost["agent"])


def test_a_policy_on_a_subset_is_not_ranked():
    absent = [Run(NOT_APPLICABLE, reason="It needs a network")]
    scenarios = {
        "A": results({"whole": -9.0, "part": 0.9, "close": -9.0, "once": 1.0}),
        "B": results({"whole": 0.2, "part": 0.9, "close": 0.19 + WOBBLE}),
        "C": results({"whole": 0.4, "part": 0.9, "close": 0.4}),
        "D": results({"whole": 1.0, "part": absent, "close": 1.0}),
    }
    board = Leaderboard(scenarios)
    table = board.table(overall=True).set_index("policy")
    assert table.score["whole"] == pytest.approx(0.3)
    assert table.ties["whole"] == "close"
    assert table.loc[["part", "once"], ["rank", "score"]].isna().all(axis=None)
    assert "part is not ranked: It has a score on 3 of 4 scenarios" in str(board)
    assert "part does not apply: It needs a network" in str(board)


def test_costs_are_ranked_where_the_clairvoyant_cost_failed():
    sound = results({"a": 0.5, "b": 0.7})
    broken = replace(sound, references=sound.references | {"clairvoyant": Run(FAILED, reason="No")})
    board = Leaderboard({"A": broken, "B": sound})
    table = board.table().query("scenario == 'A'").set_index("policy")
    assert table["rank"][["b", "a"]].tolist() == [1, 2]
    assert table.score.isna().all()
    assert "Left out, for want of a score: A." in str(board)
