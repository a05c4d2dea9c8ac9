"""The answer of `verify` in a practitioner's words: the verdict, why, and what to do."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

from zocheck.certify.inner_prox import prox_doubt
from zocheck.certify.judge import Judgement, judge
from zocheck.certify.local.stability import Stability

_MODEST = 100
"""A change by a larger factor makes the run so much slower that it is no advice to lead with."""
_FLATTER = 10
"""From this ratio of L to the curvature at the solution, the local advice comes with a warning."""


@dataclass(frozen=True)
class Synopsis:
    """What `zocheck verify` opens with. `local` is None unless it was asked for."""

    verdict: str
    why: str
    local: str | None
    advice: str

    def lines(self) -> list[tuple[str, str]]:
        titles = ("Verdict", "Guarantee" if self.local else "Why", "Locally", "What to do")
        return [(title, text) for title, text in zip(titles, vars(self).values(), strict=True) if text]

    def __str__(self) -> str:
        return "\n".join(f"{title}: {text}" for title, text in self.lines())


def synopsis(found: Judgement, local: Stability | None) -> Synopsis:
    facts, verdict = found.facts, f"{found.verdict}."
    if found.theorem:
        verdict += f" Theorem {found.theorem}, with L = {facts.lipschitz:.4g} ({found.lipschitz_source})."
    if local is not None:
        verdict += f" Locally {local.verdict}."
    if not found.theorem and facts.lipschitz < math.inf:
        verdict += f" L = {facts.lipschitz:.4g} ({found.lipschitz_source})."
    why = _promise(found) if found.theorem else _refusal(found)
    if facts.convex is not None and facts.convex.status == "fails":
        why += f" The declared convexity is not used: {facts.convex.detail}."
    return Synopsis(verdict, why, None if local is None else local.reason, " ".join(_advice(found, local)))


def _promise(found: Judgement) -> str:
    facts = found.facts
    if found.verdict == "certified-to-floor":
        return (
            f"The run gets to dist^2 <= {found.corrected.floor:.2g}, but ignoring the penalties gives "
            f"{facts.penalty_lipschitz**2:.2g}, so this does not show that they are minimised."
        )
    goal = "a minimum" if found.theorem == "B" else "a stationary point"
    promise = f"From any start the run nears {goal}, on average and up to the estimator's bias."
    if _biased(found):
        promise += (
            f" But at mu = {found.parameters.mu:g} the bound, with that bias, gets down to only "
            f"dist^2 <= {found.corrected.target:.2g}, not to epsilon = {found.corrected.epsilon:g}."
        )
    doubt = None if found.parameters.is_admm else prox_doubt(facts.prox, facts.spectrum)
    return f"{promise} {doubt}" if doubt else promise


def _biased(found: Judgement) -> bool:
    return found.verdict == "certified" and (found.corrected.target or 0.0) > found.corrected.epsilon


def _less_bias(found: Judgement) -> str | None:
    """The mu and prox_tol that `verify` would choose, if they bring the bound well down."""
    choice = found.parameters
    best = judge(found.facts, replace(choice, mu=None, prox_tol=None), found.corrected.epsilon)
    if not 2 * (best.corrected.target or math.inf) < (found.corrected.target or 0.0):
        return None
    new = {name: getattr(best.parameters, name) for name in ("mu", "prox_tol")}
    return f"Take {_values({name: value for name, value in new.items() if value != getattr(choice, name)})}."


def _refusal(found: Judgement) -> str:
    if found.obstacles:
        causes = "; ".join(condition.detail for condition in found.obstacles)
        return f"No theorem covers {found.parameters.method} on this problem, at any parameters: {causes}."
    choice, limit = found.parameters, found.eta_limit
    rho = next((change.values["rho"] for change in found.changes if "rho" in change.values), None)
    if limit is not None and choice.eta > limit:
        cause = f"eta = {choice.eta:g} is too long for the theorems, which reach {limit:g} here"
    elif limit is None and rho is not None and rho > choice.rho:
        cause = (
            f"rho = {choice.rho:g} is too small for the theorems on losses that may be nonconvex, at any eta"
        )
    else:
        failed = (f"{one.name} ({one.detail})" for one in found.conditions[::-1] if one.status == "fails")
        cause = f"Theorem {found.tried} needs {next(failed)}"
    return f"{cause}. That is a worst case; it does not say that the run fails."


def _advice(found: Judgement, local: Stability | None) -> Iterator[str]:
    facts, certified = found.facts, found.verdict == "certified"
    mend = _less_bias(found) if _biased(found) else None
    if mend:
        yield mend
    if local is not None and certified and local.verdict == "unstable" and local.eta:
        yield "The two disagree, so a constant that the theorem takes on trust is probably wrong."
    elif local is not None and certified and local.verdict == "undecided":
        local = None
    if local is not None:
        yield local.advice
        if local.eta and local.model and facts.lipschitz > _FLATTER * local.model.hessians.steepest:
            yield "The loss may curve far more elsewhere, and a far start may then need a shorter step."
    elif certified:
        yield ("Then run it." if mend else "Run it.") + (
            " --local may show that a longer step settles too." * (facts.lipschitz_source != "stated")
        )
    elif facts.lipschitz_source == "stated":
        yield "To learn whether it settles on your problem, give --data or --problem, and --local."
    else:
        yield "Add --local (local=True) to learn whether it settles on this problem."
    if certified and found.lipschitz_source == "estimated":
        yield "Declare L if you know it."
    if not certified and (ways := list(_ways(found))):
        yield f"For a guarantee, {', or '.join(ways[:2])}."


def _ways(found: Judgement) -> Iterator[str]:
    """To a certificate with no floor, the least drastic first."""
    facts = found.facts
    if found.changes and found.changes[0].factor <= _MODEST and found.tried != "C":
        values = found.changes[0].values
        yield f"take {_values(values)}" + f" at eta = {found.parameters.eta:g}" * ("eta" not in values)
    if facts.convex is None and facts.lipschitz < math.inf and facts.looks_convex:
        yield "declare the loss convex if it is (--convex), which allows " + (
            "any rho" if found.parameters.is_admm else "longer steps"
        )
    if (other := found.alternative) is not None:
        yield f"use {other.method}" + (f" with eta <= {other.eta_limit:g}" if other.eta_limit else "")
    if found.changes and found.tried != "C":
        yield "let `zocheck params` choose all parameters"


def _values(values: dict[str, float | None]) -> str:
    """In words that suit both Python and the command line."""
    named = ((name.replace("_", " "), new) for name, new in values.items())
    return " and ".join(f"no {name}" if new is None else f"{name} = {new:g}" for name, new in named)
