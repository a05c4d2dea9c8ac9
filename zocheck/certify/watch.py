"""Watching a certified run for anything that contradicts the hypotheses of its theorem."""

from __future__ import annotations

import math

import numpy as np

from zocheck.certify import hypotheses
from zocheck.certify.bounds import PROX_SLACK
from zocheck.certify.inner_prox import SLOW_PROX
from zocheck.certify.probes.segments import Prober, Segments, second_difference
from zocheck.certify.verify import Certificate
from zocheck.errors import BlackBoxError
from zocheck.problem import Problem
from zocheck.problem.arrays import Array, norm
from zocheck.solver.progress import Progress

_SPACING = 4
_SUSPECTS = 4
_ARITHMETIC = 1e-12


class Watch:
    """Follows the iterates. Its `fault` is the first contradiction, in words.

    Every sample is probed on the chord since the last look: after 1, 4, 16, ... steps, after a step four
    times as long as any before, and at the end. Each look costs 2 n values and about 1,500 more. An iterated
    prox is checked at every step, for nothing.
    """

    def __init__(self, problem: Problem, certificate: Certificate, x0: Array) -> None:
        self.problem, self.certificate, self.facts = problem, certificate, certificate.facts
        self.fault: str | None = None
        self._prober = Prober(problem.loss, self.facts.precision)
        self._everyone = np.arange(problem.n)
        self._seen, self._seen_values = x0, np.empty(0)
        self._before = self._latest = x0
        self._next_look, self._longest = 1, 0.0
        self._moves, self._gaps, self._multipliers = np.zeros(2), np.zeros(2), 0.0

    @property
    def queries(self) -> int:
        return self._prober.queries

    @np.errstate(all="ignore")
    def step(self, progress: Progress) -> None:
        self._before, self._latest = self._latest, progress.x.copy()
        length = norm(self._latest - self._before)
        if self.certificate.parameters.prox_tol is not None:
            self.fault = self.fault or self._inexact(progress, length)
        if progress.iteration >= self._next_look or length > _SPACING * self._longest:
            self._next_look = max(self._next_look, _SPACING * progress.iteration)
            self._longest = max(self._longest, length)
            self.look()

    @np.errstate(all="ignore")
    def look(self) -> None:
        """Probe the way from the last look to the latest iterate."""
        if self.fault is None and 0 < norm(self._latest - self._seen) < math.inf:
            try:
                self.fault = self._contradiction()
            except BlackBoxError as error:
                self.fault = f"the loss is not defined everywhere: {error}"

    def _contradiction(self) -> str | None:
        prober, facts, theorem = self._prober, self.facts, self.certificate.theorem
        centre, half = (self._latest + self._seen) / 2, (self._latest - self._seen) / 2
        first = self._seen_values if self._seen_values.size else prober.values(self._seen, self._everyone)
        values = np.array([first, *(prober.values(x, self._everyone) for x in (centre, self._latest))])
        self._seen, self._seen_values = self._latest, values[2]

        bends = second_difference(values)
        steep, hollow = (np.argsort(key)[:_SUSPECTS] for key in (-np.abs(bends), bends))
        last_step = (self._latest + self._before) / 2, (self._latest - self._before) / 2
        parts = [Segments.of(steep, centre, half), Segments.of(steep, *last_step)]
        zoom = prober.zoom(Segments.joined([*parts, Segments.of(hollow, centre, half, concave=True)]))
        samples = zoom.segments.index
        if zoom.peak.max() > hypotheses.CONTRADICTION * facts.lipschitz:
            return hypotheses.too_small(facts.lipschitz, samples[zoom.peak.argmax()], zoom.peak.max())
        if theorem == "B" and zoom.concavity.any():
            return hypotheses.not_convex(samples[zoom.concavity.argmax()], zoom.concavity.max())

        mean, rounding = values.mean(axis=1, keepdims=True), max(facts.rounding, float(zoom.jump.max()))
        rounding += prober.precision * float(np.abs(values).mean())
        if theorem in ("B", "D") and facts.mean_lipschitz < facts.lipschitz:
            seen = float(prober.least_curvature(mean, norm(half), norm(centre), rounding)[0])
            if seen > hypotheses.CONTRADICTION * facts.mean_lipschitz:
                return hypotheses.mean_too_small(facts.mean_lipschitz, seen)
        low = self.problem.loss.lower_bound
        if low is not None and mean.min() + 4 * rounding < low - 1e-9 * abs(low):
            return hypotheses.under_lower_bound("loss", float(mean.min()), low)
        return None

    def _inexact(self, progress: Progress, length: float) -> str | None:
        """(H10), in the sums of first and second powers in which the proofs use it."""
        problem, prox, choice = self.problem, self.facts.prox, self.certificate.parameters
        if prox is None or not prox.blocks:
            return None
        scale = math.sqrt(problem.A_norm2) * (
            norm(progress.x) + choice.eta * norm(problem.A_operator.tdot(progress.dual))
        )
        gap = max(
            norm(problem.residual(progress.x, progress.y)) - _ARITHMETIC * (scale + norm(progress.x)), 0
        )
        allowed = PROX_SLACK * choice.prox_tol * length
        self._gaps += (gap, gap**2)
        self._moves += (allowed, allowed**2)
        if (self._gaps > self._moves).any():
            return f"the iterated prox did not reach prox_tol = {choice.prox_tol:g}; {SLOW_PROX}"
        pull = math.hypot(*(norm(problem.B_operators[j].tdot(progress.dual)) for j in prox.blocks))
        self._multipliers = max(self._multipliers, pull)
        if self._multipliers * self._gaps[0] > (1 + 1e-9) * prox.multipliers * self._moves[0]:
            return (
                f"the subgradients of the iterated prox reach {pull:.3g}, not at most {prox.multipliers:.3g}"
            )
        return None
