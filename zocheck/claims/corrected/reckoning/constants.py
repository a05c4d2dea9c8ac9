"""The constants of a certificate, worked out a second time: densely, and from the definitions in ``theory/``.

Nothing here is computed by `zocheck.certify`.
"""

from __future__ import annotations

import math
from functools import cache, lru_cache
from typing import Any

import numpy as np
import sympy as sp
from numpy.linalg import norm

from zocheck.certify.choice import Choice
from zocheck.claims.deciders.derivations.meanings import dense
from zocheck.problem import L1, Box, GroupL2, Point, Problem, SquaredL2
from zocheck.problem.arrays import Array
from zocheck.solver.iteration.proximal import exact_block
from zocheck.symbolic import convex, corrected, proximal
from zocheck.symbolic.symbols import evaluate

Values = dict[str, Any]
_ZERO = 1e-12
_STEP = 1e-5


def _eigenvalues(matrix: Array) -> Array:
    """Of matrix^T matrix, in rising order."""
    values = np.linalg.eigvalsh(matrix.T @ matrix)
    return np.where(values > _ZERO * values[-1], values, 0.0)


def _slopes(problem: Problem) -> list[float]:
    """A weighted l1 norm, or one of disjoint or equal groups, is steepest wherever no entry is zero."""
    return [
        norm([psi.value(1 + _STEP * e) - psi.value(1 - _STEP * e) for e in np.eye(size)]) / (2 * _STEP)
        if isinstance(psi, L1 | GroupL2)
        else math.inf
        for psi, size in zip(problem.penalties, problem.sizes, strict=True)
    ]


@lru_cache(1)
def _inexact(problem: Problem) -> dict[int, float]:
    return {j: slope for j, slope in enumerate(_slopes(problem)) if j != exact_block(problem)}


def _xi(problem: Problem, values: Values) -> float:
    """The Lipschitz constant of the inexact blocks; or, if the first has none, the guess of Theorem D."""
    if (ell := float(norm([*_inexact(problem).values()]))) < math.inf:
        return ell
    assert problem.maps is not None
    L, ell, spectrum = values["L"], float(norm(_slopes(problem)[1:])), _eigenvalues(dense(problem.maps[0]))
    force = math.sqrt(2 * L * abs(values["excess"])) + L * math.sqrt(values["r_0"])
    return ell + 10 * (force + math.sqrt(values["a_max"]) * ell) / math.sqrt(spectrum[spectrum > 0][0])


@lru_cache(1)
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
    """Each penalty is least at 0."""
    loss, residual = problem.loss, problem.residual(start.x, start.y)
    height = loss.mean(start.x) + rounding - loss.lower_bound  # type: ignore[operator]
    low = problem.penalty([0 * y for y in start.y])
    pull = dense(problem.A).T @ start.dual
    if loss.gradient is None:
        mismatch = norm(pull) + math.sqrt(2 * loss.lipschitz * height)  # type: ignore[operator]
    else:
        mismatch = norm(pull - loss.gradient(start.x, np.arange(loss.n)).mean(axis=0))
    return {
        "height": height - low,
        "excess": height + problem.penalty(start.y) - low - start.dual @ residual,
        "r_0": residual @ residual,
        "w_0": mismatch**2,
        "z_0": start.dual @ start.dual,
    }


def _solution(problem: Problem, start: Point, values: Values, reach: float) -> Values:
    """How far a solution can lie, if the first penalty is on x itself and bounds it; at most `reach`."""
    if problem.maps is None:
        return dict.fromkeys(("far_x", "far_y", "far_dual"), reach**2) | {"D_0": values["L_f"] * reach**2}
    maps, first = [dense(D) for D in problem.maps], problem.penalties[0]
    gap = values["height"] + problem.penalty([D @ start.x for D in maps])
    if isinstance(first, Box):
        radius = float(norm(np.maximum(-first.lower, first.upper) * np.ones(problem.d)))
    elif isinstance(first, SquaredL2):
        radius = math.sqrt(gap / first.weight)
    else:
        assert isinstance(first, L1 | GroupL2)
        radius = gap / first.weight.min()
    least = _eigenvalues(maps[0])[0]
    x = norm(start.x) + (radius / math.sqrt(least) if least else math.inf)
    dual = known = norm([slope for slope in _slopes(problem) if slope < math.inf])
    if not isinstance(first, L1 | GroupL2):
        force = math.sqrt(2 * values["L_f"] * gap) + math.sqrt(values["a_max"]) * known
        dual = norm([known, force / math.sqrt(_eigenvalues(maps[0].T)[0])])
    y = math.sqrt(values["a_max"]) * x + math.sqrt(values["r_0"])
    x, y, dual = np.minimum([x, y, norm(start.dual) + dual], reach)
    return {"far_x": x**2, "far_y": y**2, "far_dual": dual**2, "D_0": min(values["L_f"] * x**2, 2 * gap)}


def reckon(problem: Problem, start: Point, choice: Choice, rounding: float, reach: float) -> Values:
    """Every symbol that the problem and the choice decide."""
    loss = problem.loss
    values: Values = {
        "n": loss.n,
        "d": loss.d,
        "L": loss.lipschitz,
        "L_f": loss.mean_lipschitz or loss.lipschitz,
    }
    values |= {"rounding": rounding, "mu": choice.mu, "b": choice.batch_size, "m": choice.epoch_length}
    values |= _constraint(problem) | _start(problem, start, rounding) | {"visits": 1, "eta": choice.eta}
    metric = np.full(2, 1 / choice.eta)
    if choice.r is not None:
        metric = choice.r / choice.eta - choice.rho * _eigenvalues(dense(problem.A))[::-1]
    values |= {"m_lo": metric[0], "m_hi": metric[-1], "tau": 0.0}
    if choice.is_admm:
        values |= {"rho": choice.rho, "h": choice.h, "h_hi": choice.h + choice.rho * values["width"]}
    else:
        values |= {"tau": 2 * choice.prox_tol * bool(_inexact(problem)), "xi": _xi(problem, values)}
    return values | (_solution(problem, start, values, reach) if loss.convex else {})


@cache
def _formulas(name: str) -> tuple[sp.Expr, sp.Expr, sp.Expr]:
    theorem = corrected.theorem(name)
    return theorem.kappa, theorem.K, theorem.bound(convex.K)


@np.errstate(all="ignore")
def promised(theorem: str, choice: Choice, known: Values) -> tuple[Values, Any]:
    """The theorem's further symbols, with its `margin`, and its bound as a formula in T."""
    values = dict(known)

    def put(**formulas: Any) -> None:
        for name, formula in formulas.items():
            values[name] = evaluate(formula, **values)

    put(noise=corrected.NOISE, v=choice.sampling.v)
    if theorem in "AC":
        kappa, K, bound = _formulas(theorem)
        put(omega2=corrected.OMEGA2, chi=corrected.CHI, kappa=kappa, K=K)
        return values | {"margin": min(values["chi"], values["kappa"], values["m_lo"])}, bound
    root = sp.sqrt(corrected.noise)
    if theorem == "D":
        put(chi=proximal.CHI, K=proximal.K, nu=root + proximal.INNER)
        return values | {"margin": values["chi"]}, proximal.BOUND
    reduction = convex.SVRG if choice.has_epochs else convex.SAGA
    splitting = convex.ADMM if choice.is_admm else convex.PROX
    put(L_v=reduction.price, v=convex.L_v / corrected.L, chi=convex.CHI, K=splitting.K)
    put(phi_0=splitting.start + reduction.table, nu=root + splitting.inner)
    return values | {"margin": values["chi"]}, convex.BOUND
