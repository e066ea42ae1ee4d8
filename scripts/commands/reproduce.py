"""`storagegym reproduce`."""

from pathlib import Path
from typing import Annotated

import typer

from ..console import JobsOption, print_table, progress_bar


def run(
    name: Annotated[
        str | None,
        typer.Argument(help="A paper such as qin2014, or a figure such as qin2014-fig3."),
    ] = None,
    quick: Annotated[
        bool, typer.Option("--quick", help="Fewer points and episodes, and coarser grids.")
    ] = False,
    out: Annotated[Path, typer.Option(help="The folder for it all.")] = Path("results/papers"),
    jobs: JobsOption = None,
) -> None:
    """Redraw the five papers' figures, and test their claims."""
    from ...papers.reproduction import reproduce, tally

    with progress_bar("reproducing") as progress:
        claims = reproduce(name, quick, out, jobs, progress)
    print_table(list(claims[0]), [list(each.values()) for each in claims], left=range(6))
    print(tally(claims))
    print(f"Saved in {out}: a PNG and a CSV for each figure, claims.md and claims.csv")
