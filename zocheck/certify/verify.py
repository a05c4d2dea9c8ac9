"""Whether a true theorem covers a choice of parameters, and whether it settles near a solution."""

from __future__ import annotations

import math
import os
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from zocheck.certify.bounds import DEFAULT_EPSILON
from zocheck.certify.choice import Choice
from zocheck.certify.facts import Facts, problem_facts
from zocheck.certify.judge import Judgement, judge
from zocheck.certify.local.measure import local_cost
from zocheck.certify.local.stability import Stability, local_stability
from zocheck.certify.printed import PaperView, paper_view
from zocheck.certify.region import save_region
from zocheck.certify.summary import Synopsis, synopsis
from zocheck.errors import InputError
from zocheck.problem import Point, Problem
from zocheck.problem.arrays import as_count, as_positive
from zocheck.solver.iteration.methods import method_named


@dataclass(frozen=True)
class Certificate(Judgement):
    """The answer of `verify`. It is true unless the verdict is "not-certified".

    Attributes
    ----------
    verdict : {"certified", "certified-to-floor", "not-certified"}
        From Theorem A, B or D; from C; or none. "not-certified" does not predict that a run will fail.
    theorem : {"A", "B", "C", "D", None}
    tried : str
        The theorem whose conditions are listed: `theorem`, or else the first that had a chance.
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
    obstacles : tuple of Condition
        The failed conditions of `tried` that no parameter can mend.
    eta_limit : float or None
        The largest certified eta with all else held. It may be infinite.
    alternative : Alternative or None
        A proximal method that is certified with no floor, where ADMM cannot be.
    lipschitz_source : {"declared", "estimated", "stated"}
    facts : Facts
        The problem's constants. Pass them to `verify` or `params` to save measuring them again.
    local : Stability or None
        The local verdict, if it was asked for. It never makes a certificate true.
    """

    paper: PaperView = field(repr=False)
    local: Stability | None = None

    def __bool__(self) -> bool:
        return self.theorem is not None

    @property
    def floor(self) -> float | None:
        """The level of E dist^2 that Theorem C cannot get under; 0 for the others, None if not certified."""
        return self.corrected.floor

    @property
    def summary(self) -> Synopsis:
        """The verdict, why, and what to do. Its `str` is the lines that `zocheck verify` opens with."""
        return synopsis(self, self.local)

    def plot(self, path: str | os.PathLike[str]) -> Path:
        """Draw the certified region, and with `local` the stable and unstable, into a .png, .pdf or .svg.

        The plane is (eta, rho), or (eta, b) for a proximal method. No value is asked of the black box.
        """
        return save_region(self, self.paper.prescribed, self.local, path)


