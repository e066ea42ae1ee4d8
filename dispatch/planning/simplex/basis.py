"""The inverse of a basis, as a triangular matrix and a product of etas.

A plan's basis is nearly triangular, since each level follows from the one before. The few columns
that are not, and each later pivot, add an eta: a matrix that differs from the identity in one
column. Each row and each basic variable has a *position*, in whose order the triangle is lower.

`vector` is the right side of a solve and then its result. Few of its entries are not 0, so `marked`
says which groups of positions may hold one, and the others are never read.
"""

from ....support.arrays import Array
from ....support.jit.bundle import Bundle
from ....support.jit.compiled import inline, inner

AT_LOW, AT_HIGH, BASIC = range(3)
GROUP = 16
ZERO = 1e-13
PIVOT = 1e-7  # the least size of one
_STEADY = 1e-2  # the least size of an entry on the triangle's diagonal


class Matrix(Bundle):
    """A sparse matrix by columns and by rows. Its last columns are the rows' slacks, −I."""

    column_start: Array
    column_row: Array
    column_entry: Array
    row_start: Array
    row_column: Array
    row_entry: Array
    first_slack: int


class Basis(Bundle):
    """Arrays are by position, unless they say otherwise."""

    status: Array  # [variable]
    basic: Array  # the variable
    row_at: Array
    position: Array  # [row]
    diagonal: Array
    start: Array  # [by columns or by rows, position] of the triangle's other entries
    index: Array  # [by columns or by rows, entry]
    entry: Array
    etas: Array  # how many there are, as one entry
    eta: Array  # [eta]: its position, its pivot, the start of its other entries, and a sum
    eta_entry: Array  # [entry]: its position, its value, its eta, and the last one at that position
    last_entry: Array
    vector: Array
    marked: Array  # [group]
    count: Array  # [variable] scratch space of `factorise`, as the next three are
    row_count: Array
    stack: Array
    waiting: Array


