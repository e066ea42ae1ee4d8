"""`storagegym decide`."""

import json
import warnings
from typing import Annotated

import typer

from ...support.errors import InputError
from ..console import SetOption, parse_options


def run(
    policy: Annotated[
        str, typer.Argument(metavar="RUN", help="A run folder, or any policy with --scenario.")
    ],
    state: Annotated[
        str, typer.Argument(metavar="STATE", help="A JSON file of measurements, or - for stdin.")
    ],
    scenario: Annotated[
        str | None, typer.Option(help="An id or a TOML file. A run folder needs none.")
    ] = None,
    options: SetOption = None,
    brief: Annotated[
        bool, typer.Option("--brief", help="Leave out the bids and the schedule.")
    ] = False,
) -> None:
    """Print a policy's decision for live measurements, as JSON."""
    from ...envs.catalog import make_scenario
    from ...live.operator import Operator
    from ...live.state_file import VERSION, read_states

    if options and scenario is None:
        raise InputError("--set needs --scenario")
    states = read_states(state)
    source = make_scenario(scenario, **parse_options(options)) if scenario and options else scenario
    operator = Operator(policy, source)
    for place, arguments in states:
        try:
            with warnings.catch_warnings(action="ignore"):  # the last one's are in its notes
                decision = operator.decide(**arguments)
        except InputError as error:
            raise InputError(f"{place}: {error}") from None
    for note in decision.notes:
        warnings.warn(note, stacklevel=1)
    print(json.dumps({"version": VERSION, **decision.to_dict(brief)}))
