"""What the commands share: their common options, tables and progress bars."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Annotated, Any

import typer
from rich import box, progress
from rich.console import Console
from rich.table import Table
from rich.text import Text

from ..support.errors import InputError
from ..support.options import parse_value

ScenarioArgument = Annotated[
    str, typer.Argument(metavar="SCENARIO", help="An id such as Star-v0, or a TOML file.")
]
SetOption = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="NAME=VALUE", help="An option of the scenario. Repeatable."),
]
SeedOption = Annotated[int, typer.Option(help="Episode i is that of reset(seed=SEED + i).")]
EpisodesOption = Annotated[
    int | None, typer.Option(help="By default 100, or the test windows of recorded data.")
]
JobsOption = Annotated[
    int | None, typer.Option(help="Worker processes. By default one a core; 0 uses none.")
]
RayOption = Annotated[
    str | None,
    typer.Option(metavar="[ADDRESS]", help="Run on this Ray cluster, or on a local Ray."),
]


def parse_options(pairs: Iterable[str] | None, flag: str = "--set") -> dict[str, Any]:
    """Turn `NAME=VALUE` texts into options. A value is JSON, or else text."""
    options = {}
    for pair in pairs or ():
        name, equals, text = pair.partition("=")
        if not equals:
            raise InputError(f"{flag} takes NAME=VALUE, not {pair!r}")
        options[name.strip()] = parse_value(text.strip())
    return options


def print_table(
    header: Sequence[str],
    rows: Iterable[Sequence[str]],
    title: str = "",
    left: Sequence[int] = (0,),
) -> None:
    """Print texts as they are. The columns of `left` are aligned left, and the others right."""
    table = Table(title=Text(title) if title else None, box=box.SIMPLE_HEAD, title_justify="left")
    for column, name in enumerate(header):
        table.add_column(Text(name), justify="left" if column in left else "right", overflow="fold")
    for row in rows:
        table.add_row(*map(Text, row))
    console = Console()
    (console if console.is_terminal else Console(width=200)).print(table)


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[[float], None]]:
    """Yield a function that takes the share of the work that is done. It draws on a terminal."""
    console = Console(stderr=True)
    columns = (
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeRemainingColumn(),
    )
    with progress.Progress(
        *columns, console=console, transient=True, disable=not console.is_terminal
    ) as bar:
        task = bar.add_task(label, total=1.0)
        yield lambda share: bar.update(task, completed=share)
