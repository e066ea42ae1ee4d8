"""The units of a leaderboard's work, as a worker does them."""

import copy
import platform
import random
import sys
from dataclasses import replace
from functools import cache
from importlib import metadata
from typing import Any

import numpy as np

from .. import __version__
from ..envs.rendering.renderer import line_loading
from ..evaluation import rollout
from ..evaluation.bounds.best import best_bound
from ..evaluation.bounds.clairvoyance import foresee
from ..evaluation.entries import Entry, Policy, build, parse
from ..evaluation.episodes import Episodes
from ..evaluation.rollout import Progress
from ..evaluation.user_code import Reference
from ..support.compiled import Array
from ..support.errors import InputError, NotApplicable
from .records import NOT_APPLICABLE, OK, Run

TRACED = 168  # periods of the first episode that the report draws
_LIBRARIES = ("numpy", "scipy", "numba", "gymnasium", "highspy", "clarabel", "cvxpy")


def policy_run(episodes: Episodes, entry: Entry, own_code: bool, progress: Progress) -> Run:
    """Build a policy afresh and run it on all the episodes."""
    if own_code:
        _seed_global_generators(entry, episodes.seed)
    try:
        policy = _Recorder(build(entry, episodes.scenario, episodes.action_mode), episodes)
    except NotApplicable as reason:
        return Run(NOT_APPLICABLE, reason=str(reason))
    result = rollout.run(episodes, policy, progress)
    measures = {name: float(values.mean()) for name, values in result.measures.items()}
    measures["decision_time"] = result.decision_time
    return _finished(result.costs, measures=measures, trace=policy.trace())


def foresight(episodes: Episodes, progress: Progress) -> Run:
    """The clairvoyant costs."""
    return _finished(foresee(episodes, progress).costs)


def bound(episodes: Episodes, progress: Progress) -> Run:
    """The best bound without foresight."""
    best = best_bound(episodes, progress)
    if best is None:
        return Run(NOT_APPLICABLE, reason="Only the clairvoyant cost is a bound here")
    return _finished(best.costs, name=best.name)


def _finished(costs: Array, **more: Any) -> Run:
    if not np.isfinite(costs).all():
        raise InputError("Its costs are not all finite")
    return Run(OK, costs=costs.tolist(), packages=_versions(), **more)


@cache
def _versions() -> dict[str, str]:
    versions = {name: metadata.version(name) for name in _LIBRARIES}
    return {"storagegym": __version__, "python": platform.python_version(), **versions}


def _seed_global_generators(entry: Entry, seed: int) -> None:
    """Make a policy that draws from them repeatable."""
    for last in (False, True):
        random.seed(seed)
        np.random.seed(seed % 2**32)
        if "torch" in sys.modules:
            sys.modules["torch"].manual_seed(seed % 2**32)
        if not last and isinstance(entry, str) and isinstance(found := parse(entry)[0], Reference):
            found.load()  # which may draw, and may import torch


class _Recorder:
    """Passes a policy's actions on, and keeps those that start the first episode."""

    def __init__(self, policy: Policy, episodes: Episodes) -> None:
        self.action_mode = getattr(policy, "action_mode", episodes.action_mode or "power")
        self._policy, self._episodes = policy, episodes
        self._actions: list[Any] = []
        self._wanted = min(TRACED, episodes.scenario.horizon)

    def predict(self, observation: Array, *arguments: Any, **options: Any) -> tuple[Array, Any]:
        answer = self._policy.predict(observation, *arguments, **options)
        if not isinstance(answer, tuple) or len(answer) != 2:
            raise InputError(f"predict must return (action, state), not a {type(answer).__name__}")
        if len(self._actions) < self._wanted:
            self._actions.append(copy.copy(answer[0]))
        return answer

    def trace(self) -> dict[str, list[float]]:
        """Replay them: the total level, the mean nodal price and the highest line loading."""
        simulator, _, _ = next(replace(self._episodes, count=1).blocks(self.action_mode))
        steps = [simulator.step(np.array(action, float)[:1])[1] for action in self._actions]
        info = simulator.info(np.concatenate(steps))
        series = {"level": info["level"].sum(axis=1), "price": info["price"].mean(axis=1)}
        loading = line_loading(simulator.scenario, info["flow"])
        if np.isfinite(loading).any():
            series["loading"] = np.nanmax(loading, axis=1)
        return {name: [float(f"{x:.4g}") for x in values] for name, values in series.items()}
