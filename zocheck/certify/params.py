"""Which parameters to take."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

from numpy.typing import ArrayLike

from zocheck.certify.bounds import DEFAULT_EPSILON
from zocheck.certify.choice import PARAMETERS, Choice
from zocheck.certify.facts import Facts
from zocheck.certify.judge import Alternative, Verdict, alternative, explained, refusal
from zocheck.certify.printed import PaperChoice, paper_choice
from zocheck.certify.search import cheapest
from zocheck.certify.theorems import candidates, open_to
from zocheck.certify.theorems.lagrangian import plain_recipe
from zocheck.certify.verify import Certificate, as_facts, certify
from zocheck.errors import ZocheckError
from zocheck.problem import Problem
from zocheck.problem.arrays import as_positive


class NotCertifiedError(ZocheckError):
    """`solve_certified` found no parameters that a theorem covers."""


@dataclass(frozen=True)
class CertifiedChoice:
    """Parameters of `solve`, and what is certified for them; see `Guarantee` for the latter.

    Attributes
    ----------
    step : float
        1 / (m_+ + rho s_0): the gradient step that eta and rho amount to along the softest direction.
    eta_limit : float
        The largest certified eta with the other parameters held.
    """

    eta: float
    rho: float | None
    batch_size: int
    epoch_length: int | None
    h: float | None
    r: float | None
    mu: float
    step: float
    chi: float
    floor: float | None
    target: float | None
    iterations: int | None
    queries: int | None
    gap_known: bool
    prox_tol: float | None
    theorem: str | None
    eta_limit: float | None
    proviso: str | None


@dataclass(frozen=True)
class Recommendation:
    """The answer of `params`. It is true if a choice is certified.

    Attributes
    ----------
    paper : PaperChoice
        The printed recipe, for comparison.
    corrected : CertifiedChoice or None
        The best certified choice; None if there is none, and `reason` says why.
    recipe : CertifiedChoice or None
        Theorem A's closed-form choice, which ignores what was fixed; None under Theorems B and D.
    certificate : Certificate or None
        Of `corrected`, or of the choice that came nearest.
    alternative : Alternative or None
        A proximal method that is certified with no floor, where ADMM cannot be.
    """

    method: str
    epsilon: float
    verdict: Verdict
    reason: str
    paper: PaperChoice
    corrected: CertifiedChoice | None
    recipe: CertifiedChoice | None
    assumptions: tuple[str, ...]
    facts: Facts = field(repr=False)
    certificate: Certificate | None = field(repr=False)
    alternative: Alternative | None = None

    def __bool__(self) -> bool:
        return self.corrected is not None

    def options(self) -> dict[str, Any]:
        """The keywords for ``solve(problem, **options)`` or ``verify(problem, **options)``."""
        if self.corrected is None:
            raise NotCertifiedError(self.reason)
        values = {name: getattr(self.corrected, name) for name in PARAMETERS}
        return {"method": self.method} | {name: value for name, value in values.items() if value is not None}


def params(
    problem: Problem | Facts,
    method: str,
    *,
    epsilon: float = DEFAULT_EPSILON,
    regime: float | None = None,
    alpha: float = 1.0,
    eta: float | None = None,
    rho: float | None = None,
    batch_size: int | None = None,
    epoch_length: int | None = None,
    h: float | None = None,
    r: float | None = None,
    mu: float | None = None,
    prox_tol: float | None = None,
    lipschitz: float | None = None,
    x0: ArrayLike | None = None,
    y0: Any = None,
    dual0: ArrayLike | None = None,
) -> Recommendation:
    """The parameters that reach ``E dist^2 <= epsilon`` with the fewest certified queries.

    A loss that is declared convex gets Theorem B's choice, whose eta is three quarters of the largest that is
    certified. Any other gets that of Theorem A or C for ADMM, and of Theorem D for the proximal methods.

    Parameters
    ----------
    problem : Problem, or Facts from `stated_facts` or from an earlier answer
    method : {"svrg-admm", "saga-admm", "prox-svrg", "prox-saga"}
    epsilon : float
        The E dist^2 to reach.
    regime, alpha : float, optional
        The l and alpha of the paper's recipe. They do not affect the certified choice.
    eta, rho, batch_size, epoch_length, h, mu, prox_tol : optional
        Any that are given stay fixed, and the rest are optimised.
    r : float, optional
        Asks for the linearised G with this r, in place of G = I.
    lipschitz, x0, y0, dual0 : optional
        As for `verify`.

    Returns
    -------
    Recommendation
        True if a choice is certified; its `options()` are then the keywords for `solve` or `verify`.
        Otherwise `reason` says why not, and `alternative` names a method that has a certificate.

    Examples
    --------
    >>> loss = zc.BlackBox(lambda x, i: (x[0] - i) ** 2 / 2, 4, 1, lipschitz=1, lower_bound=0, convex=True)
    >>> best = zc.params(zc.Problem.composite(loss, [zc.L1(0.1)]), "saga-admm", batch_size=4)
    >>> best.verdict, best.corrected.theorem, best.corrected.eta
    ('certified', 'B', 0.75)
    """
    fixed = Choice(method, eta, rho, batch_size, epoch_length, h, r, mu, prox_tol).checked()
    epsilon = as_positive("epsilon", epsilon)
    facts = as_facts(problem, lipschitz, x0, y0, dual0)
    paper = paper_choice(facts, method, epsilon, regime, alpha)
    if not open_to(facts, fixed):
        bounds, other = candidates(facts, fixed), alternative(facts, fixed)
        why = explained(
            bounds[0],
            bounds[-1],
            refusal(bounds[-1], bounds[-1].obstacles()),
            other.sentence() if other else None,
        )
        reason = f"No parameters can be certified for {method}. {why}"
        return Recommendation(
            method, epsilon, "not-certified", reason, paper, None, None, (), facts, None, other
        )
    best = certify(facts, cheapest(facts, fixed, epsilon), epsilon)
    return Recommendation(
        method=method,
        epsilon=epsilon,
        verdict=best.verdict,
        reason=best.reason if best else _nothing_fits(fixed, best),
        paper=paper,
        corrected=_summary(best),
        recipe=_summary(certify(facts, plain_recipe(facts, method), epsilon))
        if best.tried in ("A", "C")
        else None,
        assumptions=best.assumptions,
        facts=facts,
        certificate=best,
        alternative=best.alternative,
    )


def _nothing_fits(fixed: Choice, nearest: Certificate) -> str:
    held = [f"{name} = {value:g}" for name in PARAMETERS if (value := getattr(fixed, name)) is not None]
    with_held = f" with {', '.join(held)}" if held else ""
    return f"No certified choice was found{with_held}. At the one that came nearest: {nearest.reason}"


def _summary(certificate: Certificate) -> CertifiedChoice | None:
    if not certificate:
        return None
    choice, numbers = certificate.parameters, certificate.corrected
    softest = certificate.facts.spectrum.least
    return CertifiedChoice(
        **{name: getattr(choice, name) for name in PARAMETERS},
        step=choice.eta / choice.r if choice.r else 1 / (1 / choice.eta + (choice.rho or 0.0) * softest),
        chi=numbers.chi,
        floor=numbers.floor,
        target=numbers.target,
        iterations=numbers.iterations,
        queries=numbers.queries,
        gap_known=numbers.gap_known,
        theorem=certificate.theorem,
        eta_limit=certificate.eta_limit,
        proviso=numbers.proviso,
    )
