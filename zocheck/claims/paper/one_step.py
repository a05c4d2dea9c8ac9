"""What the y-step, the x-step and the dual step each do to the augmented Lagrangian."""

from __future__ import annotations

import sympy as sp

from zocheck.checks import inequalities
from zocheck.claims.base import Claim, Context, Finding, Topic, claim
from zocheck.claims.deciders.numerical import each, on_trials
from zocheck.claims.deciders.proofs import from_proofs
from zocheck.claims.paper import places
from zocheck.symbolic import paper_steps as steps
from zocheck.symbolic.paper import SAGA, SVRG, P
from zocheck.symbolic.positivity import follows, identity
from zocheck.symbolic.symbols import L, delta, eta, f_star, g_max, g_min, h_min, rho, s
from zocheck.symbolic.vectors import inner, matrix, norm2, transpose, vectors

TOPIC = Topic.DESCENT
A, B = matrix("A"), matrix("B")
G, H = matrix("G", symmetric=True), matrix("H", symmetric=True)
dual, residual, dx, dy, error, gradient = vectors("dual residual dx dy error gradient")
change = sp.Symbol("change", real=True)  # of f, or of one penalty


def _coupling(multiplier: sp.Expr, violation: sp.Expr) -> sp.Expr:
    return rho / 2 * norm2(violation) - inner(multiplier, violation)


y_descent = Claim(
    "y-descent",
    places.at(18, 58),
    "The y-step lowers the augmented Lagrangian by at least sigma_min(H) |y_{t+1} - y_t|^2, on every path.",
    on_trials(each(inequalities.Y_DESCENT)),
    TOPIC,
    steps.Y_DESCENT.latex,
)


@claim(
    "y-descent-derivation",
    places.at(18, 58),
    "Updating a block with a convex penalty lowers the augmented Lagrangian by sigma_min(H) |dy_j|^2, for "
    "any A.",
    TOPIC,
    latex=steps.Y_DESCENT.latex,
    derives=("y-descent",),
)
def y_descent_derivation(context: Context) -> Finding:
    moved = residual + B * dy
    subgradient = transpose(B) * (dual - rho * moved) - H * dy
    goal = steps.Y_DESCENT.replace(
        {
            steps.lagrangian: _coupling(dual, residual),
            steps.after_y: change + _coupling(dual, moved),
            steps.dy2: norm2(dy),
        }
    )
    hypotheses = [(1, inner(subgradient, dy) - change), (1, inner(dy, H * dy) - h_min * norm2(dy))]
    known = ("the subgradient inequality of a convex function", places.EIGENVALUES)
    return from_proofs({"One block; the blocks telescope": follows(goal.slack, hypotheses)}, known=known)


x_descent = Claim(
    "x-descent",
    places.at(22, 62),
    "The x-step lowers the augmented Lagrangian as printed: on every path up to the realised gradient "
    "error, and in expectation up to drift and bias.",
    on_trials(each(inequalities.X_DESCENT_REALISED, inequalities.X_DESCENT)),
    TOPIC,
    steps.X_DESCENT_PATHWISE.latex + "\n" + steps.X_DESCENT.latex,
)


@claim(
    "x-descent-derivation",
    places.at(22, 62),
    "If the variance bound holds, then the x-step lowers the augmented Lagrangian as printed, in "
    "expectation.",
    TOPIC,
    latex=steps.X_DESCENT_PATHWISE.latex + "\n" + steps.X_DESCENT.latex,
    premises=("assumption-1-repaired", "dual-optimality", "variance-bound"),
    conditional=True,
    derives=("x-descent",),
)
def x_descent_derivation(context: Context) -> Finding:
    moved = residual + A * dx
    true_gradient = transpose(A) * (dual - rho * moved) - G * dx / eta - error
    goal = steps.X_DESCENT_PATHWISE.replace(
        {
            steps.after_y: _coupling(dual, residual),
            steps.after_x: change + _coupling(dual, moved),
            steps.dx2: norm2(dx),
            steps.error2: norm2(error),
        }
    )
    hypotheses = [
        (1, inner(true_gradient, dx) + L / 2 * norm2(dx) - change),
        (1 / eta, inner(dx, G * dx) - g_min * norm2(dx)),
        (rho / 2, norm2(A * dx) - s * norm2(dx)),
        (1 / (2 * L), norm2(error + L * dx)),
    ]
    proofs = {
        "On every path": follows(goal.slack, hypotheses),
        "In expectation": follows(
            steps.X_DESCENT.slack, [(1, steps.X_DESCENT_PATHWISE.slack), (1 / (2 * L), steps.VARIANCE.slack)]
        ),
    }
    return from_proofs(proofs, known=(places.EIGENVALUES,))


