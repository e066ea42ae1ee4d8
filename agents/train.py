"""Training an agent, judged on validation episodes and drawn against the controllers."""

import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from ..envs.catalog import Source, configure
from ..evaluation.entries import build
from ..evaluation.episodes import Episodes, validation_episodes
from ..evaluation.rollout import Progress, run
from ..support.checks import whole
from ..support.compiled import Array
from ..support.errors import InputError, NotApplicable
from ..support.files import atomic
from ..support.runs import RECIPE, WEIGHTS, read_recipe, write_arrays, write_recipe
from .recipes import as_json, choose_recipe
from .training import fit, require_training_extra

_BASELINES = ("idle", "myopic", "greedy", "omg", "lopn", "tesm")


class Trained(NamedTuple):
    """A finished run: its best validation cost, and the controllers' on the same episodes."""

    folder: Path
    cost: float
    baselines: dict[str, float]


def train(
    source: Source,
    out: str | os.PathLike[str],
    /,
    algorithm: str | None = None,
    seed: int = 0,
    *,
    recipe: Mapping[str, Any] | None = None,
    progress: Progress | None = None,
    **options: Any,
) -> Trained:
    """Train an agent into the folder `out`, or finish the run that was interrupted there.

    Args:
        algorithm: `ppo`, `sac`, `td3`, `mappo` or `sddp`. By default the scenario's best learner.
        recipe: Settings that replace the tuned ones.
        options: The scenario's.
    """
    folder, scenario = Path(out), configure(source, options, ())[0]
    seed, episodes = whole("train", "seed", seed), validation_episodes(scenario)
    about = {
        "scenario": os.fspath(source) if isinstance(source, str | os.PathLike) else None,
        "scenario_name": scenario.name,
        "options": options,
        "seed": seed,
    }
    if algorithm == "sddp":
        planner: Any = build("sddp", scenario, None, {**(recipe or {}), "seed": seed})
        _claim(folder, about | {"algorithm": "sddp", **(recipe or {})})
        write_arrays(folder / WEIGHTS, planner.arrays(progress))
        return Trained(folder, run(episodes, planner).mean, _baselines(episodes))
    chosen = choose_recipe(scenario, algorithm, recipe)
    require_training_extra()
    _claim(folder, about | as_json(chosen))
    curve = fit(scenario, chosen, seed, folder, lambda actor: run(episodes, actor).mean, progress)
    baselines = _baselines(episodes)
    _draw(folder / "curve.png", f"{chosen.algorithm} on {scenario.name}", curve, baselines)
    return Trained(folder, float(curve[:, 2].min()), baselines)


def _claim(folder: Path, recipe: dict[str, Any]) -> None:
    """Write the recipe, unless the folder holds a different run."""
    if not (folder / RECIPE).exists():
        write_recipe(folder, recipe)
        return
    stored, wanted = read_recipe(folder), json.loads(json.dumps(recipe, default=repr))
    for name in sorted((stored.keys() | wanted.keys()) - {"scenario"}):
        if stored.get(name) != wanted.get(name):
            raise InputError(
                f"{folder} holds another run: its {name} is {stored.get(name)!r}, not "
                f"{wanted.get(name)!r}. Choose another folder"
            )


def _baselines(episodes: Episodes) -> dict[str, float]:
    costs = {}
    for name in _BASELINES:
        try:
            costs[name] = run(episodes, build(name, episodes.scenario, None)).mean
        except NotApplicable:
            continue
    return costs


def _draw(path: Path, title: str, curve: Array, baselines: dict[str, float]) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(7, 4), layout="constrained")
    axes, (steps, _, costs) = figure.subplots(), curve.T
    axes.plot(steps, costs, "o-", color="black", markersize=3, label="agent")
    axes.plot(steps[costs.argmin()], costs.min(), "*", color="black", markersize=13, label="kept")
    for i, (name, cost) in enumerate(baselines.items()):
        axes.axhline(cost, color=f"C{i}", linestyle=(2 * i, (5, 3)), label=name)
    low = min(costs.min(), *baselines.values())
    span = max(baselines["idle"], costs.min()) - low
    if span > 0:  # what is far worse than idle would flatten the rest
        axes.set_ylim(low - 0.1 * span, low + 1.3 * span)
    axes.set(xlabel="periods simulated", ylabel="validation cost")
    axes.set_title(title, parse_math=False)
    figure.legend(loc="outside right upper", frameon=False)
    with atomic(path) as scratch:
        figure.savefig(scratch, dpi=110)
