"""The only ways to obtain a `Derivation`: cite the textbook, assume a condition, or apply a rule here.

A derivation keeps its grounds. So what a conclusion rests on is read off the proof, and never declared.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any

import sympy as sp

from zocheck.symbolic.chain import algebra, terms
from zocheck.symbolic.chain.terms import Axis, Operator, Term, Vector
from zocheck.symbolic.positivity import Proof


@dataclass(frozen=True)
class Relation:
    """``left <= right``, or ``left = right``, at every step t >= 0 of every path. Build with `le` or `eq`."""

    left: Any
    right: Any
    equal: bool

    @cached_property
    def slack(self) -> Any:
        return self.right - self.left

    def map(self, change: Callable[[Any], Any]) -> Relation:
        return Relation(change(self.left), change(self.right), self.equal)

    def __str__(self) -> str:
        return f"{self.left} {'=' if self.equal else '<='} {self.right}"


def le(left: sp.Expr | int, right: sp.Expr | int) -> Relation:
    return Relation(sp.sympify(left), sp.sympify(right), equal=False)


def eq(left: Term | int, right: Term | int) -> Relation:
    """An equation between two numbers, or between two vectors."""
    if isinstance(left, Vector):
        return Relation(left, right, equal=True)
    return Relation(sp.sympify(left), sp.sympify(right), equal=True)


def _evident() -> Proof:
    return Proof(True, "by the rule itself")


@dataclass(frozen=True, eq=False)
class Derivation:
    """A statement that holds wherever its `conditions` do, if `proof` holds here and in all its grounds.

    Attributes
    ----------
    conditions : frozenset of sympy.Expr
        Each is taken to be non-negative.
    cited : TextbookFact, optional
        The entry of which the statement is an instance.
    """

    statement: Relation
    grounds: tuple[Derivation, ...]
    conditions: frozenset[sp.Expr]
    certify: Callable[[], Proof] = field(default=_evident, repr=False)
    cited: TextbookFact | None = None

    @cached_property
    def proof(self) -> Proof:
        """The check of this one step. It is made on first use."""
        return self.certify()

    @property
    def left(self) -> Any:
        return self.statement.left

    @property
    def right(self) -> Any:
        return self.statement.right

    def walk(self, stop: Callable[[Derivation], bool] = lambda ground: False) -> Iterator[Derivation]:
        """This step and each step below it once, but nothing below a ground at which to `stop`."""
        seen, waiting = {self}, [self]
        while waiting:
            step = waiting.pop()
            yield step
            if step is self or not stop(step):
                waiting += [ground for ground in dict.fromkeys(step.grounds) if ground not in seen]
                seen.update(step.grounds)

    def _mapped(self, change: Callable[[Any], Any], mixes: Iterable[Axis] = ()) -> Derivation:
        for condition in self.conditions:
            if terms.axes_of(condition) & set(mixes):
                raise ValueError(f"cannot sum or average what holds only where {condition} >= 0")
        return Derivation(self.statement.map(change), (self,), self.conditions)

    def mean(self, *axes: Axis) -> Derivation:
        return self._mapped(lambda side: terms.mean(side, *axes), axes)

    def expected(self) -> Derivation:
        return self.mean(Axis.PATH, Axis.SAMPLE)

    def total(self) -> Derivation:
        """Summed over the steps 0 to t - 1."""
        return self._mapped(terms.total, [Axis.STEP])

    def summed(self) -> Derivation:
        """In expectation, and summed over the steps 0 to t - 1."""
        return self.expected().total()

    def later(self) -> Derivation:
        return Derivation(
            self.statement.map(terms.later), (self,), frozenset(map(terms.later, self.conditions))
        )

    def first(self) -> Derivation:
        return Derivation(
            self.statement.map(terms.first), (self,), frozenset(map(terms.first, self.conditions))
        )

    def _of_vectors(self, change: Callable[[Vector], Term]) -> Derivation:
        if not isinstance(self.left, Vector):
            raise TypeError(f"{self.statement} is no equation between vectors")
        return self._mapped(change)

    def through(self, matrix: Operator) -> Derivation:
        """An equation between vectors, multiplied by a matrix."""
        return self._of_vectors(lambda side: matrix @ side)

    def dot(self, other: Vector) -> Derivation:
        """The inner product of an equation between vectors with another vector."""
        return self._of_vectors(lambda side: terms.inner(side, other))

    def norms(self) -> Derivation:
        """Equal vectors have equal squared norms."""
        return self._of_vectors(terms.norm2)

    def _monotone(self, change: Callable[[sp.Expr], sp.Expr]) -> Derivation:
        is_square = self.left.is_Pow and self.left.exp == 2 and self.left.base.is_real
        check = _evident if is_square else partial(algebra.remainder_holds, self.left, False, ())
        return Derivation(self.statement.map(change), (self,), self.conditions, check)

    def roots(self) -> Derivation:
        """The square roots of both sides. The left one must be plainly non-negative."""
        return self._monotone(sp.sqrt)

    def squares(self) -> Derivation:
        """The squares of both sides. The left one must be plainly non-negative."""
        return self._monotone(lambda side: side**2)

    def __mul__(self, other: Derivation) -> Derivation:
        """The product of the two slacks, which is zero if either statement is an equation."""
        one, two = self.statement, other.statement
        product = Relation(sp.S.Zero, one.slack * two.slack, one.equal or two.equal)
        return Derivation(product, (self, other), self.conditions | other.conditions)


Hypothesis = Derivation | tuple[sp.Expr | int, Derivation]
"""A derivation alone, or with its multiplier."""


@dataclass(frozen=True)
class TextbookFact:
    """An entry of the short list on which all proofs rest. Only `textbook` and `setting` may `cite` one."""

    id: str
    text: str
    latex: str

    def cite(self, statement: Relation, *needs: Derivation) -> Derivation:
        conditions = frozenset(condition for need in needs for condition in need.conditions)
        return Derivation(statement, needs, conditions, cited=self)


def assume(left: sp.Expr | int, right: sp.Expr | int) -> Derivation:
    """``left <= right`` as a condition. All that uses it carries it, until `cases` discharges it."""
    statement = le(left, right)
    return Derivation(statement, (), frozenset({statement.slack}))


def cases(split: sp.Expr, above: Derivation, below: Derivation) -> Derivation:
    """One statement, derived once under ``assume(0, split)`` and once under ``assume(split, 0)``."""
    if above.statement != below.statement:
        raise ValueError(f"the two cases end differently: {above.statement}, and {below.statement}")
    conditions = (above.conditions - {split}) | (below.conditions - {-split})
    return Derivation(above.statement, (above, below), conditions)


def induction(goal: Relation, base: Derivation, step: Derivation) -> Derivation:
    """`goal` at every step, from its case t = 0 and its case t + 1. `step` may ``assume`` it at t."""
    if (base.statement, step.statement) != (goal.map(terms.first), goal.map(terms.later)):
        raise ValueError(f"{base.statement} and {step.statement} are not the cases 0 and t + 1 of {goal}")
    conditions = base.conditions | (step.conditions - (set() if goal.equal else {goal.slack}))
    if Axis.STEP in terms.axes_of(*conditions):
        raise ValueError(f"an induction cannot rest on what holds only at some steps: {set(conditions)}")
    return Derivation(goal, (base, step), conditions)


def both_ways(below: Derivation, above: Derivation) -> Derivation:
    """The equation between the sides of `below`, if `above` is the reverse inequality."""
    check = partial(algebra.remainder_holds, below.statement.slack + above.statement.slack, True, ())
    return Derivation(eq(below.left, below.right), (below, above), below.conditions | above.conditions, check)


def follows(
    goal: Relation,
    *hypotheses: Hypothesis,
    where: Mapping[sp.Expr, Derivation] | None = None,
) -> Derivation:
    """Derive `goal` as a combination of hypotheses.

    The multiplier of an inequality must be non-negative, and so must what is left of the goal.

    Parameters
    ----------
    where : mapping, optional
        For a symbol, a derivation that is linear in it. The symbol is replaced by every value that this
        allows, in the order given.
    """
    pairs = [pair if isinstance(pair, tuple) else (1, pair) for pair in hypotheses]
    grounds = (*(hypothesis for _, hypothesis in pairs), *(where or {}).values())
    for ground in grounds:
        if not isinstance(ground, Derivation):
            raise TypeError(
                f"a hypothesis must be a derivation or come from the textbook, and {ground} is not"
            )
    weighted = tuple((sp.sympify(w), part.statement.slack, part.statement.equal) for w, part in pairs)
    region = tuple((key, part.statement.slack, part.statement.equal) for key, part in (where or {}).items())
    check = partial(algebra.combination_holds, goal.slack, goal.equal, weighted, region)
    return Derivation(goal, grounds, frozenset().union(*(ground.conditions for ground in grounds)), check)
