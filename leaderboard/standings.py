"""From stored costs to ranked rows, on one scenario and over several."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np

from ..evaluation import statistics
from ..evaluation.statistics import Estimate, Sample
from ..support.compiled import Array
from .records import FAILED, OK, Run, ScenarioResults, verdict

REFERENCE, INCOMPLETE = "reference", "incomplete"
NEGLIGIBLE = 1e-4  # a difference of scores that solvers' tolerances can explain
_UNKNOWN = Estimate(np.nan)


@dataclass
class Standing:
    """A policy or a reference. Over several scenarios, `score` is the interquartile mean."""

    name: str
    status: str
    reason: str = ""
    rank: tuple[int, int] | None = None  # the best and the worst place that the evidence allows
    ties: list[str] = field(default_factory=list)
    cost: Estimate = _UNKNOWN
    score: Estimate = _UNKNOWN
    gap: Estimate = _UNKNOWN  # above the best bound
    seeds: int = 0  # training seeds, or 0 for what is not trained
    seed_spread: float = np.nan  # the standard deviation of their mean costs
    measures: dict[str, float] = field(default_factory=dict)


def best_bound(results: ScenarioResults) -> tuple[str, Array] | None:
    """The name and the costs of the higher of the clairvoyant cost and the other bound."""
    runs = results.references
    known = [
        (runs[key].name or key, np.array(runs[key].costs))
        for key in ("clairvoyant", "bound")
        if runs[key].status == OK
    ]
    return max(known, key=lambda pair: pair[1].mean(), default=None)


def _ends(results: ScenarioResults) -> tuple[Array, Array] | None:
    """The costs at scores of 0 and 1, where they are known and differ."""
    idle, best = (np.array(results.references[key].costs) for key in ("idle", "clairvoyant"))
    if idle.size and best.size and not np.isnan(statistics.paired_score(idle, idle, best).value):
        return idle, best
    return None


def _costs(runs: list[Run]) -> Array:
    return np.array([run.costs for run in runs])


def _seeds(runs: list[Run]) -> int:
    return sum(run.training_seed is not None for run in runs)


def standings(results: ScenarioResults) -> list[Standing]:
    """The bounds, the policies from the cheapest on, and then those without a result."""
    ends, bound = _ends(results), best_bound(results)

    def row(name: str, runs: list[Run], ok: str) -> Standing:
        status, reason = verdict(runs)
        if status != OK:
            return Standing(name, status, reason)
        costs = _costs(runs)
        each = Standing(name, ok, cost=statistics.mean(costs))
        if ends:
            each.score = statistics.paired_score(costs, *ends)
        if bound and runs[0].measures:
            each.gap = statistics.mean(costs, -bound[1])
        each.seeds = _seeds(runs)
        if len(runs) > 1:
            each.seed_spread = float(costs.mean(axis=1).std(ddof=1))
        for key in runs[0].measures:
            each.measures[key] = float(np.mean([run.measures.get(key, np.nan) for run in runs]))
        return each

    runs = results.references
    rows = [row("clairvoyant", [runs["clairvoyant"]], REFERENCE)]
    if runs["bound"].status == FAILED or (bound and bound[0] != "clairvoyant"):
        rows.append(row(f"{runs['bound'].name} bound".strip(), [runs["bound"]], REFERENCE))
    bounds = len(rows)
    rows += [row(name, own, OK) for name, own in results.policies.items()]
    if "idle" not in results.policies or verdict(results.policies["idle"])[0] != OK:
        rows = [each for each in rows if each.name != "idle"]
        rows.append(row("idle", [runs["idle"]], REFERENCE))
    rows[bounds:] = sorted(rows[bounds:], key=lambda each: _order(each, each.cost.value))
    ranked = [each for each in rows if each.status == OK]
    costs = [_costs(results.policies[each.name]) for each in ranked]
    gain = (ends[0] - ends[1]).mean() if ends else 0.0
    least = max([NEGLIGIBLE * gain, *(1e-9 * abs(each.cost.value) for each in ranked)])
    _rank(ranked, lambda i, j: statistics.mean(costs[j], -costs[i]), least)
    return rows


def _order(row: Standing, value: float) -> tuple[bool, float, str]:
    return (True, 0.0, row.name) if np.isnan(value) else (False, value, row.name)


def _rank(rows: list[Standing], lead: Callable[[int, int], Estimate], negligible: float) -> None:
    for row, rank in zip(rows, statistics.ranks(len(rows), lead, negligible), strict=True):
        row.rank, row.ties = (rank.best, rank.worst), [rows[i].name for i in rank.ties]


def scored(by_scenario: Mapping[str, ScenarioResults]) -> dict[str, tuple[Array, Array]]:
    """The scenarios on which a score is defined, with their idle and clairvoyant costs."""
    return {name: ends for name, results in by_scenario.items() if (ends := _ends(results))}


def overall(by_scenario: Mapping[str, ScenarioResults]) -> list[Standing]:
    """Rank by the interquartile mean of the scores. Only a policy with every score is ranked."""
    counted, rows, draws, covered = scored(by_scenario), [], {}, {}
    for name in dict.fromkeys(name for each in by_scenario.values() for name in each.policies):
        runs = {key: by_scenario[key].policies.get(name) for key in counted}
        costs = {key: _costs(own) for key, own in runs.items() if own and verdict(own)[0] == OK}
        covered[name] = len(costs)
        if not costs or len(costs) < len(counted):
            reason = f"It has a score on {len(costs)} of {len(counted)} scenarios"
            rows.append(Standing(name, INCOMPLETE, reason))
            continue
        # Scenarios with one seed share random numbers or weeks, so they are resampled alike.
        value, draws[name] = statistics.resample(
            [
                Sample(costs[key], *counted[key], by_scenario[key].protocol.seed)
                for key in sorted(costs)
            ]
        )
        seeds = max(_seeds(own or []) for own in runs.values())
        score = statistics.from_draws(value, draws[name])
        rows.append(Standing(name, OK, score=score, seeds=seeds))
    rows.sort(key=lambda row: (-covered[row.name], _order(row, -row.score.value)))
    ranked = [row for row in rows if row.status == OK]

    def lead(i: int, j: int) -> Estimate:
        a, b = ranked[i], ranked[j]
        return statistics.from_draws(a.score.value - b.score.value, draws[a.name] - draws[b.name])

    _rank(ranked, lead, NEGLIGIBLE)
    return rows
