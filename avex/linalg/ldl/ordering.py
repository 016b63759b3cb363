"""An order of elimination that keeps the fill small: approximate minimum mean fill.

The graph and its degrees are those of Amestoy, Davis and Duff (1996). An eliminated variable becomes an
*element*, which lists the variables that it has linked to each other. So the graph never grows, however much
the factors fill in. Variables with the same links are merged, and are eliminated together as one *block*.

The next block is the one that adds the fewest links for each of its variables (Rothberg and Eisenstat, 1998).
On meshes and networks, that takes about a fifth fewer operations than the least degree does.
"""

import math

import numpy as np

from avex.linalg.backend import Vector
from avex.linalg.jit import jit

# The lists begin with room for this many entries for each link and each variable. The links take two.
_ROOM = 8


def minimum_fill(size: int, rows: Vector, columns: Vector) -> tuple[Vector, Vector]:
    """Each variable's place in the order, and the first place of its block.

    Link k joins `rows[k]` and `columns[k]`, which differ. No link may come twice.
    """
    degrees = np.bincount(rows, minlength=size) + np.bincount(columns, minlength=size)
    room = _ROOM * (len(rows) + size)
    while True:
        lists = np.empty(room, np.uint32)
        ends = np.cumsum(degrees)
        starts = ends - degrees
        _list_links(rows, columns, starts.copy(), lists)
        pivots, leaders, parents = np.full((3, size), size, np.uint32)
        table = np.zeros((7, size), np.int32)
        table[0] = degrees
        chains = np.tile(np.arange(2 * size + 1, dtype=np.uint32), (4, 1))
        count = _eliminate(lists, starts, ends, pivots, leaders, parents, *table, *chains)
        if count >= 0:
            break
        room *= 4
    places, firsts = np.empty((2, size), np.uint32)
    _number(pivots[:count], leaders, parents, places, firsts, *np.zeros((3, size + 1), np.int64))
    return places, firsts


@jit
def _list_links(rows: Vector, columns: Vector, ends: Vector, lists: Vector) -> None:
    for k in range(len(rows)):
        lists[ends[rows[k]]] = columns[k]
        lists[ends[columns[k]]] = rows[k]
        ends[rows[k]] += 1
        ends[columns[k]] += 1