def verify(
    problem: Problem | Facts,
    method: str,
    *,
    eta: float,
    rho: float | None = None,
    batch_size: int,
    epoch_length: int | None = None,
    h: float | None = None,
    r: float | None = None,
    mu: float | None = None,
    prox_tol: float | None = None,
    epsilon: float = DEFAULT_EPSILON,
    lipschitz: float | None = None,
    x0: ArrayLike | None = None,
    y0: Any = None,
    dual0: ArrayLike | None = None,
    local: bool = False,
    max_queries: int | None = None,
) -> Certificate:
    """Judge parameters of `solve` by Theorems A to D and, if asked, by how they behave near a solution.

    Parameters
    ----------
    problem : Problem, or Facts from `stated_facts` or from an earlier certificate
    method : {"svrg-admm", "saga-admm", "prox-svrg", "prox-saga"}
    eta, rho, batch_size, epoch_length, h, r, x0, y0, dual0
        As for `solve`, with its defaults. The proximal methods have no rho, h or r.
    mu, prox_tol : float, optional
        They enter the bound, not the verdict. By default their errors take a small share of `epsilon`.
    epsilon : float
        The E dist^2 for which iterations and queries are counted.
    lipschitz : float, optional
        L, in place of the black box's. If neither is given, it is estimated from probes.
    local : bool
        Also find a solution from the start, measure the curvature there, and say whether a run that comes
        near it settles. That takes tens of passes over the samples; `local_cost` says how many beforehand.
    max_queries : int, optional
        The most values that `local` may ask, in place of its own limits. If they do not suffice, its
        verdict is "undecided".

    Returns
    -------
    Certificate
        True if a theorem applies. It holds the reason, every condition, the bound and the nearest changes;
        `summary` is the short of it, and `local` the local verdict.

    Examples
    --------
    >>> loss = zc.BlackBox(lambda x, i: (x[0] - i) ** 2 / 2, n=4, d=1, lipschitz=1, lower_bound=0)
    >>> problem = zc.Problem.composite(loss, [zc.L1(0.1)])
    >>> zc.verify(problem, "saga-admm", eta=0.1, rho=100, batch_size=4).verdict
    'certified'
    >>> mine = zc.verify(problem, "saga-admm", eta=0.5, rho=0.01, batch_size=4, local=True)
    >>> mine.verdict, mine.local.verdict
    ('not-certified', 'stable')
    >>> mine.local.stable_below < 2 < mine.local.unstable_above
    True
    """
    choice = full_choice(Choice(method, eta, rho, batch_size, epoch_length, h, r, mu, prox_tol))
    epsilon = as_positive("epsilon", epsilon)
    check_local(problem, choice, local, max_queries)
    facts = as_facts(problem, lipschitz, x0, y0, dual0)
    if choice.has_epochs and epoch_length is None:
        choice = replace(choice, epoch_length=math.ceil(facts.n / choice.batch_size))
    certificate = certify(facts, choice, epsilon)
    if local and isinstance(problem, Problem):
        return with_local(certificate, problem, problem.start(x0, y0, dual0), max_queries)
    return certificate


def full_choice(choice: Choice) -> Choice:
    """The checked choice, if it has all that a verdict needs."""
    choice = choice.checked()
    if None in (choice.eta, choice.batch_size) or (choice.rho is None and choice.is_admm):
        needed = "eta, rho and batch_size" if choice.is_admm else "eta and batch_size"
        raise InputError(f"verify needs {needed}; `params` chooses them")
    return choice


def check_local(problem: Any, choice: Choice, local: bool, max_queries: int | None) -> None:
    """Refuse a local verdict that cannot be had, before any value is asked."""
    if not isinstance(local, bool | np.bool_):
        raise InputError(f"local must be True or False, not {local!r}")
    if max_queries is not None:
        as_count("max_queries", max_queries)
        if not local:
            raise InputError("max_queries limits the local verdict, so it needs --local (local=True)")
    if not local:
        return
    local_cost(problem)
    method_named(choice.method).check(problem)
    if choice.r is not None and choice.r <= (least := choice.rho * choice.eta * problem.A_norm2):
        raise InputError(f"solve refuses r = {choice.r:g}: it must exceed rho eta |A|^2 = {least:g}")


def with_local(
    certificate: Certificate, problem: Problem, start: Point, max_queries: int | None
) -> Certificate:
    """Add the local verdict. If the solution curves more than L allows, probe there and judge anew."""
    facts, local = certificate.facts, local_stability(problem, certificate.parameters, start, max_queries)
    if local.model is not None and local.solution is not None:
        hessians = local.model.hessians
        excess = max(hessians.steepest / facts.lipschitz, hessians.norm / facts.mean_lipschitz)
        if excess > 1.01 + hessians.error:
            declared = facts.lipschitz if facts.lipschitz_source == "declared" else None
            facts = problem_facts(problem, start, declared, also=[local.solution.x])
            certificate = certify(facts, certificate.parameters, certificate.corrected.epsilon)
    return replace(certificate, local=local)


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
    """Judge a checked choice in which only h, mu and prox_tol may be open."""
    found = judge(facts, choice, epsilon)
    return Certificate(**vars(found), paper=paper_view(facts, found.parameters, epsilon))
