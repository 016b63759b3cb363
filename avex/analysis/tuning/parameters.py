"""Finds and sets the parameters of a solver by path, such as "splitting.preconditioner.omega"."""

import copy
import dataclasses
from collections.abc import Iterator, Mapping
from typing import Any

import attrs

from avex.core.parameters import describe
from avex.core.traits import traits_of
from avex.errors import InputError
from avex.methods.picard import Picard
from avex.solving.solver import Solver


def declared(solver: Solver) -> dict[str, Any]:
    """The path of each parameter that a part offers for tuning, with its range or None."""
    return {
        f"{path}.{name}": bounds for path, part in _parts(solver) for name, bounds in _offered(part).items()
    }


def tuned_by_default(solver: Solver) -> dict[str, Any]:
    """All that is declared; but Picard with a built-in splitting is tuned as published, by that alone."""
    offered = declared(solver)
    if type(solver.method) is Picard and _is_built_in(solver.splitting):
        return {path: offered[path] for path in offered if path.rpartition(".")[0] == "splitting"}
    return offered


def path_of(solver: Solver, name: str) -> str:
    """The path that is `name`, or the only one that ends in it."""
    paths = _ending_in(solver, name)
    if not paths:
        raise InputError(f"there is no parameter {name!r} in {described(solver)}")
    if len(paths) > 1:
        raise InputError(f"{name!r} may be {' or '.join(paths)}: give the whole path")
    return paths[0]


def name_of(solver: Solver, path: str) -> str:
    """The field's own name, unless another part has it too."""
    name = path.rpartition(".")[2]
    return name if len(_ending_in(solver, name)) == 1 else path


def described(solver: Solver) -> str:
    return " and ".join(describe(part) for part in (solver.method, solver.splitting) if part is not None)


def value_at(part: Any, path: str) -> Any:
    for name in path.split("."):
        part = _fields(part)[name]
    return part


def with_values(part: Any, values: Mapping[str, float]) -> Any:
    """A copy. The fields of a part change together, since its validator may relate them."""
    changes: dict[str, Any] = {}
    nested: dict[str, dict[str, float]] = {}
    for path, value in values.items():
        name, _, rest = path.partition(".")
        if rest:
            nested.setdefault(name, {})[rest] = value
        else:
            changes[name] = value
    changes |= {name: with_values(_fields(part)[name], inner) for name, inner in nested.items()}
    if isinstance(part, (tuple, list)):
        return type(part)((_fields(part) | changes).values())
    if attrs.has(type(part)):
        aliases = {field.name: field.alias for field in attrs.fields(type(part))}
        return attrs.evolve(part, **{aliases[name]: value for name, value in changes.items()})
    if dataclasses.is_dataclass(part) and not isinstance(part, type):
        return dataclasses.replace(part, **changes)
    changed = copy.copy(part)
    for name, value in changes.items():
        setattr(changed, name, value)
    return changed


def _ending_in(solver: Solver, name: str) -> list[str]:
    paths = [f"{path}.{field}" for path, part in _parts(solver) for field in _fields(part)]
    return [name] if name in paths else [path for path in paths if path.endswith(f".{name}")]


def _parts(solver: Solver) -> Iterator[tuple[str, Any]]:
    def within(path: str, value: Any, above: tuple[int, ...]) -> Iterator[tuple[str, Any]]:
        is_part = hasattr(value, "prepare") and not isinstance(value, type)
        if id(value) in above or not (is_part or type(value) in (tuple, list)):
            return
        if is_part:
            yield path, value
        for name, inner in _fields(value).items():
            yield from within(f"{path}.{name}", inner, (*above, id(value)))

    for role in ("splitting", "method"):
        yield from within(role, getattr(solver, role), ())


def _fields(part: Any) -> dict[str, Any]:
    if isinstance(part, (tuple, list)):
        return {str(index): entry for index, entry in enumerate(part)}
    if attrs.has(type(part)):
        return {field.name: getattr(part, field.name) for field in attrs.fields(type(part)) if field.init}
    if dataclasses.is_dataclass(part):
        return {field.name: getattr(part, field.name) for field in dataclasses.fields(part) if field.init}
    return dict(getattr(part, "__dict__", {}))


def _is_built_in(part: Any) -> bool:
    return type(part).__module__.startswith("avex.")


def _offered(part: Any) -> dict[str, Any]:
    fields, tunable = _fields(part), traits_of(part).tunable
    if tunable == "" and not _is_built_in(part):
        return {name: None for name in fields if _is_float(part, name) and not name.startswith("_")}
    names = (tunable,) if isinstance(tunable, str) else tunable or ()
    return {name: names[name] if isinstance(names, Mapping) else None for name in names if name in fields}


def _is_float(part: Any, name: str) -> bool:
    """`omega: float = 1` holds an int."""
    value = _fields(part)[name]
    hints = [getattr(base, "__annotations__", {}).get(name) for base in type(part).__mro__]
    return isinstance(value, float) or (type(value) is int and (float in hints or "float" in hints))
