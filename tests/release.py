"""What a release does, as plain data that `test_release.py` compares with today's.

To pin a release, run this file with a checkout of that release on the path:
`python tests/release.py tests/stored/release-N.json`.
"""

import ast
import inspect
import json
import re
import sys
from functools import cache
from pathlib import Path
from pkgutil import resolve_name

import gymnasium as gym
import numpy as np
import typer

import storagegym as sg
from storagegym.controllers.catalog import CONTROLLERS
from storagegym.scripts.cli import make_app
from storagegym.support.fingerprint import fingerprint

STORED = Path(__file__).parent / "stored"
# Types that users meet, though the package's top level may not name them.
PATHS = (
    "storagegym.dispatch.opf:PowerFlow",
    "storagegym.envs.single:StorageEnv",
    "storagegym.envs.vector:StorageVectorEnv",
    "storagegym.agents.train:Trained",
    "storagegym.evaluation.rollout:Result",
    "storagegym.evaluation.sizing:Sizing",
    "storagegym.grid.cluster:connect",
)
# Short episodes that hold a night, the cars' trips and a few failures.
FIELD = {
    "Texas-v1": {"horizon": 48},
    "Homes-v1": {"horizon": 30},
    "Outages-v1": {"horizon": 24, "failure_scale": 10},
    "Fleet-v1": {"horizon": 24, "storages": 12},
}
SLOW = ("constant-price", "omg-tuned", "lopn-tuned", "tesm-tuned", "omg-admm", "sddp")
RUNS = {"run-2-peaks": "Homes-v1", "run-2-outages": "Outages-v1", "run-2-ppo": "Homes-v1"}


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


def modules():
    """Each module, with the names that the docs, examples and tests import from it."""
    root = Path(sg.__file__).parent
    names = {}
    for folder in sorted(path.parent for path in root.glob("*/__init__.py")):
        for path in sorted(folder.rglob("*.py")):
            parts = path.relative_to(root).with_suffix("").parts
            names[".".join(("storagegym", *parts)).removesuffix(".__init__")] = set()
    statement = re.compile(r"from (storagegym\.[\w.]+) import (\([^)]*\)|[\w, ]+)")
    for pattern in ("*.md", "docs/**/*.md", "docs/**/*.py", "examples/**/*.py", "tests/**/*.py"):
        for path in root.glob(pattern):
            for found in statement.finditer(path.read_text("utf-8")):
                [imported] = ast.parse(found[0]).body
                names[imported.module] |= {alias.name for alias in imported.names}
    return {module: sorted(own) for module, own in names.items()}


def summary(array):
    """The size and two weighted sums, which any change of an entry or of the order moves.

    Last comes the sum of the magnitudes, which says how far rounding may move the others.
    """
    array = np.ravel(array).astype(float)
    turns = np.arange(1, array.size + 1)
    sums = array @ (2 + np.cos(turns)), array @ (2 + np.sin(turns**2)), np.abs(array).sum()
    return [array.size, *(float(f"{each:.10g}") for each in sums)]


def _action(period, size):
    return np.sin(2.3 * period + 1.7 * np.arange(size) + 0.4).astype(np.float32)


def episode(name, mode):
    """The first periods at the default options, and then a whole short episode."""
    periods = 6 if name.endswith("-v0") else 30
    rows = {}
    for options in ({}, FIELD.get(name, {}) | {"horizon": periods}):
        env = gym.make(f"storagegym/{name}", action_mode=mode, **options)
        space, (observation, _) = env.observation_space, env.reset(seed=3)
        rows.setdefault("space", []).extend([*space.low, *space.high])
        rows.setdefault("observation", []).extend(observation)
        for t in range(min(periods, env.unwrapped.scenario.horizon)):
            *step, info = env.step(_action(t, env.action_space.shape[0]))
            named = zip(("observation", "reward", "terminated", "truncated"), step, strict=True)
            for key, value in (dict(named) | info).items():
                rows.setdefault(key, []).extend(np.ravel(value))
    return {key: summary(values) for key, values in rows.items() if key != "point"}  # a text


def agents_episode(name):
    """What the agents of the PettingZoo form see and earn."""
    env = sg.parallel_env(name, **FIELD.get(name, {}))
    env.reset(seed=3)
    seen, earned = [], []
    for t in range(12):
        actions = {
            agent: _action(t + i, env.action_space(agent).shape[0])
            for i, agent in enumerate(env.agents)
        }
        observations, rewards, *_ = env.step(actions)
        seen += observations.values()
        earned += rewards.values()
    return {"observation": summary(np.concatenate(seen)), "reward": summary(earned)}


@cache
def costs(name, policy):
    """The costs of two short test episodes, or None where the policy does not apply."""
    try:
        if policy == "clairvoyant":
            return sg.clairvoyant(name, 2, **FIELD[name]).costs.tolist()
        entry = STORED / policy if policy in RUNS else policy
        return sg.evaluate(name, entry, 2, **FIELD[name]).costs.tolist()
    except sg.NotApplicable:
        return None


def describe():
    ids = [name.split("/")[1] for name in gym.registry if name.startswith("storagegym/")]
    ids = [name for name in ids if not name.startswith("Custom")]
    cases = [(name, mode) for name in ids if name.endswith("-v1") for mode in ("power", "price")]
    policies = [name for name in CONTROLLERS if name not in SLOW] + ["clairvoyant"]
    pairs = [(name, policy) for name in FIELD for policy in policies]
    pairs += [(name, run) for run, name in RUNS.items()]
    return {
        "signatures": signatures(),
        "commands": commands(),
        "modules": modules(),
        "fingerprints": {name: fingerprint(sg.make_scenario(name)) for name in ids},
        "episodes": {" ".join(case): episode(*case) for case in cases},
        "agents": {name: agents_episode(name) for name in ("Star-v1", "Homes-v1", "Outages-v1")},
        "costs": {" ".join(pair): costs(*pair) for pair in pairs if costs(*pair)},
    }


if __name__ == "__main__":
    sections = []
    for title, section in describe().items():
        lines = (f"{json.dumps(key)}: {json.dumps(value)}" for key, value in section.items())
        sections.append(f'"{title}": {{\n' + ",\n".join(lines) + "\n}")
    Path(sys.argv[1]).write_text("{\n" + ",\n".join(sections) + "\n}\n", "utf-8")
