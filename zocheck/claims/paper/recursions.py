"""The sequences c_t of both methods, and SAGA's probabilities."""

from __future__ import annotations

import sympy as sp

from zocheck.claims.base import Context, Finding, Topic, claim
from zocheck.claims.deciders.proofs import from_proofs
from zocheck.claims.paper import places
from zocheck.symbolic import paper
from zocheck.symbolic.paper import C_INCREMENT, SAGA, SVRG, Theory, c_next
from zocheck.symbolic.positivity import (
    Proof,
    at_least,
    at_most,
    identity,
    nonnegative,
)
from zocheck.symbolic.symbols import L, b, d, latex, m, n, rho, s, t

TOPIC = Topic.CONSTANTS
MISSED = 1 - paper.P  # the chance that a batch misses a given index
missed = sp.Symbol("missed", nonnegative=True)
remaining = sp.Symbol("remaining", nonnegative=True)  # steps before c_t is zero


def _closed_form(theory: Theory) -> dict[str, Proof]:
    power = sp.Symbol("power", positive=True)
    exponential = theory.growth ** (theory.end - t)
    now, later = (theory.c.xreplace({exponential: value}) for value in (theory.growth * power, power))
    return {
        "It vanishes at the end": identity(theory.c.subs(t, theory.end)),
        "It obeys the recursion": identity(now, theory.c_recursion.subs(c_next, later), {MISSED: missed}),
    }


@claim(
    "svrg-c-closed-form",
    places.at(36),
    "With beta = 1/m, the recursion for c_t has the printed closed form.",
    TOPIC,
    latex=r"c_{t+1} = \frac{md}{b}(\frac{36L^2}{\sigma^A_{\min}\rho}+2L)((1+1/m)^{m-t}-1)",
)
def svrg_c_closed_form(context: Context) -> Finding:
    printed = m * d / b * (36 * L**2 / (s * rho) + 2 * L) * ((1 + 1 / m) ** (m - t) - 1)
    proofs = {**_closed_form(SVRG), "It is the printed one": identity(SVRG.c.subs(t, t + 1), printed)}
    return from_proofs(proofs, known=(places.INDUCTION,))


@claim(
    "svrg-c-bound",
    places.at(36),
    "For t = 1..m+1, c_t is at most 2m times the increment of its recursion.",
    TOPIC,
    latex=rf"c_t \leq {latex(SVRG.c_bound)}",
)
def svrg_c_bound(context: Context) -> Finding:
    envelope = C_INCREMENT * (remaining + remaining**2 / m)
    step = envelope.subs(remaining, remaining + 1) - SVRG.c_recursion.subs(c_next, envelope)
    proofs = {
        "j steps before the end, c is at most (j + j^2/m) increments; j = 0": identity(
            envelope.subs(remaining, 0)
        ),
        "From j to j + 1 <= m": nonnegative(step, {m: at_least(remaining + 1)}),
        "j <= m gives the bound": nonnegative(SVRG.c_bound - envelope, {remaining: at_most(m)}),
    }
    return from_proofs(proofs, known=(places.INDUCTION,))


@claim(
    "saga-probability",
    places.at(66),
    "A batch holds a given index with probability p >= b/(n + b), which is at least b/(2n) if b <= n.",
    TOPIC,
    latex=r"p = 1-(1-1/n)^b \geq \frac{b/n}{1+b/n} \geq \frac{b}{2n}",
)
def saga_probability(context: Context) -> Finding:
    envelope = 1 / (1 + b / n)
    at_one = {b: sp.S.One}
    proofs = {
        "1 - p <= 1/(1 + b/n) at b = 1": nonnegative((envelope - MISSED).xreplace(at_one)),
        "From b to b + 1": nonnegative(
            envelope.subs(b, b + 1) - (1 - 1 / n) * missed, {missed: at_most(envelope), n: at_least(1)}
        ),
        "For b <= n": nonnegative(1 - envelope - b / (2 * n), {b: at_most(n)}),
    }
    return from_proofs(proofs, known=(places.INDUCTION,))


@claim(
    "saga-contraction",
    places.at(70, 72),
    "For b <= n and beta = b/(4n), the recursion for c_t contracts by theta = p - beta >= b/(4n), "
    "and (1 - p)/beta <= (4n - 2b)/b.",
    TOPIC,
    latex=r"(1-p)(1+\beta) \leq 1-\theta, \quad \theta \geq \frac{b}{4n}, \quad \frac{1-p}{\beta} \leq "
    r"\frac{4n-2b}{b}",
    premises=("saga-probability",),
)
def saga_contraction(context: Context) -> Finding:
    p = sp.Symbol("p", positive=True)
    theta, enough = p - SAGA.beta, {MISSED: 1 - p, p: at_least(b / (2 * n))}
    proofs = {
        "The factor": nonnegative(1 - theta - SAGA.growth, enough),
        "theta": nonnegative(theta - b / (4 * n), enough),
        "The weight of the step": nonnegative(1 + (4 * n - 2 * b) / b - SAGA.young, enough),
    }
    return from_proofs(proofs)


@claim(
    "saga-c-bound",
    places.at(71),
    "For b <= n and any horizon, c_t obeys the printed bound.",
    TOPIC,
    latex=rf"c_t \leq {latex(SAGA.c_bound)}",
    premises=("saga-contraction",),
)
def saga_c_bound(context: Context) -> Finding:
    contracted = at_most(1 - b / (4 * n)) / (1 + SAGA.beta)
    region = {MISSED: contracted, c_next: at_most(SAGA.c_bound), b: at_most(n)}
    step = nonnegative(SAGA.c_bound - SAGA.c_recursion, region)
    proofs = {"c_T = 0 obeys it": nonnegative(SAGA.c_bound), "From t + 1 to t": step}
    return from_proofs(proofs, known=(places.INDUCTION,))


@claim(
    "saga-c-closed-form",
    places.at(71),
    "SAGA's c_t is a geometric sum. Its ratio is below 1 for every b and n, also for b > n, so c_t has a "
    "finite supremum over all horizons.",
    TOPIC,
    latex=r"c_t = (\frac{36L^2d}{\sigma^A_{\min}\rho b}+\frac{2Ld}{b})\frac{1-q^{T-t}}{1-q}, \quad q = "
    r"(1-p)(1+\beta) < 1",
    printed=False,
    premises=("saga-probability",),
)
def saga_c_closed_form(context: Context) -> Finding:
    proofs = {
        **_closed_form(SAGA),
        "The ratio is below 1": nonnegative(1 - SAGA.growth, {MISSED: at_most(1 / (1 + b / n))}, strict=True),
        "The supremum is the fixed point": identity(
            SAGA.c_limit, SAGA.c_recursion.subs(c_next, SAGA.c_limit), {MISSED: missed}
        ),
    }
    return from_proofs(proofs, known=(places.INDUCTION,))


CLAIMS = (
    svrg_c_closed_form,
    svrg_c_bound,
    saga_probability,
    saga_contraction,
    saga_c_bound,
    saga_c_closed_form,
)
