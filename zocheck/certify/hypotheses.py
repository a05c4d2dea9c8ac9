"""The hypotheses on the loss, the penalties and A, judged by what is declared and what probes find."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from zocheck.certify.conditions import Condition, Status
from zocheck.certify.probes.boundedness import Descent, probe_descent
from zocheck.certify.probes.convexity import penalty_fault
from zocheck.certify.probes.places import likely_places
from zocheck.certify.probes.smoothness import SAFETY, Smoothness, probe_mean, probe_smoothness
from zocheck.errors import BlackBoxError
from zocheck.problem import L1, Box, GroupL2, Point, Problem, SquaredL2
from zocheck.problem.arrays import Array
from zocheck.problem.spectrum import Spectrum

CONTRADICTION = 1 + 1e-4
_AFFINE = 1e-6


def smooth(status: Status, detail: str, value: float | None, margin: float | None = None) -> Condition:
    return Condition("smooth loss", status, "H1", detail, value, margin)


def bounded(status: Status, detail: str) -> Condition:
    return Condition("bounded below", status, "H1 and H2", detail)


def convex_penalties(status: Status, detail: str) -> Condition:
    return Condition("convex penalties", status, "H2", detail)


@dataclass(frozen=True)
class LossFindings:
    """The conditions on the loss. `mean` and `convex` are None unless declared, the probes unless run."""

    smooth: Condition
    mean: Condition | None
    convex: Condition | None
    probes: Smoothness | None = None
    descent: Descent | None = None
    queries: int = 0


def examine_loss(
    problem: Problem, start: Point, declared: float | None, probe: bool, also: Sequence[Array] = ()
) -> LossFindings:
    """Judge what the black box declares; without a declared L, estimate one."""
    loss = problem.loss
    mean = None if loss.mean_lipschitz is None else smooth_mean(loss.mean_lipschitz)
    convex = convex_loss() if loss.convex else None
    if declared == math.inf:
        detail = "the loss is declared nonsmooth (lipschitz=inf), so no L exists"
        return LossFindings(smooth("fails", detail, None), mean, convex)
    if declared == 0:
        affine = examine_loss(problem, start, _AFFINE, probe, also)
        detail = f"the declared L = 0 is raised, as the theorems need L > 0; {affine.smooth.detail}"
        return replace(affine, smooth=replace(affine.smooth, detail=detail))
    if declared is not None and (not probe or loss.bounds is not None):
        detail = f"L = {declared:g} is declared, and was not probed"
        return LossFindings(smooth("assumed", detail, declared), mean, convex)
    descent = probe_descent(loss, start.x)
    places, queries = likely_places(problem, start, descent.point)
    places = [*places, *also]
    try:
        probes = probe_smoothness(loss, start.x, places, far=declared is None or loss.convex)
    except BlackBoxError as error:
        detail = f"the loss is not defined everywhere: {error}"
        return LossFindings(
            smooth("fails", detail, declared), mean, convex, queries=queries + descent.queries
        )
    found = _judge_probes(probes, declared)
    if convex and probes.concavity:
        convex = replace(convex, status="fails", detail=not_convex(probes.concave_sample, probes.concavity))
    if mean and found.status != "fails" and (mean.value or 0.0) < probes.seen:
        seen, spent = probe_mean(loss, [start.x, *places], probes)
        queries += spent
        if seen > CONTRADICTION * (mean.value or 0.0):
            mean = replace(mean, status="fails", detail=mean_too_small(mean.value or 0.0, seen))
    return LossFindings(found, mean, convex, probes, descent, queries + descent.queries + probes.queries)


def too_small(L: float, sample: int, seen: float) -> str:
    return f"L = {L:.6g} is too small: sample {sample} has a curvature of {seen:.4g}"


def mean_too_small(L_f: float, seen: float) -> str:
    return f"mean_lipschitz = {L_f:.6g} is too small: the mean has a curvature of {seen:.4g}"


def under_lower_bound(name: str, value: float, low: float) -> str:
    return f"the {name} takes the value {value:g}, under its declared lower bound {low:g}"


def not_convex(sample: int, concavity: float) -> str:
    return f"the loss is declared convex, but sample {sample} has a curvature of {-concavity:.4g}"


def _judge_probes(probes: Smoothness, declared: float | None) -> Condition:
    effort = f"{probes.queries:,} probes of all samples"
    if probes.random:
        detail = "the black box is random: it gave different values for the same sample at the same point"
        return smooth("fails", detail, declared)
    if probes.jump:
        return smooth("fails", f"the loss is nonsmooth: its value jumps by {probes.jump:.3g}", declared)
    if declared is not None:
        margin = declared - probes.seen
        if probes.seen > CONTRADICTION * declared:
            detail = too_small(declared, probes.sample, probes.seen) + ", and looks nonsmooth" * probes.kinked
            return smooth("fails", detail, declared, margin)
        detail = f"L = {declared:g} is declared; {effort} found no curvature above {probes.seen:.4g}"
        return smooth("assumed", detail, declared, max(margin, 0.0))
    if probes.growing:
        doubt = (
            f"the curvature keeps growing away from the start (to {probes.seen:.4g}), so there may be no L"
        )
    elif probes.kinked:
        doubt = (
            "the loss looks nonsmooth: its curvature grows on ever shorter segments, until rounding hides it"
        )
    elif not probes.seen:
        doubt = f"no curvature showed in {effort}, so L cannot be estimated"
    else:
        detail = (
            f"L = {probes.estimate:.4g} is only estimated ({SAFETY} times the largest curvature in "
            f"{effort}). The true L may be larger, and the verdict rests on this estimate"
        )
        return smooth("assumed", detail, probes.estimate)
    return smooth("fails", f"{doubt}; if you know an L, declare it", None)


def domain(problem: Problem) -> Iterator[Condition]:
    bounds = problem.loss.bounds
    if bounds is not None and np.isfinite(bounds).any():
        detail = "the black box has bounds, at which the solver's differences are no longer central"
        yield Condition("unbounded domain", "fails", "H1", detail)


def penalties(problem: Problem, start: Point) -> Condition:
    if not math.isfinite(problem.penalty(start.y)):
        return convex_penalties("fails", "a penalty is infinite at y0; start inside its domain")
    own = set()
    for psi, block in zip(problem.penalties, start.y, strict=True):
        if type(psi) not in (L1, SquaredL2, GroupL2, Box):
            own.add(type(psi).__name__)
            if fault := penalty_fault(psi, block):
                return convex_penalties("fails", f"{type(psi).__name__} {fault}")
    if own:
        detail = f"{', '.join(sorted(own))} is taken to be convex, with the prox and bounds that it declares"
        return convex_penalties("assumed", detail)
    return convex_penalties("holds", "all are built in, and finite at the start")


def rank(of_A: Spectrum) -> Condition:
    name, source = "nonzero A of clear rank", "H3"
    if of_A.doubt is not None:
        return Condition(name, "fails", source, f"A cannot be analysed reliably: {of_A.doubt}")
    if of_A.rank == 0:
        return Condition(name, "fails", source, "A is zero")
    detail = (
        f"A is {of_A.shape[0]} x {of_A.shape[1]} with rank {of_A.rank}; the nonzero eigenvalues of A^T A "
        f"lie in [{of_A.least_nonzero:.6g}, {of_A.largest:.6g}]"
    )
    return Condition(name, "holds", source, detail, of_A.least_nonzero, of_A.least_nonzero)


def convex_loss() -> Condition:
    return Condition("convex loss", "assumed", "H7", "every f_i is declared convex")


def smooth_mean(declared: float) -> Condition:
    return Condition(
        "smooth mean", "assumed", "H1", f"L_f = {declared:.6g} is declared for the mean", declared
    )
