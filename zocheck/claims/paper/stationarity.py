"""From small steps to a small dist^2: the constants nu_i, and the final bound."""

from __future__ import annotations

import sympy as sp

from zocheck.checks import inequalities
from zocheck.claims.base import Claim, Context, Finding, Topic, claim
from zocheck.claims.deciders.exact import examples
from zocheck.claims.deciders.exact.witness import Witness, as_gap, refute
from zocheck.claims.deciders.numerical import each, on_trials
from zocheck.claims.deciders.proofs import from_proofs
from zocheck.claims.paper import places
from zocheck.claims.paper.places import REPAIR
from zocheck.symbolic import paper
from zocheck.symbolic import paper_steps as steps
from zocheck.symbolic.paper import SAGA, SVRG
from zocheck.symbolic.paper_steps import Inequality
from zocheck.symbolic.positivity import at_least, follows, identity
from zocheck.symbolic.symbols import L, T, a_max, b, b_max, d, eta, g_max, h_max, k, rho
from zocheck.symbolic.vectors import matrix, norm2, same_vector, spread_of, transpose, vectors

TOPIC = Topic.STATIONARITY
BOTH = (SVRG, SAGA)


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
    witnesses = (Witness(examples.in_step, theory, 1, split) for theory in BOTH)
    return refute(
        context, *witnesses, remark="The first block has k + 1 terms. The bound by nu_1 holds all the same."
    )


residual_y = Claim(
    "residual-y",
    places.at(44, 79),
    "Each block's squared residual is at most nu_1 theta_t.",
    on_trials(each(inequalities.RESIDUAL_Y)),
    TOPIC,
    steps.RESIDUAL_Y.latex,
)


