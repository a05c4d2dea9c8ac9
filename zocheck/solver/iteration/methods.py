"""The nine named methods, each an estimator, a reducer and a step."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from types import MappingProxyType

from zocheck.errors import InputError
from zocheck.problem import Problem
from zocheck.solver.iteration.admm import AdmmStep, DecayingAdmmStep, OnlineAdmmStep
from zocheck.solver.iteration.estimators import estimator_named
from zocheck.solver.iteration.proximal import ProximalStep
from zocheck.solver.iteration.reducers import Full, MiniBatch, Reducer, Saga, Svrg, check_table_size


@dataclass(frozen=True)
class Method:
    """A combination of parts, with the name that the paper gives it."""

    label: str
    estimator: str
    reducer: type[Reducer]
    step: type[AdmmStep] | type[ProximalStep]

    @property
    def is_admm(self) -> bool:
        return self.step is not ProximalStep

    def check(self, problem: Problem, estimator: str | None = None) -> None:
        """Raise `InputError` if the method cannot run on `problem`. No query is made."""
        if self.reducer.remembers and estimator_named(estimator or self.estimator).random:
            raise InputError(f"{self.label} needs the central or the forward estimator")
        if not self.is_admm and problem.maps is None:
            raise InputError(
                f"{self.label} needs a problem of the form f(x) + sum_j psi_j(D_j x), as "
                "Problem.composite builds; use an ADMM method for any other constraint"
            )
        if self.reducer is Saga:
            check_table_size(problem.n, problem.d)


METHODS: Mapping[str, Method] = MappingProxyType(
    {
        "svrg-admm": Method("ZO-SVRG-ADMM", "central", Svrg, AdmmStep),
        "saga-admm": Method("ZO-SAGA-ADMM", "central", Saga, AdmmStep),
        "zo-admm": Method("ZO-ADMM", "central", Full, AdmmStep),
        "sgd-admm": Method("ZO-SGD-ADMM", "central", MiniBatch, AdmmStep),
        "prox-svrg": Method("ZO-ProxSVRG", "central", Svrg, ProximalStep),
        "prox-saga": Method("ZO-ProxSAGA", "central", Saga, ProximalStep),
        "zoo-admm": Method("ZOO-ADMM", "gaussian", MiniBatch, OnlineAdmmStep),
        "zo-gadm": Method("ZO-GADM", "sphere", MiniBatch, DecayingAdmmStep),
        "rspgf": Method("RSPGF", "gaussian", MiniBatch, ProximalStep),
    }
)


def method_named(name: str) -> Method:
    if not isinstance(name, str) or name not in METHODS:
        raise InputError(f"unknown method {name!r}; choose from {', '.join(METHODS)}")
    return METHODS[name]
