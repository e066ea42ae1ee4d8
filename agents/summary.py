"""What a trained agent is set against: the controllers' costs, and its learning curve."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from ..dispatch.threads import thread_count
from ..evaluation.episodes import Episodes
from ..evaluation.policies.entries import build
from ..evaluation.rollouts.evaluate import measure
from ..support.arrays import Array
from ..support.errors import NotApplicable
from ..support.files import atomic
from ..support.jit import second_process
from ..support.workers.pool import Job, beside

_RULES = ("idle", "myopic", "greedy", "omg", "lopn", "tesm")
_TUNED = ("constant-price", "omg-tuned", "lopn-tuned", "tesm-tuned")
_PLANNED = 2000  # periods for mpc, with up to ten storages


@contextmanager
def baselines(episodes: Episodes, tuned: bool) -> Iterator[Callable[[Array], dict[str, float]]]:
    """Gives a call for the mean costs of those that apply, from the agent's cost on each episode.

    The `tuned` rules take seconds to search their parameters. So with them and a second core, the
    controllers run there during training. mpc may run on the first episodes only. Its cost is then
    the agent's, plus their mean difference on those.
    """

    def beside_agent(agent: Array) -> dict[str, float]:
        return {
            name: mean + float(agent.mean() - agent[:count].mean())
            for name, (mean, count) in found().items()
        }

    job, here = Job(_costs, (episodes, tuned), writes=None), partial(_costs, episodes, tuned)
    is_apart = tuned and thread_count() > 1 and second_process.is_possible()
    with beside(job) if is_apart else nullcontext(here) as found:
        yield beside_agent


def _costs(episodes: Episodes, tuned: bool, progress: Any = None) -> dict[str, tuple[float, int]]:
    """Each controller's mean cost, and on how many episodes."""
    scenario, costs = episodes.scenario, {}
    periods = _PLANNED * min(10 / len(scenario.storages), 1)
    few = replace(episodes, count=min(max(int(periods / scenario.horizon), 1), episodes.count))
    for name, chosen in (dict.fromkeys(_RULES + _TUNED * tuned, episodes) | {"mpc": few}).items():
        with suppress(NotApplicable):
            costs[name] = measure(chosen, build(name, scenario, None)).mean, chosen.count
    return costs


def best_rule(baselines: dict[str, float]) -> str:
    """The name of the cheapest rule, tuned or not."""
    return min((name for name in baselines if name != "mpc"), key=baselines.__getitem__)


def draw(
    path: Path, title: str, curve: Array, kept: int, baselines: dict[str, float], unit: str
) -> None:
    """The validation cost at each checkpoint, with lines for idle, mpc and the best rule."""
    from matplotlib.figure import Figure

    shown = "idle", best_rule(baselines), "mpc"
    baselines = {name: baselines[name] for name in shown if name in baselines}
    figure = Figure(figsize=(7, 4), layout="constrained")
    axes, (steps, _, costs) = figure.subplots(), curve.T
    axes.plot(steps, costs, "o-", color="black", markersize=3, label="agent")
    axes.plot(steps[kept], costs[kept], "*", color="black", markersize=13, label="kept")
    for i, (name, cost) in enumerate(baselines.items()):
        axes.axhline(cost, color=f"C{i}", linestyle=(2 * i, (5, 3)), label=name)
    low = min(costs.min(), *baselines.values())
    span = max(baselines["idle"], costs.min()) - low
    if span > 0:  # what is far worse than idle would flatten the rest
        axes.set_ylim(low - 0.1 * span, low + 1.3 * span)
    axes.set(xlabel="periods simulated", ylabel=f"validation cost {unit}")
    axes.set_title(title, parse_math=False)
    figure.legend(loc="outside right upper", frameon=False)
    with atomic(path) as scratch:
        figure.savefig(scratch, dpi=110)
