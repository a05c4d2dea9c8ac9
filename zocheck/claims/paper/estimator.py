"""The algebra behind the bias and variance bounds."""

from __future__ import annotations

import sympy as sp

from zocheck.claims.base import Claim, Context, Finding, Topic, claim
from zocheck.claims.corrected.trials import derived, for_the_paper
from zocheck.claims.deciders.exact import examples, moments
from zocheck.claims.deciders.exact.witness import Witness, refute
from zocheck.claims.deciders.numerical import estimator as numerical
from zocheck.claims.deciders.proofs import from_proofs
from zocheck.claims.paper import places
from zocheck.symbolic import paper_steps as steps
from zocheck.symbolic.chain import notation
from zocheck.symbolic.chain.algebra import same
from zocheck.symbolic.chain.terms import Vector, inner, operator, vector
from zocheck.symbolic.paper import SVRG
from zocheck.symbolic.paper_steps import Inequality
from zocheck.symbolic.proofs import estimator, repaired
from zocheck.symbolic.symbols import L, b, d, mu

TOPIC = Topic.ESTIMATOR
CITED = places.at(13, 54, note="used there, and cited from another paper by Huang et al. (2019)")


bias_printed = Claim(
    "bias-printed",
    CITED,
    "The bias of the coordinate estimator is at most L d mu / 2. The paper does not print this bound: it is "
    "implicit in the term L^2 d^2 mu^2 / 2 of the variance bound that it cites.",
    for_the_paper(lambda: [repaired.bias()], also=numerical.bias_printed),
    TOPIC,
    latex=steps.BIAS.latex,
)

bias_sharp = Claim(
    "bias-sharp",
    CITED,
    "The bias of the coordinate estimator is at most L sqrt(d) mu / 2.",
    for_the_paper(lambda: [estimator.exact_bias()], also=numerical.bias_sharp),
    TOPIC,
    latex=steps.BIAS_SHARP.latex,
    printed=False,
    aliases=("bias-derivation",),
)

bias_attained = Claim(
    "bias-attained",
    CITED,
    "f(x) = (L/2) sum_j x_j |x_j| attains L sqrt(d) mu / 2 at x = 0, so L d mu / 2 is loose by sqrt(d).",
    numerical.bias_attained,
    TOPIC,
    printed=False,
)

bias_exponents = Claim(
    "bias-exponents",
    CITED,
    "The worst bias grows like sqrt(d) mu. With three derivatives it grows like sqrt(d) mu^2, and a "
    "quadratic has none.",
    numerical.bias_exponents,
    TOPIC,
    printed=False,
)

bias_rounding_floor = Claim(
    "bias-rounding-floor",
    "Section 6, the schedule mu = 1/(d sqrt t)",
    "With values of precision eps, a smaller mu stops helping near eps^(1/3): the error bottoms out near "
    "eps^(2/3), and then grows like 1/mu.",
    numerical.bias_rounding_floor,
    TOPIC,
    printed=False,
)

estimator_lipschitz = Claim(
    "estimator-lipschitz",
    places.at(29, note="its last line"),
    "The estimate of each grad f_i is Lipschitz in x with constant L sqrt(d).",
    for_the_paper(lambda: [estimator.exact_slope()], also=numerical.estimator_lipschitz),
    TOPIC,
    latex=r"\|\hat{\nabla} f_i(x)-\hat{\nabla} f_i(x')\|^2 \leq L^2 d\|x-x'\|^2",
)

estimator_mean = Claim(
    "estimator-mean",
    "Section 4, Algorithms 1 and 2",
    "Given the past, the mean of g_t over all batches, those with repeats included, is the estimate of the "
    "full gradient.",
    derived(lambda: [estimator.unbiased(notation.any_past), estimator.unbiased(estimator.BIAS)]),
    TOPIC,
    latex=r"\mathbb{E}_{\mathcal{I}_t}[\hat{g}_t] = \hat{\nabla} f(x_t)",
)


@claim(
    "bias-quadratics",
    "Section 4, equation (4)",
    "On a quadratic the central difference has no bias, whatever mu is.",
    TOPIC,
    printed=False,
)
def bias_quadratics(context: Context) -> Finding:
    hessian, (x, linear, unit) = operator("hessian", symmetric=True), map(vector, ("x", "linear", "unit"))

    def f(point: Vector) -> sp.Expr:
        return inner(point, hessian @ point) / 2 + inner(linear, point)

    difference = f(x + mu * unit) - f(x - mu * unit)
    return from_proofs({"Along any direction": same(difference, 2 * mu * inner(unit, hessian @ x + linear))})


variance_bound = Claim(
    "variance-bound",
    CITED,
    "For both methods, E|g_t - grad f(x_t)|^2 is at most 2 L^2 d D_t / b + L^2 d^2 mu^2 / 2.",
    for_the_paper(lambda: [repaired.variance()]),
    TOPIC,
    steps.VARIANCE.latex,
    aliases=("variance-derivation",),
)


variance_bound_sharp = Claim(
    "variance-bound-sharp",
    CITED,
    "The mean squared error of the estimate is at most L^2 d D_t / b + L^2 d mu^2 / 4.",
    for_the_paper(lambda: [repaired.sharp_variance()]),
    TOPIC,
    steps.VARIANCE_SHARP.latex,
    printed=False,
)


snapshot_estimate = Claim(
    "snapshot-estimate",
    places.at(28),
    "The first estimate of an SVRG epoch is the full estimate at the snapshot, whatever the batch.",
    for_the_paper(lambda: [repaired.snapshot()], notation.SVRG, notation.EPOCH_ENDS),
    TOPIC,
    latex=r"\hat{g}^{s+1}_0 = \hat{\nabla} f(x^s_m)",
)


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
    bias_quadratics,
    variance_bound,
    variance_bound_sharp,
    snapshot_estimate,
    boundary_variance_chain,
)
