"""Strict JSON. A complex number is {"real": ..., "imag": ...}, and a number that is not finite is null."""

import json
import math
from enum import Enum
from typing import Any

import attrs
import numpy as np

RESULT_VERSION = 1


def dumps(value: Any) -> str:
    return json.dumps(_plain(value), allow_nan=False)


def versioned(record: Any, **more: Any) -> str:
    """A result or a dict as one object, with the version of its layout."""
    fields = record if isinstance(record, dict) else attrs.asdict(record, recurse=False)
    return dumps({"format_version": RESULT_VERSION, **fields, **more})


def _plain(value: Any) -> Any:
    if isinstance(value, (np.ndarray, np.generic)):
        if value.dtype.kind == "f" and np.isfinite(value).all():
            return value.tolist()
        value = value.tolist()
    if isinstance(value, Enum):
        return value.value
    if isinstance(value, complex):
        return {"real": _plain(value.real), "imag": _plain(value.imag)}
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if attrs.has(type(value)):
        value = attrs.asdict(value, recurse=False)
    if isinstance(value, dict):
        return {str(key): _plain(entry) for key, entry in value.items()}
    if isinstance(value, (list, tuple)):
        return [_plain(entry) for entry in value]
    return value if value is None or isinstance(value, (str, int)) else str(value)
