"""The capacities that minimise capital plus operating cost (Bhattacharya et al., equation 18)."""

import math
import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from scipy.optimize import minimize

from ..envs.catalog import Source
from ..grid.devices import Storage
from ..grid.features import AnyScenario
from ..support import panels
from ..support.arrays import Array
from ..support.checks import number
from ..support.errors import InputError, NotApplicable
from . import statistics
from .bounds.clairvoyance import foresee
from .episodes import Episodes, choose_episodes, validation_episodes
from .policies.entries import Entry, build
from .rollout import Progress, run

_STEPS = 10  # of the scan and of the curve


@dataclass(frozen=True, eq=False)
class Sizing:
    """The capacities that `size_storage` chose, and what they bring on the test episodes.

    Attributes:
        capacities: MWh for each storage.
        capital_cost: The cost of a MWh of capacity, as it was given.
        operating_cost: The episodes' mean cost with these capacities.
        value: The operating cost that they save against no storage, with its 95% interval.
        curve: Two rows. The first holds totals of capacity, shared among the storages as their
            limits are, and the second the value of each.
    """

    capacities: Array
    capital_cost: float
    operating_cost: float
    value: statistics.Estimate
    curve: Array

    @property
    def capital(self) -> float:
        """What the capacities cost."""
        return self.capital_cost * float(self.capacities.sum())

    def save(self, folder: str | os.PathLike[str], title: str = "The value of storage") -> None:
        """Write size.png and size.csv."""
        total, value = self.curve
        series = {"value of storage": value, "capital cost": self.capital_cost * total}
        series["net value"] = value - series["capital cost"]
        panel = panels.Panel(
            "total capacity, MWh", "in the unit of the cost", total, series,
            title=f"Chosen: {self.capacities.sum():.4g} MWh", dashed=["capital cost"],
        )  # fmt: skip
        panels.save(title, [panel], Path(folder), "size")


def resized(scenario: AnyScenario, sizes: Sequence[float] | Array, rates: bool) -> AnyScenario:
    """Stretch each storage's range of levels to its size, and perhaps its `rates` with it."""
    left = iter(map(float, sizes))

    def stretched(s: Storage) -> Storage:
        size, span = next(left), s.capacity - s.min_level
        if not span:
            return replace(s, capacity=s.min_level + size)
        s = replace(s, initial_level=s.start)
        names = "capacity", "min_level", "initial_level", *("charge_rate", "discharge_rate") * rates
        given = {name: getattr(s, name) for name in names}
        changes: Any = {name: old * (size / span) for name, old in given.items() if old is not None}
        return replace(s, **changes)

    return scenario.with_storages(map(stretched, scenario.storages))


def size_storage(
    source: Source,
    policy: Entry,
    /,
    capital_cost: float,
    most: float | Sequence[float] | None = None,
    *,
    scale_rates: bool = False,
    episodes: int | None = None,
    seed: int = 0,
    progress: Progress | None = None,
    **options: Any,
) -> Sizing:
    """Find the storages' capacities with the least capital plus operating cost.

    They are chosen on validation episodes, and reported on the test episodes.

    Args:
        source: An id, a scenario file or a scenario.
        policy: What `evaluate` takes, or `clairvoyant`. A name is built anew for each size.
        capital_cost: The cost of a MWh of capacity for a period, or for a whole episode where that
            is discounted (κ).
        most: The largest capacity, for all storages or each. By default twice the present (ᾱ).
        scale_rates: Let the rate limits grow with the capacities.
        episodes: How many test episodes, as for `evaluate`.
        seed: The first test episode's.
        progress: A function that is called with the share of the work that is done.
        **options: Those of the scenario and the environment.

    Returns:
        The `capacities`, their `operating_cost`, and their `value` against no storage. Its
        `save(folder)` draws the value against the capacity.
    """
    capital_cost = number("size", "capital_cost", capital_cost, 0)
    test = choose_episodes(source, episodes, seed, **options)
    scenario, limits = test.scenario, _limits(test.scenario, most)
    validation = replace(validation_episodes(scenario), action_mode=test.action_mode)
    budget, tried, refusals = 25 + 20 * len(limits), {}, []

    def costs(on: Episodes, shares: Array) -> Array:
        sized = replace(on, scenario=resized(scenario, shares * limits, scale_rates))
        if not shares.any():
            return run(sized, build("idle", sized.scenario, "power")).costs
        if isinstance(policy, str) and policy == "clairvoyant":
            return foresee(sized).costs
        try:
            return run(sized, build(policy, sized.scenario, on.action_mode)).costs
        except NotApplicable as reason:  # such as OMG's, on a storage that is too fast
            refusals.append(reason)
            return np.full(on.count, math.nan)

    def total(shares: Array) -> float:
        if (key := tuple(shares.clip(0, 1).round(9))) not in tried:
            cost = costs(validation, np.array(key)).mean() + capital_cost * (limits @ key)
            tried[key] = math.inf if math.isnan(cost) else cost
            if progress:
                progress(0.8 * len(tried) / (budget + _STEPS + 1))
        return tried[key]

    scan = np.linspace(0, 1, _STEPS + 1)[:, None] * np.ones(len(limits))
    totals = [total(shares) for shares in scan]
    if len(refusals) == _STEPS:
        raise refusals[-1]
    radii = {"initial_tr_radius": 1 / _STEPS, "final_tr_radius": 0.005, "maxfev": budget}
    box = [(0, 1)] * len(limits)
    minimize(total, scan[np.argmin(totals)], method="COBYQA", bounds=box, options=radii)
    best = np.array(min(tried, key=tried.__getitem__))
    none, *scanned = (costs(test, shares) for shares in scan)
    chosen, values = costs(test, best), [0, *((none - each).mean() for each in scanned)]
    saved, weeks = none - chosen, test.origins()[0]
    value = statistics.mean((statistics.by_week(saved, weeks) if weeks else saved)[None])
    curve = np.array([scan @ limits, values])
    return Sizing(best * limits, capital_cost, float(chosen.mean()), value, curve)


def _limits(scenario: AnyScenario, most: Any) -> Array:
    spans = [each.capacity - each.min_level for each in scenario.storages]
    if most is None:
        most = [2 * span for span in spans]
    most = list(most) if np.ndim(most) else [most] * len(spans)
    if len(most) != len(spans):
        raise InputError(f"size: most has {len(most)} figures for {len(spans)} storages")
    limits = np.array([number("size", "most", each, 0) for each in most])
    if not limits.any():
        raise InputError("size: most, the largest capacity, is 0 for every storage")
    return limits
