"""The structure of the optimum on a feeder (Bhattacharya et al., 2018, sections 3 and 4)."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache
from itertools import product
from typing import Any

import numpy as np

from ..controllers.dp.controller import DP
from ..envs.catalog import make_scenario
from ..envs.scenarios import hourly
from ..support.arrays import Array
from ..support.panels import Panel
from .experiment import Claim, Outcome, experiment
from .sweeps import span

_LEVELS = np.arange(11.0)
_SHOWN = (0, 5, 10)
_MODELS = {1.0: "In the printed model", 0.5: "When surplus sells at half price"}


def optimum(points: int, **options: Any) -> DP:
    """On the paper's grid of 1 MWh, with this many values for each wind. All 10 are exact."""
    scenario = make_scenario("Feeder-v1", **options)
    nodes = [max(round(storage.capacity) + 1, 2) for storage in scenario.storages]
    return DP(scenario, levels=nodes, points=points)


@cache
def _coupled(quick: bool, sell_ratio: float) -> DP:
    scenario = make_scenario("Feeder-v1", sell_ratio=sell_ratio)
    if sell_ratio == 1:  # its optimum lies on whole MWh, whatever the winds
        return DP(scenario, levels=11, points=1)
    return DP(scenario, levels=41, points=2 if quick else 4)


def decisions(dp: DP, t: int, price: float, winds: tuple[float, float]) -> tuple[Array, Array]:
    """The changes `[level 1, level 2, storage]` and the value function, given period t's draws."""
    level = np.stack(np.meshgrid(_LEVELS, _LEVELS, indexing="ij"), -1).reshape(-1, 2)
    values = np.tile([price, hourly.LOAD.values[t], *winds], (len(level), 1))
    change, total = dp.solution.decide(dp.solution.table(t, 24 - t, values), level, values)
    return change.reshape(11, 11, 2), total.reshape(11, 11)


def all_decisions(dp: DP) -> list[tuple[Array, Array]]:
    """The same in 72 states: early and late, at low and high prices, calm and windy."""
    winds = (0, 0), (9, 0), (0, 9), (4.5, 4.5)
    return [decisions(dp, *state) for state in product(range(0, 24, 4), (15, 30, 50), winds)]


def sensitivities(change: Array) -> tuple[Array, Array]:
    """How each storage's change moves with one more MWh in it, and in the other."""
    first, second = (np.diff(change, axis=axis) for axis in (0, 1))
    own = np.array([first[:, :-1, 0], second[:-1, :, 1]])
    return own, np.array([second[:-1, :, 0], first[:, :-1, 1]])


def breach_of_multimodularity(value: Array) -> float:
    """The most by which Δ₁₁V ≥ Δ₁₂V ≥ 0 or Δ₂₂V ≥ Δ₁₂V fails anywhere on the grid."""
    cross = np.diff(np.diff(value, axis=0), axis=1)
    first, second = np.diff(value, 2, axis=0), np.diff(value, 2, axis=1)
    gaps = cross, first[:, :-1] - cross[:-1], second[:-1] - cross[:, :-1]
    return max(0.0, *(-float(gap.min()) for gap in gaps))


def _in_both_models(claims: Callable[[bool, float], list[Claim]], quick: bool) -> list[Claim]:
    """The paper's claims on its own model, and as our variants on that of `Feeder-v1`."""
    return [
        replace(each, claim=f"{where}, {each.claim}", variant=ratio != 1)
        for ratio, where in _MODELS.items()
        for each in claims(quick, ratio)
    ]


def _family(label: str, table: Array, title: str) -> Panel:
    series = {f"level 2 = {other}": table[:, other] for other in _SHOWN}
    return Panel("level 1, MWh", label, _LEVELS, series, title=title)


