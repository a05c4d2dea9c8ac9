"""A counterexample as a program that needs only Python and SymPy.

The programs share no arithmetic with the audit. Each computes from the problem's data, prints what it
finds, and stops with an AssertionError unless that is a counterexample.
"""

from __future__ import annotations

import itertools
import re
import textwrap
from collections.abc import Iterable, Sequence

import sympy as sp

from zocheck.claims.deciders.exact.instance import Instance
from zocheck.claims.deciders.exact.iteration import is_deterministic
from zocheck.claims.deciders.exact.moments import MOMENTS
from zocheck.symbolic import paper
from zocheck.symbolic.paper_steps import Inequality
from zocheck.symbolic.surds import Number, Surd
from zocheck.symbolic.symbols import d, g_min, kappa, regime

_FROM_SYMPY = ("QQ", "Matrix", "Max", "S", "cacheit", "expand", "radsimp", "sqrt")

_PROBLEM = """\
# Minimise f(x) + sum_j w_j |y_j| subject to A x + B y = c, for scalars x and y_j.
A, c = Matrix({a}), Matrix({c})
B = Matrix({rows})
w = {weights}
# Every f_i is f. Its slope is linear between these points (x, f'(x)), and constant beyond them.
knots = {knots}
n, d, k, s = S({n}), S(1), S(B.cols), A.dot(A)  # s is the eigenvalue of A^T A
L, delta, mu = {lipschitz}, {delta}, {mu}
# The parameters of Theorem {theorem}, with G = 1 and H_j = h.
alpha, h = {alpha}, {h}
eta, rho = {eta}, {rho}

pieces = [(u, v, S(q - p) / (v - u)) for (u, p), (v, q) in zip(knots, knots[1:])]
assert all(u < v and abs(curvature) <= L for u, v, curvature in pieces)  # Assumption 1
assert all(abs(slope) <= delta for _, slope in knots)  # Assumption 2
assert knots[0][1] <= 0 <= knots[-1][1] and min(w) >= 0  # Assumption 3
assert A.rank() == d and 0 < alpha <= 1 and h > 0  # Assumption 4


def positive(z):  # without rounding: z = u + v has the sign of the rational u |u| + v |v|
    u, v = expand(z).as_coeff_Add()
    return bool(u * abs(u) + v * abs(v) > 0)


def ramp(z):
    return z if positive(z) else S(0)


def step(x, y, lam, g):  # the y-, x- and dual steps of Algorithms 1 and 2, for the estimate g
    y = y.copy()
    for j in range(k):
        Bj, y_old, y[j] = B[:, j], y[j], 0
        pull = expand(Bj.dot(lam - rho * (A * x + B * y - c)) + h * y_old)
        y[j] = expand((ramp(pull - w[j]) - ramp(-pull - w[j])) * radsimp(1 / (rho * Bj.dot(Bj) + h)))
    x = expand((x / eta - g + A.dot(lam - rho * (B * y - c))) * radsimp(1 / (1 / eta + rho * s)))
    return x, y, (lam - rho * (A * x + B * y - c)).expand()
"""

# A helper goes into a script if what follows it calls it.
_HELPERS = {
    "norm2": "def norm2(v):\n    return v.dot(v)",
    "size": "def size(z):\n    return z if positive(z) else -z",
    "spread": "def spread(x, z):\n    return sum((x - anchor) ** 2 for anchor in z) / n",
    "df": "def df(x):\n    return knots[0][1] + sum(q * (ramp(x - u) - ramp(x - v)) for u, v, q in pieces)",
    "f": """\
def f(x):
    bends = (q * (ramp(x - u) ** 2 - ramp(x - v) ** 2 - ramp(-u) ** 2 + ramp(-v) ** 2) for u, v, q in pieces)
    return knots[0][1] * x + sum(bends, S(0)) / 2""",
    "hat": """\
@cacheit
def hat(x):  # the estimator (4)
    return expand((f(x + mu) - f(x - mu)) / (2 * mu))""",
    "augmented": """\
def augmented(x, y, lam):  # the augmented Lagrangian (3)
    r = A * x + B * y - c
    return f(x) + sum(w[j] * size(y[j]) for j in range(k)) - lam.dot(r) + rho / 2 * norm2(r)""",
    "block_residual": """\
def block_residual(j, y, lam):  # from B_j^T lambda to the subdifferential of w_j |y_j|
    pull = B[:, j].dot(lam)
    return ramp(size(pull) - w[j]) if y[j] == 0 else pull - (w[j] if positive(y[j]) else -w[j])""",
    "stationarity": """\
def stationarity(x, y, lam):  # dist^2 of Definition 1
    blocks = sum(block_residual(j, y, lam) ** 2 for j in range(k))
    return (A.dot(lam) - df(x)) ** 2 + blocks + norm2(A * x + B * y - c)""",
}

