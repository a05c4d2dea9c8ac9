"""The runs on which the numerical claims are decided, and the tally of a statement over them."""

from __future__ import annotations

import dataclasses
import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from zocheck.certify.constants import problem_facts
from zocheck.checks.descent import BlownUp, observe
from zocheck.checks.outcome import Check, CheckStatus
from zocheck.checks.premises import establish, paper_settings
from zocheck.checks.quantities import Moments
from zocheck.claims.base import Context, Finding, Verdict, from_ratio
from zocheck.solver import Settings
from zocheck.tasks.synthetic.cases import LOSSES, PENALTIES, SHAPES, Case, make_case, slow_problem

if TYPE_CHECKING:
    from matplotlib.axes import Axes

METHODS = ("svrg-admm", "saga-admm")
REGIMES = (0.0, 0.5, 1.0)
_THOROUGH_ROUNDS = 12
_SHORT_RUN = 5


@dataclass(frozen=True)
class Trial:
    """One problem with one choice of parameters, run and measured.

    Attributes
    ----------
    printed_steps : bool
        Whether eta and rho are those of the theorem.
    gradient_bound : float
        The delta of Assumption 2, or infinity.
    """

    label: str
    moments: Moments
    printed_steps: bool
    gradient_bound: float

    @property
    def method(self) -> str:
        return self.moments.paths.settings.method


def trials(context: Context, method: str) -> list[Trial]:
    """Use through ``context.shared``. All but the longer runs on the slow family are exact batch trees."""
    rng = np.random.default_rng([context.seed, METHODS.index(method)])
    rounds = _THOROUGH_ROUNDS if context.thorough else 1
    grid = itertools.product(range(rounds), SHAPES, LOSSES)
    found = [trial for _, shape, loss in grid for trial in _small(rng, method, shape, loss)]
    return found + list(_prescribed(rng, method, context.thorough))


def _draw_case(rng: np.random.Generator, shape: str, loss: str, n: int) -> Case:
    return make_case(
        int(rng.integers(10**6)),
        shape,
        loss,
        n=n,
        d=int(rng.integers(2 if shape in ("wide", "deficient") else 1, 4)),
        blocks=int(rng.integers(1, 4)),
        weight=10 ** rng.uniform(-2, 1),
        spread=10 ** rng.uniform(-1.5, 0.5),
        penalty=str(rng.choice(PENALTIES)),
        lipschitz=10 ** rng.uniform(-1, 1),
    )


def _small(rng: np.random.Generator, method: str, shape: str, loss: str) -> Iterator[Trial]:
    """A short tree with the theorem's eta and rho, one with others, and a longer run with one sample."""
    for n, printed_steps in ((2, True), (2, False), (1, bool(rng.integers(2)))):
        case = _draw_case(rng, shape, loss, n)
        settings = dataclasses.replace(
            paper_settings(case.problem, method, regime=float(rng.choice(REGIMES))),
            mu=10 ** rng.uniform(-4, 0),
            batch_size=int(rng.integers(1, n + 1)),
            epoch_length=int(rng.integers(2, 4)),
        )
        settings = dataclasses.replace(settings, h=settings.h * 10 ** rng.uniform(0, 3))
        if not printed_steps:
            eta, rho = settings.eta * 10 ** rng.uniform(-1, 1.5), settings.rho * 10 ** rng.uniform(-2, 1.5)
            r = 1 + rho * eta * case.problem.A_norm2 if rng.random() < 0.3 else None
            settings = dataclasses.replace(settings, eta=eta, rho=rho, r=r)
        steps = 30 if n == 1 else 4 if method == "saga-admm" else settings.epoch_length + 2
        yield _run(case, settings, steps, None, printed_steps)


def _prescribed(rng: np.random.Generator, method: str, thorough: bool) -> Iterator[Trial]:
    """Every parameter as the theorem has it, in each regime."""
    for regime in REGIMES:
        seed = int(rng.integers(10**6))
        problem = slow_problem("nonconvex", 8, 2, seed)
        case = Case(problem, problem.start(), "identity", "slow nonconvex", seed, gradient_bound=1.0)
        settings = paper_settings(problem, method, regime=regime, mu=0.01)
        yield _run(case, settings, 1000 if thorough else 40, 8 if thorough else 5, printed_steps=True)


def _run(case: Case, settings: Settings, steps: int, paths: int | None, printed_steps: bool) -> Trial:
    problem, start = case.problem, case.start
    grounds = establish(problem, settings, start, problem_facts(problem, start, probe=False))
    try:
        moments = observe(grounds, settings, start, steps, paths, case.seed)
    except BlownUp:
        if printed_steps or steps <= _SHORT_RUN:
            raise
        # Other parameters may blow up, yet the inequalities must hold on the way there.
        return _run(case, settings, _SHORT_RUN, paths, printed_steps)
    label = f"{settings.method}, {case.label}, eta={settings.eta:.3g}, rho={settings.rho:.3g}"
    return Trial(label, moments, printed_steps, case.gradient_bound)


def tally(results: Iterable[tuple[str, Check]], *details: str) -> Finding:
    """One finding from labelled checks. Those whose premises fail, or that decided nothing, do not count."""
    applicable = [
        (label, check) for label, check in results if check.status is not CheckStatus.NOT_APPLICABLE
    ]
    counted = [(label, check) for label, check in applicable if check.cases]
    if not counted:
        return from_ratio(0, math.nan)
    label, tightest = max(counted, key=lambda result: _ratio(result[1]))
    undecided = sum(check.undecided for _, check in applicable)
    lines = (
        f"The tightest case: {label}; {tightest.basis}.",
        *[f"{undecided:,} more comparisons lay within rounding or sampling error, and are not counted."]
        * (undecided > 0),
        *details,
    )
    what = f"comparisons on {len({label for label, _ in counted}):,} problems"
    return from_ratio(
        sum(check.cases for _, check in counted), _ratio(tightest), what, tolerance=0, details=lines
    )


def _ratio(check: Check) -> float:
    if check.tightest_ratio is None:
        return math.inf if check.failures else 0.0
    return check.tightest_ratio


def measured(
    holds: bool,
    evidence: str,
    numbers: Mapping[str, float],
    details: tuple[str, ...] = (),
    plot: Callable[[Axes], None] | None = None,
) -> Finding:
    """`supported`, or a failure of the audit, for a claim that is not an inequality."""
    if holds:
        return Finding(Verdict.SUPPORTED, evidence, details, numbers, plot)
    return Finding(Verdict.INCONCLUSIVE, f"Not as claimed. {evidence}", details, numbers, plot, failed=True)
