"""A leaderboard's jobs: planning them, skipping the finished ones and keeping each result."""

import dataclasses
import json
import os
import warnings
from collections.abc import Callable, Iterable
from contextlib import closing, suppress
from functools import partial
from pathlib import Path
from typing import NamedTuple

from ..envs.actions.catalog import mode_class
from ..envs.catalog import SETTINGS
from ..evaluation.episodes import Episodes
from ..evaluation.policies.overlap import refuses_fold
from ..evaluation.rollouts.evaluate import Progress
from ..support.digests import code_digest, digest
from ..support.errors import InputError, NotApplicable
from ..support.files import write_text
from ..support.workers.pool import Job, run_jobs
from ..support.workers.worker import JobResult
from . import jobs as work
from .folds import in_words, on_folds
from .merging import check_protocol
from .policies import NamedEntry, PolicySpec, specs_of
from .records import (
    FAILED,
    NOT_APPLICABLE,
    REFERENCES,
    Run,
    ScenarioResults,
    from_json,
    to_json,
)
from .regrouping import pooled_run
from .results import VERSION
from .variants import Variant as Variant, protocol_of as protocol_of

# Rough seconds to get ready, and for each period of each episode. They only order the jobs.
_EFFORT = {
    "sddp": (60, 1e-3),
    "mpc-tuned": (20, 1e-3),
    "mpc": (1, 1e-3),
    "omg-admm": (0, 3e-4),
    "dp": (3, 1e-5),
    "tesm-tuned": (2, 1e-5),
    **dict.fromkeys(("omg-tuned", "lopn-tuned", "constant-price"), (1, 1e-5)),
}


class _Task(NamedTuple):
    job: Job
    effort: float
    spec: PolicySpec


