"""The peers' environments, timed by the loop that times ours.

A peer's own Python runs this file as a script, so it imports nothing of storagegym.
"""

import runpy
import sys
import warnings
from pathlib import Path
from typing import Any

_LOOPS = Path(__file__).parents[2] / "scripts" / "benchmarks" / "loops.py"


def grid2op() -> Any:
    """The 14-bus storage case on LightSim2Grid, with the storages' powers as the action."""
    import grid2op
    from grid2op.gym_compat import BoxGymActSpace, BoxGymObsSpace, GymEnv
    from lightsim2grid import LightSimBackend

    native = grid2op.make("educ_case14_storage", test=True, backend=LightSimBackend())
    env = GymEnv(native)
    env.action_space = BoxGymActSpace(native.action_space, attr_to_keep=["set_storage"])
    shown = ["storage_charge", "load_p", "gen_p", "rho", "hour_of_day"]
    env.observation_space = BoxGymObsSpace(native.observation_space, attr_to_keep=shown)
    return env


def gym_anm() -> Any:
    """Its six-bus AC network."""
    from gym_anm.envs import ANM6Easy

    return ANM6Easy()


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    make = {"grid2op": grid2op, "gym-anm": gym_anm}[sys.argv[1]]
    random_steps = runpy.run_path(str(_LOOPS))["random_steps"]
    contestant = random_steps(make(), int(sys.argv[2]))
    for _ in sys.stdin:  # a line asks for a round
        print(contestant(), flush=True)
