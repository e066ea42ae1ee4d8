"""The suites. A change to a suite's scenarios, episodes, seed or ranking takes a new version."""

from collections.abc import Mapping
from types import MappingProxyType
from typing import Any, NamedTuple

TIME_LIMIT = 1800.0  # seconds for one job, unless the user says otherwise


class Suite(NamedTuple):
    """The number of episodes on each scenario.

    `controllers` is what `all` stands for, if not for every one. A scenario's `variants` are sets
    of options that share its episodes evenly, in order; its tables pool them.
    """

    version: int
    episodes: dict[str, int]
    seed: int = 0
    controllers: tuple[str, ...] | None = None
    corrects_ties: bool = True
    variants: Mapping[str, list[dict[str, Any]]] = MappingProxyType({})


_PAPERS = {
    "Balancing-v0": 20,
    "DayNight-v0": 20,
    "Star-v0": 20,
    "Arbitrage-v0": 50,
    "Colocated-v0": 50,
    "FlexibleDemand-v0": 50,
    "OneBus-v0": 20,
    "IEEE6-v0": 20,
    "IEEE9-v0": 20,
    "Feeder-v0": 200,
    "Reliability-v0": 2000,
}
_REAL = {"IEEE14-v0": 13, "RTS-v0": 13}

_FIRST_CONTROLLERS = (
    *("idle", "random", "greedy", "myopic", "omg", "omg-admm"),
    *("lopn", "losb", "tesm", "dp", "mpc", "sddp"),
)
_CLASSIC = {name.replace("-v0", "-v1"): count for name, count in (_PAPERS | _REAL).items()}

_FIELD = Suite(
    1,
    {"Texas-v1": 780, "Homes-v1": 13, "Outages-v1": 26, "Fleet-v1": 26},
    # The 13 test weeks on two fleets that training may use, and again on two that it may not.
    variants={"Fleet-v1": [{"fleet": seed} for seed in (0, 1, 100, 101)]},
)

SUITES = {"classic": Suite(1, _CLASSIC), "field": _FIELD} | {
    name: Suite(1, episodes, 0, _FIRST_CONTROLLERS, corrects_ties=False)
    for name, episodes in (("papers", _PAPERS), ("real", _REAL), ("all", _PAPERS | _REAL))
}


def label(name: str) -> str:
    """A suite's name in results, such as `all-v1`."""
    return f"{name}-v{SUITES[name].version}"


def labelled(text: str | None) -> Suite | None:
    """The suite that results name, if this release has it."""
    return next((suite for name, suite in SUITES.items() if label(name) == text), None)
