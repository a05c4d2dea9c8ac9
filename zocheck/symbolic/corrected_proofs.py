"""The algebra in the proofs of Theorems A and C, certified for all values of the parameters.

Each function returns its certificates by what they show. Numbers in brackets are the proofs' equations.
"""

from __future__ import annotations

import sympy as sp

from zocheck.symbolic import corrected as co
from zocheck.symbolic.corrected import m_hi, m_lo, noise, s_0, v, w_0
from zocheck.symbolic.positivity import Proof, at_least, at_most, follows, identity, nonnegative
from zocheck.symbolic.symbols import L, T, a_max, b, d, m, mu, n, rho, s
from zocheck.symbolic.vectors import inner, matrix, norm2, same_vector, transpose, vectors

Proofs = dict[str, Proof]

COLUMNS = {"plain": co.PLAIN, "refined": co.REFINED}

X, Y, Z, N, beta = sp.symbols("X Y Z N beta", nonnegative=True)
_A, _M = matrix("A"), matrix("M", symmetric=True)


def _reals(names: str) -> tuple[sp.Symbol, ...]:
    return sp.symbols(names, real=True)


def drift() -> Proofs:
    u, theta = sp.Symbol("u", integer=True), sp.Symbol("theta", positive=True)
    kept = sp.exp(b * sp.log(1 - 1 / n) / 2)
    (fixed_point,) = sp.solve(sp.Eq(Z, X + theta * Z), Z)
    saga = co.SAGA.drift.rewrite(sp.exp).rewrite(sp.log).subs(kept, theta)
    return {
        "SVRG: the positions in an epoch add up to Gamma": identity(
            sp.summation(u, (u, 0, m - 1)), co.SVRG.drift
        ),
        "SAGA: a norm equal to X plus theta times itself is sqrt(Gamma) X": identity(
            fixed_point**2, saga * X**2
        ),
    }


def variance() -> Proofs:
    level = co.NOISE / co.BIAS**2 * beta**2
    spread, slope, scatter = sp.symbols("spread slope scatter", nonnegative=True)
    proofs = {
        "with exact values the noise is L^2 d mu^2 (1/4 + 2/b)": identity(
            co.NOISE.subs(co.rounding, 0), L**2 * d * mu**2 * (sp.Rational(1, 4) + 2 / b)
        ),
        "one step": follows(
            2 * spread**2 / b + level - beta**2 - (spread + 2 * beta) ** 2 / b,
            [(1 / b, (spread - 2 * beta) ** 2)],
        ),
        "the slope in (2) is L sqrt(Gamma / b)": identity(
            (co.ERROR_X**2).subs(v, co.SVRG.v), L**2 * co.SVRG.drift / b
        ),
        "N^2 is T beta^2 plus twice the square of the scatter 2 beta sqrt(T/b)": identity(
            T * level, T * beta**2 + 2 * (2 * beta * sp.sqrt(T / b)) ** 2
        ),
        "(2) follows": nonnegative(
            (slope + N) ** 2 - (slope + scatter) ** 2 - (N**2 - 2 * scatter**2), {N: at_least(scatter)}
        ),
    }
    for name, column in COLUMNS.items():
        goal = column.cross_x * X**2 + column.cross_n * N**2 - X * (co.ERROR_X * X + N)
        proofs[f"(3), {name}"] = follows(goal, [(column.cross_n, (N - X / (2 * column.cross_n)) ** 2)])
    return proofs


def dual() -> Proofs:
    g, dx, grad, old, new = vectors("g dx grad old new")
    start = sp.Symbol("start", nonnegative=True)
    optimality = transpose(_A) * new - g - _M * dx
    u, q = _M * dx + g - grad, transpose(_A) * old - grad
    plain, refined = (c.dual_x * X**2 + c.dual_w * start**2 + c.dual_n * N**2 for c in COLUMNS.values())
    young = (co.P * X - 4 * N) ** 2
    parts, weights = (co.S * X, sp.sqrt(5) * N, start), sp.sympify(("8/9", "1/90", "1/10"))
    gaps = [
        (weights[i] * weights[j], (parts[i] / weights[i] - parts[j] / weights[j]) ** 2)
        for i, j in ((0, 1), (0, 2), (1, 2))
    ]
    root = sp.sqrt(2 / b)
    return {
        "A^T dlambda = u - q at the optimal x": same_vector(
            transpose(_A) * (new - old) - (u - q), optimality
        ),
        "the slopes of q add up to at most P": nonnegative(co.P - (m_hi + co.ERROR_X + L)),
        "(4)": follows(
            co.GRADIENT_X * X**2 + co.GRADIENT_N * N**2 - (co.P * X + N) ** 2, [(sp.Rational(1, 4), young)]
        ),
        "(5), plain": follows(plain - 2 * start**2 - 4 * (co.P * X + N) ** 2, [(1, young)]),
        "the slopes of the four norms add up to S": identity(2 * m_hi + sp.sqrt(2) * co.ERROR_X + L, co.S),
        "their noise adds up to at most sqrt(5) N": follows(
            5 * co.NOISE / co.BIAS**2 - 4 * (1 + root) ** 2, [(1, (1 - 4 * root) ** 2)]
        ),
        "(5), refined": follows(refined - sum(parts) ** 2, gaps),
    }


