"""Kernels that solve, judge and differentiate stacks of small dense problems.

They share one file because Numba's cache does not notice a change in another. A member passes only if it
would pass `core/judge.py` with the worst rounding error; any other is left to the ordinary solver.
"""

import math
from functools import partial

import numpy as np

from avex.linalg.backend import EPS, Vector
from avex.linalg.box import FAR
from avex.linalg.compiled import Kernel, helper
from avex.linalg.compiled import unsigned as _u
from avex.linalg.rounding import FAINT, ROUNDING, WARM_ROUNDING

# Beyond this size, the blocked factorizations of LAPACK repay the overhead of an ordinary solve.
LARGEST = 150
NO_START = np.empty((0, 0))
# The columns of a member's log. STEPS is negative until it is solved, and HISTORY begins its residuals.
STEPS, SWEEPS, ROUTE, RESIDUAL, HISTORY = range(5)
WIDTH = HISTORY + 2
NEWTON = 2
PIVOTING = 5
BY_INVERSE = 6

# The vectors in `work`. Y, V and the LOAD, LOW and HIGH are z, w, q and the bounds in even units.
LOWER, UPPER, ROOTS, INVERSE, LOAD, LOW, HIGH, Y, V, VALUE, FLOOR, CEILING = range(12)
# The vectors in `marks`. SIDE is -1 at the lower bound, 1 at the upper and 0 between.
SIDE, INDEX, PLACE = range(3)

_LEAST_PIVOT = 1e-10
_PATIENCE = 3
_SWEEPS = 3
_MOST_TURNS = 6
_MOST_NEWTON_STEPS = 30


def passes(size: int) -> int:
    """Roughly the interpreter's work on one member."""
    return 10 * size * size + 200


def _add_row_by_entries(
    target: Vector, row: int, factor: float, source: Vector, other: int, first: int, last: int
) -> None:
    for j in range(_u(first), _u(last)):
        target[_u(row), j] += factor * source[_u(other), j]


@partial(helper, loops=_add_row_by_entries)
def _add_row(
    target: Vector, row: int, factor: float, source: Vector, other: int, first: int, last: int
) -> None:
    """The inner loop of all that takes cubic time, which would be too slow to interpret."""
    target[row, first:last] += factor * source[other, first:last]


@helper
def _eliminate(table: Vector, size: int, sides: int, symmetric: bool) -> bool:
    """Solve in place for the right sides from column `size` on. A symmetric matrix needs its upper half."""
    m = _u(size)
    one = _u(1)
    end = _u(size + sides)
    for p in range(m):
        if not symmetric:
            best = p
            for i in range(p + one, m):
                if abs(table[i, p]) > abs(table[best, p]):
                    best = i
            if best != p:
                for j in range(p, end):
                    table[p, j], table[best, j] = table[best, j], table[p, j]
        if not abs(table[p, p]) > (1e-14 if symmetric else 0.0):
            return False
        table[p, p] = inverse = 1 / table[p, p]
        for i in range(p + one, m):
            factor = inverse * (table[p, i] if symmetric else table[i, p])
            _add_row(table, i, -factor, table, p, i if symmetric else p + one, end)
    for side in range(m, end):
        for back in range(m):
            p = m - one - back
            table[p, side] = value = table[p, side] * table[p, p]
            for i in range(p):
                table[i, side] -= table[i, p] * value
    return True


