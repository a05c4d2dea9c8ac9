"""What the printed theorems say of a problem. It is shown beside a verdict, and never decides one."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

from zocheck.certify.bounds import H_SHARE
from zocheck.certify.choice import PROXIMAL_TWINS, Choice
from zocheck.certify.facts import Facts
from zocheck.certify.theorems.lagrangian import LagrangianTerms
from zocheck.errors import InputError
from zocheck.symbolic import paper_values


@dataclass(frozen=True)
class PaperChoice:
    """The parameters of Theorem 1 or 2 with G = I; None where they are undefined.

    Attributes
    ----------
    chi_min, chi_bound : float or None
        The least chi_t of the printed recursion, and the lower bound that the paper states for it.
    mu, iterations, queries
        What the printed proof's explicit bound asks for epsilon, with L_rho at the start, less the lower
        bounds, as its gap. That bound is flawed, so this is no guarantee.
    linearised_r : float or None
        The r with which G = r I - rho eta A^T A, scaled to a least eigenvalue of 2, fits the recipe.
    """

    regime: float
    alpha: float
    batch_size: int | None
    epoch_length: int | None
    eta: float | None = None
    rho: float | None = None
    chi_min: float | None = None
    chi_bound: float | None = None
    mu: float | None = None
    iterations: int | None = None
    queries: int | None = None
    linearised_r: float | None = None
    remarks: tuple[str, ...] = ()


@dataclass(frozen=True)
class PaperView:
    """The printed theory at the user's parameters.

    Attributes
    ----------
    chi_min : float or None
        The least chi_t of the printed recursion with the printed beta.
    prescribed : PaperChoice
    """

    chi_min: float | None
    prescribed: PaperChoice


def _undefined(facts: Facts) -> str | None:
    if not math.isfinite(facts.lipschitz):
        return "The paper's eta and rho are undefined, since its Assumption 1 (an L-smooth loss) fails."
    if facts.spectrum.doubt is not None or not facts.spectrum.least > 0:
        return "The paper's rho is undefined: it divides by the least eigenvalue of A^T A, which is 0 here."
    return None


def paper_choice(
    facts: Facts, method: str, epsilon: float, regime: float | None = None, alpha: float = 1.0
) -> PaperChoice:
    """The paper's recipe; without a `regime`, its remarks choose one."""
    if method not in PROXIMAL_TWINS:
        return PaperChoice(
            regime or 0.0, alpha, None, None, remarks=(f"The paper has no theorem for {method}.",)
        )
    undefined = _undefined(facts)
    has_L = math.isfinite(facts.lipschitz)
    sizes = (method, facts.n, facts.d, facts.lipschitz if has_L else 1.0)
    recipe = paper_values.recipe(
        *sizes, 1.0 if undefined else facts.spectrum.least, regime=regime, alpha=alpha
    )
    choice = PaperChoice(recipe.regime, alpha, recipe.batch_size, recipe.epoch_length)
    remarks = [undefined] if undefined else []
    if facts.range_condition is False:
        remarks.append(
            "Theorems 1 and 2 are false without the range condition, so they certify nothing here."
        )
    if undefined:
        return replace(choice, eta=recipe.eta if has_L else None, remarks=tuple(remarks))
    try:
        ends = (facts.spectrum.least, facts.spectrum.largest)
        r = paper_values.linearised_recipe(*sizes, *ends, regime=regime, alpha=alpha).r
    except InputError as error:
        r = None
        remarks.append(str(error))
    choice = replace(
        choice, eta=recipe.eta, rho=recipe.rho, chi_min=recipe.chi_min, chi_bound=recipe.chi_bound
    )
    if budget := _budget(facts, recipe, epsilon):
        choice = replace(choice, mu=budget.mu, iterations=budget.iterations, queries=budget.queries)
    return replace(choice, linearised_r=r, remarks=tuple(remarks))


def _budget(facts: Facts, recipe: paper_values.Recipe, epsilon: float) -> paper_values.Budget | None:
    blocks = facts.blocks
    h = H_SHARE * recipe.rho * (blocks.largest_norm2 or 1.0)
    constants = replace(
        recipe.constants,
        a_max=facts.spectrum.largest,
        k=blocks.count,
        b_max=blocks.largest_norm2,
        h_min=h,
        h_max=h + recipe.rho * blocks.width,
    )
    try:
        return constants.budget(epsilon, max(facts.start.excess + recipe.rho * facts.start.r_0 / 2, 0.0))
    except InputError:
        return None


def paper_view(facts: Facts, choice: Choice, epsilon: float) -> PaperView:
    """Evaluate the printed recursion at one choice of parameters."""
    prescribed = paper_choice(facts, choice.method, epsilon)
    if not choice.is_admm:
        return PaperView(None, prescribed)
    g_min, g_max = (
        float(LagrangianTerms(facts, choice).values[end] * choice.eta) for end in ("m_lo", "m_hi")
    )
    if _undefined(facts) or not 0 < g_min <= g_max < math.inf:
        return PaperView(None, prescribed)
    constants = paper_values.Constants(
        method=choice.method,
        n=facts.n,
        d=facts.d,
        L=facts.lipschitz,
        s=facts.spectrum.least,
        eta=choice.eta,
        rho=choice.rho,
        b=choice.batch_size,
        m=choice.epoch_length,
        g_min=g_min,
        g_max=g_max,
    )
    return PaperView(constants.chi_min(), prescribed)
