"""The inverse of a basis, as a triangular matrix and a product of etas.

A plan's basis is nearly triangular, since each level follows from the one before. The few columns
that are not, and each later pivot, add an eta: a matrix that differs from the identity in one
column. Each row and each basic variable has a *position*, in whose order the triangle is lower.
The triangle is never copied: it is an order of the matrix's own rows and columns.

A pivot's vectors have few entries that are not 0. Their positions get a *mark*, one bit each, and
no other position is visited.
"""

from ....support.arrays import Array
from ....support.jit.bundle import Bundle
from ....support.jit.compiled import inline, inner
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
    entry_inverse: Array
    row_start: Array
    row_column: Array
    row_entry: Array
    first_slack: int


class Basis(Bundle):
    """Arrays are by position, unless they say otherwise."""

    status: Array  # [variable]
    basic: Array  # the variable
    row_at: Array  # of the triangle, as the next four are
    column_at: Array
    inverse: Array  # of the diagonal
    position: Array  # [row]
    place: Array  # [variable] its position, or the number of rows if it has none
    etas: Array  # how many there are, as one entry
    eta: Array  # [eta]: its position, its pivot, the start of its other entries, and a sum
    eta_entry: Array  # [entry]: its position, its value, its eta, and the last one at that position
    last_entry: Array
    side: Array  # [row] the right side of `solve`
    vector: Array  # its result, and the right side of `solve_transposed`
    listed: Array  # the positions at which that result is not 0
    marks: Array  # [position // 64] a bit for each position
    pages: Array  # [position // 4096] a bit for each word of marks
    count: Array  # [variable] scratch space of `factorise`, as the rest are
    row_count: Array
    row_entries: Array
    queue: Array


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
    if abs(b.side[row]) > ZERO:
        value = b.vector[p] = b.side[row] * b.inverse[p]
        add_column(a, b, b.column_at[p], -value, marks)
        b.listed[count] = p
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
def _row_weight(b: Basis, p: int, sums: Array) -> float:
    """Solve the transposed triangle at one position, given the `sums` of the rows after it."""
    weight = (b.vector[p] - sums[b.column_at[p]]) * b.inverse[p]
    b.vector[p] = 0.0
    return weight


@inner
def tableau_row(a: Matrix, b: Basis, at: int, sign: float, sums: Array, touched: Array) -> int:
    """Add the tableau's row at a position, times the sign, to `sums[variable]`, which are 0.

    List the variables that are in it as `touched`, and return how many there are.
    """
    _load(b, at, sign, b.etas[0])
    _mark(b, at)
    _back_through_etas(b, True)
    count = 0
    for page in range(len(b.pages) - 1, -1, -1):
        while b.pages[page]:
            word = page << 6 | highest_bit(b.pages[page])
            while b.marks[word]:
                p = word << 6 | highest_bit(b.marks[word])
                b.marks[word] ^= 1 << (p & 63)
                row, weight = b.row_at[p], _row_weight(b, p, sums)
                if abs(weight) <= ZERO:
                    continue
                for k in range(a.row_start[row], a.row_start[row + 1]):
                    j = touched[count] = a.row_column[k]
                    count += sums[j] == 0
                    sums[j] = sums[j] + weight * a.row_entry[k] or NEARLY_0
                    if b.place[j] < p:
                        _mark(b, b.place[j])
            b.pages[page] ^= 1 << (word & 63)
    return count


@inner
def worth(a: Matrix, b: Basis, cost: Array, sums: Array) -> None:
    """Set `sums[variable]` to its column times the duals, at which the basic variables pay."""
    for j in range(len(sums)):
        sums[j] = 0.0
    for p in range(len(b.basic)):
        if cost[b.basic[p]] != 0:
            _load(b, p, cost[b.basic[p]], b.etas[0])
    _back_through_etas(b, False)
    for p in range(len(b.basic) - 1, -1, -1):
        row, dual = b.row_at[p], _row_weight(b, p, sums)
        if abs(dual) > ZERO:
            for k in range(a.row_start[row], a.row_start[row + 1]):
                sums[a.row_column[k]] += dual * a.row_entry[k]


@inline
def has_room(b: Basis) -> bool:
    """Whether one more eta is sure to fit, and a vector after it."""
    free = len(b.eta_entry) - b.eta[b.etas[0]].start
    return b.etas[0] + 2 < len(b.eta) and free > 2 * len(b.listed)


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
