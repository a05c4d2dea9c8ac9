"""The assumptions, Definition 1, the matrix G and SAGA's table."""

from __future__ import annotations

import dataclasses

import sympy as sp

from zocheck.claims.base import Claim, Context, Finding, Topic, as_gap, claim
from zocheck.claims.corrected.trials import derived, edge_readings
from zocheck.claims.deciders.exact import examples, moments
from zocheck.claims.deciders.exact.witness import Witness, refute
from zocheck.claims.deciders.proofs import fact, from_counterexample, from_proofs
from zocheck.claims.deciders.trials import measured
from zocheck.symbolic.chain import notation, setting
from zocheck.symbolic.chain.algebra import same
from zocheck.symbolic.chain.terms import ZERO, Vector, inner, operator, vector
from zocheck.symbolic.paper import SAGA, SVRG, Theory
from zocheck.symbolic.paper_steps import Inequality
from zocheck.symbolic.positivity import at_most, from_squares, identity, nonnegative
from zocheck.symbolic.proofs import admm
from zocheck.symbolic.symbols import L, a_max, g_min, kappa, latex, rho, s

TOPIC = Topic.ASSUMPTIONS

_CONCAVE_SCRIPT = """\
from sympy import expand, symbols

L = symbols("L", positive=True)
x, y = symbols("x y", real=True)
f = -L * x**2
room = f.subs(x, y) + f.diff(x).subs(x, y) * (x - y) + L / 2 * (x - y) ** 2 - f
assert expand(room - 3 * L / 2 * (x - y) ** 2) == 0  # a square, so the upper bound holds
print(f"f = {f} obeys the upper bound, but its gradient has the Lipschitz constant {abs(f.diff(x, 2))}.")
assert abs(f.diff(x, 2)) > L
print("refuted")
"""

_CIRCULAR_SCRIPT = """\
from sympy import cancel, solve, sqrt, symbols

# A = diag(1, 2), so G = r I - rho eta A^T A has the eigenvalues r - 4 rho eta and r - rho eta.
r, largest = symbols("r largest")
least, alpha, L, d, l = symbols("least alpha L d l", positive=True)
for theorem, divisor, radicand in ((1, 9, 71), (2, 33, 791)):
    eta = alpha * least / (divisor * d**l * L)
    rho = 6 * sqrt(radicand) * (largest / least) * d**l * L / alpha
    (solution,) = solve([r - 4 * rho * eta - least, r - rho * eta - largest], [r, largest], dict=True)
    kappa = cancel(solution[largest] / least)
    print(f"Theorem {theorem} forces kappa_G = {kappa.n():.6g}, but a condition number is at least 1.")
    assert kappa < 1
print("refuted")
"""


@claim(
    "assumption-1-equivalence",
    "Assumption 1",
    "An L-Lipschitz gradient is equivalent to the quadratic upper bound.",
    TOPIC,
    latex=r"\|\nabla f(x)-\nabla f(y)\| \leq L\|x-y\| \iff "
    r"f(x) \leq f(y)+\nabla f(y)^T(x-y)+\frac{L}{2}\|x-y\|^2",
    repair="assumption-1-repaired",
)
def assumption_1_equivalence(context: Context) -> Finding:
    x, y = sp.symbols("x y", real=True)
    f = -L * x**2
    room = f.subs(x, y) + f.diff(x).subs(x, y) * (x - y) + L / 2 * (x - y) ** 2 - f
    checks = {
        "f = -L x^2 lies below the bound": from_squares(room, [(3 * L / 2, x - y)]),
        "its gradient has the Lipschitz constant 2L": abs(f.diff(x, 2)) > L,
    }
    evidence = "f(x) = -L x^2 obeys the upper bound, but is not L-smooth. No harm follows."
    return dataclasses.replace(from_counterexample(checks, evidence), script=_CONCAVE_SCRIPT)


@claim(
    "assumption-1-repaired",
    "Assumption 1",
    "An L-Lipschitz gradient implies the quadratic upper bound. The proofs use only this direction.",
    TOPIC,
    printed=False,
)
def assumption_1_repaired(context: Context) -> Finding:
    share = sp.Symbol("share", positive=True)
    step, change = sp.symbols("step change", positive=True)  # the lengths of the step and of grad f's change
    bound = L * share * step**2
    steps = {
        "A share of the way along the step, the slope has grown by at most L share |step|^2": nonnegative(
            bound - change * step, {change: at_most(L * share * step)}
        ),
        "The integral of that is L/2 |step|^2": identity(sp.integrate(bound, (share, 0, 1)), L / 2 * step**2),
    }
    return from_proofs(steps, known=("the fundamental theorem of calculus", "the Cauchy-Schwarz inequality"))


