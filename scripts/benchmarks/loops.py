"""The loop that times any Gymnasium environment.

A peer's own Python runs this file too, so it imports nothing of storagegym.
"""

import time
from collections.abc import Callable
from typing import Any


def random_steps(env: Any, count: int) -> Callable[[], float]:
    """A function that takes `count` random actions, resets included, and gives seconds a step.

    The actions are drawn beforehand, because `action_space.sample()` takes longer than a step.
    """
    env.reset(seed=0)
    env.action_space.seed(0)
    actions = [env.action_space.sample() for _ in range(count)]

    def run() -> float:
        began = time.perf_counter()
        for action in actions:
            _, _, terminated, truncated, _ = env.step(action)
            if terminated or truncated:
                env.reset()
        return (time.perf_counter() - began) / count

    return run
