"""The errors that avex raises. All derive from `AvexError`."""

import importlib
from functools import cache
from typing import Any


class AvexError(Exception):
    """The root of every error that avex raises."""


class InputError(AvexError, ValueError):
    """An argument, a name or a file that cannot be used. The message names the cause."""


class UnsupportedError(InputError):
    """A part was given a kind of problem that it cannot handle."""


class PluginError(InputError):
    """A plugin cannot be loaded, or its name is claimed twice."""


class MissingExtraError(UnsupportedError, ImportError):
    """An optional dependency is not installed."""


class SingularError(AvexError):
    """A matrix cannot be inverted. A solver reports this as the status `singular`."""


@cache
def is_installed(package: str) -> bool:
    """Whether an optional package is there and works."""
    try:
        importlib.import_module(package)
    except ImportError:
        return False
    return True


def import_extra(module: str, extra: str, purpose: str) -> Any:
    """Import an optional dependency, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        raise MissingExtraError(
            f"{purpose} needs {package}: run `python -m pip install {package}`, "
            f'or `python -m pip install ".[{extra}]"` in a clone of avex'
        ) from error
