"""The descent inequalities as printed."""

from __future__ import annotations

import itertools

from zocheck.claims.base import Claim, Context, Doubt, Finding, Topic, Verdict, as_gap, claim
from zocheck.claims.corrected.trials import for_the_paper
from zocheck.claims.deciders.exact import examples, moments
from zocheck.claims.deciders.exact.instance import total
from zocheck.claims.deciders.exact.witness import Sides, Witness, for_both, refute
from zocheck.claims.deciders.proofs import from_proofs
from zocheck.claims.paper import places
from zocheck.claims.paper.places import REPAIR
from zocheck.symbolic import paper
from zocheck.symbolic import paper_steps as steps
from zocheck.symbolic.chain import notation
from zocheck.symbolic.paper import SAGA, SVRG
from zocheck.symbolic.paper_steps import Inequality
from zocheck.symbolic.positivity import at_least, at_most, nonnegative
from zocheck.symbolic.proofs import repaired
from zocheck.symbolic.surds import Surd, exact_value
from zocheck.symbolic.symbols import alpha, d, kappa, regime, rho

TOPIC = Topic.DESCENT


def descent_latex(function: str) -> str:
    """One step of the Lyapunov function of that name."""
    gain = r"\sigma^H_{\min}\|y_{t+1}-y_t\|^2 - \frac{Ld}{b}D_t - \chi_t\|x_{t+1}-x_t\|^2"
    return rf"{function}_{{t+1}} \leq {function}_t - {gain} + {steps.latex(paper.DESCENT_FLOOR)}"


@claim(
    "lagrangian-descent",
    places.at(24, 64),
    "One whole step changes the augmented Lagrangian by at most the sum of the bounds for y, x and lambda.",
    TOPIC,
    latex=steps.LAGRANGIAN_DESCENT.latex,
    repair="lagrangian-descent-repaired",
    inherits=("lemma-1", "lemma-3"),
)
def lagrangian_descent(context: Context) -> Finding:
    return refute(context, *for_both(examples.tall_epoch, 2, steps.LAGRANGIAN_DESCENT))


lagrangian_descent_repaired = Claim(
    "lagrangian-descent-repaired",
    places.at(24, 64),
    f"{REPAIR} the three updates together change E L_rho by no more than printed.",
    for_the_paper(lambda: [repaired.lagrangian_descent()], notation.RANGE),
    TOPIC,
    steps.LAGRANGIAN_DESCENT.latex,
    printed=False,
    aliases=("lagrangian-descent-derivation",),
)


@claim(
    "svrg-descent",
    places.at(27),
    "Within an epoch, R falls at every step, up to a multiple of d^2 mu^2.",
    TOPIC,
    latex=descent_latex("R^s"),
    repair="svrg-descent-repaired",
    inherits=("lagrangian-descent",),
)
def svrg_descent(context: Context) -> Finding:
    return refute(context, Witness(examples.tall_epoch, SVRG, 2, steps.descent(SVRG)))


svrg_descent_repaired = Claim(
    "svrg-descent-repaired",
    places.at(27),
    f"{REPAIR} R obeys the printed descent inequality, inside an epoch and also across its end.",
    for_the_paper(lambda: [repaired.descent(SVRG)], notation.RANGE, notation.SVRG),
    TOPIC,
    descent_latex("R^s") + "\n" + rf"\chi_t = {steps.latex(SVRG.chi_repaired)}",
    printed=False,
    aliases=("svrg-descent-derivation",),
)


@claim(
    "boundary-descent",
    places.at(35),
    "R falls from the end of one epoch to the first step of the next, up to L d^2 mu^2 / 4.",
    TOPIC,
    latex=r"R^{s+1}_1 \leq R^s_m - \sigma^H_{\min}\|y^{s+1}_1-y^s_m\|^2 - \frac{Ld}{b}\|x^s_m-\tilde{x}^s\|^2"
    r" - \chi_m\|x^{s+1}_1-x^s_m\|^2 + \frac{Ld^2\mu^2}{4}",
    repair="boundary-descent-repaired",
    inherits=("boundary-dual-step",),
)
def boundary_descent(context: Context) -> Finding:
    return refute(context, Witness(examples.tall, SVRG, 2, steps.BOUNDARY_DESCENT))


def _rho_is_large(context: Context) -> Finding:
    recipe = {rho: SVRG.rho, d**regime: at_least(1), alpha: at_most(1), kappa: at_least(1)}
    large = nonnegative(repaired.STIFF.statement.slack, recipe)
    return from_proofs({"The theorem's rho is that large": large}, remark="The theorem's rho is that large.")


boundary_descent_repaired = Claim(
    "boundary-descent-repaired",
    places.at(35),
    "Under the range condition, with full column rank and the theorem's eta and rho, R obeys the printed "
    "descent inequality from one epoch to the next.",
    for_the_paper(
        lambda: [repaired.boundary_descent()],
        notation.RANGE,
        notation.SVRG,
        notation.EPOCH_ENDS,
        repaired.STIFF,
        also=_rho_is_large,
    ),
    TOPIC,
    steps.BOUNDARY_DESCENT.latex,
    printed=False,
    aliases=("boundary-descent-derivation",),
)


@claim(
    "saga-descent",
    places.at(69),
    "Omega falls at every step, up to a multiple of d^2 mu^2.",
    TOPIC,
    latex=descent_latex(r"\Omega"),
    repair="saga-descent-repaired",
    inherits=("lagrangian-descent",),
)
def saga_descent(context: Context) -> Finding:
    return refute(context, Witness(examples.tall, SAGA, 2, steps.descent(SAGA)))


