"""Theorems B and D, step by step: each is derived from the last, and tried on exact batch trees."""

from __future__ import annotations

import sympy as sp

from zocheck.claims.base import Claim
from zocheck.claims.corrected.trials import convex_readings, proximal_readings
from zocheck.claims.deciders.derivations.chain import Chain
from zocheck.symbolic import convex, corrected, proximal
from zocheck.symbolic.proofs import convex as convex_proof
from zocheck.symbolic.proofs import proximal as proximal_proof
from zocheck.symbolic.symbols import latex

_MEAN = r"\frac{1}{T} \sum_{t=1}^T \mathbb{E} \operatorname{dist}^2 \le "


def _tex(formula: sp.Expr) -> str:
    return latex(formula, corrected.LATEX_NAMES | proximal.LATEX_NAMES | convex.LATEX_NAMES)


def _convex(id: str, place: str, key: str, statement: str, formula: str, *only: convex.Splitting) -> Claim:
    """The claim for the inequalities under this `key`, for ADMM and the proximal methods or `only` one."""
    ways = only or (convex.ADMM, convex.PROX)
    decide = Chain(
        lambda: list(dict.fromkeys(step for way in ways for step in convex_proof.named_steps(way)[key])),
        tuple(condition for way in ways for condition in convex_proof.conditions(way)),
        convex_readings,
    )
    return Claim(id, f"theory/theorem-b.md, {place}", statement, decide, latex=formula, printed=False)


def _proximal(id: str, step: int, key: str, statement: str, formula: str) -> Claim:
    decide = Chain(lambda: proximal_proof.named_steps()[key], proximal_proof.CONDITIONS, proximal_readings)
    return Claim(id, f"theory/theorem-d.md, step {step}", statement, decide, latex=formula, printed=False)


CLAIMS = (
    _convex(
        "theorem-b-contraction",
        "step 1",
        "contraction",
        "On every path, a step nears a solution but for a term in the estimate, for any A and any rho.",
        r"V_{t+1} + \|\Delta x\|_M^2 + \|\Delta y\|_H^2 + \rho \|\hat r\|^2 \le V_t"
        r" - 2 (g_t - \nabla f(x^*))^\top (x_{t+1} - x^*)",
    ),
    _convex(
        "theorem-b-variance",
        "step 2",
        "variance",
        "On a convex loss, the progress towards a solution pays for the variance of the estimate.",
        r"\sum_t \mathbb{E}\|\bar g_t - \nabla f(x_t)\|^2 \le L_v J^2,"
        r" \quad \sum_t \mathbb{E}\|u_t\|^2 \le L_e J^2",
    ),
    _convex(
        "theorem-b-bias",
        "step 3",
        "bias",
        "Finite differences of rounded values move the estimate by at most the noise level, in mean square.",
        r"\mathbb{E}\|g_t - \bar g_t\|^2 \le \varepsilon_\mu",
    ),
    _convex(
        "theorem-b-energy",
        "step 4",
        "energy",
        "The squared steps add up to at most the first distance, whose root the bias raises at each step.",
        rf"\sqrt{{E}} \le {_tex(convex.ENERGY_ROOT)}",
    ),
    _convex(
        "theorem-b-residual",
        "step 5",
        "residual",
        "The three parts of dist^2 add up to at most a multiple of the squared steps, and the bias.",
        r"\sum_t \mathbb{E} \operatorname{dist}^2 \le (m_+ X + \sqrt{L_v} J + \nu \sqrt{T})^2 + k_X X^2"
        r" + 2 \|H\| Y^2 + 2 R^2",
    ),
    _convex(
        "theorem-b-k",
        "step 6",
        "absorption",
        "The formula for K makes the cost of the residuals at most K times the energy.",
        r"(m_+ X + \sqrt{L_v} J)^2 + k_X X^2 + 2 \|H\| Y^2 + 2 R^2 \le K E",
    ),
    _convex(
        "theorem-b",
        "step 6",
        "bound",
        "Theorem B: for convex losses and chi > 0, with any A and any rho, the mean of E dist^2 is O(1/T) up "
        "to the bias of the estimator, with no floor.",
        rf"\chi = {_tex(convex.CHI)} > 0" + "\n" + _MEAN + _tex(convex.BOUND),
        convex.ADMM,
    ),
    _convex(
        "theorem-b-prox",
        "the proximal methods",
        "bound",
        "Theorem B holds for prox-svrg and prox-saga too, with an iterated prox's error added to the bias.",
        rf"\nu = \sqrt{{\varepsilon_\mu}} + {_tex(convex.PROX.inner)}",
        convex.PROX,
    ),
    _proximal(
        "theorem-d-descent",
        1,
        "descent",
        "On every path, a proximal step lowers the objective but for the errors of estimate and prox.",
        r"F_{t+1} \le F_t - (1/\eta - L_f/2) \|\Delta x\|^2 - e^\top \Delta x"
        r" + \xi_{t+1}^\top (r_t - r_{t+1})",
    ),
    _proximal(
        "theorem-d-energy",
        2,
        "energy",
        "The squared steps add up to at most the initial gap, and a term in the errors of estimate and prox.",
        r"\chi X^2 \le \Delta_0 + \nu \sqrt{T} X",
    ),
    _proximal(
        "theorem-d-residual",
        3,
        "residual",
        "The steps bound dist^2, up to the same term.",
        r"\sum_t \mathbb{E} \operatorname{dist}^2 \le (P X + \nu \sqrt{T})^2",
    ),
    _proximal(
        "theorem-d",
        4,
        "bound",
        "Theorem D: for prox-svrg and prox-saga on any smooth loss, with chi > 0 and any convex penalties, "
        "the mean of E dist^2 is O(1/T) + O(d mu^2), with no floor.",
        rf"\chi = {_tex(proximal.CHI)} > 0"
        + "\n"
        + _MEAN
        + r"\frac{9 P^2}{8 \chi} \frac{\Delta_0}{T} + 9 (1 + P / \chi)^2 \nu^2",
    ),
)
