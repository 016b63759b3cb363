"""A table of text, and its Markdown and LaTeX forms. Whatever a cell says is shown as written."""

import re
from collections.abc import Iterable

import attrs

from avex.study import latex


def _texts(cells: Iterable[object]) -> tuple[str, ...]:
    return tuple(
        " ".join("".join(c if c.isprintable() else " " for c in str(cell)).split()) for cell in cells
    )


def _rows(rows: Iterable[Iterable[object]]) -> tuple[tuple[str, ...], ...]:
    return tuple(map(_texts, rows))


@attrs.frozen
class Table:
    """A table for people to read.

    Attributes:
        title: The caption.
        header: One heading for each column.
        rows: The cells, as text.
        labels: How many leading columns are labels. These align left, and the figures right.
        notes: Lines to print below.
    """

    title: str
    header: tuple[str, ...] = attrs.field(converter=_texts)
    rows: tuple[tuple[str, ...], ...] = attrs.field(converter=_rows)
    labels: int = 1
    notes: tuple[str, ...] = attrs.field(default=(), converter=_texts)

    def to_markdown(self) -> str:
        """Markdown, padded so that it also reads well as plain text."""
        lines = [[_markdown(cell) for cell in row] for row in (self.header, *self.rows)]
        widths = [max(3, *map(len, column)) for column in zip(*lines, strict=True)]
        lines.insert(1, ["-" * (w - 1) + ("-" if i < self.labels else ":") for i, w in enumerate(widths)])
        body = [
            "| "
            + " | ".join(
                cell.ljust(widths[i]) if i < self.labels else cell.rjust(widths[i])
                for i, cell in enumerate(line)
            )
            + " |"
            for line in lines
        ]
        title = f"**{_markdown(_texts([self.title])[0])}**"
        return "\n\n".join([title, "\n".join(body), *map(_markdown, self.notes)]) + "\n"

    def to_latex(self) -> str:
        """A `table` environment that needs no package, or several if one would not fit the page."""
        return latex.tables(_texts([self.title])[0], self.header, self.rows, self.labels, self.notes)


def _markdown(text: str) -> str:
    # An underscore inside a word is plain text already.
    return re.sub(r"[\\`*|<>\[\]&~$]|(?<![^\W_])_|_(?![^\W_])", r"\\\g<0>", text)