@helper
def _find_units(M: Vector, work: Vector) -> bool:
    """The roots of `units.weights_of`, and their inverses. False if M is not finite, or needs balancing."""
    n = len(M)
    for j in range(n):
        work[V, j] = 0.0
    for i in range(n):
        for j in range(n):
            work[V, j] += M[i, j] * M[i, j]
    squares = 0.0
    for i in range(n):
        squares += work[V, i]
        work[ROOTS, i] = math.sqrt(abs(M[i, i]))
    magnitude = math.sqrt(squares)
    if not FAINT < magnitude < math.inf:
        return False
    # The first sweep clears the roots that say nothing, and the others fill them in from their neighbours.
    for sweep in range(6):
        settled = True
        for i in range(n):
            root = work[ROOTS, i]
            work[INVERSE, i] = 1 / root if root > 0 else 0.0
            settled &= root > 0 if sweep else abs(M[i, i]) > 1e-8 * magnitude
        if settled:
            return True
        for i in range(n):
            if (work[ROOTS, i] == 0) == (sweep > 0) and (sweep or abs(M[i, i]) <= 2e-8 * n * magnitude):
                coupling = total = 0.0
                for j in range(n):
                    coupling += 0.5 * (abs(M[i, j]) + abs(M[j, i])) * work[INVERSE, j]
                    total += abs(M[i, j])
                if sweep:
                    work[ROOTS, i] = coupling
                elif abs(M[i, i]) <= 1e-8 * total and 1e4 * work[ROOTS, i] < coupling:
                    work[ROOTS, i] = 0.0
    return False


@helper
def _measure(
    M: Vector, q: Vector, z: Vector, w: Vector, work: Vector, marks: Vector, share: float, gain: float
) -> tuple[float, float, bool, bool]:
    """Compute w. Returns the norm of the residual, the most that it may be, whether the conditions on the
    rows hold, and whether those are down to rounding.
    """
    n = len(q)
    count = 0
    load = 0.0
    for j in range(n):
        marks[INDEX, _u(count)] = j
        count += z[j] != 0
        origin = min(max(0.0, work[LOWER, j]), work[UPPER, j])
        work[VALUE, j] = share * abs(z[j] - origin) + ROUNDING * abs(z[j])
        load = max(load, abs(q[j]) * work[INVERSE, j] * work[INVERSE, j] + abs(origin))
    plain = worst = gap = energy = 0.0
    is_exact = count == 0
    rows_hold = is_rounding = True
    for i in range(n):
        value = q[i]
        bulk = allowed = 0.0
        for at in range(count):
            j = _u(marks[INDEX, at])
            term = M[i, j] * z[j]
            value += term
            bulk += abs(term)
            allowed += abs(M[i, j]) * work[VALUE, j]
        w[i] = value
        error = (n + 2) * EPS * (bulk + abs(q[i])) if count else 0.0
        below = z[i] - work[UPPER, i]
        above = z[i] - work[LOWER, i]
        residual = min(max(value, below), above)
        is_exact &= residual == 0
        plain += residual * residual
        # The last term is NaN unless all is finite, which min and max might hide.
        residual = max(min(value + error, above), -max(value - error, below)) + 0 * (bulk + q[i])
        worst += residual * residual
        miss = abs(value) * ((above if value > 0 else -below) > 0)
        gap += abs(z[i]) * max(miss - ROUNDING * bulk, 0.0)
        energy += abs(z[i] * (value - q[i]))
        work[Y, i] = z[i] * work[ROOTS, i]
        work[V, i] = value * work[INVERSE, i]
        rows_hold &= (miss <= allowed) & (miss * work[INVERSE, i] * work[INVERSE, i] <= gain * load)
        is_rounding &= miss <= WARM_ROUNDING * bulk
    rows_hold &= gap <= share * energy < math.inf
    return math.sqrt(plain), math.sqrt(worst) + (0.0 if is_exact else FAINT), rows_hold, is_rounding


@helper
def _scale(M: Vector, q: Vector, work: Vector, even: Vector) -> bool:
    """Put the problem into even units, with M transposed. Returns whether M is symmetric."""
    n = len(q)
    symmetric = True
    for i in range(n):
        inverse = work[INVERSE, i]
        root = work[ROOTS, i]
        for j in range(n):
            even[i, j] = M[j, i] * inverse * work[INVERSE, j]
        for j in range(i if symmetric else 0):
            symmetric &= abs(even[i, j] - even[j, i]) <= 1e-14
        work[LOAD, i] = q[i] * inverse
        work[LOW, i] = work[LOWER, i] * root if work[LOWER, i] > -FAR else -math.inf
        work[HIGH, i] = work[UPPER, i] * root if work[UPPER, i] < FAR else math.inf
    return symmetric


@helper
def _add_products(even: Vector, work: Vector) -> None:
    """V = LOAD + M Y."""
    n = len(even)
    for i in range(n):
        work[V, i] = work[LOAD, i]
    for j in range(n):
        if work[Y, j] != 0:
            _add_row(work, V, work[Y, j], even, j, 0, n)


