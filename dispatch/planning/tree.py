"""A receding horizon against one or more futures, as one linear program for the compiled simplex.

The present period is the root of a tree. Each future is a chain of periods that starts from the
root's state, so all share the present decision and each has its own later ones. A last row for each
state splits what a future leaves into pieces, which have a value each.

The program has no angles. It holds a line's limit, in every period, once a plan has overloaded it.
When time moves on, each period starts from the statuses that the period after it had.
"""

from collections.abc import Iterator
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ...support.arrays import Array
from ...support.jit.compiled import floats, records
from ..dispatcher import Dispatcher
from ..kernels.tables import HIGH, LOW
from .lazy import Condenser
from .schedule import After, Schedule
from .simplex.basis import BASIC
from .simplex.solver import Simplex
from .ties import safest
from .tree_numbers import Tree, lay_out

_CHUNK = 100_000  # numbers that are made at once, which then stay in the processor's cache
_MOST_FORMS = 32  # that are kept


class Ending(NamedTuple):
    """What is left after a plan: each state's pieces from its lowest value up, and their worth."""

    width: Array  # [case, state, piece]
    value: Array  # [case, state, piece] of a unit, which falls from piece to piece


class Cases(NamedTuple):
    """Where some plans begin, and what they expect."""

    state: Array  # [case, state]
    values: Array  # [case, period, disturbance]: the present period, then each future's in turn
    remaining: Array  # [case] the periods left in the episode. An ending counts only before its end
    period: Array  # [case] the present one's number on the calendar, if any charge follows that


class Plan(NamedTuple):
    """What one case expects to do from the present period on: the mean over its futures."""

    change: Array  # [period, storage] MW on the level's side
    level: Array  # [period, storage] MWh at the period's end
    value: Array  # [storage] of a MWh more at the end of the present period


class _Form(NamedTuple):
    """The program that holds some lines."""

    simplex: Simplex
    tree: Tree
    numbers: Array  # of the simplex, which each plan writes anew


class _Start(NamedTuple):
    """A case's last program, its variables' statuses, and the periods that were then left."""

    lines: tuple[int, ...]
    status: Array
    remaining: int


