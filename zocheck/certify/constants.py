"""What a certificate needs to know of a problem, and how much of that is taken on trust."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np

from zocheck.certify.blocks import Blocks, block_constants
from zocheck.certify.probes.boundedness import REACH, Descent, probe_descent
from zocheck.certify.probes.convexity import penalty_fault
from zocheck.certify.probes.smoothness import SAFETY, Smoothness, probe_smoothness
from zocheck.errors import BlackBoxError, InputError
from zocheck.problem import L1, Box, GroupL2, Point, Problem, SquaredL2
from zocheck.problem.arrays import as_count, as_positive, norm
from zocheck.problem.gradients import true_gradient
from zocheck.problem.spectrum import Spectrum, range_condition, spectrum

Status = Literal["holds", "assumed", "fails"]

BOTH = "Theorems A and C"
_CONTRADICTION = 1 + 1e-4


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


@dataclass(frozen=True)
class Start:
    """The start's share of the bound; the fields are symbols of `zocheck.symbolic.corrected`.

    Without lower bounds on the loss and the penalties it is not `known`, and a gap of 1 stands in.
    """

    known: bool = False
    excess: float = 1.0
    r_0: float = 0.0
    w_0: float = 0.0
    z_0: float = 0.0


@dataclass(frozen=True)
class Facts:
    """The constants of a problem. Build it with `problem_facts` or `stated_facts`.

    Attributes
    ----------
    lipschitz_source : {"declared", "estimated", "stated"}
    range_condition : bool or None
        None where rounding could decide it.
    penalty_lipschitz : float
        Of the summed penalties; infinite if one has no constant.
    rounding : float
        The absolute error of one value of the black box.
    hypotheses : tuple of Condition
        Those that both theorems make, and that no parameter affects.
    queries : int
        The values of the black box that were spent on finding all this.
    """

    n: int
    d: int
    lipschitz: float
    lipschitz_source: str
    spectrum: Spectrum
    range_condition: bool | None
    blocks: Blocks
    penalty_lipschitz: float
    rough_penalties: tuple[str, ...]
    rounding: float
    start: Start
    hypotheses: tuple[Condition, ...]
    queries: int = 0


def stated_facts(
    n: int, d: int, lipschitz: float, sigma_min: float = 1.0, sigma_max: float | None = None
) -> Facts:
    """A problem known only by its sizes, its L and the extreme eigenvalues of A^T A.

    Pass the result to `params` or `verify` in place of a `Problem`. The problem is assumed to meet the range
    condition, with B^T B = I and an initial gap of 1. `sigma_min` is the least of all eigenvalues, so A must
    have full column rank; for any other A, pass the `Problem`.
    """
    n, d, lipschitz = as_count("n", n), as_count("d", d), as_positive("lipschitz", lipschitz)
    sigma_min = as_positive("sigma_min", sigma_min)
    sigma_max = max(1.0, sigma_min) if sigma_max is None else as_positive("sigma_max", sigma_max)
    if sigma_max < sigma_min:
        raise InputError(f"sigma_max = {sigma_max:g} is below sigma_min = {sigma_min:g}")
    hypotheses = (
        _smooth("assumed", f"L = {lipschitz:g} is taken as stated", lipschitz),
        _bounded("assumed", "f and the penalties are taken to be bounded below"),
        _convex("assumed", "the penalties are taken to be proper, closed and convex"),
        Condition(
            "nonzero A of clear rank",
            "assumed",
            f"{BOTH}, H3",
            f"A is taken to have full column rank, with A^T A between {sigma_min:g} and {sigma_max:g}",
            sigma_min,
            sigma_min,
        ),
    )
    of_A = Spectrum((d, d), d, sigma_max, sigma_min)
    return Facts(n, d, lipschitz, "stated", of_A, True, Blocks(), math.inf, (), 0.0, Start(), hypotheses)


def problem_facts(
    problem: Problem, start: Point | None = None, lipschitz: float | None = None, *, probe: bool = True
) -> Facts:
    """Measure a problem.

    Parameters
    ----------
    start : Point, optional
        By default that of `solve`.
    lipschitz : float, optional
        Takes the place of the L that the black box declares.
    probe : bool
        Whether to test a declared L and lower bound against the black box, and to measure its rounding.
        That costs up to about 500,000 values, and is always done if no L is declared.
    """
    start = start or problem.start()
    declared = problem.loss.lipschitz
    if lipschitz is not None and declared != math.inf:
        declared = as_positive("lipschitz", lipschitz)
    smooth, probes = _smoothness(problem, start, declared, probe)
    L = smooth.value if smooth.value is not None else math.inf
    of_A = spectrum(problem.A)
    rounding = probes.rounding if probes else 0.0
    descent = probe_descent(problem.loss, start.x) if probes and smooth.status != "fails" else None
    at_start, bounded = _start(problem, start, L, rounding, descent)
    slopes = [psi.lipschitz(size) for psi, size in zip(problem.penalties, problem.sizes, strict=True)]
    rough = (
        type(psi).__name__
        for psi, slope in zip(problem.penalties, slopes, strict=True)
        if not slope < math.inf
    )
    return Facts(
        n=problem.n,
        d=problem.d,
        lipschitz=L,
        lipschitz_source="estimated" if declared is None else "declared",
        spectrum=of_A,
        range_condition=range_condition(problem.A, problem.B, problem.c, of_A),
        blocks=block_constants(problem),
        penalty_lipschitz=math.hypot(*slopes),
        rough_penalties=tuple(dict.fromkeys(rough)),
        rounding=rounding,
        start=at_start,
        hypotheses=(smooth, *_domain(problem), bounded, _penalties(problem, start), _rank(of_A)),
        queries=problem.n + sum(spent.queries for spent in (probes, descent) if spent),
    )


def _smooth(status: Status, detail: str, value: float | None, margin: float | None = None) -> Condition:
    return Condition("smooth loss", status, f"{BOTH}, H1", detail, value, margin)


def _bounded(status: Status, detail: str) -> Condition:
    return Condition("bounded below", status, f"{BOTH}, H1 and H2", detail)


def _convex(status: Status, detail: str) -> Condition:
    return Condition("convex penalties", status, f"{BOTH}, H2", detail)


def _smoothness(
    problem: Problem, start: Point, declared: float | None, probe: bool
) -> tuple[Condition, Smoothness | None]:
    if declared == math.inf:
        return _smooth("fails", "the loss is declared nonsmooth (lipschitz=inf), so no L exists", None), None
    if declared == 0:
        affine, probes = _smoothness(problem, start, 1e-6, probe)
        detail = f"the declared L = 0 is raised, as the theorems need L > 0; {affine.detail}"
        return _smooth(affine.status, detail, affine.value, affine.margin), probes
    if declared is not None and (not probe or problem.loss.bounds is not None):
        return _smooth("assumed", f"L = {declared:g} is declared, and was not probed", declared), None
    try:
        probes = probe_smoothness(problem.loss, start.x)
    except BlackBoxError as error:
        return _smooth("fails", f"the loss is not defined everywhere: {error}", declared), None
    return _judge_probes(probes, declared, problem.n), probes


def _judge_probes(probes: Smoothness, declared: float | None, n: int) -> Condition:
    effort = f"{probes.queries:,} probes of {probes.samples:,} of the {n:,} samples"
    if probes.random:
        detail = "the black box is random: it gave different values for the same sample at the same point"
        return _smooth("fails", detail, declared)
    if declared is not None:
        margin = declared - probes.seen
        if probes.seen > _CONTRADICTION * declared:
            detail = (
                f"L = {declared:g} is too small: sample {probes.sample} has a curvature of {probes.seen:.4g}"
            )
            return _smooth("fails", detail + ", and looks nonsmooth" * probes.kinked, declared, margin)
        detail = f"L = {declared:g} is declared; {effort} found no curvature above {probes.seen:.4g}"
        return _smooth("assumed", detail, declared, max(margin, 0.0))
    if probes.kinked:
        detail = (
            f"the loss looks nonsmooth: its curvature grows without limit on ever shorter segments ({effort})"
        )
        return _smooth("fails", detail, None)
    if probes.growing:
        detail = (
            f"the curvature keeps growing away from the start (to {probes.seen:.4g}), so there may be no L; "
            "if you know one, declare it"
        )
        return _smooth("fails", detail, None)
    found = f"{SAFETY} times the largest curvature in" if probes.seen else "no curvature showed in"
    detail = (
        f"L = {probes.estimate:.4g} is only estimated ({found} {effort}). "
        "The true L may be larger, and the verdict rests on this estimate"
    )
    return _smooth("assumed", detail, probes.estimate)


def _domain(problem: Problem) -> Iterator[Condition]:
    bounds = problem.loss.bounds
    if bounds is not None and np.isfinite(bounds).any():
        detail = "the black box has bounds, at which the solver's differences are no longer central"
        yield Condition("unbounded domain", "fails", f"{BOTH}, H1", detail)


def _start(
    problem: Problem, start: Point, L: float, rounding: float, descent: Descent | None
) -> tuple[Start, Condition]:
    loss = problem.loss
    f_low = -math.inf if loss.lower_bound is None else loss.lower_bound
    psi_low = sum(psi.lower_bound(size) for psi, size in zip(problem.penalties, problem.sizes, strict=True))
    f_value, psi_value = loss.mean(start.x), problem.penalty(start.y)
    lowest = min(f_value, descent.lowest) if descent else f_value
    for name, value, low in (("loss", lowest + rounding, f_low), ("penalty", psi_value, psi_low)):
        if value < low - 1e-9 * abs(value):
            detail = f"the {name} takes the value {value:g}, under its declared lower bound {low:g}"
            return Start(), _bounded("fails", detail)
    if f_low == -math.inf and descent and descent.endless:
        detail = (
            f"the loss looks unbounded below: it falls steadily over a distance of {REACH:g}, "
            f"to {lowest:.3g}; if you know a lower_bound, declare it"
        )
        return Start(), _bounded("fails", detail)
    if not (f_low > -math.inf and psi_low > -math.inf):
        who = "the loss (BlackBox's lower_bound)" if f_low == -math.inf else "a penalty"
        return Start(), _bounded("assumed", f"no lower bound is declared for {who}; one is taken to exist")
    height = max(f_value + rounding - f_low, 0.0)
    pull = problem.A_operator.tdot(start.dual)
    if loss.gradient is not None:
        mismatch = norm(pull - true_gradient(loss, start.x))
    else:
        mismatch = norm(pull) + math.sqrt(2 * L * height)
    residual = problem.residual(start.x, start.y)
    excess = height + psi_value - psi_low - float(start.dual @ residual)
    found = Start(True, excess, norm(residual) ** 2, mismatch**2, norm(start.dual) ** 2)
    return found, _bounded("assumed", f"f >= {f_low:g} is declared")


def _penalties(problem: Problem, start: Point) -> Condition:
    if not math.isfinite(problem.penalty(start.y)):
        return _convex("fails", "a penalty is infinite at y0; start inside its domain")
    own = set()
    for psi, block in zip(problem.penalties, start.y, strict=True):
        if type(psi) not in (L1, SquaredL2, GroupL2, Box):
            own.add(type(psi).__name__)
            if fault := penalty_fault(psi, block):
                return _convex("fails", f"{type(psi).__name__} {fault}")
    if own:
        detail = f"{', '.join(sorted(own))} is taken to be convex, with the prox and bounds that it declares"
        return _convex("assumed", detail)
    return _convex("holds", "all are built in, and finite at the start")


def _rank(of_A: Spectrum) -> Condition:
    name, source = "nonzero A of clear rank", f"{BOTH}, H3"
    if of_A.doubt is not None:
        return Condition(name, "fails", source, f"A cannot be analysed reliably: {of_A.doubt}")
    if of_A.rank == 0:
        return Condition(name, "fails", source, "A is zero")
    detail = (
        f"A is {of_A.shape[0]} x {of_A.shape[1]} with rank {of_A.rank}; the nonzero eigenvalues of A^T A "
        f"lie in [{of_A.least_nonzero:.6g}, {of_A.largest:.6g}]"
    )
    return Condition(name, "holds", source, detail, of_A.least_nonzero, of_A.least_nonzero)
