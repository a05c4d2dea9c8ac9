"""The reference solver: nine methods on one driver."""

from zocheck.solver.estimators import estimate_gradients
from zocheck.solver.methods import METHODS
from zocheck.solver.settings import Settings, default_h
from zocheck.solver.stepper import State, Stepper

__all__ = ["METHODS", "Settings", "State", "Stepper", "default_h", "estimate_gradients"]
