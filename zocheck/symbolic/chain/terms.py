"""The language of the proofs: random sequences of vectors and numbers, in any dimension.

A term has a value at each step t >= 0 of each path of batches. It may also depend on a sample i, a
coordinate or a block, each uniform and independent of the path. A number is a SymPy expression in
parameters and atoms. An atom is a symbol that stands for a `Word`, which says how to compute it.
"""

from __future__ import annotations

import enum
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cache
from typing import Any, TypeAlias

import sympy as sp


class Axis(enum.IntEnum):
    """What a term can depend on."""

    PATH = 0
    SAMPLE = 1
    COORDINATE = 2
    BLOCK = 3
    STEP = 4


@dataclass(frozen=True, eq=False, repr=False)
class Word:
    """One operation on `parts`. Equal words are the same object.

    Attributes
    ----------
    ahead : int
        At step t the value is fixed once t + `ahead` batches have been drawn.
    """

    kind: str
    parts: tuple[Any, ...]
    axes: frozenset[Axis]
    ahead: int
    text: str

    def __repr__(self) -> str:
        return self.text


_word = cache(Word)
_WORDS: dict[sp.Symbol, Word] = {}


@dataclass(frozen=True, repr=False)
class Vector:
    """A linear combination of words, with coefficients that depend on the parameters alone."""

    terms: tuple[tuple[Word, sp.Expr], ...] = ()

    @staticmethod
    def of(word: Word) -> Vector:
        return Vector(((word, sp.S.One),))

    def __add__(self, other: Vector) -> Vector:
        return _combine([*self.terms, *other.terms])

    def __mul__(self, factor: sp.Expr | int) -> Vector:
        if words_in(factor):
            raise TypeError(f"a vector can be multiplied by parameters only, not by {factor}")
        return _combine((word, factor * weight) for word, weight in self.terms)

    __rmul__ = __mul__

    def __truediv__(self, divisor: sp.Expr | int) -> Vector:
        return self * (sp.S.One / divisor)

    def __neg__(self) -> Vector:
        return self * -1

    def __sub__(self, other: Vector) -> Vector:
        return self + -other

    def __repr__(self) -> str:
        parts = ({1: "", -1: "-"}.get(weight, f"({weight}) ") + word.text for word, weight in self.terms)
        return " + ".join(parts).replace("+ -", "- ") or "0"

    def map(self, image: Callable[[Word], Vector]) -> Vector:
        return _combine(
            (new, weight * part) for word, weight in self.terms for new, part in image(word).terms
        )


Term: TypeAlias = Vector | sp.Expr
ZERO = Vector()


def _combine(terms: Iterable[tuple[Word, sp.Expr]]) -> Vector:
    weights: dict[Word, sp.Expr] = {}
    for word, weight in terms:
        weights[word] = weights.get(word, sp.S.Zero) + weight
    return Vector(tuple((word, weights[word]) for word in sorted(weights, key=repr) if weights[word] != 0))


@cache
def _atom(word: Word, nonnegative: bool) -> sp.Symbol:
    symbol = sp.Dummy(word.text, nonnegative=True) if nonnegative else sp.Dummy(word.text, real=True)
    _WORDS[symbol] = word
    return symbol


def word_of(symbol: sp.Expr) -> Word | None:
    """What an atom stands for; None for anything else."""
    return _WORDS.get(symbol)


@cache
def words_in(term: Term | int) -> frozenset[Word]:
    if isinstance(term, Vector):
        return frozenset(word for word, _ in term.terms)
    return frozenset(_WORDS[symbol] for symbol in sp.sympify(term).free_symbols if symbol in _WORDS)


@cache
def axes_of(*terms: Term) -> frozenset[Axis]:
    return frozenset(axis for term in terms for word in words_in(term) for axis in word.axes)


def ahead_of(*terms: Term) -> int:
    return max((word.ahead for term in terms for word in words_in(term)), default=0)


def _sequence(name: str, axes: frozenset[Axis], lag: int, shift: int = 0, pinned: bool = False) -> Word:
    text = name if Axis.STEP not in axes else f"{name}[{shift if pinned else f't+{shift}' if shift else 't'}]"
    own = axes - {Axis.STEP} if pinned else axes
    return _word("sequence", (name, axes, lag, shift, pinned), own, lag + shift, text)


