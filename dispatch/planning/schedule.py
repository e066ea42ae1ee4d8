"""The problem over many periods, when all their disturbances are known."""

from typing import Any

import numpy as np
from scipy import sparse

from ...support.compiled import Array
from .. import library
from ..dispatcher import Dispatcher

_NODE_LIMIT = 200


class Schedule:
    """The one-period problem `periods` times over, joined by the storages' levels.

    A period's variables are its columns, its angles and the levels at its end; `levels`, `charge`
    and `discharge` index them as `[period, storage]`. A period's rows are those of the sparse form,
    then `level − retention · level before − period · change = 0`, which `level_rows` indexes. The
    matrix is built once. The objective is in currency, weighted by period, without `constant`.
    """

    def __init__(self, dispatcher: Dispatcher, periods: int) -> None:
        self.dispatcher, self.periods = dispatcher, periods
        problem, storage = dispatcher.problem, dispatcher.storage
        form, count, hours = problem.sparse_form, len(storage), problem.tables.period
        height, width = form.matrix.shape
        each = np.arange(count)
        rates = np.append(storage["charge_efficiency"], 1 / storage["discharge_efficiency"]) * hours
        places = np.tile(each, 2), np.append(problem.charge, problem.discharge)
        change = sparse.csr_array((rates, places), shape=(count, width))
        block = sparse.block_array([[form.matrix, None], [change, sparse.eye_array(count)]])
        carried = sparse.csr_array(
            (-storage["retention"], (height + each, width + each)), shape=block.shape
        )
        self.matrix = sparse.csc_array(
            sparse.kron(sparse.eye_array(periods), block, format="csr")
            + sparse.kron(sparse.eye_array(periods, k=-1), carried, format="csr")
        )
        first = np.arange(periods)[:, None]
        self.levels = first * (width + count) + width + each
        self.charge = first * (width + count) + problem.charge
        self.discharge = first * (width + count) + problem.discharge
        self.level_rows = first * (height + count) + height + each
        self.price_rows = first * (height + count) + problem.bus[problem.charge]
        self.constant = problem.tables.constant * hours

    def blocks(self, values: Array) -> library.Program:
        """Each period's numbers `[period, variable or row]`, unweighted and from levels of 0."""
        problem, storage, count = self.dispatcher.problem, self.dispatcher.storage, len(values)
        form, data = problem.sparse_form, self.dispatcher.data(values)
        columns, angles = len(problem.bus), len(form.free)

        def variables(of_columns: Array, of_angles: Any, of_levels: Any) -> Array:
            out = np.empty((count, columns + angles + len(storage)))
            out[:, :columns], out[:, columns : columns + angles] = of_columns, of_angles
            out[:, columns + angles :] = of_levels
            return out

        def rows(bound: Array) -> Array:
            out = np.zeros((count, len(bound) + len(storage)))
            out[:, : len(bound)] = bound
            out[:, :angles] -= data.injection
            return out

        return library.Program(
            variables(problem.tables.period * data.cost, 0, 0),
            variables(problem.tables.period * problem.curvature, 0, 0),
            variables(data.low, -form.free, storage["min_level"]),
            variables(data.high, form.free, storage["capacity"]),
            self.matrix,
            rows(form.low),
            rows(form.high),
        )

    def program(
        self, values: Array, level: Array, weights: Any = 1.0, level_cost: Any = 0.0
    ) -> library.Program:
        """The program for the disturbances `values[period]`, from the initial `level`.

        `weights[period]` multiply the periods' costs. `level_cost[period, storage]` is paid on each
        MWh held at a period's end.
        """
        blocks, scale = self.blocks(values), np.broadcast_to(weights, self.periods)[:, None]
        cost, curvature = (scale * blocks.cost).ravel(), (scale * blocks.curvature).ravel()
        cost[self.levels] = level_cost
        rows = blocks.row_low.ravel(), blocks.row_high.ravel()
        for bound in rows:
            bound[self.level_rows[0]] = self.dispatcher.storage["retention"] * level
        bounds = blocks.low.ravel(), blocks.high.ravel()
        return library.Program(cost, curvature, *bounds, self.matrix, *rows)

    def change(self, x: Array) -> Array:
        """The changes `[period, storage]`, MW, in a solution."""
        storage = self.dispatcher.storage
        up, down = storage["charge_efficiency"], storage["discharge_efficiency"]
        return -x[..., self.charge] * up - x[..., self.discharge] / down

    def least_cost(
        self, values: Array, level: Array, weights: Any = 1.0, level_cost: Any = 0.0
    ) -> float:
        """The cost of the best plan, constants included. It is never above any feasible plan's.

        Where a linear program burns energy in a storage's losses at a negative price, it is solved
        again with a choice of direction in those periods. A quadratic one keeps that small slack.
        """
        program = self.program(values, level, weights, level_cost)
        solution = library.solve(program)
        if solution is None:
            raise library.SolverError("No plan is feasible: phase shifts alone overload a line")
        storage, cost = self.dispatcher.storage, solution.objective
        lossy = storage["charge_efficiency"] * storage["discharge_efficiency"] < 1
        tempted = lossy & (solution.duals[self.price_rows] < -1e-7)
        both = np.minimum(-solution.x[self.charge], solution.x[self.discharge]) > 1e-7
        if (tempted & both).any() and not program.curvature.any():
            cost = max(cost, self._with_directions(program, tempted))
        return cost + self.constant * float(np.broadcast_to(weights, self.periods).sum())

    def _with_directions(self, program: library.Program, where: Array) -> float:
        """HiGHS's lower bound when the storages have one direction a period, `where` marked."""
        import highspy

        highs = library.load_highs(program)
        highs.setOptionValue("mip_rel_gap", 1e-8)
        highs.setOptionValue("mip_max_nodes", _NODE_LIMIT)
        for up, down in zip(self.charge[where], self.discharge[where], strict=True):
            charging = highs.getNumCol()
            highs.addVar(0, 1)
            highs.changeColIntegrality(charging, highspy.HighsVarType.kInteger)
            most = program.high[down]
            highs.addRow(0, np.inf, 2, [up, charging], [1, -program.low[up]])
            highs.addRow(-np.inf, most, 2, [down, charging], [1, most])
        highs.run()
        return float(highs.getInfo().mip_dual_bound)
