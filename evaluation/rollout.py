"""Running a policy on the evaluation's episodes."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..envs.catalog import Source
from ..envs.simulator import Simulator
from ..support.compiled import Array
from .entries import Entry, Policy, build
from .episodes import Episodes, choose_episodes

Progress = Callable[[float], None]  # is told the share of the work that is done


@dataclass(frozen=True, eq=False)
class Result:
    """An episode's cost is its mean per period, or its discounted total where there is a discount.

    `measures` holds, for each episode: `shed` and `curtailed` (MWh), `cycles` (the energy
    discharged over the storages' total range), `clipped` and `cut_back` (the share of periods in
    which any request was) and `fallbacks`. `decision_time` is seconds per period and episode.
    """

    costs: Array
    measures: dict[str, Array] = field(default_factory=dict, repr=False)
    decision_time: float = 0.0

    @property
    def mean(self) -> float:
        """The mean cost over the episodes."""
        return float(self.costs.mean())

    def score(self, idle: "Result", clairvoyant: "Result") -> float:
        """0 is no storage operation and 1 is perfect foresight. NaN where those cost the same."""
        return score(self.mean, idle.mean, clairvoyant.mean)


def score(cost: float, idle: float, clairvoyant: float) -> float:
    """`(idle − cost) / (idle − clairvoyant)`, not clipped."""
    gain = idle - clairvoyant
    return (idle - cost) / gain if gain > 1e-9 * abs(idle) else float("nan")


def evaluate(
    source: Source,
    policy: Entry,
    /,
    episodes: int | None = None,
    seed: int = 0,
    *,
    starts: Sequence[float] | None = None,
    **options: Any,
) -> Result:
    """Run a policy on a scenario's test episodes.

    Args:
        source: An id, a scenario file or a scenario.
        policy: A controller's name, a run folder, or anything with a batched `predict`.
        episodes: By default 100. Recorded data gives at most the windows of its test split.
        seed: Episode i is that of `reset(seed=seed + i)`.
        starts: The episodes' first hours, in place of the test split's.
        options: Those of the scenario and the environment.
    """
    chosen = choose_episodes(source, episodes, seed, starts, **options)
    return run(chosen, build(policy, chosen.scenario, chosen.action_mode))


def run(episodes: Episodes, policy: Policy, progress: Progress | None = None) -> Result:
    """Run a policy that is already built."""
    mode = getattr(policy, "action_mode", episodes.action_mode or "power")
    weights, parts, seconds, done = episodes.scenario.weights, [], 0.0, 0
    steps = episodes.count * len(weights)
    for simulator, observation, results in episodes.blocks(mode):
        tally, state = _Tally(simulator), None
        for t, weight in enumerate(weights):
            began = time.perf_counter()
            action, state = policy.predict(
                observation,
                state=state,
                episode_start=np.full(simulator.copies, t == 0),
                deterministic=True,
            )
            seconds += time.perf_counter() - began
            observation, results = simulator.step(action)
            tally.add(simulator.info(results), weight)
            done += simulator.copies
            if progress:
                progress(done / steps)
        parts.append(tally.sums)
    sums = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    return Result(sums.pop("cost"), sums, seconds / steps)


class _Tally:
    def __init__(self, simulator: Simulator) -> None:
        names = ("cost", "shed", "curtailed", "cycles", "clipped", "cut_back", "fallbacks")
        self.sums = {name: np.zeros(simulator.copies) for name in names}
        scenario, observer = simulator.scenario, simulator.observer
        self._hours, self._periods = scenario.period, scenario.horizon
        size = (observer.capacity - observer.min_level).sum() or np.inf
        efficiency = np.array([s.discharge_efficiency for s in scenario.storages])
        self._cycles_per_mw = self._hours / (efficiency * size)

    def add(self, info: dict[str, Array], weight: float) -> None:
        sums = self.sums
        sums["cost"] += weight * info["cost"]
        sums["cycles"] -= (np.minimum(info["power"], 0) * self._cycles_per_mw).sum(axis=1)
        sums["fallbacks"] += info["fallbacks"]
        for name in ("shed", "curtailed"):
            sums[name] += self._hours * info[name]
        for name in ("clipped", "cut_back"):
            sums[name] += info[name].any(axis=1) / self._periods
