"""What `falsify` returns."""

from __future__ import annotations

import math
import os
import textwrap
from dataclasses import dataclass, field
from typing import Literal

from zocheck.checks.lemmas.lemma import Lemma
from zocheck.checks.lemmas.script import script
from zocheck.errors import InputError
from zocheck.storage.files import atomic_path
from zocheck.tasks.synthetic.scenarios import Scenario


@dataclass(frozen=True)
class Falsification:
    """What `falsify` found. It is true if the lemma is supported, so that it can be asserted.

    Attributes
    ----------
    verdict : {"refuted", "supported"}
    ratio : float
        The largest E left / E right that was found; it is above 1 only if refuted. For two negative sides it
        is E right / E left. Where the signs differ or a side is 0, it is 0 if the claim holds, else infinite.
    cases, trivial, dismissed : int
        How many cases were tried; in how many both sides were 0, or a side infinite; and how many apparent
        violations were no larger than rounding.
    undefined : int
        How many more were left out since a side was not a number.
    case : Scenario
        The counterexample, or the case with the tightest ratio.
    left, right : float
        The expectations in `case`. Shrinking a counterexample may have lowered their quotient below `ratio`.
    basis : str
        How a counterexample was confirmed, or which cases were searched.
    """

    verdict: Literal["refuted", "supported"]
    ratio: float
    case: Scenario
    left: float
    right: float
    basis: str
    lemma: Lemma = field(repr=False)
    cases: int
    trivial: int
    dismissed: int
    undefined: int

    @property
    def counterexample(self) -> Scenario | None:
        return None if self else self.case

    @property
    def summary(self) -> str:
        """The finding in a few sentences, without the case."""
        if not self:
            largest = f" The largest ratio found is {self.ratio:.6g}." * math.isfinite(self.ratio)
            sides = f"E left = {self.left:.10g} exceeds E right = {self.right:.10g}"
            return f"{sides}, confirmed {self.basis}.{largest}"
        if self.trivial == self.cases:
            tightest = "But each had both sides 0, or a side infinite: check that your premises are ever met."
        elif self.ratio:
            tightest = f"The tightest ratio is {self.ratio:.6g}."
        else:
            tightest = "There is no ratio, which needs two positive or two negative sides."
        sentences = (
            f"No violation in {self.cases:,} case{'s' * (self.cases > 1)}{self.basis}.",
            f"In {self.trivial:,} both sides were 0, or a side infinite." * (0 < self.trivial < self.cases),
            f"In {self.dismissed:,} the left side was larger, but within rounding." * (self.dismissed > 0),
            f"In {self.undefined:,} more a side was not a number." * (self.undefined > 0),
            tightest,
            "This is no proof.",
        )
        return " ".join(filter(None, sentences))

    def script(self, file: str | os.PathLike[str] | None = None) -> str:
        """A script that holds the lemma and its counterexample, and checks it; saved if `file` is given."""
        if self:
            raise InputError(f"{self.lemma.name} is supported, so there is no counterexample to export")
        text = script(self.lemma, self.case)
        if file is not None:
            with atomic_path(file) as temporary:
                temporary.write_text(text, encoding="utf-8")
        return text

    def __bool__(self) -> bool:
        return self.verdict == "supported"

    def __str__(self) -> str:
        head = textwrap.fill(
            f"{self.lemma.name} is {self.verdict} for {self.lemma.method}. {self.summary}", 100
        )
        title = (
            f"The tightest case, with E left = {self.left:.6g} and E right = {self.right:.6g}"
            if self
            else "The counterexample"
        )
        return f"{head}\n{title}:\n{textwrap.indent(str(self.case), '  ')}"

    def __repr__(self) -> str:
        return f"<Falsification: {self.lemma.name} is {self.verdict} for {self.lemma.method}. {self.summary}>"