@experiment("bhattacharya2018-fig4", "Prices and wind by hour")
def data(quick: bool) -> Outcome:
    """The distributions of its table 1. Hour 1 starts at midnight."""
    hours, panels, means = np.arange(1, 25), [], []
    for label, each in (("price", hourly.price()), ("wind at bus 1, MW", hourly.wind(50))):
        below = each.probabilities.cumsum(axis=1)
        ends = {f"{q:.1%} quantile": each.values[(below < q).sum(axis=1)] for q in (0.975, 0.025)}
        means.append(each.probabilities @ each.values)
        panels.append(Panel("hour", label, hours, {"mean": means[-1], **ends}, dashed=list(ends)))
    highest, calmest = np.sort(hours[np.argsort(means[0])[-5:]]), hours[means[1].argmin()]
    claims = [
        Claim("Prices peak in hours 17 to 21", f"The five highest are {span(highest, '.0f')}",
              list(highest) == [17, 18, 19, 20, 21]),
        Claim("Wind is lowest in hours 12 to 16", f"It is lowest in hour {calmest}",
              12 <= calmest <= 16, "The Weibull scale of its own table 1 is lowest in hour 11"),
    ]  # fmt: skip
    return Outcome(panels, claims)


@experiment("bhattacharya2018-fig5", "The value function")
def values(quick: bool) -> Outcome:
    """At the default selling price, and for the claims also in the printed model."""
    saved = (
        optimum(1, sell_ratio=1, capacity=0).expected_cost - optimum(1, sell_ratio=1).expected_cost
    )
    claims = [
        Claim(
            "In the printed model, storage saves 26.75 a day",
            f"{saved:.5f}, from empty",
            abs(saved - 26.75) < 0.5,
            "Wear of 10 each way and the losses use up most of the price differences in the "
            "paper's tables",
        ),
        *_in_both_models(_shape, quick),
    ]
    label, tables = "expected cost from here on", _value_function(_coupled(quick, 0.5))
    return Outcome([_family(label, tables[t], f"Stage {t + 1}") for t in (0, 16)], claims)


def _value_function(dp: DP) -> Array:
    grid = np.stack(np.meshgrid(_LEVELS, _LEVELS, indexing="ij"), -1)
    return np.array([dp.cost_to_go(grid, t) for t in range(24)])


def _shape(quick: bool, ratio: float) -> list[Claim]:
    dp = _coupled(quick, ratio)
    tables = _value_function(dp)
    slopes, bends = ([np.diff(tables, n, axis) for axis in (1, 2)] for n in (1, 2))
    steepness = [np.mean([-each[t].mean() for each in slopes]) for t in (0, 16)]
    steepest, flattest = max(map(np.max, slopes)), min(map(np.min, bends))
    breach = max(breach_of_multimodularity(value) for _, value in all_decisions(dp))
    return [
        Claim(
            "the value function is decreasing and convex in the levels",
            f"In all stages, first differences are at most {span(steepest, '.2f')} and second at "
            f"least {span(flattest, '.2f')}",
            steepest < 0.01 and flattest > -0.01,
        ),
        Claim(
            "it is steeper in stage 17 than in stage 1",
            f"Mean slopes of {span(-steepness[1], '.1f')} and {span(-steepness[0], '.1f')}",
            steepness[1] > steepness[0],
            "From stage 17, few expensive hours are left in which to use a full storage",
        ),
        Claim(
            "it is multimodular (to 0.05)",
            f"The largest breach in 72 states is {breach:.3f}",
            breach < 0.05,
        ),
    ]


@experiment("bhattacharya2018-fig6", "Optimal decisions in stage 17, with winds of 4.5")
def policy(quick: bool) -> Outcome:
    """At the paper's price of 30, and at 50, where the storages act."""
    idle, busy = (decisions(_coupled(quick, 0.5), 16, price, (4.5, 4.5))[0] for price in (30, 50))
    shown = ((idle, 0, 30), (busy, 0, 50), (busy, 1, 50))
    panels = [_family("change, MW", u[..., s], f"Storage {s + 1}, price {p}") for u, s, p in shown]
    return Outcome(panels, _in_both_models(_monotone, quick))


