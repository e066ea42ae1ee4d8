"""The time from starting Python to the first step."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator

from .timing import Effort, Row, duration, race, timed

_FIRST_STEP = (
    "import gymnasium, storagegym; env = gymnasium.make('storagegym/Star-v0'); "
    "env.reset(seed=0); env.step(env.action_space.sample())"
)


def _python(code: str, **variables: str) -> Callable[[], float]:
    command, env = [sys.executable, "-P", "-c", code], os.environ | variables
    return timed(lambda: subprocess.run(command, env=env, check=True, capture_output=True))


def measure(effort: Effort) -> Iterator[Row]:
    """With a warm cache, and with an empty one."""
    own, other = race(effort, _python(_FIRST_STEP), _python("import gymnasium, numba"))
    what = "Import, make and first step against importing gymnasium and numba"
    yield Row(what, duration(own), duration(other), own / other, ceiling=3)
    if not effort.quick:
        with tempfile.TemporaryDirectory() as empty:
            seconds = _python(_FIRST_STEP, STORAGEGYM_CACHE=empty)()
        yield Row("The same with the first compile", "", "", seconds, "s", ceiling=30)
