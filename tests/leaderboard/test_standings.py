import re
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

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


def test_a_note_on_one_seed_names_it():
    seeds = [run(IDLE - 5, training_seed=0), run(IDLE - 1, training_seed=1, note="Interrupted")]
    assert rows({"agent": seeds})[1].note["agent"] == "Seed 1: Interrupted."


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


def test_on_version_1_not_applicable_counts_as_idle_and_a_failure_does_not():
    """The middle half of 0, 0.5, 0.7 and 0.9 has the mean 0.6."""
    absent, broken = [Run(NOT_APPLICABLE)], [Run(FAILED, reason="No")]
    scores = {"A": (0.9, 0.9), "B": (0.7, 0.9), "C": (0.5, 0.9), "D": (absent, broken)}
    seeds = [run(IDLE - 8, training_seed=i, training_time=time) for i, time in enumerate((2, 4))]
    board = Leaderboard({
        name: results({"part": part, "broken": other, "agent": seeds, "never": absent}, version=1)
        for name, (part, other) in scores.items()
    })  # fmt: skip
    table = board.table(overall=True).set_index("policy")
    assert table.score.dropna().to_dict() == pytest.approx({"agent": 0.8, "part": 0.6, "never": 0})
    assert table.ran_on.to_dict() == {"agent": 4, "part": 3, "never": 0, "broken": 3}
    assert table.training_time.dropna().to_dict() == {"agent": 4 * 3}
    assert re.search(r"2 +part +0.600 .* 3 of 4", str(board))
    assert "broken is not ranked: It has a score on 3 of 4 scenarios, and failed on D" in str(board)


@pytest.mark.parametrize(("suite", "tied"), [(None, True), ("classic-v1", True), ("all-v1", False)])
def test_ties_are_corrected_but_for_the_released_suites(suite, tied):
    """By SciPy, a parts from b in one test at 5%, and not in one of three."""
    scores = {"a": 0.66 + WOBBLE, "b": 0.5, "c": 0.5 + WOBBLE[::-1]}
    assert 0.05 / 3 < stats.ttest_1samp(scores["a"], 0.5).pvalue < 0.05
    board = Leaderboard({"A": results(scores)}, suite)
    assert ("b" in board.table().set_index("policy").ties["a"]) == tied


def test_a_policy_that_beats_the_bound_by_more_than_its_interval_is_flagged():
    bound = Run(OK, name="relaxation", costs=list(IDLE - 7))
    scores = {"peeks": 0.95 + WOBBLE, "lucky": 0.75 + WOBBLE, "optimal": 0.7}
    board = Leaderboard({"A": results(scores, bound), "B": results(scores)})
    for table in (board.table(), board.table(overall=True)):
        assert list(table.policy[table.flag != ""]) == ["peeks"]
    assert "peeks (!): It beats the relaxation bound by more than its interval" in str(board)
    assert "peeks (!): It beats the bound on A." in str(board)
