"""The closed-form parameters of Theorems A and C meet their conditions. This is algebra alone."""

from __future__ import annotations

import sympy as sp

from zocheck.symbolic import corrected as co
from zocheck.symbolic.corrected import m_hi, m_lo, s_0, v
from zocheck.symbolic.positivity import Proof, at_least, identity, nonnegative
from zocheck.symbolic.symbols import b, m, n, rho, s

Proofs = dict[str, Proof]


def closed_forms() -> Proofs:
    root = sp.Symbol("root", positive=True)
    size = co.SAGA.batch_size.subs(n, root**3)
    x = size / (2 * root**3)
    small = [(1 - sp.Rational(1, k)) ** sp.Rational(co.SAGA.rounded_batch_size(k), 2) for k in range(1, 8)]
    enough = all(co.SAGA.rounded_batch_size(k) * (1 - theta) ** 2 >= 2 for k, theta in enumerate(small, 1))
    rounded = all(
        co.SVRG.rounded_batch_size(k) ** 3 >= k**2 and co.SVRG.rounded_epoch_length(k) ** 3 <= k  # type: ignore[operator]
        for k in (2, 8, 9)
    )
    proofs = {
        "b is rounded up, and m down": Proof(rounded, "comparisons of whole numbers"),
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
