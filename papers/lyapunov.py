"""TESM against LOSB and LOPN (Lakshminarayana et al., 2016, section V)."""

import numpy as np

from ..support.panels import Panel
from .experiment import Claim, Outcome, experiment
from .sweeps import span, sweep

_LOAD = "The paper's load profile is not available, and the gain depends on it"


def _compare(source: str, rival: str, quick: bool, printed: tuple[str, str] | None) -> Outcome:
    """`printed` has the paper's words for its 5% in each setting."""
    capacities = [30, 100, 200] if quick else [30, 50, 75, 100, 150, 200]
    runs = {"episodes": 8, "horizon": 480} if quick else {"episodes": 8, "horizon": 10_000}
    rough = quick and rival == "lopn"  # on a network: half the time, and dp moves by under 0.3%
    policies = {rival: rival, "tesm": "tesm", "dp": "dp+points=2" if rough else "dp"}
    longer = [*capacities, 400]
    first = sweep(source, policies, longer, setting=1, **runs)
    second = sweep(source, policies, capacities, setting=2, **runs)
    small, large = (1 - costs["tesm"] / costs[rival] for costs in (first, second))
    above = [first[name][-1] / first["dp"][-1] - 1 for name in (rival, "tesm")]
    both, name = np.append(small, large), rival.upper()
    claims = [
        Claim(
            f"TESM is always cheaper than {name}",
            f"It saves {span(small)} in setting 1 and {span(large)} in setting 2",
            both.min() > -5e-4,
            "Near convergence the two differ by less than the sampling error",
        ),
        Claim(
            "In setting 1, both converge to the optimum as capacity grows",
            f"At 400 MWh they are {span(above)} above dp",
            max(above) < 0.01,
            "Both start empty and fill slowly, and in a finite run that start adds to the mean "
            "cost",
        ),
        Claim(
            "In setting 2, TESM's gain grows with capacity",
            ", ".join(span(gain) for gain in large),
            (np.diff(large) > 0).all(),
            "With our load profile, its three hours of look-ahead stop paying at about 150 MWh",
        ),
    ]
    for words, gain, where in zip(
        printed or (), (small[0], large[-1]), ("1 at 30", "2 at 200"), strict=False
    ):
        holds = gain > 0.05 if words == "over" else abs(gain - 0.05) < 0.015
        claim = f"TESM saves {words} 5% in setting {where} MWh"
        claims.append(Claim(claim, span(gain), holds, _LOAD))
    panels = [
        Panel("capacity, MWh", "mean cost of a period", longer, costs, title=f"Setting {k}",
              dashed=["dp"])
        for k, costs in ((1, first), (2, second))
    ]  # fmt: skip
    return Outcome(panels, claims)


@experiment("lakshminarayana2016-fig2", "One bus")
def one_bus(quick: bool) -> Outcome:
    """TESM-SB against LOSB."""
    return _compare("OneBus-v0", "losb", quick, ("about", "over"))


@experiment("lakshminarayana2016-fig4", "Six buses")
def six_buses(quick: bool) -> Outcome:
    """TESM-PN against LOPN."""
    return _compare("IEEE6-v0", "lopn", quick, ("about", "about"))


@experiment("lakshminarayana2016-fig6", "Nine buses")
def nine_buses(quick: bool) -> Outcome:
    """The same with three storages, for which dp's grid is coarse."""
    return _compare("IEEE9-v0", "lopn", quick, None)
