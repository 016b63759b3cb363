"""The factors as *panels*: runs of columns that share their rows, and so are dense (Ng and Peyton, 1993).

Panel p has the columns from `firsts[p]`, and the `rows` from `row_starts[p]`, which begin with those columns.
Its `values` are stored row by row from `value_starts[p]`. Each column has its panel in `owners`.
"""

from functools import partial

import numpy as np

from avex.linalg.backend import Vector
from avex.linalg.jit import jit as exact_jit

jit = partial(exact_jit, fastmath={"contract", "reassoc"})

# From this many multiplications, a product repays the call of BLAS.
_BLAS_FROM = 1000

index = np.uint64  # An unsigned index spares Numba's check for a negative one.


@jit
def find_rows(
    owners: Vector,
    entry_starts: Vector,
    entry_columns: Vector,
    parents: Vector,
    seen: Vector,
    row_ends: Vector,
    rows: Vector,
    entry_rows: Vector,
) -> None:
    """Add each row to the panels in which it has entries, or gets them. Without `rows`, only count them.

    The entries of the lower triangle come row by row. `entry_rows` is told where in `rows` each belongs.
    """
    none = len(parents)
    for i in range(len(owners)):
        for k in range(entry_starts[i] - 1, entry_starts[i + 1]):
            is_entry = k >= entry_starts[i]  # The first pass is for the row's own panel.
            own = owners[entry_columns[k]] if is_entry else owners[i]
            panel = own
            # A row of one panel spreads to the first panel that this one updates, and so on.
            while seen[panel] != i:
                seen[panel] = i
                if len(rows):
                    rows[row_ends[panel]] = i
                row_ends[panel] += 1
                if panel != owners[i]:
                    if parents[panel] == none:
                        parents[panel] = owners[i]
                    panel = parents[panel]
            if is_entry:
                entry_rows[k] = row_ends[own] - 1


@jit
def factor_panels(
    firsts: Vector,
    row_starts: Vector,
    rows: Vector,
    value_starts: Vector,
    owners: Vector,
    values: Vector,
    pivots: Vector,
    offsets: Vector,
    next_rows: Vector,
    waiting: Vector,
    following: Vector,
    scaled: Vector,
    work: Vector,
) -> bool:
    """Turn the matrix in `values` into L, and fill in the `pivots`. False if one of those is zero.

    Each finished panel is `waiting` in the list of the next panel that it updates.
    """
    count = len(firsts) - 1
    for panel in range(count):
        first = np.int64(firsts[panel])
        width = firsts[panel + 1] - first
        top = row_starts[panel]
        height = row_starts[panel + 1] - top
        start = value_starts[panel]
        for i in range(height):
            offsets[rows[index(top + i)]] = start + i * width - first

        earlier = waiting[panel]
        while earlier < count:
            begin = next_rows[earlier]
            end = row_starts[earlier + 1]
            middle = begin + 1
            while middle < end and rows[index(middle)] < first + width:
                middle += 1
            its_first = np.int64(firsts[earlier])
            depth = firsts[earlier + 1] - its_first
            source = value_starts[earlier] + (begin - row_starts[earlier]) * depth
            across = middle - begin
            down = end - begin
            if depth == 1:
                pivot = pivots[index(its_first)]
                for j in range(across):
                    column = rows[index(begin + j)]
                    factor = values[index(source + j)] * pivot
                    for i in range(j, down):
                        target = index(offsets[rows[index(begin + i)]] + column)
                        values[target] -= values[index(source + i)] * factor
            else:
                for j in range(across):
                    for k in range(depth):
                        at = j * depth + k
                        scaled[index(at)] = values[index(source + at)] * pivots[index(its_first + k)]
                if across * down * depth >= _BLAS_FROM:
                    left = values[source : source + down * depth].reshape(down, depth)
                    right = scaled[: across * depth].reshape(across, depth)
                    np.dot(left, right.T, work[: down * across].reshape(down, across))
                    for i in range(down):
                        offset = offsets[rows[index(begin + i)]]
                        for j in range(min(i + 1, across)):
                            values[index(offset + rows[index(begin + j)])] -= work[index(i * across + j)]
                else:
                    for i in range(down):
                        offset = offsets[rows[index(begin + i)]]
                        for j in range(min(i + 1, across)):
                            total = 0.0
                            for k in range(depth):
                                total += values[index(source + i * depth + k)] * scaled[index(j * depth + k)]
                            values[index(offset + rows[index(begin + j)])] -= total
            done = earlier
            earlier = following[done]
            if middle < end:
                next_rows[done] = middle
                following[done] = waiting[owners[rows[index(middle)]]]
                waiting[owners[rows[index(middle)]]] = done

        # The panel itself is eliminated in a copy whose columns are contiguous.
        for j in range(width):
            here = j * height
            for i in range(j, height):
                work[index(here + i)] = values[index(start + i * width + j)]
            for k in range(j):
                factor = values[index(start + j * width + k)]
                for i in range(j, height):
                    work[index(here + i)] -= work[index(k * height + i)] * factor
            pivot = work[index(here + j)]
            if pivot == 0:
                return False
            pivots[index(first + j)] = pivot
            inverse = 1 / pivot
            for i in range(j + 1, height):
                values[index(start + i * width + j)] = work[index(here + i)] * inverse
        if width < height:
            next_rows[panel] = top + width
            following[panel] = waiting[owners[rows[index(top + width)]]]
            waiting[owners[rows[index(top + width)]]] = panel
    return True


