"""JSON files: a saved result, an array, or an object of arrays."""

import json
from functools import partial
from typing import Any

from avex.core.inputs import as_array
from avex.io.json_text import RESULT_VERSION
from avex.io.limits import FormatError, Unreadable, Variables
from avex.io.text import text_of


def variables(data: bytes) -> Variables:
    try:
        document = json.loads(text_of(data), object_hook=_complex_or_object)
    except json.JSONDecodeError as error:
        raise FormatError(f"it is not valid JSON: {error.msg}", error.lineno) from error
    if not isinstance(document, dict):
        document = {"": document}
    elif "format_version" in document:
        if document["format_version"] != RESULT_VERSION:
            raise FormatError(f"it has format version {document['format_version']}, from a later avex")
        document = {name: document[name] for name in ("z", "x", "solutions") if name in document}
        document = dict(list(document.items())[:1])
    # In Python, None is the default of every part but the lower bound.
    return {
        name: partial(as_array, value, name or "it")
        if isinstance(value, (list, int, float, complex))
        else Unreadable("null" if value is None else "text or an object", _holds_numbers(value))
        for name, value in document.items()
        if value is not None or name.lower() in ("lower", "lb")
    }


def _holds_numbers(value: Any) -> bool:
    if isinstance(value, (dict, list)):
        return any(map(_holds_numbers, value.values() if isinstance(value, dict) else value))
    return isinstance(value, (int, float, complex))


def _complex_or_object(fields: dict[str, Any]) -> Any:
    return complex(fields["real"], fields["imag"]) if fields.keys() == {"real", "imag"} else fields
