"""What an experiment is, and how experiments are found.

An experiment redraws one figure of a paper and tests the claims made about it. Any module of this
package may define some; there is no list of them.

    @experiment("qin2016-fig3", "Convergence of ADMM")
    def convergence(quick: bool) -> Outcome:
        errors = ...
        panel = Panel("iteration", "error", rounds, {"ADMM": errors}, log_y=True)
        claim = Claim("ADMM converges", f"error {errors[-1]:.0e}", errors[-1] < 1e-4)
        return Outcome([panel], [claim])

The name starts with a key of `PAPERS`, and names the PNG and the CSV. With `quick`, an experiment
takes a few seconds at most. It is seeded, writes no file, and computes each `holds` from what it
measured.
"""

import pkgutil
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from importlib import import_module
from typing import Any

from ..support.checks import one_of
from ..support.panels import Panel

PAPERS = {
    "qin2014": "Qin et al. (2014)",
    "lakshminarayana2016": "Lakshminarayana et al. (2016)",
    "qin2016": "Qin et al. (2016)",
    "bhattacharya2018": "Bhattacharya et al. (2018)",
    "parandehgheibi2012": "ParandehGheibi et al. (2012)",
}


@dataclass(frozen=True)
class Claim:
    """What the paper says, what we measure, and `why` they differ where it does not hold.

    A `variant` is ours: the paper's claim, tried on a model or a rival that we changed on purpose.
    """

    claim: str
    measured: str
    holds: Any  # true or false
    why: str = ""
    variant: bool = False


@dataclass(frozen=True)
class Outcome:
    """One figure, and the claims about it."""

    panels: Sequence[Panel]
    claims: Sequence[Claim]


@dataclass(frozen=True)
class Experiment:
    """`run(quick)` makes the outcome."""

    name: str
    title: str
    run: Callable[[bool], Outcome]

    @property
    def paper(self) -> str:
        """Its paper's key in `PAPERS`."""
        return self.name.partition("-")[0]


def experiment(name: str, title: str) -> Callable[[Callable[[bool], Outcome]], Experiment]:
    """Make a function of `quick` an experiment."""
    one_of("paper", name.partition("-")[0], PAPERS)
    return lambda run: Experiment(name, title, run)


def experiments(name: str | None = None) -> list[Experiment]:
    """All experiments, or those of one paper, or one, in the order of the papers' figures."""
    package = import_module(__package__)
    found = {
        each.name: each
        for module in pkgutil.iter_modules(package.__path__)
        for each in vars(import_module(f".{module.name}", __package__)).values()
        if isinstance(each, Experiment)
    }
    ordered = sorted(found.values(), key=_place)
    if name is not None:
        one_of("paper or figure", name, [*PAPERS, *(each.name for each in ordered)])
    return [each for each in ordered if name in (None, each.paper, each.name)]


def _place(each: Experiment) -> tuple[int, float, str]:
    figure = re.search(r"-fig(\d+)", each.name)
    return list(PAPERS).index(each.paper), int(figure[1]) if figure else float("inf"), each.name
