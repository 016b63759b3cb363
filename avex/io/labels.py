"""Takes the titles, the header and the index column off a table of text cells.

Text is dropped only where it cannot be a mistyped number, and numbers only where they count the rows or the
columns of what is then a square matrix or a vector.
"""

import re
from collections.abc import Callable
from typing import NamedTuple

from avex.io.limits import FormatError

_MISSING = re.compile(r"n/?a|null|none|nil|missing|true|false|[-?.*]+|#.+", re.IGNORECASE)
_MISTYPED = re.compile(r"\W{0,2}\d\S*|[^\W\d]+ +\W?\d*[.,]\d+")
_INDEX_NAMES = re.compile(r"|#|i|id|idx|index|nr?\.?|no\.?|row|node|unnamed: 0", re.IGNORECASE)

IsNumber = Callable[[str], bool]


class Row(NamedTuple):
    line: int
    cells: list[str]


def without_labels(rows: list[Row], is_number: IsNumber) -> list[Row]:
    def is_label(cell: str) -> bool:
        return bool(cell) and not (is_number(cell) or _MISSING.fullmatch(cell) or _MISTYPED.fullmatch(cell))

    def is_heading(row: Row) -> bool:
        """No cell is a number, or the line is a sentence with a number in it."""
        labels, numbers = sum(map(is_label, row.cells)), [cell for cell in row.cells if is_number(cell)]
        if not numbers or not labels:
            return labels > 0
        last = rows[-1].cells
        as_wide = sum(map(bool, row.cells)) == sum(map(bool, last))
        like_the_data = as_wide and labels <= max(1, sum(map(is_label, last)))
        return not like_the_data and labels + all(map(str.isdecimal, numbers)) > len(numbers)

    start = next((i for i, row in enumerate(rows) if not is_heading(row)), None)
    if start is None:
        raise FormatError("it holds no table of numbers")
    header, rows = rows[start - 1].cells if start else None, rows[start:]
    rows, margin = _without_margins(rows)
    header = header and header[margin:]
    width = len(rows[-1].cells)
    if len(rows) > 1:
        corner, *rest = rows[0].cells
        names_columns = _counts(rest) or (_counts([row.cells[0] for row in rows[1:]]) and not corner)
        labels_below = is_label(corner) and all(is_label(row.cells[0]) for row in rows[1:])
        if names_columns and (not corner or (is_label(corner) and (not labels_below or len(rows) == width))):
            header, rows = rows[0].cells, rows[1:]
        elif (
            len(rest) + 2 == width and _counts(rows[0].cells) and _counts([row.cells[0] for row in rows[1:]])
        ):
            header, rows = ["", *rows[0].cells], rows[1:]
    for row in rows:
        if len(row.cells) != len(rows[0].cells):
            cause = f"it has {len(row.cells)} cells, but line {rows[0].line} has {len(rows[0].cells)}"
            raise FormatError(cause, row.line)
    while header and width > 1 and all(is_label(row.cells[-1]) for row in rows):  # A column of remarks.
        rows, width = [Row(row.line, row.cells[:-1]) for row in rows], width - 1
    first = [row.cells[0] for row in rows]
    if width > 1 and (all(map(is_label, first)) or _is_index(first, header, width)):
        return [Row(row.line, row.cells[1:]) for row in rows]
    return _without_counters(rows, has_header=header is not None and len(header) >= width)


def _without_margins(rows: list[Row]) -> tuple[list[Row], int]:
    """Drop the columns on either side that are empty throughout. Also returns how many were on the left."""
    if all(row.cells[0] and row.cells[-1] for row in rows):
        return rows, 0
    filled = [[i for i, cell in enumerate(row.cells) if cell] for row in rows]
    left, right = min(places[0] for places in filled), max(places[-1] for places in filled)
    return [Row(row.line, row.cells[left : right + 1]) for row in rows], left


def _counts(cells: list[str]) -> bool:
    return bool(cells) and any(all(cell == str(i) for i, cell in enumerate(cells, first)) for first in (0, 1))


def _is_index(first: list[str], header: list[str] | None, width: int) -> bool:
    if header is None or len(header) < width:
        return False
    return not header[0] or (bool(_INDEX_NAMES.fullmatch(header[0])) and all(map(str.isdecimal, first)))


def _without_counters(rows: list[Row], *, has_header: bool) -> list[Row]:
    height, width = len(rows), len(rows[0].cells)
    if height == width or 1 in (height, width):
        return rows
    if width in (2, height + 1) and _counts([row.cells[0] for row in rows]):
        what, trimmed = "first column may number the rows", [Row(row.line, row.cells[1:]) for row in rows]
    elif height == width + 1 and not has_header and rows[0].cells[0] == "0" and _counts(rows[0].cells):
        what, trimmed = "first row may number the columns", rows[1:]
    else:
        return rows
    whole = all(re.fullmatch(r"\W?\d+", cell) for row in trimmed for cell in row.cells)
    if has_header or (height > 2 and not whole):
        return trimmed
    raise FormatError(f"the {what}, or be data; remove it, or add a header of names", rows[0].line)