@claim(
    "assumption-4-column-rank",
    "Section 3, after Assumption 4",
    "Without loss of generality, an A of full row or column rank has full column rank.",
    TOPIC,
    repair="theorem-a",
)
def assumption_4_column_rank(context: Context) -> Finding:
    wide = sp.Matrix([[1, 1]])
    least = min((wide.T * wide).eigenvals())
    checks = {
        "A = (1, 1) has full row rank": wide.rank() == wide.rows,
        "both theorems then divide by zero": all(t.rho.subs(s, least).has(sp.zoo) for t in (SVRG, SAGA)),
    }
    evidence = (
        f"A = (1, 1) meets Assumption 4, but the least eigenvalue of A^T A is {least}, and rho is undefined."
    )
    reason = "No reduction is given, so the proofs cover full column rank only."
    return as_gap(from_counterexample(checks, evidence), reason)


@claim(
    "feasibility",
    "Problem (1); implied by Theorems 1 and 2",
    "Under Assumptions 1 to 4 the squared violation of the constraint can be made as small as one likes.",
    TOPIC,
    repair="range-condition",
    inherits=("theorem-1", "theorem-2"),
)
def feasibility(context: Context) -> Finding:
    witness = Witness(examples.infeasible, SVRG, 2, Inequality(moments.fixed_violation2, sp.S.Zero))
    return refute(context, witness, remark="No point of this problem has dist^2 below 1.")


@claim(
    "range-condition",
    "Missing from Assumptions 1 to 4",
    "Under the range condition (c and the columns of every B_j lie in the range of A), the problem is "
    "feasible, and every residual and every dual step lies in the range of A. An A of full row rank meets "
    "it.",
    TOPIC,
    latex=r"\mathrm{Im}\,B_j \subseteq \mathrm{Im}\,A, \quad c \in \mathrm{Im}\,A",
    printed=False,
)
def range_condition(context: Context) -> Finding:
    A, U = operator("A"), operator("factor")
    x, y, u, unseen = map(vector, ("x", "y", "u", "unseen"))

    def residual(x: Vector, y: Vector) -> Vector:
        return A @ x + A @ (U @ y) - A @ u

    steps = {
        "With B = A U and c = A u, the point (u, 0) is feasible": same(residual(u, ZERO), ZERO),
        "A vector that A^T sends to 0 is orthogonal to the dual step": same(
            inner(unseen, -rho * residual(x, y)), -rho * inner(A.T @ unseen, x + U @ y - u)
        ),
    }
    return from_proofs(steps)


@claim(
    "definition-1",
    "Definition 1, below equation (2)",
    "The listed blocks are the derivatives of the Lagrangian in x, y_j and lambda.",
    TOPIC,
)
def definition_1(context: Context) -> Finding:
    A, B = operator("A"), operator("B")
    x, y, dual, c, direction = map(vector, ("x", "y", "lambda", "c", "direction"))
    blocks = {x: -(A.T @ dual), y: -(B.T @ dual), dual: c - A @ x - B @ y}

    def coupling(at: dict[Vector, Vector]) -> sp.Expr:
        return -inner(at.get(dual, dual), A @ at.get(x, x) + B @ at.get(y, y) - c)

    steps = {
        f"The constraint's term is linear in {variable}, with that slope": same(
            coupling({variable: variable + direction}) - coupling({}), inner(direction, block)
        )
        for variable, block in blocks.items()
    }
    return from_proofs(steps)


linearised_g = Claim(
    "linearised-g",
    "Section 4, after equation (5)",
    "With r > rho eta sigma_max(A^T A) + 1, the matrix G = r I - rho eta A^T A exceeds I and linearises "
    "the x-step.",
    derived(admm.linearised, notation.ADMM, notation.LINEARISED),
    TOPIC,
)


def _inverse_kappas(theory: Theory, least: sp.Expr, largest: sp.Expr) -> list[sp.Expr]:
    """Solve the circular definition: G has the eigenvalues r - rho eta {least, largest}."""
    r, inverse = sp.symbols("r inverse")
    product = (theory.rho * theory.eta).xreplace({s: least, kappa: 1 / inverse})
    equations = [r - product * largest - g_min, r - product * least - g_min / inverse]
    return [solution[inverse] for solution in sp.solve(equations, [r, inverse], dict=True)]


