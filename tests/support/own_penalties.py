"""Penalties as a user might write them."""

import numpy as np

from zocheck import Penalty


class Count(Penalty):
    """The number of nonzeros, times a weight. It is not convex."""

    def __init__(self, weight=1.0):
        self.weight = float(weight)

    def value(self, y):
        return self.weight * np.count_nonzero(y)

    def prox(self, v, step):
        return np.where(v**2 > 2 * step * self.weight, v, 0.0)

    def subdiff_distance(self, y, v):
        return float(np.linalg.norm(v[y != 0]))

    def lower_bound(self, size):
        return 0.0
