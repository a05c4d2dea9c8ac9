"""The constants of a certificate, worked out a second time: densely, and from the definitions in ``theory/``.

Nothing here is computed by `zocheck.certify`.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import sympy as sp
from numpy.linalg import norm

from zocheck.certify.choice import Choice
from zocheck.claims.deciders.meanings import dense
from zocheck.problem import L1, Box, Point, Problem, SquaredL2
from zocheck.problem.arrays import Array
from zocheck.solver.iteration.proximal import exact_block
from zocheck.symbolic import convex, corrected, proximal
from zocheck.symbolic.symbols import evaluate

Values = dict[str, Any]
_ZERO = 1e-12


def _eigenvalues(matrix: Array) -> Array:
    """Of matrix^T matrix, in rising order."""
    values = np.linalg.eigvalsh(matrix.T @ matrix)
    return np.where(values > _ZERO * values[-1], values, 0.0)


def _slopes(problem: Problem) -> list[float]:
    return [psi.lipschitz(size) for psi, size in zip(problem.penalties, problem.sizes, strict=True)]


def _constraint(problem: Problem) -> Values:
    blocks = [dense(block) for block in problem.B]
    of_A, each, B = _eigenvalues(dense(problem.A)), [*map(_eigenvalues, blocks)], np.hstack(blocks)
    owner = np.repeat(np.arange(problem.k), problem.sizes)
    width = max(values[-1] - values[0] for values in each)
    return {
        "s_0": of_A[0],
        "s": of_A[of_A > 0][0],
        "a_max": of_A[-1],
        "b_norm2": norm(B, 2) ** 2,
        "b_rows": _eigenvalues(B.T)[0],
        "b_low": min(values[-1] for values in each),
        "b_high": max(values[-1] for values in each),
        "width": width,
        "skew": norm(B.T @ B * (owner[:, None] < owner), 2) + width,
        "ell": norm(_slopes(problem)),
    }


def _start(problem: Problem, start: Point, rounding: float) -> Values:
    loss, residual = problem.loss, problem.residual(start.x, start.y)
    height = loss.mean(start.x) + rounding - loss.lower_bound  # type: ignore[operator]
    lows = (psi.lower_bound(size) for psi, size in zip(problem.penalties, problem.sizes, strict=True))
    pull = dense(problem.A).T @ start.dual
    if loss.gradient is None:
        mismatch = norm(pull) + math.sqrt(2 * loss.lipschitz * height)  # type: ignore[operator]
    else:
        mismatch = norm(pull - loss.gradient(start.x, np.arange(loss.n)).mean(axis=0))
    return {
        "height": height - sum(lows),
        "excess": height + problem.penalty(start.y) - sum(lows) - start.dual @ residual,
        "r_0": residual @ residual,
        "w_0": mismatch**2,
        "z_0": start.dual @ start.dual,
    }


def _solution(problem: Problem, start: Point, values: Values) -> Values:
    """How far a solution can lie, if the first penalty is on x itself and bounds it."""
    assert problem.maps is not None
    maps, first = [dense(D) for D in problem.maps], problem.penalties[0]
    gap = values["height"] + problem.penalty([D @ start.x for D in maps])
    if isinstance(first, Box):
        radius = norm(np.maximum(-first.lower, first.upper) * np.ones(problem.d))
    elif isinstance(first, SquaredL2):
        radius = math.sqrt(gap / first.weight)
    else:
        assert isinstance(first, L1)
        radius = gap / first.weight.min()
    x = norm(start.x) + radius / math.sqrt(_eigenvalues(maps[0])[0])
    dual = known = norm([slope for slope in _slopes(problem) if slope < math.inf])
    if not isinstance(first, L1):
        force = math.sqrt(2 * values["L_f"] * gap) + math.sqrt(values["a_max"]) * known
        dual = norm([known, force / math.sqrt(_eigenvalues(maps[0].T)[0])])
    y = math.sqrt(values["a_max"]) * x + math.sqrt(values["r_0"])
    far = {"far_x": x**2, "far_y": y**2, "far_dual": (norm(start.dual) + dual) ** 2}
    return far | {"D_0": min(values["L_f"] * x**2, 2 * gap)}


def reckon(problem: Problem, start: Point, choice: Choice, rounding: float) -> Values:
    """Every symbol that the problem and the choice decide."""
    loss = problem.loss
    values = {"n": loss.n, "d": loss.d, "L": loss.lipschitz, "L_f": loss.mean_lipschitz or loss.lipschitz}
    values |= {"rounding": rounding, "mu": choice.mu, "b": choice.batch_size, "m": choice.epoch_length}
    values |= _constraint(problem) | _start(problem, start, rounding) | {"visits": 1, "eta": choice.eta}
    metric = np.full(2, 1 / choice.eta)
    if choice.r is not None:
        metric = choice.r / choice.eta - choice.rho * _eigenvalues(dense(problem.A))[::-1]
    values |= {"m_lo": metric[0], "m_hi": metric[-1], "tau": 0.0}
    if choice.is_admm:
        values |= {"rho": choice.rho, "h": choice.h, "h_hi": choice.h + choice.rho * values["width"]}
    else:
        inner = [slope for j, slope in enumerate(_slopes(problem)) if j != exact_block(problem)]
        values |= {"tau": 2 * choice.prox_tol * bool(inner), "xi": norm(inner)}
    return values | (_solution(problem, start, values) if loss.convex else {})


@np.errstate(all="ignore")
def promised(theorem: str, choice: Choice, known: Values) -> tuple[Values, Any]:
    """The theorem's further symbols, with its `margin`, and its bound as a formula in T."""
    values = dict(known)

    def put(**formulas: Any) -> None:
        for name, formula in formulas.items():
            values[name] = evaluate(formula, **values)

    put(noise=corrected.NOISE, v=choice.sampling.v)
    if theorem in "AC":
        stated = corrected.theorem(theorem)
        put(omega2=corrected.OMEGA2, chi=corrected.CHI, kappa=stated.kappa, K=stated.K)
        return values | {"margin": min(values["chi"], values["kappa"], values["m_lo"])}, stated.bound(
            convex.K
        )
    root = sp.sqrt(corrected.noise)
    if theorem == "D":
        put(chi=proximal.CHI, K=proximal.K, nu=root + proximal.INNER)
        return values | {"margin": values["chi"]}, proximal.BOUND
    reduction = convex.SVRG if choice.has_epochs else convex.SAGA
    splitting = convex.ADMM if choice.is_admm else convex.PROX
    put(L_v=reduction.price, v=convex.L_v / corrected.L, chi=convex.CHI, K=splitting.K)
    put(phi_0=splitting.start + reduction.table, nu=root + splitting.inner)
    return values | {"margin": values["chi"]}, convex.BOUND
