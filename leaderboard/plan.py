"""A leaderboard's jobs: planning them, skipping the finished ones and keeping each result."""

import dataclasses
import json
import os
from collections.abc import Callable
from contextlib import closing, suppress
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from ..envs.catalog import SETTINGS
from ..evaluation.episodes import Episodes
from ..evaluation.rollout import Progress
from ..support.digests import code_digest, digest
from ..support.errors import NotApplicable
from ..support.files import write_text
from ..support.fingerprint import fingerprint
from ..support.workers.pool import Job, run_jobs
from ..support.workers.worker import JobResult
from . import jobs as work
from .policies import NamedEntry, PolicySpec, specs_of
from .records import FAILED, NOT_APPLICABLE, Protocol, Run, ScenarioResults, from_json, to_json
from .results import VERSION

# Rough seconds to get ready, and for each period of each episode. They only order the jobs.
_EFFORT = {"sddp": (60, 1e-3), "mpc": (1, 1e-3), "omg-admm": (0, 3e-4), "dp": (3, 1e-5)}


class _Task(NamedTuple):
    job: Job
    effort: float
    spec: PolicySpec


class Plan:
    """Tasks and their results by a key that hashes all on which the result depends."""

    def __init__(self, time_limit: float) -> None:
        self.tasks: dict[str, _Task] = {}
        self.runs: dict[str, Run] = {}
        self.store: Path | None = None
        self.time_limit = time_limit
        self._core = code_digest(work.rollout.__name__)

    def add(
        self, title: str, episodes: Episodes, options: dict[str, Any], entries: list[NamedEntry]
    ) -> Callable[[], ScenarioResults]:
        """Plan a scenario. Return a function that collects its results."""
        scenario, protocol = episodes.scenario, _protocol(episodes, options)
        periods = episodes.count * scenario.horizon
        # Neither a fault in the episodes nor the time to compile should be put down to a policy.
        simulator, _, _ = next(dataclasses.replace(episodes, count=1).blocks())
        simulator.step([[0.0] * len(scenario.storages)])
        shared = to_json(dataclasses.replace(protocol, options={}))

        def task(job: Job, spec: PolicySpec, start: float = 0, each: float = 1e-5) -> str:
            job = job._replace(label=f"{job.label} on {title}", writes=None)
            key = digest([str(VERSION), self._core, shared, job.function.__name__, spec.digest])
            self.tasks.setdefault(key, _Task(job, start + each * periods, spec))
            return key

        def policy_task(name: str, spec: PolicySpec) -> str:
            if spec.recipe and "seed" in spec.recipe:
                name += f" (seed {spec.recipe['seed']})"
            arguments = episodes, spec.entry, spec.own_code
            job = Job(work.policy_run, arguments, self.time_limit, spec.own_code, name)
            kind = (spec.recipe or {}).get("algorithm", spec.entry)
            usual = (2, 1e-4) if spec.own_code else (0, 1e-5)
            effort = _EFFORT.get(kind.partition("+")[0], usual) if isinstance(kind, str) else usual
            return task(job, spec, *effort)

        [idle], in_power = specs_of("idle"), dataclasses.replace(episodes, action_mode="power")
        if episodes.action_mode == "price":  # where idle is no policy, but is still the reference
            idle = idle._replace(digest=digest([idle.digest, "power"]))
        references = {
            "idle": task(Job(work.policy_run, (in_power, "idle", False), label="idle"), idle)
        }
        for name, job, source in (
            ("clairvoyant", work.foresight, work.foresee),
            ("bound", work.bound, work.best_bound),
        ):
            spec = PolicySpec(name, code_digest(source.__module__))
            references[name] = task(
                Job(job, (episodes,), self.time_limit, label=name), spec, 0, 5e-4
            )
        keys: dict[str, list[str]] = {}
        own = {name: value for name, value in options.items() if name not in SETTINGS}
        for entry in entries:
            try:
                keys[entry.name] = [policy_task(entry.name, s) for s in entry.on(scenario, own)]
            except NotApplicable as reason:
                keys[entry.name] = [str(reason)]
                self.runs[str(reason)] = Run(NOT_APPLICABLE, reason=str(reason))
        return lambda: ScenarioResults(
            protocol,
            {name: self.runs[key] for name, key in references.items()},
            {name: [self.runs[key] for key in own] for name, own in keys.items()},
        )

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
            run, digest=spec.digest, training_seed=seed if type(seed) is int else None
        )
        # This process may hold an older version of the user's module than the digest is of.
        if self.store and not (here and spec.own_code):
            write_text(self.store / f"{key}.json", to_json(run))
            if outcome.details:
                write_text(self.store / f"{key}.log", f"{spec.entry}\n{outcome.details}")


def _for_cluster(task: _Task) -> Job:
    """An entry that is a name or a path may mean other code or weights on another machine."""
    job, spec = task.job, task.spec
    if job.function is not work.policy_run or not isinstance(spec.entry, str | os.PathLike):
        return job
    expected = specs_of(spec.entry)[0].digest
    return job._replace(function=work.checked_run, arguments=(*job.arguments, expected))


def _protocol(episodes: Episodes, options: dict[str, Any]) -> Protocol:
    scenario, settings = episodes.scenario, dataclasses.asdict(episodes.settings)
    del settings["reward"], settings["outputs"]  # neither moves a cost
    return Protocol(
        options=json.loads(to_json(options)),
        horizon=int(scenario.horizon),
        episodes=episodes.count,
        seed=episodes.seed,
        settings=settings | {"action_mode": episodes.action_mode},
        fingerprint=fingerprint(scenario),
        period=float(scenario.period * (scenario.step_name == "period")),
        discounted=bool(scenario.step_discount < 1),
        version=scenario.version,
    )
