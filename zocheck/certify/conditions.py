"""One hypothesis of a theorem, as it stands for a problem."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Literal

Status = Literal["holds", "assumed", "fails"]


@dataclass(frozen=True)
class Condition:
    """One hypothesis of a theorem, as it stands for a problem and its parameters.

    Attributes
    ----------
    status : {"holds", "assumed", "fails"}
        "assumed" means that nothing contradicts it, and that a verdict rests on it.
    source : str
        The theorem, and its hypothesis, that asks for it.
    value, margin : float or None
        The quantity, and its distance from the limit, negative on the wrong side.
    """

    name: str
    status: Status
    source: str
    detail: str
    value: float | None = None
    margin: float | None = None

    @classmethod
    def of(cls, name: str, holds: object, source: str, detail: str, value: float) -> Condition:
        """A computed quantity that must be positive."""
        return cls(name, "holds" if holds else "fails", source, detail, value, value)

    def under(self, theorem: str) -> Condition:
        """A hypothesis that several theorems share, as that one's."""
        return replace(self, source=f"Theorem {theorem}, {self.source}")
