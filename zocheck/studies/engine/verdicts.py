"""The one vocabulary of the studies' verdicts, and the rule that gives them."""

from __future__ import annotations

import enum
from collections.abc import Iterable
from dataclasses import dataclass

RULE = (
    "A claim is **reproduced** or **not reproduced** only if its runs converged or met their stated budget, "
    "a control that must fail does fail, and the answer is the same throughout a sweep of the choices that "
    "the paper leaves open. If a choice changes the answer, the claim **depends on** that choice. Without "
    "such runs, control or sweep it is **inconclusive**, and also if no row changes the answer but one gives "
    "none. A verdict describes these problems, seeds and budgets, and is no significance test."
)


class Replication(enum.StrEnum):
    """What a study says of an empirical claim."""

    REPRODUCED = "reproduced"
    NOT_REPRODUCED = "not reproduced"
    DEPENDS = "depends on"
    INCONCLUSIVE = "inconclusive"


@dataclass(frozen=True)
class Swept:
    """Whether the claim holds with one `choice` changed, and `before` that change. None is undecided."""

    choice: str
    holds: bool | None
    before: bool | None


@dataclass(frozen=True)
class Ruling:
    """A verdict. `holds` is the answer at the main settings; `grounds` names the choices, or what lacks."""

    verdict: Replication
    holds: bool | None
    grounds: str = ""

    def __str__(self) -> str:
        if self.verdict is Replication.DEPENDS:
            return f"depends on {self.grounds} ({_here(self.holds)})"
        return f"{self.verdict} ({self.grounds})" if self.grounds else str(self.verdict)


def rule_on(holds: bool | None, control: bool | None, sweep: Iterable[Swept]) -> Ruling:
    """Apply `RULE`. `control` is the same test on runs that must fail it."""
    rows = list(sweep)
    decided = [row for row in rows if row.holds is not None and row.before is not None]
    if holds is None:
        return Ruling(Replication.INCONCLUSIVE, None, "the runs do not decide it")
    if control:
        return Ruling(Replication.INCONCLUSIVE, holds, f"the control does not fail; {_here(holds)}")
    if control is None or not decided:
        lacking = " or ".join(["control"] * (control is None) + ["sweep"] * (not decided))
        return Ruling(Replication.INCONCLUSIVE, holds, f"no {lacking}; {_here(holds)}")
    if changes := _choices(row for row in decided if row.holds != row.before):
        return Ruling(Replication.DEPENDS, holds, changes)
    if undecided := _choices(row for row in rows if row not in decided):
        return Ruling(Replication.INCONCLUSIVE, holds, f"no answer for another {undecided}; {_here(holds)}")
    return Ruling(Replication.REPRODUCED if holds else Replication.NOT_REPRODUCED, holds)


def answer(holds: bool | None) -> str:
    """One cell of a sweep's table."""
    return "undecided" if holds is None else "yes" if holds else "no"


def _here(holds: bool | None) -> str:
    return f"{answer(holds)} at the main settings"


def _choices(rows: Iterable[Swept]) -> str:
    return ", ".join(dict.fromkeys(row.choice for row in rows))
