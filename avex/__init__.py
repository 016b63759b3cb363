"""Solvers for absolute value equations, `Ax - |x| = b` and `Ax + B|x| = b`.

The names listed here are the public interface; the modules behind them are private.
"""

from avex._version import __version__
from avex.equation import Equation
from avex.errors import AvexError, InputError, MissingExtraError, PluginError, SingularError, UnsupportedError
from avex.io import read
from avex.linalg.backend import Matrix, Sweep, Vector
from avex.methods.picard import Picard
from avex.problem import Problem
from avex.protocols import InnerSplitting, Iteration, OuterMethod, Progress, Steps, StoppingRule
from avex.registry import create, plugins, register
from avex.result import GiveUp, Interrupted, Result, Status
from avex.run import Point, Run
from avex.solver import PreparedSolver, Solver, solve
from avex.splittings.hss import HSS
from avex.splittings.lu import ExactLU
from avex.splittings.shss import SHSS
from avex.stopping import (
    AbsoluteResidual,
    Divergence,
    MaxIterations,
    RelativeResidual,
    Stagnation,
    SweepSchedule,
    TimeLimit,
)
from avex.study.experiment import Case, Experiment, run_experiment
from avex.study.report import Measurement, Report
from avex.study.table import Table

__all__ = [
    "HSS",
    "SHSS",
    "AbsoluteResidual",
    "AvexError",
    "Case",
    "Divergence",
    "Equation",
    "ExactLU",
    "Experiment",
    "GiveUp",
    "InnerSplitting",
    "InputError",
    "Interrupted",
    "Iteration",
    "Matrix",
    "MaxIterations",
    "Measurement",
    "MissingExtraError",
    "OuterMethod",
    "Picard",
    "PluginError",
    "Point",
    "PreparedSolver",
    "Problem",
    "Progress",
    "RelativeResidual",
    "Report",
    "Result",
    "Run",
    "SingularError",
    "Solver",
    "Stagnation",
    "Status",
    "Steps",
    "StoppingRule",
    "Sweep",
    "SweepSchedule",
    "Table",
    "TimeLimit",
    "UnsupportedError",
    "Vector",
    "__version__",
    "create",
    "plugins",
    "read",
    "register",
    "run_experiment",
    "solve",
]
