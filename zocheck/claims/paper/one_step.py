"""What the y-step, the x-step and the dual step each do to the augmented Lagrangian."""

from __future__ import annotations

from zocheck.claims.base import Claim, Topic
from zocheck.claims.corrected.trials import for_the_paper
from zocheck.claims.paper import places
from zocheck.symbolic import paper_steps as steps
from zocheck.symbolic.chain import notation
from zocheck.symbolic.paper import SVRG
from zocheck.symbolic.proofs import admm, repaired

TOPIC = Topic.DESCENT


y_descent = Claim(
    "y-descent",
    places.at(18, 58),
    "The y-step lowers the augmented Lagrangian by at least sigma_min(H) |y_{t+1} - y_t|^2, on every path.",
    for_the_paper(lambda: [repaired.y_descent()]),
    TOPIC,
    steps.Y_DESCENT.latex,
    aliases=("y-descent-derivation",),
)


x_descent = Claim(
    "x-descent",
    places.at(22, 62),
    "The x-step lowers the augmented Lagrangian as printed: on every path up to the realised gradient "
    "error, and in expectation up to drift and bias.",
    for_the_paper(lambda: [repaired.x_descent_on_a_path(), repaired.x_descent()]),
    TOPIC,
    steps.X_DESCENT_PATHWISE.latex + "\n" + steps.X_DESCENT.latex,
    aliases=("x-descent-derivation",),
)


dual_ascent = Claim(
    "dual-ascent",
    places.at(23, 63, note="their first lines"),
    "The dual step raises the augmented Lagrangian by exactly |lambda_{t+1} - lambda_t|^2 / rho.",
    for_the_paper(lambda: [repaired.dual_ascent(), admm.dual_ascent()]),
    TOPIC,
)


young = Claim(
    "young",
    places.at(26, 67),
    "Young's inequality bounds the new distance to an anchor by the step and the old distance.",
    for_the_paper(lambda: [repaired.drift_growth(SVRG)], notation.SVRG),
    TOPIC,
    latex=r"\|u+v\|^2 \leq (1+1/\beta)\|u\|^2 + (1+\beta)\|v\|^2",
)


CLAIMS = (
    y_descent,
    x_descent,
    dual_ascent,
    young,
)