@helper
def _noise(work: Vector) -> float:
    """The rounding error that a solve leaves in Y."""
    largest = 0.0
    for i in range(work.shape[1]):
        largest = max(largest, abs(work[Y, i]))
    return 1e-14 * largest


@helper
def _active_set(
    even: Vector, work: Vector, marks: Vector, table: Vector, symmetric: bool
) -> tuple[int, bool]:
    """Block principal pivoting from Y and V, while the count of wrong sides falls.

    Returns its solves, and whether no side is wrong.
    """
    n = len(even)
    # A few Gauss-Seidel sweeps cost less than the solves that their better guess saves.
    for _ in range(_SWEEPS if symmetric else 0):
        for j in range(n):
            change = min(max(work[Y, j] - work[V, j], work[LOW, j]), work[HIGH, j]) - work[Y, j]
            if change != 0:
                work[Y, j] += change
                _add_row(work, V, change, even, j, 0, n)
    for i in range(n):
        guess = work[Y, i] - work[V, i]
        is_low = (guess <= work[LOW, i]) | (work[LOW, i] == work[HIGH, i])
        marks[SIDE, i] = -1 if is_low else 1 if guess >= work[HIGH, i] else 0
    solves = 0
    fewest = n + 1
    patience = _PATIENCE
    while fewest and patience >= 0:
        free = 0
        for i in range(n):
            side = marks[SIDE, i]
            work[Y, i] = work[LOW, i] if side < 0 else work[HIGH, i] if side > 0 else 0.0
            marks[INDEX, _u(free)] = i
            free += side == 0
        _add_products(even, work)
        m = _u(free)
        for a in range(m):
            row = _u(marks[INDEX, a])
            for b in range(a if symmetric else _u(0), m):
                table[a, b] = even[_u(marks[INDEX, b]), row]
            table[a, m] = -work[V, row]
        solves += 1
        if not _eliminate(table, free, 1, symmetric):
            break
        for a in range(m):
            row = _u(marks[INDEX, a])
            work[Y, row] = y = table[a, m]
            _add_row(work, V, y, even, row, 0, n)
        wrong = 0
        slack = _noise(work)
        for i in range(n):
            # No branches, which the processor could not predict.
            side = marks[SIDE, i]
            y = work[Y, i]
            low = work[LOW, i]
            high = work[HIGH, i]
            stays = (side * work[V, i] <= slack) | (low == high)
            marks[SIDE, i] = new = side * stays + int(y > high + slack) - int(y < low - slack)
            wrong += new != side
        patience = _PATIENCE if wrong < fewest else patience - 1
        fewest = min(wrong, fewest)
    return solves, fewest == 0


@helper
def _exchange(table: Vector, work: Vector, marks: Vector, row: int, variable: int, step: float) -> int:
    """Move a variable by `step`, and make it basic in `row`. Returns the variable that leaves."""
    n = work.shape[1]
    r = _u(row)
    e = _u(marks[PLACE, variable])
    inverse = 1 / table[e, r]
    for i in range(n):
        work[VALUE, i] += step * table[e, i]
        work[V, i] = table[e, i] * inverse
        table[e, i] = 0.0
    table[e, r] = -1.0
    for c in range(n + 1):
        factor = table[c, r]
        if factor != 0:
            _add_row(table, c, -factor, work, V, 0, n)
            table[c, r] = -factor * inverse
    leaving: int = marks[INDEX, r]
    marks[INDEX, r] = variable
    marks[PLACE, leaving] = e
    work[VALUE, r] = step
    work[FLOOR, r] = 0.0
    work[CEILING, r] = math.inf
    if variable < n:
        if marks[SIDE, variable] > 0:
            work[FLOOR, r] = -math.inf
            work[CEILING, r] = 0.0
    elif variable < 2 * n:
        work[VALUE, r] += work[Y, variable - n]
        work[FLOOR, r] = work[LOW, variable - n]
        work[CEILING, r] = work[HIGH, variable - n]
    return leaving