_PATHS = """\
class Point:  # g led here; z holds the snapshot, or the points of the table, for the next step
    def __init__(self, x, y, lam, g, z, batch):
        self.x, self.y, self.lam, self.g, self.z, self.batch = x, y, lam, g, z, batch


def advance(now, t, batch):
    g = hat(now.x) - sum(hat(now.z[i]) for i in batch) / b + sum(map(hat, now.z)) / n
    x, y, lam = step(now.x, now.y, now.lam, g)
    z = {anchors}
    return Point(x, y, lam, g, z, batch)


def E(t, quantity):  # the expectation at step t: the paths are equally likely
    values = [quantity(p[max(t - 1, 0)], p[t], p[t + 1], p[t + 1].batch) for p in paths]
    return expand(sum(values) / len(paths))


SAGA, {sizes}
{batches}
x0, y0, lam0 = {x0}, Matrix({y0}), Matrix({dual0})
paths = [[Point(x0, y0, lam0, 0, [x0] * n, None)]]
for t in range(T):
    paths = [[*path, advance(path[-1], t, batch)] for path in paths for batch in batches]

{sides}
print(f"It claims {{float(left):.6g}} <= {{float(right):.6g}}.")
assert positive(left - right)
print("refuted")
"""
_ANCHORS = {
    paper.SVRG.method: "[x] * n if (t + 1) % m == 0 else now.z",
    paper.SAGA.method: "[now.x if i in batch else now.z[i] for i in range(n)]",
}
_ONE_BATCH = "batches = [[0] * b]  # all f_i are equal and share a snapshot, so every batch gives the same g"
_ALL_BATCHES = """\
batches = [[]]
for _ in range(b):  # every draw with replacement
    batches = [[*batch, i] for batch in batches for i in range(n)]"""

_ORBIT = """\
def affine(slope):  # the step as a matrix on (x, y_1, lambda, 1), if y_2 stays 0 and g = slope(x)
    def image(v):
        x, y, lam = step(v[0], Matrix([v[1], 0]), v[2:4, :], slope(v[0]))
        return Matrix([x, y[0], *lam, 1])

    offset = image(Matrix.zeros(4, 1))
    columns = [image(Matrix.eye(4)[:, i]) - offset for i in range(4)]
    return Matrix.hstack(*columns, offset).to_DM(QQ.algebraic_field(sqrt({radicand})))


# Exactly: the start that {outer} steps with f' = -1, and then {inner} with f' = -x, send to its negative.
outer, inner = affine(lambda x: -1), affine(lambda x: -x)
half = inner**{inner} * outer**{outer}
v = (half[:4, :4] + half.eye(4, half.domain)).lu_solve(-half[:4, 4]).to_Matrix()

# It remains to see that the true iteration keeps to those pieces. Rounding to 1000 digits cannot fake that.
growth = max(matrix.to_Matrix().n().norm() for matrix in (outer, inner)) ** ({outer} + {inner})
assert growth < S(10) ** 900
v, rho = v.n(1000, maxn=10**6, strict=True), rho.n(1000)
path, margin = [(v[0], Matrix([v[1], 0]), v[2:4, :])], S(10) ** -20
for t in range({outer} + {inner}):
    x, y, lam = path[-1]
    # With n = 1 the estimate is the central difference at x. It is f'(x) for this and every smaller mu.
    assert n == 1 and all(abs(x - u) > mu + margin for u, _ in knots)
    assert abs(df(x) - (-1 if t < {outer} else -x)) < margin
    assert y[1] == 0 and abs(rho * A[1] * x - lam[1]) < w[1] - margin  # so y_2 stays 0
    path.append(step(x, y, lam, df(x)))
assert (Matrix([path[-1][0], path[-1][1][0], *path[-1][2]]) + v).norm() < margin
# The iteration is odd, so the second half of the period mirrors the first.
assert not any(c) and knots == [(-u, -slope) for u, slope in reversed(knots)]

least = min(stationarity(*point) for point in path)
moved = sum((q[0] - p[0]) ** 2 + norm2(q[1] - p[1]) for p, q in zip(path, path[1:])) / (len(path) - 1)
print(f"The iterates have period {{2 * (len(path) - 1)}}, and dist^2 >= {{float(least):.6g}} at every step.")
print(f"The mean squared step is {{float(moved):.6g}}. The bounds on both tend to 0 with 1/T and mu.")
assert least > 1e-3 and moved > 1e-3
print("refuted")
"""


def _source(formula: sp.Basic) -> str:
    """Every name stands for a SymPy number, so only a bare fraction would turn into a float."""
    return re.sub(r"(?<![\w*/])(\d+)/", r"S(\1)/", sp.sstr(formula))


