"""`storagegym bench`."""

import os
import platform
import warnings
from importlib import import_module
from pathlib import Path
from typing import Annotated

import typer

from ...support.checks import one_of
from ...support.errors import InputError
from ...support.moved import has_tools
from ..console import print_table, progress_bar

PARTS = (
    *("environments", "peers", "solvers", "planners", "waits", "startup", "learning"),
    *("growth", "large", "outages", "soak", "releases", "demo"),
)
_TOOLS = ("peers", "releases", "demo")  # which only a checkout has


def run(
    parts: Annotated[
        list[str] | None,
        typer.Argument(metavar="[PART]...", help=f"By default all: {', '.join(PARTS)}."),
    ] = None,
    peers: Annotated[Path, typer.Option(help="Where `make peers` put them.")] = Path(".venv-peers"),
    quick: Annotated[
        bool, typer.Option("--quick", help="Only show that it runs. The figures mean little.")
    ] = False,
    before: Annotated[
        Path | None, typer.Option(help="A checkout of an earlier release, to compare with.")
    ] = None,
) -> None:
    """Measure speed and memory, as ratios within this run. Keep the machine otherwise idle."""
    from ...dispatch.threads import thread_count
    from ..benchmarks.timing import Effort, Row

    chosen, rows = parts or PARTS, []
    for part in chosen:
        one_of("part", part, PARTS)
    if before is not None and not (before / "scripts" / "benchmarks").is_dir():
        raise InputError(f"--before: {before} is not a checkout of storagegym")
    warnings.filterwarnings("ignore", ".*is out of date")  # the -v0 ids are measured on purpose
    for part in chosen:
        if part in _TOOLS and not has_tools():
            rows.append(Row(part, "", "runs only in a checkout").cells())
            continue
        with progress_bar(part):
            folder = "tools" if part in _TOOLS else "scripts"
            module = import_module(f"storagegym.{folder}.benchmarks.{part}")
            rows += [row.cells() for row in module.measure(Effort(quick, peers, before))]
    machine = f"{platform.machine()}, {os.cpu_count()} cores, {thread_count()} threads for batches"
    header = ("Measure", "Ours", "Against", "Result")
    print_table(header, rows, f"Python {platform.python_version()} on {machine}", left=(0,))
