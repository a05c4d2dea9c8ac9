"""The audit in a few sentences. Each is said only if the verdicts behind it came out that way."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass
from pathlib import PurePath

from zocheck._version import __version__
from zocheck.claims.base import Doubt, Topic, Verdict
from zocheck.claims.decisions import Audit, Decision
from zocheck.claims.report import causes
from zocheck.storage.commit import source_commit

PAPER = (
    "Huang, Gao, Chen and Huang, Zeroth-Order Stochastic Alternating Direction Method of Multipliers "
    "for Nonconvex Nonsmooth Optimization, IJCAI 2019"
)
ADDRESSES = {
    "doi:10.24963/ijcai.2019/354": "https://doi.org/10.24963/ijcai.2019/354",
    "arXiv:1905.12729": "https://arxiv.org/abs/1905.12729",
}
TEXT = (
    "The audited text has the supplement with the proofs, and an abstract that speaks of "
    '"black-box learning", as IJCAI\'s does. '
    'arXiv\'s second version says "black-box attacks", so it differs, and we have not seen it. '
    "Equation numbers are counted from the LaTeX source; the supplement starts at (8)."
)
GAPS = (
    "Here the proof does not reach as far as the statement, but nothing that is printed is shown to be false."
)
MEANINGS: dict[Verdict | Doubt, str] = {
    Verdict.PROVED: "for all admissible parameters, by exact certificates",
    Verdict.SUPPORTED: "no violation in the numerical cases; not a proof",
    Doubt.GAP: "the proof is incomplete; no counterexample",
    Verdict.INCONCLUSIVE: "the evidence says why",
    Verdict.REFUTED: "by a counterexample that rounding cannot explain",
    Doubt.NOT_CHECKED: "beyond the means of this audit",
}
FEW = 20  # fewer claims than this are all shown at once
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


def holds(audit: Audit, id: str) -> bool:
    """Whether the claim was decided in this run, and is proved or supported."""
    return id in audit.decisions and audit[id].verdict in (Verdict.PROVED, Verdict.SUPPORTED)


@dataclass(frozen=True)
class Headline:
    """A finding in words, and the claims that must be refuted, proved, or at least supported for it."""

    heading: str
    text: str
    refuted: tuple[str, ...] = ()
    proved: tuple[str, ...] = ()
    standing: tuple[str, ...] = ()
    is_fault: bool = False

    def is_borne_out(self, audit: Audit) -> bool:
        verdicts = {id: decision.verdict for id, decision in audit.decisions.items()}
        return (
            all(verdicts.get(id) is Verdict.REFUTED for id in self.refuted)
            and all(verdicts.get(id) is Verdict.PROVED for id in self.proved)
            and all(holds(audit, id) for id in self.standing)
        )


_POINTS = (
    Headline(
        "What fails",
        "Theorems 1 and 2 are false as printed. On a feasible problem that meets Assumptions 1 to 4, both "
        "methods, with the theorems' own parameters, cycle for ever far from any stationary point.",
        refuted=("theorem-1", "theorem-2"),
        is_fault=True,
    ),
    Headline(
        "Ordinary starts",
        "The start need not be special. From x = 1 and lambda = 0 both methods oscillate too, with the same "
        "period.",
        standing=("ordinary-starts",),
        is_fault=True,
    ),
    Headline(
        "Why",
        "Equations (11) and (52), behind Lemmas 1 and 3, recover lambda from A^T lambda. For a tall A this "
        "needs the range condition: c and the columns of each B_j lie in the range of A. The paper does not "
        "assume it.",
        refuted=("lemma-1", "lemma-3", "dual-pseudoinverse"),
        is_fault=True,
    ),
    Headline(
        "The argument",
        "The Lyapunov functions, the recursions and the constants 71 and 791 are right. With the range "
        "condition and a few small repairs, the authors' argument goes through and gives their O(1/T) rate.",
        proved=(
            "constant-71",
            "constant-791",
            "svrg-chi-bound",
            "saga-chi-repaired",
            "saga-c-bound",
            "theorem-1-repaired",
            "theorem-2-repaired",
        ),
    ),
    Headline(
        "Beyond the paper",
        "theorem-a gives the rate without the factor d^(2l). theorem-b covers any A for a convex loss and "
        "orthogonal blocks; theorem-d does so for the proximal methods. Otherwise theorem-c bounds dist^2 "
        "only by a floor, which does not show that the penalties are minimised.",
        proved=("theorem-a", "theorem-b", "theorem-c", "theorem-d"),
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
    return [] if audit.file else [point for point in _POINTS if point.is_borne_out(audit)]


@dataclass(frozen=True)
class MainResult:
    decision: Decision
    subject: str
    repair: Decision | None


def main_results(audit: Audit) -> list[MainResult]:
    """The numbered theorems, lemmas and remarks among the claims that were asked for."""
    asked = {decision.id: decision for decision in audit.claims if not audit.file}
    return [
        MainResult(asked[id], subject, audit.repair_of(asked[id]))
        for id, subject in _MAIN_RESULTS.items()
        if id in asked
    ]


def standing(decision: Decision) -> Verdict | Doubt:
    """The verdict, or the kind of `inconclusive`."""
    return decision.finding.doubt or decision.verdict


def standings(audit: Audit, topic: Topic | None = None) -> Counter[Verdict | Doubt]:
    """How many claims have each standing that occurs, in the order of `MEANINGS`."""
    found = Counter(standing(decision) for decision in audit.claims if topic in (None, decision.claim.topic))
    return Counter({name: found[name] for name in MEANINGS if found[name]})


def is_unchecked(decision: Decision) -> bool:
    return decision.finding.doubt is Doubt.NOT_CHECKED


def _is_broken(decision: Decision) -> bool:
    """To refute a user's claim fails the audit, but is what it is for."""
    refutes_own = decision.claim.topic is Topic.OWN and decision.verdict is Verdict.REFUTED
    return decision.failed and not refutes_own