residual_x = Claim(
    "residual-x",
    places.at(45, 80),
    "The squared residual in x is at most nu_2 theta_t plus a mu^2 term.",
    on_trials(each(inequalities.RESIDUAL_X)),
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
    return refute(context, *(Witness(examples.tall_epoch, theory, 2, steps.RESIDUAL_DUAL) for theory in BOTH))


residual_dual_repaired = Claim(
    "residual-dual-repaired",
    places.at(46, 81),
    f"{REPAIR} the squared infeasibility is at most nu_3 theta_t plus a mu^2 term.",
    on_trials(each(inequalities.RESIDUAL_DUAL)),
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
    witnesses = (Witness(examples.many_blocks, theory, 2, steps.RESIDUAL_SUM) for theory in BOTH)
    return refute(context, *witnesses, remark="The k + 2 parts of dist^2 add up; A is invertible here.")


residual_sum_repaired = Claim(
    "residual-sum-repaired",
    places.at(47, 82, note="their second inequalities"),
    f"{REPAIR} E dist^2 is at most (k nu_1 + nu_2 + nu_3) theta_t plus the mu^2 terms.",
    on_trials(each(inequalities.RESIDUAL_SUM)),
    TOPIC,
    steps.RESIDUAL_SUM_REPAIRED.latex,
    printed=False,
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
    witnesses = (
        Witness(examples.near_kink, theory, 2, steps.RESIDUAL_SUM_REPAIRED, at=(0, 1)) for theory in BOTH
    )
    reason = (
        "The proof shows that theta_t controls the point t + 1, which is the one to return. The inequality "
        "for the point t would close the gap, but the paper does not print it, and it is false."
    )
    return as_gap(refute(context, *witnesses), reason)


@claim(
    "residual-y-derivation",
    places.at(44, 79),
    "By the Cauchy-Schwarz inequality, the squared residual of each block is at most nu_1 theta_t, for any "
    "A.",
    TOPIC,
    latex=rf"\nu_1 = {steps.latex(paper.NU_1)}",
    derives=("residual-y",),
)
def residual_y_derivation(context: Context) -> Finding:
    A, B, H = matrix("A"), matrix("B"), matrix("H", symmetric=True)
    dual, residual, dx, dy, later = vectors("dual residual dx dy later")
    subgradient = transpose(B) * (dual - rho * residual) - H * dy
    new_dual = dual - rho * (residual + A * dx + later)
    sizes = sp.Matrix(sp.symbols("x_size later_size own_size", nonnegative=True))
    gains = sp.Matrix([rho * sp.sqrt(b_max * a_max), rho * b_max * sp.sqrt(k - 1), h_max])
    cross = sum(entry**2 for entry in gains.cross(sizes))
    proofs = {
        "The residual, for the subgradient that the y-step provides": same_vector(
            subgradient - transpose(B) * new_dual, rho * transpose(B) * (A * dx + later) - H * dy
        ),
        "Lagrange's identity, with at most k - 1 later blocks": follows(
            paper.NU_1 * sizes.dot(sizes) - gains.dot(sizes) ** 2, [(1, cross)], {k: at_least(1)}
        ),
    }
    return from_proofs(proofs, known=("the triangle inequality, and |M v| <= |M| |v|",))


@claim(
    "residual-derivation",
    places.at(45, 46, 80, 81),
    "If the variance bound and the repaired Lemmas 1 and 3 hold, then nu_2 and nu_3 bound the other two "
    "residuals, and k nu_1 + nu_2 + nu_3 bounds the whole.",
    TOPIC,
    latex=rf"\nu_2 = {steps.latex(paper.NU_2)}, \quad \nu_3 = {steps.latex(paper.NU_3)}",
    printed=False,
    premises=(
        "dual-optimality",
        "residual-y-derivation",
        "variance-bound",
        "lemma-1-repaired",
        "lemma-3-repaired",
    ),
    conditional=True,
    derives=("residual-x", "residual-dual-repaired", "residual-sum-repaired"),
)
def residual_derivation(context: Context) -> Finding:
    G, (error, change, dx) = matrix("G", symmetric=True), vectors("error change dx")
    parts = (error, change, G * dx / eta)
    in_x = steps.RESIDUAL_X.replace({steps.residual_x2: norm2(sum(parts)), steps.dx2: norm2(dx)})
    in_dual = steps.RESIDUAL_DUAL.replace({steps.residual_dual2: steps.ddual2 / rho**2})
    whole = steps.RESIDUAL_SUM_REPAIRED.replace(
        {steps.dist2: k * steps.residual_y2 + steps.residual_x2 + steps.residual_dual2}
    )
    hypotheses = [
        (1, spread_of(*parts)),
        (3, steps.VARIANCE.right - norm2(error)),
        (3, L**2 * norm2(dx) - norm2(change)),
        (3 / eta**2, g_max**2 * norm2(dx) - norm2(G * dx)),
    ]
    blocks = [(k, steps.RESIDUAL_Y.slack), (1, steps.RESIDUAL_X.slack), (1, steps.RESIDUAL_DUAL.slack)]
    proofs = {
        "nu_2": follows(in_x.slack, hypotheses),
        "nu_3": follows(in_dual.slack, [(1 / rho**2, steps.DUAL_LEMMA.slack)]),
        "The sum": follows(whole.slack, blocks),
    }
    return from_proofs(proofs, known=(places.EIGENVALUES,))


@claim(
    "theorem-derivation",
    places.at(47, 82),
    "If the repaired Lemmas 2 and 4 and the repaired residual bound hold, then so do the repaired theorems: "
    "the sum of theta_t is at most twice the total movement, plus the first step.",
    TOPIC,
    latex=r"\frac{1}{T-1}\sum_{t=2}^T \mathbb{E}\,\mathrm{dist}(0,\partial L)^2_t \leq "
    r"\frac{\nu}{T-1}(\frac{2(R_1-R^*)}{\gamma} + \mathbb{E}\|x_1-x_0\|^2) + O(\nu d^2\mu^2/\gamma)",
    printed=False,
    premises=("lemma-2-repaired", "lemma-4-repaired", "residual-sum-repaired"),
    conditional=True,
    derives=("theorem-1-repaired", "theorem-2-repaired"),
)
def theorem_derivation(context: Context) -> Finding:
    thetas, moved, mean_dist2 = sp.symbols("thetas moved mean_dist2", nonnegative=True)
    gamma, nu, count = sp.symbols("gamma nu count", positive=True)
    invariant = 2 * moved + paper.first_step - thetas - steps.dx2_last - d / b * steps.drift_last
    advanced = invariant.xreplace(
        {
            moved: moved + steps.PROGRESS,
            thetas: thetas + steps.THETA,
            steps.dx2_last: steps.dx2,
            steps.drift_last: steps.drift,
        }
    )
    start = {moved: 0, thetas: 0, steps.dx2_last: paper.first_step, steps.drift_last: 0}
    named = {paper.GAMMA: gamma, paper.NU_REPAIRED: nu}
    lemma = steps.PROGRESS_LEMMA.replace({steps.mean_progress: moved / count, T: count, **named})
    residuals = steps.RESIDUAL_SUM_REPAIRED.replace(
        {steps.THETA: thetas / count, steps.dist2: mean_dist2, **named}
    )
    bound = paper.BOUND_REPAIRED.value.xreplace({paper.GAMMA: gamma, T: count + 1})
    hypotheses = [(1, residuals.slack), (nu / count, invariant), (2 * nu, lemma.slack)]
    proofs = {
        "The start": identity(invariant.xreplace(start)),
        "The step": follows(advanced, [(1, invariant)]),
        "The explicit bound": follows(bound - mean_dist2, hypotheses, {nu: paper.NU_REPAIRED}),
    }
    return from_proofs(proofs, known=(places.INDUCTION,))


CLAIMS = (
    residual_y_split,
    residual_y,
    residual_x,
    residual_dual,
    residual_dual_repaired,
    residual_sum,
    residual_sum_repaired,
    output_index,
    residual_y_derivation,
    residual_derivation,
    theorem_derivation,
)
