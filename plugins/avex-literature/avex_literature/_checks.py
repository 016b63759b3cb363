"""Checks of parameters."""

import math
import numbers
from collections.abc import Callable
from typing import Any

import avex


def check_real(name: str, value: Any) -> None:
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not math.isfinite(value):
        raise avex.InputError(f"{name} must be a finite real number, not {value!r}")


def check_size(name: str, value: Any, most: int) -> None:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or not 1 <= int(value) <= most:
        raise avex.InputError(f"{name} must be a whole number from 1 to {most:,}, not {value!r}")


def check_seed(value: Any) -> None:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < 0:
        raise avex.InputError(f"seed must be a whole number of at least 0, not {value!r}")


def positive(below: float = math.inf) -> Callable[[Any, Any, Any], None]:
    def validate(_: Any, field: Any, value: Any) -> None:
        check_real(field.name, value)
        if not 0 < value < below:
            limit = "" if below == math.inf else f" and less than {below:g}"
            raise avex.InputError(f"{field.name} must be positive{limit}, not {value}")

    return validate
