"""From derivations to a verdict, and to the premises that they use."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

from zocheck.claims.base import HARDLY_TESTED, Claim, Context, Finding, Verdict, failure
from zocheck.claims.deciders.derivations.reading import Reading, Tally
from zocheck.errors import ZocheckError
from zocheck.symbolic.chain import TEXTBOOK
from zocheck.symbolic.chain.rules import Derivation


@dataclass(frozen=True)
class Chain:
    """Decides a claim whose conclusions are derivations: checks each step, then tries them on batch trees.

    Attributes
    ----------
    derive : callable
        Returns the conclusions, the stated one first. Each must be the same object at every call.
    conditions : tuple of Derivation
        All that the statement supposes. A proof that needs more fails.
    trees : callable
        ``trees(context)`` gives the readings on which the conclusions and the cited facts are evaluated.
    also : callable, optional
        Decides something more that the claim says, or tries it on larger problems. It must not fail.
    proved_elsewhere : mapping
        The conclusions of the other claims, with their ids. `linked` fills it in.
    """

    derive: Callable[[], Sequence[Derivation]]
    conditions: tuple[Derivation, ...]
    trees: Callable[[Context], Sequence[Reading]]
    also: Callable[[Context], Finding] | None = None
    proved_elsewhere: Mapping[Derivation, str] = field(default_factory=dict, repr=False)

    @cached_property
    def conclusions(self) -> tuple[Derivation, ...]:
        return tuple(self.derive())

    @cached_property
    def _reached(self) -> tuple[Derivation, ...]:
        stop = self.proved_elsewhere.__contains__
        return tuple(dict.fromkeys(step for root in self.conclusions for step in root.walk(stop)))

    @property
    def steps(self) -> list[Derivation]:
        """Those of this claim alone."""
        return [step for step in self._reached if step not in self.proved_elsewhere]

    @property
    def premises(self) -> tuple[str, ...]:
        return tuple(
            sorted({self.proved_elsewhere[step] for step in self._reached if step in self.proved_elsewhere})
        )

    @property
    def textbook(self) -> tuple[str, ...]:
        cited = {step.cited for step in self.steps}
        return tuple(id for id, entry in TEXTBOOK.items() if entry in cited)

    def flaw(self) -> str | None:
        """The first reason why the proof is not complete."""
        allowed = frozenset().union(*(condition.conditions for condition in self.conditions))
        for conclusion in self.conclusions:
            for extra in conclusion.conditions - allowed:
                if not (extra.is_number and extra >= 0):
                    return f"it needs {extra} >= 0, which the claim does not suppose"
        for step in self.steps:
            if step.cited and step.cited not in TEXTBOOK.values():
                return f"{step.cited.id} is not in the textbook"
            if not step.proof:
                return f"{step.statement}: {step.proof.reason}"
        return None if self.conclusions else "it has no conclusion"

    def __call__(self, context: Context) -> Finding:
        if flaw := self.flaw():
            return failure(f"The proof does not go through: {flaw}.")
        cited = [step for step in self.steps if step.cited]
        for step in (*self.conclusions, *cited):
            (cases, ratio), label = context.shared(_tried, self.trees, step)
            if ratio > 1 or not cases:
                fault = f"has the ratio {ratio:.6g} on {label}" if cases else "applies to no batch tree"
                source = f"An instance of '{step.cited.id}'" if step.cited else "A conclusion"
                return failure(f"{source}, {step.statement}, {fault}.")
        finding = self._proved(*context.shared(_tried, self.trees, self.conclusions[0]), len(cited))
        if self.also is None:
            return finding
        more = self.also(context)
        details = (*finding.details, f"Besides: {more.evidence}", *more.details)
        return more if more.failed else dataclasses.replace(finding, details=details)

    def _proved(self, tally: Tally, label: str, instances: int) -> Finding:
        count, (cases, ratio) = len(self.steps) - instances, tally
        numbers: dict[str, float] = {"certificates": count, "cases": cases}
        evidence = f"{count} step{'s' * (count != 1)} certified in exact arithmetic. "
        details = [f"Cites '{id}': {TEXTBOOK[id].text}" for id in self.textbook]
        if instances:
            details.append(f"Each of the {instances} cited instances is evaluated on the batch trees too.")
        if self.conclusions[0].statement.equal:
            evidence += f"The same equation holds in {cases:,} comparisons on exact batch trees."
        else:
            numbers["tightest_ratio"] = ratio
            evidence += f"On exact batch trees its tightest ratio is {ratio:.4g}, in {cases:,} comparisons."
            details += [f"The tightest case: {label}."] * bool(label)
            if ratio < HARDLY_TESTED:
                evidence += " So the trees hardly test this bound; it rests on the proof."
        return Finding(Verdict.PROVED, evidence, tuple(details), numbers)


def _tried(
    context: Context, trees: Callable[[Context], Sequence[Reading]], step: Derivation
) -> tuple[Tally, str]:
    """The tally over all trees, and the label of the tightest."""
    cases, worst, label = 0, 0.0, ""
    for reading in context.shared(trees):
        count, ratio = reading.tally(step)
        cases += count
        if ratio > worst:
            worst, label = ratio, reading.label
    return Tally(cases, worst), label


def linked(claims: Mapping[str, Claim]) -> dict[str, Claim]:
    """The same claims, with the premises and textbook facts that their derivations use."""
    chains = {id: claim.decide for id, claim in claims.items() if isinstance(claim.decide, Chain)}
    owners: dict[Derivation, str] = {}
    for id, chain in chains.items():
        for conclusion in chain.conclusions:
            if owners.setdefault(conclusion, id) != id:
                raise ZocheckError(f"{id} and {owners[conclusion]} have one conclusion; make one an alias")
    found = dict(claims)
    for id, chain in chains.items():
        own = dataclasses.replace(
            chain, proved_elsewhere={step: by for step, by in owners.items() if by != id}
        )
        found[id] = dataclasses.replace(claims[id], decide=own, premises=own.premises, textbook=own.textbook)
    return found
