"""Ageing by depth: a path of levels costs the life that its rainflow count uses (ASTM E1049).

The life that a cycle of depth d uses is Σ bend · max(d − depth, 0), over the corners of the
`cycle_life` curve. For one corner, the sum over all half cycles needs just two numbers: the MWh
by which the level can still rise, and fall, before an open cycle is deeper than that corner. For
each such *room*, and a move of the level in its direction:

    beyond = max(move − room, 0)
    room' = min(max(room − move, 0), depth · size)
    life used = bend · beyond / (2 · size)

So each half of a cycle is charged as it deepens, and an open one has been charged half.
"""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np
from scipy import sparse

from ...grid import cycle_life
from ...grid.devices import unique_names
from ...support.arrays import Array
from ...support.jit.compiled import Routine
from ..kernels import offers
from ..kernels.tables import Tables, Work
from .callers import Problem
from .rows import Layout, States, Variables, add_to_state
from .term import Entry, Line, Term, storage_labels

HOURS_A_YEAR = 8760
_SHOWN_DEPTHS = (0.1, 0.2, 0.4, 0.7)  # at which a learner sees the rooms


@Routine
def open_period(p: Tables, w: Work, state: Array) -> int:
    for k in range(len(p.rooms) if len(w.offer) else 0):
        w.rooms[k].left = state[p.rooms[k].at]
    return 0


@Routine
def offer(p: Tables, w: Work, values: Array) -> int:
    for k in range(len(p.rooms)):
        room, beyond = p.rooms[k], w.rooms[k].left / p.period
        plan = w.plan[room.storage]
        side, most = (offers.CHARGE, plan.high) if room.sign > 0 else (offers.DISCHARGE, -plan.low)
        if room.hull_cost > 0 and beyond < most:
            offers.add_cost(p, w, room.storage, side, beyond, room.hull_cost)
    return 0


@Routine
def move(p: Tables, w: Work, values: Array, state: Array) -> int:
    for each in p.lives:
        plan = w.plan[each.storage]
        kept = plan.end - (plan.change - plan.drain) * p.period
        rise, used = state[each.storage] - kept / p.storage[each.storage].retention, 0.0
        for k in range(each.first_room, each.stop_room):
            room = p.rooms[k]
            left = state[room.at] - room.sign * rise
            used += room.life * max(-left, 0.0)
            state[room.at] = min(max(left, 0.0), room.most)
        w.accounts[each.line] += each.replacement * used
        state[each.at] = used * HOURS_A_YEAR / p.period + each.by_calendar
    return 0


@Routine
def fill(
    p: Tables, w: Work, values: Array, now: Array, following: Array, at: Array, out: Array
) -> int:
    for k in range(len(p.rooms) if len(w.on_reveal) else 0):
        s = p.rooms[k].storage
        lost = p.period * w.plan[s].drain / p.storage[s].retention
        add_to_state(out, at[0] + k, p.rooms[k].sign * lost)
    return 0


