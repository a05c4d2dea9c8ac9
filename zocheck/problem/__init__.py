"""The black box, the penalties and the constraint of problem (1)."""

from zocheck.problem.blackbox import BlackBox
from zocheck.problem.groups import GroupL2
from zocheck.problem.penalties import L1, Box, Penalty, SquaredL2
from zocheck.problem.problem import Point, Problem, Stationarity
from zocheck.problem.stencil import SparseStencil

__all__ = [
    "L1",
    "BlackBox",
    "Box",
    "GroupL2",
    "Penalty",
    "Point",
    "Problem",
    "SparseStencil",
    "SquaredL2",
    "Stationarity",
]
