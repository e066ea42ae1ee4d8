"""The `storagegym` command."""

import atexit
import gc
import pkgutil
import sys
import warnings
from importlib import import_module
from typing import Annotated

import typer

from .. import __version__
from ..readers.remarks import DataWarning
from ..support.errors import InputError
from . import commands
from .console import command_output


def _print_version(asked: bool) -> None:
    if asked:
        print(f"storagegym {__version__}")
        raise typer.Exit


def _options(
    version: Annotated[
        bool, typer.Option("--version", help="Print the version.", callback=_print_version)
    ] = False,
) -> None:
    """Take the options that come before a command."""


def make_app() -> typer.Typer:
    """The application, with a command for each module of `commands`."""
    app = typer.Typer(
        help="Environments, controllers and leaderboards for energy storage on power networks.",
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
    )
    app.callback()(_options)
    for module in pkgutil.iter_modules(commands.__path__):
        app.command(module.name)(import_module(f"{commands.__name__}.{module.name}").run)
    return app


def _with_ray_value(words: list[str]) -> list[str]:
    """`--ray` may come without an address, which Typer cannot express."""
    filled = list(words)
    for i, (word, following) in enumerate(zip(words, [*words[1:], "-"], strict=False)):
        address = following in ("auto", "local") or (":" in following and following[0] != "-")
        if word == "--ray" and not address:
            filled[i] = "--ray=local"
    return filled


def main(arguments: list[str] | None = None) -> None:
    """Run a command. Bad input ends it with one line and status 2."""
    words = _with_ray_value(sys.argv[1:] if arguments is None else arguments)
    warnings.filterwarnings("ignore", category=DataWarning)  # each command prints these itself
    atexit.register(gc.freeze)  # or Python's exit takes a second to search PyTorch's objects
    with command_output():
        try:
            make_app()(words, prog_name="storagegym")
        except (InputError, OSError) as error:
            print(f"Error: {error}", file=sys.stderr)
            sys.exit(2)
        except MemoryError:
            print(
                "Error: there is not enough memory. Use fewer periods, episodes or --jobs, "
                "or cut the file down to the rows and columns that you need.",
                file=sys.stderr,
            )
            sys.exit(2)
