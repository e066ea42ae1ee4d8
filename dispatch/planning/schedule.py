"""The problem over many periods, when all their disturbances are known."""

from typing import Any

import numpy as np
from scipy import sparse

from ...support.compiled import Array
from .. import library
from ..dispatcher import Dispatcher
from .dynamics import Dynamics

_NODE_LIMIT = 200


class Schedule:
    """The one-period problem `periods` times over, joined by its `dynamics`.

    A period's variables are its columns, its angles and the state at its end. Its rows are those
    of the sparse form, then those of the dynamics. `columns`, `states` and `state_rows` index them,
    with a row for each period. The objective is in currency, without `constant`.
    """

    def __init__(self, dispatcher: Dispatcher, periods: int) -> None:
        self.dispatcher, self.periods, problem = dispatcher, periods, dispatcher.problem
        self.dynamics = dynamics = Dynamics(problem)
        form, (count, columns) = problem.sparse_form, dynamics.effect.shape
        (height, width), each = form.matrix.shape, np.arange(count)
        effect = dynamics.effect @ sparse.eye_array(columns, width)
        block = sparse.block_array([[form.matrix, None], [-effect, sparse.eye_array(count)]])
        self.carried = sparse.csr_array(
            (-dynamics.retention, (height + each, width + each)), shape=block.shape
        )
        self.matrix = sparse.csc_array(
            sparse.kron(sparse.eye_array(periods), block, format="csr")
            + sparse.kron(sparse.eye_array(periods, k=-1), self.carried, format="csr")
        )
        rows, variables = (np.arange(periods * n).reshape(periods, n) for n in block.shape)
        self.columns, self.states = variables[:, :columns], variables[:, width:]
        self.price_rows, self.state_rows = rows[:, problem.bus[problem.charge]], rows[:, height:]
        self.constant = problem.tables.constant * problem.tables.period

    def blocks(self, values: Array, state: Any = 0.0) -> library.Program:
        """Each period's own numbers `[period, variable or row]`, if it starts from `state`."""
        problem, dynamics, count = self.dispatcher.problem, self.dynamics, len(values)
        form, data = problem.sparse_form, self.dispatcher.data(values)
        columns, angles, states = len(problem.bus), len(form.free), len(dynamics.low)

        def variables(of_columns: Array, of_angles: Any, of_states: Any) -> Array:
            out = np.empty((count, columns + angles + states))
            out[:, :columns], out[:, columns : columns + angles] = of_columns, of_angles
            out[:, columns + angles :] = of_states
            return out

        def rows(bound: Array) -> Array:
            out = np.empty((count, len(bound) + states))
            out[:, : len(bound)], out[:, len(bound) :] = bound, dynamics.retention * state
            out[:, :angles] -= data.injection
            return out

        return library.Program(
            variables(problem.tables.period * data.cost, 0, 0),
            variables(problem.tables.period * problem.curvature, 0, 0),
            variables(data.low, -form.free, dynamics.low),
            variables(data.high, form.free, dynamics.high),
            self.matrix,
            rows(form.low),
            rows(form.high),
        )

    def program(self, values: Array, state: Array, weights: Array, last: int) -> library.Program:
        """The program for the disturbances `values[period]`, from the initial `state`.

        `weights[period]` multiply the costs. Period `last`, if there is one, ends the episode.
        """
        periods = np.arange(self.periods)[:, None]
        cost, curvature, low, high, _, *rows = self.blocks(values, (periods == 0) * state)
        cost[:, self.states[0]] = (periods == last) * -self.dynamics.settlement
        cost, curvature = ((each * weights[:, None]).ravel() for each in (cost, curvature))
        low, high, row_low, row_high = map(np.ravel, (low, high, *rows))
        return library.Program(cost, curvature, low, high, self.matrix, row_low, row_high)

    def change(self, x: Array, period: int) -> Array:
        """A period's changes `[..., storage]`, MW, in the solutions `x[..., variable]`."""
        return (self.dynamics.change @ x[..., self.columns[period]].T).T

    def least_cost(self, values: Array, state: Array, state_cost: Any = 0.0) -> float:
        """An episode's least cost, as `evaluate` counts it. It is never above a feasible plan's.

        `state_cost[period, state]` is paid on what is held at each period's end. Where a linear
        program burns energy in a storage's losses at a negative price, it is solved again with a
        choice of direction in those periods. A quadratic one keeps that small slack.
        """
        problem, storage = self.dispatcher.problem, self.dispatcher.storage
        weights = problem.scenario.weights
        scale = weights.max()  # solvers' tolerances suit costs of their natural size
        program = self.program(values, state, weights / scale, self.periods - 1)
        program.cost[self.states] += state_cost / scale
        solution = library.optimum(program)
        lossy = storage["charge_efficiency"] * storage["discharge_efficiency"] < 1
        tempted = lossy & (solution.duals[self.price_rows] < -1e-7)
        up, down = (self.columns[:, each][tempted] for each in (problem.charge, problem.discharge))
        cost, both = solution.objective, np.minimum(-solution.x[up], solution.x[down]) > 1e-7
        if both.any() and not program.curvature.any():
            cost = max(cost, self._with_directions(program, up, down))
        fixed = self.constant * weights.sum() + weights[-1] * self.dynamics.settlement @ state
        return scale * cost + fixed

    def _with_directions(self, program: library.Program, ups: Array, downs: Array) -> float:
        """HiGHS's lower bound when only one of each pair of a charge and a discharge is used."""
        import highspy

        highs = library.load_highs(program)
        highs.setOptionValue("mip_rel_gap", 1e-8)
        highs.setOptionValue("mip_max_nodes", _NODE_LIMIT)
        for up, down in zip(ups, downs, strict=True):
            charging = highs.getNumCol()
            highs.addVar(0, 1)
            highs.changeColIntegrality(charging, highspy.HighsVarType.kInteger)
            most = program.high[down]
            highs.addRow(0, np.inf, 2, [up, charging], [1, -program.low[up]])
            highs.addRow(-np.inf, most, 2, [down, charging], [1, most])
        highs.run()
        return float(highs.getInfo().mip_dual_bound)
