"""The time from starting Python to the first step."""

import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator, Mapping

from .rivals import NO_RELEASE, releases
from .timing import Effort, Row, duration, race, timed

_FIRST_STEP = (
    "import gymnasium, storagegym; env = gymnasium.make('storagegym/Star-v{}'); "
    "env.reset(seed=0); env.step(env.action_space.sample())"
)


def _python(code: str, variables: Mapping[str, str] | None = None) -> Callable[[], float]:
    command = [sys.executable, "-P", "-c", code]
    return timed(lambda: subprocess.run(command, env=variables, check=True, capture_output=True))


def _new_install(version: int, variables: dict[str, str]) -> Callable[[], float]:
    def run() -> float:
        with tempfile.TemporaryDirectory() as empty:
            return _python(_FIRST_STEP.format(version), variables | {"STORAGEGYM_CACHE": empty})()

    return run


def measure(effort: Effort) -> Iterator[Row]:
    """With a warm cache, and with an empty one."""
    own, other = race(effort, _python(_FIRST_STEP.format(1)), _python("import gymnasium, numba"))
    what = "Import, make and first step against importing gymnasium and numba"
    yield Row(what, duration(own), duration(other), own / other, ceiling=3)
    if effort.quick:
        return
    with releases(effort) as (ours, *earlier):
        rivals = [
            _new_install(1, ours),
            _new_install(0, ours),
            *(_new_install(0, e) for e in earlier),
        ]
        times = race(effort, *rivals, rounds=3)
    for version, seconds in zip((1, 0), times, strict=False):
        what = f"The first step of Star-v{version} with nothing compiled"
        against, ratio = (duration(times[2]), times[2] / seconds) if earlier else (NO_RELEASE, None)
        yield Row(what, duration(seconds), against, ratio, floor=3)
