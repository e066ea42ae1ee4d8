"""A receding horizon as one linear program, whose periods lie on a ring.

When time moves on, the period that has passed becomes the last one ahead and the others stay where
they are. So the matrix never changes, and the last basis is nearly right.

The ring is cut before the present period. There a free `jump` enters the level rows, and a row pins
it so that the period starts from the true level. The level that arrives at the cut is the final
one; a last row splits it into pieces that have a value each.
"""

import numpy as np
from scipy import sparse

from ...support.compiled import Array
from .. import library
from ..dispatcher import Dispatcher
from .schedule import Schedule
from .warm import WarmProgram

_PROGRAMS = 128  # cases beyond these share programs, and start from a poorer basis


class RecedingHorizon:
    """Plans `periods` ahead, with a warm program for each case. The costs are all linear."""

    def __init__(self, dispatcher: Dispatcher, periods: int, pieces: int) -> None:
        self._schedule = schedule = Schedule(dispatcher, periods)
        self._storage = storage = dispatcher.storage
        (height, width), size = schedule.matrix.shape, schedule.levels.size
        retention, each = np.tile(storage["retention"], periods), np.arange(size)
        before = np.roll(schedule.levels, 1, axis=0).ravel()
        first = slice(len(storage))
        closing = sparse.csr_array(
            (-retention[first], (schedule.level_rows[0], before[first])), shape=(height, width)
        )
        jumps = sparse.csr_array(
            (-np.ones(size), (schedule.level_rows.ravel(), each)), (height, size)
        )
        carried = sparse.csr_array((retention, (each, before)), shape=(size, width))
        all_jumps = sparse.hstack([sparse.eye_array(len(storage))] * periods)
        split = sparse.kron(sparse.diags_array(storage["retention"]), np.ones((1, pieces)))
        self._matrix = sparse.block_array(
            [
                [schedule.matrix + closing, jumps, None],
                [carried, sparse.eye_array(size), None],
                [None, all_jumps, split],
            ],
            format="csc",
        )
        self._piece = np.repeat((storage["capacity"] - storage["min_level"]) / pieces, pieces)
        self._programs: dict[int, WarmProgram] = {}

    def forget(self, case: int) -> None:
        """Drop a case's basis, so that an episode does not depend on the one before."""
        self._programs.pop(case % _PROGRAMS, None)

    def first_change(
        self,
        case: int,
        time: int,
        values: Array,
        level: Array,
        weights: Array,
        level_cost: Array,
        final_value: Array,
    ) -> Array:
        """The present period's change in the best plan.

        `values`, `weights` and `level_cost` have a row for each period from the present, which is
        number `time`. `final_value[storage, piece]` falls from the emptiest piece to the fullest.
        """
        schedule, storage = self._schedule, self._storage
        now = time % schedule.periods
        order = (np.arange(schedule.periods) - now) % schedule.periods
        b = schedule.blocks(values[order])
        cost = (b.cost * weights[order, None]).ravel()
        cost[schedule.levels] = level_cost[order]
        jump, pin = np.zeros(schedule.levels.shape), np.full((2, *schedule.levels.shape), np.inf)
        pin[0] *= -1
        jump[now], pin[:, now] = np.inf, storage["retention"] * level
        held = storage["retention"] * (level - storage["min_level"])
        numbers = [
            np.concatenate(parts, axis=None)
            for parts in (
                (cost, np.zeros(jump.size), -final_value),
                (b.low, -jump, 0 * self._piece),
                (b.high, jump, self._piece),
                (b.row_low, pin[0], held),
                (b.row_high, pin[1], held),
            )
        ]
        if case % _PROGRAMS not in self._programs:
            linear, low, high, row_low, row_high = numbers
            program = library.Program(
                linear, 0 * linear, low, high, self._matrix, row_low, row_high
            )
            self._programs[case % _PROGRAMS] = WarmProgram(program)
        return schedule.change(self._programs[case % _PROGRAMS].solve(*numbers).x)[now]
