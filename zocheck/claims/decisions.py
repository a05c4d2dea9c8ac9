"""What an audit returns."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass
from typing import Any

from zocheck._version import __version__
from zocheck.claims.base import Claim, Finding, Topic, Verdict
from zocheck.storage.commit import source_commit

FORMAT_VERSION = 1


@dataclass(frozen=True)
class Decision:
    """A claim with what was found.

    Attributes
    ----------
    basis : Verdict
        The standing of the claim's conclusion. It is weaker than the verdict for a proved implication
        whose premises are only supported.
    seconds : float
        CPU time, which includes any computation that later claims share.
    """

    claim: Claim
    finding: Finding
    basis: Verdict
    seconds: float

    @property
    def id(self) -> str:
        return self.claim.id

    @property
    def verdict(self) -> Verdict:
        return self.finding.verdict

    @property
    def evidence(self) -> str:
        return self.finding.evidence

    @property
    def failed(self) -> bool:
        """Whether zocheck itself is at fault: its code failed, or one of its own statements is refuted."""
        return self.finding.failed or (self.verdict is Verdict.REFUTED and not self.claim.printed)


class _ById(dict[str, Decision]):
    def __missing__(self, alias: str) -> Decision:
        for decision in self.values():
            if alias in decision.claim.aliases:
                return decision
        raise KeyError(alias)


@dataclass(frozen=True)
class Audit:
    """The outcome of `zocheck.audit`. ``audit["lemma-1"]`` is the `Decision` on one claim.

    Attributes
    ----------
    claims : tuple of Decision
        Those that were asked for.
    related : tuple of Decision
        Their repairs and premises, where these were not asked for.
    problems : tuple of str
        The classification problems that the numerical checks could use.
    file : str, optional
        Where the claims came from, if they are not those of the paper.
    """

    claims: tuple[Decision, ...]
    related: tuple[Decision, ...]
    thorough: bool
    seed: int
    problems: tuple[str, ...]
    file: str | None = None

    @property
    def decisions(self) -> dict[str, Decision]:
        return _ById({decision.id: decision for decision in (*self.claims, *self.related)})

    def __getitem__(self, id: str) -> Decision:
        return self.decisions[id]

    def __repr__(self) -> str:
        counts = ", ".join(f"{count} {verdict}" for verdict, count in self.counts().items())
        return f"<Audit: {counts}; {len(self.failures)} failed to run properly>"

    @property
    def failures(self) -> tuple[Decision, ...]:
        return tuple(decision for decision in self.decisions.values() if decision.failed)

    def counts(self, topic: Topic | None = None) -> dict[Verdict, int]:
        """How many of the claims, or of those on one topic, got each verdict."""
        found = Counter(decision.verdict for decision in self.claims if topic in (None, decision.claim.topic))
        return {verdict: found[verdict] for verdict in Verdict}

    def repair_of(self, decision: Decision) -> Decision | None:
        return self.decisions.get(decision.claim.repair or "")

    def derivations_of(self, decision: Decision) -> list[Decision]:
        """Always empty, since a claim holds its own derivation. It is kept for older programs."""
        return []

    def to_dict(self) -> dict[str, Any]:
        """What ``zocheck audit --json`` prints."""
        return {
            "format": FORMAT_VERSION,
            "zocheck": __version__,
            "commit": source_commit(),
            "file": self.file,
            "thorough": self.thorough,
            "seed": self.seed,
            "problems": list(self.problems),
            "counts": {str(verdict): count for verdict, count in self.counts().items()},
            "failures": [decision.id for decision in self.failures],
            "claims": [self._entry(decision) for decision in self.claims],
            "related": [self._entry(decision) for decision in self.related],
        }

    def _entry(self, decision: Decision) -> dict[str, Any]:
        claim, finding, repair = decision.claim, decision.finding, self.repair_of(decision)
        return {
            **{name: getattr(claim, name) for name in ("id", "where", "statement")},
            "verdict": str(finding.verdict),
            "doubt": finding.doubt,
            "evidence": finding.evidence,
            **{name: getattr(claim, name) for name in ("topic", "latex", "printed", "conditional", "repair")},
            "repair_verdict": str(repair.verdict) if repair else None,
            "premises": list(claim.premises),
            "derives": [],
            "inherits": list(claim.inherits),
            "aliases": list(claim.aliases),
            "textbook": list(claim.textbook),
            "details": list(finding.details),
            "numbers": dict(finding.numbers),
            "failed": decision.failed,
            "seconds": round(decision.seconds, 3),
        }
