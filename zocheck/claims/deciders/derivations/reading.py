"""Evaluate the very statements of a proof on a batch tree of the solver.

Arrays have one axis for each `Axis`, of length 1 where a term does not depend on it, and a last axis for
the entries of a vector. No inner product is expanded and no rule of the checker is used.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import sympy as sp

from zocheck.claims.deciders.derivations import inexact
from zocheck.claims.deciders.derivations.inexact import PRECISION, Inexact, length
from zocheck.claims.deciders.derivations.meanings import Meanings
from zocheck.symbolic.chain.rules import Derivation, Relation
from zocheck.symbolic.chain.terms import Axis, Vector, Word, ahead_of, monomials, word_of

_NOTHING = Inexact(np.float64(0), np.float64(0))


class Tally(NamedTuple):
    """How many comparisons were made, and their largest left / right. Above 1 is a violation."""

    cases: int
    ratio: float


class Reading:
    """The value of any term on one tree.

    Parameters
    ----------
    values : mapping
        The parameters by name. One that is missing, or has the wrong sign, makes what uses it inapplicable.
    """

    def __init__(self, meanings: Meanings, values: Mapping[str, Any], label: str = "") -> None:
        self.meanings, self.values, self.label = meanings, values, label
        self.steps = meanings.paths.steps
        self._known: dict[Any, Inexact] = {}
        self._tallies: dict[tuple[Relation, frozenset[sp.Expr]], Tally] = {}

    def _admits(self, symbol: sp.Symbol) -> bool:
        value = self.values.get(symbol.name)
        if value is None or not math.isfinite(value):
            return False
        return value > 0 if symbol.is_positive else value >= 0 or not symbol.is_nonnegative

    @np.errstate(all="ignore")
    def applies(self, derivation: Derivation) -> Any:
        """Where its conditions hold: False, or a mask."""
        if not all(map(self._admits, _parameters(derivation))):
            return False
        mask = np.True_
        for condition in derivation.conditions:
            value, error = self(condition)
            mask = mask & (value + error >= 0) & self._defined(condition)
        return mask

    def tally(self, derivation: Derivation) -> Tally:
        """Its statement, wherever its conditions hold. Many proofs cite the same instance of a fact."""
        key = (derivation.statement, derivation.conditions)
        if key not in self._tallies:
            mask = self.applies(derivation)
            self._tallies[key] = self.compare(derivation.statement, mask) if np.any(mask) else Tally(0, 0.0)
        return self._tallies[key]

    @np.errstate(all="ignore")
    def compare(self, statement: Relation, mask: Any = True) -> Tally:
        """Each term goes to the side on which it is positive; those without a sign go together."""
        if statement.equal:
            value, error = self(statement.slack)
            miss = length(value) if isinstance(statement.slack, Vector) else abs(value)
            ratios = np.where(miss <= error, 0.0, np.inf)
        else:
            terms = [self(term) for term in _terms(statement.slack)]
            error = sum(term.error for term in terms)
            left, right = (sum(np.maximum(sign * term.value, 0) for term in terms) for sign in (-1, 1))
            ratios = np.where(left <= error, 0.0, (left - error) / right) + 0 * (right + error)
        ratios, mask = np.broadcast_arrays(ratios, mask & self._defined(statement.left, statement.right))
        return Tally(
            int(mask.sum()), float(np.nan_to_num(ratios[mask], nan=np.inf, posinf=np.inf).max(initial=0))
        )

    def _defined(self, *terms: Any) -> Any:
        """The steps at which these terms need no batch beyond the tree's."""
        ahead = ahead_of(*terms)
        return np.arange(self.steps + 1) + ahead <= self.steps if ahead else True

    def __call__(self, term: Any) -> Inexact:
        if term not in self._known:
            self._known[term] = self._compute(term)
        return self._known[term]

    def _compute(self, term: Any) -> Inexact:
        if isinstance(term, Word):  # Each of the methods below reads the words of one kind.
            return getattr(self, f"_{term.kind}")(*term.parts)
        if isinstance(term, Vector):
            parts = ((self(word), self(weight).value) for word, weight in term.terms)
            scaled = (Inexact(v.value * weight, v.error * abs(weight)) for v, weight in parts)
            return functools.reduce(inexact.add, scaled, _NOTHING)
        if term.is_Symbol:
            word = word_of(term)
            return self(word) if word else Inexact.of(np.float64(self.values[term.name]))
        if term.is_Atom:
            return Inexact.of(np.float64(term))
        return inexact.combine(term, [self(part) for part in term.args])

    def _sequence(self, name: str, axes: frozenset[Axis], lag: int, shift: int, pinned: bool) -> Inexact:
        whole = getattr(self.meanings, name)
        if Axis.STEP not in axes:
            return whole
        times = np.arange(1 if pinned else self.steps + 1) + shift
        return Inexact(*(part.take(times, Axis.STEP, mode="clip") for part in whole))

    def _function(self, name: str, axes: frozenset[Axis], point: Vector) -> Inexact:
        return getattr(self.meanings, name)(self(point))

    def _apply(self, matrix: Any, word: Word) -> Inexact:
        (entries, norm), v = self(matrix.word), self(word)
        error = norm * (v.error + PRECISION * length(v.value))
        if matrix.word.axes:
            return Inexact(entries * v.value, error)
        return Inexact(v.value @ (entries if matrix.transposed else entries.T), error)

    def _inner(self, left: Vector, right: Vector) -> Inexact:
        return inexact.dot(self(left), self(right))

    def _mean(self, axes: frozenset[Axis], term: Any) -> Inexact:
        def averaged(values: Any) -> Any:
            for axis in axes:
                if values.shape[axis] > 1:
                    values = (
                        self.meanings.paths.mean(values)[None]
                        if axis is Axis.PATH
                        else values.mean(axis, keepdims=True)
                    )
            return values

        return Inexact(*map(averaged, self(term)))

    def _earlier(self, values: Any) -> Any:
        shape = np.shape(values) or (1,) * len(Axis)
        shifted = np.zeros((*shape[: Axis.STEP], self.steps + 1, *shape[len(Axis) :]))
        shifted[:, :, :, :, 1:] = np.broadcast_to(values, shifted.shape)[:, :, :, :, :-1]
        return shifted

    def _before(self, word: Word) -> Inexact:
        return Inexact(*map(self._earlier, self(word)))

    def _total(self, term: sp.Expr) -> Inexact:
        return Inexact(*(self._earlier(part).cumsum(Axis.STEP) for part in self(term)))