class Ageing(Term):
    """Its arrays have an entry for each room: a storage's upward ones, and then its downward ones.

    Attributes:
        steepest: For each storage, the most that a MWh of a move can cost.
    """

    features = ("ageing",)
    line = Line("ageing", cash=False)
    learnable = True
    routines: ClassVar = {"open": open_period, "offer": offer, "move": move, "fill": fill}
    fills = ("row open_cycles",)
    tables: ClassVar = {
        "lives": {
            **dict.fromkeys(("storage", "at", "first_room", "stop_room", "line"), "u4"),
            **dict.fromkeys(("replacement", "by_calendar"), "f8"),
        },
        "rooms": {
            **dict.fromkeys(("storage", "at"), "u4"),
            **dict.fromkeys(("sign", "most", "life", "hull_cost"), "f8"),
        },
    }
    scratch: ClassVar = {"rooms": {"left": "f8"}}
    has_state = False  # the open cycles have no bearing on the dispatch around given changes

    def __init__(self, scenario: Any) -> None:
        super().__init__(scenario)
        if not self.present:
            return
        storages, rows = scenario.storages, []
        self._own = [s for s, each in enumerate(storages) if each.cycle_life or each.calendar_life]
        for s in self._own:
            depths, used = cycle_life.corners(storages[s].cycle_life or ((1.0, np.inf),))
            hull = cycle_life.convex_hull(depths, used)
            both = [cycle_life.bends(depths, curve) / 2 for curve in (used, hull)]
            rows += [
                (s, sign, *each) for sign in (1, -1) for each in zip(depths, *both, strict=False)
            ]
            if (hull < used * (1 - 1e-9)).any():
                self.plan_note = f"{storages[s].place} is planned by its cycle_life's convex hull."
        owner, self._sign, self._depth, self._half_bend, of_hull = np.transpose(rows)
        self._owner = owner.astype(int)
        self._size = np.array([each.size for each in storages])[self._owner]
        self._most = self._depth * self._size
        prices = np.array([each.replacement_cost or 0.0 for each in storages])
        self._replacement = prices * [each.size for each in storages]
        self._by_calendar = np.array([1 / (each.calendar_life or np.inf) for each in storages])
        self._cost = prices[self._owner] * np.maximum(of_hull, 0)  # of a MWh beyond each room
        self._of_storage = np.eye(len(storages))[self._owner]  # [room, storage]
        self.steepest = self._cost @ self._of_storage / 2
        self.planned = "from below" if self.plan_note else "exactly"
        self.more_blocks = int(np.bincount(self._owner).max()) // 2 - 1

    def entries(self) -> list[Entry]:
        names = storage_labels(self.scenario)
        unique = unique_names(self.scenario.storages)
        labels = tuple(
            f"{unique[s]} {'up' if sign > 0 else 'down'} {depth:g}"
            for s, sign, depth in zip(self._owner, self._sign, self._depth, strict=True)
        )
        half = self._most / 2
        return [
            Entry(
                "open_cycles", "MWh", labels, self._most, 0.0, self._most,
                scale=(half, np.where(half > 0, half, 1.0)), option=True, owners=self._owner,
            ),
            Entry(
                "life_used", "lives a year", names, reported=True, measure="highest mean",
                owners=np.arange(len(names)),
            ),
        ]  # fmt: skip

    def fill_tables(self, problem: Problem) -> dict[str, Any]:
        terms, lives = problem.terms, []
        for s in self._own:
            own = np.flatnonzero(self._owner == s)
            at, line = terms.places["life_used"].start + s, terms.line_of(self)
            lives.append(
                (s, at, own[0], own[-1] + 1, line, self._replacement[s], self._by_calendar[s])
            )
        life = self._half_bend / np.where(self._size > 0, self._size, np.inf)
        places = terms.positions(["open_cycles"])
        rooms = zip(self._owner, places, self._sign, self._most, life, self._cost, strict=True)
        return {"lives": lives, "rooms": rooms}

    def scratch_sizes(self, problem: Problem) -> dict[str, int]:
        return {"rooms": len(self._owner)}

    def lay_out(self, problem: Problem, plan: Layout) -> None:
        """room' = room − move + beyond − forgotten, where the level's own row gives the move."""
        count, retention = len(self._owner), problem.tables.storage["retention"]
        against = sparse.csr_array(-self._sign[:, None] * self._of_storage)
        by_period = against @ sparse.diags_array(1 / retention)
        effects = {name: by_period @ each for name, each in plan.effects["level"].items()}
        if (retention < 1).any():
            effects["level"] = against - by_period
        fastest = self._size * (1 + 1e-9)
        plan.variables["beyond"] = Variables(count, self._cost, fastest)
        plan.variables["forgotten"] = Variables(count, 0.0, fastest)
        plan.states["open_cycles"] = States(count, self._most, 0.0, self._most)
        each = sparse.eye_array(count, format="csr")
        plan.effects["open_cycles"] = effects | {"beyond": each, "forgotten": -each}

    def cost_between(self, state: Mapping[str, Array], near: Array, far: Array) -> Array:
        """The mean cost of a MWh between two changes `[case, block, storage]` of one sign, MW."""
        rooms, hours = state["open_cycles"][:, None], self.scenario.period
        beyond = [
            np.maximum(self._sign * hours * change[..., self._owner] - rooms, 0)
            for change in (near, far)
        ]
        moved = hours * np.abs(far - near)
        cost = ((beyond[1] - beyond[0]) * self._cost) @ self._of_storage
        return cost / np.where(moved > 0, moved, np.inf)

    def own_costs(self, info: Mapping[str, Array]) -> Array:
        by_cycles = info["life_used"] - self._by_calendar
        return self._replacement * by_cycles * self.scenario.period / HOURS_A_YEAR

    def describe(self) -> dict[str, list[str]]:
        rows = []
        for storage in (self.scenario.storages[s] for s in self._own):
            parts = [f"{storage.calendar_life:g} years at rest"] if storage.calendar_life else []
            if storage.cycle_life:
                depth, cycles = storage.cycle_life[-1]
                price = f"{storage.replacement_cost:,.6g} a MWh to replace"
                parts = [f"{cycles:,.0f} cycles of {depth:.0%}", *parts, price]
            rows.append(f"{storage.place}: {', '.join(parts)}")
        return {"Ageing": rows}

    def inputs(self, state: Mapping[str, Array], hours_after: Array) -> list[Array]:
        """The rooms at a few depths, and the level from which they count."""
        sizes = np.array([each.size or 1.0 for each in self.scenario.storages])
        found = np.zeros((len(hours_after), len(sizes), 2, len(_SHOWN_DEPTHS)))
        for s in self._own:
            for side, sign in enumerate((1, -1)):
                own = np.flatnonzero((self._owner == s) & (self._sign == sign))
                reads = [np.interp(_SHOWN_DEPTHS, self._depth[own], k) for k in np.eye(len(own))]
                found[:, s, side] = state["open_cycles"][:, own] @ reads / sizes[s]
        level = 2 * state["level"] / sizes - 1
        return [4 * found.reshape(*level.shape, -1) - 0.5, level[..., None]]
