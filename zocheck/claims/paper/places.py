"""Places in the paper, and the conditions that the repaired statements share.

Equations carry the numbers that LaTeX gives them. The supplement goes on from (8), after the paper's (7).
"""

from __future__ import annotations

_PARTS = {
    "Lemma 1": range(8, 9),
    "the proof of Lemma 1": range(9, 14),
    "Lemma 2": range(14, 16),
    "the proof of Lemma 2": range(16, 44),
    "the proof of Theorem 1": range(44, 49),
    "Lemma 3": range(49, 50),
    "the proof of Lemma 3": range(50, 55),
    "Lemma 4": range(55, 56),
    "the proof of Lemma 4": range(56, 79),
    "the proof of Theorem 2": range(79, 84),
}


def at(*equations: int, note: str = "") -> str:
    """Numbered equations of the supplement, each with the lemma or proof that holds it."""
    if unknown := set(equations).difference(*_PARTS.values()):
        raise ValueError(f"the supplement has no equation {unknown}")
    parts = (
        f"{', '.join(numbers)} in {part}"
        for part, span in _PARTS.items()
        if (numbers := [f"({number})" for number in equations if number in span])
    )
    return "; ".join([f"Supplement, {' and '.join(parts)}", *filter(None, [note])])


CLASSIFICATION = "Section 6.1, problem (6)"
ATTACK = "Section 6.2, problem (7)"

INDUCTION = "induction, of which the start and the step are certified"
REPAIR = "Under the range condition, from the second step on,"
FIRST_STEP = (
    "The paper does not define x_{-1}, which this needs, so nothing that it prints is refuted. The proof "
    "ties lambda_t to the step before it, and lambda_0 has none. The example reads x_{-1} as x_0."
)
