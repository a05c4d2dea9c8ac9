"""Whether a true theorem covers a choice of parameters."""

from __future__ import annotations

import math
import os
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from zocheck.certify.bounds import DEFAULT_EPSILON, Choice, Guarantee, Terms, guarantee, theorem_for
from zocheck.certify.conditions import obstacles, parameter_conditions, problem_conditions
from zocheck.certify.constants import BOTH, Condition, Facts, problem_facts
from zocheck.certify.nearest import Change, nearest_changes
from zocheck.certify.printed import PaperView, paper_view
from zocheck.certify.region import Picture, save_region
from zocheck.errors import InputError
from zocheck.problem import Problem
from zocheck.problem.arrays import as_positive

Verdict = Literal["certified", "certified-to-floor", "not-certified"]


@dataclass(frozen=True)
class Certificate:
    """The answer of `verify`. It is true unless the verdict is "not-certified".

    Attributes
    ----------
    verdict : {"certified", "certified-to-floor", "not-certified"}
        From Theorem A, Theorem C, or neither. "not-certified" does not predict that a run will fail.
    theorem : {"A", "C", None}
    reason : str
        The verdict's grounds, in a sentence or two.
    parameters : Choice
        What was judged, with the defaults filled in.
    conditions : tuple of Condition
    assumptions : tuple of str
        What the verdict and the bound take on trust.
    corrected : Guarantee
        chi, the floor, and the iterations and queries that reach epsilon.
    paper : PaperView
        The printed theory, for comparison only.
    changes : tuple of Change
        For a failure that parameters can mend, the nearest ones that pass.
    facts : Facts
        The problem's constants. Pass them to `verify` or `params` to save measuring them again.
    """

    verdict: Verdict
    theorem: str | None
    reason: str
    parameters: Choice
    conditions: tuple[Condition, ...] = field(repr=False)
    assumptions: tuple[str, ...]
    corrected: Guarantee
    paper: PaperView = field(repr=False)
    changes: tuple[Change, ...]
    facts: Facts = field(repr=False)

    def __bool__(self) -> bool:
        return self.theorem is not None

    @property
    def floor(self) -> float | None:
        """The level of E dist^2 that Theorem C cannot get under; 0 for Theorem A, None if not certified."""
        return self.corrected.floor

    def plot(self, path: str | os.PathLike[str]) -> Path:
        """Draw the certified region of the (eta, rho) plane into a .png, .pdf or .svg file."""
        picture = Picture(self.facts, self.parameters, self.verdict, self.corrected.epsilon, self.paper)
        return save_region(picture, path)


def verify(
    problem: Problem | Facts,
    method: str,
    *,
    eta: float,
    rho: float,
    batch_size: int,
    epoch_length: int | None = None,
    h: float | None = None,
    r: float | None = None,
    mu: float | None = None,
    epsilon: float = DEFAULT_EPSILON,
    lipschitz: float | None = None,
    x0: ArrayLike | None = None,
    y0: Any = None,
    dual0: ArrayLike | None = None,
) -> Certificate:
    """Judge parameters of `solve` by Theorems A and C.

    Parameters
    ----------
    problem : Problem, or Facts from `stated_facts` or from an earlier certificate
    method : {"svrg-admm", "saga-admm"}
    eta, rho, batch_size, epoch_length, h, r, x0, y0, dual0
        As for `solve`, with its defaults.
    mu : float, optional
        It enters the bound, not the verdict. By default one whose bias takes 1% of `epsilon`.
    epsilon : float
        The E dist^2 for which iterations and queries are counted.
    lipschitz : float, optional
        L, in place of the black box's. If neither is given, it is estimated from probes.

    Returns
    -------
    Certificate
        True if a theorem applies. It holds the reason, every condition, the bound and the nearest changes.

    Examples
    --------
    >>> loss = zc.BlackBox(lambda x, i: (x[0] - i) ** 2 / 2, n=4, d=1, lipschitz=1, lower_bound=0)
    >>> problem = zc.Problem.composite(loss, [zc.L1(0.1)])
    >>> zc.verify(problem, "saga-admm", eta=0.1, rho=100, batch_size=4).verdict
    'certified'
    >>> zc.verify(problem, "saga-admm", eta=5, rho=0.01, batch_size=4).verdict
    'not-certified'
    """
    choice = Choice(method, eta, rho, batch_size, epoch_length, h, r, mu).checked()
    if None in (eta, rho, batch_size):
        raise InputError("verify needs eta, rho and batch_size; `params` chooses them")
    epsilon = as_positive("epsilon", epsilon)
    facts = as_facts(problem, lipschitz, x0, y0, dual0)
    if method == "svrg-admm" and epoch_length is None:
        choice = replace(choice, epoch_length=math.ceil(facts.n / choice.batch_size))
    return certify(facts, choice, epsilon)


