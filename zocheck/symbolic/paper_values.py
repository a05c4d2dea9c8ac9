"""Numbers from the printed theory. All of them are the formulas of `paper`, evaluated."""

from __future__ import annotations

import dataclasses
import math
import numbers
from dataclasses import dataclass

import sympy as sp

from zocheck.errors import InputError
from zocheck.symbolic import paper, symbols
from zocheck.symbolic.symbols import evaluate_precisely


def _require_positive(**values: float | None) -> None:
    for name, value in values.items():
        if not (isinstance(value, numbers.Real) and 0 < float(value) < math.inf):
            raise InputError(f"{name} must be a positive, finite number, not {value!r}.")


def _require_counts(**values: int | None) -> None:
    for name, value in values.items():
        if not (isinstance(value, numbers.Integral) and int(value) >= 1):
            raise InputError(f"{name} must be a whole number of at least 1, not {value!r}.")


@dataclass(frozen=True)
class Budget:
    """What the explicit bound asks for, to reach a given epsilon."""

    iterations: int
    mu: float
    queries: int


@dataclass(frozen=True)
class Constants:
    """The constants of the paper's proofs, for any choice of parameters.

    The fields are named after the symbols in `zocheck.symbolic.symbols`. Those from `a_max` on are needed
    only by the nu_i, gamma and the `budget`.
    """

    method: str
    n: int
    d: int
    L: float
    s: float
    eta: float
    rho: float
    b: int
    m: int | None = None
    g_min: float = 1.0
    g_max: float = 1.0
    mu: float = 0.0
    a_max: float | None = None
    k: int = 1
    b_max: float = 1.0
    h_min: float | None = None
    h_max: float | None = None

    def __post_init__(self) -> None:
        _require_counts(n=self.n, d=self.d, batch_size=self.b, k=self.k)
        _require_positive(L=self.L, sigma_min=self.s, eta=self.eta, rho=self.rho)
        _require_positive(g_min=self.g_min, g_max=self.g_max)
        if self.theory is paper.SVRG:
            _require_counts(epoch_length=self.m)

    @property
    def theory(self) -> paper.Theory:
        return paper.theory(self.method)

    def value(self, formula: sp.Expr, **more: float | None) -> float:
        """Any formula of `zocheck.symbolic.paper` at these parameters."""
        return evaluate_precisely(formula, **{**vars(self), "kappa": self.g_max / self.g_min, **more})

    def chi_min(self, *, repaired: bool = False) -> float:
        """The least chi_t; `repaired` takes the factor that SAGA's batch-dependent step needs.

        c_t falls with t, so this is chi_0. For SAGA it holds for every horizon, and may be minus infinity.
        """
        theory = self.theory
        if theory is paper.SVRG:
            c_1 = self.value(theory.c, t=1)
        else:
            c_1 = self.value(theory.c_limit) if self.value(1 - theory.growth) > 0 else math.inf
        return self.value(theory.chi_repaired if repaired else theory.chi, c_next=c_1)

    def budget(self, epsilon: float, gap: float) -> Budget | None:
        """T, mu and the queries at which the printed bound is at most epsilon, if R_0 - R* is `gap`.

        None if chi_min is not positive.
        """
        _require_positive(epsilon=epsilon)
        values = {"epsilon": epsilon, "gap": gap, "chi_min": self.chi_min()}
        if values["chi_min"] <= 0:
            return None
        needed = self.value(paper.BOUND.iterations, **values)
        if not math.isfinite(needed):
            raise InputError(f"The number of iterations for epsilon = {epsilon:g} is beyond floating point.")
        iterations = max(math.ceil(needed), 1)
        epoch = self.m if self.theory is paper.SVRG and self.m else 1
        iterations += -iterations % epoch
        sizes = {symbols.n: self.n, symbols.d: self.d, symbols.b: self.b, symbols.m: epoch}
        queries = int(self.theory.queries.subs({**sizes, symbols.T: iterations}))
        return Budget(iterations, self.value(paper.BOUND.smoothing, **values), queries)


@dataclass(frozen=True)
class Recipe:
    """The parameters that Theorem 1 or 2 prescribes, with m rounded down and b up.

    Attributes
    ----------
    chi_min, chi_bound : float
        The least chi_t that the recursion gives, and the lower bound that the lemma states for it.
    constants : Constants
        The same choice, for every other constant of the proof.
    r : float or None
        The r of the linearised G, if that was asked for.
    """

    regime: float
    alpha: float
    eta: float
    rho: float
    batch_size: int
    epoch_length: int | None
    chi_min: float
    chi_bound: float
    constants: Constants
    r: float | None = None