@jit
def _eliminate(
    lists: Vector,
    starts: Vector,
    ends: Vector,
    pivots: Vector,
    leaders: Vector,
    parents: Vector,
    degrees: Vector,
    weights: Vector,
    element_counts: Vector,
    seen: Vector,
    outside: Vector,
    sums: Vector,
    marks: Vector,
    before: Vector,
    after: Vector,
    with_sum: Vector,
    next_with_sum: Vector,
) -> int:
    """Fill in the `pivots` in order, and return their number; or -1 if the `lists` run out of room.

    A variable lists its elements first, and then the variables that it is linked to directly. Its weight is
    the number of variables that it stands for. That is zero once it has been eliminated, or merged into the
    variable that `leaders` names. An element's degree is the weight of its variables, and zero once the
    element in `parents` has absorbed it. A variable's score is the root of its mean fill, and those of
    score s form a ring through node `size + s`. Among equals, the one that has waited longest goes first.
    """
    size = len(starts)
    used = ends[size - 1]
    for i in range(size):
        weights[i] = 1
        with_sum[i] = size
        ring = size + degrees[i]
        before[i] = ring
        after[i] = after[ring]
        before[after[ring]] = i
        after[ring] = i
    left = size
    least = 0
    count = 0
    mark = 0
    while left:
        while after[size + least] >= size:
            least += 1
        pivot = after[size + least]
        after[before[pivot]] = after[pivot]
        before[after[pivot]] = before[pivot]
        pivots[count] = pivot
        count += 1
        left -= weights[pivot]
        weights[pivot] = 0
        if used + left > len(lists):
            return -1

        # The new element takes in the variables of the pivot's elements, and its direct links.
        first = used
        degree = 0
        direct = starts[pivot] + element_counts[pivot]
        for k in range(starts[pivot], direct + 1):
            begin = direct
            end = ends[pivot]
            if k < direct:
                element = lists[k]
                if not degrees[element]:
                    continue
                begin = starts[element]
                end = ends[element]
                degrees[element] = 0
                parents[element] = pivot
            for place in range(begin, end):
                i = lists[place]
                if weights[i] and seen[i] != count:
                    seen[i] = count
                    degree += weights[i]
                    lists[used] = i
                    used += 1
                    after[before[i]] = after[i]
                    before[after[i]] = before[i]

        # How much of each older element lies outside the new one.
        for place in range(first, used):
            i = lists[place]
            weight = weights[i]
            for k in range(starts[i], starts[i] + element_counts[i]):
                element = lists[k]
                rest = outside[element] if seen[element] == count else degrees[element]
                outside[element] = rest - weight
                seen[element] = count

        # Each variable drops the links that the new element covers, and counts the others.
        for place in range(first, used):
            i = lists[place]
            start = starts[i]
            direct = start + element_counts[i]
            kept = start
            others = 0
            total = 0
            for k in range(start, direct):
                element = lists[k]
                if outside[element] > 0:
                    others += outside[element]
                    total += element
                    lists[kept] = element
                    kept += 1
                elif degrees[element] and element != pivot:
                    degrees[element] = 0
                    parents[element] = pivot
            last_element = kept
            for k in range(direct, ends[i]):
                j = lists[k]
                if weights[j] and seen[j] != count:
                    others += weights[j]
                    total += j
                    lists[kept] = j
                    kept += 1
            if not others:  # It can go with the pivot, at no further fill.
                leaders[i] = pivot
                left -= weights[i]
                degree -= weights[i]
                weights[i] = 0
                continue
            degrees[i] = min(degrees[i], others)
            # The link that led here is gone, which leaves room for the pivot.
            lists[kept] = lists[last_element]
            lists[last_element] = lists[start]
            lists[start] = pivot
            ends[i] = kept + 1
            element_counts[i] = last_element + 1 - start
            sums[i] = total % size
            next_with_sum[i] = with_sum[sums[i]]
            with_sum[sums[i]] = i

        # Variables whose lists have the same sum may have the same lists, and are then merged.
        for place in range(first, used):
            if not weights[lists[place]]:
                continue
            i = with_sum[sums[lists[place]]]
            with_sum[sums[lists[place]]] = size
            while i < size and next_with_sum[i] < size:
                mark += 1
                for k in range(starts[i], ends[i]):
                    marks[lists[k]] = mark
                last = i
                j = next_with_sum[i]
                while j < size:
                    is_same = ends[j] - starts[j] == ends[i] - starts[i]
                    k = starts[j]
                    while is_same and k < ends[j]:
                        is_same = marks[lists[k]] == mark
                        k += 1
                    if is_same:
                        leaders[j] = i
                        weights[i] += weights[j]
                        weights[j] = 0
                        next_with_sum[last] = next_with_sum[j]
                    else:
                        last = j
                    j = next_with_sum[j]
                i = next_with_sum[i]

        # The variables that remain make up the element, and go back into the rings.
        kept = first
        for place in range(first, used):
            i = lists[place]
            if weights[i]:
                degrees[i] = min(degrees[i] + degree, left) - weights[i]
                linked = degree - weights[i]
                fill = float(degrees[i] - linked) * (degrees[i] + linked) / weights[i]
                score = int(math.sqrt(max(fill, 0.0)))
                least = min(least, score)
                ring = size + score
                after[i] = ring
                before[i] = before[ring]
                after[before[ring]] = i
                before[ring] = i
                lists[kept] = i
                kept += 1
        starts[pivot] = first
        ends[pivot] = kept
        degrees[pivot] = degree
        used = kept
    return count


@jit
def _number(
    pivots: Vector,
    leaders: Vector,
    parents: Vector,
    places: Vector,
    firsts: Vector,
    widths: Vector,
    subtrees: Vector,
    ends: Vector,
) -> None:
    """Number each block right after those that it absorbed, which keeps related columns close in memory."""
    size = len(leaders)
    for i in range(size):
        pivot = i
        while leaders[pivot] < size:
            pivot = leaders[pivot]
        if pivot != i:
            leaders[i] = pivot
        places[i] = widths[pivot]
        widths[pivot] += 1
    for pivot in pivots:
        subtrees[pivot] += widths[pivot]
        subtrees[parents[pivot]] += subtrees[pivot]
    ends[size] = size
    for k in range(len(pivots) - 1, -1, -1):
        pivot = pivots[k]
        ends[pivot] = ends[parents[pivot]] - widths[pivot]
        ends[parents[pivot]] -= subtrees[pivot]
        firsts[pivot] = ends[pivot]
    for i in range(size):
        if leaders[i] < size:
            firsts[i] = firsts[leaders[i]]
        places[i] += firsts[i]
