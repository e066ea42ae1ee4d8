"""The inverse of a basis, as a triangular matrix and a product of etas.

A plan's basis is nearly triangular, since each level follows from the one before. The few columns
that are not, and each later pivot, add an eta: a matrix that differs from the identity in one
column. Each row and each basic variable has a *position*, in whose order the triangle is lower.
The triangle's columns are the matrix's own, and its rows are a copy.

A pivot's vectors have few entries that are not 0. Their positions get a *mark*, one bit each, and
no other position is visited.
"""

from ....support.arrays import Array
from ....support.jit.bundle import Bundle
from ....support.jit.compiled import inline, inner, pick
from ....support.jit.instructions import highest_bit, lowest_bit

AT_LOW, AT_HIGH, BASIC = range(3)
ZERO = 1e-13
PIVOT = 1e-7  # the least size of one
NEARLY_0 = 1e-100  # stands for a sum of 0, so that its place is listed only once


class Matrix(Bundle):
    """A sparse matrix by columns and by rows. Its last columns are the rows' slacks, −I."""

    column_start: Array
    column_row: Array
    column_entry: Array
    entry_column: Array  # of each entry by columns
    row_start: Array
    row_column: Array
    row_entry: Array
    first_slack: int


class Basis(Bundle):
    """Arrays are by position, unless they say otherwise."""

    status: Array  # [variable]
    basic: Array  # the variable
    row_at: Array  # of the triangle, as the next five are
    column_at: Array
    diagonal: Array
    position: Array  # [row]
    others: Array  # [row] how many entries it has beside the diagonal
    other: Array  # [entry] their `position` and `value`, from the row's start in the matrix on
    etas: Array  # how many there are, as one entry
    eta: Array  # [eta]: its position, its pivot, the start of its other entries, and a sum
    eta_entry: Array  # [entry]: its position, its value, its eta, and the last one at that position
    last_entry: Array
    side: Array  # [row] the right side of `solve`
    vector: Array  # its result, and the right side of a solve with the transpose
    listed: Array  # the positions at which a result is not 0
    marks: Array  # [position // 64] a bit for each position
    pages: Array  # [position // 4096] a bit for each word of marks
    count: Array  # [variable] scratch space of `factorise`, as the rest are
    is_placed: Array  # [variable]
    row_count: Array
    row_entries: Array
    stack: Array


@inline
def _mark(b: Basis, p: int) -> None:
    b.marks[p >> 6] |= 1 << (p & 63)
    b.pages[p >> 12] |= 1 << (p >> 6 & 63)


@inline
def add_column(a: Matrix, b: Basis, j: int, scale: float, marks: bool) -> None:
    """Add a multiple of column j to the right side. Without `marks`, `solve_all` must follow."""
    for k in range(a.column_start[j], a.column_start[j + 1]):
        b.side[a.column_row[k]] += scale * a.column_entry[k]
        if marks:
            _mark(b, b.position[a.column_row[k]])


@inline
def _eliminate(a: Matrix, b: Basis, p: int, count: int, marks: bool) -> int:
    """Solve the triangle at one position. Return how many positions are then listed."""
    row = b.row_at[p]
    value = b.side[row]
    if value != 0:
        if abs(value) > ZERO:
            value /= b.diagonal[p]
            add_column(a, b, b.column_at[p], -value, marks)
        b.vector[p], b.listed[count] = value, p
        count += 1
    b.side[row] = 0.0
    return count


@inner
def solve(a: Matrix, b: Basis) -> tuple[int, int]:
    """Multiply the right side by the basis's inverse, and leave 0 there.

    The result goes into the entries after the last eta's. Return where they start and stop.
    """
    count = 0
    for page in range(len(b.pages)):
        while b.pages[page]:
            word = page << 6 | lowest_bit(b.pages[page])
            while b.marks[word]:
                count = _eliminate(a, b, word << 6 | lowest_bit(b.marks[word]), count, True)
                b.marks[word] &= b.marks[word] - 1
            b.pages[page] &= b.pages[page] - 1
    return _through_etas(b, count)


@inner
def solve_all(a: Matrix, b: Basis) -> tuple[int, int]:
    """The same for a right side without marks."""
    count = 0
    for p in range(len(b.basic)):
        count = _eliminate(a, b, p, count, False)
    return _through_etas(b, count)


@inner
def _through_etas(b: Basis, count: int) -> tuple[int, int]:
    for e in range(b.etas[0]):
        eta = b.eta[e]
        if abs(b.vector[eta.position]) > ZERO:
            value = b.vector[eta.position] = b.vector[eta.position] / eta.pivot
            for k in range(eta.start, b.eta[e + 1].start):
                p = b.listed[count] = b.eta_entry[k].position
                count += b.vector[p] == 0
                b.vector[p] = b.vector[p] - value * b.eta_entry[k].value or NEARLY_0
    stop = start = b.eta[b.etas[0]].start
    for p in b.listed[:count]:
        b.eta_entry[stop].position, b.eta_entry[stop].value = p, b.vector[p]
        stop += abs(b.vector[p]) > ZERO
        b.vector[p] = 0.0
    return start, stop


