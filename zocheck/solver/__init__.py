"""The reference solver: nine methods on one driver."""

from zocheck.solver.api import solve
from zocheck.solver.estimators import estimate_gradients
from zocheck.solver.methods import METHODS
from zocheck.solver.progress import Progress
from zocheck.solver.result import Result
from zocheck.solver.settings import Settings, default_h
from zocheck.solver.stepper import State, Stepper

__all__ = [
    "METHODS",
    "Progress",
    "Result",
    "Settings",
    "State",
    "Stepper",
    "default_h",
    "estimate_gradients",
    "solve",
]