@helper
def _lemke(even: Vector, work: Vector, marks: Vector, table: Vector, path: int) -> int:
    """Lemke's method with bounds, on w = Mz + q + d t. Leaves its end in Y, and returns its pivots.

    Variables are numbered w, z, t. `table[c]` holds the rates of the basic variables, named by INDEX, in the
    variable whose PLACE is c. An uneven d makes ties unlikely, and each path has its own.
    """
    n = len(even)
    for i in range(n):
        low = work[LOW, i]
        high = work[HIGH, i]
        side = 0 if low == -math.inf and high == math.inf else -1 if abs(low) <= abs(high) else 1
        work[Y, i] = low if side < 0 else high if side > 0 else 0.0
        work[FLOOR, i] = 0.0 if side < 0 and low < high else -math.inf
        work[CEILING, i] = 0.0 if side > 0 else math.inf
        marks[SIDE, i] = side
        marks[INDEX, i] = i
        marks[PLACE, n + i] = i
        table[n, i] = 0.0
        for j in range(n):
            table[i, j] = even[i, j]
    marks[PLACE, 2 * n] = n
    _add_products(even, work)
    for i in range(n):
        work[VALUE, i] = work[V, i]
    for i in range(n):
        if marks[SIDE, i] == 0:
            if not abs(table[i, i]) > _LEAST_PIVOT:
                return 0
            _exchange(table, work, marks, i, n + i, -work[VALUE, i] / table[i, i])
    start = 0.0
    goal = 0
    for i in range(n):
        cover = 1 + ((i + 1) * (path + 1) * 40503 & 65535) / 65536 * (0.25 + path)
        table[n, i] = -marks[SIDE, i] * cover
        need = max(work[FLOOR, i] - work[VALUE, i], work[VALUE, i] - work[CEILING, i]) / cover
        if need > start:
            start = need
            goal = i
    pivots = 0
    row = goal
    entering = 2 * n
    step = start
    rises = False
    while start > 0 and pivots < 20 * n + 50:
        pivots += 1
        if row < 0:  # The entering z has crossed to its other bound.
            _add_row(work, VALUE, step, table, marks[PLACE, entering], 0, n)
            leaving = entering
        else:
            leaving = _exchange(table, work, marks, row, entering, step)
        if leaving == 2 * n:
            break
        if leaving < n:
            entering = leaving + n
            pair = leaving
        else:
            entering = pair = leaving - n
            marks[SIDE, pair] = 1 if rises else -1
            work[Y, pair] = work[HIGH, pair] if rises else work[LOW, pair]
        e = _u(marks[PLACE, entering])
        direction = -marks[SIDE, pair]
        row = -1
        reach = work[HIGH, pair] - work[LOW, pair] if entering >= n else math.inf
        for i in range(n):
            rate = direction * table[e, i]
            ratio = (work[_u(FLOOR + (rate > 0)), i] - work[VALUE, i]) / rate
            work[V, i] = ratio if abs(rate) > _LEAST_PIVOT else math.inf
        for i in range(n):
            row = i if work[V, i] < reach else row
            reach = min(work[V, i], reach)
        if reach == math.inf:
            break
        rate = direction * table[e, goal]
        if rate < -_LEAST_PIVOT and work[VALUE, goal] + reach * rate <= 1e-12 * start:
            row = goal
            reach = -work[VALUE, goal] / rate
        step = direction * reach
        rises = direction > 0 if row < 0 else direction * table[e, row] > 0
    for i in range(n):
        if n <= marks[INDEX, i] < 2 * n:
            work[Y, marks[INDEX, i] - n] = work[VALUE, i]
    return pivots


