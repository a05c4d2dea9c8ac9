"""Theorems A and C, step by step: each is derived from the last, and tried on exact batch trees."""

from __future__ import annotations

import numpy as np
import sympy as sp

from zocheck.certify.bounds import DEFAULT_EPSILON
from zocheck.certify.choice import Choice
from zocheck.certify.facts import problem_facts
from zocheck.certify.verify import certify
from zocheck.claims.base import Claim, Context, Finding, failure, from_ratios
from zocheck.claims.corrected.trials import derived
from zocheck.claims.deciders.exact.cycling import orbit_of
from zocheck.claims.deciders.proofs import from_proofs
from zocheck.symbolic import corrected
from zocheck.symbolic.chain import notation
from zocheck.symbolic.proofs import corrected as proofs
from zocheck.symbolic.proofs import estimator, recipes
from zocheck.symbolic.symbols import latex


def _step(id: str, step: int, statement: str, formula: str, key: str) -> Claim:
    """The claim for the inequalities under this `key` in `named_steps`."""
    name = id.split("-")[1].upper()
    needs = [proofs.conditions(corrected.theorem(name, column)) for column in proofs.K]
    return Claim(
        id,
        f"theory/theorem-{name.lower()}.md, step {step}",
        statement,
        derived(lambda: proofs.named_steps(name)[key], *needs[0], *needs[1]),
        latex=formula,
        printed=False,
        aliases=() if key == "absorption" else (f"{id}-algebra",),
    )


def _absorption(id: str, step: int) -> Claim:
    statement = (
        "The formula for K makes the cost of the residuals at most K times the descent, wherever in the "
        "spectrum of A^T A the steps lie."
    )
    formula = r"k_X X^2 + k_Z Z^2 + k_Y Y^2 \le K (\gamma X^2 + \frac{\rho}{2} Z^2 + \kappa Y^2)"
    return _step(id, step, statement, formula, "absorption")


def _tex(formula: sp.Expr) -> str:
    return latex(formula, corrected.LATEX_NAMES)


def _bound(theorem: str) -> str:
    bound = corrected.theorem(theorem).bound(sp.Symbol("K", positive=True))
    return rf"\frac{{1}}{{T}} \sum_{{t=1}}^T \mathbb{{E}} \operatorname{{dist}}^2 \le {_tex(bound)}"


_THEOREM_A = (
    _step(
        "theorem-a-drift",
        1,
        "The squared distances to the anchors add up to at most Gamma times the squared steps.",
        r"\sum_t \mathbb{E} D_t \le \Gamma X^2",
        "drift",
    ),
    _step(
        "theorem-a-variance",
        2,
        "The error of the gradient estimate has a bound with no factor d on the distance to the anchors.",
        r"\mathbb{E}\|e_t\|^2 \le \frac{2L^2}{b} \mathbb{E} D_t + L^2 d \mu^2 (1/4 + 2/b)",
        "variance",
    ),
    _step(
        "theorem-a-dual",
        3,
        "Under the range condition the steps in x bound the dual steps, from the first step on.",
        r"s \sum_t \mathbb{E}\|\Delta\lambda_t\|^2 + \mathbb{E}\|q_T\|^2 \le a_X X^2 + a_w w_0 + a_N N^2",
        "dual",
    ),
    _step(
        "theorem-a-descent",
        4,
        "On every path, a step lowers L_rho but for the error of the estimate and the dual step.",
        r"\mathcal{L}_\rho^{t+1} \le \mathcal{L}_\rho^t - \|\Delta y\|_W^2 - (m_- - L/2)\|\Delta x\|^2"
        r" - \frac{\rho}{2}\|A \Delta x\|^2 - e^\top \Delta x + \frac{1}{\rho}\|\Delta\lambda\|^2",
        "descent",
    ),
    _step(
        "theorem-a-lower-bound",
        5,
        "If chi > 0 and the range condition holds, L_rho is bounded below without a bound on the gradient.",
        r"\mathcal{L}_\rho^T \ge F^* - \frac{\|q_T\|^2}{s \rho}",
        "lower-bound",
    ),
    _step(
        "theorem-a-energy",
        6,
        "The squared steps add up to at most the initial gap plus a term in mu^2 for each step.",
        r"\gamma X^2 + \frac{\rho}{2} Z^2 + Y^2 \le \Delta_0 + N^2 (c_N + \frac{a_N}{s \rho})",
        "energy",
    ),
    _step(
        "theorem-a-residual",
        7,
        "The three parts of dist^2 add up to at most a multiple of the squared steps.",
        r"\sum_t \mathbb{E} \operatorname{dist}^2 \le k_X X^2 + k_Z Z^2 + k_Y Y^2 + \frac{a_w w_0}{s \rho^2}"
        r" + N^2 (5 + \frac{a_N}{s \rho^2})",
        "residual",
    ),
    _absorption("theorem-a-k", 8),
    _step(
        "theorem-a",
        8,
        "Theorem A: under the range condition and chi > 0, for A of any shape and rank, the mean of E dist^2 "
        "is O(1/T) + O(d mu^2), with explicit constants and no d in the first term.",
        rf"\chi = {_tex(corrected.CHI)} > 0" + "\n" + _bound("A"),
        "bound",
    ),
)

