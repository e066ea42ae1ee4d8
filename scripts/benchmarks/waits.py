"""The CPU time of the jobs that users wait for, perhaps against an earlier release."""

from collections.abc import Iterator, Sequence
from importlib.util import find_spec
from pathlib import Path

from .rivals import Served, against_release, serve_releases
from .timing import Effort, Row

_LOOP = Path(__file__).with_name("waiting_loop.py")
JOBS = {  # by their names in that script
    "trading": "A decision of mpc on one battery, at five minutes and a day ahead",
    "trading_year": "The same, in an evaluation of 13 episodes",
    "fleet_100": "A decision of mpc on Fleet with 100 storages",
    "fleet_1000": "A decision of mpc on Fleet with 1,000 storages",
    "sizing": "size under foresight, on a year at 15 minutes",
    "learning": "marginal on three years at five minutes, trained and evaluated",
    "bill": "bill under mpc for a year at 15 minutes, with two demand charges",
    "bill_learning": "Training marginal on a year at 15 minutes, with two demand charges",
    "foresight_36": "bill under foresight for 36 days of that site, with a warranty and reserves",
    "foresight_360": "The same for 360 days",
    "bill_36": "bill under mpc for 36 days of that site",
    "bill_360": "bill under mpc for 360 days",
    "sizing_usual": "size with its defaults, on a year of that site",
    "tuning": "Tuning and evaluating mpc-tuned on ERCOT's two years",
    "many_agents": "A step of the PettingZoo environment on Homes",
    "operating": "A live decision of the pretrained marginal on RTS",
    **dict.fromkeys(("cart_pole", "memory_36", "memory_360"), ""),  # which serve only the ratios
}
_RATIOS = {
    ("trading", "cart_pole"): "That decision of mpc on one battery, in steps of CartPole",
    ("fleet_1000", "fleet_100"): "mpc's time with 1,000 storages, over that with 100",
    ("foresight_360", "foresight_36"): "Foresight's time for 360 days, over that for 36",
    ("bill_360", "bill_36"): "The time of a bill under mpc for 360 days, over that for 36",
    ("memory_360", "memory_36"): "Its memory for 360 days, over that for 36",
}
_TRAIN = ("learning", "bill_learning")


def measure(effort: Effort, names: Sequence[str] = tuple(JOBS)) -> Iterator[Row]:
    """Each job once. A ratio means little unless both releases reach about the same cost."""
    seconds = {}
    # A second thread spins while it waits for work, which would count as CPU time.
    with serve_releases(effort, _LOOP, one_thread=True) as rivals:
        for name in names:
            if name in _TRAIN and not find_spec("torch"):
                yield Row(JOBS[name], "", "not installed: the extra train")
                continue
            seconds[name] = [
                each(f"{name} {'small' if effort.quick else 'full'}") for each in rivals
            ]
            if JOBS[name]:
                yield against_release(JOBS[name], seconds[name])
                yield from _costs(rivals)
    for (large, small), title in _RATIOS.items():
        if large in seconds and small in seconds:
            growth = zip(seconds[large], seconds[small], strict=True)
            own, *before = (f"{more / less:.3g} ×" for more, less in growth)
            yield Row(title, own, "".join(before))


def _costs(rivals: list[Served]) -> Iterator[Row]:
    if len(rivals) > 1 and rivals[0].answers[1]:
        own, before = (f"{rival.answers[1]:.6g}" for rival in rivals)
        yield Row("  The cost that it reaches", own, before)