@inline
def _load(b: Basis, p: int, value: float, etas: int) -> None:
    """Add to the vector, and to its product with each of the first etas."""
    b.vector[p] += value
    k = b.last_entry[p]
    while k >= 0:
        each = b.eta_entry[k]
        if each.eta < etas:
            b.eta[each.eta].sum += value * each.value
        k = each.before


@inner
def _back_through_etas(b: Basis, marks: bool) -> None:
    for e in range(b.etas[0] - 1, -1, -1):
        eta = b.eta[e]
        held = b.vector[eta.position]
        if held != 0 or eta.sum != 0:
            _load(b, eta.position, (held - eta.sum) / eta.pivot - held, e)
            eta.sum = 0.0
            if marks:
                _mark(b, eta.position)


@inline
def _eliminate_back(a: Matrix, b: Basis, p: int, count: int, marks: bool) -> int:
    """Solve the transposed triangle at one position. Return how many positions are then listed."""
    value = b.vector[p]
    if abs(value) > ZERO:
        value, row = value / b.diagonal[p], b.row_at[p]
        for k in range(a.row_start[row], a.row_start[row] + b.others[row]):
            b.vector[b.other[k].position] -= value * b.other[k].value
            if marks:
                _mark(b, b.other[k].position)
    b.listed[count], is_kept = p, abs(value) > ZERO
    b.vector[p] = pick(is_kept, value, 0.0)
    return count + is_kept


@inner
def tableau_row(a: Matrix, b: Basis, at: int, sign: float, sums: Array, touched: Array) -> int:
    """Add the tableau's row at a position, times the sign, to `sums[variable]`, which are 0.

    List the variables that are in it as `touched`, and return how many there are.
    """
    _load(b, at, sign, b.etas[0])
    _mark(b, at)
    _back_through_etas(b, True)
    rows = count = 0
    for page in range(len(b.pages) - 1, -1, -1):
        while b.pages[page]:
            word = page << 6 | highest_bit(b.pages[page])
            while b.marks[word]:
                p = word << 6 | highest_bit(b.marks[word])
                b.marks[word] ^= 1 << (p & 63)
                rows = _eliminate_back(a, b, p, rows, True)
            b.pages[page] ^= 1 << (word & 63)
    for each in range(rows - 1, -1, -1):
        p = b.listed[each]
        row, weight, b.vector[p] = b.row_at[p], b.vector[p], 0.0
        for k in range(a.row_start[row], a.row_start[row + 1]):
            j = touched[count] = a.row_column[k]
            count += sums[j] == 0
            sums[j] = sums[j] + weight * a.row_entry[k] or NEARLY_0
    return count


@inner
def reduce(a: Matrix, b: Basis, cost: Array, reduced: Array, duals: Array) -> None:
    """Find the `duals[row]` at these costs, and the `reduced[variable]` costs."""
    for j in range(len(cost)):
        reduced[j] = cost[j]
    for p in range(len(b.basic)):
        duals[p] = 0.0
        if cost[b.basic[p]] != 0:
            _load(b, p, cost[b.basic[p]], b.etas[0])
    _back_through_etas(b, False)
    rows = 0
    for p in range(len(b.basic) - 1, -1, -1):
        rows = _eliminate_back(a, b, p, rows, False)
    for each in range(rows - 1, -1, -1):
        p = b.listed[each]
        row, dual, b.vector[p] = b.row_at[p], b.vector[p], 0.0
        duals[row] = dual
        for k in range(a.row_start[row], a.row_start[row + 1]):
            reduced[a.row_column[k]] -= dual * a.row_entry[k]


@inline
def has_room(b: Basis) -> bool:
    """Whether one more eta is sure to fit, and a vector after it."""
    free = len(b.eta_entry) - b.eta[b.etas[0]].start
    return b.etas[0] + 2 < len(b.eta) and free > 2 * len(b.vector)


@inner
def replace(b: Basis, j: int, pivot: int, stop: int) -> None:
    """Make variable j basic. Its column was just solved, and `pivot` is an entry of the result."""
    e = b.etas[0]
    eta, chosen, last = b.eta[e], b.eta_entry[pivot], b.eta_entry[stop - 1]
    eta.position, eta.pivot, eta.sum = chosen.position, chosen.value, 0.0
    chosen.position, chosen.value = last.position, last.value
    for k in range(eta.start, stop - 1):
        each = b.eta_entry[k]
        each.eta, each.before = e, b.last_entry[each.position]
        b.last_entry[each.position] = k
    b.eta[e + 1].start, b.etas[0] = stop - 1, e + 1
    b.basic[eta.position], b.status[j] = j, BASIC
