"""From certificates and exact comparisons to a verdict, for statements about numbers alone."""

from __future__ import annotations

from collections.abc import Mapping

from zocheck.claims.base import Finding, Verdict, failure
from zocheck.symbolic.positivity import Proof


def from_proofs(steps: Mapping[str, Proof], *, known: tuple[str, ...] = (), remark: str = "") -> Finding:
    """`proved` if every step is certified; otherwise `inconclusive`, and the audit fails.

    Parameters
    ----------
    steps : mapping
        What each certificate shows, in words.
    known : tuple of str
        Textbook facts that enter the certificates as hypotheses, or join them, and are not checked.
    remark : str
        A sentence for the evidence.
    """
    details = tuple(f"{label}: {certificate.reason}." for label, certificate in steps.items())
    details += tuple(f"Taken as known: {fact}." for fact in known)
    open_steps = [label for label, certificate in steps.items() if not certificate]
    if open_steps or not steps:
        evidence = f"The proof does not go through at: {'; '.join(open_steps) or 'it has no step'}."
        return failure(evidence, details)
    count = len(steps)
    evidence = f"{count} step{'s' * (count > 1)} certified in exact arithmetic."
    if known:
        evidence += f" {len(known)} textbook fact{'s' * (len(known) > 1)} taken as known."
    return Finding(Verdict.PROVED, f"{evidence} {remark}".strip(), details, {"certificates": count})


def from_counterexample(checks: Mapping[str, object], evidence: str) -> Finding:
    """`refuted` if every check of an exact counterexample is true. For statements about no iteration."""
    missed = [label for label, holds in checks.items() if not holds]
    if missed or not checks:
        reason = f"The counterexample fails at: {'; '.join(missed) or 'it checks nothing'}."
        return failure(reason)
    return Finding(Verdict.REFUTED, evidence, tuple(f"Checked exactly: {label}." for label in checks))


def fact(holds: object, reason: str) -> Proof:
    """A step that is a comparison of exact numbers."""
    return Proof(bool(holds), reason if holds else f"not true: {reason}")