def _exact_regime(regime: float) -> sp.Rational:
    for candidate in paper.REGIMES:
        if float(candidate) == regime:
            return candidate
    raise InputError(f"The regime l must be 0, 0.5 or 1, not {regime!r}.")


def _sixth_power(formula: sp.Expr, n: int, d: int, regime: float) -> int:
    """Every size in the recipes is the sixth root of an integer, which can be rounded without error."""
    power = (formula**6).xreplace({symbols.regime: _exact_regime(regime)})
    return int(power.xreplace({symbols.n: sp.Integer(int(n)), symbols.d: sp.Integer(int(d))}))


def batch_size(method: str, n: int, d: int, regime: float) -> int:
    """The prescribed b, rounded up exactly."""
    root, exact = sp.integer_nthroot(_sixth_power(paper.theory(method).batch_size, n, d, regime), 6)
    return int(root) + (not exact)


def epoch_length(n: int) -> int:
    """The prescribed m, rounded down exactly."""
    return int(sp.integer_nthroot(_sixth_power(paper.SVRG.epoch_length, n, 1, 0), 6)[0])


def suggested_regime(method: str, n: int, d: int) -> float:
    """The l that Remark 1 or 2 assigns to these sizes."""
    return (
        sum(int(d) ** 6 >= _sixth_power(limit, n, d, 0) for limit in paper.theory(method).regime_limits) / 2
    )


def recipe(
    method: str,
    n: int,
    d: int,
    lipschitz: float,
    sigma_min: float = 1.0,
    *,
    regime: float | None = None,
    alpha: float = 1.0,
    g_min: float = 1.0,
    g_max: float = 1.0,
) -> Recipe:
    """The paper's parameters for a G with the given extreme eigenvalues, by default G = I.

    `sigma_min` is the least eigenvalue of A^T A. Without a `regime`, the remarks choose it.
    """
    theory = paper.theory(method)
    _require_counts(n=n, d=d)
    _require_positive(L=lipschitz, sigma_min=sigma_min, alpha=alpha, g_min=g_min, g_max=g_max)
    if alpha > 1:
        raise InputError(f"alpha must lie in (0, 1], not {alpha!r}.")
    chosen = suggested_regime(method, n, d) if regime is None else regime
    b = batch_size(method, n, d, chosen)
    m = epoch_length(n) if theory is paper.SVRG else None
    values = {"d": d, "L": lipschitz, "s": sigma_min, "alpha": alpha, "regime": chosen}
    eta, rho, chi_bound = (
        evaluate_precisely(formula, g_min=g_min, kappa=g_max / g_min, **values)
        for formula in (theory.eta, theory.rho, theory.chi_bound)
    )
    constants = Constants(method, n, d, lipschitz, sigma_min, eta, rho, b, m, g_min, g_max)
    return Recipe(float(chosen), alpha, eta, rho, b, m, constants.chi_min(), chi_bound, constants)


def linearised_recipe(
    method: str,
    n: int,
    d: int,
    lipschitz: float,
    sigma_min: float,
    sigma_max: float,
    *,
    regime: float | None = None,
    alpha: float = 1.0,
    g_min: float = 2.0,
) -> Recipe:
    """The paper's parameters with G = r I - rho eta A^T A, although eta and rho depend on G.

    Only G / eta matters, so the scale `g_min` is free; the paper wants it above 1.

    Raises
    ------
    InputError
        If the circular definition has no solution.
    """
    theory = paper.theory(method)
    _require_positive(sigma_min=sigma_min, sigma_max=sigma_max)
    if sigma_max < sigma_min:
        raise InputError(f"sigma_max = {sigma_max:g} is below sigma_min = {sigma_min:g}.")
    spectrum = {"s": sigma_min, "a_max": sigma_max}
    inverse_kappa = evaluate_precisely(1 / theory.linearised_kappa, **spectrum)
    if inverse_kappa <= 0:
        raise InputError(
            f"No linearised G fits the paper's eta and rho: cond(A^T A) is {sigma_max / sigma_min:.6g}, "
            f"and {method} needs it below {float(theory.linearised_limit):.6g}. Use G = I."
        )
    g_max = g_min / inverse_kappa
    found = recipe(method, n, d, lipschitz, sigma_min, regime=regime, alpha=alpha, g_min=g_min, g_max=g_max)
    return dataclasses.replace(
        found,
        r=evaluate_precisely(theory.linearised_r, g_min=g_min, **spectrum),
        constants=dataclasses.replace(found.constants, a_max=sigma_max),
    )
