"""The generated pages are those of today's code and published results."""

import generate
import pytest
import result_tables

from storagegym.leaderboard.records import NOT_APPLICABLE, OK, Protocol, Run, ScenarioResults
from storagegym.leaderboard.reports.ranking import Ranking


def test_the_pages_match_the_code_and_the_published_results():
    pages = generate.pages(generate.rankings())
    for path, text in pages.items():
        assert path.read_text("utf-8") == text, f"{path.name} is out of date: run `make pages`"
    assert set(generate.ROOT.glob("docs/scenarios/*")) <= set(pages)


@pytest.fixture
def board():
    """Idle costs 10 and foresight 0. The learner's two seeds cost 3 and 5, and the bound 2."""

    def run(cost, **more):
        return Run(OK, costs=[cost, cost + 1, cost - 1], **more)

    def results(bound, rule):
        return ScenarioResults(
            Protocol({}, 24, 3, 0, {}, "", 1.0, False, 1),
            {"idle": run(10), "clairvoyant": run(0), "bound": run(2, name=bound)},
            {
                "learner": [run(3 + 2 * i, training_seed=i, training_time=20.0) for i in (0, 1)],
                "rule": [rule],
            },
        )

    scenarios = {"OneBus-v1": results("DP", Run(NOT_APPLICABLE)), "RTS-v1": results("OMG", run(9))}
    return Ranking(scenarios, "classic-v1", "holm")


def test_the_headline_has_the_scores_seeds_and_times(board):
    """By hand: the rule scores 0.1 on RTS and counts as 0 on OneBus."""
    header, _, *rows = (line.split(" | ") for line in result_tables.headline(board).splitlines())
    shown = [header.index(key) for key in ("Policy", "Score", "On RTS-v1", "Seeds", "Ran on")]
    assert [[row[i] for i in shown] for row in rows] == [
        ["learner", "0.600", "0.600", "2", "2 of 2"],
        ["rule", "0.050", "0.100", "", "1 of 2"],
    ]
    assert rows[0][-1].startswith("40")


def test_a_share_of_the_optimum_is_given_only_where_dp_is_the_bound(board):
    """By hand: the learner saves 6 of dp's 8."""
    text = result_tables.suite("classic", board)
    assert "(scenarios/OneBus.md) | DP | 0.800 | 75.0% ± " in text
    assert "(scenarios/RTS.md) | OMG | 0.800 |  |" in text
