"""Gathers the parts of a problem from one file or several."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from avex.errors import InputError
from avex.io.reading import Source
from avex.io.text import number_or_none

_OTHER_NAMES = {"lower": ("lb",), "upper": ("ub",), "x0": ("x",), "z0": ("z",)}


def read_parts(
    given: Mapping[str, str | None], optional: Sequence[str], decimal: str | None = None
) -> tuple[dict[str, Any], list[Path]]:
    """The parts by name, and the files that were read.

    `given` has a file, `file:name` or a number for each part, and the matrix first. A part that is None is
    looked for in the matrix's file, and must be there unless it is `optional`.
    """
    parts: dict[str, Any] = {}
    sources: list[Source] = []
    for role, text in given.items():
        names = (role, *_OTHER_NAMES.get(role, ()))
        if text is None:
            main = sources[0]
            if found := main.find(*names):
                parts[role] = main.load(found)
            elif role not in optional:
                raise InputError(
                    f"{role} is missing: name a file for it, as {main.path} has no variable {role}"
                )
        elif sources and (number := number_or_none(text)) is not None and not Path(text).exists():
            parts[role] = number
        else:
            sources.append(Source(text, decimal, sources))
            parts[role] = sources[-1].get(*names)
    return parts, [source.path for source in sources]
