"""Ordering a basis as a triangle, with an eta for each column that does not fit in."""

from ....support.jit.compiled import inline, inner
from .basis import AT_LOW, BASIC, PIVOT, Basis, Matrix, add_column, has_room, replace, solve

_STEADY = 1e-2  # the least size of an entry on the diagonal


@inline
def _place(a: Matrix, b: Basis, p: int, k: int) -> None:
    """Put entry k on the diagonal at position p."""
    row, j = a.column_row[k], a.entry_column[k]
    b.row_at[p], b.position[row] = row, p
    b.column_at[p], b.is_placed[j] = j, True
    b.basic[p], b.diagonal[p] = j, a.column_entry[k]


@inline
def _copy(a: Matrix, b: Basis, p: int, k: int, diagonal: int) -> None:
    """Add entry k of the column at position p to its row, unless it is the `diagonal`."""
    row = a.column_row[k]
    copy = b.other[a.row_start[row] + b.others[row]]
    copy.position, copy.value = p, a.column_entry[k]
    b.others[row] += k != diagonal


@inner
def _count(a: Matrix, b: Basis) -> int:
    """Count each row's basic entries, and sum their numbers. Return how many variables are basic.

    Once a row has only one entry left, that sum says which.
    """
    rows, basics = len(b.basic), 0
    for row in range(rows):
        b.row_count[row] = b.row_entries[row] = b.others[row] = 0
        b.position[row] = b.last_entry[row] = -1
    for j in range(len(b.status)):
        b.is_placed[j] = False
    for j in range(len(b.status)):
        if b.status[j] == BASIC:
            basics += 1
            for k in range(a.column_start[j], a.column_start[j + 1]):
                b.row_count[a.column_row[k]] += 1
                b.row_entries[a.column_row[k]] += k
    return basics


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
        own = b.row_entries[row]
        if b.row_count[row] == 1 and abs(a.column_entry[own]) > _STEADY:
            _place(a, b, placed, own)
            j = a.entry_column[own]
            for k in range(a.column_start[j], a.column_start[j + 1]):
                _copy(a, b, placed, k, own)
                other = b.stack[top] = a.column_row[k]
                b.row_count[other] -= 1
                b.row_entries[other] -= k
                top += b.row_count[other] == 1
            placed += 1
    return placed


@inline
def _is_left(b: Basis, j: int) -> bool:
    return (b.status[j] == BASIC) & (not b.is_placed[j])


@inner
def _peel_columns(a: Matrix, b: Basis, placed: int) -> None:
    """Give the last positions to variables with one row left.

    Where there is none, a row with many variables is set aside, with its slack as a stand-in.
    """
    rows, top = len(b.basic), 0
    for j in range(len(b.status)):
        b.count[j] = _is_left(b, j) * (a.column_start[j + 1] - a.column_start[j])
    for j in range(len(b.status)):
        b.stack[top] = j
        top += b.count[j] == 1
    many, scanned = 8, 0
    for p in range(rows - 1, placed - 1, -1):
        own = -1
        while top and own < 0:
            top -= 1
            j = b.stack[top]
            for k in range(a.column_start[j], a.column_start[j + 1]):
                if b.position[a.column_row[k]] < 0 and abs(a.column_entry[k]) > _STEADY:
                    own = k
        while own < 0:
            if b.position[scanned] < 0 and b.row_count[scanned] >= many:
                own = a.column_start[a.first_slack + scanned]
            scanned += 1
            if scanned == rows:
                many, scanned = many // 2, 0
        _place(a, b, p, own)
        row, j = b.row_at[p], b.column_at[p]
        for k in range(a.column_start[j], a.column_start[j + 1]):
            _copy(a, b, p, k, own)
        for k in range(a.row_start[row + 1] - 1, a.row_start[row] - 1, -1):
            j = a.row_column[k]
            b.count[j] -= 1
            b.stack[top] = j
            top += b.count[j] == 1


@inner
def _bring_in(a: Matrix, b: Basis, j: int) -> None:
    """Let variable j replace a stand-in, or else make it leave the basis."""
    b.status[j] = AT_LOW
    add_column(a, b, j, 1.0, True)
    start, stop = solve(a, b)
    pivot, largest = -1, PIVOT
    for k in range(start, stop):
        each = b.eta_entry[k]
        is_earlier = pivot >= 0 and each.position < b.eta_entry[pivot].position
        is_better = abs(each.value) > largest or (abs(each.value) == largest and is_earlier)
        if is_better and b.status[b.basic[each.position]] != BASIC:
            pivot, largest = k, abs(each.value)
    if pivot >= 0 and has_room(b):
        replace(b, j, pivot, stop)


@inner
def factorise(a: Matrix, b: Basis) -> None:
    """Invert the variables whose status is basic, of which there may be too many or too few.

    One that depends on the others leaves the basis, and a row that none covers gets its slack.
    """
    b.etas[0] = b.eta[0].start = 0
    basics, placed = _count(a, b), _peel_rows(a, b)
    if basics == placed == len(b.basic):
        return
    _peel_columns(a, b, placed)
    for j in range(len(b.status)):
        if _is_left(b, j):
            _bring_in(a, b, j)
    for p in range(placed, len(b.basic)):
        b.status[b.basic[p]] = BASIC
