"""`storagegym verify`."""

import math
from collections import Counter
from pathlib import Path
from typing import Annotated

import typer

from ...support.tabular import plain
from ..console import JobsOption, print_table, progress_bar


def run(
    results: Annotated[
        Path,
        typer.Argument(help="A results.json, its folder, or a published suite such as field-v2."),
    ],
    only: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="Only this scenario or policy. Repeatable."),
    ] = None,
    episodes: Annotated[
        int | None, typer.Option(help="Only so many on each scenario, from the first.")
    ] = None,
    policies: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=ENTRY,...", help="Entries that do not come with storagegym."),
    ] = None,
    scenario: Annotated[
        list[Path] | None,
        typer.Option(metavar="FILE", help="A scenario file that the results are on. Repeatable."),
    ] = None,
    jobs: JobsOption = None,
) -> None:
    """Run stored results again, and say which costs reproduce. The status is 1 if any differs."""
    from ...leaderboard.published import read_published
    from ...leaderboard.results import Leaderboard
    from ...leaderboard.suites import named
    from ...leaderboard.verification import DIFFERS, NOT_RUN, REPRODUCES, verify

    suite = None if results.exists() else named(str(results))
    board = read_published(suite) if suite else Leaderboard.read(results)
    with progress_bar("verify") as progress:
        checks = verify(
            board,
            only=only or (),
            policies=",".join(policies) if policies else None,
            files=scenario or (),
            episodes=episodes,
            jobs=jobs,
            progress=progress,
        )
    header = ["Scenario", "Policy", "Outcome", "Episodes", "Largest difference, in score", "Why"]
    rows = [
        [
            plain(check.scenario),
            plain(check.policy),
            check.outcome,
            str(check.episodes or ""),
            "" if math.isnan(check.difference) else f"{check.difference:.1e}",
            plain(check.reason),
        ]
        for check in checks
    ]
    print_table(header, rows, left=(0, 1, 2, 5))
    counts = Counter(check.outcome for check in checks)
    print(
        f"Reproduced: {counts[REPRODUCES]}. Differ: {counts[DIFFERS]}. Not run: {counts[NOT_RUN]}."
    )
    if counts[DIFFERS] or not counts[REPRODUCES]:
        raise typer.Exit(1)
