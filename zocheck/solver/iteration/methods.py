"""A method is an estimator, a reducer and a step: the nine named ones, and the user's own."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from types import MappingProxyType
from typing import Any

from zocheck.errors import InputError
from zocheck.problem import Problem
from zocheck.solver.iteration.admm import AdmmStep, DecayingAdmmStep, OnlineAdmmStep
from zocheck.solver.iteration.estimators import ESTIMATORS, Estimator, estimator_named
from zocheck.solver.iteration.own import own_estimator, own_reducer
from zocheck.solver.iteration.proximal import ProximalStep
from zocheck.solver.iteration.reducers import Full, MiniBatch, Reducer, Saga, Svrg, check_table_size
from zocheck.solver.iteration.settings import Named

REDUCERS: dict[str, type[Reducer]] = {"full": Full, "minibatch": MiniBatch, "svrg": Svrg, "saga": Saga}
STEPS: dict[str, type[AdmmStep] | type[ProximalStep]] = {
    "admm": AdmmStep,
    "prox": ProximalStep,
    "decaying-admm": DecayingAdmmStep,
    "online-admm": OnlineAdmmStep,
}
_NAMED: dict[str, Method] = {}


class Method:
    """A method made of parts, which may be your own functions. It never gets a certificate.

    `solve`, `falsify` and `check_bias` take it in place of a method's name.

    Parameters
    ----------
    name : str
        For results and checkpoints. A checkpoint knows your functions only by their names.
    estimator : {"central", "forward", "gaussian", "sphere"} or callable
        ``estimator(f, x, mu)`` returns an estimate of one sample's gradient from its values ``f(point)``.
        `mu` has shape (d,). For random directions, add an argument named ``rng``.
    reducer : {"minibatch", "full", "svrg", "saga"} or callable
        ``reducer(step, memory)`` returns the g_t of one step; `step` is a `StepView`. All that it wants to
        remember goes into the dict `memory`, which starts empty. For coins, add an argument ``rng``.
    step : {"admm", "prox", "decaying-admm", "online-admm"}

    Examples
    --------
    >>> def momentum(step, memory):
    ...     new = step.estimate(step.x, step.batch)
    ...     memory["g"] = (memory.get("g", new) + new) / 2
    ...     return memory["g"]
    >>> loss = zc.BlackBox(lambda x, i: (x[0] - 3) ** 2, n=1, d=1)
    >>> method = zc.Method("momentum", reducer=momentum)
    >>> zc.solve(zc.Problem.composite(loss), method, eta=0.2).x.round(2)
    array([3.])
    """

    def __init__(
        self,
        name: str,
        *,
        estimator: str | Callable[..., Any] = "central",
        reducer: str | Callable[..., Any] = "minibatch",
        step: str = "admm",
    ) -> None:
        if not isinstance(name, str) or not name or name in _NAMED:
            raise InputError(f"a Method needs a name that none of zocheck's methods has, not {name!r}")
        self.name = self.label = name
        self.estimator: str | type[Estimator]
        if callable(estimator):
            self.estimator = own_estimator(estimator)
        else:
            _part("estimator", estimator, ESTIMATORS)
            self.estimator = estimator
        self.reducer: type[Reducer] = (
            own_reducer(reducer) if callable(reducer) else _part("reducer", reducer, REDUCERS)
        )
        self.step: type[AdmmStep] | type[ProximalStep] = _part("step", step, STEPS)
        self.parts = {"estimator": estimator, "reducer": reducer, "step": step}

    def __str__(self) -> str:
        return self.name

    def __repr__(self) -> str:
        parts = (
            f"{kind}={getattr(part, '__name__', type(part).__name__) if callable(part) else repr(part)}"
            for kind, part in self.parts.items()
        )
        return f"Method({self.name!r}, {', '.join(parts)})"

    @property
    def is_admm(self) -> bool:
        return self.step is not ProximalStep

    def check_estimator(self, estimator: str | type[Estimator] | None = None) -> None:
        if self.reducer.remembers and estimator_named(estimator or self.estimator).random:
            raise InputError(
                f"{self.label} needs the central or the forward estimator, or another that is not random, "
                "since it keeps old estimates. For random directions give a Method your own reducer, whose "
                "calls of step.estimate share the directions of that step"
            )

    def check(self, problem: Problem, estimator: str | type[Estimator] | None = None) -> None:
        """Raise `InputError` if the method cannot run on `problem`. No query is made."""
        self.check_estimator(estimator)
        if not self.is_admm and problem.maps is None:
            raise InputError(
                f"{self.label} needs a problem of the form f(x) + sum_j psi_j(D_j x), as "
                "Problem.composite builds; use an ADMM method for any other constraint"
            )
        if self.reducer is Saga:
            check_table_size(problem.n, problem.d)


def _part(kind: str, name: Any, known: Mapping[str, Any]) -> Any:
    if not isinstance(name, str) or name not in known:
        raise InputError(f"unknown {kind} {name!r}; choose from {', '.join(known)}")
    return known[name]


for _name, _label, _estimator, _reducer, _step in (
    ("svrg-admm", "ZO-SVRG-ADMM", "central", "svrg", "admm"),
    ("saga-admm", "ZO-SAGA-ADMM", "central", "saga", "admm"),
    ("zo-admm", "ZO-ADMM", "central", "full", "admm"),
    ("sgd-admm", "ZO-SGD-ADMM", "central", "minibatch", "admm"),
    ("prox-svrg", "ZO-ProxSVRG", "central", "svrg", "prox"),
    ("prox-saga", "ZO-ProxSAGA", "central", "saga", "prox"),
    ("zoo-admm", "ZOO-ADMM", "gaussian", "minibatch", "online-admm"),
    ("zo-gadm", "ZO-GADM", "sphere", "minibatch", "decaying-admm"),
    ("rspgf", "RSPGF", "gaussian", "minibatch", "prox"),
):
    _NAMED[_name] = Method(_name, estimator=_estimator, reducer=_reducer, step=_step)
    _NAMED[_name].label = _label

METHODS: Mapping[str, Method] = MappingProxyType(_NAMED)


def method_named(name: str | Named) -> Method:
    """The method of that name; a `Method` stands for itself."""
    return name if isinstance(name, Method) else _part("method", name, METHODS)
