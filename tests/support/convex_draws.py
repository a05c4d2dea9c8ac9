"""Drawn convex problems, stated in any units, with their answers from CVXPY."""

from dataclasses import dataclass

import cvxpy as cp
import numpy as np

import zocheck as zc

LOSSES = {
    "squares": (lambda z, t: (z - t) ** 2, lambda z, t: cp.square(z - t)),
    "logistic": (
        lambda z, t: np.logaddexp(0, -np.sign(t) * z),
        lambda z, t: cp.logistic(cp.multiply(-np.sign(t), z)),
    ),
    "poisson": (lambda z, t: np.exp(z) - np.abs(t) * z, lambda z, t: cp.exp(z) - cp.multiply(np.abs(t), z)),
}


@dataclass(frozen=True)
class Units:
    """x is measured in `variables`, the constraint's rows are multiplied by `rows`, and so on."""

    variables: np.ndarray | float = 1.0
    rows: np.ndarray | float = 1.0
    factor: float = 1.0
    shift: float = 0.0


class Draw:
    """A generalised linear model with a small ridge, an l1 norm of D x, a box and perhaps an equation."""

    def __init__(self, seed):
        self.rng = rng = np.random.default_rng(seed)
        self.d = d = int(rng.integers(2, 9))
        samples = int(rng.choice([d, 12, 40]))
        self.is_single, self.kind = rng.random() < 0.3, list(LOSSES)[seed % 3]
        self.features = (rng.normal(size=(samples, d)) + rng.normal(size=(samples, 1))) / np.sqrt(d)
        self.targets = self.features @ rng.normal(size=d) + 0.3 * rng.normal(size=samples)
        self.D = [np.eye(d), np.diff(np.eye(d), axis=0), rng.normal(size=(3, d))][rng.integers(3)]
        self.weight, self.end = 10 ** rng.uniform(-2.5, -1), rng.choice([0.3, 1, np.inf])
        self.E = rng.normal(size=(rng.integers(2), d))
        self.e = self.E @ rng.uniform(-0.2, 0.2, d)
        self.p = len(self.D) + d + len(self.E)
        self.start = rng.uniform(-0.3, 0.3, d) * rng.integers(2)

    def answer(self):
        x = cp.Variable(self.d)
        loss = cp.mean(LOSSES[self.kind][1](self.features @ x, self.targets)) + 0.01 * cp.sum_squares(x)
        constraints = [cp.abs(x) <= self.end] * bool(self.end < np.inf) + [self.E @ x == self.e] * len(self.E)
        objective = cp.Minimize(loss + self.weight * cp.norm1(self.D @ x))
        cp.Problem(objective, constraints).solve(
            cp.CLARABEL, tol_gap_abs=1e-10, tol_gap_rel=1e-10, tol_feas=1e-10
        )
        return x.value

    def units(self, kind, decades=6):
        def powers(size=None):
            return 10 ** self.rng.uniform(-decades, decades, size)

        drawn = {"variables": powers(self.d), "rows": powers(self.p), "factor": powers()}
        drawn["shift"] = self.rng.choice([-1, 1]) * 10 ** self.rng.uniform(0, decades)
        return Units(**{name: value for name, value in drawn.items() if kind in (name, "all")})

    def problem(self, units):
        def values(points, idx):
            x, loss = points * units.variables, LOSSES[self.kind][0]
            with np.errstate(over="ignore", invalid="ignore"):
                if self.is_single:
                    plain = loss(x @ self.features.T, self.targets).mean(axis=1)
                else:
                    plain = loss((x * self.features[idx]).sum(axis=1), self.targets[idx])
                return units.factor * (plain + 0.01 * (x**2).sum(axis=1) + units.shift)

        loss = zc.BlackBox(values, 1 if self.is_single else len(self.targets), self.d, batched=True)
        rows, q = np.broadcast_to(units.rows, self.p)[:, None], len(self.D)
        A = rows * np.vstack([self.D, np.eye(self.d), self.E]) * units.variables
        B = [-rows * np.eye(self.p, q), -rows * np.eye(self.p, self.d, -q)]
        c = rows[:, 0] * np.concatenate([np.zeros(q + self.d), self.e])
        return zc.Problem(
            loss, A, B, c, penalties=[zc.L1(units.factor * self.weight), zc.Box(-self.end, self.end)]
        )

    def solved(self, units, **options):
        """The result, and its x in the plain units."""
        result = zc.solve(self.problem(units), x0=self.start / units.variables, **options)
        return result, result.x * units.variables
