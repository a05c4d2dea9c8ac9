"""Decide that an inequality is false, from an instance that violates it twice: exactly, and in the solver."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property

import sympy as sp

from zocheck.claims.base import Context, Finding, Verdict, failure
from zocheck.claims.deciders.exact import replay
from zocheck.claims.deciders.exact.instance import Instance, total
from zocheck.claims.deciders.exact.iteration import Batch, Iterate, all_batch_sequences, exact_path
from zocheck.claims.deciders.exact.moments import MOMENTS, Step
from zocheck.claims.deciders.exact.scripts import violation_script
from zocheck.symbolic import paper
from zocheck.symbolic.paper_steps import Inequality
from zocheck.symbolic.surds import Number, Surd

REPLAY_TOLERANCE = 1e-8


@dataclass(frozen=True)
class Sides:
    """The two sides of ``left <= right``."""

    left: Surd
    right: Surd

    @property
    def violated(self) -> bool:
        return self.left > self.right


@dataclass(frozen=True)
class ExactPaths:
    """Equally likely paths that cover every outcome, so that `mean` is the expectation."""

    instance: Instance
    sequences: Sequence[Sequence[Batch]]
    paths: Sequence[Sequence[Iterate]]

    @property
    def steps(self) -> int:
        return len(self.sequences[0])

    def mean(self, quantity: Callable[[Step], Surd], t: int) -> Surd:
        steps = (
            Step(self.instance, path[max(t - 1, 0)], path[t], path[t + 1], batches[t])
            for path, batches in zip(self.paths, self.sequences, strict=True)
        )
        return total(map(quantity, steps)) * Fraction(1, len(self.paths))

    def value(self, formula: sp.Expr, t: int) -> Surd:
        """A formula in the constants and in the moments of step t."""
        instance = self.instance
        names = {symbol.name for symbol in formula.free_symbols}
        values: dict[str, Number] = {name: self.mean(MOMENTS[name][0], t) for name in names & MOMENTS.keys()}
        for name, index in (("c_next", instance.place_in_epoch(t) + 1), ("c_first", 1)):
            if name in names:
                values[name] = instance.c_at(index, self.steps)
        return instance.value(formula, **values)

    def sides(self, inequality: Inequality, t: int) -> Sides:
        return Sides(self.value(inequality.left, t), self.value(inequality.right, t))


@dataclass(frozen=True)
class Replayed:
    """The same batches, run exactly and by the solver."""

    exact: ExactPaths
    solver: ExactPaths

    @cached_property
    def disagreement(self) -> float:
        return replay.disagreement(self.exact.paths, self.solver.paths)

    @property
    def obstacles(self) -> list[str]:
        """What would disqualify this run as a counterexample."""
        found = [f"it breaks {name}" for name in self.exact.instance.broken_assumptions()]
        if not self.disagreement <= REPLAY_TOLERANCE:
            found.append(f"the solver departs from the exact iterates by {self.disagreement:.1e}")
        return found

    @property
    def details(self) -> tuple[str, ...]:
        instance = self.exact.instance
        epoch = f", m = {instance.epoch_length}" if instance.theory is paper.SVRG else ""
        condition = "holds" if instance.meets_range_condition else "fails"
        return (
            f"The {instance.name} example ({instance.method}): {instance.description}",
            f"Assumptions 1 to 4 were checked exactly, with L = {instance.lipschitz} and delta = "
            f"{instance.delta}. The range condition {condition}.",
            f"The theorem's own parameters for alpha = {instance.alpha} and G = I: eta = "
            f"{float(instance.eta):.6g}, rho = {float(instance.rho):.6g}, b = "
            f"{instance.batch_size}{epoch}, with n = {instance.n}, H = {instance.h} I and mu = "
            f"{instance.mu}.",
            f"The solver's iterates differ from the exact ones by at most {self.disagreement:.1g}, relative "
            f"to their size, for every choice of batches up to step {self.exact.steps}.",
        )


def run_twice(instance: Instance, steps: int) -> Replayed:
    sequences = all_batch_sequences(instance, steps)
    exact = ExactPaths(instance, sequences, [exact_path(instance, batches) for batches in sequences])
    return Replayed(exact, ExactPaths(instance, sequences, replay.solver_paths(instance, sequences)))


def _shared_run(context: Context, instance: Callable[[str], Instance], method: str, steps: int) -> Replayed:
    return run_twice(instance(method), steps)


@dataclass(frozen=True)
class Witness:
    """An example, and the two sides that it is meant to put in the wrong order.

    Attributes
    ----------
    example : callable
        Builds the instance for a method.
    inequality : Inequality
    at : tuple of int, optional
        The steps at which its left and right sides are read; by default the last of the `steps`.
    """

    example: Callable[[str], Instance]
    theory: paper.Theory
    steps: int
    inequality: Inequality
    at: tuple[int, int] | None = None

    @property
    def read_at(self) -> tuple[int, int]:
        return self.at or (self.steps - 1, self.steps - 1)

    def sides(self, run: ExactPaths) -> Sides:
        left, right = self.read_at
        return Sides(run.value(self.inequality.left, left), run.value(self.inequality.right, right))

    def replayed(self, context: Context) -> Replayed:
        return context.shared(_shared_run, self.example, self.theory.method, self.steps)


def for_both(
    example: Callable[[str], Instance], steps: int, inequality: Inequality, at: tuple[int, int] | None = None
) -> list[Witness]:
    """The same witness for SVRG and for SAGA."""
    return [Witness(example, theory, steps, inequality, at) for theory in (paper.SVRG, paper.SAGA)]


def judge(replayed: Replayed, exact: Sides, solver: Sides, remark: str = "") -> Finding:
    """`refuted` if the instance is admissible and both runs violate the inequality."""
    name = replayed.exact.instance.name
    reading = f"{float(exact.left):.6g} <= {float(exact.right):.6g}"
    numbers = {
        "left": float(exact.left),
        "right": float(exact.right),
        "replay_error": replayed.disagreement,
        "rho": float(replayed.exact.instance.rho),
        "range_condition": int(replayed.exact.instance.meets_range_condition),
    }
    obstacles = replayed.obstacles
    if not exact.violated:
        obstacles.append(f"the inequality reads {reading}, which is true")
    elif not solver.violated:
        obstacles.append("the solver's run does not violate the inequality")
    if obstacles:
        evidence = f"The {name} example is no counterexample: {'; '.join(obstacles)}."
        return failure(evidence, replayed.details, numbers)
    evidence = f"On the {name} example it reads {reading}, in exact arithmetic and in the solver. {remark}"
    return Finding(Verdict.REFUTED, evidence.strip(), replayed.details, numbers)


def refute(context: Context, *witnesses: Witness, remark: str = "") -> Finding:
    """Judge the first witness; the others, for the other method, must succeed as well."""
    findings = []
    for witness in witnesses:
        replayed = witness.replayed(context)
        findings.append(
            judge(replayed, witness.sides(replayed.exact), witness.sides(replayed.solver), remark)
        )
    first = next((finding for finding in findings if finding.failed), findings[0])
    others = tuple(
        f"Likewise for {witness.theory.method}: {finding.numbers['left']:.6g} <= "
        f"{finding.numbers['right']:.6g}."
        for witness, finding in zip(witnesses, findings, strict=True)
        if finding is not first and not finding.failed
    )
    if first.failed:
        return replace(first, details=first.details + others)
    shown = witnesses[0]
    script = violation_script(
        shown.replayed(context).exact.instance, shown.steps, shown.inequality, shown.read_at
    )
    return replace(first, details=first.details + others, script=script)
