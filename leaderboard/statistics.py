"""Estimates with 95% intervals, from costs `[training seed, episode]` on shared episodes."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri, stdtrit

from ..grid.compiled import Array
from .evaluation import score

LEVEL = 0.95
RESAMPLES = 4000
_UPPER = (1 + LEVEL) / 2
_AT_ONCE = 200  # resamples, which bounds the memory


class Estimate(NamedTuple):
    """A value and its interval. The ends are NaN where there is only one episode."""

    value: float
    low: float = np.nan
    high: float = np.nan


class Rank(NamedTuple):
    """The best and the worst place that the evidence allows, and the indices of the ties."""

    best: int
    worst: int
    ties: list[int]


def mean(*tables: Array) -> Estimate:
    """The expectation of a sum of tables, whose episodes pair and whose training seeds do not.

    The episodes and each table's seeds give a Student interval each, and these add in squares.
    """
    tables = tuple(np.atleast_2d(table) for table in tables)
    episodes = np.sum([table.mean(axis=0) for table in tables], axis=0)
    value, count = float(episodes.mean()), len(episodes)
    if count < 2:
        return Estimate(value)
    parts = [(count, episodes.std(ddof=1) / np.sqrt(count))]
    parts += [(len(table), _seed_error(table)) for table in tables if len(table) > 1]
    half = float(np.linalg.norm([stdtrit(size - 1, _UPPER) * error for size, error in parts]))
    return Estimate(value, value - half, value + half)


def _seed_error(table: Array) -> float:
    """The standard error due to the seeds, without the noise that the episodes' already holds."""
    (seeds, count), means = table.shape, table.mean(axis=1)
    residual = table - means[:, None] - table.mean(axis=0) + means.mean()
    noise = np.square(residual).sum() / ((seeds - 1) * (count - 1))
    return float(np.sqrt(max(means.var(ddof=1) - noise / count, 0) / seeds))


def paired_score(costs: Array, idle: Array, clairvoyant: Array) -> Estimate:
    """The score of the mean costs, with the delta method's interval for a ratio."""
    value, gain = score(costs.mean(), idle.mean(), clairvoyant.mean()), idle - clairvoyant
    if np.isnan(value):
        return Estimate(np.nan)
    _, low, high = mean((idle - costs - value * gain) / gain.mean())
    return Estimate(float(value), float(value + low), float(value + high))


def interquartile_mean(values: Array) -> Array:
    """The mean of the middle half along the last axis. A value on a quartile counts in part."""
    edges = np.linspace(0, 1, values.shape[-1] + 1)
    return np.sort(values, axis=-1) @ (2 * np.diff(edges.clip(0.25, 0.75)))


def resample_scores(
    costs: Array, idle: Array, clairvoyant: Array, episode_key: int, seed_key: int
) -> Array:
    """Bootstrap draws of a score. Calls with one `episode_key` resample the same episodes.

    A plain bootstrap is too narrow on few episodes, and far too narrow on three seeds. So the
    draws are widened to Student's quantile, and the seeds' part is drawn from his distribution.
    """
    costs, gain, count = np.atleast_2d(costs), idle - clairvoyant, len(idle)
    value = score(costs.mean(), idle.mean(), clairvoyant.mean())
    if count < 2:
        return np.full(RESAMPLES, np.nan)
    # The ratio's linear part: resampling its denominator too would let a draw divide by zero.
    terms = (idle - costs.mean(axis=0) - value * gain) / gain.mean()
    episodes = np.random.default_rng(episode_key)
    shifts = [
        terms[episodes.integers(count, size=(_AT_ONCE, count - 1))].mean(axis=1)
        for _ in range(RESAMPLES // _AT_ONCE)
    ]
    draws = value + np.concatenate(shifts) * stdtrit(count - 1, _UPPER) / ndtri(_UPPER)
    if len(costs) > 1:
        seeds = np.random.default_rng(seed_key).standard_t(len(costs) - 1, RESAMPLES)
        draws += seeds * _seed_error(costs) / gain.mean()
    return draws


def from_draws(value: float, draws: Array) -> Estimate:
    """The percentile interval of bootstrap draws."""
    low, high = np.quantile(draws, [1 - _UPPER, _UPPER])
    return Estimate(float(value), float(low), float(high))


def ranks(count: int, lead: Callable[[int, int], Estimate], negligible: float) -> Sequence[Rank]:
    """Rank contenders that are sorted best first. `lead(i, j)` is how far i is ahead of j.

    Two tie if that interval holds 0, or if the lead is `negligible`.
    """
    tied = np.zeros((count, count), dtype=bool)
    for i, j in zip(*np.triu_indices(count, 1), strict=True):
        value, low, _ = lead(i, j)
        tied[i, j] = tied[j, i] = low <= 0 or value <= negligible
    return [
        Rank(i + 1 - int(row[:i].sum()), i + 1 + int(row[i:].sum()), np.flatnonzero(row).tolist())
        for i, row in enumerate(tied)
    ]
