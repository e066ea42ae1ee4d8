"""What a term is: its entries, its compiled routines, and its part of a plan."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from ...support.arrays import Array
from ...support.jit.compiled import Routine
from .rows import Exclusion, Given, Layout, Numbers

if TYPE_CHECKING:
    from ..planning.schedule import Schedule
    from ..problem import Problem

LINES = ("energy", "reserves", "peaks", "fixed", "wear", "lost_load", "settlement")  # of a cost
CASH = LINES[:4]  # the others are modelled costs, which nobody pays
ENERGY, RESERVES, PEAKS, FIXED, WEAR, LOST_LOAD, SETTLED = range(len(LINES))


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
        measure: How an episode's figure follows from its periods' totals: `sum`, `highest`, `mean`.
        timed: Whether they follow from the calendar alone, by `Term.timed`.
        owners: The storages that they belong to, if they do.
        unknown: What a dispatch assumes if it is not told them. By default `start`.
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
    | `clear` | values, columns, feasible | Stands in for the dispatch's solver. One term may |
    | `trade` | values, feasible | Stands in for the choice of changes in price mode. One may |
    | `move` | values, state | Follows each storage's `change` and the level's `end` |
    | `bill` | values, state | Follows the dispatch |

    Attributes:
        features: The names among `Scenario.features` that it models.
        tables: The record type of each table that its routines read from `p`.
        scratch: The same for those that they write in `w`.
        present: Whether the scenario has it. If not, none of it is compiled or called.
    """

    features: ClassVar[tuple[str, ...]] = ()
    routines: ClassVar[dict[str, Routine]] = {}
    tables: ClassVar[dict[str, Any]] = {}
    scratch: ClassVar[dict[str, Any]] = {}

    def __init__(self, scenario: Any) -> None:
        self.scenario = scenario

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

    def period(self, observed: dict[str, Array]) -> Array | None:
        """The period of the calendar that the observed timed entries tell, if its own do."""
        return None

    def infer(self, timed: dict[str, Array], remaining: Array) -> dict[str, Array]:
        """Those of its entries that are not observed, and that a policy can work out."""
        return {}

    def fill_tables(self, problem: "Problem") -> dict[str, Any]:
        """The rows of each of its `tables`."""
        return {}

    def scratch_sizes(self, problem: "Problem") -> dict[str, int]:
        """The length of each of its `scratch` arrays."""
        return {}

    def lay_out(self, problem: "Problem", plan: Layout) -> None:
        """Add its state, variables and rows to one period of a plan."""

    def fill(self, given: Given, plan: Numbers) -> None:
        """Set those of their bounds and costs that differ from period to period."""

    def exclusions(self, schedule: "Schedule", values: Array) -> list[Exclusion]:
        """What a plan could do at once, and the simulator never does."""
        return []

    def constant_costs(self, timed: dict[str, Array]) -> Array | float:
        """What each period costs, whatever the plan."""
        return 0.0


def storage_labels(scenario: Any) -> tuple[str, ...]:
    """Each storage's name, or else its number."""
    return tuple(str(each.name or at) for at, each in enumerate(scenario.storages))
