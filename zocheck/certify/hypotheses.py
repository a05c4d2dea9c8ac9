"""The hypotheses on the loss, the penalties and A, judged by what is declared and what probes find."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from zocheck.certify.conditions import Condition, Status
from zocheck.certify.probes.convexity import penalty_fault
from zocheck.certify.probes.smoothness import SAFETY, Smoothness, probe_smoothness
from zocheck.errors import BlackBoxError
from zocheck.problem import L1, Box, GroupL2, Point, Problem, SquaredL2
from zocheck.problem.spectrum import Spectrum

_CONTRADICTION = 1 + 1e-4


def smooth(status: Status, detail: str, value: float | None, margin: float | None = None) -> Condition:
    return Condition("smooth loss", status, "H1", detail, value, margin)


def bounded(status: Status, detail: str) -> Condition:
    return Condition("bounded below", status, "H1 and H2", detail)


def convex_penalties(status: Status, detail: str) -> Condition:
    return Condition("convex penalties", status, "H2", detail)


def smoothness(
    problem: Problem, start: Point, declared: float | None, probe: bool
) -> tuple[Condition, Smoothness | None]:
    if declared == math.inf:
        return smooth("fails", "the loss is declared nonsmooth (lipschitz=inf), so no L exists", None), None
    if declared == 0:
        affine, probes = smoothness(problem, start, 1e-6, probe)
        detail = f"the declared L = 0 is raised, as the theorems need L > 0; {affine.detail}"
        return smooth(affine.status, detail, affine.value, affine.margin), probes
    if declared is not None and (not probe or problem.loss.bounds is not None):
        return smooth("assumed", f"L = {declared:g} is declared, and was not probed", declared), None
    try:
        probes = probe_smoothness(problem.loss, start.x)
    except BlackBoxError as error:
        return smooth("fails", f"the loss is not defined everywhere: {error}", declared), None
    return _judge_probes(probes, declared, problem.n), probes


def _judge_probes(probes: Smoothness, declared: float | None, n: int) -> Condition:
    effort = f"{probes.queries:,} probes of {probes.samples:,} of the {n:,} samples"
    if probes.random:
        detail = "the black box is random: it gave different values for the same sample at the same point"
        return smooth("fails", detail, declared)
    if declared is not None:
        margin = declared - probes.seen
        if probes.seen > _CONTRADICTION * declared:
            detail = (
                f"L = {declared:g} is too small: sample {probes.sample} has a curvature of {probes.seen:.4g}"
            )
            return smooth("fails", detail + ", and looks nonsmooth" * probes.kinked, declared, margin)
        detail = f"L = {declared:g} is declared; {effort} found no curvature above {probes.seen:.4g}"
        return smooth("assumed", detail, declared, max(margin, 0.0))
    if probes.kinked:
        detail = (
            f"the loss looks nonsmooth: its curvature grows without limit on ever shorter segments ({effort})"
        )
        return smooth("fails", detail, None)
    if probes.growing:
        detail = (
            f"the curvature keeps growing away from the start (to {probes.seen:.4g}), so there may be no L; "
            "if you know one, declare it"
        )
        return smooth("fails", detail, None)
    found = f"{SAFETY} times the largest curvature in" if probes.seen else "no curvature showed in"
    detail = (
        f"L = {probes.estimate:.4g} is only estimated ({found} {effort}). "
        "The true L may be larger, and the verdict rests on this estimate"
    )
    return smooth("assumed", detail, probes.estimate)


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
