"""Our solves and the user's share HiGHS, and kernels share a cache with whatever damages it."""

import os
import subprocess
import sys

import highspy
import pytest

import storagegym as sg
from helpers import battery_at_prices


def users_solve(threads):
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("threads", threads)
    highs.addVar(1, 2)
    highs.changeColCost(0, 3)
    highs.run()
    return highs.getModelStatus() == highspy.HighsModelStatus.kOptimal


def test_the_user_may_solve_on_any_number_of_threads_before_and_after_us():
    """By hand: 5 MWh are bought at 10 and sold at 30, over two periods."""
    scenario = battery_at_prices([10, 30])
    assert users_solve(2)
    assert sg.clairvoyant(scenario, 1).mean == pytest.approx(-50)
    assert users_solve(3)
    assert sg.evaluate(scenario, "mpc", 1).mean == pytest.approx(-50)
    assert users_solve(2)


PROGRAM = """
import pathlib, sys
from storagegym.support.jit import compiled

def triple(x):
    return 3 * x

def run():
    print("compiled" if builds() else "loaded")

def builds():
    from numba.core import event
    with event.install_recorder("numba:run_pass") as passes:
        assert compiled.Kernel(triple).call(14) == 42
    return bool(passes.buffer)

run(), run()
[entry] = pathlib.Path(sys.argv[1]).rglob("*.kernel")
good = entry.read_bytes()
middle = len(good) // 2
for bad in (b"", good[:middle], good[:middle] + bytes([good[middle] ^ 1]) + good[middle + 1 :]):
    entry.write_bytes(bad)
    run(), run()
"""


def test_a_damaged_kernel_is_compiled_again_and_cached(tmp_path):
    """Empty, cut short, and with one bit wrong."""
    (tmp_path / "program.py").write_text(PROGRAM, "utf-8")
    words = [sys.executable, tmp_path / "program.py", tmp_path]
    settings = os.environ | {"STORAGEGYM_CACHE": str(tmp_path)}
    done = subprocess.run(words, env=settings, capture_output=True, text=True, check=True)
    assert done.stdout.split() == ["compiled", "loaded"] * 4
