import gc
import os
from collections import Counter
from contextlib import nullcontext
from functools import cache
from pkgutil import resolve_name

import pytest

# The tests run side by side, so each keeps to one core. Those of threads ask for more.
for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "STORAGEGYM_THREADS"):
    os.environ.setdefault(variable, "1")


def pytest_collection_finish():
    """The libraries' objects live to the end, so the collector need not search them again."""
    gc.freeze()
    gc.set_threshold(20_000)


@pytest.hookimpl(tryfirst=True)  # before `-m` selects
def pytest_collection_modifyitems(items):
    """Mark as slow the later cases of each test that has the mark `slow_after`."""
    cases = Counter()
    for item in items:
        if mark := item.get_closest_marker("slow_after"):
            test = item.path, item.originalname
            cases[test] += 1
            if cases[test] > mark.args[0]:
                item.add_marker(pytest.mark.slow)


@pytest.fixture(scope="session", autouse=True)
def _short_mpc_baseline():
    """Every training ends by running mpc, which would take longer than the tests' tiny runs."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("storagegym.agents.summary._PLANNED", 200)
        yield


def _once_for_equal_scenarios(function):
    from storagegym.support.fingerprint import fingerprint

    results = {}

    def shared(scenario, *rest):
        key = fingerprint(scenario), *rest
        if key not in results:
            results[key] = function(scenario, *rest)
        return results[key]

    return shared


@pytest.fixture(scope="session", autouse=True)
def _shared_work():
    """The package keeps these for one scenario object, and the tests build many equal ones."""
    with pytest.MonkeyPatch.context() as patch:
        for name in (
            "storagegym.envs.calibration.sample_prices",
            "storagegym.controllers.dp.controller._induction",
        ):
            patch.setattr(name, _once_for_equal_scenarios(resolve_name(name)))
        yield


@pytest.fixture(scope="session", autouse=True)
def _own_modules_stay_put():
    """Every leaderboard looks for the file of each module that it hashes. Ours never move."""
    from storagegym.support.digests import locate

    locate_once = cache(locate)

    def find(module):
        return locate_once(module) if module.startswith("storagegym.") else locate(module)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("storagegym.support.digests.locate", find)
        yield


@pytest.fixture
def short_search(monkeypatch):
    """The tuned controllers try each candidate on few episodes."""
    monkeypatch.setattr("storagegym.controllers.rules.tuning.Tuned.effort", 10_000)
    monkeypatch.setattr("storagegym.controllers.rules.tuned.TunedTESM.effort", 10_000)
    monkeypatch.setattr("storagegym.controllers.tuned_mpc.controller._MOST_TRIALS", 4)


@pytest.fixture
def no_summary(monkeypatch):
    """Training skips its baselines and its plot, which take half the time of a tiny run."""
    monkeypatch.setattr("storagegym.agents.train.baselines", lambda *_: nullcontext(lambda _: {}))
    monkeypatch.setattr("storagegym.agents.train.draw", lambda *_: None)


@pytest.fixture
def no_chart(monkeypatch):
    """A leaderboard is saved without its chart, which takes longer than a tiny one's episodes."""
    monkeypatch.setattr("storagegym.leaderboard.reports.charts.draw", lambda *_: None)


@pytest.fixture
def one_worker(monkeypatch):
    """Jobs get one process by default, since each takes seconds to import the libraries."""
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: {0}, raising=False)
