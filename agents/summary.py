"""What a trained agent is set against: the controllers' costs, and its learning curve."""

from dataclasses import replace
from pathlib import Path

from ..evaluation.episodes import Episodes
from ..evaluation.policies.entries import build
from ..evaluation.rollout import run
from ..support.arrays import Array
from ..support.errors import NotApplicable
from ..support.files import atomic

_RULES = ("idle", "myopic", "greedy", "omg", "lopn", "tesm")
_PLANNED = 2000  # periods for mpc, with up to ten storages


def baselines(episodes: Episodes, agent: Array) -> dict[str, float]:
    """The mean costs of those that apply, given the agent's cost on each episode.

    mpc is slow, so it may run on the first episodes only. Its cost is then the agent's, plus their
    mean difference on those.
    """
    scenario, costs = episodes.scenario, {}
    periods = _PLANNED * min(10 / len(scenario.storages), 1)
    few = replace(episodes, count=min(max(int(periods / scenario.horizon), 1), episodes.count))
    for name, chosen in (dict.fromkeys(_RULES, episodes) | {"mpc": few}).items():
        try:
            found = run(chosen, build(name, scenario, None))
        except NotApplicable:
            continue
        costs[name] = found.mean + float(agent.mean() - agent[: chosen.count].mean())
    return costs


def draw(path: Path, title: str, curve: Array, baselines: dict[str, float]) -> None:
    """The validation cost at each checkpoint, with a line for each controller."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(7, 4), layout="constrained")
    axes, (steps, _, costs) = figure.subplots(), curve.T
    axes.plot(steps, costs, "o-", color="black", markersize=3, label="agent")
    axes.plot(steps[costs.argmin()], costs.min(), "*", color="black", markersize=13, label="kept")
    for i, (name, cost) in enumerate(baselines.items()):
        axes.axhline(cost, color=f"C{i}", linestyle=(2 * i, (5, 3)), label=name)
    low = min(costs.min(), *baselines.values())
    span = max(baselines["idle"], costs.min()) - low
    if span > 0:  # what is far worse than idle would flatten the rest
        axes.set_ylim(low - 0.1 * span, low + 1.3 * span)
    axes.set(xlabel="periods simulated", ylabel="validation cost")
    axes.set_title(title, parse_math=False)
    figure.legend(loc="outside right upper", frameon=False)
    with atomic(path) as scratch:
        figure.savefig(scratch, dpi=110)