_THEOREM_C = (
    _step(
        "theorem-c-leak",
        1,
        "With Lipschitz penalties and B of full row rank, the y-step bounds the multiplier outside Im A.",
        r"\|Q \lambda_{t+1}\| \le (\ell + \omega \|\Delta y_t\|_W) / \sqrt{\sigma_B}",
        "leak",
    ),
    _step(
        "theorem-c-lower-bound",
        2,
        "Without the range condition, the lower bound on L_rho loses a term in that part of the multiplier.",
        r"\mathcal{L}_\rho^T \ge F^* - \frac{\|q_T\|^2}{s \rho} - \frac{\|Q \lambda_T\|^2}{2 \rho}",
        "lower-bound",
    ),
    _step(
        "theorem-c-energy",
        3,
        "Steps 1 to 4 of Theorem A hold for any A, and their sum gains a term in l^2 for each step.",
        r"\gamma X^2 + \frac{\rho}{2} Z^2 + \kappa Y^2 \le \Delta_0 + N^2 (c_N + \frac{a_N}{s \rho})"
        r" + \frac{12 \ell^2}{\sigma_B \rho} T",
        "energy",
    ),
    _step(
        "theorem-c-residual",
        4,
        "The bound on the sum of dist^2 gains the multiplier's moves outside Im A, divided by rho^2.",
        "",
        "residual",
    ),
    _absorption("theorem-c-k", 5),
    _step(
        "theorem-c",
        5,
        "Theorem C: with l-Lipschitz penalties, B of full row rank, chi > 0 and kappa > 0, Theorem A's bound "
        "holds for any A, a tall one too, up to a floor proportional to l^2.",
        _bound("C"),
        "bound",
    ),
)


def _floor_above_orbits(context: Context) -> Finding:
    ratios, details = [], []
    for method in ("svrg-admm", "saga-admm"):
        orbit = context.shared(orbit_of, method)
        facts = problem_facts(orbit.problem, orbit.start, probe=False)
        used = orbit.settings
        epoch_length = used.epoch_length if method == "svrg-admm" else None
        choice = Choice(method, used.eta, used.rho, used.batch_size, epoch_length, used.h, mu=used.mu)
        certificate = certify(facts, choice, DEFAULT_EPSILON)
        if certificate.verdict != "certified-to-floor" or not certificate.floor:
            return failure(f"The orbit of {method} is {certificate.verdict}.")
        mean = float(np.mean(orbit.solver_dist2))
        ratios.append(mean / certificate.floor)
        details.append(f"{method}: mean dist^2 {mean:.4g} on the orbit, floor {certificate.floor:.4g}.")
    return from_ratios(ratios, "periodic orbits", *details)


CLAIMS = (
    Claim(
        "theorem-a-bias",
        "theory/theorem-a.md, step 2",
        "If values are off by at most delta, the estimate of each sample's gradient is off by at most beta.",
        derived(
            lambda: [
                estimator.sample_bias(notation.x),
                estimator.sample_bias(notation.anchor),
                estimator.bias(),
            ]
        ),
        latex=rf"\beta = {_tex(corrected.BIAS)}",
        printed=False,
    ),
    Claim(
        "theorem-a-omega",
        "theory/theorem-a.md, what zocheck evaluates",
        "The formula for omega^2 bounds the part of the y-residual that comes from the y-step.",
        derived(lambda: [proofs.twist()], notation.ADMM),
        latex=rf"\omega^2 = {_tex(corrected.OMEGA2)}",
        printed=False,
    ),
    *_THEOREM_A,
    Claim(
        "theorem-a-recipes",
        "theory/theorem-a.md, parameters that always work",
        "For every n, closed-form b and m give v <= 1. Then eta = 1/(2L) and rho = 16L/s give chi >= 3L if A "
        "has full column rank, and eta = 1/(6L) and rho = 160L/s give chi >= 2L for any rank.",
        lambda context: from_proofs(
            recipes.closed_forms(), known=("1 - u <= exp(-u)", "exp(x) >= 1 + x + x^2/2 for x >= 0")
        ),
        printed=False,
    ),
    *_THEOREM_C,
    Claim(
        "theorem-c-proximal-weight",
        "theory/theorem-c.md, statement",
        "For B = -I, kappa > 0 if and only if h < rho (1 + sqrt 13) / 12.",
        lambda context: from_proofs(recipes.proximal_weight()),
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
