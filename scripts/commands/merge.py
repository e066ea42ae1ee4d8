"""`storagegym merge`."""

from pathlib import Path
from typing import Annotated

import typer

from ..boards import show


def run(
    results: Annotated[
        list[Path], typer.Argument(help="Leaderboards' folders, or their results.json files.")
    ],
    out: Annotated[Path, typer.Option(help="The folder for the merged results.")],
) -> None:
    """Join leaderboards that share a protocol. From one, make its tables and report again."""
    from ...leaderboard.results import RESULTS, Leaderboard

    board = Leaderboard.read(results[0])
    for path in results[1:]:
        place = path.resolve()
        label = place.parent.name if place.name == RESULTS else place.name.removesuffix(".json")
        board = board.merge(Leaderboard.read(path), label)
    board.save(out)
    show(board, out)
