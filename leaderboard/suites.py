"""The suites. A change to a suite's scenarios, episodes or seed takes a new version."""

from typing import NamedTuple

TIME_LIMIT = 1800.0  # seconds for one policy on one scenario, unless the user says otherwise


class Suite(NamedTuple):
    """The number of episodes on each scenario, which has its default options."""

    version: int
    episodes: dict[str, int]
    seed: int = 0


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

SUITES = {"papers": Suite(1, _PAPERS), "real": Suite(1, _REAL), "all": Suite(1, _PAPERS | _REAL)}
