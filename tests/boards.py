"""Leaderboards made from given costs, for the tests of what is done with results."""

import numpy as np

from storagegym.leaderboard.records import NOT_APPLICABLE, OK, Protocol, Run, ScenarioResults

IDLE = np.array([100.0, 300.0, 200.0, 400.0, 150.0, 250.0])
WOBBLE = np.array([0.1, -0.1, 0.2, -0.2, 0.0, 0.0])


def run(costs, **fields):
    return Run(OK, costs=np.asarray(costs).tolist(), measures={"cycles": 2.0}, **fields)


def results(scores, bound=None, **protocol):
    """Clairvoyance saves 10 on every episode. A policy is its scores, or its list of runs."""
    fields = {"options": {}, "horizon": 24, "episodes": len(IDLE), "seed": 0, "settings": {}}
    fields |= {"fingerprint": "f", "period": 1.0, "discounted": False}
    references = {
        "idle": run(IDLE),
        "clairvoyant": Run(OK, costs=(IDLE - 10).tolist()),
        "bound": bound or Run(NOT_APPLICABLE),
    }
    policies = {
        name: score if isinstance(score, list) else [run(IDLE - 10 * score)]
        for name, score in scores.items()
    }
    return ScenarioResults(Protocol(**fields | protocol), references, policies)
