"""Replaces a file whole or not at all."""

import os
import uuid
from collections.abc import Callable
from pathlib import Path
from typing import BinaryIO

from avex.errors import InputError

PathLike = str | os.PathLike[str]


def replace_file(path: PathLike, write: Callable[[BinaryIO], object]) -> None:
    target = Path(os.path.realpath(path))
    if target.exists() and not target.is_file():
        raise InputError(f"{path}: cannot write there, as it is not a regular file")
    draft = target.with_name(f".avex-{uuid.uuid4().hex}.tmp")
    try:
        try:
            with draft.open("xb") as stream:
                write(stream)
                stream.flush()
                os.fsync(stream.fileno())
            if target.exists():
                draft.chmod(target.stat().st_mode)
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"{path}: cannot write the file: {error.strerror or error}") from error
