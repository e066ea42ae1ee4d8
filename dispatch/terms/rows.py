"""How a term states its part of a plan of many periods.

A period has the dispatch's `columns`, the terms' own variables, and the states at its end:

    state = retention · state before + Σ effect · variable + added
    Σ weight · variable ≤ ceiling, for each further row

The weights are the same in every period, so that a solver can start from its last basis. Only
bounds, costs, `added` and ceilings may differ.

A term's routine `fill` sets those that do, in one period's `out[LOW or HIGH or COST, place]`. A
ceiling is its row's `HIGH`. It is handed `at`, the first place of each name in the term's `fills`:

| Name | Is the place of |
|---|---|
| `variable NAME` | Variables or states |
| `row NAME` | Further rows, or a state's own |
| `timed NAME` | A timed entry, within `now` and `following`, this period's and the next's |

What the plan lacks is at −1.
"""

from typing import Any, NamedTuple

from ...support.arrays import Array
from ...support.jit.compiled import inline
from ..kernels.tables import HIGH, LOW


class States(NamedTuple):
    """What a plan carries from period to period. Each field is a number, or one for each state."""

    size: int
    start: Any
    low: Any
    high: Any
    retention: Any = 1.0
    settlement: Any = 0.0  # is earned at the episode's end for each unit gained since its start


class Variables(NamedTuple):
    """Variables from 0 to `high`. Among equal plans, `late` ones are used as late as can be."""

    size: int
    cost: Any = 0.0
    high: Any = 0.0
    late: bool = False


class Layout:
    """The states, variables and rows of one period, by name. Terms write into it.

    `effects[state][variable]` and `rows[name][variable or state]` are sparse matrices. A row's
    usual ceiling is in `ceilings`, or else 0. Among equal plans, the best keeps the states
    `kept_high[name]` as high as can be.
    """

    def __init__(self) -> None:
        self.states: dict[str, States] = {}
        self.variables: dict[str, Variables] = {}
        self.effects: dict[str, dict[str, Any]] = {}
        self.kept_high: dict[str, Array] = {}
        self.rows: dict[str, dict[str, Any]] = {}
        self.ceilings: dict[str, Any] = {}


@inline
def add_to_state(out: Array, row: int, amount: float) -> None:
    """Within a routine `fill`: raise what is `added` to the state that has this row."""
    out[LOW, row] += amount
    out[HIGH, row] += amount


class Side(NamedTuple):
    """Variables `[period, pair]`, which are unused at their lower bound, or else at their upper."""

    variables: Array
    rests_high: bool = False


class Exclusion(NamedTuple):
    """Pairs of variables of which only one is ever used, wherever `applies[period, pair]`."""

    one: Side
    other: Side
    applies: Any = True
