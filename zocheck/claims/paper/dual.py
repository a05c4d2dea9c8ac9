"""Lemmas 1 and 3, which bound the dual step, and the place where their proof loses a projection."""

from __future__ import annotations

import functools

import sympy as sp

from zocheck.claims.base import Claim, Context, Finding, Topic, as_gap, claim
from zocheck.claims.corrected.trials import derived, for_the_paper
from zocheck.claims.deciders.exact import examples, moments
from zocheck.claims.deciders.exact.witness import Witness, for_both, refute
from zocheck.claims.paper import places
from zocheck.claims.paper.places import REPAIR
from zocheck.symbolic import paper_steps as steps
from zocheck.symbolic.chain import notation
from zocheck.symbolic.paper import SAGA, SVRG, Theory
from zocheck.symbolic.paper_steps import Inequality
from zocheck.symbolic.proofs import admm, repaired

TOPIC = Topic.DUAL


def _lemma(context: Context, theory: Theory) -> Finding:
    remark = "The proof treats (A^T)^+ A^T as the identity; for a tall A it is a projection."
    return refute(context, Witness(examples.tall_epoch, theory, 2, steps.DUAL_LEMMA), remark=remark)


def _printed_lemma(number: int, equation: int, theory: Theory, name: str, anchors: str) -> Claim:
    return Claim(
        f"lemma-{number}",
        places.at(equation),
        f"The dual step of {name} is bounded by the last two steps in x, the drift from {anchors}, and mu.",
        functools.partial(_lemma, theory=theory),
        Topic.RESULTS,
        steps.DUAL_LEMMA.latex,
        repair="lemma-1-repaired",
        inherits=("dual-step",),
    )


lemma_repaired = Claim(
    "lemma-1-repaired",
    places.at(8, 49),
    f"{REPAIR} and with expectations on the right, the bound of Lemmas 1 and 3 on the dual step holds, with "
    "the printed constants 18, 3 and 9.",
    for_the_paper(lambda: [repaired.dual_lemma()], notation.RANGE),
    Topic.RESULTS,
    steps.DUAL_LEMMA.latex,
    printed=False,
    aliases=("lemma-3-repaired", "dual-lemma-derivation"),
)


dual_optimality = Claim(
    "dual-optimality",
    places.at(10, 51),
    "The x-step and the dual step together determine A^T lambda.",
    derived(lambda: [admm.optimality()], notation.ADMM),
    TOPIC,
    latex=r"A^T\lambda_{t+1} = \hat{g}_t + \frac{G}{\eta}(x_{t+1}-x_t)",
)


pseudoinverse_norm = Claim(
    "pseudoinverse-norm",
    places.at(12, 53, note="stated before (41) and (76)"),
    "For full column rank, (A^T)^+ = A (A^T A)^-1 has a squared norm of at most 1/sigma_min(A^T A). "
    "That is, sigma_min |v|^2 <= |A^T v|^2 for every v in the range of A.",
    derived(lambda: [admm.dual_step_in_range(), admm.split_dual_step()], notation.ADMM, notation.RANGE),
    TOPIC,
)


@claim(
    "dual-pseudoinverse",
    places.at(11, 52),
    "The multiplier itself is (A^T)^+ applied to A^T lambda: the squared difference of the two sides is 0.",
    TOPIC,
    latex=r"\lambda_{t+1} = (A^T)^+(\hat{g}_t + \frac{G}{\eta}(x_{t+1}-x_t))",
    repair="range-condition",
)
def dual_pseudoinverse(context: Context) -> Finding:
    equality = Inequality(moments.unseen2, sp.S.Zero)
    witnesses = for_both(examples.tall_epoch, 2, equality)
    return refute(context, *witnesses, remark="Every failure for a tall A goes back to this line.")


@claim(
    "dual-step",
    places.at(12, 53),
    "The dual step is bounded by the change in the estimate and the last two steps in x.",
    TOPIC,
    latex=steps.DUAL_STEP.latex,
    repair="dual-step-repaired",
    inherits=("dual-pseudoinverse",),
)
def dual_step(context: Context) -> Finding:
    return refute(context, *for_both(examples.tall_epoch, 2, steps.DUAL_STEP))


dual_step_repaired = Claim(
    "dual-step-repaired",
    places.at(12, 53),
    f"{REPAIR} the dual step is bounded by the changes of g and x, on every path.",
    for_the_paper(lambda: [repaired.dual_step()], notation.RANGE),
    TOPIC,
    steps.DUAL_STEP.latex,
    printed=False,
    aliases=("dual-step-derivation",),
)


@claim(
    "dual-first-step",
    places.at(8, 49, note="at t = 0"),
    "Lemmas 1 and 3 hold at least when A is invertible, at t = 0 too, where the telescoping sum needs them.",
    TOPIC,
    repair="lemma-1-repaired",
)
def dual_first_step(context: Context) -> Finding:
    witnesses = for_both(examples.first_step, 1, steps.DUAL_LEMMA)
    return as_gap(refute(context, *witnesses), places.FIRST_STEP)


@claim(
    "boundary-dual-step",
    places.at(30),
    "The first dual step of an epoch is bounded by two steps in x and the drift of the last epoch.",
    TOPIC,
    latex=steps.BOUNDARY_DUAL.latex,
    repair="lemma-1-repaired",
    inherits=("dual-step",),
)
def boundary_dual_step(context: Context) -> Finding:
    remark = "Its derivation also uses an estimate g_m that the algorithm never forms."
    return refute(context, Witness(examples.tall, SVRG, 2, steps.BOUNDARY_DUAL), remark=remark)


estimate_change = Claim(
    "estimate-change",
    places.at(13, 54),
    "From the second step on, E|g_t - g_{t-1}|^2 obeys the printed bound, with expectations on the right.",
    for_the_paper(lambda: [repaired.estimate_change(), repaired.estimate_split()]),
    TOPIC,
    steps.ESTIMATE_SPLIT.latex + "\n" + steps.ESTIMATE_CHANGE.latex,
)


CLAIMS = (
    _printed_lemma(1, 8, SVRG, "ZO-SVRG-ADMM", "the snapshot"),
    _printed_lemma(3, 49, SAGA, "ZO-SAGA-ADMM", "the table's points"),
    lemma_repaired,
    dual_optimality,
    pseudoinverse_norm,
    dual_pseudoinverse,
    dual_step,
    dual_step_repaired,
    dual_first_step,
    boundary_dual_step,
    estimate_change,
)
