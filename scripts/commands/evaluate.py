"""`storagegym evaluate`."""

from typing import Annotated, Any

import typer

from ...support.tabular import plain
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
    policy: Annotated[
        str, typer.Argument(help="A name, a run folder, a .zip or package.module:name.")
    ],
    episodes: EpisodesOption = None,
    seed: SeedOption = 0,
    options: SetOption = None,
) -> None:
    """Run one policy on a scenario's test episodes."""
    from ...evaluation import rollout
    from ...evaluation.bounds.clairvoyance import foresee
    from ...evaluation.doubts import warn_about
    from ...evaluation.episodes import choose_episodes
    from ...evaluation.policies.adapter import Adapter
    from ...evaluation.policies.entries import build

    warn_about(scenario, parse_options(options))
    chosen = choose_episodes(scenario, episodes, seed, **parse_options(options))
    built = build(policy, chosen.scenario, chosen.action_mode)
    with progress_bar(policy) as progress:
        result = rollout.measure(chosen, built, progress)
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
    if result.training_time is not None:
        rows.append(("training time, CPU s", f"{result.training_time:.3g}"))
    rows.append(("action mode", getattr(built, "action_mode", "power")))
    inner: Any = built.model if isinstance(built, Adapter) else built
    if getattr(inner, "bound", None) is not None and hasattr(inner, "value_of_storage"):
        low, high = inner.value_of_storage(idle.mean, result.mean)
        rows.append(("value of storage", f"{low:.6g} to {high:.6g}"))
    print_table((policy, f"mean of {chosen.count} episodes"), rows, chosen.scenario.name)
    slack = best.measures["slack"].mean()
    for note in filter(None, (result.note, rollout.slack_note(slack, idle.mean, best.mean))):
        print(plain(f"Note: {note}"))
