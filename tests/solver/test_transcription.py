"""The solver's iterates against Algorithms 1 and 2, written out line by line with exact gradients."""

import numpy as np
import pytest
from least_squares import LeastSquares
from scipy import sparse

import zocheck as zc

ETA, RHO, H, EPOCH, WEIGHTS = 0.2, 1.5, 0.7, 4, (0.05, 0.2)
N, D = 6, 4


def paper_iterates(method, gradients, A, B, c, start, batches, r):
    """The only repairs: SAGA's phi is the mean of its table, and each snapshot is the current iterate."""
    x, y, dual = start[0].copy(), [part.copy() for part in start[1]], start[2].copy()
    G = np.eye(D) if r is None else r * np.eye(D) - RHO * ETA * A.T @ A
    everyone, z, iterates = np.arange(N), np.tile(x, (N, 1)), []
    for t, batch in enumerate(batches):
        if method == "svrg-admm":
            if t % EPOCH == 0:
                snapshot = x.copy()
            g = np.mean(gradients(x, batch) - gradients(snapshot, batch), axis=0)
            g += gradients(snapshot, everyone).mean(axis=0)
        elif method == "saga-admm":
            table = np.array([gradients(z[i], [i])[0] for i in everyone])
            g = np.mean(gradients(x, batch) - table[batch], axis=0) + table.mean(axis=0)
            z[batch] = x
        else:
            g = gradients(x, everyone if method == "zo-admm" else batch).mean(axis=0)
        for j, block in enumerate(B):
            # argmin L_rho + |y - y_j|^2_H / 2, whose quadratic part is a multiple of the identity.
            curvature = RHO * np.linalg.norm(block, 2) ** 2 + H
            H_j = curvature * np.eye(block.shape[1]) - RHO * block.T @ block
            others = A @ x + sum(B[i] @ y[i] for i in range(len(B)) if i != j) - c
            v = (H_j @ y[j] + block.T @ (dual - RHO * others)) / curvature
            y[j] = np.sign(v) * np.maximum(np.abs(v) - WEIGHTS[j] / curvature, 0)
        rest = sum(block @ part for block, part in zip(B, y, strict=True)) - c
        x = np.linalg.solve(G / ETA + RHO * A.T @ A, G @ x / ETA - g - RHO * A.T @ (rest - dual / RHO))
        dual = dual - RHO * (A @ x + rest)
        iterates.append(np.concatenate([x, *y, dual]))
    return np.array(iterates)


@pytest.mark.parametrize("method", ["svrg-admm", "saga-admm", "zo-admm", "sgd-admm"])
@pytest.mark.parametrize("linearised", [False, True])
@pytest.mark.parametrize(("p", "matrix"), [(3, np.array), (4, sparse.csr_array), (6, sparse.coo_matrix)])
def test_iterates_are_the_papers(method, linearised, p, matrix):
    rng, loss = np.random.default_rng(p), LeastSquares.random(N, D)
    A, B, c = rng.normal(size=(p, D)), [rng.normal(size=(p, q)) for q in (2, 3)], rng.normal(size=p)
    start = rng.normal(size=D), [rng.normal(size=q) for q in (2, 3)], rng.normal(size=p)
    batches = [[1, 1, 4], *rng.integers(N, size=(13, 3)).tolist(), [2, 2, 2], [0, 5, 2]]
    r = RHO * ETA * np.linalg.norm(A, 2) ** 2 + 1.5 if linearised else None
    penalties = [zc.L1(weight) for weight in WEIGHTS]
    problem = zc.Problem(loss.box(), A=matrix(A), B=list(map(matrix, B)), c=c, penalties=penalties)
    seen = []
    result = zc.solve(
        problem,
        method,
        **dict(zip(("x0", "y0", "dual0"), start, strict=True)),
        **{"eta": ETA, "rho": RHO, "h": H, "r": r, "epoch_length": EPOCH, "mu": 0.1},
        batches=batches,
        tol=0,
        callback=lambda at: seen.append(np.concatenate([at.x, *at.y, at.dual])),
    )
    expected = paper_iterates(method, loss.gradients, A, B, c, start, batches, r)
    np.testing.assert_allclose(seen, expected, atol=1e-10)
    np.testing.assert_allclose(np.concatenate([result.x, *result.y, result.dual]), expected[-1], atol=1e-10)
    assert (result.status, result.iterations) == ("batches_exhausted", len(batches))


def test_saga_reaches_the_solution_when_batches_repeat_an_index():
    loss = LeastSquares.random(n=2, d=2, seed=3)
    options = {"eta": 0.1, "rho": 1.0, "batch_size": 2, "mu": 0.1}
    result = zc.solve(loss.lasso(), "saga-admm", **options, tol=1e-20, max_iter=5000)
    assert result.status == "converged"
    np.testing.assert_allclose(result.x, loss.minimiser(), atol=1e-6)


def test_stationarity_is_definition_one():
    loss, rng = LeastSquares.random(N, D), np.random.default_rng(0)
    x, y, dual = rng.normal(size=D), np.array([0.0, 0.0, 1.0, -2.0]), np.array([0.05, -0.4, 0.3, 0.1])
    gradient = loss.gradients(x, np.arange(N)).mean(axis=0)
    # With B = -I, the y-part is the distance from -lambda to 0.1 * the subdifferential of |y|.
    by_hand = np.sum((gradient - dual) ** 2) + (0.3**2 + 0.4**2) + np.sum((x - y) ** 2)
    assert loss.lasso().stationarity(x, [y], dual, gradient).total == pytest.approx(by_hand)
