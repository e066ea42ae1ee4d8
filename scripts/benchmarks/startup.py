"""The time from starting Python to the first step."""

import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator, Mapping

from .rivals import against_release, releases
from .timing import Effort, Row, duration, race, timed

_FIRST_STEP = (  # of the latest version that a release has
    "import gymnasium, storagegym; env = gymnasium.make('storagegym/Star'); "
    "env.reset(seed=0); env.step(env.action_space.sample())"
)


def _python(code: str, variables: Mapping[str, str] | None = None) -> Callable[[], float]:
    command = [sys.executable, "-P", "-c", code]
    return timed(lambda: subprocess.run(command, env=variables, check=True, capture_output=True))


def _new_install(variables: dict[str, str]) -> Callable[[], float]:
    def run() -> float:
        with tempfile.TemporaryDirectory() as empty:
            return _python(_FIRST_STEP, variables | {"STORAGEGYM_CACHE": empty})()

    return run


def measure(effort: Effort) -> Iterator[Row]:
    """With a warm cache, and with an empty one."""
    own, other = race(effort, _python(_FIRST_STEP), _python("import gymnasium, numba"))
    what = "Import, make and first step against importing gymnasium and numba"
    yield Row(what, duration(own), duration(other), own / other)
    if effort.quick:
        return
    with releases(effort) as each:
        times = race(effort, *map(_new_install, each), rounds=3)
    yield against_release("The first step of Star with nothing compiled", times)