@functools.cache
def _parameters(derivation: Derivation) -> frozenset[sp.Symbol]:
    statement = derivation.statement
    return frozenset().union(*map(_symbols, (statement.left, statement.right, *derivation.conditions)))


@functools.cache
def _symbols(term: Any) -> frozenset[sp.Symbol]:
    """The parameters in a term, also those inside its atoms."""
    if isinstance(term, Word | Vector | tuple):
        parts = term.parts if isinstance(term, Word) else term.terms if isinstance(term, Vector) else term
        return frozenset().union(*map(_symbols, parts))
    symbols = getattr(term, "free_symbols", ())
    return frozenset().union(
        *(_symbols(word) if (word := word_of(symbol)) else {symbol} for symbol in symbols)
    )


@functools.cache
def _terms(slack: sp.Expr) -> list[sp.Expr]:
    """The terms of a slack. Its constant is split too, and the atoms that have no sign are added up."""
    parts = dict(monomials(slack))
    constant = sp.Add.make_args(parts.pop(sp.S.One, sp.S.Zero))
    signed = [m * weight for m, weight in parts.items() if not m.is_nonnegative]
    signed += [term for term in constant if term.is_nonnegative is None and term.is_nonpositive is None]
    plain = [m * weight for m, weight in parts.items() if m.is_nonnegative]
    return [*plain, *(term for term in constant if term not in signed), sp.Add(*signed)]
