"""What a lemma sees."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from zocheck.checks.lemmas.iteration import Arithmetic, Tree
from zocheck.errors import InputError
from zocheck.problem.arrays import Array, Indices
from zocheck.solver import Method
from zocheck.solver.iteration.reducers import Saga, Svrg
from zocheck.tasks.synthetic.ridges import Ridges
from zocheck.tasks.synthetic.scenarios import Scenario

_SERIES = ("x", "y", "dual", "gradient", "estimate")
_NO_BATCH = np.empty(0, dtype=np.intp)


class Givens:
    """The constants of a case, which ``parameters(p)`` gets.

    Attributes
    ----------
    L : float
        Every grad f_i is Lipschitz with this constant.
    n, d : int
    A, B, c : ndarray
        The constraint A x + B y = c.
    sigma_min, sigma_max : float
        The least nonzero and the largest eigenvalue of A^T A, as in the paper.
    eta, rho, mu, h, batch_size, epoch_length
        In ``parameters(p)`` these are what the search proposes, so ``min(p.eta, 1 / p.L)`` is a range.
    """

    L: float
    n: int
    d: int
    A: Array
    B: Array
    c: Array
    sigma_min: float
    sigma_max: float
    eta: float
    rho: float
    mu: float
    h: float
    r: float | None
    batch_size: int
    epoch_length: int

    def __getattr__(self, name: str) -> Any:
        known = sorted(known for known in dir(self) if not known.startswith("_"))
        raise AttributeError(f"there is no {name!r}; there are {', '.join(known)}")


class LemmaPath(Givens):
    """One run of the method, for one sequence of batches. It has the constants of `Givens` too.

    Attributes
    ----------
    steps : int
    x, y, dual, gradient : ndarray of shape (steps + 1, ...)
        The iterates, and the true gradient of f at each x[t].
    estimate : ndarray of shape (steps, d)
        The g_t that leads from t to t + 1.
    batch : list of ndarray
        The samples of each step; empty for a step that drew none.
    """

    steps: int
    x: Array
    y: Array
    dual: Array
    gradient: Array
    estimate: Array
    batch: list[Indices]
    _loss: _Loss

    def f(self, x: ArrayLike, i: int | None = None) -> Any:
        """f(x), or f_i(x)."""
        loss = self._loss
        rises = loss.ridges.rises(loss.point(x)[None])[:, 0]
        return loss.hand(loss.ridges.level + (rises.sum() / self.n if i is None else rises[i]))

    def grad(self, x: ArrayLike, i: int | None = None) -> Array:
        """The true gradient of f, or of f_i, at any point."""
        gradients = self._loss.ridges.gradients(self._loss.point(x))
        return self._loss.hand(gradients.sum(axis=0) / self.n if i is None else gradients[i])

    def psi(self, y: ArrayLike) -> Any:
        """The sum of the penalties."""
        cases, v = self._loss.cases, self._loss.lift(np.asarray(y))
        weight = cases.weight[self._loss.k]
        if cases.penalty == "box":
            return 0.0 if np.abs(v).max() <= weight * (1 + 1e-9) else np.inf
        if cases.penalty == "group":
            return self._loss.hand(weight * sum((v[block] @ v[block]) ** 0.5 for block in cases.blocks))
        return self._loss.hand(weight * (v @ v if cases.penalty == "squared" else np.abs(v).sum()))

    def lagrangian(self, x: Array, y: Array, dual: Array) -> Any:
        """The augmented Lagrangian L_rho(x, y, lambda)."""
        residual = self.A @ x + self.B @ y - self.c
        return self.f(x) + self.psi(y) + residual @ (self.rho / 2 * residual - dual)

    def anchors(self, t: int) -> Array:
        """For each sample, the point whose estimate step t reuses: SVRG's snapshot or SAGA's z_i; (n, d)."""
        reducer = self._loss.method.reducer
        if reducer not in (Svrg, Saga):
            raise InputError(f"only SVRG and SAGA have anchors, and {self._loss.method} is neither")
        times = np.full(self.n, t - t % self.epoch_length if reducer is Svrg else 0)
        for earlier in range(t if reducer is Saga else 0):
            times[self.batch[earlier]] = earlier
        return self.x[times]


@dataclass
class _Loss:
    """The loss of case k of a stack, which is taken out only if the lemma asks for it."""

    method: Method
    cases: Scenario
    k: int
    lift: Callable[[Any], Any]
    hand: Callable[[Any], Any]
    calls: int = 0

    @cached_property
    def ridges(self) -> Ridges:
        return self.cases.ridges[self.k]

    def point(self, x: ArrayLike) -> Array:
        if np.shape(x) != (self.cases.d,):
            raise InputError(f"the loss takes one point of shape ({self.cases.d},), not {np.shape(x)}")
        self.calls += 1
        return self.lift(np.asarray(x))


def constants(cases: Scenario) -> Iterator[dict[str, Any]]:
    """The attributes of `Givens` for each case of a stack."""
    shared = {name: getattr(cases, name) for name in ("n", "d", "batch_size", "epoch_length")} | {"r": None}
    numbers = {name: getattr(cases, name) for name in ("L", "eta", "rho", "mu", "h", "r")}
    numbers |= {"sigma_min": cases.spectrum[:, -1], "sigma_max": cases.spectrum[:, 0]}
    columns = {name: values.tolist() for name, values in numbers.items() if values is not None}
    for name in "ABc":
        columns[name] = getattr(cases, name).view()
        columns[name].flags.writeable = False
    return (shared | dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True))


def paths(
    tree: Tree, method: Method, cases: Scenario, lifted: Scenario, arithmetic: Arithmetic
) -> Iterator[list[LemmaPath]]:
    """The paths of each case of a stack. `lifted` is `cases` in the numbers of the arithmetic."""
    x, y, dual, gradient, estimate = (
        arithmetic.hand(
            np.array([[getattr(node, name) for node in route[name == "estimate" :]] for route in tree.routes])
        ).transpose(2, 0, 1, 3)
        for name in _SERIES
    )
    batches = [
        [_NO_BATCH if node.batch is None else node.batch for node in route[1:]] for route in tree.routes
    ]
    for k, given in enumerate(constants(cases)):
        given |= {
            "steps": len(batches[0]),
            "_loss": _Loss(method, lifted, k, arithmetic.lift, arithmetic.hand),
        }
        found = []
        for series in zip(x[k], y[k], dual[k], gradient[k], estimate[k], batches, strict=True):
            found.append(path := LemmaPath())
            path.__dict__ = given.copy()
            path.x, path.y, path.dual, path.gradient, path.estimate, path.batch = series
        yield found


def loss_calls(case: list[LemmaPath]) -> int:
    """How often the lemma has asked these paths of one case for a value or a gradient."""
    return case[0]._loss.calls
