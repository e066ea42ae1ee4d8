"""The problem over many periods, when all their disturbances are known."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ...support.arrays import Array
from ...support.jit.compiled import floats, records
from .. import library
from ..dispatcher import Dispatcher
from ..kernels.tables import COST, HIGH, LOW
from .blocks import Block, fill
from .dynamics import Dynamics, places_of

_NO_CALENDAR = np.zeros((1, 0)), 0, np.zeros(0, np.int64), np.zeros((2, 0), np.int64)
_FILLED_FOR_A_DISPATCH = 3  # periods, in about the same time


class After(NamedTuple):
    """How far a plan's periods lie after some period of the calendar."""

    periods: Array  # [its own or that of the period which follows it, period]
    most: int

    @classmethod
    def of(cls, periods: Array, following: Array | None = None) -> "After":
        both = np.array([periods, periods + 1 if following is None else following], np.int64)
        return cls(both, int(both.max()))


class Schedule:
    """The one-period problem `periods` times over, joined by its `dynamics`.

    A period's variables are those of the sparse form, the terms' own, and the state at its end. Its
    rows are those of the sparse form, of the state, and then the terms' own. `columns`, `angles`,
    `states`, `variables[name]`, `network_rows`, `state_rows` and `term_rows` index them, with a row
    for each period. The objective is in currency, without `constant`.
    """

    def __init__(self, dispatcher: Dispatcher, periods: int) -> None:
        self.dispatcher, self.periods, problem = dispatcher, periods, dispatcher.problem
        problem.terms.require_planned("A plan of many periods")
        self.dynamics = dynamics = Dynamics(problem)
        layout, form = dynamics.layout, problem.sparse_form
        height, width = form.matrix.shape
        columns, count = len(problem.bus), len(dynamics.low)
        sizes = {name: each.size for name, each in (layout.variables | layout.states).items()}
        self._across = places_of(sizes, width)
        sizes = {name: next(iter(row.values())).shape[0] for name, row in layout.rows.items()}
        self._down = places_of(sizes, height + count)
        self.block = block = self._block(height + count + sum(sizes.values()))

        first_state, each = block.shape[1] - count, np.arange(count)
        self.carried = sparse.csr_array(
            (-dynamics.retention, (height + each, first_state + each)), shape=block.shape
        )
        self.matrix = sparse.csc_array(
            sparse.kron(sparse.eye_array(periods), block, format="csr")
            + sparse.kron(sparse.eye_array(periods, k=-1), self.carried, format="csr")
        )
        rows, variables = (np.arange(periods * n).reshape(periods, n) for n in block.shape)
        self.columns, self.states = variables[:, :columns], variables[:, first_state:]
        self.variables = {name: variables[:, at] for name, at in self._across.items()}
        self.angles = variables[:, columns : columns + len(problem.wiring.island)]
        self.network_rows, self.price_rows = rows[:, :height], rows[:, problem.bus[problem.charge]]
        self.state_rows, self.term_rows = rows[:, height + each], rows[:, height + count :]
        self.constant = problem.tables.constant * problem.tables.period

        self.curvature = np.zeros(block.shape[1])
        self.curvature[:columns] = problem.tables.period * problem.curvature
        self._filled = [term for term in problem.terms.present if "fill" in term.routines]
        self._tables = self._block_tables()

    def __getstate__(self) -> dict[str, Any]:
        """Addresses hold in one process only, so a copy finds its own."""
        return {name: value for name, value in vars(self).items() if name != "_routines"}

    def _block_tables(self) -> Block:
        problem, dynamics = self.dispatcher.problem, self.dynamics
        form, layout, (height, width) = problem.sparse_form, dynamics.layout, self.block.shape
        columns, first_state_row = len(problem.bus), width + len(form.low)
        usual = np.zeros((3, width + height))
        variables, rows = usual[:, :width], usual[:, width:]
        variables[[LOW, HIGH], columns : columns + len(form.free)] = -form.free, form.free
        variables[LOW, self.states[0]], variables[HIGH, self.states[0]] = (
            dynamics.low,
            dynamics.high,
        )
        for name, own in layout.variables.items():
            variables[COST, self._across[name]] = own.cost
            variables[HIGH, self._across[name]] = own.high
        rows[[LOW, HIGH], : len(form.low)] = form.low, form.high
        for name, at in self._down.items():
            rows[LOW, at], rows[HIGH, at] = -np.inf, layout.ceilings.get(name, 0.0)

        places = {f"variable {name}": at.start for name, at in self._across.items()}
        places |= {f"row {name}": width + at.start for name, at in self._down.items()}
        places |= {f"row {n}": first_state_row + at.start for n, at in dynamics.places.items()}
        places |= {f"timed {name}": at.start for name, at in problem.terms.timed_columns.items()}
        most = max((len(term.fills) for term in self._filled), default=0)
        named = np.full((len(self._filled), most), -1)
        for row, term in zip(named, self._filled, strict=True):
            row[: len(term.fills)] = [places.get(name, -1) for name in term.fills]
        taken_off = columns + len(problem.wiring.island) + np.arange(len(form.switch_rows))
        switches = zip(width + form.switch_rows, taken_off, form.shifted, strict=True)
        return Block(
            usual=usual,
            named=named,
            retention=dynamics.retention,
            switches=records(switches, row="i8", variable="i8", shifted="f8"),
            first_bus_row=width,
            first_state_row=first_state_row,
        )

    @cached_property
    def _routines(self) -> Array:
        numbers, places = np.zeros(0), np.zeros(0, np.int64)
        dispatch = self.dispatcher.problem.tables, self.dispatcher.solvers.workspaces[0].work
        like = *dispatch, numbers, numbers, numbers, places, np.zeros((0, 0))
        return np.array([term.routines["fill"].address(*like) for term in self._filled], float)

    def _block(self, height: int) -> Any:
        """The matrix of one period."""
        dynamics, network = self.dynamics, self.dispatcher.problem.sparse_form.matrix
        left = {"columns": 0} | {name: at.start for name, at in self._across.items()}
        parts = [(0, 0, network)]  # each with its first row and its first variable
        for name, place in dynamics.places.items():
            top = network.shape[0] + place.start
            parts.append((top, left[name], sparse.eye_array(place.stop - place.start)))
            parts += [(top, left[by], -part) for by, part in dynamics.layout.effects[name].items()]
        for name, row in dynamics.layout.rows.items():
            parts += [(self._down[name].start, left[by], part) for by, part in row.items()]
        placed = [(sparse.coo_array(part), top, first) for top, first, part in parts]
        weights = np.concatenate([part.data for part, _, _ in placed])
        rows = np.concatenate([part.row + top for part, top, _ in placed])
        variables = np.concatenate([part.col + first for part, _, first in placed])
        width = max(at.stop for at in self._across.values())
        return sparse.csr_array((weights, (rows, variables)), shape=(height, width))

    def blocks(
        self, values: Array, state: Array, first: Array | None = None, after: Any = None
    ) -> Array:
        """The numbers `[case, period, LOW or HIGH or COST, variable or row]` of some plans.

        Args:
            values: The disturbances `[case, period, disturbance]`.
            state: `[case, state]`, from which each case's first period starts.
            first: `[case]` a period of the calendar, which a scenario with demand charges needs.
            after: The `After` from that period.
        """
        terms, (count, periods, _) = self.dispatcher.problem.terms, values.shape
        if not terms.timed_columns:
            calendar = _NO_CALENDAR
        elif first is None:
            raise ValueError("A plan with demand charges needs the calendar's periods")
        else:
            origin, table = terms.timetable(max(first.tolist()) + after.most + 1)
            calendar = table, origin, floats(first, (count,), np.int64), after.periods
        out = np.empty((count, periods, 3, self._tables.usual.shape[1]))
        self.dispatcher.solvers.run(
            fill, count, self._tables, self._routines, floats(values, values.shape),
            floats(state, (count, len(self._tables.retention))), *calendar, out,
            periods=periods // _FILLED_FOR_A_DISPATCH + 1,
        )  # fmt: skip
        return out

    def apart(self, blocks: Array) -> library.Program:
        """`blocks[..., LOW or HIGH or COST, variable or row]` as the parts of a program."""
        width = len(self.curvature)
        low, high, cost = (blocks[..., k, :] for k in (LOW, HIGH, COST))
        cost, rows = cost[..., :width], (low[..., width:], high[..., width:])
        curvature = np.broadcast_to(self.curvature, cost.shape)
        return library.Program(
            cost, curvature, low[..., :width], high[..., :width], self.matrix, *rows
        )

    def program(
        self,
        values: Array,
        state: Array,
        weights: Array,
        last: int,
        periods: Array | None = None,
        following: Array | None = None,
    ) -> library.Program:
        """The program for the disturbances `values[period]`, from the initial `state`.

        `weights[period]` multiply the costs. Period `last`, if there is one, ends the episode.
        `periods` are their numbers on the calendar, which a scenario with demand charges needs, and
        `following` those of the periods that follow each, if not the next.
        """
        steps = np.arange(self.periods)[:, None]
        calendar = () if periods is None else (np.zeros(1, np.int64), After.of(periods, following))
        blocks = self.blocks(values[None], state[None], *calendar)[0]
        cost, curvature, low, high, _, *rows = self.apart(blocks)
        cost[:, self.states[0]] = (steps == last) * -self.dynamics.settlement
        cost, curvature = ((each * weights[:, None]).ravel() for each in (cost, curvature))
        low, high, row_low, row_high = map(np.ravel, (low, high, *rows))
        return library.Program(cost, curvature, low, high, self.matrix, row_low, row_high)

    def change(self, columns: Array) -> Array:
        """The changes `[..., storage]`, MW, that one or many periods' `columns` make."""
        return (self.dynamics.change @ columns.T).T
