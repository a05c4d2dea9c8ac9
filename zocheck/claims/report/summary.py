"""The audit in a few sentences. Each is said only if the verdicts behind it came out that way."""

from __future__ import annotations

from dataclasses import dataclass

from zocheck.claims.base import Verdict
from zocheck.claims.runner import Audit, Decision

PAPER = (
    "Huang, Gao, Chen and Huang (2019), Zeroth-Order Stochastic Alternating Direction Method of Multipliers "
    "for Nonconvex Nonsmooth Optimization"
)
MEANINGS = {
    Verdict.PROVED: "for all admissible parameters, by exact certificates",
    Verdict.SUPPORTED: "no violation in the numerical cases; not a proof",
    Verdict.INCONCLUSIVE: "the evidence says why",
    Verdict.REFUTED: "by an exact counterexample",
}
_MAIN_RESULTS = {
    "theorem-1": "rate of ZO-SVRG-ADMM",
    "theorem-2": "rate of ZO-SAGA-ADMM",
    "lemma-1": "dual step, SVRG",
    "lemma-2": "total movement, SVRG",
    "lemma-3": "dual step, SAGA",
    "lemma-4": "total movement, SAGA",
    "remark-1": "rates in d, SVRG",
    "remark-2": "rates in d, SAGA",
}


@dataclass(frozen=True)
class Headline:
    """A finding in words, and the claims that must be refuted, proved, or at least supported for it."""

    heading: str
    text: str
    refuted: tuple[str, ...] = ()
    proved: tuple[str, ...] = ()
    standing: tuple[str, ...] = ()

    def is_borne_out(self, audit: Audit) -> bool:
        verdicts = {id: decision.verdict for id, decision in audit.decisions.items()}
        return (
            all(verdicts.get(id) is Verdict.REFUTED for id in self.refuted)
            and all(verdicts.get(id) is Verdict.PROVED for id in self.proved)
            and all(verdicts.get(id) in (Verdict.PROVED, Verdict.SUPPORTED) for id in self.standing)
        )


_POINTS = (
    Headline(
        "What fails",
        "Theorems 1 and 2 are false as printed. On a feasible problem that meets Assumptions 1 to 4, both "
        "methods, with the theorems' own parameters, cycle for ever far from any stationary point.",
        refuted=("theorem-1", "theorem-2"),
    ),
    Headline(
        "Why",
        "Lemmas 1 and 3 recover lambda from A^T lambda. For a tall A this needs the range condition: c and "
        "the columns of each B_j lie in the range of A. The paper does not assume it.",
        refuted=("lemma-1", "lemma-3", "dual-pseudoinverse"),
    ),
    Headline(
        "What holds",
        "The Lyapunov functions, the recursions and the constants 71 and 791 are right. With the range "
        "condition and a few small repairs, the authors' argument goes through and gives their O(1/T) rate.",
        proved=(
            *("constant-71", "constant-791", "svrg-chi-bound", "saga-chi-repaired"),
            *("svrg-descent-derivation", "saga-descent-derivation", "theorem-derivation"),
        ),
        standing=("theorem-1-repaired", "theorem-2-repaired"),
    ),
    Headline(
        "Beyond the paper",
        "theorem-a gives the rate without the factor d^(2l). theorem-c covers a tall A with Lipschitz "
        "penalties, down to a floor.",
        standing=("theorem-a", "theorem-c"),
    ),
    Headline(
        "The experiments",
        "The counterexamples do not show that the authors' experiments failed. The orbits use a penalty "
        "weight of 10^4, where the classification task uses 10^-5. The experiments lie outside the theorems.",
        refuted=("theorem-1", "theorem-2"),
        proved=("experiments-range-condition", "experiments-batch-size"),
    ),
)


def points(audit: Audit) -> list[Headline]:
    return [point for point in _POINTS if point.is_borne_out(audit)]


@dataclass(frozen=True)
class MainResult:
    decision: Decision
    subject: str
    repair: Decision | None


def main_results(audit: Audit) -> list[MainResult]:
    """The numbered theorems, lemmas and remarks among the claims that were asked for."""
    asked = {decision.id: decision for decision in audit.claims}
    return [
        MainResult(asked[id], subject, audit.repair_of(asked[id]))
        for id, subject in _MAIN_RESULTS.items()
        if id in asked
    ]


def label(decision: Decision) -> str:
    """The verdict, with a warning where a proved implication rests on supported premises."""
    if decision.failed:
        return f"{decision.verdict} (FAILED)"
    return (
        f"{decision.verdict} given its premises"
        if decision.basis is not decision.verdict
        else decision.verdict
    )