def descent() -> Proofs:
    dx, g, multiplier, r = vectors("dx g multiplier r")

    def coupling(residual: sp.Expr, at: sp.Expr = multiplier) -> sp.Expr:
        return rho / 2 * norm2(residual) - inner(at, residual)

    optimality = g + _M * dx - transpose(_A) * (multiplier - rho * r)
    change = -inner(g, dx) - inner(dx, _M * dx) - rho / 2 * norm2(_A * dx)
    return {
        "the change in the x-step": identity(
            coupling(r) - coupling(r - _A * dx) - change, inner(optimality, dx)
        ),
        "the change in the dual step": identity(
            coupling(r, multiplier - rho * r) - coupling(r), norm2(rho * r) / rho
        ),
    }


def lower_bound() -> Proofs:
    grad, q, w, outside, r = vectors("grad q w outside r")
    weak = {rho: at_most(2 * L / s), m_hi: at_least(m_lo)}
    inside = s * rho / 2 * norm2(w) - inner(grad + q, w) + (norm2(grad) + norm2(q)) / (s * rho)
    squares = [(1 / (2 * s * rho), norm2(s * rho * w - grad - q)), (1 / (2 * s * rho), norm2(grad - q))]
    return {
        "s rho <= 2L makes chi negative if s_0 = s": nonnegative(-co.CHI.subs(s_0, s), weak, strict=True),
        "and if s_0 = 0": nonnegative(-co.CHI.subs(s_0, 0), weak, strict=True),
        "the part in the range of A": follows(inside, squares),
        "the part outside it": follows(
            rho / 2 * norm2(r) - inner(outside, r) + norm2(outside) / (2 * rho),
            [(1 / (2 * rho), norm2(rho * r - outside))],
        ),
    }


def leak() -> Proofs:
    new, old = vectors("new old")
    last, earlier = sp.symbols("last earlier", nonnegative=True)
    summed = (3 * T * co.ell**2 + 3 * co.omega2 * Y**2 / 2) / co.b_rows
    found = co.LIPSCHITZ_LEAK
    bound = found.start + found.per_step * T + found.y * Y**2
    return {
        "(12)": follows(3 * X**2 + 3 * Y**2 / 2 - (X + Y) ** 2, [(sp.S.Half, (2 * X - Y) ** 2)]),
        "a difference": follows(2 * norm2(new) + 2 * norm2(old) - norm2(new - old), [(1, norm2(new + old))]),
        "(13)": follows(bound - (2 * co.z_0 + 4 * earlier + 3 * last), [(4, summed - earlier - last)]),
    }


class _Sums:
    """The sums over T steps, with inequalities (5), (13) and (6) or (14) between them as hypotheses."""

    def __init__(self, theorem: co.Theorem) -> None:
        column, found = theorem.estimates, theorem.leak
        self.steps, self.pulls, self.leaks, self.q_end, self.leak_end = sp.symbols(
            "steps pulls leaks q_end leak_end", nonnegative=True
        )
        if found == co.NO_LEAK:
            self.leaks = self.leak_end = sp.S.Zero
        allowed = column.dual_x * X**2 + column.dual_w * w_0 + column.dual_n * T * noise
        self.dual = allowed - self.pulls - self.q_end
        self.leak = found.start + found.per_step * T + found.y * Y**2 - self.leaks - self.leak_end
        self.split = self.pulls / s + self.leaks - self.steps


def energy(name: str) -> Proofs:
    cross, end = _reals("cross end")
    proofs = {}
    for label, column in COLUMNS.items():
        theorem = co.theorem(name, column)
        sums = _Sums(theorem)
        first = co.excess + rho * co.r_0 / 2
        gained = Y**2 + (m_lo - L / 2) * X**2 + rho / 2 * Z**2
        goal = theorem.budget - theorem.x_gain * X**2 - rho / 2 * Z**2 - theorem.kappa * Y**2
        hypotheses = [
            (1, first - end - gained + cross + sums.steps / rho),
            (1, end + sums.q_end / (s * rho) + sums.leak_end / (2 * rho)),
            (1, column.cross_x * X**2 + column.cross_n * T * noise - cross),
            (1 / rho, sums.split),
            (1 / (s * rho), sums.dual),
            (1 / rho, sums.leak),
        ]
        proofs[f"the steps add up, {label}"] = follows(goal, hypotheses)
    return proofs