@claim(
    "dual-ascent",
    places.at(23, 63, note="their first lines"),
    "The dual step raises the augmented Lagrangian by exactly |lambda_{t+1} - lambda_t|^2 / rho.",
    TOPIC,
)
def dual_ascent(context: Context) -> Finding:
    step = -rho * residual
    goal = steps.DUAL_ASCENT.replace(
        {
            steps.after_x: _coupling(dual, residual),
            steps.lagrangian_next: _coupling(dual + step, residual),
            steps.ddual2: norm2(step),
        }
    )
    return from_proofs({"The change": identity(goal.slack)})


@claim(
    "young",
    places.at(26, 67),
    "Young's inequality bounds the new distance to an anchor by the step and the old distance.",
    TOPIC,
    latex=r"\|u+v\|^2 \leq (1+1/\beta)\|u\|^2 + (1+\beta)\|v\|^2",
)
def young(context: Context) -> Finding:
    beta, (away,) = sp.Symbol("beta", positive=True), vectors("away")
    room = (1 + 1 / beta) * norm2(dx) + (1 + beta) * norm2(away) - norm2(dx + away)
    moments = {steps.drift_next: norm2(dx + away), steps.dx2: norm2(dx), steps.drift: norm2(away)}
    proofs = {
        "For any beta": follows(room, [(1 / beta, norm2(dx - beta * away))]),
        "SVRG's factors": identity(steps.drift_growth(SVRG).replace(moments).slack, room, {beta: SVRG.beta}),
    }
    return from_proofs(proofs)


@claim(
    "saga-drift-derivation",
    places.at(68),
    "Applying Young's inequality on each path, before the expectation, gives 1/beta in place of (1 - "
    "p)/beta.",
    TOPIC,
    latex=r"\mathbb{E}D_{t+1} \leq (1+1/\beta)\,\mathbb{E}\|x_{t+1}-x_t\|^2 + (1-p)(1+\beta)\,\mathbb{E}D_t",
    printed=False,
    derives=("saga-drift-repaired",),
)
def saga_drift_derivation(context: Context) -> Finding:
    (away,), beta, kept = vectors("away"), SAGA.beta, sp.Symbol("kept")
    pathwise = (1 + 1 / beta) * steps.dx2 + kept * (1 + beta) * steps.drift
    proofs = {}
    for label, value in (("A sample in the batch", 0), ("A sample outside it", 1)):
        bound = pathwise.subs({kept: value, steps.dx2: norm2(dx), steps.drift: norm2(away)})
        proofs[label] = follows(
            bound - norm2(dx + value * away), [(1 / beta, norm2(dx - value * beta * away))]
        )
    proofs["The expectation"] = identity(
        pathwise.subs(kept, 1 - P), steps.drift_growth(SAGA, repaired=True).right
    )
    return from_proofs(proofs, known=("the batch of step t is independent of x_t and of the table",))


@claim(
    "lower-bound-derivation",
    places.at(42, 77),
    "If the variance bound holds, then under the range condition R and Omega obey the printed lower bound "
    "from t = 1 on.",
    TOPIC,
    printed=False,
    premises=("dual-optimality", "range-condition", "variance-bound"),
    conditional=True,
    derives=("lower-bound-repaired",),
)
def lower_bound_derivation(context: Context) -> Finding:
    (z,) = vectors("z")  # the residual is A z
    parts = (error, gradient, G * dx / eta)
    lagrangian = change - inner(sum(parts), z) + rho / 2 * norm2(A * z)
    goal = steps.BOUNDED_BELOW.replace({steps.lagrangian_next: lagrangian, steps.dx2: norm2(dx)})
    weight = 5 / (2 * s * rho)
    hypotheses = [
        (1, change - f_star),
        (rho / 2, norm2(A * z) - s * norm2(z)),
        *((weight, norm2(part - s * rho / 5 * z)) for part in parts),
        (weight, steps.VARIANCE.right - norm2(error)),
        (weight, delta**2 - norm2(gradient)),
        (weight / eta**2, g_max**2 * norm2(dx) - norm2(G * dx)),
    ]
    return from_proofs(
        {"Three completed squares": follows(goal.slack, hypotheses)}, known=(places.EIGENVALUES,)
    )


CLAIMS = (
    y_descent,
    y_descent_derivation,
    x_descent,
    x_descent_derivation,
    dual_ascent,
    young,
    saga_drift_derivation,
    lower_bound_derivation,
)
