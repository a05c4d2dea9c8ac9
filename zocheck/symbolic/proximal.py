"""The formulas of Theorem D, for the proximal methods, which ``theory/theorem-d.md`` proves.

Over T steps, X^2 is the sum of E|dx|^2. The error of the estimates is bounded as for Theorem A.
"""

from __future__ import annotations

import sympy as sp

from zocheck.symbolic.corrected import ERROR_X
from zocheck.symbolic.symbols import T, eta

L_f = sp.Symbol("L_f", positive=True)  # Lipschitz constant of the gradient of the mean
tau = sp.Symbol("tau", nonnegative=True)  # an iterated prox leaves |D x - y| <= tau |dx|
xi = sp.Symbol("xi", nonnegative=True)  # bound on its subgradients
nu = sp.Symbol("nu", nonnegative=True)  # the error of a step that no small step removes
excess = sp.Symbol("excess", nonnegative=True)  # Delta_0
chi = sp.Symbol("chi", positive=True)  # the theorem's `CHI`

LATEX_NAMES = {"xi": r"\Xi", "excess": r"\Delta_0"}

INNER = 2 * xi * tau  # nu is this plus the root of `corrected.NOISE`
CHI = 1 / eta - L_f / 2 - ERROR_X

# CHI X^2 <= excess + nu sqrt(T) X, and the root of the sum of E dist^2 is at most SLOPE X + nu sqrt(T).
GRADIENT_X = 1 / eta + L_f + ERROR_X
SLOPE = sp.sqrt(GRADIENT_X**2 + tau**2)

K = 9 * SLOPE**2 / (8 * chi)
TRANSIENT = K * excess
NOISE_WEIGHT = 9 * (1 + SLOPE / chi) ** 2
BOUND = TRANSIENT / T + NOISE_WEIGHT * nu**2
