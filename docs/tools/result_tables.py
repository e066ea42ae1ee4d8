"""The published results as the manual's Markdown tables."""

import numpy as np

from storagegym.evaluation.statistics import Estimate, paired_score
from storagegym.leaderboard.records import OK
from storagegym.leaderboard.regrouping import weekly
from storagegym.leaderboard.reports import tables
from storagegym.leaderboard.reports.exports import as_markdown
from storagegym.leaderboard.reports.ranking import Ranking
from storagegym.leaderboard.standings import REFERENCE, best_bound, cost_table, score_ends

FEATURED = "RTS-v1"


def stem(name: str) -> str:
    """An id without its version."""
    return name.rpartition("-")[0]


def markdown(header: list[str], rows: list[list[str]], texts: int = 1) -> str:
    """A table of cells that are Markdown already. The first columns are texts, the rest numbers."""
    rule = [":--"] * texts + ["--:"] * (len(header) - texts)
    return "".join(f"| {' | '.join(line)} |\n" for line in (header, rule, *rows))


def _overall(board: Ranking, more: dict[str, dict[str, str]]) -> tables.ReportTable:
    """The leaderboard's own ranking, with more columns, each of which has texts by policy."""
    table = tables.summary("", board.scenarios, board.overall)
    ranked = [row for row in board.overall if row.rank]
    more = more | {"Seeds": {row.name: str(row.seeds or "") for row in ranked}}
    rows = [
        [*cells[:4], *(tables.Cell(column[row.name]) for column in more.values()), *cells[4:]]
        for row, cells in zip(ranked, table.rows, strict=True)
    ]
    return table._replace(header=[*table.header[:4], *more, *table.header[4:]], rows=rows)


def headline(board: Ranking) -> str:
    """The overall ranking, with the scores on one scenario."""
    scores = tables.scores(board.overall, {FEATURED: board.standings[FEATURED]})
    column = {name.text: score.text for name, score in scores.rows}
    return as_markdown([_overall(board, {f"On {FEATURED}": column})._replace(notes=[])])


def suite(name: str, board: Ranking) -> str:
    """A suite's section of the standings."""
    parts = [
        f"## The suite `{name}`\n",
        f"These are the results `{board.suite}`, on {len(board.scenarios)} scenarios.\n",
        as_markdown([_overall(board, {})]),
        f"![The ranking on {name}, and each policy's score on each scenario]"
        f"(images/standings-{name}.png)\n",
        f"### Scores on `{name}`\n",
        _scores(board),
        f"### Bounds on `{name}`\n",
        _bounds(board),
    ]
    return "\n".join(parts)


def _scores(board: Ranking) -> str:
    first = [
        {row.name for row in rows if row.rank and row.rank[0] == 1}
        for rows in board.standings.values()
    ]
    rows = [
        [name.text]
        + [
            f"**{cell.text}**" if name.text in best else cell.text
            for cell, best in zip(cells, first, strict=True)
        ]
        for name, *cells in tables.scores(board.overall, board.standings).rows
    ]
    return markdown(["Policy", *map(stem, board.scenarios)], rows)


def _bounds(board: Ranking) -> str:
    shares = {name: shares_of_optimum(board, name) for name in board.scenarios}
    learners = sorted({learner for each in shares.values() for learner in each})
    rows = []
    for name, results in board.scenarios.items():
        bound, ends = best_bound(results), score_ends(results)
        kind = "DP" if shares[name] else bound[0] if bound else ""
        score = f"{paired_score(bound[1], *ends).value:.3f}" if bound and ends else ""
        rows.append(
            [f"[{name}](scenarios/{stem(name)}.md)", kind, score]
            + [_percent(shares[name][key]) if key in shares[name] else "" for key in learners]
        )
    header = ["Scenario", "Bound", "Its score"]
    return markdown(header + [f"{key}: share of dp's savings" for key in learners], rows, 2)


def shares_of_optimum(board: Ranking, name: str) -> dict[str, Estimate]:
    """Each learner's savings over dp's, if dp is the optimum on this scenario."""
    results = weekly(board.scenarios[name])
    idle, bound = results.references["idle"], results.references["bound"]
    if (bound.status, bound.name) != (OK, "DP"):
        return {}
    ends = np.array(idle.costs), np.array(bound.costs)
    return {
        row.name: paired_score(cost_table(results.policies[row.name]), *ends)
        for row in board.standings[name]
        if row.seeds and row.status != REFERENCE
    }


def _percent(share: Estimate) -> str:
    return f"{100 * share.value:z.1f}% ± {50 * (share.high - share.low):.1f}"


def scenario(name: str, board: Ranking) -> str:
    """Every policy's result on one scenario."""
    results, rows = board.scenarios[name], board.standings[name]
    table = tables.ranking(name, results, rows, board.ties)
    return f"These are from the results `{board.suite}`. {table.title}.\n\n" + as_markdown(
        [table._replace(title=""), *tables.breakdown(results, rows, board.rival_on(name))]
    )