def _block_residual() -> Proof:
    """(10) for one block, with B_later dy_later standing for the blocks that move after it."""
    B, later, H = matrix("B"), matrix("Later"), matrix("H", symmetric=True)
    xi, old, r, dx, dy, dz = vectors("xi old r dx dy dz")
    seen = r - _A * dx - later * dz
    optimality = xi - transpose(B) * (old - rho * seen) + H * dy
    claimed = rho * transpose(B) * (_A * dx + later * dz) - H * dy
    return same_vector(xi - transpose(B) * (old - rho * r) - claimed, optimality)


def residual(name: str) -> Proofs:
    gradients, blocks = _reals("gradients blocks")
    a, c = vectors("a c")
    proofs = {"(10)": _block_residual()}
    for label, column in COLUMNS.items():
        theorem = co.theorem(name, column)
        sums, spare = _Sums(theorem), column.split_x - 1
        proofs[f"the split of the y-residual, {label}"] = follows(
            column.split_x * norm2(a) + column.split_y * norm2(c) - norm2(a + c),
            [(1 / spare, norm2(spare * a - c))],
        )
        moved = co.b_norm2 * Z**2 if column.keeps_z else co.coupling2 * X**2
        cost = theorem.x_cost * X**2 + theorem.z_cost * Z**2 + theorem.y_cost * Y**2 + theorem.remainder
        hypotheses = [
            (1, co.GRADIENT_X * X**2 + co.GRADIENT_N * T * noise - gradients),
            (1, column.split_x * rho**2 * moved + column.split_y * co.omega2 * Y**2 - blocks),
            (1 / rho**2, sums.split),
            (1 / (s * rho**2), sums.dual),
            (1 / rho**2, sums.leak),
        ]
        proofs[f"(11), {label}"] = follows(cost - gradients - blocks - sums.steps / rho**2, hypotheses)
    return proofs


def conclusion(name: str) -> Proofs:
    K = sp.Symbol("K", positive=True)
    soft, stiff = sp.symbols("soft stiff", nonnegative=True)
    gain, x_cost, z_cost = _reals("gain x_cost z_cost")

    def spare(x2: sp.Expr, z2: sp.Expr) -> sp.Expr:
        return K * (gain * x2 + rho / 2 * z2) - x_cost * x2 - z_cost * z2

    plain, refined = (co.theorem(name, column) for column in COLUMNS.values())
    proofs = {
        "the plain margin is chi": identity(plain.x_gain + rho * s_0 / 2, co.CHI),
        "the refined margin is 7L/16 or more above it": nonnegative(
            refined.x_gain + rho * s_0 / 2 - co.CHI - 7 * L / 16
        ),
        "the two ends of the spectrum suffice": follows(
            spare(soft + stiff, soft * s_0 + stiff * a_max), [(soft, spare(1, s_0)), (stiff, spare(1, a_max))]
        ),
    }
    for label, theorem in (("plain", plain), ("refined", refined)):
        proofs[f"the bound, {label}"] = identity(T * theorem.bound(K), K * theorem.budget + theorem.remainder)
    return proofs


def recipes() -> Proofs:
    root = sp.Symbol("root", positive=True)
    size = co.SAGA.batch_size.subs(n, root**3)
    x = size / (2 * root**3)
    small = [(1 - sp.Rational(1, k)) ** sp.Rational(co.SAGA.rounded_batch_size(k), 2) for k in range(1, 8)]
    enough = all(co.SAGA.rounded_batch_size(k) * (1 - theta) ** 2 >= 2 for k, theta in enumerate(small, 1))
    proofs = {
        "v <= 1 for SVRG": nonnegative(
            (1 - co.SVRG.v**2).subs({m: co.SVRG.epoch_length, b: co.SVRG.batch_size}).subs(n, root**3)
        ),
        "v <= 1 for SAGA from n = 8": nonnegative(
            size * (1 - 1 / (1 + x + x**2 / 2)) ** 2 - 2, {root: at_least(2)}
        ),
        "and for smaller n": Proof(enough, "seven comparisons of exact numbers"),
    }
    for label, recipe, least in (("full column rank", co.FULL_COLUMN_RANK, s), ("any rank", co.ANY_RANK, 0)):
        chi = co.CHI.subs({m_lo: 1 / recipe.eta, m_hi: 1 / recipe.eta, rho: recipe.rho, s_0: least})
        proofs[f"{label}: chi >= {recipe.chi} at v = 1"] = nonnegative(chi.subs(v, 1) - recipe.chi)
    return proofs | {"chi falls with v": nonnegative(-sp.diff(co.CHI, v))}


def proximal_weight() -> Proofs:
    kappa = co.theorem("C").kappa.subs(co.omega2, co.OMEGA2).subs({co.skew: 0, co.b_low: 1, co.b_rows: 1})
    edge = rho * (1 + sp.sqrt(13)) / 12
    return {
        "kappa is 0 at h = rho (1 + sqrt 13) / 12": identity(kappa.subs(co.h, edge)),
        "kappa falls with h": nonnegative(-sp.diff(kappa, co.h), strict=True),
    }
