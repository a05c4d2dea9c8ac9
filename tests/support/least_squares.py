"""Least-squares losses as black boxes, with the same problems stated in CVXPY."""

from dataclasses import dataclass

import numpy as np

import zocheck as zc


@dataclass
class LeastSquares:
    """f_i(x) = (a_i . x - b_i)^2 / 2. `calls` counts the values that were asked."""

    rows: np.ndarray
    targets: np.ndarray
    calls: int = 0

    @classmethod
    def random(cls, n=24, d=5, seed=0):
        rng = np.random.default_rng(seed)
        rows = rng.standard_normal((n, d))
        truth = rng.standard_normal(d) * (np.arange(d) % 3 > 0)
        return cls(rows, rows @ truth + 0.3 * rng.standard_normal(n))

    def one(self, x, i):
        self.calls += 1
        return float((self.rows[i] @ x - self.targets[i]) ** 2 / 2)

    def many(self, points, idx):
        self.calls += len(idx)
        return ((self.rows[idx] * points).sum(axis=1) - self.targets[idx]) ** 2 / 2

    def gradients(self, x, idx):
        return (self.rows[idx] @ x - self.targets[idx])[:, None] * self.rows[idx]

    def box(self, fun=None, **options):
        return zc.BlackBox(fun or self.many, *self.rows.shape, **{"batched": True, **options})

    def lasso(self, fun=None, weight=0.1, **options):
        return zc.Problem.composite(self.box(fun, **options), [zc.L1(weight)])

    def minimiser(self, terms=lambda cp, x: (0.1 * cp.norm1(x), [])):
        """CVXPY's solution; `terms(cp, x)` gives the penalty and the constraints."""
        import cvxpy as cp

        x = cp.Variable(self.rows.shape[1])
        penalty, constraints = terms(cp, x)
        loss = cp.sum_squares(self.rows @ x - self.targets) / (2 * len(self.rows))
        solve_tightly(cp.Problem(cp.Minimize(loss + penalty), constraints))
        return x.value


def solve_tightly(problem):
    problem.solve(solver="CLARABEL", tol_gap_abs=1e-10, tol_gap_rel=1e-10, tol_feas=1e-10)
    assert problem.status in ("optimal", "optimal_inaccurate")
