"""Audit, certify and run zeroth-order stochastic ADMM.

The names in `__all__` are the public interface; everything else may change.
"""

from zocheck._version import __version__
from zocheck.errors import BlackBoxError, InputError, Interrupted, ZocheckError
from zocheck.problem import L1, BlackBox, Box, GroupL2, Penalty, Problem, SparseStencil, SquaredL2
from zocheck.solver import Result, solve

__all__ = [
    "L1",
    "BlackBox",
    "BlackBoxError",
    "Box",
    "GroupL2",
    "InputError",
    "Interrupted",
    "Penalty",
    "Problem",
    "Result",
    "SparseStencil",
    "SquaredL2",
    "ZocheckError",
    "__version__",
    "solve",
]
