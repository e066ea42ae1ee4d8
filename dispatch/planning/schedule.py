"""The problem over many periods, when all their disturbances are known."""

from typing import Any

import numpy as np
from scipy import sparse

from ...support.arrays import Array
from .. import library
from ..dispatcher import Data, Dispatcher
from .dynamics import Dynamics


class Schedule:
    """The one-period problem `periods` times over, joined by its `dynamics`.

    A period's variables are those of the sparse form, the top-ups and the state at its end. Its
    rows are those of the sparse form, of the dynamics, and then any of the peaks. `columns`,
    `angles`, `top_ups`, `states`, `network_rows` and `state_rows` index them, with a row for each
    period. The objective is in currency, without `constant`.
    """

    def __init__(self, dispatcher: Dispatcher, periods: int) -> None:
        self.dispatcher, self.periods, problem = dispatcher, periods, dispatcher.problem
        self.dynamics = dynamics = Dynamics(problem)
        form, (count, columns) = problem.sparse_form, dynamics.effect.shape
        peaks, identity = dynamics.purchases.shape[0], sparse.eye_array(count, format="csr")
        padded = sparse.eye_array(columns, form.matrix.shape[1])
        shed = sparse.csr_array((problem.kind == "shed")[None][:peaks].astype(float))
        self.block = block = sparse.block_array(
            [
                [form.matrix, None, None],
                [-dynamics.effect @ padded, -identity[:, dynamics.topped], identity],
                [dynamics.purchases @ padded, None, -identity[count - peaks :]],
                [shed @ padded, None, None],
            ],
            format="csr",
        )
        height, width, each = form.matrix.shape[0], block.shape[1] - count, np.arange(count)
        self.carried = sparse.csr_array(
            (-dynamics.retention, (height + each, width + each)), shape=block.shape
        )
        self.matrix = sparse.csc_array(
            sparse.kron(sparse.eye_array(periods), block, format="csr")
            + sparse.kron(sparse.eye_array(periods, k=-1), self.carried, format="csr")
        )
        rows, variables = (np.arange(periods * n).reshape(periods, n) for n in block.shape)
        self.columns, self.states = variables[:, :columns], variables[:, width:]
        self.top_ups = variables[:, form.matrix.shape[1] : width]
        self.angles = variables[:, columns : columns + len(problem.wiring.island)]
        self.network_rows = rows[:, :height]
        self.price_rows, self.state_rows = (
            rows[:, problem.bus[problem.charge]],
            rows[:, height + each],
        )
        self.constant = problem.tables.constant * problem.tables.period

    def blocks(self, values: Array, state: Any = 0.0) -> library.Program:
        """Each period's own numbers `[period, variable or row]`, if it starts from `state`."""
        problem, dynamics, count = self.dispatcher.problem, self.dynamics, len(values)
        (data, more), hours = self.dispatcher.all_data(values), problem.tables.period
        row_low, row_high, free = problem.sparse_form.at(data.injection, more.lines)
        added, most = dynamics.inflow(more.use)
        added += dynamics.retention * state

        def variables(*parts: Any) -> Array:
            out, at = np.empty((count, self.carried.shape[1])), 0
            for part, like in zip(parts, (data.cost, free, most, added), strict=True):
                out[:, at : (at := at + like.shape[1])] = part
            return out

        ceilings = np.zeros((count, dynamics.purchases.shape[0]))
        if ceilings.size:
            ceilings = np.column_stack([ceilings, self._most_shed(values, data)])
        return library.Program(
            variables(hours * data.cost, 0, dynamics.top_up_cost, 0),
            variables(hours * problem.curvature, 0, 0, 0),
            variables(data.low, -free, 0, dynamics.low),
            variables(data.high, free, most, dynamics.high),
            self.matrix,
            np.hstack([row_low, added, ceilings - np.inf]),
            np.hstack([row_high, added, ceilings]),
        )

    def cheap_loads(self, data: Data) -> Array:
        """Where shedding costs no more than some offer, `[period, shedding column]`."""
        problem = self.dispatcher.problem
        offers = (data.cost + problem.curvature * data.high)[:, : problem.tables.first_storage]
        return data.cost[:, problem.shed] <= offers.max(axis=1, keepdims=True, initial=-np.inf)

    def _most_shed(self, values: Array, data: Data) -> Array:
        """The most that a period's dispatch sheds under any policy, so that no plan dodges a peak.

        That is what idle storage leaves unserved. Charging adds only load that is worth less than
        some offer, or that a leaky storage is forced to take.
        """
        dispatcher, problem = self.dispatcher, self.dispatcher.problem
        shed = problem.shed
        idle = dispatcher.solve(values, detail=True).x[:, shed]
        cheap, most = self.cheap_loads(data), data.high[:, shed]
        if cheap.any():
            full = self.change(data.low)
            busy = dispatcher.solve(values, full, full, feasible=False, detail=True)
            then = np.where(np.isfinite(busy.cost)[:, None], busy.x[:, shed], most)
            idle = np.where(cheap, np.maximum(idle, then), idle)
        forced = np.isin(problem.device[shed], problem.device[problem.charge])
        return (idle + forced * most).sum(axis=1)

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
