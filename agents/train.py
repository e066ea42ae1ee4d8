"""Training an agent into a run folder."""

import os
from collections.abc import Mapping
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

from ..controllers.learned.loading import make_agent
from ..envs.actions.catalog import mode_class
from ..envs.catalog import Source, make_scenario, warn_of_pitfalls
from ..envs.registry import SCENARIOS, bare, version_of
from ..evaluation.episodes import cost_unit, validation_episodes
from ..evaluation.policies.entries import build
from ..evaluation.policies.runs import describe_run
from ..evaluation.rollouts.evaluate import Progress, run
from ..grid.features import AnyScenario
from ..support.checks import whole
from ..support.digests import digest
from ..support.fingerprint import fingerprint
from ..support.keywords import shared_keywords
from ..support.runs import WEIGHTS, keeps_last, read_agent, read_defaults, write_arrays
from .folder import claim, stored_recipe
from .marginal.recipe import marginal_recipe
from .recipes import choose_recipe
from .settings import as_json
from .summary import baselines, draw
from .training import fit, require_training_extra


class Trained(NamedTuple):
    """A finished run, as `train` returns it.

    Attributes:
        folder: The run folder, which `evaluate`, `compare` and `make_policy` take as a policy.
        cost: The mean cost of the kept agent on the validation episodes.
        baselines: The controllers' costs on the same episodes, by name.
    """

    folder: Path
    cost: float
    baselines: dict[str, float]


@shared_keywords
def train(
    source: Source,
    out: str | os.PathLike[str],
    algorithm: str | None = None,
    seed: int = 0,
    *,
    recipe: Mapping[str, Any] | None = None,
    progress: Progress | None = None,
    tuned_rules: bool = False,
    **options: Any,
) -> Trained:
    """Train an agent into a folder, or finish the run that was interrupted there.

    Args:
        source: An id, a scenario file or a scenario. A file that names no version is trained
            on as version 1.
        out: The run folder.
        algorithm: `marginal`, `ppo`, `sac`, `td3`, `mappo`, `ippo` or `sddp`. By default
            `marginal`, but
            PPO on version 0, where `marginal` does not apply, or with a setting that only PPO has.
        seed: The seed of the training.
        recipe: Settings that replace the default ones, such as `{"steps": 100_000}`.
        progress: A function that is called with the share of the work that is done.
        tuned_rules: Also tune the rules for `baselines`, as the command does. It takes seconds.
        **options: The scenario's, such as `fold` and `version`.

    Returns:
        The run's `folder`, its best validation `cost`, and the controllers' costs on the same
        episodes as `baselines`.
    """
    folder, seed = Path(out), whole("train", "seed", seed)
    stored, scenario = stored_recipe(folder), make_scenario(source, **options)
    name = None if version_of(source) is None else bare(source)
    if isinstance(source, str | os.PathLike) and name is None and not scenario.states_version:
        scenario = replace(scenario, version=stored["scenario_version"] if stored else 1)
    warn_of_pitfalls(source, options, scenario)
    about = {
        "scenario": os.fspath(source) if isinstance(source, str | os.PathLike) else None,
        "scenario_name": scenario.name,
        "scenario_version": scenario.version,
        "fingerprint": fingerprint(scenario),
        "fold": scenario.fold,
        "options": _as_stored(options),
        "seed": seed,
    }
    episodes = validation_episodes(scenario)
    if algorithm == "sddp":
        planner: Any = build("sddp", scenario, None, {**(recipe or {}), "seed": seed})
        claim(folder, about | {"algorithm": "sddp", **(recipe or {})})
        describe_run(folder, scenario)
        with baselines(episodes, tuned_rules) as beside_agent:
            write_arrays(folder / WEIGHTS, planner.arrays(progress))
            result = run(episodes, planner)
            return Trained(folder, result.mean, beside_agent(result.costs))

    chosen = _recipe_for(folder, scenario, algorithm, dict(recipe or {}), name)
    scenarios = _variants(source, options, chosen.train_on, scenario)
    require_training_extra()
    claim(folder, about | as_json(chosen))
    describe_run(folder, scenario)

    judged: dict[str, Any] = {}

    def judge(arrays: Mapping[str, Any]) -> Any:
        if (key := digest([arrays[name].tobytes() for name in sorted(arrays)])) not in judged:
            judged[key] = run(episodes, make_agent(scenario, None, chosen.algorithm, arrays))
        return judged[key]

    with baselines(episodes, tuned_rules) as beside_agent:
        curve = fit(scenarios, chosen, seed, folder, lambda arrays: judge(arrays).mean, progress)
        kept = judge(read_agent(folder / WEIGHTS))
        others = beside_agent(kept.costs)
    title = f"{chosen.algorithm} on {scenario.name}"
    at = -1 if keeps_last(chosen.algorithm) else int(curve[:, 2].argmin())
    draw(folder / "curve.png", title, curve, at, others, cost_unit(scenario))
    return Trained(folder, kept.mean, others)


def _recipe_for(
    folder: Path,
    scenario: AnyScenario,
    algorithm: str | None,
    changes: dict[str, Any],
    name: str | None,
) -> Any:
    """The recipe, with the defaults that any run in the folder was begun with."""
    stored, former = stored_recipe(folder) or {}, read_defaults(folder)
    if name not in SCENARIOS:
        name = former.name or name
    chosen = choose_recipe(scenario, algorithm, changes, name)
    if chosen.algorithm == "marginal":
        chosen = marginal_recipe(scenario, changes, former.long_rollouts)
    elif "action_mode" in stored and mode_class(chosen.action_mode).follows_prices:
        in_its_mode = {"action_mode": stored["action_mode"]} | changes
        chosen = choose_recipe(scenario, chosen.algorithm, in_its_mode, name)
    silent = as_json(chosen).keys() - changes.keys()
    return replace(
        chosen, **{key: value for key, value in former.settings.items() if key in silent}
    )


def _as_stored(options: Mapping[str, Any]) -> dict[str, Any]:
    """The options as JSON values. Fold 0 is the default, so naming it makes no other run."""
    return {
        name: os.fspath(value) if isinstance(value, os.PathLike) else value
        for name, value in options.items()
        if (name, value) not in (("fold", 0), ("fold", None), ("version", None))
    }


def _variants(
    source: Source, options: dict[str, Any], values: Mapping[str, Any] | None, own: AnyScenario
) -> list[AnyScenario]:
    """The scenario at each combination of these options' values."""
    if not values:
        return [own]
    each = (dict(zip(values, chosen, strict=True)) for chosen in product(*values.values()))
    return [replace(make_scenario(source, **options | e), version=own.version) for e in each]