def vector(name: str, *axes: Axis, lag: int = 0) -> Vector:
    """A named vector. `lag` is 1 if its value at step t depends on the batch of that step."""
    return Vector.of(_sequence(name, frozenset(axes), lag))


def number(name: str, *axes: Axis, nonnegative: bool = False) -> sp.Expr:
    """A named number."""
    return _atom(_sequence(name, frozenset(axes), 0), nonnegative)


def _call(name: str, axes: frozenset[Axis], point: Vector) -> Word:
    return _word("function", (name, axes, point), axes | axes_of(point), ahead_of(point), f"{name}({point})")


def vector_function(name: str, *axes: Axis) -> Callable[[Vector], Vector]:
    """A named map from vectors to vectors."""
    return lambda point: Vector.of(_call(name, frozenset(axes), point))


def number_function(name: str, *axes: Axis) -> Callable[[Vector], sp.Expr]:
    """A named map from vectors to numbers."""
    return lambda point: _atom(_call(name, frozenset(axes), point), False)


@dataclass(frozen=True)
class Operator:
    """A matrix of any size, applied with ``@``. `transposed` is None if it is symmetric."""

    word: Word
    transposed: bool | None

    @property
    def T(self) -> Operator:
        return self if self.transposed is None else Operator(self.word, not self.transposed)

    def __matmul__(self, other: Vector) -> Vector:
        name, axes, ahead = self.word.text + "'" * bool(self.transposed), self.word.axes, self.word.ahead
        return other.map(
            lambda w: Vector.of(_word("apply", (self, w), axes | w.axes, max(ahead, w.ahead), f"{name} {w}"))
        )


def operator(name: str, *axes: Axis, symmetric: bool = False, lag: int = 0) -> Operator:
    """A named matrix."""
    return Operator(_sequence(name, frozenset(axes), lag), None if symmetric else False)


def _scaled(v: Vector) -> tuple[sp.Expr, Vector]:
    lead = v.terms[0][1]
    return (lead, v / lead) if lead != 1 and lead.is_nonzero else (sp.S.One, v)


@cache
def inner(left: Vector, right: Vector) -> sp.Expr:
    """The inner product, as a multiple of one atom. Only `algebra` multiplies it out."""
    if not (left.terms and right.terms):
        return sp.S.Zero
    (a, u), (b, v) = sorted(map(_scaled, (left, right)), key=lambda pair: repr(pair[1]))
    text = f"|{u}|^2" if u == v else f"<{u}, {v}>"
    return a * b * _atom(_word("inner", (u, v), axes_of(u, v), ahead_of(u, v), text), u == v)


def norm2(v: Vector) -> sp.Expr:
    return inner(v, v)


@cache
def monomials(formula: sp.Expr, axes: frozenset[Axis] | None = None) -> dict[sp.Expr, sp.Expr]:
    """Each product of atoms with its coefficient. Atoms that depend on none of `axes` count as constant."""
    if not (words_in(formula) if axes is None else axes & axes_of(formula)):
        return {sp.S.One: formula}
    found: dict[sp.Expr, sp.Expr] = {}
    if formula.is_Add:
        pairs = [pair for part in formula.args for pair in monomials(part, axes).items()]
    elif formula.is_Mul or (formula.is_Pow and formula.exp.is_Integer and formula.exp > 1):
        pairs = [(sp.S.One, sp.S.One)]
        for factor in formula.args if formula.is_Mul else [formula.base] * int(formula.exp):
            pairs = [(a * b, u * v) for a, u in pairs for b, v in monomials(factor, axes).items()]
            pairs = [(a, u * v) for product, u in pairs for a, v in _reopened(product, axes).items()]
    else:
        return {formula: sp.S.One}
    for monomial, weight in pairs:
        found[monomial] = found.get(monomial, sp.S.Zero) + weight
    return found


