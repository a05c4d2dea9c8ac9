"""A small problem, a start and a choice of parameters, written out as plain numbers."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from zocheck.errors import InputError
from zocheck.problem import L1, BlackBox, Box, GroupL2, Penalty, Problem, SquaredL2
from zocheck.problem.arrays import Array, Indices
from zocheck.tasks.synthetic.ridges import Ridges

PENALTIES = ("l1", "squared", "box", "group")


@dataclass(frozen=True, eq=False, repr=False)
class Scenario:
    """One case on which a lemma is tried: a problem, a start and the parameters.

    The loss is f_i(x) = level + sum_r phi_ir(u_r) with u = Q_i (x - x0), for a rotation Q_i. Each phi_ir is
    piecewise quadratic, with a continuous slope and phi_ir(0) = 0. ``print`` writes it all out.

    Attributes
    ----------
    L, level : float
    slopes : array of shape (n, d)
        phi_ir'(0).
    knots : array of shape (n, d, k)
        Where phi_ir'' jumps.
    curvatures : array of shape (n, d, k + 1)
        phi_ir'' / L from left to right, between -1 and 1.
    turns : array of shape (n, d, d)
        Q_i = 2 (I + S)^-1 - I, for S = turns[i] - turns[i]^T.
    A, B, c, sizes
        The constraint. B holds all blocks side by side, and `sizes` their widths.
    penalty : {"l1", "squared", "box", "group"}
        Of each block: weight |y|_1, weight |y|^2, the box |y|_inf <= weight, or weight |y|.
    weight : float
    x0, y0, dual0, eta, rho, mu, h, r, batch_size, epoch_length, estimator
        As for `solve`, which `options` gives them to.
    """

    L: Any
    level: Any
    slopes: Any
    knots: Any
    curvatures: Any
    turns: Any
    A: Any
    B: Any
    c: Any
    sizes: tuple[int, ...]
    penalty: str
    weight: Any
    x0: Any
    y0: Any
    dual0: Any
    eta: Any
    rho: Any
    mu: Any
    batch_size: int
    epoch_length: int
    h: Any = None
    r: Any = None
    estimator: str | None = None

    def __post_init__(self) -> None:
        """The search holds a stack of cases in one `Scenario`, with a further first axis on every number."""
        for name, value in self.numbers().items():
            if isinstance(value, list | int):
                object.__setattr__(self, name, np.array(value, dtype=np.float64)[()])

    def numbers(self) -> dict[str, Any]:
        """The fields that hold real numbers."""
        return {name: value for name in _NUMBERS if (value := getattr(self, name)) is not None}

    def map(self, function: Callable[[Any], Any]) -> Scenario:
        return Scenario(
            *(
                function(value) if name in _NUMBERS and value is not None else value
                for name, value in self._fields()
            )
        )

    def take(self, index: Any) -> Scenario:
        """Part of a stack. It keeps the singular values, which are the dearest part of a search."""
        part = self.map(lambda value: value[index])
        vars(part).update({name: vars(self)[name][index] for name in _KEPT if name in vars(self)})
        return part

    def changed(self, **options: Any) -> Scenario:
        """With other numbers, but the same A and B."""
        new = dataclasses.replace(self, **options)
        vars(new).update({name: vars(self)[name] for name in _KEPT if name in vars(self)})
        return new

    def _fields(self) -> list[tuple[str, Any]]:
        return [(name, getattr(self, name)) for name in self.__dataclass_fields__]

    def stacked(self, count: int = 1) -> Scenario:
        """A stack of copies."""
        return self.map(lambda value: np.repeat(np.asarray(value)[None], count, axis=0))

    @property
    def n(self) -> int:
        return self.slopes.shape[-2]

    @property
    def d(self) -> int:
        return self.slopes.shape[-1]

    @property
    def blocks(self) -> list[slice]:
        return [slice(sum(self.sizes[:j]), sum(self.sizes[: j + 1])) for j in range(len(self.sizes))]

    @cached_property
    def ridges(self) -> Ridges:
        curvatures = np.asarray(self.L)[..., None, None, None] * self.curvatures
        return Ridges.build(self.x0, self.level, self.turns, self.slopes, curvatures, self.knots)

    @cached_property
    def spectrum(self) -> Array:
        """The nonzero eigenvalues of A^T A, falling, if A has full rank."""
        return np.linalg.svd(self.A.astype(np.float64), compute_uv=False) ** 2

    @cached_property
    def block_norms2(self) -> Array:
        """|B_j|^2 for each j, on the last axis."""
        B = self.B.astype(np.float64)
        return np.stack([np.linalg.svd(B[..., j], compute_uv=False)[..., 0] ** 2 for j in self.blocks], -1)

    def levelled(self) -> Scenario:
        """The same loss between its outer knots and x0; beyond them it rises with a bounded slope."""
        knots, zero = np.sort(self.knots), np.zeros((self.n, self.d, 1))
        ends = np.stack([knots.min(axis=-1, initial=0), knots.max(axis=-1, initial=0)], axis=-1)
        outward = self.ridges.slopes_at(ends) * [-1, 1]
        far = ends + [-1.5, 1.5] * np.maximum(-outward, 1e-3 * self.L) / self.L
        return self.changed(
            knots=np.concatenate([far[..., :1], ends[..., :1], knots, ends[..., 1:], far[..., 1:]], axis=-1),
            curvatures=np.concatenate([zero, zero + 1, self.curvatures, zero + 1, zero], axis=-1),
        )

    def penalty_of(self, size: int) -> Penalty:
        weight = float(self.weight)
        if self.penalty == "group":
            return GroupL2(weight, [range(size)])
        return (
            Box(-weight, weight)
            if self.penalty == "box"
            else {"l1": L1, "squared": SquaredL2}[self.penalty](weight)
        )

    @cached_property
    def problem(self) -> Problem:
        """The problem, whose loss declares its gradient, its L and whether it is convex."""
        ridges = self.ridges

        def values(points: Array, idx: Indices) -> Array:
            return self.level + ridges.rises(points)[idx, np.arange(len(idx))]

        loss = BlackBox(
            values,
            self.n,
            self.d,
            batched=True,
            gradient=lambda x, idx: ridges.gradients(x)[idx],
            lipschitz=float(self.L),
            lower_bound=ridges.lower_bound(),
            convex=bool((self.curvatures >= 0).all()),
        )
        blocks = [self.B[:, block] for block in self.blocks]
        return Problem(loss, self.A, blocks, self.c, penalties=list(map(self.penalty_of, self.sizes)))

    def options(self) -> dict[str, Any]:
        """The start and the parameters, as keywords of `solve`."""
        return {name: value for name in OPTIONS if (value := getattr(self, name)) is not None}

    def check(self) -> None:
        """Raise `InputError` unless the numbers fit together and the loss is L-smooth."""
        n, d, k = np.shape(self.knots) if np.ndim(self.knots) == 3 else (0, 0, 0)
        for name, shape in {"slopes": (n, d), "curvatures": (n, d, k + 1), "turns": (n, d, d)}.items():
            if np.shape(getattr(self, name)) != shape:
                raise InputError(f"{name} must have shape {shape}, to fit knots of shape (n, d, k)")
        if np.abs(self.curvatures).max() > 1:
            raise InputError("the curvatures are in units of L, and must lie between -1 and 1")
        if self.penalty not in PENALTIES:
            raise InputError(f"unknown penalty {self.penalty!r}; choose from {', '.join(PENALTIES)}")
        self.problem.start(self.x0, self.y0, self.dual0)

    def __repr__(self) -> str:
        lines = (f"    {name}={_literal(value)},\n" for name, value in self._fields() if value is not None)
        return f"Scenario(\n{''.join(lines)})"

    def __str__(self) -> str:
        split = np.array_equal(self.B, -np.eye(len(self.A))) and not self.c.any()
        constraint = (
            "B = -I, c = 0" if split else f"B = {_text(self.B)} in blocks {self.sizes}, c = {_text(self.c)}"
        )
        psi = {"l1": "{} |y|_1", "squared": "{} |y|^2", "box": "the box |y|_inf <= {}", "group": "{} |y|"}
        penalty = psi[self.penalty].format(_text(self.weight)) if self.weight or self.penalty == "box" else 0
        options = [f"{name} = {_text(value)}" for name, value in self.options().items()]
        return "\n".join(
            [
                f"n = {self.n}, d = {self.d}, L = {_text(self.L)}",
                *(line for i in range(self.n) for line in self._sample_lines(i)),
                f"A = {_text(self.A)}, {constraint}",
                f"psi(y) = {penalty}",
                ", ".join(options[:3]),
                ", ".join(options[3:]),
            ]
        )

    def _sample_lines(self, i: int) -> list[str]:
        """f_i as a sum of a quadratic and of one-sided squares, each of which adds a jump in curvature."""
        alike = self.d > 2 and all(
            (part[i] == part[i, 0]).all() for part in (self.slopes, self.knots, self.curvatures)
        )
        terms = [(self.level / self.d if alike else self.level, "")]
        for r, u in enumerate(
            ["u_r"] if alike else ["u"] if self.d == 1 else [f"u{r + 1}" for r in range(self.d)]
        ):
            knots = np.sort(self.knots[i, r])
            halves = self.L * self.curvatures[i, r] / 2
            terms += [(self.slopes[i, r], f" {u}"), (halves[np.sum(knots < 0)], f" {u}^2")]
            for knot, jump in zip(knots, np.diff(halves), strict=True):
                shifted = f"{u} {'+' if knot < 0 else '-'} {_text(abs(knot))}" if knot else u
                terms.append(
                    (-jump, f" min({shifted}, 0)^2") if knot < 0 else (jump, f" max({shifted}, 0)^2")
                )
        written = (
            f"{'-' if a < 0 else '+'} {'' if abs(a) == 1 and tail else _text(abs(a))}{tail}"
            for a, tail in terms
            if a
        )
        formula = " ".join(" ".join(written).split()).removeprefix("+ ") or "0"
        formula = f"sum_r ({formula})" if alike else formula
        moved = "x - x0" if self.x0.any() else "x"
        turned = f"{_text(self.ridges.axes[i])} ({moved})" if self.turns[i].any() else moved
        return [f"f_{i}(x) = {formula}, where u = {turned}"]


OPTIONS = ("x0", "y0", "dual0", "eta", "rho", "mu", "h", "r", "batch_size", "epoch_length", "estimator")
_KEPT = ("spectrum", "block_norms2")
_NUMBERS = tuple(field.name for field in dataclasses.fields(Scenario) if field.type == "Any")


def _literal(value: Any) -> str:
    return repr(value.tolist() if isinstance(value, np.ndarray | np.generic) else value)


def _text(value: Any) -> str:
    if isinstance(value, str):
        return value
    if np.ndim(value) == 2 and len(value) > 2 and np.array_equal(value, value[0, 0] * np.eye(len(value))):
        return f"{_text(value[0, 0])} I"
    return f"[{', '.join(map(_text, value))}]" if np.ndim(value) else f"{value:z.6g}"
