"""The expectations of a lemma's two sides on a stack of cases, with the parameters that it prescribes."""

from __future__ import annotations

import inspect
import math
import numbers
import reprlib
import traceback
from collections.abc import Callable, Iterator, Mapping
from itertools import compress
from typing import Any

import numpy as np

from zocheck.checks.lemmas.iteration import FLOATS, Arithmetic, StackedMethod, Tree
from zocheck.checks.lemmas.lemma import Lemma
from zocheck.checks.lemmas.path import Givens, LemmaPath, constants, loss_calls, paths
from zocheck.errors import InputError
from zocheck.problem.arrays import Array, as_count, as_positive, as_vector
from zocheck.solver import solve
from zocheck.tasks.synthetic.families import well_posed
from zocheck.tasks.synthetic.scenarios import OPTIONS, Scenario

NO_CASE_ALLOWED = "parameters allows no case: r must exceed rho eta sigma_max"
_KEYWORDS = frozenset(inspect.signature(solve).parameters) - {"problem", "method"}
_SHARED = ("batch_size", "epoch_length", "estimator")
_TILT = 1e-7
_LOSS_CALLS = 2  # that a short lemma makes
_UNDEFINED = (ArithmeticError, np.linalg.LinAlgError)


class Balance:
    """Weighs the two sides of a lemma.

    Attributes
    ----------
    work : int
        The cost so far, in calls of a short lemma. It makes a budget that does not depend on the machine.
    per_case : float
        What one more case would have added to the cost of the last stack.
    undefined : str
        Why a side was not a number, the first time that it happened.
    """

    def __init__(self, lemma: Lemma, *, any_conditioning: bool = False) -> None:
        self.lemma, self.any_conditioning, self.work, self.undefined = lemma, any_conditioning, 0, ""
        self.per_case = 1.0

    def allowed(self, cases: Scenario) -> Iterator[tuple[list[int], Scenario]]:
        """Put in what `parameters` prescribes. That may split the stack; each part comes with its places."""
        rule, posed = self.lemma.parameters, well_posed(cases) | self.any_conditioning
        if rule is None:
            if places := np.flatnonzero(posed).tolist():
                yield places, _with_default_h(cases.take(places).changed(h=None))
            return
        groups: dict[tuple[Any, ...], dict[int, dict[str, Any]]] = {}
        for k, known in compress(enumerate(constants(cases)), posed):
            given = Givens()
            given.__dict__ = known
            answer = _guarded("parameters", rule, given) if callable(rule) else rule
            options = self._options(answer, cases)
            sizes = [options.pop(name, getattr(cases, name)) for name in _SHARED]
            if "r" not in options or options["r"] > _least_r(known | options):
                groups.setdefault((*sizes, *options), {})[k] = options
        self.work += len(cases.L)
        for key, chosen in groups.items():
            shared, names = dict(zip(_SHARED, key, strict=False)), key[len(_SHARED) :]
            values = {"h": None} | {name: np.array([one[name] for one in chosen.values()]) for name in names}
            part = cases.take(list(chosen)).changed(**shared, **values)
            yield list(chosen), _with_default_h(part)

    def _options(self, answer: Any, cases: Scenario) -> dict[str, Any]:
        if not isinstance(answer, Mapping):
            raise InputError(f"parameters must give a dict of keywords of solve, not {reprlib.repr(answer)}")
        options: dict[str, Any] = {}
        for name, value in answer.items():
            if name not in _KEYWORDS:
                raise InputError(
                    f"parameters gave {name!r}, which solve does not take; try {', '.join(OPTIONS)}"
                )
            if value is None or (name in ("h", "r") and not self.lemma.method.is_admm):
                continue
            if name == "batches" or (name == "estimator" and value not in ("central", "forward")):
                raise InputError(f"falsify takes exact expectations, so it cannot use {name}={value!r}")
            label = f"the {name} of parameters"
            if name in ("batch_size", "epoch_length"):
                options[name] = as_count(label, value)
            elif name in ("x0", "y0", "dual0"):
                options[name] = as_vector(label, value, getattr(cases, name).shape[1])
            elif name in OPTIONS:
                options[name] = value if name == "estimator" else as_positive(label, value)
        if "x0" in options and not self.lemma.method.is_admm:
            options["y0"] = options["x0"]
        return options

    def sides(
        self,
        cases: Scenario,
        arithmetic: Arithmetic = FLOATS,
        reading: Arithmetic | None = None,
        shown: Scenario | None = None,
    ) -> tuple[Array, Tree]:
        """E left and E right, of shape (2, cases), and the tree.

        The lemma may do its `reading` in another arithmetic, and be `shown` other constants.
        """
        method = StackedMethod(self.lemma.method, cases, arithmetic)
        with np.errstate(all="ignore"):
            tree = method.tree(self.lemma.steps)
            pairs, calls, self.undefined = [], method.calls, self.undefined or method.undefined
            for case in paths(tree, self.lemma.method, shown or cases, method.cases, reading or arithmetic):
                pairs.append([self._pair(path) for path in case])
                calls += max(len(case), loss_calls(case) // _LOSS_CALLS)
            values = np.array(pairs, dtype=tree.weights.dtype)
            self.per_case = calls / method.count
            self.work += calls + method.overhead + 40
            return np.where(tree.weights != 0, values.T * tree.weights, 0).sum(axis=1), tree

    def weigh(self, cases: Scenario) -> Array:
        """The sides once `parameters` is applied, of shape (2, cases); NaN for a case that is not allowed."""
        sides = np.full((2, len(cases.L)), np.nan)
        for places, part in self.allowed(cases):
            sides[:, places] = self.sides(part)[0]
        return sides

    def terms_with(self, name: str, cases: Scenario, sides: Array) -> Array:
        """The size of the lemma's terms in one constant: how much left - right moves with its logarithm."""
        try:
            tilted = self.sides(cases, shown=cases.changed(**{name: getattr(cases, name) * (1 + _TILT)}))[0]
        except InputError:
            return np.zeros(len(cases.L))
        with np.errstate(all="ignore"):
            return np.abs(np.diff(tilted - sides, axis=0)[0]) / _TILT

    def _pair(self, path: LemmaPath) -> tuple[Any, Any]:
        try:
            answer = self.lemma.function(path)
        except Exception as error:
            outside_domain = isinstance(error, ValueError) and str(error).startswith(
                ("math domain", "expected a")
            )
            if not (outside_domain or isinstance(error, _UNDEFINED)):
                raise InputError(self._raised(error, path)) from error
            self.undefined = self.undefined or self._raised(error, path)
            return math.nan, math.nan
        if (
            type(answer) is tuple
            and len(answer) == 2
            and isinstance(answer[0], float)
            and isinstance(answer[1], float)
        ):
            return answer
        if isinstance(answer, tuple | list | np.ndarray) and np.iterable(answer) and len(answer) == 2:
            left, right = (side[()] if isinstance(side, np.ndarray) else side for side in answer)
            if any(isinstance(side, np.float32 | np.float16) for side in (left, right)):
                raise InputError(
                    f"the lemma {self.lemma.name} computes in single precision or less, where rounding "
                    "would pass for a violation; use float64"
                )
            if all(isinstance(side, numbers.Real) and not isinstance(side, bool) for side in (left, right)):
                return left, right
        raise InputError(
            f"the lemma {self.lemma.name} must return two real numbers (left, right), for the claim "
            f"E left <= E right, but it returned {reprlib.repr(answer)}"
        )

    def _raised(self, error: Exception, path: LemmaPath) -> str:
        hint = ""
        if isinstance(error, IndexError):
            hint = (
                f" With steps={path.steps}, x runs from 0 to {path.steps} and estimate to {path.steps - 1}."
            )
        where = f"n = {path.n}, d = {path.d} and A of shape {path.A.shape}"
        return f"{_failure(f'the lemma {self.lemma.name}', error)}, on a case with {where}.{hint}"


def _with_default_h(cases: Scenario) -> Scenario:
    if cases.h is not None:
        return cases
    return cases.changed(h=0.01 * cases.rho * cases.block_norms2.max(axis=-1))


def _least_r(known: Mapping[str, Any]) -> float:
    return known["rho"] * known["eta"] * known["sigma_max"]


def _guarded(name: str, function: Callable[..., Any], *arguments: Any) -> Any:
    try:
        return function(*arguments)
    except Exception as error:
        raise InputError(_failure(name, error)) from error


def _failure(name: str, error: Exception) -> str:
    frames = traceback.extract_tb(error.__traceback__)[1:2]
    line = "".join(f" at line {frame.lineno}" for frame in frames)
    return f"{name} raised {type(error).__name__}{line}: {error}"
