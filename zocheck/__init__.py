"""Audit, certify and run zeroth-order stochastic ADMM.

The names in `__all__` are the public interface; everything else may change.
"""

from importlib import import_module
from typing import Any

from zocheck._version import __version__
from zocheck.errors import BlackBoxError, InputError, Interrupted, ZocheckError
from zocheck.problem import L1, BlackBox, Box, GroupL2, Penalty, Problem, SparseStencil, SquaredL2
from zocheck.solver import Result, solve

# Public names whose modules load SymPy, scikit-learn or Matplotlib, and so are imported on first use.
_LAZY = {
    "audit": "zocheck.claims.audit:audit",
    "check_descent": "zocheck.checks.api:check_descent",
    "check_bias": "zocheck.checks.bias:check_bias",
    "check_rate": "zocheck.checks.api:check_rate",
    "params": "zocheck.certify.params:params",
    "verify": "zocheck.certify.verify:verify",
    "solve_certified": "zocheck.certify.params:solve_certified",
    "stated_facts": "zocheck.certify.constants:stated_facts",
    "NotCertifiedError": "zocheck.certify.params:NotCertifiedError",
    "Dataset": "zocheck.tasks.readers.dataset:Dataset",
    "load_dataset": "zocheck.tasks.datasets:load_dataset",
    "classification_problem": "zocheck.tasks.classification:classification_problem",
    "accuracy": "zocheck.tasks.classification:accuracy",
    "feature_graph": "zocheck.tasks.graph:feature_graph",
    "load_images": "zocheck.tasks.attack.sources:load_images",
    "Network": "zocheck.tasks.attack.network:Network",
    "attack_problem": "zocheck.tasks.attack.problem:attack_problem",
}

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
__all__ += list(_LAZY)


def __getattr__(name: str) -> Any:
    if name not in _LAZY:
        raise AttributeError(f"module 'zocheck' has no attribute {name!r}")
    module, attribute = _LAZY[name].split(":")
    return getattr(import_module(module), attribute)


def __dir__() -> list[str]:
    return sorted(__all__)
