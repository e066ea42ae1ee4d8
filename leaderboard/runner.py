"""Running a leaderboard."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ..envs.catalog import Source
from ..envs.registry import SCENARIOS
from ..evaluation.episodes import Episodes, choose_episodes
from ..evaluation.rollout import Progress
from ..support.checks import number, one_of, whole
from ..support.errors import InputError
from .plan import Plan
from .policies import Entries, name_entries
from .results import Leaderboard, check_folder
from .suites import SUITES, TIME_LIMIT


def compare(
    scenarios: Source | Sequence[Source] | None = None,
    policies: Entries | None = None,
    episodes: int | None = None,
    seed: int | None = None,
    *,
    suite: str | None = None,
    out: str | os.PathLike[str] | None = None,
    jobs: int | None = None,
    ray: str | None = None,
    time_limit: float = TIME_LIMIT,
    fresh: bool = False,
    progress: Progress | None = None,
    **options: Any,
) -> Leaderboard:
    """Rank policies on the test episodes of one scenario, of several, or of a suite.

    Args:
        policies: What `evaluate` takes, in a list or in a dictionary by name. A folder of run
            folders is one entry. By default every controller.
        episodes, seed, options: As for `evaluate`. A suite fixes them.
        suite: `papers`, `real` or `all`.
        out: The folder for the results. Work that was finished there is not done again.
        jobs: Worker processes; by default one a core. With 0 all runs in this process.
        ray: `local` to start a Ray on this machine, or the address of a cluster.
        time_limit: Seconds for one policy or bound on one scenario, after which it has failed.
        fresh: Do finished work again.
    """
    number("The leaderboard", "time_limit", time_limit, positive=True, infinite=True)
    if jobs is not None:
        whole("The leaderboard", "jobs", jobs)
    chosen = _choose(scenarios, suite, episodes, seed, options)
    entries, folder = name_entries(policies), None if out is None else Path(out)
    plan = Plan(time_limit)
    pending = {name: plan.add(name, each, options, entries) for name, each in chosen.items()}
    if folder:
        check_folder(folder)
        plan.store = folder / "finished"
        plan.store.mkdir(parents=True, exist_ok=True)
        if not fresh:
            plan.resume()
    plan.execute(jobs, ray, progress or (lambda share: None))
    label = suite and f"{suite}-v{SUITES[suite].version}"
    board = Leaderboard({name: collect() for name, collect in pending.items()}, label)
    if folder:
        board.save(folder)
    return board


def _choose(
    scenarios: Any, suite: str | None, count: int | None, seed: int | None, options: dict[str, Any]
) -> dict[str, Episodes]:
    sources = [] if scenarios is None else scenarios
    sources = list(sources) if isinstance(sources, list | tuple) else [sources]
    if suite is not None:
        one_of("suite", suite, SUITES)
        if sources or options or count is not None or seed is not None:
            raise InputError(
                "A suite fixes its scenarios, their options, the episodes and the seed"
            )
        _, counts, first = SUITES[suite]
        return {name: choose_episodes(name, size, first) for name, size in counts.items()}
    if not sources:
        raise InputError(f"Name a scenario, or a suite: {', '.join(SUITES)}")
    chosen = {}
    for source in sources:
        episodes = choose_episodes(source, count, 0 if seed is None else seed, **options)
        name = source.rpartition("/")[2] if isinstance(source, str) else ""
        name = name if name in SCENARIOS else episodes.scenario.name
        if name in chosen:
            raise InputError(f"Two scenarios are named {name!r}")
        chosen[name] = episodes
    return chosen