@helper
def _solve_lcp(
    M: Vector,
    q: Vector,
    start: Vector,
    rtol: float,
    atol: float,
    row_share: float,
    z: Vector,
    w: Vector,
    log: Vector,
    work: Vector,
    marks: Vector,
    even: Vector,
    table: Vector,
) -> None:
    """Active sets and Lemke's method, by turns. The bounds are in `work`, and `start` may be empty."""
    n = len(q)
    gain = math.sqrt(rtol)
    log[STEPS] = -1
    is_sound = _find_units(M, work)
    is_loaded = atol > 0
    lemke_first = 0
    for i in range(n):
        low = work[LOWER, i]
        high = work[UPPER, i]
        is_sound &= low <= high and low < math.inf and high > -math.inf
        if len(start):
            is_sound &= abs(start[i]) < math.inf
        is_loaded |= q[i] != 0
        z[i] = min(max(0.0, low), high)
        if not M[i, i] > 0:  # Then M is not definite, and active sets seldom settle.
            lemke_first = 1
    step = -1
    sweeps = 0
    symmetric = False
    unit = reference = 0.0
    # A warm start may pass although its load has changed, so it takes a whole run of pivots.
    is_settled = len(start) == 0
    # Step -1 is at the origin, and step 0 at the start.
    while is_sound:
        plain, worst, rows_hold, is_rounding = _measure(M, q, z, w, work, marks, row_share * rtol, gain)
        if step < 0:
            for i in range(n):
                reference += q[i] * q[i] if is_loaded else w[i] * w[i]
            reference = math.sqrt(reference)
            unit = reference if is_loaded and reference else 1.0
            if not reference < math.inf or (worst > 0 and reference < FAINT):
                break
            step = 0
            if len(start):
                for i in range(n):
                    z[i] = min(max(start[i], work[LOWER, i]), work[UPPER, i])
                continue
        log[HISTORY + min(step, 1)] = log[RESIDUAL] = plain / unit
        if worst <= atol or (worst <= rtol * reference and rows_hold and (is_settled or is_rounding)):
            log[STEPS] = min(step, 1)
            log[SWEEPS] = sweeps
            log[ROUTE] = PIVOTING
            break
        if step == _MOST_TURNS or not worst < math.inf:
            break
        if step == 0:
            symmetric = _scale(M, q, work, even)
        if (step + lemke_first) & 1:
            sweeps += _lemke(even, work, marks, table, step >> 1)
            is_settled = True
        else:
            solves, is_finished = _active_set(even, work, marks, table, symmetric)
            sweeps += solves
            is_settled |= is_finished
        step += 1
        noise = _noise(work)
        for i in range(n):
            y = work[Y, i]
            low = work[LOWER, i]
            high = work[UPPER, i]
            inside = min(max(y * work[INVERSE, i], low), high)
            z[i] = low if y <= work[LOW, i] + noise else high if y >= work[HIGH, i] - noise else inside


@helper
def _room(n: int) -> tuple[Vector, Vector, Vector, Vector]:
    """The last four arguments of `_solve_lcp`."""
    marks = np.empty((PLACE + 1, 2 * n + 1), np.int64)
    return np.empty((CEILING + 1, n)), marks, np.empty((n, n)), np.empty((n + 1, n + 1))


def packed_settings(
    size: int, rtol: float, atol: float, row_share: float, lower: Vector | float, upper: Vector | float
) -> Vector:
    """Those of `solve_one_lcp`."""
    settings = np.empty(3 + 2 * size)
    settings[:3] = rtol, atol, row_share
    settings[3:-size] = lower
    settings[-size:] = upper
    return settings


@partial(Kernel, signature="r2 r1 r1 w1", seconds_to_compile=3.0)
def solve_one_lcp(M: Vector, q: Vector, settings: Vector, answer: Vector) -> bool:
    """Whether it is solved. Numba takes longer over an argument than over a pivot, so they are packed.

    `settings` come from `packed_settings`, and may have a start appended.
    `answer` gets z, w and the log.
    """
    n = len(q)
    work, marks, even, table = _room(n)
    for i in range(n):
        work[LOWER, i] = settings[3 + i]
        work[UPPER, i] = settings[3 + n + i]
    start = settings[3 + 2 * n :]
    z = answer[:n]
    w = answer[n : 2 * n]
    log = answer[2 * n :]
    _solve_lcp(M, q, start, settings[0], settings[1], settings[2], z, w, log, work, marks, even, table)
    return bool(log[STEPS] >= 0)


