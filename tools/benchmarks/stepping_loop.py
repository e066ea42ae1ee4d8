"""The loop that times an environment's steps. It runs as a script, on any release."""

import sys
import warnings

import gymnasium as gym

from storagegym.scripts.benchmarks.environments import batch_steps
from storagegym.scripts.benchmarks.loops import random_steps

if __name__ == "__main__":
    warnings.filterwarnings("ignore", ".*Using the latest versioned")
    name, copies = f"storagegym/{sys.argv[1]}", int(sys.argv[2])
    if copies == 1:
        contestant = random_steps(gym.make(name), 2000)
    else:
        contestant = batch_steps(gym.make_vec(name, copies))
    for _ in sys.stdin:  # a line asks for a round
        print(contestant(), flush=True)
