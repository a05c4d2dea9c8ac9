"""From small steps to a small dist^2: the constants nu_i, and the final bound."""

from __future__ import annotations

from zocheck.claims.base import Claim, Context, Finding, Topic, as_gap, claim
from zocheck.claims.corrected.trials import for_the_paper
from zocheck.claims.deciders.exact import examples
from zocheck.claims.deciders.exact.witness import for_both, refute
from zocheck.claims.paper import places
from zocheck.claims.paper.places import REPAIR
from zocheck.symbolic import paper
from zocheck.symbolic import paper_steps as steps
from zocheck.symbolic.chain import notation
from zocheck.symbolic.paper_steps import Inequality
from zocheck.symbolic.proofs import repaired
from zocheck.symbolic.symbols import a_max, b_max, h_max, k, rho

TOPIC = Topic.STATIONARITY


@claim(
    "residual-y-split",
    places.at(44, 79, note="their first inequalities"),
    "The squared residual of block j is at most k times the sum of its squared terms.",
    TOPIC,
    latex=r"\mathrm{dist}(0,\partial_{y_j}L)^2 \leq k\rho^2\sigma^{B_j}_{\max}\sigma^A_{\max}\|\Delta x\|^2"
    r" + k\rho^2\sigma^{B_j}_{\max}\sum_{i>j}\sigma^{B_i}_{\max}\|\Delta y_i\|^2 + "
    r"k\sigma^2_{\max}(H_j)\|\Delta y_j\|^2",
    repair="residual-y",
)
def residual_y_split(context: Context) -> Finding:
    split = Inequality(steps.residual_y2, k * rho**2 * b_max * a_max * steps.dx2 + k * h_max**2 * steps.dy2)
    witnesses = for_both(examples.in_step, 1, split)
    return refute(
        context, *witnesses, remark="The first block has k + 1 terms. The bound by nu_1 holds all the same."
    )


residual_y = Claim(
    "residual-y",
    places.at(44, 79),
    "Each block's squared residual is at most nu_1 theta_t.",
    for_the_paper(lambda: [repaired.residual_y()]),
    TOPIC,
    steps.RESIDUAL_Y.latex,
    aliases=("residual-y-derivation",),
)


residual_x = Claim(
    "residual-x",
    places.at(45, 80),
    "The squared residual in x is at most nu_2 theta_t plus a mu^2 term.",
    for_the_paper(lambda: [repaired.residual_x()]),
    TOPIC,
    steps.RESIDUAL_X.latex,
)


@claim(
    "residual-dual",
    places.at(46, 81),
    "The squared violation of the constraint is at most nu_3 theta_t plus a multiple of d^2 mu^2.",
    TOPIC,
    latex=r"\|Ax_{t+1}+By_{t+1}-c\|^2 \leq \nu_3\theta_t + " + steps.latex(paper.RESIDUAL_DUAL_FLOOR),
    repair="residual-dual-repaired",
    inherits=("lemma-1", "lemma-3"),
)
def residual_dual(context: Context) -> Finding:
    return refute(context, *for_both(examples.tall_epoch, 2, steps.RESIDUAL_DUAL))


residual_dual_repaired = Claim(
    "residual-dual-repaired",
    places.at(46, 81),
    f"{REPAIR} the squared infeasibility is at most nu_3 theta_t plus a mu^2 term.",
    for_the_paper(lambda: [repaired.residual_dual()], notation.RANGE),
    TOPIC,
    steps.RESIDUAL_DUAL.latex,
    printed=False,
)


@claim(
    "residual-sum",
    places.at(47, 82, note="their second inequalities"),
    "At each step dist^2 is at most the largest nu_i times theta_t, plus a multiple of d^2 mu^2; the proof "
    "sums this over t.",
    TOPIC,
    latex=r"\mathrm{dist}(0,\partial L)^2_{t+1} \leq \max(\nu_1,\nu_2,\nu_3)\,\theta_t + O(d^2\mu^2)",
    repair="residual-sum-repaired",
)
def residual_sum(context: Context) -> Finding:
    witnesses = for_both(examples.many_blocks, 2, steps.RESIDUAL_SUM)
    return refute(context, *witnesses, remark="The k + 2 parts of dist^2 add up; A is invertible here.")


residual_sum_repaired = Claim(
    "residual-sum-repaired",
    places.at(47, 82, note="their second inequalities"),
    f"{REPAIR} E dist^2 is at most (k nu_1 + nu_2 + nu_3) theta_t plus the mu^2 terms.",
    for_the_paper(lambda: [repaired.residual_sum()], notation.RANGE),
    TOPIC,
    steps.RESIDUAL_SUM_REPAIRED.latex,
    printed=False,
    aliases=("residual-derivation",),
)


@claim(
    "output-index",
    "Theorems 1 and 2, last sentence (implicit)",
    "A small theta_t makes the point t nearly stationary, so the point with the least theta_t can be "
    "returned.",
    TOPIC,
    latex=r"\mathrm{dist}(0,\partial L)^2_{t} \leq (k\nu_1+\nu_2+\nu_3)\,\theta_t + O(d^2\mu^2)",
    repair="residual-sum-repaired",
)
def output_index(context: Context) -> Finding:
    witnesses = for_both(examples.near_kink, 2, steps.RESIDUAL_SUM_REPAIRED, at=(0, 1))
    reason = (
        "The proof shows that theta_t controls the point t + 1, which is the one to return. The inequality "
        "for the point t would close the gap, but the paper does not print it, and it is false."
    )
    return as_gap(refute(context, *witnesses), reason)


CLAIMS = (
    residual_y_split,
    residual_y,
    residual_x,
    residual_dual,
    residual_dual_repaired,
    residual_sum,
    residual_sum_repaired,
    output_index,
)
