"""Storage against blackouts (ParandehGheibi et al., 2012, section IV). Nothing is simulated."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..controllers.dp.shocks import ValueIteration
from ..evaluation.blackouts import blackouts, policy_cost
from ..grid.shocks import ShockScenario
from ..support.arrays import Array
from ..support.panels import Panel
from .experiment import Claim, Outcome, experiment
from .sweeps import span

_LARGE = 0.5  # half the mean shock; the paper does not say
_CUBIC = ShockScenario(shocks="fixed", exponent=3, discount_rate=0.01)


def hjb_residual(solved: ValueIteration) -> float:
    """The largest error in equation 13, over the largest slope. The minimum is by brute force."""
    scenario, level, cost = solved.scenario, solved.levels, solved.costs
    least = np.zeros_like(level)
    for shock in solved.shocks:
        given = np.minimum(level, shock)[:, None] * np.linspace(0, 1, 201)
        after = np.interp(level[:, None] - given, level, cost)
        least += ((shock - given) ** scenario.exponent + after).min(axis=1) / len(solved.shocks)
    rate, slope = scenario.arrival_rate, np.gradient(cost, level, edge_order=2)
    wanted = ((rate + scenario.discount_rate) * cost - rate * least) / scenario.recharge_rate
    return float(np.abs(slope - wanted).max() / np.abs(slope).max())


def _large(scenario: ShockScenario) -> dict[str, float]:
    """The probability of a large blackout under the policy that is optimal for each cost."""
    policies: dict[str, Any] = {"myopic": "myopic"}
    for name, exponent in (("quadratic", 2), ("cubic", 3)):
        policies[f"optimal for a {name} cost"] = ValueIteration(
            replace(scenario, exponent=exponent)
        ).release
    return {name: blackouts(scenario, each).exceeding(_LARGE) for name, each in policies.items()}


def _by_name(rows: list[dict[str, float]]) -> dict[str, Array]:
    return {name: np.array([row[name] for row in rows]) for name in rows[0]}


@experiment("parandehgheibi2012-fig5", "The optimal policy")
def policy(quick: bool) -> Outcome:
    """Uniform shocks and a quadratic cost."""
    solved, grid = ValueIteration(ShockScenario()), np.linspace(0, 2, 101)
    given, p = solved.release(grid[:, None], grid), np.linspace(-2, 2, 201)
    fall = max(0, *(-np.diff(given, axis=axis).min() for axis in (0, 1)))
    low, high = solved.break_points
    shape = np.where(p <= low, -p, np.where(p >= high, 0, solved.kernel(p).clip(np.maximum(-p, 0))))
    claims = [
        Claim("The discharge never falls with the level or the shock",
              f"Its largest fall is {fall:.4f}", fall < 1e-6),
        Claim("The kernel is −p up to a break-point b₀ and 0 from b₁ on",
              f"b₀ = {span(low, '.3f')} and b₁ = {high:.3f}",
              -2 < low < high <= 2 and np.abs(solved.kernel(p) - shape).max() < 1e-6),
    ]  # fmt: skip
    series = {f"shock {shock:g}": solved.release(grid, shock) for shock in (0.5, 1, 1.5, 2)}
    kernel = Panel("level − shock", "kernel φ", p, {"kernel": solved.kernel(p)})
    return Outcome([Panel("level", "discharge", grid, series), kernel], claims)


@experiment("parandehgheibi2012-fig6", "The optimal cost")
def cost(quick: bool) -> Outcome:
    """The same scenario, and for the claim about myopic a linear cost too."""
    solved, linear = ValueIteration(ShockScenario()), ValueIteration(ShockScenario(exponent=1))
    myopic, level = (
        (policy_cost(e.scenario, "myopic", e.levels) for e in (solved, linear)),
        solved.levels,
    )
    curved, straight = myopic
    excess, residual = (
        [curved / solved.costs - 1, straight / linear.costs - 1],
        hjb_residual(solved),
    )
    claims = [
        Claim("The cost is decreasing and convex in the level",
              f"From {solved.costs[0]:.4f} to {solved.costs[-1]:.4f}",
              np.diff(solved.costs).max() < 0 <= np.diff(solved.costs, 2).min() + 1e-9),
        Claim("It satisfies the HJB equation",
              f"The residual is {residual:.2%} of the largest slope", residual < 0.005),
        Claim("Myopic is optimal for a linear cost, and not for a convex one",
              f"{span(excess[1], '.2%')} and {span(excess[0], '.0%')} above the optimum",
              np.abs(excess[1]).max() < 1e-4 < excess[0].min()),
    ]  # fmt: skip
    series = {"optimal": solved.costs, "myopic": curved}
    return Outcome([Panel("level", "expected discounted cost", level, series)], claims)


@experiment("parandehgheibi2012-fig7", "The value of storage")
def value(quick: bool) -> Outcome:
    """Shocks of size 1, a cubic cost and a full storage. The drift is negative above rate 1."""
    sizes, values = np.arange(0, 8.1, 1 if quick else 0.25), {}
    for rate in (0.5, 1, 3) if quick else (0.5, 0.8, 1, 1.5, 2, 3, 5):
        scenarios = (replace(_CUBIC, arrival_rate=rate, capacity=size) for size in sizes)
        costs = np.array([ValueIteration(each).costs[-1] for each in scenarios])
        values[rate] = 1 - costs / costs[0]
    at_two, gains = {rate: np.interp(2, sizes, v) for rate, v in values.items()}, np.diff(values[3])
    claims = [
        Claim("Without a negative drift, a small storage removes most of the cost",
              f"Two shocks' worth removes {at_two[0.5]:.0%} at rate 0.5 and {at_two[1]:.0%} at 1",
              min(at_two[0.5], at_two[1]) > 0.8),
        Claim("With a negative drift its value is significantly lower",
              f"{at_two[3]:.0%} at rate 3", at_two[3] < 0.8 * at_two[1]),
        Claim("From a rate of about 3, storage is worth little below a critical size",
              f"The first {sizes[1]:g} adds {gains[0]:.0%}, and the next {gains[1]:.0%}",
              gains[1:].max() > gains[0],
              "The model is convex in capacity, so the first MWh is worth the most"),
    ]  # fmt: skip
    series = {f"arrival rate {rate:g}": each for rate, each in values.items()}
    return Outcome([Panel("capacity", "share of the cost removed", sizes, series)], claims)


@experiment("parandehgheibi2012-fig8", "The sizes of blackouts")
def distribution(quick: bool) -> Outcome:
    """Shocks of size 1 at rate 0.8, on a capacity of 2."""
    found = {"myopic": blackouts(_CUBIC, "myopic"), "optimal": blackouts(_CUBIC, "dp")}
    edges = np.linspace(0, 1, 11)
    shares = {name: -np.diff([each.exceeding(x) for x in edges]) for name, each in found.items()}
    large, small = (
        [each[part].sum() for each in shares.values()] for part in (slice(5, 10), slice(5))
    )
    claim = Claim(
        "The optimal policy for a cubic cost has fewer large blackouts and more small ones",
        f"Above 0.5: {large[1]:.1%} of shocks against {large[0]:.1%}. Below: {small[1]:.1%} "
        f"against {small[0]:.1%}",
        large[1] < large[0] and small[1] > small[0],
    )
    tops = [f"{edge:.1f}" for edge in edges[1:]]
    panel = Panel("size, up to", "share of shocks", tops, shares, bars=True, log_y=True)
    return Outcome([panel], [claim])


@experiment("parandehgheibi2012-fig9", "Large blackouts against capacity")
def against_capacity(quick: bool) -> Outcome:
    """Shocks of size 1 at rate 1."""
    sizes, targets = np.arange(0, 12.1, 1 if quick else 0.25), np.array([0.2, 0.1, 0.05])
    series = _by_name([_large(replace(_CUBIC, arrival_rate=1, capacity=size)) for size in sizes])
    myopic, _, cubic = (np.interp(-targets, -each, sizes, right=np.nan) for each in series.values())
    claim = Claim(
        "For a target of reliability, the cubic policy needs about half of myopic's storage",
        f"{span(cubic / myopic, '.0%')} of it, for large blackouts in 20%, 10% and 5% of shocks",
        0.35 < np.min(cubic / myopic) <= np.max(cubic / myopic) < 0.65,
        "The ratio depends on the target and on what counts as large, and the paper gives neither",
    )
    return Outcome(
        [Panel("capacity", "share of shocks with a blackout above 0.5", sizes, series)], [claim]
    )


@experiment("parandehgheibi2012-fig10", "Large blackouts against volatility")
def against_volatility(quick: bool) -> Outcome:
    """Uniform shocks around 1 at rate 1, on a capacity of 2."""
    volatility = np.linspace(1, 4 / 3, 4 if quick else 11)
    uniform = replace(_CUBIC, arrival_rate=1, shocks="uniform")
    halves = np.sqrt(3 * (volatility - 1)).clip(0, 1)
    series = _by_name([_large(replace(uniform, min_shock=1 - h, max_shock=1 + h)) for h in halves])
    fits = [np.corrcoef(volatility, each)[0, 1] for each in series.values()]
    claim = Claim(
        "Large blackouts grow almost linearly with volatility",
        f"Correlations of {span(fits, '.3f')}",
        min(fits) > 0.98,
        "That holds under the cubic policy. Under myopic they hardly change",
    )
    label = "share of shocks with a blackout above 0.5"
    return Outcome([Panel("volatility Q·E[W²]", label, volatility, series)], [claim])