saga_descent_repaired = Claim(
    "saga-descent-repaired",
    places.at(69),
    f"{REPAIR} Omega obeys the descent inequality, with 1/beta for (1 - p)/beta in chi_t.",
    for_the_paper(lambda: [repaired.descent(SAGA)], notation.RANGE, notation.SAGA),
    TOPIC,
    descent_latex(r"\Omega") + "\n" + rf"\chi_t = {steps.latex(SAGA.chi_repaired)}",
    printed=False,
    aliases=("saga-descent-derivation",),
)


@claim(
    "descent-first-step",
    places.at(27, 69, note="at t = 0"),
    "R and Omega fall at the first step too, at least when A is invertible.",
    TOPIC,
    repair="svrg-descent-repaired",
    inherits=("dual-first-step",),
)
def descent_first_step(context: Context) -> Finding:
    witnesses = (Witness(examples.first_step, theory, 1, steps.descent(theory)) for theory in (SVRG, SAGA))
    return as_gap(refute(context, *witnesses), places.FIRST_STEP)


@claim(
    "lower-bound",
    places.at(42, 77),
    "R and Omega never fall below inf f + sum inf psi_j, less terms in mu^2 and delta^2.",
    TOPIC,
    latex=steps.latex(paper.LOWER_BOUND) + r" \leq R^s_{t+1}, \ \Omega_{t+1}",
    repair="lower-bound-repaired",
    inherits=("dual-pseudoinverse",),
)
def lower_bound(context: Context) -> Finding:
    return refute(context, *for_both(examples.tall_displaced, 1, steps.BOUNDED_BELOW))


lower_bound_repaired = Claim(
    "lower-bound-repaired",
    places.at(42, 77),
    "Under the range condition and Assumption 2, R and Omega stay above the printed R* after the first step.",
    for_the_paper(
        lambda: [repaired.lower_bound(SVRG), repaired.lower_bound(SAGA)],
        notation.RANGE,
        notation.BOUNDED_GRADIENT,
    ),
    TOPIC,
    steps.BOUNDED_BELOW.latex,
    printed=False,
    aliases=("lower-bound-derivation",),
)


@claim(
    "saga-drift-mixture",
    places.at(65),
    "The new distance to the table is a mixture of two distances, with the weights p and 1 - p.",
    TOPIC,
    latex=r"D_{t+1} - p\|x_{t+1}-x_t\|^2 = \frac{1-p}{n}\sum_{i=1}^n\|x_{t+1}-z^t_i\|^2",
    repair="saga-drift-repaired",
)
def saga_drift_mixture(context: Context) -> Finding:
    remark = "It fails in expectation, and even as an upper bound, because x_{t+1} depends on the batch."
    mixture = Inequality(steps.drift_next - paper.P * steps.dx2, (1 - paper.P) * moments.drift_unrefreshed)
    return refute(context, Witness(examples.huber, SAGA, 3, mixture), remark=remark)


def _adversarial_drift() -> Sides:
    """n = b = 2, x = 0, anchors at -1 and 1, and a step of 1/2 away from any anchor that is kept."""
    anchors, batches = (Surd(-1), Surd(1)), list(itertools.product(range(2), repeat=2))
    left = step2 = Surd(0)
    for batch in batches:
        kept = [Surd(0) if i in batch else anchor for i, anchor in enumerate(anchors)]
        step = -total(kept) / 2
        left, step2 = left + moments.spread(step, kept) / len(batches), step2 + step**2 / len(batches)
    values = {"dx2": step2, "drift": moments.spread(Surd(0), anchors)}
    return Sides(left, exact_value(steps.drift_growth(SAGA).right, {"n": 2, "b": 2, **values}))


@claim(
    "saga-drift",
    places.at(68),
    "The distance to the table grows by at most the printed factors, with (1 - p)/beta on the step.",
    TOPIC,
    latex=r"D_{t+1} \leq (1+\frac{1-p}{\beta})\|x_{t+1}-x_t\|^2 + (1-p)(1+\beta)D_t",
    repair="saga-drift-repaired",
    inherits=("saga-drift-mixture",),
)
def saga_drift(context: Context) -> Finding:
    witness = Witness(examples.huber, SAGA, 3, steps.drift_growth(SAGA))
    run = witness.replayed(context).exact
    sides = [run.sides(steps.drift_growth(SAGA), t) for t in range(run.steps)]
    if sides[-1].violated:
        return refute(context, witness)
    general = _adversarial_drift()
    worst = max(float(side.left / side.right) for side in sides if side.right > Surd(0))
    evidence = (
        "Its proof rests on saga-drift-mixture, which is false. For a general step that depends on the "
        f"batch it reads {float(general.left):.4g} <= {float(general.right):.4g}; with the theorem's step "
        f"no violation is known (largest ratio {worst:.3f} in {len(sides)} exact expectations)."
    )
    return Finding(
        Verdict.INCONCLUSIVE,
        evidence,
        numbers={"tightest_ratio": worst},
        failed=not general.violated,
        doubt=Doubt.GAP,
    )


saga_drift_repaired = Claim(
    "saga-drift-repaired",
    places.at(68),
    "SAGA's mean squared distance to its table grows as printed, once (1 - p)/beta becomes 1/beta.",
    for_the_paper(lambda: [repaired.drift_growth(SAGA)], notation.SAGA),
    TOPIC,
    steps.drift_growth(SAGA, repaired=True).latex,
    printed=False,
    aliases=("saga-drift-derivation",),
)


CLAIMS = (
    lagrangian_descent,
    lagrangian_descent_repaired,
    svrg_descent,
    svrg_descent_repaired,
    boundary_descent,
    boundary_descent_repaired,
    saga_descent,
    saga_descent_repaired,
    descent_first_step,
    lower_bound,
    lower_bound_repaired,
    saga_drift_mixture,
    saga_drift,
    saga_drift_repaired,
)
