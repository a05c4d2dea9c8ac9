"""The algebra behind the bias and variance bounds."""

from __future__ import annotations

import sympy as sp

from zocheck.checks import inequalities
from zocheck.claims.base import Claim, Context, Finding, Topic, claim
from zocheck.claims.deciders import numerical_estimator
from zocheck.claims.deciders.exact import examples, moments
from zocheck.claims.deciders.exact.witness import Witness, refute
from zocheck.claims.deciders.numerical import each, on_trials
from zocheck.claims.deciders.proofs import from_proofs
from zocheck.claims.paper import places
from zocheck.symbolic import paper_steps as steps
from zocheck.symbolic.paper import SVRG
from zocheck.symbolic.paper_steps import Inequality
from zocheck.symbolic.positivity import at_least, follows, identity, nonnegative
from zocheck.symbolic.symbols import L, b, d, mu
from zocheck.symbolic.vectors import inner, matrix, same_vector, vectors

TOPIC = Topic.ESTIMATOR
CITED = places.at(13, 54, note="used there, and cited from another paper by Huang et al. (2019)")


bias_printed = Claim(
    "bias-printed",
    CITED,
    "The bias of the coordinate estimator is at most L d mu / 2. The paper does not print this bound: it is "
    "implicit in the term L^2 d^2 mu^2 / 2 of the variance bound that it cites.",
    numerical_estimator.bias_printed,
    TOPIC,
    latex=steps.BIAS.latex,
)

bias_sharp = Claim(
    "bias-sharp",
    CITED,
    "It is even at most L sqrt(d) mu / 2.",
    numerical_estimator.bias_sharp,
    TOPIC,
    latex=steps.BIAS_SHARP.latex,
    printed=False,
)

bias_attained = Claim(
    "bias-attained",
    CITED,
    "f(x) = (L/2) sum_j x_j |x_j| attains L sqrt(d) mu / 2 at x = 0, so L d mu / 2 is loose by sqrt(d).",
    numerical_estimator.bias_attained,
    TOPIC,
    printed=False,
)

bias_exponents = Claim(
    "bias-exponents",
    CITED,
    "The worst bias grows like sqrt(d) mu. With three derivatives it grows like sqrt(d) mu^2, and a "
    "quadratic has none.",
    numerical_estimator.bias_exponents,
    TOPIC,
    printed=False,
)

bias_rounding_floor = Claim(
    "bias-rounding-floor",
    "Section 6, the schedule mu = 1/(d sqrt t)",
    "With values of precision eps, a smaller mu stops helping near eps^(1/3): the error bottoms out near "
    "eps^(2/3), and then grows like 1/mu.",
    numerical_estimator.bias_rounding_floor,
    TOPIC,
    printed=False,
)

estimator_lipschitz = Claim(
    "estimator-lipschitz",
    places.at(29, note="its last line"),
    "The estimate of each grad f_i is Lipschitz in x with constant L sqrt(d).",
    numerical_estimator.estimator_lipschitz,
    TOPIC,
    latex=r"\|\hat{\nabla} f_i(x)-\hat{\nabla} f_i(x')\|^2 \leq L^2 d\|x-x'\|^2",
)

estimator_mean = Claim(
    "estimator-mean",
    "Section 4, Algorithms 1 and 2",
    "Given the past, the mean of g_t over all batches, those with repeats included, is the estimate of the "
    "full gradient.",
    numerical_estimator.estimator_mean,
    TOPIC,
    latex=r"\mathbb{E}_{\mathcal{I}_t}[\hat{g}_t] = \hat{\nabla} f(x_t)",
)


@claim(
    "bias-derivation",
    CITED,
    "The bias of the coordinate estimator is at most L sqrt(d) mu / 2, and so at most L d mu / 2.",
    TOPIC,
    latex=steps.BIAS_SHARP.latex,
    printed=False,
    derives=("bias-printed", "bias-sharp"),
)
def bias_derivation(context: Context) -> Finding:
    radius, offset = sp.symbols("radius offset", positive=True)
    mean_change = 2 * sp.integrate(L * offset, (offset, 0, radius)) / (2 * radius)
    proofs = {
        "d coordinates, each off by at most the mean of L|t| over |t| <= mu": identity(
            d * mean_change**2, steps.BIAS_SHARP.right, {radius: mu}
        ),
        "L d mu / 2 is no smaller": nonnegative(steps.BIAS.right - steps.BIAS_SHARP.right, {d: at_least(1)}),
    }
    return from_proofs(
        proofs, known=("a central difference is the mean of the partial derivative between its probes",)
    )


