"""Which theorem covers a choice of parameters, and why, or why none does."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from zocheck.certify.bounds import RateBound
from zocheck.certify.choice import PROXIMAL_TWINS, Choice
from zocheck.certify.conditions import Condition
from zocheck.certify.facts import Facts
from zocheck.certify.guarantee import Guarantee, guarantee
from zocheck.certify.inner_prox import prox_doubt
from zocheck.certify.nearest import Change, eta_limit, nearest_changes
from zocheck.certify.theorems import candidates, open_to

Verdict = Literal["certified", "certified-to-floor", "not-certified"]


@dataclass(frozen=True)
class Alternative:
    """A proximal method that is certified with no floor, on a problem where ADMM is not.

    Attributes
    ----------
    eta_limit : float or None
        The largest certified eta at the same batch size and epoch length, if those were given.
    """

    method: str
    theorem: str
    eta_limit: float | None

    def sentence(self) -> str:
        steps = "" if self.eta_limit is None else f", at this batch size for eta up to {self.eta_limit:g}"
        return f"{self.method} is certified here with no floor (Theorem {self.theorem}){steps}."


@dataclass(frozen=True)
class Judgement:
    """The part of a `Certificate` that the theorems decide; the fields are described there."""

    verdict: Verdict
    theorem: str | None
    reason: str
    parameters: Choice
    conditions: tuple[Condition, ...] = field(repr=False)
    assumptions: tuple[str, ...]
    corrected: Guarantee
    changes: tuple[Change, ...]
    eta_limit: float | None
    alternative: Alternative | None
    lipschitz_source: str
    tried: str = field(repr=False)
    obstacles: tuple[Condition, ...] = field(repr=False)
    facts: Facts = field(repr=False)


@np.errstate(all="ignore")
def judge(facts: Facts, choice: Choice, epsilon: float) -> Judgement:
    """Judge a checked choice in which only h, mu and prox_tol may be open."""
    bounds = [bound.completed(epsilon) for bound in candidates(facts, choice)]
    possible = [bound for bound in bounds if not bound.obstacles()]
    passing = [bound for bound in possible if bound.passes()]
    if passing:
        shown = min(passing, key=lambda one: (one.name == "C", max(one.limit, epsilon), bool(one.proviso)))
    else:
        shown = possible[0] if possible else bounds[-1]
    asked = tuple(shown.conditions())
    failed = shown.obstacles() + tuple(condition for condition in asked if condition.status == "fails")
    if not passing and not failed:
        overflow = "the bound overflows at these parameters"
        failed = (Condition("finite bound", "fails", f"Theorem {shown.name}", overflow),)
        asked += failed
    verdict: Verdict = "certified-to-floor" if shown.name == "C" else "certified"
    verdict = verdict if passing else "not-certified"
    other = None if verdict == "certified" else alternative(facts, choice)
    sentences = (
        shown.promise() if passing else refusal(shown, failed),
        _provenance(facts) if passing else None,
        prox_doubt(facts.prox, facts.spectrum) if passing and not choice.is_admm else None,
        other.sentence() if other else None,
    )
    return Judgement(
        verdict=verdict,
        theorem=shown.name if passing else None,
        reason=explained(bounds[0], shown, *sentences),
        parameters=shown.choice,
        conditions=(*shown.hypotheses(), *_own_obstacles(bounds[0], shown), *asked),
        assumptions=assumptions(shown),
        corrected=guarantee(shown, epsilon, bool(passing)),
        changes=() if passing or not possible else nearest_changes(facts, choice),
        eta_limit=eta_limit(facts, choice),
        alternative=other,
        lipschitz_source=facts.lipschitz_source,
        tried=shown.name,
        obstacles=shown.obstacles(),
        facts=facts,
    )


def alternative(facts: Facts, choice: Choice) -> Alternative | None:
    """The proximal twin of an ADMM method, if it has a theorem where ADMM has at best Theorem C."""
    if not choice.is_admm or any(bound.name != "C" for bound in open_to(facts, choice)):
        return None
    twin = Choice(PROXIMAL_TWINS[choice.method], choice.eta, None, choice.batch_size, choice.epoch_length)
    if not (bounds := open_to(facts, twin)):
        return None
    return Alternative(twin.method, bounds[0].name, eta_limit(facts, twin) if twin.eta else None)


def refusal(bound: RateBound, failed: tuple[Condition, ...]) -> str:
    structural = bound.obstacles()
    faults = (
        condition.detail
        if condition in structural or condition.value is None
        else f"it needs {condition.name}, and the value is {condition.value:.4g}"
        for condition in failed
    )
    return bound.refusal("; ".join(faults))


def explained(first: RateBound, shown: RateBound, *sentences: str | None) -> str:
    """The sentences, after the reason why the theorem that was asked for first is not the one shown."""
    own = _own_obstacles(first, shown)
    return " ".join(filter(None, (refusal(first, own) if own else None, *sentences)))


def _own_obstacles(first: RateBound, shown: RateBound) -> tuple[Condition, ...]:
    shared = {condition.detail for condition in shown.obstacles()}
    return tuple(condition for condition in first.obstacles() if condition.detail not in shared)


def _provenance(facts: Facts) -> str:
    if facts.lipschitz_source == "estimated":
        return f"L = {facts.lipschitz:.4g} is estimated, not declared, so this rests on an estimate of L."
    return f"L = {facts.lipschitz:.4g} is {facts.lipschitz_source}."


def assumptions(bound: RateBound) -> tuple[str, ...]:
    """What a verdict under this theorem, and its counts, take on trust."""
    facts = bound.facts
    trusted = [condition.detail for condition in bound.hypotheses() if condition.status == "assumed"]
    if facts.lipschitz_source == "stated":
        trusted.append("the bound, but not the verdict, takes B^T B = I and exact values")
    if facts.rounding:
        trusted.append(f"values are taken to be accurate to {facts.rounding:.1g}, as they are near the start")
    if bound.proviso:
        trusted.append(f"iterations and queries are counted as if {bound.proviso}; a worse start needs more")
    return tuple(trusted)