@jit
def solve_panels(
    firsts: Vector,
    row_starts: Vector,
    rows: Vector,
    value_starts: Vector,
    places: Vector,
    values: Vector,
    pivots: Vector,
    x: Vector,
    vector: Vector,
) -> None:
    """Overwrite `vector` with the solution. Rows go four at a time, to share each short loop."""
    count = len(firsts) - 1
    for i in range(len(x)):
        x[places[i]] = vector[i]
    for panel in range(count):
        first = np.int64(firsts[panel])
        width = firsts[panel + 1] - first
        top = row_starts[panel]
        start = value_starts[panel]
        height = row_starts[panel + 1] - top
        if width == 1:
            known = x[index(first)]
            for i in range(1, height):
                x[rows[index(top + i)]] -= values[index(start + i)] * known
            continue
        single = height - (height - width) // 4 * 4
        for i in range(1, single):
            total = 0.0
            for j in range(min(i, width)):
                total += values[index(start + i * width + j)] * x[index(first + j)]
            x[rows[index(top + i)]] -= total
        for i in range(single, height, 4):
            a = b = c = d = 0.0
            for j in range(width):
                known = x[index(first + j)]
                at = start + i * width + j
                a += values[index(at)] * known
                b += values[index(at + width)] * known
                c += values[index(at + 2 * width)] * known
                d += values[index(at + 3 * width)] * known
            x[rows[index(top + i)]] -= a
            x[rows[index(top + i + 1)]] -= b
            x[rows[index(top + i + 2)]] -= c
            x[rows[index(top + i + 3)]] -= d
    for i in range(len(x)):
        x[i] /= pivots[i]
    for panel in range(count - 1, -1, -1):
        first = np.int64(firsts[panel])
        width = firsts[panel + 1] - first
        top = row_starts[panel]
        start = value_starts[panel]
        height = row_starts[panel + 1] - top
        if width == 1:
            total = 0.0
            for i in range(1, height):
                total += values[index(start + i)] * x[rows[index(top + i)]]
            x[index(first)] -= total
            continue
        single = height - (height - width) // 4 * 4
        for i in range(single, height, 4):
            a = x[rows[index(top + i)]]
            b = x[rows[index(top + i + 1)]]
            c = x[rows[index(top + i + 2)]]
            d = x[rows[index(top + i + 3)]]
            for j in range(width):
                at = start + i * width + j
                total = values[index(at)] * a + values[index(at + width)] * b
                total += values[index(at + 2 * width)] * c + values[index(at + 3 * width)] * d
                x[index(first + j)] -= total
        for i in range(single - 1, 0, -1):
            known = x[rows[index(top + i)]]
            for j in range(min(i, width)):
                x[index(first + j)] -= values[index(start + i * width + j)] * known
    for i in range(len(x)):
        vector[i] = x[places[i]]


@jit
def list_columns(
    firsts: Vector,
    row_starts: Vector,
    rows: Vector,
    value_starts: Vector,
    values: Vector,
    column_starts: Vector,
    column_rows: Vector,
    column_values: Vector,
) -> None:
    """L below its diagonal, in compressed columns."""
    end = 0
    for panel in range(len(firsts) - 1):
        width = firsts[panel + 1] - firsts[panel]
        top = row_starts[panel]
        start = value_starts[panel]
        for j in range(width):
            for i in range(j + 1, row_starts[panel + 1] - top):
                column_rows[index(end)] = rows[index(top + i)]
                column_values[index(end)] = values[index(start + i * width + j)]
                end += 1
            column_starts[firsts[panel] + j + 1] = end