def broken(audit: Audit) -> list[Decision]:
    return [*filter(_is_broken, audit.failures)]


def label(decision: Decision) -> str:
    """The standing, with a warning where a proved implication rests on supported premises."""
    if _is_broken(decision):
        return f"{decision.verdict} (FAILED)"
    return (
        f"{decision.verdict} given its premises"
        if decision.basis is not decision.verdict
        else standing(decision)
    )


def title(audit: Audit) -> str:
    return f"Audit of {PurePath(audit.file).name if audit.file else 'zeroth-order stochastic ADMM'}"


def provenance(audit: Audit) -> str:
    """What a citation needs, and what a second run needs to agree."""
    data = f"; data: {', '.join(audit.problems)}" if audit.problems else ""
    return (
        f"zocheck {__version__}, commit {source_commit() or 'unknown'} "
        f"({'thorough' if audit.thorough else 'default'} run, seed {audit.seed}{data})"
    )


def error_count(audit: Audit) -> str:
    """A heading that counts causes before casualties."""
    errors, refuted = len(causes.errors(audit)), audit.counts()[Verdict.REFUTED]
    if errors == refuted:
        return f"{refuted} refuted"
    return f"{errors} error{'s' * (errors != 1)}, behind {refuted} refuted claims"


def weight(audit: Audit) -> str:
    """Says that the errors are not alike, if one of them reaches the theorems."""
    errors = causes.errors(audit)
    if len(errors) < 2 or "theorem-1" not in (decision.id for decision in errors[0].casualties):
        return ""
    first, *others = errors
    mended = all(holds(audit, cause.root.claim.repair or "") for cause in others)
    return (
        f"The first is one missing condition, and accounts for {first.refutations} of them, the theorems "
        "included." + " The others are slips, and each has a repair that keeps the rate." * mended
    )
