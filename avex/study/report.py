"""What an experiment or a comparison found, and the files it can be written to."""

import csv
import io
from pathlib import Path
from typing import Any

import attrs

from avex.errors import InputError
from avex.io.atomic import PathLike, replace_file
from avex.io.json_text import dumps
from avex.study.table import Table

FORMAT_VERSION = 1
FORMATS = {".md": "markdown", ".csv": "csv", ".json": "json", ".tex": "latex"}


@attrs.frozen(kw_only=True)
class Measurement:
    """One solver on one problem.

    Attributes:
        problem, solver: Their labels.
        status: A value of `Status`, or "error" if the solver raised; `message` then holds the error.
        success, nit, inner_nit, residual, history, method, message: As in a `Result`.
        seconds: The median wall time, set-up included.
        facts: Whatever the experiment noted for this case, such as parameters and published figures.
    """

    problem: str
    solver: str
    success: bool = False
    status: str = "error"
    nit: int = 0
    inner_nit: int = 0
    seconds: float = float("nan")
    residual: float = float("nan")
    method: str = ""
    message: str = ""
    history: tuple[float, ...] = attrs.field(default=(), repr=False)
    facts: dict[str, Any] = attrs.Factory(dict)


@attrs.frozen
class Report:
    """The `measurements` of an experiment, its `tables`, and `metadata` such as versions and seeds.

    Markdown and LaTeX show the tables. CSV and JSON hold one record for each measurement, at full precision.
    """

    measurements: tuple[Measurement, ...]
    tables: tuple[Table, ...]
    metadata: dict[str, Any]

    def to_markdown(self) -> str:
        """The tables, and a line on how they were measured."""
        return "\n".join(table.to_markdown() for table in self._annotated_tables())

    def to_latex(self) -> str:
        """The tables as LaTeX, for `\\input`."""
        return "\n".join(table.to_latex() for table in self._annotated_tables())

    def to_json(self) -> str:
        """One object with `format_version`, `metadata` and `rows`."""
        document = {"format_version": FORMAT_VERSION, "metadata": self.metadata, "rows": self._records()}
        return dumps(document) + "\n"

    def to_csv(self) -> str:
        """One row for each measurement, without the histories."""
        records = [record | {"measured_with": self._provenance()} for record in self._records()]
        columns = [key for key in dict.fromkeys(key for row in records for key in row) if key != "history"]
        text = io.StringIO()
        writer = csv.writer(text, lineterminator="\n")
        writer.writerow(columns)
        writer.writerows([_csv_cell(record.get(key, "")) for key in columns] for record in records)
        return text.getvalue()

    def save(self, path: PathLike) -> None:
        """Write a .md, .tex, .csv or .json file, whole or not at all."""
        text: str = getattr(self, f"to_{format_of(path)}")()
        replace_file(path, lambda stream: stream.write(text.encode(errors="backslashreplace")))

    def __str__(self) -> str:
        return self.to_markdown()

    def _records(self) -> list[dict[str, Any]]:
        records = [attrs.asdict(measurement, recurse=False) for measurement in self.measurements]
        facts = [record.pop("facts") for record in records]
        return [record | extra | record for record, extra in zip(records, facts, strict=True)]

    def _provenance(self) -> str:
        flat = self.metadata | self.metadata.get("versions", {})
        return ", ".join(f"{key} {value}" for key, value in flat.items() if key != "versions")

    def _annotated_tables(self) -> list[Table]:
        if not self.tables:
            return []
        *others, last = self.tables
        return [*others, attrs.evolve(last, notes=(*last.notes, f"Measured with: {self._provenance()}."))]


def format_of(path: PathLike) -> str:
    suffix = Path(path).suffix.lower()
    if suffix not in FORMATS:
        raise InputError(f"{path}: a report's file name must end in {', '.join(FORMATS)}")
    return FORMATS[suffix]


def _csv_cell(value: Any) -> Any:
    if not isinstance(value, str):
        return value
    # A spreadsheet would run such text as a formula.
    guard = "'" if value.lstrip().startswith(("=", "+", "-", "@")) else ""
    return guard + value.replace("\r", " ")