def as_facts(problem: Problem | Facts, lipschitz: float | None, x0: Any, y0: Any, dual0: Any) -> Facts:
    if isinstance(problem, Problem):
        return problem_facts(problem, problem.start(x0, y0, dual0), lipschitz)
    if not isinstance(problem, Facts):
        raise InputError(f"expected a Problem, or the result of stated_facts, not {type(problem).__name__}")
    if any(value is not None for value in (lipschitz, x0, y0, dual0)):
        raise InputError("lipschitz, x0, y0 and dual0 need a Problem; Facts hold their own")
    return problem


@np.errstate(all="ignore")
def certify(facts: Facts, choice: Choice, epsilon: float) -> Certificate:
    """Judge a checked choice in which only h and mu may be open."""
    terms = Terms(facts, choice)
    blocked = obstacles(facts)
    mu = choice.mu or (terms.smoothing(epsilon) if not blocked and terms.passes() else _plain_mu(facts))
    terms = Terms(facts, replace(choice, h=float(terms.values["h"]), mu=mu))
    certified = not blocked and bool(terms.passes())
    asked = tuple(parameter_conditions(terms))
    failed = blocked + tuple(condition for condition in asked if condition.status == "fails")
    if not certified and not failed:
        failed = (Condition("finite bound", "fails", BOTH, "the bound overflows at these parameters"),)
        asked += failed
    conditions = (*problem_conditions(facts), *asked)
    numbers = guarantee(terms, epsilon, certified)
    theorem = theorem_for(facts) if certified else None
    verdicts: dict[str | None, Verdict] = {"A": "certified", "C": "certified-to-floor", None: "not-certified"}
    return Certificate(
        verdict=verdicts[theorem],
        theorem=theorem,
        reason=_success(facts, numbers) if theorem else failure_reason(facts, failed),
        parameters=terms.choice,
        conditions=conditions,
        assumptions=assumptions(facts),
        corrected=numbers,
        paper=paper_view(terms, epsilon),
        changes=() if certified or blocked else nearest_changes(facts, choice),
        facts=facts,
    )


def _plain_mu(facts: Facts) -> float:
    """A step for runs that have no bound to guide it: the cube root of the rounding error."""
    return float(f"{max(facts.rounding, 1e-15) ** (1 / 3):.1g}")


def assumptions(facts: Facts) -> tuple[str, ...]:
    trusted = [condition.detail for condition in problem_conditions(facts) if condition.status == "assumed"]
    if facts.lipschitz_source == "stated":
        trusted.append("the bound, but not the verdict, takes B^T B = I and exact values")
    if facts.rounding:
        trusted.append(f"values are taken to be accurate to {facts.rounding:.1g}, as they are near the start")
    if not facts.start.known:
        trusted.append("iterations and queries are counted for an initial gap of 1, and grow with the gap")
    return tuple(trusted)


def _success(facts: Facts, numbers: Guarantee) -> str:
    rate = "the mean of E dist^2 falls as 1/T, down to the bias of the estimator"
    proviso = " This rests on an estimate of L." * (facts.lipschitz_source == "estimated")
    if facts.range_condition:
        return f"Theorem A applies: {rate}.{proviso}"
    return (
        f"The range condition {_range_state(facts)}, but Theorem C applies: {rate} "
        f"plus a floor of {numbers.floor:.3g}.{proviso}"
    )


def _range_state(facts: Facts) -> str:
    return "fails" if facts.range_condition is False else "is in doubt"


def failure_reason(facts: Facts, failed: tuple[Condition, ...]) -> str:
    structural = obstacles(facts)
    faults = "; ".join(
        condition.detail
        if condition in structural or condition.value is None
        else f"it needs {condition.name}, and the value is {condition.value:.4g}"
        for condition in failed
    )
    if facts.range_condition:
        return f"Theorem A does not apply: {faults}."
    return (
        f"The range condition {_range_state(facts)}, which rules out Theorem A and the paper's "
        f"Theorems 1 and 2. Theorem C does not apply either: {faults}."
    )