def _number(value: Number) -> str:
    surd = Surd.of(value)
    exact = (surd.whole + surd.root * sp.sqrt(surd.radicand)) / sp.Integer(surd.scale)
    return _source(exact)


def _sympy(value: Number) -> str:
    return re.sub(r"^-?\d+$", r"S(\g<0>)", _number(value))


def _list(values: Iterable[Number]) -> str:
    return f"[{', '.join(map(_number, values))}]"


def _assignment(name: str, source: str) -> str:
    if len(name) + len(source) < 100:
        return f"{name} = {source}"
    lines = textwrap.wrap(source, 100, break_long_words=False, break_on_hyphens=False)
    return "\n".join([f"{name} = (", *(f"    {line}" for line in lines), ")"])


def _program(instance: Instance, ending: str) -> str:
    if len(set(instance.losses)) > 1:
        raise ValueError("a script needs equal losses")
    unit = dict.fromkeys((d, g_min, kappa, regime), sp.S.One)
    problem = _PROBLEM.format(
        a=_list(instance.a),
        c=_list(instance.c),
        rows=f"[{', '.join(map(_list, zip(*instance.columns, strict=True)))}]",
        weights=_list(instance.weights),
        knots=f"[{', '.join(f'({_number(x)}, {_number(slope)})' for x, slope in instance.losses[0].knots)}]",
        n=instance.n,
        **{name: _sympy(getattr(instance, name)) for name in ("lipschitz", "delta", "mu", "h")},
        theorem=1 if instance.theory is paper.SVRG else 2,
        alpha=_source(instance.alpha) if instance.alpha != 1 else "S(1)",
        eta=_source(instance.theory.eta.xreplace(unit)),
        rho=_source(instance.theory.rho.xreplace(unit)),
    )
    parts = [ending]
    for name, helper in reversed(_HELPERS.items()):
        if any(re.search(rf"\b{name}[(,]", part) for part in parts):
            parts.insert(0, helper)
    body = "\n\n\n".join([problem.rstrip(), *parts])
    imported = (name for name in _FROM_SYMPY if re.search(rf"\b{name}\b", body))
    return f"from sympy import {', '.join(imported)}\n\n{body}"


def _side(instance: Instance, label: str, formula: sp.Expr, t: int, horizon: int) -> Sequence[str]:
    """The lines that evaluate one side at step t, with the names of `zocheck.symbolic`."""
    unit = dict.fromkeys(("g_min", "g_max"), "S(1)") | dict.fromkeys(("h_min", "h_max"), "h") | {"a_max": "s"}
    known = unit | {
        "b_max": "max(norm2(B[:, j]) for j in range(k))",
        "f_star": f"{_sympy(instance.values['f_star'])}  # the infimum of f",
    }
    for name, index in (("c_next", instance.place_in_epoch(t) + 1), ("c_first", 1)):
        count = instance.value(instance.theory.end, T=horizon).whole - index
        step = _source(instance.theory.c_recursion.subs(paper.c_next, sp.Symbol(name)))
        known[name] = f"S(0)\nfor _ in range({count}):  # c_{index}, by its recursion\n    {name} = {step}"
    known |= {name: f"E({t}, lambda last, now, new, batch: {text})" for name, (_, text) in MOMENTS.items()}
    names = {symbol.name for symbol in formula.free_symbols}
    lines = [f"{name} = {source}" for name, source in known.items() if name in names]
    return [f"# The {label} side, at t = {t}.", *lines, _assignment(label, f"expand({_source(formula)})"), ""]


def violation_script(instance: Instance, steps: int, inequality: Inequality, at: tuple[int, int]) -> str:
    """Runs every sequence of batches, and evaluates the two sides at the steps `at`."""
    sides = (
        _side(instance, label, getattr(inequality, label), t, steps)
        for label, t in zip(("left", "right"), at, strict=True)
    )
    saga = instance.theory is paper.SAGA
    ending = _PATHS.format(
        anchors=_ANCHORS[instance.method],
        sizes=f"b, T = True, S({instance.batch_size}), {steps}"
        if saga
        else f"m, b, T = False, S({instance.epoch_length}), S({instance.batch_size}), {steps}",
        batches=_ONE_BATCH if is_deterministic(instance) else _ALL_BATCHES,
        x0=_sympy(instance.x0),
        y0=_list(instance.y0),
        dual0=_list(instance.dual0),
        sides="\n".join(itertools.chain(*sides)),
    )
    return _program(instance, ending)


def orbit_script(instance: Instance, outer: int, inner: int) -> str:
    """Finds the start of the orbit, and runs it with the true loss."""
    return _program(instance, _ORBIT.format(outer=outer, inner=inner, radicand=instance.theory.radicand))
