"""The compiled simplex and the plan against several futures, each checked by another solver."""

from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest
from scipy import optimize, sparse

import storagegym as sg
from helpers import eventful_scenario
from storagegym.controllers import mpc
from storagegym.dispatch import library
from storagegym.dispatch.dispatcher import Dispatcher
from storagegym.dispatch.planning import receding
from storagegym.dispatch.planning.simplex.solver import Simplex
from storagegym.dispatch.planning.ties import break_ties
from storagegym.dispatch.planning.tree import Cases, Ending, TreeHorizon
from storagegym.envs.calibration import make_simulator
from storagegym.envs.simulation.simulator import Settings


@pytest.mark.parametrize("is_free", [False, True])
@pytest.mark.parametrize("seed", range(8))
def test_the_simplex_finds_the_optimum_from_any_statuses(seed, is_free):
    """Whole numbers make many ties, and random statuses make singular bases."""
    rng = np.random.default_rng(seed)
    rows, columns = rng.integers(3, 40), rng.integers(20, 80)
    matrix = rng.integers(-3, 4, (rows, columns)) * (rng.random((rows, columns)) < 0.2)
    simplex = Simplex(sparse.csr_array(matrix * 1.0), 10.0, is_free=is_free)
    status = simplex.first_statuses()
    for trial in range(6):
        inside = rng.integers(-3, 4, columns)
        inside = np.append(inside, matrix @ inside)
        low, high = (inside + sign * rng.integers(0, 3, len(inside)) for sign in (-1.0, 1.0))
        low[columns:][rng.random(rows) < 0.2] = -np.inf
        cost = np.append(rng.integers(-2, 3, columns), np.zeros(rows))
        if trial % 2:
            status[:] = rng.integers(0, 3, len(status))
        x, duals = simplex.solve(np.array([cost, low, high]), status)
        whole = np.hstack([matrix, -np.eye(rows)])
        best = optimize.linprog(cost, A_eq=whole, b_eq=np.zeros(rows), bounds=np.c_[low, high]).fun
        assert cost @ x == pytest.approx(best, abs=1e-6)
        assert max(np.abs(whole @ x).max(), (low - x).max(), (x - high).max()) < 1e-7
        reduced = (cost - duals @ whole).round(7)
        assert reduced @ np.where(reduced > 0, low, high) == pytest.approx(best, abs=1e-4)
    assert simplex.fallbacks == 0


@pytest.mark.parametrize("is_free", [False, True])
def test_one_pivot_takes_the_cheapest_of_many_columns_in_their_merit_order(is_free):
    rng = np.random.default_rng(0)
    cost, size = rng.integers(1, 40, 500), rng.integers(1, 4, 500)
    simplex = Simplex(np.ones((1, 500)), 10.0, is_free=is_free)
    for demand in (0.5, 333.5, size.sum() - 0.5):
        numbers = np.array([[*cost, 0], [0] * 500 + [demand], [*size, demand]], float)
        x, [price] = simplex.solve(numbers, simplex.first_statuses())
        by_unit = np.sort(cost.repeat(size))
        assert cost @ x[:-1] == pytest.approx(by_unit[: int(demand)].sum() + price / 2)
        assert price == pytest.approx(by_unit[int(demand)])
    assert (simplex.pivots, simplex.fallbacks) == (3, 0)


def test_a_long_chain_of_levels_is_solved_as_by_the_library():
    """Its 5,000 rows take more than one page of marks, and several of excesses."""
    count, rng = 5000, np.random.default_rng(0)
    each = sparse.eye_array(count)
    matrix = sparse.hstack([-each, each - 0.99 * sparse.eye_array(count, k=-1)])
    cost = np.append(rng.uniform(10, 90, count), np.zeros(2 * count))
    low, high = np.repeat([[-1.0, 0, 0], [1, 4, 0]], count, axis=1)
    bounds = np.c_[low, high][: 2 * count]
    best = optimize.linprog(cost[: 2 * count], A_eq=matrix, b_eq=np.zeros(count), bounds=bounds)
    for is_free in (False, True):
        simplex = Simplex(matrix, 4.0, is_free=is_free)
        x, _ = simplex.solve(np.array([cost, low, high]), simplex.first_statuses())
        assert cost @ x == pytest.approx(best.fun, rel=1e-9)
        assert simplex.fallbacks == 0


def test_a_path_that_is_not_free_is_that_of_release_0_2():
    """Star has many equal plans. One product in place of a quotient moves this cost by 0.8%."""
    found = sg.evaluate("Star-v1", "mpc+ties=solver+solver=compiled", 3, horizon=300).mean
    assert found == pytest.approx(0.07159540456067831, rel=1e-9)


@pytest.mark.parametrize("seed", range(4))
def test_idle_prices_are_the_dispatchs_whatever_was_asked_before(seed):
    scenario = eventful_scenario(seed, horizon=9)
    dispatcher, simulator = Dispatcher(scenario), make_simulator(scenario, Settings(), 2)
    simulator.reset(0)
    values = np.array([simulator.future(copy) for copy in range(2)])
    buses = [scenario.network.index[each.bus] for each in scenario.storages]
    prices = np.array([dispatcher.solve(each, detail=True).price[:, buses].T for each in values])
    for cases, periods in (
        ([0, 1], [0, 1, 2]),
        ([0, 1], [1, 2, 3]),
        ([1], [2, 3, 4, 5]),
        ([1, 0], [3, 7, 5]),
    ):
        found = dispatcher.idle_prices(values[cases][:, periods])
        assert found == pytest.approx(prices[cases][..., periods])
        found[:] = np.nan  # which is the caller's own


