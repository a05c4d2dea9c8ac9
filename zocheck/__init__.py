"""Audit, certify and run zeroth-order stochastic ADMM.

The names in `__all__` are the public interface; everything else may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from zocheck._version import __version__
from zocheck.errors import BlackBoxError, InputError, Interrupted, ZocheckError
from zocheck.problem import L1, BlackBox, Box, GroupL2, Penalty, Problem, SparseStencil, SquaredL2
from zocheck.solver import Method, Progress, Result, Status, solve

# These modules load SymPy, scikit-learn or Matplotlib, so a program imports each on first use. Type checkers
# and editors read the plain imports instead, and so also reject a name that does not exist.
if TYPE_CHECKING:
    from zocheck.certify.facts import Facts, stated_facts
    from zocheck.certify.local.measure import LocalCost, local_cost
    from zocheck.certify.local.stability import Stability
    from zocheck.certify.params import NotCertifiedError, Recommendation, params
    from zocheck.certify.run import solve_certified
    from zocheck.certify.verify import Certificate, verify
    from zocheck.checks.api import check_descent, check_rate
    from zocheck.checks.bias import BiasReport, check_bias
    from zocheck.checks.descent import LyapunovReport
    from zocheck.checks.lemmas.api import falsify, lemma
    from zocheck.checks.lemmas.falsification import Falsification
    from zocheck.checks.lemmas.lemma import Lemma
    from zocheck.checks.lemmas.path import LemmaPath
    from zocheck.checks.rate import RateReport
    from zocheck.claims.audit import audit
    from zocheck.claims.decisions import Audit
    from zocheck.tasks.attack.images import Images
    from zocheck.tasks.attack.network import Network
    from zocheck.tasks.attack.problem import Attack, attack_problem
    from zocheck.tasks.attack.sources import load_images
    from zocheck.tasks.classification import accuracy, classification_problem
    from zocheck.tasks.datasets import load_dataset
    from zocheck.tasks.graph import Graph, feature_graph
    from zocheck.tasks.readers.dataset import Dataset, Split
    from zocheck.tasks.synthetic.scenarios import Scenario
else:
    _LAZY = {
        "certify.facts": ["Facts", "stated_facts"],
        "certify.params": ["NotCertifiedError", "Recommendation", "params"],
        "certify.run": ["solve_certified"],
        "certify.local.measure": ["LocalCost", "local_cost"],
        "certify.local.stability": ["Stability"],
        "certify.verify": ["Certificate", "verify"],
        "checks.api": ["check_descent", "check_rate"],
        "checks.bias": ["BiasReport", "check_bias"],
        "checks.descent": ["LyapunovReport"],
        "checks.lemmas.api": ["falsify", "lemma"],
        "checks.lemmas.falsification": ["Falsification"],
        "checks.lemmas.lemma": ["Lemma"],
        "checks.lemmas.path": ["LemmaPath"],
        "tasks.synthetic.scenarios": ["Scenario"],
        "checks.rate": ["RateReport"],
        "claims.audit": ["audit"],
        "claims.decisions": ["Audit"],
        "tasks.attack.images": ["Images"],
        "tasks.attack.network": ["Network"],
        "tasks.attack.problem": ["Attack", "attack_problem"],
        "tasks.attack.sources": ["load_images"],
        "tasks.classification": ["accuracy", "classification_problem"],
        "tasks.datasets": ["load_dataset"],
        "tasks.graph": ["Graph", "feature_graph"],
        "tasks.readers.dataset": ["Dataset", "Split"],
    }

    def __getattr__(name: str) -> object:
        for module, names in _LAZY.items():
            if name in names:
                return getattr(import_module(f"zocheck.{module}"), name)
        raise AttributeError(f"module 'zocheck' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return sorted(__all__)


__all__ = [
    "L1",
    "Attack",
    "Audit",
    "BiasReport",
    "BlackBox",
    "BlackBoxError",
    "Box",
    "Certificate",
    "Dataset",
    "Facts",
    "Falsification",
    "Graph",
    "GroupL2",
    "Images",
    "InputError",
    "Interrupted",
    "Lemma",
    "LemmaPath",
    "LocalCost",
    "LyapunovReport",
    "Method",
    "Network",
    "NotCertifiedError",
    "Penalty",
    "Problem",
    "Progress",
    "RateReport",
    "Recommendation",
    "Result",
    "Scenario",
    "SparseStencil",
    "Split",
    "SquaredL2",
    "Stability",
    "Status",
    "ZocheckError",
    "__version__",
    "accuracy",
    "attack_problem",
    "audit",
    "check_bias",
    "check_descent",
    "check_rate",
    "classification_problem",
    "falsify",
    "feature_graph",
    "lemma",
    "load_dataset",
    "load_images",
    "local_cost",
    "params",
    "solve",
    "solve_certified",
    "stated_facts",
    "verify",
]