@claim(
    "bias-quadratics",
    "Section 4, equation (4)",
    "On a quadratic the central difference has no bias, whatever mu is.",
    TOPIC,
    printed=False,
)
def bias_quadratics(context: Context) -> Finding:
    hessian, (x, linear, unit) = matrix("Q", symmetric=True), vectors("x linear unit")

    def f(point: sp.Expr) -> sp.Expr:
        return inner(point, hessian * point) / 2 + inner(linear, point)

    difference = f(x + mu * unit) - f(x - mu * unit)
    return from_proofs(
        {"Along any direction": identity(difference, 2 * mu * inner(unit, hessian * x + linear))}
    )


variance_bound = Claim(
    "variance-bound",
    CITED,
    "For both methods, E|g_t - grad f(x_t)|^2 is at most 2 L^2 d D_t / b + L^2 d^2 mu^2 / 2.",
    on_trials(each(inequalities.VARIANCE)),
    TOPIC,
    steps.VARIANCE.latex,
)


variance_bound_sharp = Claim(
    "variance-bound-sharp",
    CITED,
    "It is even at most L^2 d D_t / b + L^2 d mu^2 / 4.",
    on_trials(each(inequalities.VARIANCE_SHARP)),
    TOPIC,
    steps.VARIANCE_SHARP.latex,
    printed=False,
)


@claim(
    "variance-derivation",
    CITED,
    "If the estimate has the stated mean, slope and bias, then both variance bounds follow.",
    TOPIC,
    latex=steps.VARIANCE_SHARP.latex + "\n" + steps.VARIANCE.latex,
    printed=False,
    premises=("estimator-mean", "estimator-lipschitz", "bias-derivation"),
    conditional=True,
    derives=("variance-bound", "variance-bound-sharp"),
)
def variance_derivation(context: Context) -> Finding:
    second_moment, mean2 = sp.symbols("second_moment mean2", nonnegative=True)
    error = {steps.error2: (second_moment - mean2) / b + steps.bias2}
    proofs = {
        "The sharp bound": follows(
            steps.VARIANCE_SHARP.slack.xreplace(error),
            [(1 / b, L**2 * d * steps.drift - second_moment), (1, steps.BIAS_SHARP.slack)],
        ),
        "The printed bound": follows(
            steps.VARIANCE.slack, [(1, steps.VARIANCE_SHARP.slack)], {d: at_least(1)}
        ),
    }
    known = (
        "mean squared error is variance plus squared bias, and b independent draws divide a variance by b",
    )
    return from_proofs(proofs, known=known)


@claim(
    "snapshot-estimate",
    places.at(28),
    "The first estimate of an SVRG epoch is the full estimate at the snapshot, whatever the batch.",
    TOPIC,
    latex=r"\hat{g}^{s+1}_0 = \hat{\nabla} f(x^s_m)",
)
def snapshot_estimate(context: Context) -> Finding:
    batch_at_x, batch_at_snapshot, full = vectors("batch_at_x batch_at_snapshot full")
    estimate = batch_at_x - batch_at_snapshot + full
    at_start = estimate.xreplace({batch_at_x: batch_at_snapshot})
    return from_proofs({"The two batch terms cancel": same_vector(at_start, full)})


@claim(
    "boundary-variance-chain",
    places.at(29, note="its last line"),
    "The batch mean of the squared changes in the estimates is at most L^2 d / b times the squared drift.",
    TOPIC,
    latex=r"\frac{1}{b}\sum_{i \in \mathcal{I}} \|\hat{\nabla} f_i(x^s_m)-\hat{\nabla} f_i(\tilde{x}^s)\|^2"
    r" \leq \frac{L^2 d}{b}\|x^s_m-\tilde{x}^s\|^2",
    repair="variance-bound-sharp",
)
def boundary_variance_chain(context: Context) -> Finding:
    remark = (
        "The factor 1/b comes from independence, before the mean is dropped; the two ends of the chain hold."
    )
    link = Inequality(moments.batch_change2, L**2 * d / b * steps.drift_next)
    return refute(context, Witness(examples.huber, SVRG, 2, link), remark=remark)


CLAIMS = (
    bias_printed,
    bias_sharp,
    bias_attained,
    bias_exponents,
    bias_rounding_floor,
    estimator_lipschitz,
    estimator_mean,
    bias_derivation,
    bias_quadratics,
    variance_bound,
    variance_bound_sharp,
    variance_derivation,
    snapshot_estimate,
    boundary_variance_chain,
)
