"""Gymnasium and PettingZoo environments for energy storage on DC power networks.

Importing this package registers the environment ids. Everything else loads on first use.
"""

from importlib import import_module
from typing import Any

from .envs.registry import register

__version__ = "0.1.0"

_MODULES = {
    "grid.errors": "InputError NotApplicable",
    "grid.devices": "Generator Imbalance Load Market Renewable Signal Storage",
    "grid.network": "Line Link Network",
    "grid.disturbances": "Autoregression Discrete Gaussian Laplace Markov Profile Recorded Weibull",
    "grid.scenario": "Scenario",
    "grid.readers.series": "read_series",
    "grid.readers.matpower": "read_matpower",
    "grid.readers.from_pandapower": "from_pandapower",
    "grid.readers.compose": "build_scenario",
    "dispatch.opf": "dc_opf",
    "envs.parallel": "aec_env parallel_env",
    "controllers.team": "Team per_agent",
    "envs.catalog": "make_scenario",
    "controllers.base": "Controller",
    "controllers.blackouts": "blackouts policy_cost",
    "leaderboard.sizing": "size_storage",
    "agents.vec_env": "vec_env",
    "leaderboard.entries": "make_policy",
    "leaderboard.runner": "compare",
    "leaderboard.results": "Leaderboard",
    "leaderboard.selection": "train",
    "leaderboard.evaluation": "evaluate",
    "leaderboard.clairvoyance": "clairvoyant",
}
_HOMES = {name: module for module, names in _MODULES.items() for name in names.split()}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".{_HOMES[name]}", __name__), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]


register()
