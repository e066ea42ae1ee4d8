"""What was released keeps working: public names, commands, module paths and the `-v0` episodes.

The expected values in `stored/release-1.json` are what `describe()` gave at commit 67f01fb. The
file never changes. A later release may add to a signature or a command, and take nothing away.
"""

import inspect
import json
from pathlib import Path
from pkgutil import resolve_name

import gymnasium as gym
import numpy as np
import pytest
import typer

import storagegym as sg
from storagegym.scripts.cli import make_app

STORED = Path(__file__).parent / "stored/release-1.json"
RELEASE = json.loads(STORED.read_text("utf-8"))
PATHS = (
    "storagegym.envs.single:StorageEnv",
    "storagegym.envs.vector:StorageVectorEnv",
    "storagegym.grid.cluster:connect",
)
POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")


def parameters(thing):
    """Each parameter's name, kind and default. What cannot be called has none."""
    try:
        found = inspect.signature(thing).parameters.values()
    except (TypeError, ValueError):
        return []
    return [[p.name, p.kind.name, None if p.default is p.empty else repr(p.default)] for p in found]


def signatures():
    things = {f"storagegym:{name}": getattr(sg, name) for name in sg.__all__}
    things |= {path: resolve_name(path) for path in PATHS}
    for path, kind in list(things.items()):
        for base in kind.__mro__ if inspect.isclass(kind) else ():
            names = vars(base) if base.__module__.startswith("storagegym") else ()
            things |= {f"{path}.{n}": getattr(kind, n) for n in names if not n.startswith("_")}
    return {path: parameters(thing) for path, thing in things.items()}


def commands():
    """For each command's flags and arguments: whether it is required, and its default."""
    return {
        name: {
            word if word.startswith("-") else f"argument {i}": [p.required, str(p.default)]
            for i, p in enumerate(command.params)
            for word in p.opts
        }
        for name, command in typer.main.get_command(make_app()).commands.items()
    }


def summary(array):
    """The size and two weighted sums, which any change of an entry or of the order moves."""
    array = np.ravel(array).astype(float)
    turns = np.arange(1, array.size + 1)
    return [array.size, array @ (2 + np.cos(turns)), array @ (2 + np.sin(turns**2))]


def episode(name, mode):
    """The first periods at the default options, and then a whole short episode."""
    rows = {}
    for options in ({}, {"horizon": 6}):
        env = gym.make(f"storagegym/{name}", action_mode=mode, **options)
        space, (observation, _) = env.observation_space, env.reset(seed=3)
        rows.setdefault("space", []).append([space.low, space.high])
        rows.setdefault("observation", []).append(observation)
        for t in range(6):
            action = np.sin(2.3 * t + 1.7 * np.arange(env.action_space.shape[0]) + 0.4)
            *step, info = env.step(action.astype(np.float32))
            named = zip(("observation", "reward", "terminated", "truncated"), step, strict=True)
            for key, value in (dict(named) | info).items():
                rows.setdefault(key, []).append(value)
    return {key: summary(values) for key, values in rows.items()}


def describe():
    ids = [name.split("/")[1] for name in gym.registry if name.startswith("storagegym/")]
    cases = [(name, mode) for name in ids if name != "Custom-v0" for mode in ("power", "price")]
    episodes = {" ".join(case): episode(*case) for case in cases}
    return {"signatures": signatures(), "commands": commands(), "episodes": episodes}


def test_every_released_call_still_binds():
    for path, released in RELEASE["signatures"].items():
        now = parameters(resolve_name(path))
        before, after = ([p for p in each if p[1] in POSITIONAL] for each in (released, now))
        assert after[: len(before)] == before, path
        assert all(p in now for p in released), path
        assert all(p[2] is not None or "VAR" in p[1] for p in now if p not in released), path


def test_every_released_command_keeps_its_flags():
    now = commands()
    for name, released in RELEASE["commands"].items():
        assert {word: now[name].get(word) for word in released} == released, name
        assert not any(takes[0] for word, takes in now[name].items() if word not in released), name


@pytest.mark.parametrize("case", RELEASE["episodes"])
def test_a_released_id_keeps_its_episodes(case):
    now = episode(*case.split())
    for key, released in RELEASE["episodes"][case].items():
        assert now[key] == pytest.approx(released, rel=1e-6, abs=1e-5), key
