"""The loop that times `mpc` and the clairvoyant bound.

It runs as a script, on this release or an earlier one, so it uses only what all of them have.
"""

import sys
import time

import storagegym as sg
from storagegym.scripts.benchmarks.cases import pglib

if __name__ == "__main__":
    planner, name, storages, hours = sys.argv[1:]
    scenario = pglib(name, int(storages))
    for _ in sys.stdin:  # a line asks for a round, and gets its seconds and the bound
        began = time.perf_counter()
        bound = sg.clairvoyant(scenario, 1, horizon=int(hours)).mean
        seconds = time.perf_counter() - began
        if planner == "mpc":
            seconds = sg.evaluate(scenario, "mpc", 1, horizon=int(hours)).decision_time
        print(seconds, bound, flush=True)
