"""A receding horizon as one linear program, whose periods lie on a ring.

When time moves on, the period that has passed becomes the last one ahead and the others stay where
they are. So the matrix never changes, and the last basis is nearly right.

The ring is cut before the present period. There a free `jump` enters the state rows, and a row pins
it so that the period starts from the true state. The state that arrives at the cut is the final
one; a last row splits it into pieces that have a value each.
"""

from functools import partial

import numpy as np
from scipy import sparse

from ...support.compiled import Array
from .. import library
from ..dispatcher import Dispatcher
from .lazy import FEW_BUSES, Condenser, LazyProgram
from .schedule import Schedule
from .warm import WarmProgram

_PROGRAMS = 128  # cases beyond these share programs, and start from a poorer basis
# A lazy program may pick another of several equally good plans, which would move RTS-v0's scores.
_FEW_IN_VERSION_0 = 100


class RecedingHorizon:
    """Plans `periods` ahead, with a warm program for each case. The costs are all linear."""

    def __init__(self, dispatcher: Dispatcher, periods: int, pieces: int) -> None:
        self.schedule = schedule = Schedule(dispatcher, periods)
        dynamics, size = schedule.dynamics, schedule.states.size
        (height, width), each = schedule.matrix.shape, np.arange(size)
        closing = sparse.kron(sparse.eye_array(periods, k=periods - 1), schedule.carried, "csr")
        jumps = sparse.csr_array(
            (-np.ones(size), (schedule.state_rows.ravel(), each)), (height, size)
        )
        before = np.roll(schedule.states, 1, axis=0).ravel()
        carried = sparse.csr_array(
            (np.tile(dynamics.retention, periods), (each, before)), shape=(size, width)
        )
        all_jumps = sparse.hstack([sparse.eye_array(len(dynamics.low))] * periods)
        split = sparse.kron(sparse.diags_array(dynamics.retention), np.ones((1, pieces)))
        self._matrix = sparse.block_array(
            [
                [schedule.matrix + closing, jumps, None],
                [carried, sparse.eye_array(size), None],
                [None, all_jumps, split],
            ],
            format="csc",
        )
        self._piece = np.repeat((dynamics.high - dynamics.low) / pieces, pieces)
        scenario = dispatcher.problem.scenario
        large = len(scenario.network.buses) > (FEW_BUSES if scenario.version else _FEW_IN_VERSION_0)
        self._condenser = Condenser(schedule, self._matrix) if large else None
        self._programs: dict[int, WarmProgram | LazyProgram] = {}

    def forget(self, case: int) -> None:
        """Drop a case's basis, so that an episode does not depend on the one before."""
        self._programs.pop(case % _PROGRAMS, None)

    def first_change(
        self, case: int, remaining: int, values: Array, state: Array, final_value: Array
    ) -> Array:
        """The present period's change in the best plan, with `remaining` periods in the episode.

        `values` has a row for each period from the present. `final_value[state, piece]` falls from
        the emptiest piece to the fullest, and counts only if the episode goes on after the plan.
        """
        schedule, dynamics = self.schedule, self.schedule.dynamics
        now, scenario = -remaining % schedule.periods, schedule.dispatcher.problem.scenario
        ahead = (np.arange(schedule.periods) - now) % schedule.periods
        discount = scenario.discount ** (ahead * scenario.period)
        last = (now + remaining - 1) % schedule.periods if remaining <= schedule.periods else -1
        b = schedule.program(values[ahead], 0 * state, discount * (ahead < remaining), last)
        final_value = final_value * discount[now - 1] * (last < 0)
        jump = np.zeros(schedule.states.shape)
        pin = np.array([jump - np.inf, jump + np.inf])
        jump[now], pin[:, now] = np.inf, dynamics.retention * state
        held = dynamics.retention * (state - dynamics.low)
        numbers = [
            np.concatenate(parts, axis=None)
            for parts in (
                (b.cost, np.zeros(jump.size), -final_value),
                (b.low, -jump, 0 * self._piece),
                (b.high, jump, self._piece),
                (b.row_low, pin[0], held),
                (b.row_high, pin[1], held),
            )
        ]
        cost, low, high, *rows = numbers
        program = library.Program(cost, np.zeros(len(cost)), low, high, self._matrix, *rows)
        if (solver := self._programs.get(case % _PROGRAMS)) is None:
            solver = LazyProgram(self._condenser) if self._condenser else WarmProgram(program)
            self._programs[case % _PROGRAMS] = solver
        if isinstance(solver, LazyProgram):
            x = library.optimum(program, partial(solver.solve, values=values[ahead])).x
        else:
            x = solver.solve(*numbers).x
        return schedule.change(x[schedule.columns[now]])
