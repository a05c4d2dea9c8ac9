"""The space that searches explore. A family fixes what is discrete, and genes in [-1, 1] give the rest.

Genes of 0 give the plainest case. Each sign, 0 and the extreme curvatures all take up a whole interval of a
gene, so that a search meets them exactly.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from zocheck.errors import InputError
from zocheck.problem.arrays import Array
from zocheck.tasks.synthetic.scenarios import PENALTIES, Scenario

SHAPES = ("square", "wide", "tall")
_DEAD_ZONE = 0.15
_UNITS = ("L", "length", "gain")
_PARAMETERS = ("eta", "rho", "mu", "h", "weight", "level")


@dataclass(frozen=True)
class Family:
    """Cases of the same sizes.

    Attributes
    ----------
    rows : int
        Of A.
    knots : int
        The jumps in curvature along each axis of each sample.
    blocks : int or None
        The number of general blocks B_j, with a general c. None is the splitting y = A x.
    tied : bool
        Whether all coordinates are alike and A is a multiple of I, which makes a large d cheap to search.
    proximal : bool
        Whether A = I and y0 = x0, as the proximal methods need for an exact step.
    coercive : bool
        Whether each sample curves upward far away, so that the loss has a lower bound.
    """

    n: int
    d: int
    rows: int
    knots: int = 1
    penalty: str = "l1"
    batch_size: int = 1
    epoch_length: int = 2
    convex: bool = False
    blocks: int | None = None
    tied: bool = False
    proximal: bool = False
    coercive: bool = False

    @cached_property
    def layout(self) -> dict[str, tuple[int, ...]]:
        """The shape of each group of genes."""
        n, d, p = (self.n, 1, 1) if self.tied else (self.n, self.d, self.rows)
        shapes: dict[str, tuple[int, ...]] = dict.fromkeys((*_UNITS, *_PARAMETERS), ())
        shapes |= {"slopes": (n, d), "knots": (n, d, self.knots), "curvatures": (n, d, self.knots + 1)}
        shapes |= {"x0": (d,), "y0": (self.columns if self.blocks else p,), "dual0": (p,)}
        if not self.tied and d > 1:
            shapes["turns"] = (n, d, d)
        if not (self.tied or self.proximal):
            shapes["A"] = (p, d)
        return shapes | ({"B": (self.rows, self.columns), "c": (p,)} if self.blocks else {})

    @property
    def columns(self) -> int:
        return max(self.rows, self.blocks or 1)

    @cached_property
    def size(self) -> int:
        return sum(map(math.prod, self.layout.values()))

    def split(self, genes: np.ndarray) -> dict[str, np.ndarray]:
        """Views of genes of shape (K, size), by group."""
        parts, start = {}, 0
        for name, shape in self.layout.items():
            parts[name] = genes[:, start : (start := start + math.prod(shape))].reshape(len(genes), *shape)
        return parts

    def sample(self, rng: np.random.Generator, count: int) -> Array:
        """Random genes, from dense to mostly zero."""
        genes = rng.uniform(-1, 1, (count, self.size))
        keep = rng.random(genes.shape) < rng.uniform(0.4, 1.3, (count, 1))
        self.split(keep)["curvatures"][...] = True
        return genes * keep

    def adopt(self, other: Family, genes: Array, mode: Literal["wrap", "clip"] = "wrap") -> Array:
        """The genes of a case of another family, cut to fit this one or repeated: all, or the last alone."""
        new, old = np.zeros((1, self.size)), other.split(genes[None])
        for name, part in self.split(new).items():
            if name in old and old[name].size:
                places = (
                    np.arange(known).take(np.arange(size), mode=mode)
                    for size, known in zip(part.shape, old[name].shape, strict=True)
                )
                part[...] = old[name][np.ix_(*places)]
        return new[0]

    def changed(self, name: str, value: Any) -> Family:
        return replace(self, **{name: value})

    def neighbours(self) -> Iterator[Family]:
        """Families of the same shape of A that are larger in one respect."""
        for d in (32, 5, self.d + 1):
            if d > self.d:
                tied = self.tied or d > self.d + 1
                yield replace(self, d=d, rows=self.rows + d - self.d, tied=tied)
        for size, values in {"batch_size": (2, 4), "knots": (2, 3), "n": (3, 8, 32)}.items():
            yield from (self.changed(size, value) for value in values if value > getattr(self, size))

    def bent_at(self, genes: Array, places: Array, rng: np.random.Generator) -> Array:
        """The same cases with a jump in curvature, mostly a full one, at `places` along each sample's axes.

        `places` has shape (K, n, d). A worst case has its jumps at iterates, which chance would seldom hit.
        """
        genes = genes.copy()
        gene = self.split(genes)
        wanted = _gene_of(places[..., : 1 if self.tied else None] / _scale(gene["length"], 3)[:, None, None])
        for knots, curvatures, place in zip(gene["knots"], gene["curvatures"], wanted, strict=True):
            knots[..., rng.integers(self.knots)] = place
            if rng.random() < 0.7:
                piece = np.sum(knots < place[..., None], axis=-1, keepdims=True)
                sign = rng.choice([-1, 1])
                np.put_along_axis(curvatures, piece, sign, axis=-1)
                np.put_along_axis(curvatures, piece + 1, -sign, axis=-1)
        return genes

    def decode(self, genes: Array) -> Scenario:
        """The stack of cases that genes of shape (K, size) stand for."""
        gene, signed = self.split(genes), self.split(_signed(genes))
        count, n, d, p = len(genes), self.n, self.d, self.rows
        L, length = _scale(gene["L"], 2), _scale(gene["length"], 3)
        gain = np.ones(count) if self.proximal else _scale(gene["gain"], 1)
        image, force = gain * length, L * length / gain

        def times(unit: Array, values: Any, *shape: int) -> Array:
            return unit.reshape(-1, *[1] * len(shape)) * values * np.ones(shape)

        A = times(gain, np.eye(p, d) + 2 * _linear(gene.get("A", np.zeros(1))), p, d)
        x0 = times(length, signed["x0"], d)
        q, sizes = self.columns, tuple(map(len, np.array_split(range(self.columns), self.blocks or 1)))
        B = times(np.ones(count), 2 * _linear(gene.get("B", np.zeros(1))) - np.eye(p, q), p, q)
        y0 = times(image, signed["y0"] * (not self.proximal), q)
        y0 += 0 if self.blocks else (A @ x0[..., None])[..., 0]
        if self.penalty == "box":
            weight = np.maximum(image * np.abs(signed["weight"]), np.abs(y0).max(axis=1))
        else:
            weight = np.abs(signed["weight"]) * (force / image if self.penalty == "squared" else force)
        rho = L / gain**2 * _scale(gene["rho"], 4)
        return Scenario(
            L=L,
            level=L * length**2 * signed["level"],
            slopes=times(L * length, signed["slopes"], n, d),
            knots=times(length, signed["knots"], n, d, self.knots),
            curvatures=self._curvatures(gene["curvatures"]) * np.ones((d, 1)),
            turns=times(np.ones(count), np.triu(_linear(gene.get("turns", np.zeros((1, 1)))), 1), n, d, d),
            A=A,
            B=B,
            c=times(image, signed.get("c", 0), p),
            sizes=sizes,
            penalty=self.penalty,
            weight=weight,
            x0=x0,
            y0=y0,
            dual0=times(force, signed["dual0"], p),
            eta=_scale(gene["eta"], 3) / L,
            rho=rho,
            mu=length * _scale(gene["mu"], np.where(gene["mu"] < 0, 5, 2)),
            h=rho * _scale(gene["h"], 3),
            batch_size=self.batch_size,
            epoch_length=self.epoch_length,
        )

    def _curvatures(self, genes: Array) -> Array:
        values = np.clip(2 * _linear(genes), -1, 1)
        values = np.clip(genes + 0.5, 0, 1) if self.convex else values
        if self.coercive:
            values[..., [0, -1]] = np.maximum(np.abs(values[..., [0, -1]]), 0.01)
        return values


def well_posed(cases: Scenario) -> NDArray[np.bool_]:
    """Which cases of a stack have an A of full rank beyond doubt, and no block B_j of zeros."""
    largest, least = cases.spectrum[:, 0], cases.spectrum[:, -1]
    return (least > 1e-4 * np.maximum(largest, 1)) & (cases.block_norms2 > 1e-4).all(axis=1)


def draw_family(
    rng: np.random.Generator, shapes: Sequence[str], steps: int, reach: float = 1.0, **fixed: Any
) -> Family:
    """A random family. The smaller `reach` is, from 1 to 0, the likelier are the smallest sizes."""

    def pick(*options: Any) -> Any:
        return options[int(len(options) * rng.random() * reach)]

    shape = shapes[int(rng.integers(len(shapes)))]
    d, tied = pick(*zip((1, 1, 2, 1, 2, 3, 2, 3, 4, 6, 12), [False] * 7 + [True] * 4, strict=True))
    d = max(d, 2) if shape == "wide" else d
    extra = pick(1, 1, max(1, d - 1))
    drawn = {
        "n": pick(2, 1, 2, 1, 2, 3, 2, 3, 4, 8),
        "d": d,
        "rows": {"square": d, "wide": d - extra, "tall": d + extra}[shape],
        "knots": int(rng.choice([0, 1, 1, 1, 2, 2, 3])),
        "penalty": pick(*PENALTIES),
        "batch_size": pick(1, 1, 1, 2, 2, 3),
        "epoch_length": pick(max(steps, 2), max(steps, 2), *range(steps + 1, 0, -1)),
        "tied": tied,
    }
    return Family(**drawn | fixed)


def as_shapes(shape: str | None) -> tuple[str, ...]:
    if shape is not None and (not isinstance(shape, str) or shape not in SHAPES):
        raise InputError(f"unknown shape {shape!r}; choose from {', '.join(SHAPES)}, or None for all")
    return SHAPES if shape is None else (shape,)


def _scale(genes: Array, decades: Any) -> Array:
    """Positive numbers up to `decades` either side of 1, and mostly near it."""
    return 10 ** (decades * genes * (0.35 + 0.65 * genes**2))


def _linear(genes: Array) -> Array:
    return np.sign(genes) * np.maximum(np.abs(genes) - _DEAD_ZONE, 0) / (1 - _DEAD_ZONE)


def _signed(genes: Array) -> Array:
    linear = _linear(genes)
    return np.sign(linear) * _scale(2 * np.abs(linear) - 1, 3)


def _gene_of(values: Array) -> Array:
    """The inverse of `_signed`. Its cubic is solved by the hyperbolic form of Cardano's formula."""
    decades = np.log10(np.clip(np.abs(values), 1e-3, 1e3)) / 3
    width = math.sqrt(0.35 / 0.65 / 3)
    root = 2 * width * np.sinh(np.arcsinh(decades / (2 * 0.65 * width**3)) / 3)
    return np.sign(values) * (_DEAD_ZONE + (1 - _DEAD_ZONE) * (root + 1) / 2)
