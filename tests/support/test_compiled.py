"""Spans against NumPy's arrays, and the process that compiles beside the caller."""

import os
import subprocess
import sys
import threading
import weakref
from functools import cache
from itertools import product

import numpy as np
import pytest

from storagegym.dispatch import helper_threads
from storagegym.support.jit import turns
from storagegym.support.jit.compiled import Kernel, inline, records


@inline
def weighted(span):
    total = 0.0
    for k in range(len(span)):
        total += (k + 1) * span[k]
    return total


def touch(cube, small, table, out):
    for i in range(cube.shape[0]):
        for j in range(cube.shape[1]):
            out[i, j] = weighted(cube[i, j][1:]) + weighted(cube[i][j][:2]) + cube[i, j, small[j]]
    for plane in cube:
        plane[1, 2] = weighted(small[1:99]) + len(small[2:2])
    for row in table:
        row.b += row.a
        small[row.a] = 7


def test_a_kernel_reads_and_writes_as_numpy_does():
    results = []
    for call in (touch, Kernel(touch).call):
        table = records([(0, 1.5), (2, 4.0)], a="u4", b="f8").view(np.recarray)
        given = np.arange(24.0).reshape(2, 3, 4), np.array([3, 0, 1], "u4"), table
        call(*given, out := np.zeros((2, 3), np.float32))
        results.append([each.tolist() for each in (*given, out)])
    assert results[0] == results[1]


def visit(_, work, record, count, visits):
    i = turns.next_case(record, count, -1)
    while i < count:
        visits[i] += 1
        i = turns.next_case(record, count, i)
    return True


def test_threads_visit_every_case_once():
    kernel = Kernel(visit)
    kernel.call(0, 0, turns.ALONE, 0, np.zeros(0))
    for threads, size, count in product((2, 5), (1, 6, 64), (1, 63, 64, 65, 100_000)):
        for _ in range(10):
            assert helper_threads.share(
                kernel.call, 0, range(threads), size, count, (v := np.zeros(count),)
            )
            assert (v == 1).all()


@pytest.fixture
def rested_crew(monkeypatch):
    monkeypatch.setattr(helper_threads, "_crew", cache(helper_threads._Crew))


def test_a_helper_that_is_held_up_keeps_few_batches_in_memory(rested_crew):
    kernel, go_on, batches = Kernel(visit), threading.Event(), []

    def call(tables, work, *rest):
        return go_on.wait() if work else kernel.call(tables, work, *rest)

    try:
        for _ in range(20):
            visits = np.zeros(5)
            assert helper_threads.share(call, 0, (0, 1), 1, 5, (visits,))
            assert (visits == 1).all()
            batches.append(weakref.ref(visits))
        del visits
        assert sum(batch() is not None for batch in batches) <= 3
    finally:
        go_on.set()


def test_a_helpers_failure_reaches_the_caller(rested_crew):
    def call(_, work, record, count, failure):
        if work and failure:
            raise failure
        return not work  # and the caller takes no case, so it must wait for the helper

    assert not helper_threads.share(call, None, (0, 1), 1, 5, (None,))
    with pytest.raises(KeyError):
        helper_threads.share(call, None, (0, 1), 1, 5, (KeyError(),))


ROUTINE = """
from storagegym.support.jit.compiled import Routine

@Routine
def triple(x):
    return 3 * x
"""
PROGRAM = """
import ctypes, sys
from numba.core import event
from routine import triple

sys.executable = sys.argv[1]
triple.begin(0)
with event.install_recorder("numba:run_pass") as passes:
    address = triple.address(0)
print(ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_int64)(address)(14), bool(passes.buffer))
"""


@pytest.mark.parametrize(("helper", "here"), [(sys.executable, False), ("no/python", True)])
@pytest.mark.slow
def test_another_process_compiles_a_routine_or_else_this_one(helper, here, tmp_path):
    (tmp_path / "routine.py").write_text(ROUTINE, "utf-8")
    (tmp_path / "program.py").write_text(PROGRAM, "utf-8")
    words = [sys.executable, tmp_path / "program.py", helper]
    # Only the tuned compiler can tell what its cache lacks, and so asks for a helper.
    settings = os.environ | {"STORAGEGYM_CACHE": str(tmp_path), "STORAGEGYM_COMPILER": "tuned"}
    done = subprocess.run(words, env=settings, capture_output=True, text=True, check=True)
    assert done.stdout.split() == ["42", str(here)]


@pytest.mark.slow
@pytest.mark.skipif(os.name != "posix", reason="Only there do processes take turns")
def test_of_two_processes_that_need_a_routine_only_one_compiles_it(tmp_path):
    (tmp_path / "routine.py").write_text(ROUTINE, "utf-8")
    (tmp_path / "program.py").write_text(PROGRAM, "utf-8")
    words = [sys.executable, tmp_path / "program.py", "no/python"]
    settings = os.environ | {"STORAGEGYM_CACHE": str(tmp_path), "STORAGEGYM_COMPILER": "tuned"}
    both = [subprocess.Popen(words, env=settings, stdout=subprocess.PIPE, text=True) for _ in "ab"]
    assert sorted(each.communicate()[0].strip() for each in both) == ["42 False", "42 True"]
