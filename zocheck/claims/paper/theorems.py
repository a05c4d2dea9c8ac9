"""Theorems 1 and 2, each with its repair."""

from __future__ import annotations

import dataclasses
import functools

import sympy as sp

from zocheck import plotting
from zocheck.claims.base import Claim, Context, Finding, Topic, claim
from zocheck.claims.corrected.trials import for_the_paper
from zocheck.claims.deciders.exact.cycling import draw_orbit, never_stationary, orbit_of
from zocheck.claims.deciders.numerical import ordinary_starts, rates
from zocheck.symbolic import paper, paper_steps
from zocheck.symbolic.paper import SAGA, SVRG, Theory
from zocheck.symbolic.proofs import repaired
from zocheck.symbolic.symbols import latex

_RATE = r"\min_t \mathbb{E}\,\mathrm{dist}(0,\partial L)^2 \leq O(\tilde{\nu} d^{2l}/T) + O(d^{2+2l}\mu^2)"
_SHORTHAND = {
    2 * paper.NU_REPAIRED: 2 * sp.Symbol("nu"),
    paper.NU_REPAIRED: sp.Symbol("nu"),
    paper.GAMMA: sp.Symbol("gamma"),
}
_REPAIRED_BOUND = (
    r"\frac{1}{T-1}\sum_{t=2}^{T}\mathbb{E}\,\mathrm{dist}(0,\partial L)^2_t \leq "
    + paper_steps.latex(paper.BOUND_REPAIRED.value.xreplace(_SHORTHAND))
    + "\n"
    + rf"\nu = k\nu_1+\nu_2+\nu_3, \quad \gamma = {paper_steps.latex(paper.GAMMA)}"
)


def _theorem(context: Context, theory: Theory) -> Finding:
    orbit = context.shared(orbit_of, theory.method)
    return dataclasses.replace(never_stationary(context, theory), plot=functools.partial(draw_orbit, orbit))


def _family(theory: Theory, number: int, sizes: str) -> tuple[Claim, ...]:
    name = plotting.METHOD_STYLES[theory.method].label
    function = "R" if theory is SVRG else "Omega"
    return (
        Claim(
            f"theorem-{number}",
            f"Theorem {number} (Section 5.{number}; the supplement restates it as Theorem {number + 2})",
            f"Under Assumptions 1 to 4, with {sizes} and the prescribed eta and rho, {name} has "
            "min E dist^2 = O(d^(2l)/T) + O(d^(2+2l) mu^2).",
            functools.partial(_theorem, theory=theory),
            Topic.RESULTS,
            rf"\eta = {latex(theory.eta)}, \quad \rho = {latex(theory.rho)}" + "\n" + _RATE,
            repair=f"theorem-{number}-repaired",
            inherits=(f"lemma-{2 * number}", "residual-dual"),
        ),
        Claim(
            f"theorem-{number}-repaired",
            f"Theorem {number}",
            "Under the range condition, and if every chi_t is positive, the mean of E dist^2 over t = 2..T "
            f"obeys the explicit bound of Theorem {number}, with k nu_1 + nu_2 + nu_3 for nu_max, "
            f"{function}_1 for the starting value, and a term for the first step.",
            for_the_paper(lambda: [repaired.rate(theory)], *repaired.conditions(theory)),
            Topic.RESULTS,
            _REPAIRED_BOUND,
            printed=False,
            aliases=("theorem-derivation",) if theory is SVRG else (),
        ),
        Claim(
            f"rate-{theory.method.removesuffix('-admm')}",
            f"Theorem {number}",
            f"With A = I and the parameters of Theorem {number}, there are nonconvex and ill-conditioned "
            "problems on which the least dist^2 falls like 1/T, and on them it grows no faster than d^(2l).",
            lambda context: context.shared(rates.rate, theory.method),
            Topic.RESULTS,
            printed=False,
        ),
    )


@claim(
    "abstract-rate",
    "Abstract, contribution 2, Table 1 and Section 7",
    "Both methods converge at the rate O(1/T) on nonconvex problems with several nonsmooth penalties.",
    Topic.RESULTS,
    repair="theorem-a",
    inherits=("theorem-1", "theorem-2"),
)
def abstract_rate(context: Context) -> Finding:
    findings = [never_stationary(context, theory) for theory in (SVRG, SAGA)]
    return next((finding for finding in findings if finding.failed), findings[0])


CLAIMS = (
    *_family(SVRG, 1, "m = n^(1/3), b = d^(1-l) n^(2/3)"),
    *_family(SAGA, 2, "b = n^(2/3) d^((1-l)/3)"),
    abstract_rate,
    Claim(
        "ordinary-starts",
        "Theorems 1 and 2",
        "On the problems that refute the theorems, both methods also oscillate from x = 1, y = A x, lambda = "
        "0.",
        ordinary_starts.oscillate,
        Topic.RESULTS,
        printed=False,
    ),
)