class Plan:
    """Tasks and their results by a key that hashes all on which the result depends."""

    def __init__(self, time_limit: float, game: work.Game | None = None) -> None:
        self.tasks: dict[str, _Task] = {}
        self.runs: dict[str, Run] = {}
        self.store: Path | None = None
        self.time_limit, self._game = time_limit, game
        self._core = code_digest(work.evaluate.__name__)

    def add(
        self,
        title: str,
        variants: list[Variant],
        entries: list[NamedEntry],
        published: ScenarioResults | None = None,
        bounds: bool = True,
    ) -> Callable[[], ScenarioResults]:
        """Plan a scenario. Return a function that collects its results.

        Idle and the bounds are taken from the `published` results, if there are any. Without
        `bounds` they are left out.
        """
        for entry in entries:  # as far as is known without running the user's code
            folds = entry.folds(variants[0].episodes.scenario)
            variants = _on_trained_folds(title, variants, entry.name, folds)
        protocol = protocol_of(variants)
        if published:
            published = on_folds(published, protocol.folds)
            place = f"The published standings do not suit this storagegym: on {title},"
            check_protocol(place, published.protocol, protocol)
        by_fold: dict[str, dict[int, list[PolicySpec]]] = {}
        refused: dict[str, list[Run]] = {}
        for entry in entries:
            try:
                by_fold[entry.name] = _specs_by_fold(entry, variants)
            except NotApplicable as reason:
                refused[entry.name] = [Run(NOT_APPLICABLE, reason=str(reason))]
        chosen = [{name: own[each.fold] for name, own in by_fold.items()} for each in variants]
        planned = [
            self._tasks(title, each.episodes, own, bounds and not published)
            for each, own in zip(variants, chosen, strict=True)
        ]
        specs = chosen[0]

        def pooled(keys: Iterable[str]) -> Run:
            return pooled_run([self.runs[key] for key in keys])

        def unrefused(name: str) -> set[int]:
            """The folds on which no job found that an entry had seen the test weeks."""
            return {
                variant.fold
                for variant, (_, keys) in zip(variants, planned, strict=True)
                if not any(refuses_fold(self.runs[key].reason) for key in keys[name])
            }

        def collect() -> ScenarioResults:
            ranked = variants
            for name in specs:
                ranked = _on_trained_folds(title, ranked, name, unrefused(name))
            kept = protocol_of(ranked)
            pairs = zip(variants, planned, strict=True)
            found, seeds = zip(
                *(keys for each, keys in pairs if each.fold in kept.folds), strict=True
            )
            references = dict.fromkeys(REFERENCES, Run(NOT_APPLICABLE, reason="It was not run"))
            references |= {name: pooled(keys[name] for keys in found) for name in found[0]}
            policies = refused | {
                name: [pooled(keys[name][i] for keys in seeds) for i in range(len(specs[name]))]
                for name in specs
            }
            return ScenarioResults(
                kept,
                on_folds(published, kept.folds).references if published else references,
                {entry.name: policies[entry.name] for entry in entries},
            )

        return collect

    def _tasks(
        self, title: str, episodes: Episodes, specs: dict[str, list[PolicySpec]], bounds: bool
    ) -> tuple[dict[str, str], dict[str, list[str]]]:
        """Plan one variant. Return the keys of the references, and of each policy's seeds."""
        scenario = episodes.scenario
        periods = episodes.count * scenario.horizon
        # Neither a fault in the episodes nor the time to compile should be put down to a policy.
        simulator, _, _ = next(dataclasses.replace(episodes, count=1).blocks())
        simulator.step([[0.0] * len(scenario.storages)])
        shared = to_json(protocol_of([Variant(episodes, {})]))

        def task(job: Job, spec: PolicySpec, start: float = 0, each: float = 1e-5) -> str:
            job = job._replace(label=f"{job.label} on {title}", writes=None)
            key = digest([str(VERSION), self._core, shared, job.function.__name__, spec.digest])
            self.tasks.setdefault(key, _Task(job, start + each * periods, spec))
            return key

        def policy_task(name: str, spec: PolicySpec) -> str:
            if spec.recipe and "seed" in spec.recipe:
                name += f" (seed {spec.recipe['seed']})"
            if self._game:
                parts = [spec.digest, repr(self._game), code_digest(work.find_regret.__module__)]
                spec = spec._replace(digest=digest(parts))
            arguments = episodes, spec.entry, spec.own_code, self._game
            job = Job(work.policy_run, arguments, self.time_limit, spec.own_code, name)
            kind = (spec.recipe or {}).get("algorithm", spec.entry)
            usual = (2, 1e-4) if spec.own_code else (0, 1e-5)
            effort = _EFFORT.get(kind.partition("+")[0], usual) if isinstance(kind, str) else usual
            return task(job, spec, *effort)

        def policy_tasks() -> dict[str, list[str]]:
            return {name: [policy_task(name, spec) for spec in own] for name, own in specs.items()}

        if not bounds:
            return {}, policy_tasks()
        [idle], in_power = specs_of("idle"), dataclasses.replace(episodes, action_mode="power")
        if not mode_class(episodes.action_mode or "power").sets_power:  # there idle is no policy
            idle = idle._replace(digest=digest([idle.digest, "power"]))
        references = {
            "idle": task(Job(work.policy_run, (in_power, "idle", False, None), label="idle"), idle)
        }
        for name, job, source in (
            ("clairvoyant", work.foresight, work.foresee),
            ("bound", work.bound, work.best_bound),
        ):
            spec = PolicySpec(name, code_digest(source.__module__))
            references[name] = task(
                Job(job, (episodes,), self.time_limit, label=name), spec, 0, 5e-4
            )
        # The references come first, so that the entry `idle` shares a job that has no time limit.
        return references, policy_tasks()

    def resume(self) -> None:
        """Take up what is stored. A failure is tried again, unless it had all this time before."""
        for key in self.tasks:
            with suppress(OSError, ValueError):  # what is missing or damaged is done again
                text = Path(f"{self.store}/{key}.json").read_text(encoding="utf-8")
                run = from_json(Run, json.loads(text), key)
                if run.status != FAILED or (run.time_limit or 0) >= self.time_limit:
                    self.runs[key] = run

    def execute(self, workers: int | None, ray: str | None, progress: Progress) -> None:
        """Do the tasks that have no result yet, the longest first."""
        tasks = self.tasks
        left = sorted((k for k in tasks if k not in self.runs), key=lambda k: -tasks[k].effort)
        shares, total = dict.fromkeys(left, 0.0), sum(tasks[key].effort for key in left)

        def advance(keys: list[str], index: int, share: float) -> None:
            if share == 1 or share > shares[keys[index]] + 0.01:
                shares[keys[index]] = share
                progress(sum(tasks[k].effort * done for k, done in shares.items()) / total)

        for portable, place in ((True, (workers, ray)), (False, (0, None))):
            keys = [key for key in left if tasks[key].spec.portable == portable]
            jobs = [_for_cluster(tasks[key]) if place[1] else tasks[key].job for key in keys]
            outcomes = run_jobs(jobs, *place, partial(advance, keys))
            with closing(outcomes):
                for index, outcome in outcomes:
                    self._keep(keys[index], outcome, here=place == (0, None))
                    advance(keys, index, 1)

    def _keep(self, key: str, outcome: JobResult, here: bool) -> None:
        spec, limit = self.tasks[key].spec, self.time_limit if outcome.timed_out else None
        run = outcome.value or Run(FAILED, reason=str(outcome.error), time_limit=limit)
        seed = (spec.recipe or {}).get("seed")
        self.runs[key] = run = dataclasses.replace(
            run,
            digest=spec.digest,
            training_seed=seed if type(seed) is int else None,
            entry=spec.built_in,
        )
        # This process may hold an older version of the user's module than the digest is of.
        if self.store and not (here and spec.own_code):
            write_text(self.store / f"{key}.json", to_json(run))
            if outcome.details:
                write_text(self.store / f"{key}.log", f"{spec.entry}\n{outcome.details}")


def _on_trained_folds(
    title: str, variants: list[Variant], name: str, folds: set[int]
) -> list[Variant]:
    """The variants of the folds that an entry was trained for. All, if it has none of them."""
    held = {each.fold for each in variants}
    allowed = folds & held
    if not allowed or allowed == held:
        return variants
    warnings.warn(
        f"{name} was trained for {in_words(allowed)} of {title} and has seen the other weeks, so "
        "every policy is ranked on those test weeks alone",
        stacklevel=5,
    )
    return [each for each in variants if each.fold in allowed]


def _specs_by_fold(entry: NamedEntry, variants: list[Variant]) -> dict[int, list[PolicySpec]]:
    """An agent is the same on all the variants of a fold, so the first one chooses its runs."""
    specs: dict[int, list[PolicySpec]] = {}
    for variant in variants:
        if variant.fold not in specs:
            options = {key: value for key, value in variant.options.items() if key not in SETTINGS}
            specs[variant.fold] = entry.on(variant.episodes.scenario, options)
    if len({len(own) for own in specs.values()}) > 1:
        counts = ", ".join(f"{len(own)} for fold {fold}" for fold, own in specs.items())
        raise InputError(f"Policy {entry.name!r} needs as many runs for each fold, not {counts}")
    return specs


def _for_cluster(task: _Task) -> Job:
    """An entry that is a name or a path may mean other code or weights on another machine."""
    job, spec = task.job, task.spec
    if job.function is not work.policy_run or not isinstance(spec.entry, str | os.PathLike):
        return job
    expected = specs_of(spec.entry)[0].digest
    return job._replace(function=work.checked_run, arguments=(*job.arguments, expected))
