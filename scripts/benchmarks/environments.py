"""Steps a second, alone and in batches, with controllers and within training."""

import time
from collections.abc import Callable, Iterator
from functools import partial
from importlib.util import find_spec
from typing import Any

import gymnasium as gym

from ...agents.recipes import choose_recipe
from ...envs.catalog import make_scenario
from ...evaluation.policies.entries import make_policy
from .loops import random_steps
from .timing import Effort, Row, duration, per_second, race, timed

_STEPS = 24
RACES = (  # the scenario, its copies and the rival
    ("Star", 1, "one CartPole"),
    ("IEEE14", 1, "one CartPole"),
    ("RTS", 1, "one CartPole"),
    ("Arbitrage", 1024, "1,024 CartPoles"),
    ("Star", 1024, "1,024 CartPoles"),
    ("RTS", 256, "one CartPole"),
)


def batch_steps(envs: Any, policy: Any = None) -> Callable[[], float]:
    """A contestant that steps all copies for a day, by default at random. Seconds a copy's step."""
    envs.action_space.seed(0)
    actions, seen = [envs.action_space.sample() for _ in range(_STEPS)], [envs.reset(seed=0)[0]]

    def day() -> None:
        for action in actions:
            seen[0] = envs.step(action if policy is None else policy.predict(seen[0])[0])[0]

    return timed(day, _STEPS * envs.num_envs)


def measure(effort: Effort) -> Iterator[Row]:
    """Against CartPole-v1, alone and in Gymnasium's own batch, and against the copies alone."""
    cart_poles = {
        "one CartPole": random_steps(gym.make("CartPole-v1"), 2000),
        "1,024 CartPoles": batch_steps(gym.make_vec("CartPole-v1", 1024, "vector_entry_point")),
    }
    for name, count, rival in RACES:
        for id_ in (f"{name}-v1", f"{name}-v0"):
            if count == 1:
                what, ours = f"One {id_}", random_steps(gym.make(f"storagegym/{id_}"), 2000)
            else:
                what, ours = (
                    f"{count:,} {id_}",
                    batch_steps(gym.make_vec(f"storagegym/{id_}", count)),
                )
            own, other = race(effort, ours, cart_poles[rival])
            rates = per_second(own), per_second(other)
            yield Row(f"{what} against {rival}", *rates, other / own)
    for mode in ("power", "price"):
        envs, alone = (gym.make_vec("storagegym/Star-v1", 1024, action_mode=mode) for _ in "ab")
        for name in ("omg", "lopn"):
            own, other = race(
                effort, batch_steps(envs, make_policy(name, envs)), batch_steps(alone)
            )
            what = f"{name} on 1,024 Star-v1, {mode} mode, against random actions"
            yield Row(what, per_second(own), per_second(other), other / own)
    yield from _training(effort)


def _training(effort: Effort) -> Iterator[Row]:
    what = "The environment's share of {} on Star-v1"
    if not find_spec("stable_baselines3"):
        yield Row(what.format("ppo"), "", "not installed: the extra train", unit="%")
        return
    from ...agents.learner import Learner

    scenario = make_scenario("Star-v1")
    for algorithm in ("ppo", "mappo"):
        changes = {"steps": 8192 if effort.quick else 100_000, "checkpoints": 1}
        learner = Learner(scenario, choose_recipe(scenario, algorithm, changes), 0)
        watch = learner.env.step = _Stopwatch(learner.env.step)  # type: ignore[method-assign]
        total = timed(partial(learner.train_leg, 0))()
        times = duration(watch.seconds), duration(total)
        yield Row(what.format(algorithm), *times, 100 * watch.seconds / total, "%")


class _Stopwatch:
    def __init__(self, function: Callable[..., Any]) -> None:
        self._function, self.seconds = function, 0.0

    def __call__(self, actions: Any) -> Any:
        began = time.perf_counter()
        answer = self._function(actions)
        self.seconds += time.perf_counter() - began
        return answer
