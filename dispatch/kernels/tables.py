"""What the kernels read and write.

The problem has one column j for each controllable injection x_j, in MW at a bus:

    minimise    Σ cost_j · x_j + curvature_j · x_j² / 2
    subject to  low_j ≤ x_j ≤ high_j,  each island balances,  each flow is within its limits.

The columns come in this order: links, generators and markets; curtailment; each storage's charge;
each storage's discharge; shedding; spill. The last two are the relief, which is rarely needed.
"""

from ...support.bundle import Bundle
from ...support.compiled import Array

OPTIMAL, INFEASIBLE, FAILED = range(3)
LOW, HIGH, COST, INJECTION = range(4)  # what a disturbance can move
FLOOR, FALLBACKS, ITERATIONS, SOLVER, LIBRARY = range(5)  # the entries of `Work.registers`


class Tables(Bundle):
    """What never changes, and all threads share."""

    bus: Array  # [column] where it injects
    source: Array  # [link column] where it withdraws
    cost: Array  # [column]
    curvature: Array  # [column]
    injection: Array  # [bus] the constant part of what nobody controls
    moves: Array  # how disturbances move bounds, costs and injections
    relief_moves: Array
    storage: Array  # [storage]
    island: Array  # [bus]
    line: Array  # [line]
    eliminations: Array  # the L of the susceptance matrix's L·D·Lᵀ, in the order of use
    pivots: Array  # [bus] 1/D, and 0 at each island's reference bus
    first_curtailment: int
    first_storage: int
    first_shed: int
    first_spill: int
    constant: float  # cost an hour
    period: float
    tolerance: float  # MW
    relief_low: float  # relief is not worth using while all prices are between these two
    relief_high: float
    big_m: float  # far above any ordinary marginal cost


class Work(Bundle):
    """One thread's scratch space, which also carries a problem in and its answer out."""

    low: Array  # [column]
    high: Array
    cost: Array
    x: Array
    pull: Array  # [column] the price that it sees
    rate: Array  # [column] how fast that price moves in the line search
    side: Array  # [column] a linear one is at its low (−1) or high (1) bound, or basic (0)
    total: Array  # [column] the optional row: total · x ≥ registers[FLOOR]
    injection: Array  # [bus]
    fixed: Array  # [bus] the injection, with the columns that cannot move
    angle: Array
    price: Array
    surplus: Array  # [island]
    flow: Array  # [line]
    x_of_flow: Array  # [column] the x that those flows are for
    overloaded: Array  # a list of lines
    rows: Array  # [active row, column]
    kept_lines: Array  # [place] the line whose factors are there, or −1
    kept_factors: Array  # [place, column]
    inverse: Array  # see basis.py
    hessian: Array
    active: Array  # [active row]
    times: Array  # the line search's heap
    events: Array
    plan: Array  # [storage]
    registers: Array
