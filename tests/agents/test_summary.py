"""The controllers that a trained agent is set against."""

import numpy as np
import pytest

import storagegym as sg
from storagegym.agents import summary
from storagegym.evaluation.episodes import choose_episodes


@pytest.mark.slow
def test_baselines_are_the_same_from_a_second_core(monkeypatch):
    episodes, found = choose_episodes("Arbitrage-v1", 3, horizon=6), {}
    monkeypatch.setattr(summary, "_TUNED", ())
    for threads in ("1", "2"):
        monkeypatch.setenv("STORAGEGYM_THREADS", threads)
        with summary.baselines(episodes, True) as beside_agent:
            if threads == "2":
                monkeypatch.setattr(summary, "measure", None)  # so none can be run in this process
            found[threads] = beside_agent(np.zeros(3))
    assert found["1"]["greedy"] == sg.evaluate("Arbitrage-v1", "greedy", 3, horizon=6).mean
    assert found["1"].items() < found["2"].items()
    assert "constant-price" in found["2"]