def _reopened(product: sp.Expr, axes: frozenset[Axis] | None) -> dict[sp.Expr, sp.Expr]:
    """Two equal roots of a sum multiply to that sum, which is no monomial."""
    has_sum = any(factor.is_Add for factor in sp.Mul.make_args(product))
    return monomials(product, axes) if has_sum else {product: sp.S.One}


def mean(term: Any, *over: Axis) -> Any:
    """The mean of a vector or a number over the given axes."""
    axes = frozenset(over)
    if Axis.STEP in axes:
        raise ValueError("steps are summed, with `total`")

    def averaged(part: Any, word: Word | None) -> Word:
        while word and word.kind == "mean" and word.parts[0] <= axes:
            part, word = word.parts[1], None if isinstance(part, Vector) else word_of(word.parts[1])
        name = "E" if Axis.PATH in axes else "mean"
        return _word("mean", (axes, part), axes_of(part) - axes, ahead_of(part), f"{name}({part})")

    def of_number(m: sp.Expr) -> sp.Expr:
        word = word_of(m)
        if word and word.kind == "total":
            return total(mean(word.parts[0], *over))
        return m if m == 1 else _atom(averaged(m, word), bool(m.is_nonnegative))

    if isinstance(term, Vector):
        return term.map(lambda w: Vector.of(averaged(Vector.of(w), w) if w.axes & axes else w))
    return sp.Add(*(weight * of_number(m) for m, weight in monomials(sp.sympify(term), axes).items()))


def expect(formula: sp.Expr) -> sp.Expr:
    """The expectation over the batches and the sample i."""
    return mean(formula, Axis.PATH, Axis.SAMPLE)


def total(formula: sp.Expr | int) -> sp.Expr:
    """At step t, the sum over the steps 0 to t - 1. So ``total(1)`` is t."""

    def summed(m: sp.Expr) -> sp.Expr:
        text = "t" if m == 1 else f"sum({m})"
        word = _word("total", (m,), axes_of(m) | {Axis.STEP}, max(ahead_of(m) - 1, 0), text)
        return _atom(word, bool(m.is_nonnegative))

    return sp.Add(*(w * summed(m) for m, w in monomials(sp.sympify(formula), frozenset({Axis.STEP})).items()))


def before(v: Vector) -> Vector:
    """The value one step earlier, and zero at t = 0."""
    return v.map(
        lambda w: Vector.of(_word("before", (w,), w.axes | {Axis.STEP}, max(w.ahead - 1, 0), f"before({w})"))
    )


def later(term: Any) -> Any:
    """The value at step t + 1."""
    return _moved(term, False)


def first(term: Any) -> Any:
    """The value at step 0."""
    return _moved(term, True)


@cache
def _moved(term: Any, pin: bool) -> Any:
    if isinstance(term, Vector):
        return term.map(lambda word: _moved_word(word, pin, Vector.of))
    term = sp.sympify(term)
    atoms = (atom for atom in term.free_symbols if atom in _WORDS)
    return term.xreplace({atom: _moved_atom(atom, pin) for atom in atoms})


@cache
def _moved_atom(atom: sp.Symbol, pin: bool) -> sp.Expr:
    return _moved_word(_WORDS[atom], pin, lambda word: _atom(word, bool(atom.is_nonnegative)))


def _moved_word(word: Word, pin: bool, make: Callable[[Word], Any]) -> Any:
    if Axis.STEP not in word.axes:
        return make(word)
    match word.kind, word.parts:
        case "sequence", (name, axes, lag, shift, _):
            return make(_sequence(name, axes, lag, shift + (not pin), pin))
        case "function", (name, axes, point):
            return make(_call(name, axes, _moved(point, pin)))
        case "apply", (matrix, part):
            moved = _moved_word(matrix.word, pin, lambda word: word)
            return Operator(moved, matrix.transposed) @ _moved(Vector.of(part), pin)
        case "inner", (left, right):
            return inner(_moved(left, pin), _moved(right, pin))
        case "mean", (axes, part):
            return mean(_moved(part, pin), *axes)
        case "total", (part,):
            return sp.S.Zero if pin else make(word) + part
        case "before", (part,):
            return ZERO if pin else Vector.of(part)
    raise AssertionError(word.kind)
