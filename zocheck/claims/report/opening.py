"""The first screen: the faulty equation, an example to check by hand, the orbits, and what falls."""

from __future__ import annotations

from zocheck.claims.report import causes, summary
from zocheck.claims.report.parts import Site, formulas, link, plot

_ROOT, _LEMMA, _THEOREMS, _STARTS = (
    "dual-pseudoinverse",
    "lemma-1",
    ("theorem-1", "theorem-2"),
    "ordinary-starts",
)


def _equation(site: Site) -> str:
    explanation = (
        "The steps fix only A^T lambda. For a tall A, (A^T)^+ A^T is a projection, not the identity, and the "
        "rest of lambda is free to move. It stays put if c and the columns of each B_j lie in the range of "
        "A. The paper does not assume this"
    )
    return (
        "<h3>The faulty equation: (11) and (52)</h3>"
        f"{formulas(site.audit[_ROOT].claim.latex)}<p>{site.text(explanation)} <b>range condition</b>.</p>"
    )


def _by_hand(site: Site) -> str:
    numbers = site.audit[_LEMMA].finding.numbers
    rho, left = numbers["rho"], numbers["left"]
    setting = (
        "Let f = 0, A = (1, 1)^T, B = -I, c = (1, -1) and psi = 300 |y|_1. Take two steps from 0, with "
        f"Theorem 1's rho = {rho:g} (alpha = sqrt 71 / 9, L = 1)."
    )
    steps = (
        f"y stays 0: it is pulled by {rho:g}, then {2 * rho:g}, less than 300.",
        "x stays 0, as A^T c = 0 and A^T lambda = 0.",
        "So the dual steps add rho c to lambda.",
        f"Then lambda_1 = {rho:g} c and lambda_2 = {2 * rho:g} c, where (11) gives 0.",
        f"At t = 1, Lemma 1 says |lambda_2 - lambda_1|^2 = {left:g} <= 9 mu^2 / 2. That is false for every "
        f"mu < {(2 * left / 9) ** 0.5:g}.",
    )
    items = "".join(f"<li>{site.text(step)}</li>" for step in steps)
    return (
        f"<h3>Check it by hand {site.script_link(_LEMMA, '(or run it)')}</h3>"
        f"<p>{site.text(setting)}</p><ol>{items}</ol>"
    )


def _orbits(site: Site) -> str:
    audit = site.audit
    found = [audit[id].finding.numbers for id in _THEOREMS]
    caption = f"dist^2 stays above {' and '.join(str(n['floor']) for n in found)} on the exact orbits."
    shown = audit[_THEOREMS[0]]
    if summary.holds(audit, _STARTS):
        shown = audit[_STARTS]
        caption += " From x = 1, lambda = 0 both spiral out."
    scripts = ", ".join(map(site.script_link, _THEOREMS, ("SVRG", "SAGA")))
    return f"<h3>The orbits ({scripts})</h3>{plot(shown, 4.3, 1.9)}<p>{site.text(caption)}</p>"


def opening(site: Site) -> str:
    """Nothing, unless all that it shows was refuted in this run."""
    cause = next((cause for cause in causes.errors(site.audit) if cause.root.id == _ROOT), None)
    if cause is None or not {_LEMMA, *_THEOREMS} <= {decision.id for decision in cause.casualties}:
        return ""
    panels = "".join(
        f'<section class="panel">{part(site)}</section>' for part in (_equation, _by_hand, _orbits)
    )
    return (
        f'<div class="panels">{panels}</div><section class="panel"><h3>What falls with {link(cause.root)}: '
        f"{len(cause.casualties)} more claims, each derived from those on its left</h3>"
        f'<div class="wide">{causes.graph(cause)}</div></section>'
    )
