"""Opens a file, tells its format from its contents, and picks variables from it."""

import gzip
import io
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from avex.errors import InputError, MissingExtraError
from avex.io import delimited, json_file, matlab, matlab_hdf5, matrix_market, numpy_files, octave
from avex.io.atomic import PathLike
from avex.io.limits import FormatError, Variables, check_bytes
from avex.io.text import as_bytes

_FOREIGN = {
    b"\x89HDF": "it is HDF5 without MATLAB's header; save it with -v7 or -v7.3",
    b"Octave-1-": "it is in Octave's binary format; save it with -v7 or -text",
    b"\xd0\xcf\x11\xe0": "it is an Excel workbook; save the sheet as CSV",
    b"BZh9": "it is compressed with bzip2; unpack it, or use gzip",
    b"\xfd7zXZ": "it is compressed with xz; unpack it, or use gzip",
}


def read(source: PathLike, *, decimal: str | None = None) -> Any:
    """Read a matrix or a vector, as a NumPy array or a SciPy sparse array in double precision.

    Args:
        source: A Matrix Market, MATLAB, Octave, .npy, .npz, JSON or text file, gzipped or not.
            `file:name` picks one of several variables.
        decimal: The decimal mark of a text table, "." or ",", where the table leaves it open.

    Raises:
        InputError: The file is faulty or ambiguous. The message names the file, the line and the cause.
    """
    return Source(source, decimal).get()


class Source:
    """The variables of `file` or `file:name`. If one of `earlier` has read the file, that reading serves."""

    def __init__(self, source: PathLike, decimal: str | None, earlier: Sequence["Source"] = ()) -> None:
        if decimal not in (None, ".", ","):
            raise InputError(f"decimal must be '.' or ',', not {decimal!r}")
        self.path, self.name = split_source(source)
        same_file = [other for other in earlier if other.path == self.path]
        if same_file:
            self._variables: Variables = same_file[0]._variables
        else:
            with self._naming_the_file():
                self._variables = _variables(_contents(self.path), self.path.name.lower(), decimal)

    def find(self, *names: str) -> str | None:
        """The variable with one of these names, at the top or in the struct that was named or is alone."""
        for name in names:
            wanted = f"{self.name}.{name}" if self.name else name
            if matches := self._matches(wanted):
                if len(matches) > 1:
                    raise InputError(f"{self.path}: {name} may be any of {', '.join(matches)}")
                return matches[0]
        return None

    def get(self, *roles: str) -> Any:
        """The variable that was named; or else the one named after a role; or else the only one."""
        chosen = self._matches(self.name) if self.name else [*self._variables]
        if len(chosen) != 1 and (found := self.find(*roles)):
            chosen = [found]
        # A file of the SuiteSparse collection is its matrix, unless it has a right side too.
        collection = all(name.startswith("Problem.") for name in self._variables) and not roles
        if collection and self.name in (None, "Problem") and not self.find("b") and self.find("A"):
            chosen = ["Problem.A"]
        if len(chosen) == 1:
            return self.load(chosen[0])
        if not self._variables or "" in self._variables:
            cause = f"it has no variable {self.name!r}" if self.name else "it holds no numeric variable"
            raise InputError(f"{self.path}: {cause}")
        cause = f"it has no variable {self.name!r}" if self.name else "it holds several variables"
        listing = ", ".join([*self._variables][:50])
        raise InputError(f"{self.path}: {cause}; write {self.path.name}:NAME with one of {listing}")

    def load(self, name: str) -> Any:
        with self._naming_the_file():
            return self._variables[name]()

    def _matches(self, name: str) -> list[str]:
        return [name] if name in self._variables else [v for v in self._variables if v.endswith(f".{name}")]

    @contextmanager
    def _naming_the_file(self) -> Iterator[None]:
        try:
            yield
        except (MissingExtraError, MemoryError):
            raise
        except InputError as error:
            raise InputError(f"{self.path}: {error}") from None
        except Exception as error:  # SciPy, NumPy and h5py raise all kinds on a damaged file.
            cause = getattr(error, "strerror", None) or f"it is truncated or damaged ({error})"
            raise InputError(f"{self.path}: {cause}") from error


def split_source(source: PathLike) -> tuple[Path, str | None]:
    if not isinstance(source, (str, os.PathLike)):
        raise InputError(f"a file must be given by its name, not as {type(source).__name__}")
    text = os.fspath(source)
    path, _, name = text.rpartition(":")
    return (Path(path), name) if not os.path.exists(text) and os.path.exists(path) else (Path(text), None)


def _contents(path: Path) -> bytes:
    check_bytes(path.stat().st_size)
    with path.open("rb") as stream:
        data = stream.read() if path.is_file() else _drained(stream)
    return _drained(gzip.open(io.BytesIO(data))) if data.startswith(b"\x1f\x8b") else data


def _drained(stream: Any) -> bytes:
    """Read a stream of unknown length."""
    contents = io.BytesIO()
    while chunk := stream.read(2**22):
        if not contents.tell() and not chunk.strip(b"\0"):
            raise FormatError("it begins with nothing but zero bytes")
        check_bytes(contents.tell() + len(chunk))
        contents.write(chunk)
    return contents.getvalue()


def _variables(data: bytes, file_name: str, decimal: str | None) -> Variables:
    if not data:
        raise FormatError("it is empty")
    for signature, cause in _FOREIGN.items():
        if data.startswith(signature):
            raise FormatError(cause)
    if data.startswith(b"\x93NUMPY"):
        return {"": lambda: numpy_files.read_npy(data)}
    if data.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return numpy_files.variables(data)
    if data[124:128] in (b"\0\2IM", b"\2\0MI") or (
        data.startswith(b"MATLAB") and data[512:516] == b"\x89HDF"
    ):
        return matlab_hdf5.variables(data)
    if data[124:128] in (b"\0\1IM", b"\1\0MI") or matlab.is_version_4(data):
        return matlab.variables(data)
    if data.startswith(b"MATLAB") and b"MAT-file" in data[:20]:
        raise FormatError("the MATLAB file is truncated or damaged")
    text, suffix = as_bytes(data), Path(file_name.removesuffix(".gz")).suffix
    if suffix in (".mtx", ".mm") or matrix_market.BANNER.match(text):
        return {"": lambda: matrix_market.read(text)}
    if octave.SIGNATURE.search(text, 0, 4096):
        return octave.variables(text)
    if suffix == ".json":
        return json_file.variables(text)
    if suffix in (".npy", ".npz"):
        raise FormatError("it is not a NumPy file, or is truncated")
    return {"": lambda: delimited.read(text, decimal)}
