"""The bounds on chi_t in the three regimes, and where 71 and 791 come from."""

from __future__ import annotations

import dataclasses
import functools
from typing import TYPE_CHECKING

import sympy as sp

from zocheck import plotting
from zocheck.claims.base import Claim, Context, Finding, Topic, as_gap, claim
from zocheck.claims.deciders.proofs import fact, from_counterexample, from_proofs
from zocheck.claims.paper import places
from zocheck.claims.paper.recursions import MISSED
from zocheck.symbolic import paper, paper_values
from zocheck.symbolic.paper import SAGA, SVRG, Theory, c_next
from zocheck.symbolic.positivity import Region, at_least, at_most, identity, nonnegative, restrict
from zocheck.symbolic.surds import Surd, exact_value
from zocheck.symbolic.symbols import (
    L,
    T,
    alpha,
    b,
    d,
    eta,
    g_max,
    g_min,
    kappa,
    latex,
    m,
    n,
    regime,
    rho,
    s,
    t,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes

TOPIC = Topic.CONSTANTS


def recipe_region(theory: Theory, exponent: sp.Expr) -> Region:
    """Every admissible parameter of one regime, with m at most, and b at least, the prescribed size."""
    return {
        eta: theory.eta,
        rho: theory.rho,
        g_max: kappa * g_min,
        b: theory.batch_size * at_least(1),
        m: at_most(SVRG.epoch_length),
        regime: exponent,
        d: at_least(1) ** exponent.q,
        alpha: at_most(1),
        kappa: at_least(1),
    }


def _split(context: Context, theory: Theory) -> Finding:
    sizes = {m: at_least(1)} if theory is SVRG else {MISSED: at_most(1 - b / (2 * n)), b: at_most(n)}
    region = {c_next: at_most(theory.c_bound), **sizes}
    proofs = {"For every t": nonnegative(theory.chi - theory.t1 - theory.t2, region)}
    if theory is SVRG:
        proofs["At the change of epoch"] = nonnegative(paper.CHI_BASE - c_next - theory.chi)
    return from_proofs(proofs)


def _radicand(context: Context, theory: Theory, printed: tuple[int, int]) -> Finding:
    sizes = {b: theory.batch_size, m: SVRG.epoch_length}
    lost = restrict(
        (rho * s / 2 - theory.t2) * s * rho / L**2, {eta: theory.eta, g_max: kappa * g_min, **sizes}
    )
    lost = sp.expand(lost.xreplace({d: sp.S.One, alpha: sp.S.One}))
    from_step, whole = lost.coeff(kappa, 2), lost.subs(kappa, 1)
    scale = (kappa * d**regime * L / alpha) ** 2
    proofs = {
        "The step size contributes": fact(from_step == printed[0], f"{from_step}, as printed"),
        "All terms together": fact(
            whole == printed[1] == 9 * theory.radicand, f"{whole} = 9 * {theory.radicand}"
        ),
        "rho is the least that leaves half of rho sigma_min / 2": identity(
            theory.rho * s / 4, whole * scale / (s * theory.rho)
        ),
        "That half is the stated bound": identity(theory.rho * s / 4, theory.chi_bound),
    }
    return from_proofs(proofs, remark=f"{from_step} + {whole - from_step} = {whole} = 9 * {theory.radicand}.")


def _draw_margin(theory: Theory, ax: Axes) -> None:
    sizes = sorted({round(10 ** (step / 6)) for step in range(6, 37)})
    for exponent in paper.REGIMES:
        recipes = [paper_values.recipe(theory.method, size, 8, 1.0, regime=float(exponent)) for size in sizes]
        ax.plot(sizes, [found.chi_min / found.chi_bound for found in recipes], label=f"$l = {exponent}$")
    ax.axhline(1, color=plotting.GREY, linestyle=":", label="stated bound")
    ax.set(xscale="log", xlabel="samples $n$", ylabel=r"least $\chi_t$ / stated bound")
    ax.set_title(f"{plotting.METHOD_STYLES[theory.method].label}, $d = 8$, integer $m$ and $b$")
    ax.legend(loc="upper left", bbox_to_anchor=(1, 1))


def _chi_bound(context: Context, theory: Theory) -> Finding:
    proofs = {}
    for exponent in paper.REGIMES:
        region = recipe_region(theory, exponent)
        proofs[f"l = {exponent}, T_1 >= 0"] = nonnegative(theory.t1, region)
        proofs[f"l = {exponent}, T_2 >= the bound"] = nonnegative(theory.t2 - theory.chi_bound, region)
    return dataclasses.replace(from_proofs(proofs), plot=functools.partial(_draw_margin, theory))


def _family(theory: Theory, equation: int, printed: tuple[int, int], sizes: str) -> tuple[Claim, ...]:
    name = theory.method.removesuffix("-admm")
    regimes = places.at(*range(equation + 1, equation + 4))
    return (
        Claim(
            f"{name}-chi-split",
            places.at(equation),
            f"{'For b <= n, ' if theory is SAGA else ''}chi_t is at least T_1 + T_2.",
            functools.partial(_split, theory=theory),
            TOPIC,
            f"T_1 = {latex(theory.t1)}\nT_2 = {latex(theory.t2)}",
            premises=(f"{name}-c-bound",),
        ),
        Claim(
            f"constant-{theory.radicand}",
            regimes,
            f"The constants {printed[0]} and {printed[1]} are right, and they give the {theory.radicand} "
            "in rho.",
            functools.partial(_radicand, theory=theory, printed=printed),
            TOPIC,
            rf"\rho = {latex(theory.rho)}",
        ),
        Claim(
            f"{name}-chi-bound",
            regimes,
            "In all three regimes chi_t obeys the stated bound, for every alpha in (0, 1], G and d, if "
            f"{sizes}.",
            functools.partial(_chi_bound, theory=theory),
            TOPIC,
            rf"\chi_t \geq {latex(theory.chi_bound)}",
            premises=(f"{name}-chi-split",),
        ),
    )


@claim(
    "saga-chi-repaired",
    places.at(72),
    "For b <= n, the bound on chi_t survives the change from (1 - p)/beta to 1/beta, with the same 33 and "
    "791.",
    TOPIC,
    printed=False,
    premises=("saga-c-closed-form", "saga-chi-bound"),
)
def saga_chi_repaired(context: Context) -> Finding:
    region = {c_next: at_most(SAGA.c_limit), MISSED: at_most(1 / (1 + b / n)), b: at_most(n)}
    return from_proofs(
        {
            "The repaired chi_t is still at least T_1 + T_2": nonnegative(
                SAGA.chi_repaired - SAGA.t1 - SAGA.t2, region
            )
        }
    )


@claim(
    "batch-at-most-n",
    "Remarks 1 and 2",
    "Within the ranges of d that the remarks assign to each l, the prescribed b is at most n.",
    TOPIC,
    printed=False,
)
def batch_at_most_n(context: Context) -> Finding:
    proofs = {}
    for theory in (SVRG, SAGA):
        ranges = [limit / at_least(1) ** 6 for limit in theory.regime_limits] + [d]
        for exponent, dimension in zip(paper.REGIMES, ranges, strict=True):
            region = {regime: exponent, d: dimension, n: at_least(1) ** 3}
            proofs[f"{theory.method}, l = {exponent}"] = nonnegative(n - theory.batch_size, region)
    return from_proofs(proofs)


def _exact_margin(theory: Theory, samples: int, dimension: int, batch: int, epoch: int = 1) -> Surd:
    """chi_0 less its stated bound, for l = 0, L = sigma_min = alpha = 1, G = I and 50 steps of SAGA."""
    values: dict[str, Surd | int] = {
        "n": samples,
        "d": dimension,
        "b": batch,
        "m": epoch,
        T.name: 50,
        t.name: 1,
    }
    values |= dict.fromkeys(("L", "s", "alpha", "g_min", "g_max", "kappa"), 1) | {"regime": 0}
    values |= {"eta": exact_value(theory.eta, values), "rho": exact_value(theory.rho, values)}
    return exact_value(theory.chi - theory.chi_bound, {**values, "c_next": exact_value(theory.c, values)})


@claim(
    "saga-any-regime",
    "Theorem 2, against (66) and the ranges of d before (73) to (75)",
    "The proof covers every l for every d and n, as the statement of Theorem 2 allows.",
    TOPIC,
    repair="saga-chi-repaired",
)
def saga_any_regime(context: Context) -> Finding:
    samples, dimension = 1, 216
    batch = paper_values.batch_size(SAGA.method, samples, dimension, 0)
    chi = _exact_margin(SAGA, samples, dimension, batch) + exact_value(3 * sp.sqrt(SAGA.radicand) / 2)
    checks = {
        f"b = {batch} needs no rounding": SAGA.batch_size.subs({n: samples, d: dimension, regime: 0})
        == batch,
        "p < b/(2n)": (paper.P - b / (2 * n)).subs({n: samples, b: batch}) < 0,
        "chi_0 < 0": chi < 0,
    }
    evidence = (
        f"For n = {samples}, d = {dimension} and l = 0 the theorem prescribes b = {batch} > n, and chi_0 = "
        f"{float(chi):.4g} L is negative."
    )
    reason = (
        "The proof takes l = 0 only for d < n, as Remark 2 does, and is right there. Only the statement of "
        "the theorem omits these ranges, and outside them the proof does not reach."
    )
    return as_gap(from_counterexample(checks, evidence), reason)


@claim(
    "rounding",
    "Theorems 1 and 2",
    "The direction of rounding matters: with m rounded up, or SAGA's b rounded down, chi_t can miss its "
    "bound.",
    TOPIC,
    printed=False,
)
def rounding(context: Context) -> Finding:
    cases = {
        "svrg-admm, n = 2, d = 3, m = 2, b = 5": _exact_margin(SVRG, 2, 3, 5, 2),
        "saga-admm, n = 2, d = 2, b = 1": _exact_margin(SAGA, 2, 2, 1),
    }
    return from_proofs(
        {label: fact(gap < 0, f"chi_0 less its bound is {float(gap):.4g} L") for label, gap in cases.items()}
    )


@claim(
    "full-row-rank-constants",
    "Assumption 4, full row rank",
    "For a wide A, chi_t loses its term rho sigma_min / 2. The printed eta and rho then give no positive "
    "bound; half the step and rho = 466 or 1620 times kappa_G^2 d^l L / (sigma_min alpha) do, with "
    "sigma_min of A A^T.",
    TOPIC,
    printed=False,
    premises=("svrg-chi-split", "saga-chi-split"),
)
def full_row_rank_constants(context: Context) -> Finding:
    proofs = {}
    unit = d**regime * L / alpha
    for theory, factor in ((SVRG, 466), (SAGA, 1620)):
        bound = theory.t1 + theory.t2 - rho * s / 2
        printed = restrict(bound / L, recipe_region(theory, sp.S.Zero))
        printed = printed.xreplace(dict.fromkeys(printed.atoms(sp.Dummy), sp.S.Zero)).cancel()
        proofs[f"{theory.method}, as printed"] = fact(printed < 0, f"the bound is {float(printed):.3g} L")
        for exponent in paper.REGIMES:
            region = {
                **recipe_region(theory, exponent),
                eta: theory.eta / 2,
                rho: factor * kappa**2 * unit / s,
            }
            proofs[f"{theory.method}, l = {exponent}, at least {theory.step_divisor}/2 d^l L / alpha"] = (
                nonnegative(bound - theory.step_divisor * unit / 2, region)
            )
    return from_proofs(proofs)


CLAIMS = (
    *_family(SVRG, 37, (486, 639), "m is rounded down and b up"),
    *_family(SAGA, 72, (6534, 7119), "b is rounded up and b <= n"),
    saga_chi_repaired,
    batch_at_most_n,
    saga_any_regime,
    rounding,
    full_row_rank_constants,
)
