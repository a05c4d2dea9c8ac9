"""The reference solver: nine methods on one driver."""

from zocheck.solver.api import solve
from zocheck.solver.iteration.estimators import estimate_gradients
from zocheck.solver.iteration.methods import METHODS, Method
from zocheck.solver.iteration.own import StepView
from zocheck.solver.iteration.settings import Settings, default_h
from zocheck.solver.iteration.stepper import State, Stepper
from zocheck.solver.progress import Progress
from zocheck.solver.result import Result, Status

__all__ = [
    "METHODS",
    "Method",
    "Progress",
    "Result",
    "Settings",
    "State",
    "Status",
    "StepView",
    "Stepper",
    "default_h",
    "estimate_gradients",
    "solve",
]