@partial(Kernel, signature="r3 r2 r2 r2 r2 f f f w2 w2 w2 i i", seconds_to_compile=3.0)
def solve_lcps(
    matrices: Vector,
    loads: Vector,
    lower: Vector,
    upper: Vector,
    starts: Vector,
    rtol: float,
    atol: float,
    row_share: float,
    zs: Vector,
    ws: Vector,
    log: Vector,
    first: int,
    last: int,
) -> None:
    """An axis of length 1 serves all members, and `starts` may be empty."""
    n = loads.shape[1]
    work, marks, even, table = _room(n)
    for k in range(first, last):
        for i in range(n):
            work[LOWER, i] = lower[min(k, len(lower) - 1), min(i, lower.shape[1] - 1)]
            work[UPPER, i] = upper[min(k, len(upper) - 1), min(i, upper.shape[1] - 1)]
        M = matrices[min(k, len(matrices) - 1)]
        start = starts[min(k, len(starts) - 1)] if len(starts) else loads[k, :0]
        _solve_lcp(M, loads[k], start, rtol, atol, row_share, zs[k], ws[k], log[k], work, marks, even, table)


@partial(Kernel, signature="r3 r3 r2 r2 f f f w2 w2 i i", seconds_to_compile=1.5)
def solve_equations(
    As: Vector,
    Bs: Vector,
    sides: Vector,
    starts: Vector,
    rtol: float,
    atol: float,
    row_share: float,
    xs: Vector,
    log: Vector,
    first: int,
    last: int,
) -> None:
    """Newton's method. An axis of length 1 serves all, and `starts` may be empty."""
    n = sides.shape[1]
    table = np.empty((n, n + 1))
    for k in range(first, last):
        A = As[min(k, len(As) - 1)]
        B = Bs[min(k, len(Bs) - 1)]
        b = sides[k]
        x = xs[k]
        log[k, STEPS] = -1
        reference = 0.0
        for i in range(n):
            x[i] = starts[min(k, len(starts) - 1), i] if len(starts) else 0.0
            reference += b[i] * b[i]
        reference = math.sqrt(reference)
        is_settled = len(starts) == 0
        for solves in range(_MOST_NEWTON_STEPS if FAINT < reference < math.inf else 0):
            plain = worst = distance = load = 0.0
            rows_hold = is_rounding = True
            for i in range(n):
                value = b[i]
                bulk = row_sum = 0.0
                for j in range(n):
                    linear = A[i, j] * x[j]
                    other = B[i, j] * abs(x[j])
                    value -= linear + other
                    bulk += abs(linear) + abs(other)
                    row_sum += abs(A[i, j]) + abs(B[i, j])
                    table[i, j] = A[i, j] + B[i, j] * (int(x[j] > 0) - int(x[j] < 0))
                table[i, n] = b[i]
                most = abs(value) + (2 * n + 2) * EPS * (bulk + abs(b[i]))
                plain += value * value
                worst += most * most
                distance = max(distance, abs(value) / row_sum)
                load = max(load, abs(b[i]) / row_sum)
                rows_hold &= abs(value) <= row_share * rtol * (bulk + abs(b[i]))
                is_rounding &= abs(value) <= WARM_ROUNDING * bulk
            rows_hold &= distance <= math.sqrt(rtol) * load
            # A warm start may pass although its load has changed, so it takes steps until the signs settle.
            rows_hold &= is_settled or is_rounding
            step = min(solves, 1)
            log[k, HISTORY + step] = log[k, RESIDUAL] = math.sqrt(plain) / reference
            if math.sqrt(worst) + FAINT <= max(atol, rtol * reference * rows_hold):
                log[k, STEPS] = step
                log[k, SWEEPS] = solves
                log[k, ROUTE] = NEWTON
                break
            if not (worst < math.inf and _eliminate(table, n, 1, False)):
                break
            keeps_signs = True
            for i in range(n):
                keeps_signs &= x[i] * table[i, n] > 0 or x[i] == table[i, n]
                x[i] = table[i, n]
            is_settled |= keeps_signs


