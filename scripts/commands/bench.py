"""`storagegym bench`."""

import os
import platform
from importlib import import_module
from pathlib import Path
from typing import Annotated

import typer

from ...support.checks import one_of
from ..console import print_table, progress_bar

PARTS = ("environments", "peers", "solvers", "startup", "growth", "large", "outages", "soak")


def run(
    parts: Annotated[
        list[str] | None,
        typer.Argument(metavar="[PART]...", help=f"By default all: {', '.join(PARTS)}."),
    ] = None,
    peers: Annotated[Path, typer.Option(help="Where `make peers` put them.")] = Path(".venv-peers"),
    quick: Annotated[
        bool, typer.Option("--quick", help="Only show that it runs. The figures mean little.")
    ] = False,
) -> None:
    """Measure speed and memory, as ratios within this run. Keep the machine otherwise idle."""
    from ...dispatch.threads import thread_count
    from ..benchmarks.timing import Effort

    chosen, rows = parts or PARTS, []
    for part in chosen:
        one_of("part", part, PARTS)
    for part in chosen:
        with progress_bar(part):
            module = import_module(f"..benchmarks.{part}", __package__)
            rows += [row.cells() for row in module.measure(Effort(quick, peers))]
    machine = f"{platform.machine()}, {os.cpu_count()} cores, {thread_count()} threads for batches"
    header = ("Measure", "Ours", "Against", "Result", "Target", "")
    print_table(header, rows, f"Python {platform.python_version()} on {machine}", left=(0, 5))