def _monotone(quick: bool, ratio: float) -> list[Claim]:
    dp = _coupled(quick, ratio)
    own, other = np.swapaxes([sensitivities(change) for change, _ in all_decisions(dp)], 0, 1)
    ends = decisions(dp, 16, 30, (4.5, 4.5))[0][[0, -1], -1, 0]
    return [
        Claim(
            "decisions fall with both levels, by at most 1, and most with their own",
            f"A MWh moves its own storage by {span(own, '.1f')} and the other by "
            f"{span(other, '.1f')}",
            own.min() > -1.1 and other.max() < 0.1 and (own < other + 0.1).all(),
            "A fuller neighbour can take over through the link, so a storage may discharge less. "
            "The bound on its own level still holds",
        ),
        Claim(
            "at a price of 30 and with storage 2 full, storage 1's decision falls from 2.97 to "
            "−3.03",
            f"From {span(ends[0], '.2f')} to {span(ends[1], '.2f')}",
            np.abs(ends - [2.97, -3.03]).max() < 0.3,
            "With wear and losses, a MWh costs 43 to store and earns 16 now, and its value in the "
            "evening lies between the two",
        ),
    ]


@experiment("bhattacharya2018-fig7", "Pooled, coupled and decentralized storage")
def topologies(quick: bool) -> Outcome:
    """Bus 2 keeps 10 MWh. Loop and mesh differ from four buses on, of which two have storage."""
    panel = Panel("capacity at bus 1, MWh", "optimal cost of a day", *_by_capacity(quick, 0.5))
    return Outcome([panel], _in_both_models(_order, quick))


@cache
def _by_capacity(quick: bool, ratio: float) -> tuple[Array, dict[str, Array]]:
    sizes, points = np.arange(1, 16, 7 if quick else 1), 1 if ratio == 1 else 2 if quick else 6

    def cost(name: str, size: int) -> float:
        return optimum(points, topology=name, capacity=[size, 10], sell_ratio=ratio).expected_cost

    names = "pooled", "coupled", "decentralized"
    return sizes, {name: np.array([cost(name, size) for size in sizes.tolist()]) for name in names}


def _order(quick: bool, ratio: float) -> list[Claim]:
    table = np.array([*_by_capacity(quick, ratio)[1].values()])
    gaps, bends = np.diff(table, axis=0), np.diff(table, 2)
    options = {"buses": 4, "capacity": [4 if quick else 10, 0] * 2, "sell_ratio": ratio}
    four = [
        optimum(1 if ratio == 1 else 2, topology=name, **options).expected_cost
        for name in ("pooled", "mesh", "loop", "decentralized")
    ]
    first, last = gaps[:, [0, -1]].sum(axis=0)
    return [
        Claim(
            "pooled costs less than coupled, and coupled less than decentralized",
            f"By {span(gaps[0], '.1f')} and {span(gaps[1], '.1f')}",
            gaps.min() > 0.01,
            "At one price for buying and selling, the link's flow cancels out of the cost",
        ),
        Claim(
            "pooled ≤ mesh ≤ loop ≤ decentralized",
            ", ".join(f"{cost:,.1f}" for cost in four) + " on four buses",
            np.diff(four).min() > -0.01,
        ),
        Claim(
            "the cost is decreasing and convex in capacity",
            f"First differences of {span(np.diff(table), '.2f')}, second at least "
            f"{span(bends.min(), '.2f')}",
            np.diff(table).max() < 0.01 and bends.min() > -0.01,
        ),
        Claim(
            "the differences shrink rapidly as capacity grows (to half)",
            f"The whole gap goes from {span(first, '.0f')} to {span(last, '.0f')}",
            last < first / 2 - 0.01,
            "Most of the gap comes from sharing wind between buses in the same hour, which "
            "storage with wear cannot replace",
        ),
    ]
