"""A table of text, and its Markdown and LaTeX forms. Whatever a cell says is shown as written."""

import re
import unicodedata
from collections.abc import Iterable

import attrs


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
        """A `table` environment that needs no package."""
        columns = "l" * self.labels + "r" * (len(self.header) - self.labels)
        width = sum(max(map(len, column)) + 2 for column in zip(self.header, *self.rows, strict=True))
        size = "small" if width <= 72 else "footnotesize" if width <= 85 else "scriptsize"
        lines = [
            r"\begin{table}[htbp]",
            rf"\centering\{size}\setlength{{\tabcolsep}}{{4pt}}",
            rf"\caption{{{_latex(_texts([self.title])[0])}}}",
            rf"\begin{{tabular}}{{{columns}}}",
            r"\hline",
            _latex_row(self.header),
        ]
        for index, row in enumerate(self.rows):
            # Where rows come in groups, a filled first cell opens a group.
            if index == 0 or (row[0] and not self.rows[index - 1][0]):
                lines.append(r"\hline")
            lines.append(_latex_row(row))
        lines += [r"\hline", r"\end{tabular}"]
        lines += [rf"\par\smallskip{{\footnotesize {_latex(note)}\par}}" for note in self.notes]
        return "\n".join([*lines, r"\end{table}"]) + "\n"


def _markdown(text: str) -> str:
    # An underscore inside a word is plain text already.
    return re.sub(r"[\\`*|<>\[\]&~$]|(?<![^\W_])_|_(?![^\W_])", r"\\\g<0>", text)


_LATEX = {
    **{character: "\\" + character for character in "&%$#_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': r"\texttt{\char34}",
    "`": r"\texttt{\char18}",
    # After the line break of the row above, these two would be read as its arguments.
    "[": "{[}",
    "*": "{*}",
    "\N{MINUS SIGN}": "$-$",
    "\N{MULTIPLICATION SIGN}": r"$\times$",
    "\N{EN DASH}": r"\textendash{}",
    "\N{EM DASH}": r"\textemdash{}",
    "\N{LATIN SMALL LETTER SHARP S}": r"\ss{}",
}
_ACCENTS = {0x300: "`", 0x301: "'", 0x302: "^", 0x303: "~", 0x308: '"', 0x30A: "r", 0x30C: "v", 0x327: "c"}


def _latex(text: str) -> str:
    return "".join(map(_latex_character, unicodedata.normalize("NFC", text))).replace("--", "-{}-")


def _latex_character(character: str) -> str:
    if character in _LATEX or character.isascii():
        return _LATEX.get(character, character)
    base, *marks = list(unicodedata.normalize("NFD", character))
    if base.isascii() and len(marks) == 1 and ord(marks[0]) in _ACCENTS:
        return f"\\{_ACCENTS[ord(marks[0])]}{{{base}}}"
    letter = unicodedata.name(character, "").rpartition(" ")[2].lower().replace("lamda", "lambda")
    if 0x3B1 <= ord(character) <= 0x3C9:
        return "o" if letter == "omicron" else f"$\\{letter}$"
    if character in "ΓΔΘΛΞΠΣΦΨΩ":
        return f"$\\{letter.title()}$"
    # pdfLaTeX has no glyph for the rest, and the table must still compile.
    return f"{{[}}U+{ord(character):04X}]"


def _latex_row(cells: tuple[str, ...]) -> str:
    return " & ".join(map(_latex, cells)) + r" \\"
