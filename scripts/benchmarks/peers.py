"""One environment against other projects', each in a Python environment of its own."""

from collections.abc import Iterator

import gymnasium as gym

from . import loops
from .rivals import Served
from .timing import Effort, Row, per_second, race

# The title, the steps of a round, and the target.
_PEERS = {"grid2op": ("Grid2Op", 300, 100.0), "gym-anm": ("gym-anm", 30, None)}


def measure(effort: Effort) -> Iterator[Row]:
    """A row for each peer. One that is not installed has no result."""
    ours = loops.random_steps(gym.make("storagegym/IEEE14-v1"), 2000)
    for name, (title, steps, floor) in _PEERS.items():
        python, what = effort.peers / name / "bin" / "python", f"One IEEE14-v1 against {title}"
        if not python.exists():
            yield Row(what, "", "not installed: make peers", floor=floor)
            continue
        with Served([python, "-P", loops.__file__, name, steps]) as peer:
            own, other = race(effort, ours, peer)
        yield Row(what, per_second(own), per_second(other), other / own, floor=floor)
