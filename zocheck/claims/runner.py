"""Decide claims after their premises, and keep each verdict within what those premises allow."""

from __future__ import annotations

import dataclasses
import difflib
import time
import traceback
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

from zocheck.claims.base import Claim, Context, Finding, Verdict, failure
from zocheck.claims.deciders.derivations.chain import linked
from zocheck.claims.decisions import Audit, Decision
from zocheck.errors import InputError, ZocheckError

_HOLDS = (Verdict.PROVED, Verdict.SUPPORTED)


def _crash(error: Exception) -> Finding:
    frames = traceback.extract_tb(error.__traceback__)
    details = tuple(f"{Path(frame.filename).name}:{frame.lineno}, in {frame.name}" for frame in frames[1:])
    evidence = f"The code of this claim crashed: {type(error).__name__}: {error}"
    return failure(evidence, details)


def _within_premises(claim: Claim, finding: Finding, premises: Sequence[Decision]) -> Finding:
    if finding.verdict is Verdict.INCONCLUSIVE:
        return finding
    lacking = ", ".join(
        f"{premise.id} ({premise.verdict})" for premise in premises if premise.basis not in _HOLDS
    )
    unproved = ", ".join(premise.id for premise in premises if premise.basis is Verdict.SUPPORTED)
    if lacking:
        verdict, caveat = Verdict.INCONCLUSIVE, f"But it rests on {lacking}."
    elif not unproved or finding.verdict is Verdict.SUPPORTED:
        return finding
    elif claim.conditional:
        verdict, caveat = finding.verdict, f"The implication is proved; only supported: {unproved}."
    else:
        verdict = Verdict.SUPPORTED if finding.verdict is Verdict.PROVED else Verdict.INCONCLUSIVE
        caveat = f"But it rests on what is only supported: {unproved}."
    return dataclasses.replace(finding, verdict=verdict, evidence=f"{finding.evidence} {caveat}")


def _decide(claim: Claim, context: Context, premises: Sequence[Decision]) -> Decision:
    started = time.process_time()
    try:
        finding = claim.decide(context)
        if not isinstance(finding, Finding):
            raise TypeError(f"it returned {type(finding).__name__}, not a Finding")
    except Exception as error:
        finding = _crash(error)
    finding = _within_premises(claim, finding, premises)
    rests_on_numbers = any(premise.basis is Verdict.SUPPORTED for premise in premises)
    basis = Verdict.SUPPORTED if finding.verdict is Verdict.PROVED and rests_on_numbers else finding.verdict
    return Decision(claim, finding, basis, time.process_time() - started)


def index(catalogue: Iterable[Claim]) -> dict[str, Claim]:
    """The claims by id. Raises `ZocheckError` if an id is used twice, or referred to but absent."""
    claims: dict[str, Claim] = {}
    named: dict[str, Claim] = {}
    for claim in catalogue:
        claims[claim.id] = claim
        for id in (claim.id, *claim.aliases):
            if named.setdefault(id, claim) is not claim:
                raise ZocheckError(f"two claims have the id {id}")
    for claim in claims.values():
        for other in (*claim.premises, *claim.inherits, *filter(None, [claim.repair])):
            if other not in claims:
                raise ZocheckError(f"the claim {claim.id} refers to {other}, which does not exist")
    return linked(claims)


def _merged(claims: dict[str, Claim]) -> dict[str, str]:
    return {alias: claim.id for claim in claims.values() for alias in claim.aliases}


def select(claims: dict[str, Claim], ids: Iterable[str]) -> list[str]:
    """The ids as the catalogue spells them, without repeats. Raises `InputError` for an unknown one."""
    chosen = ["-".join(str(id).lower().replace("_", " ").split()) for id in ids]
    for id in chosen:
        if id not in claims and id not in _merged(claims):
            near = (
                difflib.get_close_matches(id, claims, 3)
                or [other for other in claims if id and id in other][:3]
            )
            hint = f" Did you mean {', '.join(near)}?" if near else ""
            raise InputError(f"there is no claim {id!r}.{hint} `zocheck audit --list` shows all of them.")
    return list(dict.fromkeys(chosen))


def _order(claims: dict[str, Claim], wanted: Iterable[str]) -> list[str]:
    """The wanted claims and all that they rest on, premises first."""
    ordered: dict[str, None] = {}

    def visit(id: str, trail: tuple[str, ...]) -> None:
        if id in trail:
            raise ZocheckError(f"the premises form a circle: {' -> '.join((*trail, id))}")
        if id not in ordered:
            for premise in claims[id].premises:
                visit(premise, (*trail, id))
            ordered[id] = None

    for id in wanted:
        visit(id, ())
    return list(ordered)


def run(
    catalogue: Iterable[Claim],
    context: Context,
    ids: Iterable[str] = (),
    progress: Callable[[str, int, int], None] | None = None,
) -> Audit:
    """Decide the named claims with their repairs, or all. `progress(id, done, total)` precedes each."""
    claims = index(catalogue)
    asked = select(claims, ids) or list(claims)
    merged = _merged(claims)
    current = [merged.get(id, id) for id in asked]
    order = _order(claims, [*current, *(repair for id in current if (repair := claims[id].repair))])
    decided: dict[str, Decision] = {}
    for id in order:
        if progress:
            progress(id, len(decided), len(order))
        decided[id] = _decide(claims[id], context, [decided[premise] for premise in claims[id].premises])
    for alias in merged.keys() & asked:
        decision = decided[merged[alias]]
        decided[alias] = dataclasses.replace(decision, claim=dataclasses.replace(decision.claim, id=alias))
    related = tuple(decided[id] for id in claims if id in decided and id not in asked)
    return Audit(
        tuple(decided[id] for id in asked), related, context.thorough, context.seed, tuple(context.problems)
    )
