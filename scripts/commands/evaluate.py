"""`storagegym evaluate`."""

from typing import Annotated

import typer

from ..console import (
    EpisodesOption,
    ScenarioArgument,
    SeedOption,
    SetOption,
    parse_options,
    print_table,
    progress_bar,
)


def run(
    scenario: ScenarioArgument,
    policy: Annotated[str, typer.Argument(help="A name, a run folder or package.module:name.")],
    episodes: EpisodesOption = None,
    seed: SeedOption = 0,
    options: SetOption = None,
) -> None:
    """Run one policy on a scenario's test episodes."""
    from ...evaluation import rollout
    from ...evaluation.bounds.clairvoyance import foresee
    from ...evaluation.doubts import warn_about
    from ...evaluation.entries import build
    from ...evaluation.episodes import choose_episodes

    warn_about(scenario, parse_options(options))
    chosen = choose_episodes(scenario, episodes, seed, **parse_options(options))
    built = build(policy, chosen.scenario, chosen.action_mode)
    with progress_bar(policy) as progress:
        result = rollout.run(chosen, built, progress)
    idle = rollout.run(chosen, build("idle", chosen.scenario, "power"))
    with progress_bar("clairvoyant") as progress:
        best = foresee(chosen, progress)
    rows = [
        ("cost", f"{result.mean:.6g}"),
        ("score", f"{result.score(idle, best):.3f}"),
        ("cost of idle", f"{idle.mean:.6g}"),
        ("cost of clairvoyant", f"{best.mean:.6g}"),
        *((name, f"{values.mean():.4g}") for name, values in result.measures.items()),
        ("decision time, µs", f"{1e6 * result.decision_time:.3g}"),
    ]
    if getattr(built, "bound", None) is not None:
        low, high = built.value_of_storage(idle.mean, result.mean)  # type: ignore[attr-defined]
        rows.append(("value of storage", f"{low:.6g} to {high:.6g}"))
    print_table((policy, f"mean of {chosen.count} episodes"), rows, chosen.scenario.name)
