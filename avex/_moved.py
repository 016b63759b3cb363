"""Pickles name the module of each class. This lets those of earlier releases find classes that have moved."""

import importlib
import sys
from types import ModuleType
from typing import Any

# An old module, and the modules that now hold what it had.
_MODULES = {
    "analysis._estimated": ["analysis.diagnosis.estimated"],
    "analysis._exact": ["analysis.diagnosis.exact"],
    "analysis._inverse": ["analysis.bounds.inverse"],
    "analysis.diagnose": ["analysis.diagnosis.diagnose"],
    "analysis.sensitivity": ["analysis.derivatives.sensitivity", "analysis.derivatives.factors"],
    "analysis.tune": ["analysis.tuning.tune"],
    "analysis.verify": ["analysis.verification.verify"],
    "splittings._iterative": ["splittings.iterative"],
    "equation": ["core.equation"],
    "families": ["problems.families"],
    "lcp": [],
    "lcp.modulus": ["core.modulus"],
    "lcp.problem": ["core.complementarity"],
    "lcp.solver": ["solving.lcp", "core.result"],
    "methods.auto": ["auto.method"],
    "problem": ["problems.problem"],
    "protocols": ["core.stopping", "core.method", "core.splitting"],
    "registry": ["core.registry"],
    "result": ["core.result"],
    "run": ["core.run"],
    "solver": ["solving.solver"],
    "stopping": ["core.rules", "core.stopping"],
}
_RENAMED = {("lcp.modulus", "Modulus"): "Conversion", ("analysis.sensitivity", "_Factors"): "Factors"}


class _Moved(ModuleType):
    def __getattr__(self, name: str) -> Any:
        old = self.__name__.removeprefix("avex.")
        name = _RENAMED.get((old, name), name)
        for new in _MODULES[old] if not name.startswith("__") else ():
            if name in (names := vars(importlib.import_module(f"avex.{new}"))):
                return names[name]
        raise AttributeError(f"module {self.__name__!r} has no attribute {name!r}")


sys.modules.update({f"avex.{old}": _Moved(f"avex.{old}") for old in _MODULES})
