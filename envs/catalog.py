"""From an id, a scenario file or a scenario, with options, to a scenario and its simulator."""

import dataclasses
import inspect
import os
from collections.abc import Callable, Mapping
from importlib import import_module
from typing import Any

from ..grid.conventions import CONVENTIONS
from ..grid.features import AnyScenario
from ..support.checks import one_of
from ..support.errors import InputError, UnknownOption
from .calibration import make_simulator as make_simulator
from .registry import CUSTOM, SCENARIOS, bare, version_of
from .simulator import Settings

Source = AnyScenario | str | os.PathLike[str]
SETTINGS = tuple(field.name for field in dataclasses.fields(Settings))
FIXED = ("name", "version")  # fields of a scenario that its id settles


def builder(name: str) -> Callable[..., AnyScenario]:
    """The function that builds the scenario with this id."""
    one_of("scenario", name, SCENARIOS)
    module, function = SCENARIOS[name].split(":")
    return getattr(import_module(f".scenarios.{module}", __package__), function)


def make_scenario(source: Source, /, **options: Any) -> AnyScenario:
    """Build a scenario from an id, from a scenario file, or from another scenario.

    Args:
        source: An id such as `Star-v1`, the path of a TOML file, or a scenario.
        **options: The id's own, which `storagegym list` shows. A scenario on a network also takes
            `horizon`, `forecast_horizon`, `settlement_price` and `price_range`.

    Raises:
        InputError: The source or an option is unknown or wrong.
    """
    return configure(source, options, ())[0]


def configure(
    source: Source, options: Mapping[str, Any], settings: tuple[str, ...] = SETTINGS
) -> tuple[AnyScenario, Settings]:
    """Sort the options into the scenario's and the environment's, and apply both."""
    options, version = dict(options), None
    if isinstance(source, str):
        source = bare(source)
        version = version_of(source)
        if source in CUSTOM:
            if options.get("scenario") is None:
                raise InputError(f"{source} needs scenario=, a TOML file or a Scenario")
            source = options.pop("scenario")
    build, own = _builder_and_options(source)
    scenario = build(**{key: options[key] for key in own if key in options})
    for key in options:
        try:
            one_of("option", key, dict.fromkeys([*own, *scenario.options, *settings]))
        except InputError as error:  # TorchRL looks for these words
            raise UnknownOption(f"{error} (unexpected keyword argument {key!r})") from None
    changes = {key: options[key] for key in scenario.options if key in options and key not in own}
    if version not in (None, scenario.version):
        changes["version"] = version
    derived = version is not None and CONVENTIONS[version].derives_cost_scale
    if derived and source in SCENARIOS and "cost_scale" in vars(scenario):
        changes["cost_scale"] = None  # a builder's was picked by hand, for version 0
    if changes:
        scenario = dataclasses.replace(scenario, **changes)
    chosen: dict[str, Any] = {"reward": scenario.conventions.reward}
    chosen |= {key: options[key] for key in settings if key in options}
    return scenario, Settings(**chosen)


def _builder_and_options(source: Source) -> tuple[Callable[..., AnyScenario], list[str]]:
    if isinstance(source, AnyScenario):
        return lambda: source, []
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"A scenario is an id, a TOML file or a Scenario, not {source!r}")
    if source not in SCENARIOS and (
        str(source).lower().endswith(".toml") or os.path.isfile(source)
    ):
        from ..readers.scenario_file import read_scenario

        return lambda: read_scenario(source), []
    build = builder(str(source))
    return build, [name for name in inspect.signature(build).parameters if name not in FIXED]
