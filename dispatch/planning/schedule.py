"""The problem over many periods, when all their disturbances are known."""

from typing import Any

import numpy as np
from scipy import sparse

from ...support.compiled import Array
from .. import library
from ..dispatcher import Dispatcher
from .dynamics import Dynamics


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

    def change(self, columns: Array) -> Array:
        """The changes `[..., storage]`, MW, that one or many periods' `columns` make."""
        return (self.dynamics.change @ columns.T).T