@claim(
    "linearised-g-fits-theorems",
    "Section 4, after equation (5), with Theorems 1 and 2 (implicit)",
    "The linearised G can be used with the eta and rho of the theorems, which in turn depend on G.",
    TOPIC,
    repair="linearised-g-repaired",
)
def linearised_g_fits_theorems(context: Context) -> Finding:
    roots = {theory.method: _inverse_kappas(theory, sp.S.One, sp.Integer(4)) for theory in (SVRG, SAGA)}
    checks = {
        f"for {method} the equations force 1/kappa_G = {', '.join(f'{float(root):.4g}' for root in found)}": (
            found and all(root < 0 for root in found)
        )
        for method, found in roots.items()
    }
    evidence = "For A = diag(1, 2) the circular definition has no positive definite solution."
    return dataclasses.replace(from_counterexample(checks, evidence), script=_CIRCULAR_SCRIPT)


@claim(
    "linearised-g-repaired",
    "Section 4, after equation (5), with Theorems 1 and 2",
    "The linearised G fits the theorem if and only if cond(A^T A) is below 1 + 3/(2 sqrt 71) for SVRG, "
    "or 1 + 11/(2 sqrt 791) for SAGA. G = I always fits, at the price of a linear solve.",
    TOPIC,
    latex="\n".join(rf"\kappa_G = {latex(theory.linearised_kappa)}" for theory in (SVRG, SAGA)),
    printed=False,
)
def linearised_g_repaired(context: Context) -> Finding:
    limits = {SVRG: 1 + 3 / (2 * sp.sqrt(71)), SAGA: 1 + 11 / (2 * sp.sqrt(791))}
    steps = {}
    for theory, limit in limits.items():
        roots = _inverse_kappas(theory, s, a_max)
        steps[f"{theory.method}, the solution is unique"] = fact(len(roots) == 1, "the equations are linear")
        steps[f"{theory.method}, kappa_G"] = identity(roots[0], 1 / theory.linearised_kappa)
        steps[f"{theory.method}, it is positive exactly below the limit"] = identity(
            roots[0], theory.coupling * (limit - a_max / s)
        )
        steps[f"{theory.method}, the limit"] = identity(theory.linearised_limit, limit)
        steps[f"{theory.method}, r"] = identity(
            theory.linearised_r - theory.rho * theory.eta * a_max, g_min, {kappa: theory.linearised_kappa}
        )
    shown = " and ".join(f"{float(theory.linearised_limit):.5f}" for theory in limits)
    return from_proofs(steps, remark=f"The limits are {shown}.")


@claim(
    "saga-table-mean",
    "Algorithm 2, line 10",
    "Summing over the batch, drawn with replacement, keeps phi equal to the mean of the table: "
    "E|phi - mean| <= 0.",
    TOPIC,
    latex=r"\hat{\phi}_{t+1} = \hat{\phi}_t - \frac{1}{n}\sum_{i \in \mathcal{I}_t}"
    r"(\hat{\nabla} f_i(z^t_i)-\hat{\nabla} f_i(z^{t+1}_i))",
    repair="saga-table-mean-repaired",
)
def saga_table_mean(context: Context) -> Finding:
    witness = Witness(examples.huber, SAGA, 2, Inequality(moments.table_error, sp.S.Zero))
    return refute(
        context,
        witness,
        remark="An index that is drawn twice is counted twice. If this one sum is read as over a set, the "
        "line is right.",
    )


@claim(
    "saga-table-mean-repaired",
    "Algorithm 2, line 10",
    "Summing over the distinct indices of the batch keeps phi equal to the mean of the table.",
    TOPIC,
    printed=False,
)
def saga_table_mean_repaired(context: Context) -> Finding:
    runs = [
        tree for tree in context.shared(edge_readings) if tree.applies(notation.SAGA) and tree.values["b"] > 1
    ]
    tallies = [tree.tally(setting.reduced_estimate()) for tree in runs]
    cases = sum(tally.cases for tally in tallies)
    evidence = (
        f"The solver updates phi so. At {cases:,} nodes of {len(runs)} batch trees with repeated indices, "
        "its g_t is compared with the one that the mean of the table gives."
    )
    return measured(cases > 0 and not any(tally.ratio for tally in tallies), evidence, {"cases": cases})


CLAIMS = (
    assumption_1_equivalence,
    assumption_1_repaired,
    assumption_4_column_rank,
    feasibility,
    range_condition,
    definition_1,
    linearised_g,
    linearised_g_fits_theorems,
    linearised_g_repaired,
    saga_table_mean,
    saga_table_mean_repaired,
)
