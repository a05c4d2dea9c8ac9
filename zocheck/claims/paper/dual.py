"""Lemmas 1 and 3, which bound the dual step, and the place where their proof loses a projection."""

from __future__ import annotations

import functools

import sympy as sp

from zocheck.checks import inequalities
from zocheck.claims.base import Claim, Context, Finding, Topic, claim
from zocheck.claims.deciders.exact import examples, moments
from zocheck.claims.deciders.exact.witness import Witness, as_gap, refute
from zocheck.claims.deciders.numerical import ANY_RANK, each, on_trials
from zocheck.claims.deciders.proofs import from_proofs
from zocheck.claims.paper import places
from zocheck.claims.paper.places import REPAIR
from zocheck.symbolic import paper_steps as steps
from zocheck.symbolic.paper import SAGA, SVRG, Theory
from zocheck.symbolic.paper_steps import Inequality
from zocheck.symbolic.positivity import follows, identity
from zocheck.symbolic.symbols import L, eta, g_max, rho, s
from zocheck.symbolic.vectors import inner, matrix, norm2, spread_of, transpose, vectors

TOPIC = Topic.DUAL
A, G = matrix("A"), matrix("G", symmetric=True)


def _lemma(context: Context, theory: Theory) -> Finding:
    remark = "The proof treats (A^T)^+ A^T as the identity; for a tall A it is a projection."
    return refute(context, Witness(examples.tall_epoch, theory, 2, steps.DUAL_LEMMA), remark=remark)


def _lemma_and_repair(
    number: int, equation: int, theory: Theory, name: str, anchors: str
) -> tuple[Claim, ...]:
    return (
        Claim(
            f"lemma-{number}",
            places.at(equation),
            f"The dual step of {name} is bounded by the last two steps in x, the drift from {anchors}, "
            "and mu.",
            functools.partial(_lemma, theory=theory),
            Topic.RESULTS,
            steps.DUAL_LEMMA.latex,
            repair=f"lemma-{number}-repaired",
            inherits=("dual-step",),
        ),
        Claim(
            f"lemma-{number}-repaired",
            places.at(equation),
            f"{REPAIR} and with expectations on the right, Lemma {number}'s bound on the dual step holds.",
            on_trials(each(inequalities.LEMMA), ANY_RANK, methods=(theory.method,)),
            Topic.RESULTS,
            steps.DUAL_LEMMA.latex,
            printed=False,
        ),
    )


@claim(
    "dual-optimality",
    places.at(10, 51),
    "The x-step and the dual step together determine A^T lambda.",
    TOPIC,
    latex=r"A^T\lambda_{t+1} = \hat{g}_t + \frac{G}{\eta}(x_{t+1}-x_t)",
)
def dual_optimality(context: Context) -> Finding:
    dx, estimate, dual, residual, direction = vectors("dx g dual residual direction")
    size = sp.Symbol("size", real=True)
    step, moved = dx + size * direction, residual + size * A * direction
    surrogate = (
        inner(estimate, step)
        + inner(step, G * step) / (2 * eta)
        - inner(dual, moved)
        + rho / 2 * norm2(moved)
    )
    claimed = estimate + G * dx / eta - transpose(A) * (dual - rho * residual)
    derivative = identity(surrogate.diff(size).subs(size, 0), inner(direction, claimed))
    return from_proofs(
        {"The difference of the two sides is the gradient of the x-step's objective": derivative}
    )


@claim(
    "pseudoinverse-norm",
    places.at(12, 53, note="stated before (41) and (76)"),
    "For full column rank, (A^T)^+ = A (A^T A)^-1 has a squared norm of at most 1/sigma_min(A^T A). "
    "That is, sigma_min |v|^2 <= |A^T v|^2 for every v in the range of A.",
    TOPIC,
)
def pseudoinverse_norm(context: Context) -> Finding:
    (w,) = vectors("w")
    image = transpose(A) * A * w
    proof = follows(
        norm2(image) - s * norm2(A * w), [(1, norm2(image - s * w)), (s, norm2(A * w) - s * norm2(w))]
    )
    return from_proofs({"For v = A w": proof}, known=(places.EIGENVALUES,))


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
    witnesses = (Witness(examples.tall_epoch, theory, 2, equality) for theory in (SVRG, SAGA))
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
    return refute(
        context, *(Witness(examples.tall_epoch, theory, 2, steps.DUAL_STEP) for theory in (SVRG, SAGA))
    )