class TreeHorizon:
    """Plans the present period and `ahead` more in each of the `futures`. Costs are all linear.

    Args:
        pieces: Those of each state in an `Ending`.
        discount: Per hour, on top of the scenario's own.
        breaks_ties: Whether the rule of ties.py chooses among equal plans, or else the solver.

    Attributes:
        holding: What a plan is paid for each MWh that a storage holds for an hour, `[storage]`.
    """

    def __init__(
        self,
        dispatcher: Dispatcher,
        ahead: int,
        futures: int,
        pieces: int,
        discount: float = 1.0,
        breaks_ties: bool = False,
    ) -> None:
        self.schedule = schedule = Schedule(dispatcher, 1)
        self.dynamics, scenario = schedule.dynamics, dispatcher.problem.scenario
        self.ahead, self.futures, self._pieces = ahead, futures if ahead else 1, pieces
        self._lead = np.append(0, np.tile(np.arange(1, ahead + 1), self.futures))
        self._leaves = np.flatnonzero(self._lead == ahead)
        chance = np.where(self._lead == 0, 1, 1 / self.futures)
        self._weights = chance * (scenario.step_discount * discount**scenario.period) ** self._lead
        self._condenser = Condenser(schedule, schedule.block)
        self._has_lines = self._condenser.line_rows.size > 0
        self._sums = self._condenser.first_sums
        first_row = self.futures * len(self.dynamics.low)  # after those of the pieces
        self._state_rows = first_row + self._sums[:, schedule.state_rows[0]].tocsc().indices
        closed = dispatcher.problem.closed & breaks_ties  # or else they bear on the solver's path
        self._kept = np.delete(
            np.arange(schedule.block.shape[1]), np.append(np.flatnonzero(closed), schedule.angles)
        )
        self._states = np.searchsorted(self._kept, schedule.states[0])
        moving = np.append(dispatcher.problem.charge, dispatcher.problem.discharge)
        self._moving = np.searchsorted(self._kept, moving).reshape(2, -1)  # [side, storage]
        self._rates = self.dynamics.change.sum(axis=0)[moving].reshape(2, -1)
        self._without_angles = schedule.block[:, self._kept]
        self._levels = self._states[: len(scenario.storages)]
        self.holding = np.zeros(len(self._levels))
        self._ties = safest(schedule, self._lead) if breaks_ties else None
        self._after = After.of(self._lead)
        self._cases_at_once = max(_CHUNK // (len(self._lead) * self.effort), 1)
        self._lines: dict[int, tuple[Any, Any]] = {}
        self._forms: dict[tuple[int, ...], _Form] = {}
        self._starts: dict[int, _Start] = {}

    @property
    def effort(self) -> int:
        """About how much work a period of a plan is. A state, or a line that binds, is 15."""
        lines = min(self._condenser.line_rows.size, 10)
        variables = self.schedule.block.shape[1] - self.schedule.angles.size
        return variables + 15 * (len(self._states) + lines)

    def forget(self, case: int) -> None:
        """Drop a case's basis, so that an episode does not depend on the one before."""
        self._starts.pop(case, None)

    def first_changes(self, cases: Cases, ending: Ending) -> Array:
        """The present changes `[case, storage]` of the best plans, MW."""
        moved = np.empty((len(cases.values), *self._moving.shape))
        for case, x, _ in self._plans(cases, ending):
            moved[case] = x[self._moving]
        return self._change(moved)

    def _change(self, moved: Array) -> Array:
        """From the MW `[row, side, storage]` at the buses to the changes `[row, storage]`."""
        parts = moved * self._rates
        return parts[:, 0] + parts[:, 1]

    def values(self, cases: Cases, ending: Ending) -> Array:
        """The value `[case, state]` of a unit more after those changes."""
        return np.array([-duals[self._state_rows] for _, _, duals in self._plans(cases, ending)])

    def last_plan(self) -> Plan:
        """That of the first case."""
        x, duals, remaining = self._last
        periods = x[: len(self._lead) * len(self._kept)].reshape(len(self._lead), -1)
        later = periods[1:].reshape(self.futures, self.ahead, periods.shape[1]).mean(axis=0)
        expected = np.vstack([periods[:1], later])[:remaining]
        change = self._change(expected[:, self._moving])
        value = -duals[self._state_rows[: len(self._levels)]]
        return Plan(change, expected[:, self._levels], value)

    def _plans(self, cases: Cases, ending: Ending) -> Iterator[tuple[int, Array, Array]]:
        """Each case in turn, with its best plan's variables and duals."""
        state, values, remaining, period = cases
        step = self._cases_at_once
        ending = Ending(*[floats(each, ending.width.shape) for each in ending])
        for case, left in enumerate(remaining.tolist()):
            if case % step == 0:
                at = slice(case, case + step)
                blocks = self.schedule.blocks(values[at], state[at], period[at], self._after)
            x, duals = self._solve(case, left, blocks[case % step], ending)
            if case == 0:
                self._last = x, duals, left
            yield case, x, duals

    def _solve(
        self, case: int, remaining: int, blocks: Array, ending: Ending
    ) -> tuple[Array, Array]:
        """The variables and the duals, with every line within its limits."""
        start = self._starts.get(case)
        lines, status, before = start or ((), self._form(()).simplex.first_statuses(), remaining)
        while True:
            form = self._form(lines)
            given = blocks, remaining, self.holding, *ending, case
            lay_out.call(form.tree, *given, form.numbers, status, remaining != before)
            x, duals = form.simplex.solve(form.numbers, status)
            new = self._overloaded(x, blocks, lines) if self._has_lines else ()
            if not new:
                self._starts[case] = _Start(lines, status, remaining)
                return x, duals
            lines, before = lines + new, remaining
            status = np.append(status, np.full(len(new) * len(self._lead), BASIC, np.int8))

    def _overloaded(self, x: Array, blocks: Array, lines: tuple[int, ...]) -> tuple[int, ...]:
        own = x[: len(self._lead) * len(self._kept)].reshape(len(self._lead), -1)
        sums, rows = (self._without_angles @ own.T).T, blocks[..., len(self.schedule.curvature) :]
        beyond = self._condenser.beyond(rows[:, LOW] - sums, rows[:, HIGH] - sums)[1]
        return tuple(line for line in np.flatnonzero(beyond).tolist() if line not in lines)

    def _form(self, lines: tuple[int, ...]) -> _Form:
        """The program that holds these lines. The one that was used longest ago makes room."""
        form = self._forms.pop(lines, None) or self._build(lines)
        if len(self._forms) >= _MOST_FORMS:
            del self._forms[next(iter(self._forms))]
        self._forms[lines] = form
        return form

    @cached_property
    def _without_lines(self) -> Any:
        """The matrix of the program that holds no line."""
        periods, kept, node = len(self._lead), self._kept, np.arange(len(self._lead))
        before = np.where(self._lead == 1, 0, node - 1)
        follows = sparse.csr_array((np.ones(periods - 1), (node[1:], before[1:])), (periods,) * 2)
        each = sparse.eye_array(periods, format="csr")
        own = sparse.kron(each, self._sums @ self._without_angles, "csr")
        own += sparse.kron(follows, self._sums @ self.schedule.carried[:, kept], "csr")
        states = sparse.eye_array(len(kept), format="csr")[self._states]
        left = sparse.kron(each[self._leaves], states, "csr")
        pieces = sparse.kron(sparse.eye_array(left.shape[0]), -np.ones((1, self._pieces)), "csr")
        return sparse.block_array([[left, pieces], [own, None]], format="csr")

    def _line(self, line: int) -> tuple[Any, Any]:
        """The sum of a period's rows that is a line's limit, and its rows `[period, variable]`."""
        if line not in self._lines:
            limit = self._condenser.limits(np.array([line]))
            factors = limit @ self._without_angles
            factors.data *= np.abs(factors.data) > 1e-11
            factors.eliminate_zeros()
            rows = sparse.kron(sparse.eye_array(len(self._lead)), factors, "csr")
            rows.resize(len(self._lead), self._without_lines.shape[1])
            self._lines[line] = limit, rows
        return self._lines[line]

    def _build(self, lines: tuple[int, ...]) -> _Form:
        each = (self._sums, self._without_lines), *map(self._line, lines)
        sums, matrix = (sparse.vstack(parts, "csr") for parts in zip(*each, strict=True))
        if ties := self._ties:
            cost = ties.cost[:, self._kept]
            ties = ties._replace(cost=np.append(cost, np.zeros(matrix.shape[1] - cost.size)))
        ample = self.schedule.dispatcher.problem.ample
        simplex = Simplex(matrix, ample, ties, self._condenser.units, is_free=bool(ties))
        numbers = np.zeros((3, sum(matrix.shape)))
        splitting_rows = slice(matrix.shape[1], matrix.shape[1] + self.futures * len(self._states))
        numbers[1:, splitting_rows] = np.tile(self.dynamics.low, self.futures)
        return _Form(simplex, self._tree(sums.tocoo(), splitting_rows.stop), numbers)

    def _tree(self, sums: Any, first_sum: int) -> Tree:
        """That of the program with these sums of a period's rows, of which the last are lines."""
        periods, rows = len(self._lead), self._sums.shape[0]
        lines = sums.shape[0] - rows
        first_rows = np.append(np.arange(rows), periods * (rows + np.arange(lines)))
        steps = np.repeat([rows, 1], [rows, lines])
        places = len(self.schedule.curvature) + sums.col
        entries = zip(first_rows[sums.row], steps[sums.row], places, sums.data, strict=True)

        node = np.arange(periods)
        after = np.where(self._lead == self.ahead, node, node + 1)
        later = np.arange(first_sum + periods * (rows + lines), dtype=np.int32)
        own_rows, limit_rows = np.split(later[first_sum:], [periods * rows])
        variables = later[: periods * len(self._kept)].reshape(periods, -1)
        for part in (variables, own_rows.reshape(periods, rows), limit_rows.reshape(-1, periods).T):
            part[:] = part[after]
        return Tree(
            lead=self._lead,
            weights=self._weights,
            kept=self._kept,
            states=self._states,
            settlement=self.dynamics.settlement,
            sums=records(entries, row="i8", step="i8", place="i8", weight="f8"),
            later=later,
            first_sum=first_sum,
            futures=int(self.futures),
            hours=float(self.schedule.dispatcher.problem.tables.period),
        )
