"""The symbols that all formulas share, and the way from a formula to a number or to LaTeX."""

from __future__ import annotations

import functools
from collections.abc import Callable, Mapping
from typing import Any

import mpmath
import sympy as sp

from zocheck.errors import InputError

n = sp.Symbol("n", positive=True)  # samples
d = sp.Symbol("d", positive=True)  # dimension of x
k = sp.Symbol("k", positive=True)  # blocks y_j
L = sp.Symbol("L", positive=True)  # Lipschitz constant of the gradient of every f_i
delta = sp.Symbol("delta", nonnegative=True)  # bound on the gradient of f
f_star = sp.Symbol("f_star", real=True)  # inf f + sum of inf psi_j

s = sp.Symbol("s", positive=True)  # least eigenvalue of A^T A
a_max = sp.Symbol("a_max", positive=True)  # largest eigenvalue of A^T A
b_max = sp.Symbol("b_max", positive=True)  # largest eigenvalue of any B_j^T B_j
g_min = sp.Symbol("g_min", positive=True)  # extreme eigenvalues of G
g_max = sp.Symbol("g_max", positive=True)
kappa = sp.Symbol("kappa", positive=True)  # g_max / g_min
h_min = sp.Symbol("h_min", positive=True)  # extreme eigenvalues over all H_j
h_max = sp.Symbol("h_max", positive=True)

eta = sp.Symbol("eta", positive=True)
rho = sp.Symbol("rho", positive=True)
mu = sp.Symbol("mu", positive=True)
b = sp.Symbol("b", positive=True)  # batch size
m = sp.Symbol("m", positive=True)  # epoch length
alpha = sp.Symbol("alpha", positive=True)  # the recipes' free factor, in (0, 1]
regime = sp.Symbol("regime", nonnegative=True)  # the paper's l: 0, 1/2 or 1

t = sp.Symbol("t", nonnegative=True)
T = sp.Symbol("T", positive=True)
epsilon = sp.Symbol("epsilon", positive=True)

_LATEX_NAMES = {
    "f_star": r"F^*",
    "s": r"\sigma^A_{\min}",
    "a_max": r"\sigma^A_{\max}",
    "b_max": r"\sigma^B_{\max}",
    "g_min": r"\sigma_{\min}(G)",
    "g_max": r"\sigma_{\max}(G)",
    "kappa": r"\kappa_G",
    "h_min": r"\sigma^H_{\min}",
    "h_max": r"\sigma_{\max}(H)",
    "regime": "l",
    "c_next": "c_{t+1}",
    "chi_min": r"\chi_{\min}",
    "gap": r"\tilde{\nu}",
    "first_step": r"\mathbb{E}\|x_1-x_0\|^2",
}
_WORKING_DIGITS = 50


def latex(formula: sp.Basic, names: Mapping[str, str] | None = None) -> str:
    """Typeset a formula in the paper's notation; `names` gives the LaTeX of further symbols."""
    known = {**_LATEX_NAMES, **(names or {})}
    chosen = {
        symbol: f"{{{known[symbol.name]}}}" for symbol in formula.atoms(sp.Symbol) if symbol.name in known
    }
    return sp.latex(formula, symbol_names=chosen)


@functools.cache
def _compiled(formula: sp.Expr, module: str) -> tuple[tuple[str, ...], Callable[..., Any]]:
    symbols = sorted(formula.free_symbols, key=str)
    return tuple(map(str, symbols)), sp.lambdify(symbols, formula, module)


def _pick(names: tuple[str, ...], values: Mapping[str, Any]) -> list[Any]:
    missing = [name for name in names if values.get(name) is None]
    if missing:
        raise InputError(f"This formula needs a value for {', '.join(missing)}.")
    return [values[name] for name in names]


def evaluate(formula: sp.Expr, /, **values: Any) -> Any:
    """Evaluate with NumPy, so arrays broadcast. Values go by symbol name; spare ones are ignored."""
    names, function = _compiled(formula, "numpy")
    return function(*_pick(names, values))


def evaluate_precisely(formula: sp.Expr, /, **values: Any) -> float:
    """Evaluate one point with 50 digits, for formulas such as 1 - (1 - 1/n)^b that cancel in float64."""
    names, function = _compiled(formula, "mpmath")
    with mpmath.workdps(_WORKING_DIGITS):
        return float(function(*(mpmath.mpf(float(value)) for value in _pick(names, values))))
