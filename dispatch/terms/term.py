"""What a term is: all that it may tell the simulator, the plans, the bills and the learners."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, Literal, NamedTuple

import numpy as np

from ...grid.devices import Quantity
from ...support.arrays import Array
from ...support.jit.compiled import Routine
from ..columns import Column
from .callers import Problem, Schedule
from .rows import Exclusion, Layout


class Line(NamedTuple):
    """A line of the accounts and of a bill. One that is not `cash` is modelled: nobody pays it."""

    name: str
    cash: bool


# All accounts begin with these, whatever terms a scenario has. Any other line of a term follows.
STANDARD_LINES = (
    *(Line(name, cash=True) for name in ("energy", "reserves", "peaks", "fixed")),
    *(Line(name, cash=False) for name in ("wear", "lost_load", "settlement")),
)
ENERGY, RESERVES, PEAKS, FIXED, WEAR, LOST_LOAD, SETTLED = range(len(STANDARD_LINES))

# From an entry's numbers `[episode, period, number]` to each episode's figure.
MEASURES: dict[str, Callable[[Array], Array]] = {
    "sum": lambda numbers: numbers.sum(axis=2).sum(axis=1),
    "highest": lambda numbers: numbers.sum(axis=2).max(axis=1),
    "mean": lambda numbers: numbers.sum(axis=2).mean(axis=1),
    "highest mean": lambda numbers: numbers.mean(axis=1).max(axis=1),
}


@dataclass(frozen=True, eq=False)
class Entry:
    """Named numbers that a term holds for each copy. All entries together are the copy's state.

    Args:
        name: Its name as a field of the observation, as an option of `reset` and in the info.
        unit: Of each number.
        labels: One for each number. An only one may be empty.
        start: The numbers at an episode's start.
        low: The least that they can be.
        high: The most.
        scale: The centre and the spread with which they are observed. Without one, they are not.
        relative: Whether an observation means the same on any scenario's scale, as a share does.
        option: Whether `reset` may set them.
        reported: Whether the info has them.
        measure: How an episode's figure follows from them, one of `MEASURES`.
        timed: Whether they follow from the calendar alone, by `Term.timed`.
        owners: The storages that they belong to, if they do.
        unknown: What a dispatch assumes if it is not told them. By default `start`.
        learned: Whether they are among the term's `inputs`, if they are observed.
    """

    name: str
    unit: str
    labels: tuple[str, ...]
    start: Any = 0.0
    low: Any = 0.0
    high: Any = np.inf
    scale: tuple[Any, Any] | None = None
    relative: bool = True
    option: bool = False
    reported: bool = False
    measure: str | None = None
    timed: bool = False
    owners: Array | None = None
    unknown: Any = None
    learned: bool = True

    @property
    def size(self) -> int:
        return len(self.labels)


class Term:
    """One piece of physics or of money. A subclass fills in the parts that it has.

    `routines` are its compiled steps, by the moment of a period at which they are called. Each
    takes the tables `p` and the scratch space `w`, and then the arguments below. `values` are the
    disturbances, and `state` holds all entries. A cost is added to its line of `w.accounts`.

    | Moment | Arguments | Does |
    |---|---|---|
    | `turn` | state, periods left | Enters a new period, whose timed entries are set |
    | `reveal` | values | Sets a storage's `share` of its rates, or adds to its `drain` |
    | `limit` | state | Moves the ends `low` and `high` of a storage's range of changes |
    | `open` | state | Hands the dispatch what it needs of the state |
    | `offer` | values | Alters the storages' offers in price mode, by `offers.add_cost` |
    | `trade` | values, feasible, turn | Wraps price mode's choice, `period.trade_from` |
    | `clear` | values, columns, feasible, turn | Wraps the dispatch's solver, `period.clear` |
    | `move` | values, state | Follows each storage's `change` and the level's `end` |
    | `bill` | values, state | Follows the dispatch |
    | `fill` | values, now, following, at, out | Sets a period's numbers in a plan: see rows.py |

    Any number of terms may have each. One that wraps a function calls it as often as it needs, with
    the `turn` that it was given, which leads on through the terms that are listed after it.

    Attributes:
        features: The names among `Scenario.features` that it models.
        line: The line of the accounts and of a bill that holds its cost.
        planned: Whether a plan models it `exactly`, or `from below`, so that no plan costs more
            there than in the simulator. By default it does neither, and planners refuse it.
        plan_note: What a plan simplifies of it, if that is worth a note.
        learnable: Whether `marginal` can allow for it, by what it `inputs`, `signals` and `prices`.
        fills: The names of the places in a plan that its `fill` is handed.
        tables: The record type of each table that its routines read from `p`.
        scratch: The same for those that they write in `w`.
        more_blocks: How many times its `offer` may divide each side of a storage's offer.
        present: Whether the scenario has it. If not, none of it is compiled or called.
    """

    features: ClassVar[tuple[str, ...]] = ()
    line: ClassVar[Line | None] = None
    planned: Literal["exactly", "from below"] | None = None
    plan_note = ""
    learnable: ClassVar[bool] = False
    routines: ClassVar[dict[str, Routine]] = {}
    fills: ClassVar[tuple[str, ...]] = ()
    tables: ClassVar[dict[str, Any]] = {}
    scratch: ClassVar[dict[str, Any]] = {}
    more_blocks = 0

    def __init__(self, scenario: Any) -> None:
        self.scenario = scenario

    @property
    def name(self) -> str:
        return type(self).__name__.lower()

    @property
    def present(self) -> bool:
        return any(feature in self.scenario.features for feature in self.features)

    def entries(self) -> list[Entry]:
        """Its state, and what it reports."""
        return []

    @property
    def has_state(self) -> bool:
        """Whether a period's dispatch around given changes may depend on its entries."""
        return bool(self.entries())

    def timed(self, periods: Array) -> dict[str, Array]:
        """Its timed entries `[period, number]` over consecutive periods that make whole months."""
        return {}

    def period(self, read: Mapping[str, Callable[[Array], Array]], seen: Array) -> Array | None:
        """The period of the calendar, if its entries tell it. `read[name](seen)` gives each."""
        return None

    def infer(self, timed: dict[str, Array], remaining: Array) -> dict[str, Array]:
        """Those of its entries that are not observed, and that a policy can work out."""
        return {}

    def columns(self) -> list[Column]:
        """The choices that it adds to each period's dispatch, in the simulator and in plans.

        Their kind is its `name`, their finite range holds 0, and their cost goes to its `line`.
        """
        return []

    def fill_tables(self, problem: Problem) -> dict[str, Any]:
        """The rows of each of its `tables`."""
        return {}

    def scratch_sizes(self, problem: Problem) -> dict[str, int]:
        """The length of each of its `scratch` arrays."""
        return {}

    def lay_out(self, problem: Problem, plan: Layout) -> None:
        """Add its state, variables and rows to one period of a plan."""

    def exclusions(self, schedule: Schedule, values: Array) -> list[Exclusion]:
        """What a plan could do at once, and the simulator never does."""
        return []

    def constant_costs(self, timed: dict[str, Array]) -> Array | float:
        """What each period costs, whatever the plan."""
        return 0.0

    def own_costs(self, info: Mapping[str, Array]) -> Array | float:
        """The part of its line that each storage's owner bears, `[copy, storage]`, in a period."""
        return 0.0

    def describe(self) -> dict[str, list[str]]:
        """Its rows in the scenario's description, by their label."""
        return {}

    def inputs(self, state: Mapping[str, Array], hours_after: Array) -> list[Array]:
        """What a learner sees of its state, as arrays `[case, storage, input]` of a size about 1.

        By default a storage sees those numbers of the observed entries that are its own, and all
        of an entry that has no owners. `hours_after[case, 1]` follow the period in its episode.
        """
        found, count = [], len(self.scenario.storages)
        for entry in self._learned:
            centre, spread = entry.scale or (0.0, 1.0)
            scaled = (state[entry.name] - centre) / spread
            if entry.owners is None:
                found.append(scaled[:, None].repeat(count, axis=1))
            else:
                found.append(by_storage(scaled, entry.owners, count))
        return found

    @cached_property
    def _learned(self) -> list[Entry]:
        return [each for each in self.entries() if each.scale is not None and each.learned]

    def signals(self) -> list[tuple[Quantity, float]]:
        """Quantities whose forecast a storage should see, each with the unit to see it in.

        There is one for each storage in turn, and then again for any further kind.
        """
        return []

    def prices(self) -> list[Quantity]:
        """The prices at which it trades, which a learner should see as it does a market's."""
        return []

    def _range_in_words(self, quantity: Quantity) -> str:
        low, high = self.scenario.span(quantity)
        return f"{low:.5g}" if low == high else f"{low:.5g} to {high:.5g}"


def by_storage(numbers: Array, owners: Array, storages: int, absent: float = 0.0) -> Array:
    """`numbers[case, number]` as `[case, storage, its own number]`. Some may be `absent`."""
    same_owner = np.equal.outer(owners, owners)
    rank = np.tril(same_owner, -1).sum(axis=1)
    found = np.full((len(numbers), storages, rank.max(initial=0) + 1), absent)
    found[:, owners, rank] = numbers
    return found


def storage_labels(scenario: Any) -> tuple[str, ...]:
    """Each storage's name, or else its number."""
    return tuple(str(each.name or at) for at, each in enumerate(scenario.storages))
