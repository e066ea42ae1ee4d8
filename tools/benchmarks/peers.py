"""One environment against other projects', each in a Python environment of its own."""

from collections.abc import Iterator
from pathlib import Path

import gymnasium as gym

from storagegym.scripts.benchmarks import loops
from storagegym.scripts.benchmarks.rivals import Served
from storagegym.scripts.benchmarks.timing import Effort, Row, per_second, race

_LOOP = Path(__file__).with_name("peer_loop.py")
# The title, and the steps of a round.
_PEERS = {"grid2op": ("Grid2Op", 300), "gym-anm": ("gym-anm", 30)}


def measure(effort: Effort) -> Iterator[Row]:
    """A row for each peer. One that is not installed has no result."""
    ours = loops.random_steps(gym.make("storagegym/IEEE14-v1"), 2000)
    for name, (title, steps) in _PEERS.items():
        python, what = effort.peers / name / "bin" / "python", f"One IEEE14-v1 against {title}"
        if not python.exists():
            yield Row(what, "", "not installed: make peers")
            continue
        with Served([python, "-P", _LOOP, name, steps]) as peer:
            own, other = race(effort, ours, peer)
        yield Row(what, per_second(own), per_second(other), other / own)