@partial(Kernel, signature="r3 r3 r2 r3 r1 i w3 w1", seconds_to_compile=1.0)
def solve_pieces(
    A: Vector,
    B: Vector,
    signs: Vector,
    sides: Vector,
    probe: Vector,
    transposed: int,
    answers: Vector,
    gains: Vector,
) -> None:
    """Solve with `A + B diag(signs)`, on the variables whose sign is not zero. B may have no members.

    `gains` gets the factor by which each balanced inverse stretches `probe`.
    """
    count, n, width = sides.shape
    table = np.empty((n, n + width + 1))
    index = np.empty(n, np.uint64)
    norms = np.empty(n)
    for k in range(count):
        m = 0
        matrix = A[k % len(A)]
        other = k % max(len(B), 1)
        for i in range(n):
            index[m] = i
            norms[i] = 0.0
            m += signs[k, i] != 0
        for i in range(_u(m)):
            for j in range(_u(m)):
                entry = matrix[index[i], index[j]]
                if len(B):
                    entry += B[other, index[i], index[j]] * signs[k, index[j]]
                table[(j, i) if transposed else (i, j)] = entry
        for i in range(_u(m)):
            total = 0.0
            for j in range(_u(m)):
                total += abs(table[i, j])
            scale = 1 / total
            for j in range(_u(m)):
                table[i, j] *= scale
                norms[j] += abs(table[i, j])
            for j in range(width):
                table[i, m + j] = scale * sides[k, index[i], j]
            table[i, m + width] = probe[i]
        gain = 0.0 if _eliminate(table, m, width + 1, False) else math.inf
        for i in range(_u(m)):
            gain += abs(norms[i] * table[i, m + width]) / m
            for j in range(width):
                answers[k, index[i], j] = table[i, m + j]
        gains[k] = gain


@helper
def _refactor(inverse: Vector, marks: Vector, table: Vector, first: int, count: int) -> None:
    """Renew, from row `first` on, the factors L D L' of the block of `inverse` that INDEX names.

    `table` holds L' above its diagonal, and 1 / D on it. Its last row is work space.
    """
    spare = len(table) - 1
    for a in range(first, count):
        for b in range(a + 1):
            table[spare, b] = inverse[marks[INDEX, a], marks[INDEX, b]]
        for b in range(a):
            entry = table[spare, b]
            table[b, a] = entry * table[b, b]
            _add_row(table, spare, -entry, table, b, b + 1, a + 1)
        table[a, a] = 1 / table[spare, a]


@helper
def _hold(inverse: Vector, work: Vector, marks: Vector, table: Vector, count: int) -> int:
    """Find the forces V that keep the `count` variables of INDEX on their bounds. Returns how many stay.

    The forces move from their old values only as far as their signs allow. A variable whose force vanishes on
    the way is set free.
    """
    while True:
        for a in range(count):
            i = marks[INDEX, a]
            work[VALUE, a] = (work[LOWER, i] if marks[SIDE, i] < 0 else work[UPPER, i]) - work[LOAD, i]
        for a in range(count):
            _add_row(work, VALUE, -work[VALUE, a], table, a, a + 1, count)
        for a in range(count - 1, -1, -1):
            force = work[VALUE, a] * table[a, a]
            for b in range(a + 1, count):
                force -= table[a, b] * work[VALUE, b]
            work[VALUE, a] = force
        length = 1.0
        for a in range(count):
            i = marks[INDEX, a]
            work[FLOOR, a] = math.inf
            if marks[SIDE, i] * work[VALUE, a] > 0 and work[LOWER, i] < work[UPPER, i]:
                work[FLOOR, a] = work[V, i] / (work[V, i] - work[VALUE, a])
                length = min(length, work[FLOOR, a])
        kept = 0
        first = count
        for a in range(count):
            i = marks[INDEX, a]
            if work[FLOOR, a] <= length:
                marks[SIDE, i] = 0
                work[V, i] = 0.0
                first = min(first, a)
            else:
                work[V, i] += length * (work[VALUE, a] - work[V, i])
                marks[INDEX, kept] = i
                kept += 1
        if kept == count:
            return count
        count = kept
        _refactor(inverse, marks, table, first, count)


