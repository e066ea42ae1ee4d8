"""The `storagegym` command."""

import pkgutil
import sys
import warnings
from importlib import import_module

import typer

from ..grid.errors import InputError
from . import commands


def make_app() -> typer.Typer:
    """The application, with a command for each module of `commands`."""
    app = typer.Typer(
        help="Environments, controllers and leaderboards for energy storage on power networks.",
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
    )
    for module in pkgutil.iter_modules(commands.__path__):
        app.command(module.name)(import_module(f"{commands.__name__}.{module.name}").run)
    return app


def main(arguments: list[str] | None = None) -> None:
    """Run a command. Bad input ends it with one line and status 2."""
    warnings.formatwarning = lambda message, *_, **__: f"Note: {message}\n"
    try:
        make_app()(arguments, prog_name="storagegym")
    except (InputError, OSError) as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2)
