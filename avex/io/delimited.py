"""CSV, TSV and white-space tables: finds the separator and the decimal mark, and reads the numbers."""

import csv
import re
from typing import BinaryIO

import numpy as np

from avex.io.labels import Row, without_labels
from avex.io.limits import FormatError
from avex.io.text import lines_of, number_or_none, numbers_in, quoted
from avex.linalg.backend import Vector

_SEPARATORS = ("\t", ";", "|", ",", " ")
_NEUTRAL_GROUPING = re.compile("(?<=\\d)['\u2019\xa0\u202f\u2009](?=\\d{3}(?!\\d))")
# For each decimal mark, a number whose thousands are grouped by the other mark.
_GROUPED = {
    ".": re.compile(r"\W?[1-9]\d{0,2}(,\d{3})+(\.\d*)?"),
    ",": re.compile(r"\W?[1-9]\d{0,2}(\.\d{3})+(,\d*)?"),
}
_SAY_WHICH = "say which with --decimal, or with decimal= in Python"


def read(data: bytes, decimal: str | None) -> Vector:
    lines = [(number, line) for number, line in enumerate(lines_of(data), 1) if _has_content(line)]
    if lines and re.fullmatch(r'"?sep=.*', lines[0][1]):
        lines = lines[1:]
    if not lines:
        raise FormatError("it holds no numbers")
    separator = _separator([line for _, line in lines[-20:]], decimal)
    rows = [Row(number, _cells(line, separator, number)) for number, line in lines]
    if separator == "," and decimal is None and _is_one_column(rows, lines):
        return read(data, ",")
    rows = without_labels([row for row in rows if any(row.cells)], _is_number)
    decimal = decimal or _decimal_mark(rows, separator)
    return np.array([numbers_in(_respelled(row.cells, decimal), row.line) for row in rows])


def _has_content(line: str) -> bool:
    text = line.strip()
    # "#N/A" and "#DIV/0!" are failed cells of a spreadsheet, not comments.
    is_comment = text.startswith(("#", "%", "//")) and not re.match(r"#(N/A|[A-Z/0]+[!?]|[,;\t])", text)
    return bool(text.strip(",; \t")) and not is_comment


def _cells(line: str, separator: str, number: int | None = None) -> list[str]:
    if '"' not in line:
        return line.split() if separator == " " else [cell.strip() for cell in line.split(separator)]
    try:
        text = " ".join(line.split()) if separator == " " else line
        return [cell.strip() for cell in next(csv.reader([text], delimiter=separator, skipinitialspace=True))]
    except csv.Error as error:
        raise FormatError(f"its quotes cannot be read: {error}", number) from error


def _is_number(cell: str) -> bool:
    return any(number_or_none(_respelled([cell], mark)[0]) is not None for mark in ".,")


def _separator(sample: list[str], decimal: str | None) -> str:
    """The one that leaves the most numbers and the least else."""

    def score(separator: str) -> int:
        rows = [[cell for cell in _cells(line[:2000], separator) if cell] for line in sample]
        rows = [row for row in rows if any(map(_is_number, row))]
        found = [_is_number(cell) for row in rows for cell in row]
        # Each row may have a label at either end.
        return 2 * sum(found) - len(found) + sum(not _is_number(row[end]) for row in rows for end in (0, -1))

    text = "\n".join(sample)
    present = [s for s in _SEPARATORS if s == " " or (s in text and (s != decimal or '"' in text))]
    best = max(present, key=score)
    # A lone column is best split at what it does not contain.
    return best if best != " " or score(" ") > score(";") else ";" if ";" in text else "\t"


def _is_one_column(rows: list[Row], lines: list[tuple[int, str]]) -> bool:
    """Whether lines such as `1,5` are single numbers with a decimal comma. Raises if that is open."""
    start = next((i for i, row in enumerate(rows) if any(map(_is_number, row.cells))), len(rows))
    texts = [line.strip() for _, line in lines[start:]]
    if not texts or not all(re.fullmatch(r"\W?\d+(,\d+([eE][+-]?\d+)?)?", text) for text in texts):
        return False
    if any(re.search(r",0\d|^\W0,", text) for text in texts):
        return True
    if len(texts) <= 2 or (start and len(rows[start - 1].cells) == 2):
        return False
    number, line = next((pair for pair in lines[start:] if "," in pair[1]), lines[start])
    raise FormatError(f"{quoted(line)} may be two numbers, or one with a decimal comma; {_SAY_WHICH}", number)


def _decimal_mark(rows: list[Row], separator: str) -> str:
    commas = [
        (row.line, cell) for row in rows if "," in "".join(row.cells) for cell in row.cells if "," in cell
    ]
    commas = [(line, cell) for line, cell in commas if "(" not in cell or "j" in cell]
    if not commas or any("." in cell and _GROUPED["."].fullmatch(cell) for _, cell in commas):
        return "."
    points = [(row.line, cell) for row in rows for cell in row.cells if "." in cell]
    if points and not any("," in cell for _, cell in points):
        line, cell = points[0]
        raise FormatError(
            f"{quoted(cell)} has a point, but {quoted(commas[0][1])} a comma; {_SAY_WHICH}", line
        )
    if separator == ";" or not all(_GROUPED["."].fullmatch(cell) for _, cell in commas):
        return ","
    line, cell = commas[0]
    raise FormatError(f"the comma in {quoted(cell)} may be decimal or mark thousands; {_SAY_WHICH}", line)


def _respelled(cells: list[str], decimal: str) -> list[str]:
    """With a decimal point and no grouping. A cell with the wrong mark is left unreadable."""
    joined, other = "".join(cells), "," if decimal == "." else "."
    if decimal == "." and joined.isascii() and "," not in joined and "'" not in joined:
        return cells
    cells = [_NEUTRAL_GROUPING.sub("", cell) for cell in cells]
    cells = [cell.replace(other, "") if _GROUPED[decimal].fullmatch(cell) else cell for cell in cells]
    if decimal == ".":
        return cells
    return [f"{cell} beside decimal commas" if "." in cell else cell.replace(",", ".") for cell in cells]


def write(stream: BinaryIO, array: Vector) -> None:
    """Comma-separated, with the digits that give each value back exactly."""

    def cell(value: complex) -> str:
        return f"{value.real!r}{value.imag:+}j" if isinstance(value, complex) else repr(value)

    for row in array.tolist():
        stream.write((",".join(map(cell, row)) + "\n").encode())
