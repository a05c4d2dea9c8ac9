"""Remarks 1 and 2, which turn the theorems into rates in d."""

from __future__ import annotations

import functools

import sympy as sp

from zocheck import plotting
from zocheck.claims.base import Claim, Context, Doubt, Finding, Topic, Verdict
from zocheck.claims.deciders.exact.cycling import never_stationary
from zocheck.claims.deciders.numerical.rates import TOLERANCE, rate
from zocheck.claims.deciders.proofs import fact, from_proofs
from zocheck.symbolic import paper
from zocheck.symbolic.paper import SAGA, SVRG, Theory
from zocheck.symbolic.positivity import at_least, at_most, identity, nonnegative, restrict
from zocheck.symbolic.symbols import (
    L,
    T,
    alpha,
    d,
    epsilon,
    eta,
    g_max,
    g_min,
    h_max,
    kappa,
    mu,
    regime,
    rho,
)

_STATED_EXPONENTS = {SVRG.method: (0, sp.S.Half, 1), SAGA.method: (0, 1, 2)}


def _family(theory: Theory, number: int, rates: str) -> tuple[Claim, ...]:
    name = plotting.METHOD_STYLES[theory.method].label
    return (
        Claim(
            f"remark-{number}",
            f"Remark {number} (Section 5.{number})",
            f"With mu = O(1/(d sqrt T)), {name} converges at the rate {rates} for l = 0, 1/2 and 1.",
            functools.partial(never_stationary, theory=theory),
            Topic.RESULTS,
            repair=f"remark-{number}-repaired",
            inherits=(f"theorem-{number}",),
        ),
        Claim(
            f"remark-{number}-exponents",
            f"Remark {number} (Section 5.{number})",
            f"For l = 0, 1/2 and 1, the rate d^(2l)/T of Theorem {number} is {rates}.",
            functools.partial(_exponents, theory=theory),
            Topic.RESULTS,
            repair=f"remark-{number}-repaired" if theory is SVRG else None,
        ),
        Claim(
            f"remark-{number}-repaired",
            f"Remark {number} (Section 5.{number})",
            f"If the repaired Theorem {number} holds, then mu = 1/(d sqrt T) gives the rates 1/T, d/T and "
            "d^2/T in the remark's ranges of d, provided that sigma_max(H) = O(d^l), and that k, L, the "
            "spectra of A and B, kappa_G, alpha, sigma_min(H), the initial gap and the first step do not "
            "depend on d.",
            functools.partial(_rate_in_d, theory=theory),
            Topic.RESULTS,
            printed=False,
            premises=(
                f"theorem-{number}-repaired",
                *(("svrg-chi-bound",) if theory is SVRG else ("saga-chi-repaired", "batch-at-most-n")),
            ),
            conditional=True,
        ),
    )


def _exponents(context: Context, theory: Theory) -> Finding:
    """The power of d in nu_2, which enters the bound as a factor, against the power in the remark."""
    stated = _STATED_EXPONENTS[theory.method]
    nu = paper.NU_2.xreplace({eta: theory.eta})
    found = [sp.degree(sp.expand(nu.xreplace({regime: value})), d) for value in paper.REGIMES]
    reading = f"nu_2 grows like d to the powers {found}"
    if all(own <= claimed for own, claimed in zip(found, stated, strict=True)):
        return from_proofs({"The powers of d agree": fact(found == list(stated), reading)})
    measured = context.shared(rate, theory.method)
    in_d = [measured.numbers[f"nonconvex, l={float(value):g}, in_d"] for value in paper.REGIMES]
    agree = all(abs(own - power) < TOLERANCE for own, power in zip(in_d, stated, strict=True))
    evidence = (
        f"The theorem gives the powers {found} of d, not {list(stated)}, so the remark does not follow from "
        f"it. There is no counterexample, and the measured powers {'agree' if agree else 'do not agree'} "
        f"with the remark: {', '.join(f'{power:z.2f}' for power in in_d)} (see rate-svrg)."
    )
    return Finding(Verdict.INCONCLUSIVE, evidence, doubt=Doubt.GAP)


def _rate_in_d(context: Context, theory: Theory) -> Finding:
    scale, gamma = sp.Symbol("d^l", positive=True), sp.Symbol("gamma", positive=True)
    recipe = {eta: theory.eta, rho: theory.rho, d**regime: scale, h_max: h_max * scale}
    region = {scale: at_least(1)}
    steps = {
        "chi_t >= L, so gamma = min(sigma_min(H), L) does not depend on d": nonnegative(
            theory.chi_bound - L, {d**regime: at_least(1), alpha: at_most(1), kappa: at_least(1)}
        )
    }
    bound = paper.BOUND_REPAIRED
    for label, term in (("transient", bound.transient), ("floor", T * bound.floor)):
        term = term.xreplace({paper.GAMMA: gamma, mu: 1 / (d * sp.sqrt(T))})
        term = restrict(term, {**recipe, g_max: kappa * g_min}).subs(d**regime, scale)
        at_one = term.xreplace({scale: sp.S.One, d: sp.S.One, T: sp.S.One})
        steps[f"T times the {label} is at most d^(2l) times its value at d = 1"] = nonnegative(
            scale**2 * at_one - term, region
        )
    for name, choice in (("T", {T: bound.iterations}), ("mu", {mu: bound.smoothing})):
        part = bound.value - bound.floor if name == "T" else bound.floor
        steps[f"The {name} chosen for epsilon makes its term epsilon/2"] = identity(
            part.xreplace(choice).xreplace({paper.GAMMA: gamma}), epsilon / 2
        )
    return from_proofs(steps)


CLAIMS = (*_family(SVRG, 1, "1/T, sqrt(d)/T and d/T"), *_family(SAGA, 2, "1/T, d/T and d^2/T"))
