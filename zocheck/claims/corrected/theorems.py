"""Theorems A and C, step by step: the algebra is proved, and the inequalities are tried on exact trees."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
import sympy as sp

from zocheck.certify.bounds import DEFAULT_EPSILON
from zocheck.certify.choice import Choice
from zocheck.certify.constants import problem_facts
from zocheck.certify.verify import certify
from zocheck.claims.base import Claim, Context, Finding, Verdict, from_ratio
from zocheck.claims.corrected.trials import FLOOR_SHAPES, Tightness, random_trial, run_trial
from zocheck.claims.deciders.exact.orbits import periodic_orbit
from zocheck.claims.deciders.proofs import from_proofs
from zocheck.symbolic import corrected, corrected_proofs
from zocheck.symbolic.symbols import latex
from zocheck.tasks.synthetic.cases import RANGE_SHAPES

_SHAPES = {"A": RANGE_SHAPES, "C": FLOOR_SHAPES}
_TRIALS_FOR_A_SHAPE = 16
_THOROUGH = 15


@dataclass(frozen=True)
class _Step:
    """A step of a proof. `measured` names its inequalities in `step_ratios`, the stated one first."""

    name: str
    statement: str
    formula: str
    measured: tuple[str, ...]
    algebra: Callable[[], corrected_proofs.Proofs]
    known: tuple[str, ...] = ()


def _outcomes(context: Context, theorem: str) -> list[Tightness]:
    rng = np.random.default_rng([context.seed, ord(theorem)])
    count = _TRIALS_FOR_A_SHAPE * (_THOROUGH if context.thorough else 1)
    return [run_trial(random_trial(rng, shape)) for shape in _SHAPES[theorem] for _ in range(count)]


def _measure(theorem: str, names: tuple[str, ...], context: Context) -> Finding:
    outcomes = context.shared(_outcomes, theorem)
    worst = {name: max(outcome.ratios[name] for outcome in outcomes) for name in names}
    details = (
        f"Shapes: {', '.join(_SHAPES[theorem])}. Both methods, both x-steps and both sets of constants; "
        "penalty weights from 1e-4 to 1e3; rho at most twice the least that is certified.",
        *(f"Tightest ratio of '{name}': {ratio:.4g}." for name, ratio in worst.items() if len(names) > 1),
    )
    shown = worst[names[0]] if max(worst.values()) <= 1 else max(worst.values())
    return from_ratio(len(outcomes), shown, "exact batch trees", details=details)


def _prove(
    algebra: Callable[[], corrected_proofs.Proofs], known: tuple[str, ...], context: Context
) -> Finding:
    return from_proofs(algebra(), known=known)


def _step_claims(theorem: str, steps: tuple[_Step, ...]) -> Iterator[Claim]:
    stem = f"theorem-{theorem.lower()}"
    for number, step in enumerate(steps, 1):
        name, where = f"{stem}-{step.name}".rstrip("-"), f"theory/{stem}.md, step {number}"
        yield Claim(
            name,
            where,
            step.statement,
            partial(_measure, theorem, step.measured),
            latex=step.formula,
            printed=False,
        )
        yield Claim(
            f"{name}-algebra",
            where,
            f"The algebra that leads to {name} is right for all values of the parameters.",
            partial(_prove, step.algebra, step.known),
            printed=False,
        )


def _tex(formula: sp.Expr) -> str:
    return latex(formula, corrected.LATEX_NAMES)


def _bound(theorem: str) -> str:
    bound = corrected.theorem(theorem).bound(sp.Symbol("K", positive=True))
    return rf"\frac{{1}}{{T}} \sum_{{t=1}}^T \mathbb{{E}} \operatorname{{dist}}^2 \le {_tex(bound)}"


_THEOREM_A = (
    _Step(
        "drift",
        "The squared distances to the anchors add up to at most Gamma times the squared steps.",
        r"\sum_t \mathbb{E} D_t \le \Gamma X^2",
        ("drift",),
        corrected_proofs.drift,
        ("the Cauchy-Schwarz and triangle inequalities",),
    ),
    _Step(
        "variance",
        "The error of the gradient estimate has a bound with no factor d on the distance to the anchors.",
        r"\mathbb{E}\|e_t\|^2 \le \frac{2L^2}{b} \mathbb{E} D_t + L^2 d \mu^2 (1/4 + 2/b)",
        ("variance",),
        corrected_proofs.variance,
        ("a mean of b independent terms has 1/b of the variance of one",),
    ),
    _Step(
        "dual",
        "Under the range condition the steps in x bound the dual steps, from the first step on.",
        r"s \sum_t \mathbb{E}\|\Delta\lambda_t\|^2 + \mathbb{E}\|q_T\|^2 \le a_X X^2 + a_w w_0 + a_N N^2",
        ("dual", "range"),
        corrected_proofs.dual,
        ("the triangle inequality", "martingale differences are orthogonal"),
    ),
    _Step(
        "descent",
        "On every path, a step lowers L_rho but for the error of the estimate and the dual step.",
        r"\mathcal{L}_\rho^{t+1} \le \mathcal{L}_\rho^t - \|\Delta y\|_W^2 - (m_- - L/2)\|\Delta x\|^2"
        r" - \frac{\rho}{2}\|A \Delta x\|^2 + \|\Delta x\| \|e\| + \frac{1}{\rho}\|\Delta\lambda\|^2",
        ("descent",),
        corrected_proofs.descent,
        ("a strongly convex function grows quadratically from its minimum", "the descent lemma"),
    ),
    _Step(
        "lower-bound",
        "If chi > 0 and the range condition holds, L_rho is bounded below without a bound on the gradient.",
        r"\mathcal{L}_\rho^T \ge F^* - \frac{\|q_T\|^2}{s \rho}",
        ("lower-bound",),
        corrected_proofs.lower_bound,
        ("|grad f|^2 <= 2L (f - f*) for an L-smooth f",),
    ),
    _Step(
        "energy",
        "The squared steps add up to at most the initial gap plus a term in mu^2 for each step.",
        r"\gamma X^2 + \frac{\rho}{2} Z^2 + Y^2 \le \Delta_0 + N^2 (c_N + \frac{a_N}{s \rho})",
        ("energy",),
        partial(corrected_proofs.energy, "A"),
    ),
    _Step(
        "residual",
        "The three parts of dist^2 add up to at most a multiple of the squared steps.",
        r"\sum_t \mathbb{E} \operatorname{dist}^2 \le k_X X^2 + k_Z Z^2 + k_Y Y^2 + \frac{a_w w_0}{s \rho^2}"
        r" + N^2 (5 + \frac{a_N}{s \rho^2})",
        ("residual",),
        partial(corrected_proofs.residual, "A"),
    ),
    _Step(
        "",
        "Theorem A: under the range condition and chi > 0, for A of any shape and rank, the mean of E dist^2 "
        "is O(1/T) + O(d mu^2), with explicit constants and no d in the first term.",
        rf"\chi = {_tex(corrected.CHI)} > 0" + "\n" + _bound("A"),
        ("bound", "absorption"),
        partial(corrected_proofs.conclusion, "A"),
    ),
)

_THEOREM_C = (
    _Step(
        "leak",
        "With Lipschitz penalties and B of full row rank, the y-step bounds the multiplier outside Im A.",
        r"\|Q \lambda_{t+1}\| \le (\ell + \omega \|\Delta y_t\|_W) / \sqrt{\sigma_B}",
        ("leak", "range"),
        corrected_proofs.leak,
        ("a subgradient is no longer than the Lipschitz constant",),
    ),
    _Step(
        "lower-bound",
        "Without the range condition, the lower bound on L_rho loses a term in that part of the multiplier.",
        r"\mathcal{L}_\rho^T \ge F^* - \frac{\|q_T\|^2}{s \rho} - \frac{\|Q \lambda_T\|^2}{2 \rho}",
        ("lower-bound",),
        corrected_proofs.lower_bound,
        ("|grad f|^2 <= 2L (f - f*) for an L-smooth f",),
    ),
    _Step(
        "energy",
        "Steps 1 to 4 of Theorem A hold for any A, and their sum gains a term in l^2 for each step.",
        r"\gamma X^2 + \frac{\rho}{2} Z^2 + \kappa Y^2 \le \Delta_0 + N^2 (c_N + \frac{a_N}{s \rho})"
        r" + \frac{12 \ell^2}{\sigma_B \rho} T",
        ("energy", "drift", "variance", "dual", "descent"),
        partial(corrected_proofs.energy, "C"),
    ),
    _Step(
        "residual",
        "The bound on the sum of dist^2 gains the multiplier's moves outside Im A, divided by rho^2.",
        "",
        ("residual",),
        partial(corrected_proofs.residual, "C"),
    ),
    _Step(
        "",
        "Theorem C: with l-Lipschitz penalties, B of full row rank, chi > 0 and kappa > 0, Theorem A's bound "
        "holds for any A, a tall one too, up to a floor proportional to l^2.",
        _bound("C"),
        ("bound", "absorption"),
        partial(corrected_proofs.conclusion, "C"),
    ),
)


def _floor_above_orbits(context: Context) -> Finding:
    ratios, details = [], []
    for method in ("svrg-admm", "saga-admm"):
        orbit = periodic_orbit(method)
        used = orbit.settings
        epoch_length = used.epoch_length if method == "svrg-admm" else None
        choice = Choice(method, used.eta, used.rho, used.batch_size, epoch_length, used.h, mu=used.mu)
        certificate = certify(problem_facts(orbit.problem, orbit.start, probe=False), choice, DEFAULT_EPSILON)
        if certificate.verdict != "certified-to-floor" or not certificate.floor:
            return Finding(
                Verdict.INCONCLUSIVE, f"The orbit of {method} is {certificate.verdict}.", failed=True
            )
        mean = float(np.mean(orbit.solver_dist2))
        ratios.append(mean / certificate.floor)
        details.append(f"{method}: mean dist^2 {mean:.4g} on the orbit, floor {certificate.floor:.4g}.")
    return from_ratio(len(ratios), max(ratios), "periodic orbits", details=tuple(details))


CLAIMS = (
    *_step_claims("A", _THEOREM_A),
    Claim(
        "theorem-a-recipes",
        "theory/theorem-a.md, parameters that always work",
        "For every n, closed-form b and m give v <= 1. Then eta = 1/(2L) and rho = 16L/s give chi >= 3L if A "
        "has full column rank, and eta = 1/(6L) and rho = 160L/s give chi >= 2L for any rank.",
        partial(_prove, corrected_proofs.recipes, ("1 - u <= exp(-u)", "exp(x) >= 1 + x + x^2/2 for x >= 0")),
        printed=False,
    ),
    *_step_claims("C", _THEOREM_C),
    Claim(
        "theorem-c-proximal-weight",
        "theory/theorem-c.md, statement",
        "For B = -I, kappa > 0 if and only if h < rho (1 + sqrt 13) / 12.",
        partial(_prove, corrected_proofs.proximal_weight, ()),
        printed=False,
    ),
    Claim(
        "theorem-c-orbits",
        "theory/theorem-c.md, what the floor means",
        "The orbits that refute Theorems 1 and 2 meet Theorem C's conditions, and lie under its floor.",
        _floor_above_orbits,
        printed=False,
    ),
)