dual_step_repaired = Claim(
    "dual-step-repaired",
    places.at(12, 53),
    f"{REPAIR} the dual step is bounded by the changes of g and x, on every path.",
    on_trials(each(inequalities.DUAL_STEP), ANY_RANK),
    TOPIC,
    steps.DUAL_STEP.latex,
    printed=False,
)


@claim(
    "dual-first-step",
    places.at(8, 49, note="at t = 0"),
    "Lemmas 1 and 3 hold at least when A is invertible, at t = 0 too, where the telescoping sum needs them.",
    TOPIC,
    repair="lemma-1-repaired",
)
def dual_first_step(context: Context) -> Finding:
    witnesses = (Witness(examples.first_step, theory, 1, steps.DUAL_LEMMA) for theory in (SVRG, SAGA))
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


@claim(
    "dual-step-derivation",
    places.at(12, 53),
    "Under the range condition and for t >= 1, the dual step is bounded as printed, on every path.",
    TOPIC,
    latex=steps.DUAL_STEP.latex,
    printed=False,
    premises=("dual-optimality", "range-condition", "pseudoinverse-norm"),
    derives=("dual-step-repaired",),
)
def dual_step_derivation(context: Context) -> Finding:
    dg, dx, last = vectors("dg dx last")
    parts = (dg, G * dx / eta, -G * last / eta)
    goal = steps.DUAL_STEP.replace({steps.dg2: norm2(dg), steps.dx2: norm2(dx), steps.dx2_last: norm2(last)})
    hypotheses = [
        (1 / s, norm2(sum(parts)) - s * steps.ddual2),
        (1 / s, spread_of(*parts)),
        *((3 / (s * eta**2), g_max**2 * norm2(v) - norm2(G * v)) for v in (dx, last)),
    ]
    return from_proofs({"Three terms": follows(goal.slack, hypotheses)}, known=(places.EIGENVALUES,))


estimate_change = Claim(
    "estimate-change",
    places.at(13, 54),
    "From the second step on, E|g_t - g_{t-1}|^2 obeys the printed bound, with expectations on the right.",
    on_trials(each(inequalities.ESTIMATE_SPLIT, inequalities.ESTIMATE_CHANGE)),
    TOPIC,
    steps.ESTIMATE_SPLIT.latex + "\n" + steps.ESTIMATE_CHANGE.latex,
)


@claim(
    "dual-lemma-derivation",
    places.at(12, 13, 53, 54),
    "If the variance bound holds, then under the range condition and for t >= 1 Lemmas 1 and 3 follow, "
    "with the printed constants 18, 3 and 9.",
    TOPIC,
    latex=steps.DUAL_LEMMA.latex,
    printed=False,
    premises=("dual-step-derivation", "variance-bound"),
    conditional=True,
    derives=("estimate-change", "lemma-1-repaired", "lemma-3-repaired"),
)
def dual_lemma_derivation(context: Context) -> Finding:
    error, last_error, change = vectors("error last_error change")
    parts = (error, change, -last_error)
    split = steps.ESTIMATE_SPLIT.replace(
        {steps.dg2: norm2(sum(parts)), steps.error2: norm2(error), steps.error2_last: norm2(last_error)}
    )
    variances = [(3, steps.VARIANCE.slack), (3, steps.VARIANCE.one_step_earlier().slack)]
    proofs = {
        "g_t - g_{t-1} splits into two errors and a change of gradient": follows(
            split.slack, [(1, spread_of(*parts)), (3, L**2 * steps.dx2_last - norm2(change))]
        ),
        "With the variance bound": follows(
            steps.ESTIMATE_CHANGE.slack, [(1, steps.ESTIMATE_SPLIT.slack), *variances]
        ),
        "The lemma": follows(
            steps.DUAL_LEMMA.slack, [(1, steps.DUAL_STEP.slack), (3 / s, steps.ESTIMATE_CHANGE.slack)]
        ),
    }
    return from_proofs(proofs)


CLAIMS = (
    *_lemma_and_repair(1, 8, SVRG, "ZO-SVRG-ADMM", "the snapshot"),
    *_lemma_and_repair(3, 49, SAGA, "ZO-SAGA-ADMM", "the table's points"),
    dual_optimality,
    pseudoinverse_norm,
    dual_pseudoinverse,
    dual_step,
    dual_step_repaired,
    dual_first_step,
    boundary_dual_step,
    dual_step_derivation,
    estimate_change,
    dual_lemma_derivation,
)
