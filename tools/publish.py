"""Make a suite's results the package's published standings.

python tools/publish.py results/field
"""

import sys
from pathlib import Path

import typer

from storagegym.leaderboard.published import publish
from storagegym.leaderboard.results import Leaderboard
from storagegym.support.errors import InputError


def run(results: Path) -> None:
    """Copy RESULTS, a leaderboard's folder or its results.json, into the package."""
    try:
        path = publish(Leaderboard.read(results))
    except InputError as error:
        sys.exit(f"Error: {error}")
    print(f"{path}: {path.stat().st_size:,} bytes")


if __name__ == "__main__":
    typer.run(run)
