"""How the two experiments relate to the theory. None of this shows that the experiments failed."""

from __future__ import annotations

import numpy as np
import sympy as sp

from zocheck.claims.base import Claim, Context, Doubt, Finding, Topic, Verdict, claim
from zocheck.claims.deciders.numerical import classification
from zocheck.claims.deciders.proofs import fact, from_proofs
from zocheck.claims.paper import places
from zocheck.symbolic import paper, paper_values
from zocheck.symbolic.chain.algebra import same
from zocheck.symbolic.chain.terms import ZERO, norm2, operator, vector
from zocheck.symbolic.paper import SAGA, SVRG
from zocheck.symbolic.positivity import at_least, from_squares, identity, nonnegative

TOPIC = Topic.EXPERIMENTS
BOTH = "Sections 6.1 and 6.2"

# Training samples (half of each classification set), dimension and batch size, from Section 6.
SIZES = {
    "20news": (16_242 // 2, 100, 20),
    "a9a": (32_561 // 2, 123, 20),
    "w8a": (64_700 // 2, 300, 20),
    "covtype": (581_012 // 2, 54, 20),
    "MNIST": (20, 28 * 28, 4),
    "CIFAR-10": (30, 3 * 32 * 32, 5),
}


def _groups_per_pixel(side: int = 28, kernel: int = 3) -> np.ndarray:
    along = np.convolve(np.ones(side - kernel + 1, dtype=int), np.ones(kernel, dtype=int))
    return np.outer(along, along)


@claim(
    "correntropy-assumptions",
    places.CLASSIFICATION + " (implicit)",
    "The correntropy loss meets Assumptions 1 to 3, with L = max |a_i|^2, a slope of at most "
    "sigma |a_i| / sqrt(2e), and the lower bound 0.",
    TOPIC,
    latex=r"f_i(x) = \frac{\sigma^2}{2}(1-\exp(-(l_i-a_i^Tx)^2/\sigma^2))",
)
def correntropy_assumptions(context: Context) -> Finding:
    width, r = sp.symbols("width r", positive=True)
    loss, z = width**2 / 2 * (1 - sp.exp(-(r**2) / width**2)), r**2 / width**2
    growth = sp.Symbol("growth", positive=True)
    series = {sp.exp(-z): 1 / growth, growth: at_least(1 + z + z**2 / 2)}
    curvature = loss.diff(r, 2)
    proofs = {
        "The loss is not negative": nonnegative(loss, series),
        "Its curvature is at most 1": nonnegative(1 - curvature, series),
        "Its curvature is at least -1": from_squares(1 + curvature, [(1 / (2 * growth), z - 1)], series),
        "Its squared slope is at most sigma^2/(2e)": nonnegative(
            width**2 / (2 * sp.E) - loss.diff(r) ** 2, {sp.exp(-2 * z): 1 / (sp.E * at_least(2 * z))}
        ),
    }
    return from_proofs(proofs, known=("exp(u) >= 1 + u, and exp(u) >= 1 + u + u^2/2 for u >= 0",))


@claim(
    "attack-smoothness",
    places.ATTACK,
    "The attack loss has a kink wherever the label changes, even for a linear network, so it lies outside "
    "Assumption 1. The paper does not say otherwise.",
    TOPIC,
    printed=False,
)
def attack_smoothness(context: Context) -> Finding:
    x, step = sp.Symbol("x", real=True), sp.Symbol("step", positive=True)
    loss = sp.Max(x, 0)
    right, left = (sp.cancel((loss.subs(x, move) - loss.subs(x, 0)) / move) for move in (step, -step))
    return from_proofs(
        {"With the logits (x, 0)": fact(left != right, f"the one-sided slopes at 0 are {left} and {right}")}
    )


@claim(
    "attack-smoothness-repaired",
    places.ATTACK,
    "The smoothed hinge tau log(1 + exp(margin/tau)) has a curvature between 0 and 1/(4 tau). "
    "The network and the inner maximum would have to be smooth as well.",
    TOPIC,
    printed=False,
)
def attack_smoothness_repaired(context: Context) -> Finding:
    margin = sp.Symbol("margin", real=True)
    tau, odds = sp.symbols("tau odds", positive=True)
    curvature = (
        (tau * sp.log(1 + sp.exp(margin / tau))).diff(margin, 2).xreplace({sp.exp(margin / tau): odds})
    )
    proofs = {
        "From below": nonnegative(curvature),
        "From above": from_squares(1 / (4 * tau) - curvature, [(1 / (4 * tau * (1 + odds) ** 2), 1 - odds)]),
    }
    return from_proofs(proofs)


@claim(
    "experiments-range-condition",
    BOTH,
    "Split in the natural way, as A = [I; D] and B = -I, both experiments break the range condition, so the "
    "repaired Theorems 1 and 2 do not cover them. For Lipschitz penalties, theorem-c gives only a floor; "
    "theorem-d covers the proximal methods.",
    TOPIC,
    printed=False,
)
def experiments_range_condition(context: Context) -> Finding:
    D, v = operator("D"), vector("v")
    top, bottom = -(D.T @ v), v
    proofs = {
        "A^T sends (-D^T v, v) to 0": same(top + D.T @ bottom, ZERO),
        "B^T does not": nonnegative(norm2(-top) + norm2(-bottom) - norm2(v)),
    }
    return from_proofs(proofs)


@claim(
    "experiments-linearised-g",
    BOTH,
    "If the rows of D are differences along edges, or select the 3 x 3 groups, then cond(A^T A) is too large "
    "for the linearised G to fit either theorem.",
    TOPIC,
    printed=False,
    premises=("linearised-g-repaired",),
)
def experiments_linearised_g(context: Context) -> Finding:
    limit = max(SVRG.linearised_limit, SAGA.linearised_limit)
    one_edge = sp.Matrix([[1, 0], [0, 1], [1, -1]])
    spectrum = (one_edge.T * one_edge).eigenvals()
    copies = _groups_per_pixel() + 2
    conditions = {
        "One edge": max(spectrum) / min(spectrum),
        "The groups, with a copy each for the other two penalties": sp.Rational(
            int(copies.max()), int(copies.min())
        ),
    }
    proofs = {
        label: fact(value > limit, f"{value} > {float(limit):.4f}") for label, value in conditions.items()
    }
    return from_proofs(
        proofs, known=("further edges lower no eigenvalue, and a constant x keeps the eigenvalue 1",)
    )


@claim(
    "experiments-batch-size",
    BOTH,
    "Every batch size in the experiments is below the least that either theorem prescribes.",
    TOPIC,
    printed=False,
)
def experiments_batch_size(context: Context) -> Finding:
    proofs = {}
    for name, (n, d, used) in SIZES.items():
        least = min(
            paper_values.batch_size(theory.method, n, d, float(regime))
            for theory in (SVRG, SAGA)
            for regime in paper.REGIMES
        )
        proofs[name] = fact(used < least, f"b = {used} is below {least:,}")
    return from_proofs(proofs)


@claim(
    "smoothing-schedule",
    BOTH,
    "With the experiments' mu_t = 1/(d sqrt t), the mean of d^2 mu_t^2 over T steps is not O(1/T): it falls "
    "like log(T)/T. The theorems fix one mu, and the paper claims no rate for this schedule.",
    TOPIC,
    printed=False,
)
def smoothing_schedule(context: Context) -> Finding:
    t, steps, d = sp.symbols("t steps d", positive=True, integer=True)
    total = sp.summation(d**2 * (1 / (d * sp.sqrt(t))) ** 2, (t, 1, steps))
    ratio = sp.limit(total / sp.log(steps), steps, sp.oo)
    return from_proofs({"The sum over t, divided by log T, tends to 1": identity(ratio, sp.S.One)})


def _not_checked(id: str, where: str, statement: str, reason: str) -> Claim:
    """What the paper says and the audit has no means to decide. It is listed apart."""
    finding = Finding(Verdict.INCONCLUSIVE, reason, doubt=Doubt.NOT_CHECKED)
    return Claim(id, where, statement, lambda context: finding, TOPIC)


NOT_CHECKED = (
    _not_checked(
        "attack-weights",
        "Section 6.2, problem (7) and Figure 2",
        "With tau_1 = 1 and tau_2 = 2, the methods find perturbations that fool the networks.",
        "This depends on the networks, which the paper does not give. `zocheck reproduce` tries others.",
    ),
    _not_checked(
        "figures",
        "Figures 1 and 3",
        "The two methods lower the objective and the attack loss faster than the four baselines.",
        "The paper reports neither eta, rho, m and H nor its networks, so its own runs cannot be repeated. "
        "`zocheck reproduce` runs the same comparisons with stated parameters.",
    ),
    _not_checked(
        "other-rates",
        "Table 1",
        "The other five methods have the listed rates.",
        "These are results of other papers.",
    ),
)

classification_checks = Claim(
    "classification-checks",
    places.CLASSIFICATION,
    "On the classification task with the theorems' parameters, every descent, bias and rate inequality holds "
    "wherever its premises do.",
    classification.classification_checks,
    Topic.EXPERIMENTS,
    printed=False,
)


CLAIMS = (
    correntropy_assumptions,
    classification_checks,
    attack_smoothness,
    attack_smoothness_repaired,
    experiments_range_condition,
    experiments_linearised_g,
    experiments_batch_size,
    smoothing_schedule,
    *NOT_CHECKED,
)