@inline
def add(b: Basis, position: int, value: float) -> None:
    """Add to an entry of the vector."""
    b.vector[position] += value
    b.marked[position // GROUP] = True


@inner
def add_column(a: Matrix, b: Basis, j: int, scale: float) -> None:
    """Add a multiple of column j to the vector."""
    for k in range(a.column_start[j], a.column_start[j + 1]):
        add(b, b.position[a.column_row[k]], scale * a.column_entry[k])


@inline
def _eliminate(b: Basis, way: int, p: int) -> None:
    if abs(b.vector[p]) > ZERO:
        value = b.vector[p] = b.vector[p] / b.diagonal[p]
        for k in range(b.start[way, p], b.start[way, p + 1]):
            add(b, b.index[way, k], -value * b.entry[way, k])


@inner
def solve(b: Basis) -> None:
    """Multiply the vector by the basis's inverse."""
    for group in range(len(b.marked)):
        if b.marked[group]:
            for p in range(group * GROUP, (group + 1) * GROUP):
                _eliminate(b, 0, p)
    for e in range(b.etas[0]):
        eta = b.eta[e]
        if abs(b.vector[eta.position]) > ZERO:
            value = b.vector[eta.position] = b.vector[eta.position] / eta.pivot
            for k in range(eta.start, b.eta[e + 1].start):
                add(b, b.eta_entry[k].position, -value * b.eta_entry[k].value)


@inner
def load(b: Basis, position: int, value: float, etas: int) -> None:
    """Add to the vector for `solve_transposed`, and to its product with each of the first etas."""
    add(b, position, value)
    k = b.last_entry[position]
    while k >= 0:
        each = b.eta_entry[k]
        if each.eta < etas:
            b.eta[each.eta].sum += value * each.value
        k = each.before


@inner
def solve_transposed(b: Basis) -> None:
    """Multiply the vector, which `load` filled, by the transposed inverse."""
    for e in range(b.etas[0] - 1, -1, -1):
        eta = b.eta[e]
        held = b.vector[eta.position]
        if held != 0 or eta.sum != 0:
            load(b, eta.position, (held - eta.sum) / eta.pivot - held, e)
            eta.sum = 0.0
    for group in range(len(b.marked) - 1, -1, -1):
        if b.marked[group]:
            for p in range((group + 1) * GROUP - 1, group * GROUP - 1, -1):
                _eliminate(b, 1, p)


@inner
def take(b: Basis) -> tuple[int, int]:
    """Empty the vector into the entries after the last eta's. Return where they start and stop."""
    stop = start = b.eta[b.etas[0]].start
    for group in range(len(b.marked)):
        if b.marked[group]:
            b.marked[group] = False
            for p in range(group * GROUP, (group + 1) * GROUP):
                b.eta_entry[stop].position, b.eta_entry[stop].value = p, b.vector[p]
                stop += abs(b.vector[p]) > ZERO
                b.vector[p] = 0.0
    return start, stop


@inline
def has_room(b: Basis) -> bool:
    """Whether one more eta is sure to fit, and a vector after it."""
    free = len(b.eta_entry) - b.eta[b.etas[0]].start
    return b.etas[0] + 2 < len(b.eta) and free > 2 * len(b.vector)


@inner
def replace(b: Basis, j: int, pivot: int, stop: int) -> None:
    """Make variable j basic. Its solved column was just taken, and `pivot` is an entry of it."""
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


@inline
def _place(b: Basis, p: int, row: int, j: int, entry: float) -> None:
    b.position[row], b.row_at[p], b.basic[p], b.diagonal[p] = p, row, j, entry
    b.count[j] = -1


@inner
def _list_by_row(a: Matrix, b: Basis) -> None:
    """List each row's basic variables, where the triangle's rows will later be."""
    rows = len(b.basic)
    for row in range(rows):
        b.row_count[row], b.position[row], b.last_entry[row] = 0, -1, -1
    for j in range(len(b.status)):
        b.count[j] = -1
        if b.status[j] == BASIC:
            b.count[j] = a.column_start[j + 1] - a.column_start[j]
            for k in range(a.column_start[j], a.column_start[j + 1]):
                b.row_count[a.column_row[k]] += 1
    _make_room(b)
    for j in range(len(b.status)):
        if b.status[j] == BASIC:
            for k in range(a.column_start[j], a.column_start[j + 1]):
                _append(b, a.column_row[k], j, a.column_entry[k])


@inline
def _make_room(b: Basis) -> None:
    """For `row_count` entries in each row, which `_append` then fills in from the back."""
    total = 0
    for row in range(len(b.basic)):
        total += b.row_count[row]
        b.start[1, row] = total
    b.start[1, len(b.basic)] = total


@inline
def _append(b: Basis, row: int, index: int, entry: float) -> None:
    k = b.start[1, row] = b.start[1, row] - 1
    b.index[1, k], b.entry[1, k] = index, entry


@inner
def _peel_rows(a: Matrix, b: Basis) -> int:
    """Give the first positions to rows with one variable left. Return how many there were."""
    placed = top = 0
    for row in range(len(b.basic) - 1, -1, -1):
        b.stack[top] = row
        top += b.row_count[row] == 1
    while top:
        top -= 1
        row = b.stack[top]
        for k in range(b.start[1, row], b.start[1, row + 1]):
            j = b.index[1, k]
            if b.count[j] >= 0 and abs(b.entry[1, k]) > _STEADY:
                _place(b, placed, row, j, b.entry[1, k])
                placed += 1
                for other in a.column_row[a.column_start[j] : a.column_start[j + 1]]:
                    b.row_count[other] -= 1
                    b.stack[top] = other
                    top += b.row_count[other] == 1
    return placed


@inner
def _peel_columns(a: Matrix, b: Basis, placed: int) -> None:
    """Give the last positions to variables with one row left.

    Where there is none, a row with many variables is set aside, with its slack as a stand-in.
    """
    rows, top = len(b.basic), 0
    for j in range(len(b.status)):
        b.stack[top] = j
        top += b.count[j] == 1
    many, scanned = 8, 0
    for p in range(rows - 1, placed - 1, -1):
        row = -1
        while top and row < 0:
            top -= 1
            j = b.stack[top]
            for k in range(a.column_start[j], a.column_start[j + 1]):
                if b.position[a.column_row[k]] < 0 and abs(a.column_entry[k]) > _STEADY:
                    row = a.column_row[k]
                    _place(b, p, row, j, a.column_entry[k])
        while row < 0:
            if b.position[scanned] < 0 and b.row_count[scanned] >= many:
                row = scanned
                _place(b, p, row, a.first_slack + row, -1.0)
            scanned += 1
            if scanned == rows:
                many, scanned = many // 2, 0
        for j in b.index[1][b.start[1, row] : b.start[1, row + 1]]:
            if b.count[j] > 0:
                b.count[j] -= 1
                b.stack[top] = j
                top += b.count[j] == 1


@inner
def _copy_triangle(a: Matrix, b: Basis) -> None:
    rows, size = len(b.basic), 0
    for p in range(rows):
        b.row_count[p] = 0
    for p in range(rows):
        b.start[0, p], j = size, b.basic[p]
        for k in range(a.column_start[j], a.column_start[j + 1]):
            below = b.position[a.column_row[k]]
            if below != p:
                b.index[0, size], b.entry[0, size] = below, a.column_entry[k]
                b.row_count[below] += 1
                size += 1
    b.start[0, rows] = size
    _make_room(b)
    for p in range(rows):
        for k in range(b.start[0, p], b.start[0, p + 1]):
            _append(b, b.index[0, k], p, b.entry[0, k])


@inner
def factorise(a: Matrix, b: Basis) -> None:
    """Invert the variables whose status is basic, of which there may be too many or too few.

    One that depends on the others leaves the basis, and a row that none covers gets its slack.
    """
    _list_by_row(a, b)
    _peel_columns(a, b, _peel_rows(a, b))
    _copy_triangle(a, b)
    b.etas[0] = b.eta[0].start = 0
    for p in range(len(b.basic)):
        b.waiting[p] = b.status[b.basic[p]] != BASIC
    for j in range(len(b.status)):
        if b.count[j] < 0:
            continue
        b.status[j] = AT_LOW
        add_column(a, b, j, 1.0)
        solve(b)
        start, stop = take(b)
        pivot, largest = -1, PIVOT
        for k in range(start, stop):
            if b.waiting[b.eta_entry[k].position] and abs(b.eta_entry[k].value) > largest:
                pivot, largest = k, abs(b.eta_entry[k].value)
        if pivot >= 0 and has_room(b):
            b.waiting[b.eta_entry[pivot].position] = False
            replace(b, j, pivot, stop)
    for j in b.basic:
        b.status[j] = BASIC
