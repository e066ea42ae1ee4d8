"""Running a leaderboard."""

import math
import os
import warnings
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path
from typing import Any

from ..controllers.catalog import CONTROLLERS
from ..envs.catalog import Source
from ..envs.registry import SCENARIOS
from ..evaluation.episodes import choose_episodes
from ..evaluation.rollout import Progress
from ..support.checks import number, one_of, whole
from ..support.errors import InputError
from .plan import Plan, Variant
from .policies import Entries, name_entries
from .published import read_published
from .results import Leaderboard, check_folder
from .suites import SUITES, TIME_LIMIT, Suite, label


class PolicyNote(UserWarning):
    """A note that the leaderboard's tables show too."""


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
    published: bool = False,
    progress: Progress | None = None,
    **options: Any,
) -> Leaderboard:
    """Rank policies on the test episodes of one scenario, of several, or of a suite.

    Args:
        scenarios: An id, a scenario file or a scenario, or a list of them. Leave it out for a
            suite.
        policies: What `evaluate` takes, in a list or in a dictionary by name. A folder of run
            folders is one entry. By default every controller.
        episodes: How many on each scenario, as for `evaluate`. A suite fixes it.
        seed: The first episode's, by default 0. A suite fixes it.
        suite: `classic` or `field`, or on the -v0 ids `papers`, `real` or `all`.
        out: The folder for the results. Work that was finished there is not done again.
        jobs: Worker processes; by default one a core. With 0 all runs in this process.
        ray: `local` to start a Ray on this machine, or the address of a cluster.
        time_limit: Seconds for one policy or bound on one scenario, after which it has failed.
        fresh: Do finished work again.
        published: Run only `policies`, if any, and rank them in the suite's published standings.
        progress: A function that is called with the share of the work that is done.
        **options: Those of the scenarios and the environment. A suite fixes them.

    Returns:
        The leaderboard. A policy that fails or does not apply is listed there with the reason.
    """
    number("The leaderboard", "time_limit", time_limit, positive=True, infinite=True)
    if jobs is not None:
        whole("The leaderboard", "jobs", jobs)
    chosen = _choose(scenarios, suite, episodes, seed, options)
    controllers = (suite and SUITES[suite].controllers) or CONTROLLERS
    known = read_published(suite) if published else None
    entries = [] if known and policies is None else name_entries(policies, controllers)
    plan, folder = Plan(time_limit), None if out is None else Path(out)
    pending = {
        name: plan.add(name, variants, entries, known.scenarios.get(name) if known else None)
        for name, variants in chosen.items()
    }
    if folder:
        check_folder(folder)
        plan.store = folder / "finished"
        plan.store.mkdir(parents=True, exist_ok=True)
        if not fresh:
            plan.resume()
    plan.execute(jobs, ray, progress or (lambda share: None))
    board = Leaderboard(
        {name: collect() for name, collect in pending.items()}, suite and label(suite)
    )
    notes, board = board._ranking.notes, known.merge(board, "yours") if known else board
    if folder:
        board.save(folder)
    for name, note in notes:
        warnings.warn(f"{name}: {note}", PolicyNote, stacklevel=2)
    return board


def _choose(
    scenarios: Any, suite: str | None, count: int | None, seed: int | None, options: dict[str, Any]
) -> dict[str, list[Variant]]:
    sources = [] if scenarios is None else scenarios
    sources = list(sources) if isinstance(sources, list | tuple) else [sources]
    if suite is not None:
        one_of("suite", suite, SUITES)
        if sources or options or count is not None or seed is not None:
            raise InputError(
                "A suite fixes its scenarios, their options, the episodes and the seed"
            )
        return {name: variants_of(SUITES[suite], name) for name in SUITES[suite].episodes}
    if not sources:
        raise InputError(f"Name a scenario, or a suite: {', '.join(SUITES)}")
    chosen = {}
    for source in sources:
        episodes = choose_episodes(source, count, 0 if seed is None else seed, **options)
        name = source.rpartition("/")[2] if isinstance(source, str) else ""
        if name not in SCENARIOS:
            version = episodes.scenario.version
            name = episodes.scenario.name + f"-v{version}" * bool(version)
        if name in chosen:
            raise InputError(f"Two scenarios are named {name!r}")
        chosen[name] = [Variant(episodes, options)]
    return chosen


def variants_of(suite: Suite, name: str) -> list[Variant]:
    """The episodes of one of a suite's scenarios."""
    each = suite.variants.get(name, [{}])
    edges = [math.ceil(i * suite.episodes[name] / len(each)) for i in range(len(each) + 1)]
    return [
        Variant(choose_episodes(name, stop - start, suite.seed + start, **options), options)
        for options, (start, stop) in zip(each, pairwise(edges), strict=True)
    ]
