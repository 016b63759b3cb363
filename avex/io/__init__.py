"""Reading and writing files, one format a module."""

from typing import Any

from avex.errors import InputError


def read(path: str) -> Any:
    """Read a Matrix Market file."""
    import scipy.io

    try:
        return scipy.io.mmread(path)
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: {error}") from error
