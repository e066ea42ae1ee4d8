import gc
import os

import pytest

# The tests run side by side, so each keeps to one core. Those of threads ask for more.
for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "STORAGEGYM_THREADS"):
    os.environ.setdefault(variable, "1")


def pytest_collection_finish():
    """The libraries' objects live to the end, so the collector need not search them again."""
    gc.freeze()


@pytest.fixture(scope="session", autouse=True)
def _short_mpc_baseline():
    """Every training ends by running mpc, which would take longer than the tests' tiny runs."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("storagegym.agents.summary._PLANNED", 200)
        yield