def test_an_optimum_that_the_simplex_cannot_prove_goes_to_the_library():
    """x + y = 0 and x / 1000 ≤ 1 put the optimum beyond the stand-in for infinity."""
    simplex = Simplex(np.array([[1.0, 1.0], [1e-3, 0.0]]), 1.0)
    numbers = np.array([[-1, 0, 0, 0], [0, -np.inf, 0, 0], [np.inf, 0, 0, 1]])
    assert simplex.solve(numbers, simplex.first_statuses())[0][0] == pytest.approx(1000)
    assert simplex.fallbacks == 1
    for bound in (np.nan, np.inf, -np.inf):
        numbers[1, 2] = numbers[2, 2] = bound
        with pytest.raises(library.SolverError):
            simplex.solve(numbers, simplex.first_statuses())


def test_sums_that_overflow_go_to_the_library():
    simplex = Simplex(np.array([[1e300, -1e300]]), 1.0)
    simplex.fall_back = lambda program: None
    numbers = np.array([[0, 0, 0], [1e300, 1e300, 0], [1e300, 1e300, 0]])
    with pytest.raises(library.SolverError):
        simplex.solve(numbers, simplex.first_statuses())
    assert simplex.fallbacks == 1


@pytest.mark.slow_after(3)
@pytest.mark.parametrize("seed", range(12))
def test_the_tree_and_the_ring_find_equally_good_plans(seed, monkeypatch):
    """Over a whole episode, with lines, outages, peaks, trips and the settlement."""
    ring_costs, tree_costs = [], []
    simplex_solve = Simplex.solve

    def on_ring(program, best, *more):
        found = break_ties(program, best, *more)
        ring_costs.append(program.cost @ found.x)
        return found

    def on_tree(simplex, numbers, status):
        x, duals = simplex_solve(simplex, numbers, status)
        tree_costs[-1] = numbers[0] @ x
        assert simplex.fallbacks == 0
        return x, duals

    class Both(receding.RecedingHorizon):
        def __init__(self, dispatcher, periods, pieces, breaks_ties):
            super().__init__(dispatcher, periods, pieces, breaks_ties)
            self.tree = TreeHorizon(dispatcher, periods - 1, 1, pieces)

        def first_changes(self, cases, ending):
            tree_costs.append(None)
            self.tree.first_changes(cases, ending)
            return super().first_changes(cases, ending)

    monkeypatch.setattr(receding, "break_ties", on_ring)
    monkeypatch.setattr(Simplex, "solve", on_tree)
    monkeypatch.setattr(mpc, "RecedingHorizon", Both)
    scenario = replace(eventful_scenario(seed, horizon=9), settlement_price=15, discount=0.98)
    sg.evaluate(scenario, f"mpc+solver=library+look_ahead={seed % 4}", 1)
    assert len(ring_costs) == 9
    assert tree_costs == pytest.approx(ring_costs, rel=1e-6, abs=1e-3)


def test_a_plan_against_several_futures_is_that_of_a_program_written_out():
    rng, futures, ahead = np.random.default_rng(0), 3, 4
    storage = sg.Storage(1, 6, 2, charge_efficiency=0.9, discharge_efficiency=0.8, wear_cost=1)
    devices = sg.Market(1, sg.Signal("price"), 5.0), sg.Load(1, sg.Signal("load")), storage
    series = {
        "price": sg.Gaussian(50, 20, low=10, high=90),
        "load": sg.Gaussian(1, 1, low=0, high=2),
    }
    horizon = TreeHorizon(Dispatcher(sg.Scenario(sg.Network(), devices, series)), ahead, futures, 2)
    horizon.holding[:] = 0.5
    ending = Ending(np.array([[[2.0, 4.0]]]), np.array([[[45.0, 20.0]]]))
    for step in range(6):
        price, load = values = rng.uniform((10, 0), (90, 2), (1 + futures * ahead, 2)).T
        start = rng.uniform(0, 6)
        cases = Cases(np.array([[start]]), values.T[None], np.array([99 - step]), np.array([0]))
        change = horizon.first_changes(cases, ending)[0, 0]

        up, down = (cp.Variable(len(price), nonneg=True) for _ in range(2))
        bought = load + up / 0.9 - 0.8 * down
        cost = cp.maximum(cp.multiply(price, bought), 5 * bought) + up + down
        total, rules = 0, [up <= 2, down <= 2]
        for path in np.c_[
            np.zeros(futures, int), 1 + np.arange(futures * ahead).reshape(-1, ahead)
        ]:
            level = start + cp.cumsum(up[path] - down[path])
            left = cp.minimum(45 * level[-1], 50 + 20 * level[-1])
            total += (cp.sum(cost[path] - 0.5 * level) - left) / futures
            rules += [level >= 0, level <= 6]
        cp.Problem(cp.Minimize(total), rules).solve(cp.HIGHS)
        assert change == pytest.approx(up.value[0] - down.value[0], abs=1e-5)