@helper
def _dual_active_set(inverse: Vector, z: Vector, work: Vector, marks: Vector) -> int:
    """Hold the variable that is furthest beyond a bound, until none is. LOAD is the z that ignores them.

    That is the method of Lawson and Hanson (1974), on the forces. It starts with the variables that z has on
    a bound, and overwrites z. Returns its steps, or 0 if so many are held that the free block is the cheaper.
    """
    n = len(z)
    most = min(n // 2, LARGEST)
    count = 0
    for i in range(n):
        marks[SIDE, i] = -1 if z[i] <= work[LOWER, i] else 1 if z[i] >= work[UPPER, i] else 0
        marks[INDEX, count] = i
        count += marks[SIDE, i] != 0
        work[V, i] = 0.0
    table = np.empty((most + 1, most))
    factored = 0
    for step in range(1, 4 * most):
        if count > most:
            break
        _refactor(inverse, marks, table, factored, count)
        count = factored = _hold(inverse, work, marks, table, count)
        for i in range(n):
            work[Y, i] = work[LOAD, i]
        for a in range(count):
            _add_row(work, Y, work[V, marks[INDEX, a]], inverse, marks[INDEX, a], 0, n)
        worst = 0
        furthest = largest = 0.0
        for i in range(n):
            beyond = max(work[LOWER, i] - work[Y, i], work[Y, i] - work[UPPER, i]) * work[ROOTS, i]
            largest = max(largest, abs(work[Y, i]) * work[ROOTS, i])
            if beyond > furthest and marks[SIDE, i] == 0:
                worst = i
                furthest = beyond
        if furthest <= 1e-14 * largest:
            for i in range(n):
                side = marks[SIDE, i]
                inside = min(max(work[Y, i], work[LOWER, i]), work[UPPER, i])
                z[i] = work[LOWER, i] if side < 0 else work[UPPER, i] if side > 0 else inside
            return step
        marks[SIDE, worst] = -1 if work[Y, worst] < work[LOWER, worst] else 1
        marks[INDEX, count] = worst
        count += 1
    return 0


@partial(Kernel, signature="r2 r2 r1 r1 r1 f f w1 w1 w1", seconds_to_compile=2.0)
def solve_by_inverse(
    M: Vector,
    inverse: Vector,
    q: Vector,
    lower: Vector,
    upper: Vector,
    rtol: float,
    row_share: float,
    z: Vector,
    w: Vector,
    log: Vector,
) -> None:
    """One problem with a symmetric definite M, from the start in z."""
    n = len(q)
    work = np.empty((CEILING + 1, n))
    marks = np.empty((PLACE + 1, n + 1), np.int64)
    log[STEPS] = -1
    is_sound = _find_units(M, work)
    squares = 0.0
    for i in range(n):
        work[LOWER, i] = lower[i]
        work[UPPER, i] = upper[i]
        is_sound &= abs(z[i]) < math.inf
        z[i] = min(max(z[i], lower[i]), upper[i])
        work[LOAD, i] = 0.0
        work[CEILING, i] = q[i]
        squares += q[i] * q[i]
    reference = math.sqrt(squares)
    if not (is_sound and FAINT < reference < math.inf):
        return
    for j in range(n):
        _add_row(work, LOAD, -q[j], inverse, j, 0, n)
        _add_row(work, CEILING, z[j], M, j, 0, n)
    squares = 0.0
    for i in range(n):
        squares += min(max(work[CEILING, i], z[i] - work[UPPER, i]), z[i] - work[LOWER, i]) ** 2
    log[HISTORY] = math.sqrt(squares) / reference
    if log[HISTORY] <= rtol:  # Whether so good a start may stay is for the ordinary solver to say.
        return
    log[SWEEPS] = _dual_active_set(inverse, z, work, marks)
    if log[SWEEPS]:
        gain = math.sqrt(rtol)
        plain, worst, rows_hold, is_rounding = _measure(M, q, z, w, work, marks, row_share * rtol, gain)
        # An inverse loses digits, which must not swamp a small change of the load.
        has_gained = is_rounding or plain <= gain * math.sqrt(squares)
        if worst <= rtol * reference and rows_hold and has_gained:
            log[STEPS] = 1
            log[ROUTE] = BY_INVERSE
            log[HISTORY + 1] = log[RESIDUAL] = plain / reference
