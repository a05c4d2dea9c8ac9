"""The one loop that runs every method."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from zocheck.errors import BlackBoxError, Interrupted, NonFiniteValue
from zocheck.problem import Point, Problem
from zocheck.problem.arrays import norm
from zocheck.solver.control.checkpoint import Checkpoint, Saved
from zocheck.solver.control.conclusion import budget_verdict, conclude
from zocheck.solver.control.restart import blend
from zocheck.solver.control.review import Reviewed, Reviewer
from zocheck.solver.control.run import Review, Run
from zocheck.solver.control.stopping import Ending
from zocheck.solver.iteration.estimators import UnresolvedStep
from zocheck.solver.iteration.reducers import MiniBatch
from zocheck.solver.iteration.sampling import Sampler, Stream, generator
from zocheck.solver.iteration.stepper import State, Stepper
from zocheck.solver.oracle import BudgetSpent
from zocheck.solver.progress import Progress, Report, Stopwatch
from zocheck.solver.result import Result

_NON_FINITE_RETRIES = 6
_REPORT_SECONDS = 0.1
_DIVERGED = Ending(
    "diverged",
    "the iterates grow without bound; lower eta or raise rho, and check that the objective is bounded below",
)


class Diverged(Exception):
    """The new iterate is not finite, or out of all proportion to the first."""


class Driver:
    """Alternates rounds of steps with reviews. `run` is always the last state that was completed."""

    def __init__(
        self,
        problem: Problem,
        start: Point,
        reviewer: Reviewer,
        checkpoint: Checkpoint | None,
        callback: Callable[[Progress], bool | None] | None,
    ) -> None:
        self.problem, self.reviewer, self.checkpoint, self.callback = problem, reviewer, checkpoint, callback
        self.tuner, self.oracle, self.limits = reviewer.tuner, reviewer.oracle, reviewer.limits
        self.choices = self.tuner.choices
        self.run = Run(State(start.x, start.y, start.dual), Review(), reach=norm(start.x))
        self.stepper: Stepper | None = None
        self._sampler = Sampler(problem.n, self.tuner.batch_size, self.choices.seed)
        self._clock = Stopwatch()
        self._max_iter = self.limits.iterations(self.tuner.steps_per_round)
        self.tuner.method.check(problem, self.choices.estimator)

    def restore(self, saved: Saved) -> None:
        self.run, self.oracle.queries = saved.run, saved.run.queries
        self.reviewer.history = saved.history
        self.reviewer.began -= saved.seconds
        if saved.run.review.t >= 0:
            self._assemble()

    def solve(self, report: Report | None) -> Result:
        self._set_budgets()
        try:
            finding = self._loop(report)
            self._save()
            return self._conclude(finding, measure=True)
        except KeyboardInterrupt:
            self._save()
            kept = f"; resume from {self.checkpoint.path}" if self.checkpoint else ""
            verdict = Ending("interrupted", f"interrupted after {self.run.state.t:,} iterations{kept}")
            raise Interrupted(self._conclude(Reviewed(self.run, verdict), measure=False)) from None
        except BlackBoxError as error:
            self._save()
            error.result = self._conclude(Reviewed(self.run, Ending("failed", str(error))), measure=False)
            error.add_note(f"The state after {self.run.state.t:,} iterations is in this error's .result.")
            raise
        except Exception:
            self._save()
            raise

    def _set_budgets(self) -> None:
        """Keep back the n values of the final objective, unless that is much of the budget."""
        budget, n = self.limits.max_queries, self.problem.n
        if budget is not None:
            self.oracle.limit = budget - n if self.reviewer.monitor and budget >= 4 * n else budget
        if self.limits.max_seconds is not None:
            self.oracle.deadline = time.perf_counter() + self.limits.max_seconds

    def _loop(self, report: Report | None) -> Reviewed:
        reported = 0.0
        while True:
            try:
                finding = self._move()
            except BudgetSpent as spent:
                return Reviewed(self.run, budget_verdict(spent.status, self.run, self.tuner))
            if finding is not None and finding.verdict.status is not None:
                return finding
            if self.checkpoint is not None and self.checkpoint.due:
                self._save()
            if report is not None and time.monotonic() - reported > _REPORT_SECONDS:
                reported = time.monotonic()
                report(
                    self._share_done(), f"{self.run.state.t:,} iterations, {self.oracle.queries:.3g} queries"
                )

    def _move(self) -> Reviewed | None:
        """One review or one step; a tuned run takes back a round that went wrong."""
        run = self.run
        if run.review.t < 0:
            return self._adopt(self.reviewer.begin(run))
        assert self.stepper is not None
        try:
            if run.state.t - run.review.t >= self.tuner.steps_per_round:
                return self._adopt(self.reviewer.after_round(run, self.stepper))
            return self._step(run, self.stepper)
        except (Diverged, NonFiniteValue, UnresolvedStep) as error:
            control = run.review.control
            may_retry = self.tuner.tunes_eta and run.state.t > run.review.origin
            if may_retry and control is not None and control.setbacks < _NON_FINITE_RETRIES:
                return self._adopt(self.reviewer.after_setback(run))
            if isinstance(error, Diverged) or norm(run.state.x) > 1e6 * run.reach > 0:
                return Reviewed(run, _DIVERGED)
            if isinstance(error, UnresolvedStep) and run.state.t:
                return Reviewed(run, Ending("noise_floor", str(error)))
            raise

    def _adopt(self, finding: Reviewed) -> Reviewed:
        """Go on from a review. One that ends the run is not kept, so a resumed run repeats it."""
        if finding.verdict.status is None:
            self.run = replace(finding.run, queries=self.oracle.queries)
            self._assemble()
        return finding

    def _assemble(self) -> None:
        settings = self.tuner.settings(self.run.review.control)
        if self.stepper is None or not settings.same_as(self.stepper.settings):
            self.stepper = Stepper(self.problem, settings, self.oracle)

    def _step(self, run: Run, stepper: Stepper) -> Reviewed | None:
        old, t, batches = run.state, run.state.t, self.choices.batches
        if batches is not None and t >= len(batches):
            return Reviewed(run, Ending("batches_exhausted", f"all {len(batches):,} batches were replayed"))
        if t >= self._max_iter:
            raise BudgetSpent("max_iter")
        inner = stepper.step.inner_iterations
        with self._clock:
            if batches is not None:
                batch = batches[t]
            elif self.tuner.shuffles:
                batch = self._sampler.shuffled(t, run.review.origin)
            else:
                batch = self._sampler.independent(t)
            rng = generator(self.choices.seed, Stream.DIRECTION, t) if stepper.random else None
            new = stepper.advance(old, batch, rng)
        size, dual_step = norm(new.x), new.dual - old.dual
        reach = run.reach if t else max(run.reach, size, 1.0)
        dual_gain = float(dual_step @ dual_step) / stepper.settings.rho if self.tuner.method.is_admm else 0.0
        if not (size <= 1e12 * reach and dual_gain < math.inf):
            raise Diverged
        gradient_sum = None
        if isinstance(stepper.reducer, MiniBatch) and new.gradient is not None:
            gradient_sum = new.gradient if run.gradient_sum is None else run.gradient_sum + new.gradient
        self.run = Run(
            new,
            run.review,
            self.oracle.queries,
            reach,
            run.dual_gain + dual_gain,
            gradient_sum,
            run.inner_iterations + stepper.step.inner_iterations - inner,
            self._output(run.output, new),
            self._tail(run, new),
        )
        if self.callback is not None and self._callback_stops(new):
            return Reviewed(self.run, Ending("stopped", "the callback ended the run"))
        return None

    def _output(self, kept: Point | None, new: State) -> Point | None:
        """Step t replaces the random iterate with probability 1/t, which leaves it uniform on 1..t."""
        if self.choices.output == "last":
            return None
        if self.choices.output == "random" or kept is None:
            replaces = generator(self.choices.seed, Stream.OUTPUT, new.t).random() * new.t < 1
            return Point(new.x, new.y, new.dual) if replaces else kept
        return blend(kept, new, 1 / new.t)

    def _tail(self, run: Run, new: State) -> Point | None:
        count = new.t - run.review.t - self.tuner.steps_per_round // 5
        if count < 1 or not self.tuner.tunes_eta:
            return None
        return blend(run.tail or new, new, 1 / count)

    def _callback_stops(self, state: State) -> bool:
        assert self.callback is not None
        x, y, dual = state.x.copy(), tuple(part.copy() for part in state.y), state.dual.copy()
        clock = self._clock
        answer = self.callback(
            Progress(state.t, x, y, dual, self.run.queries, clock.seconds, clock.cpu_seconds)
        )
        return isinstance(answer, bool | np.bool_) and bool(answer)

    def _share_done(self) -> float | None:
        if not self.limits.has_budget:
            return None
        waited = 1 - (self.oracle.deadline - time.perf_counter()) / (self.limits.max_seconds or math.nan)
        shares = (self.run.state.t / max(self._max_iter, 1), self.oracle.queries / max(self.oracle.limit, 1))
        return max(*shares, waited if math.isfinite(waited) else 0.0)

    def _save(self) -> None:
        if self.checkpoint is not None:
            self.checkpoint.write(Saved(self.run, self.reviewer.history, self.reviewer.seconds))

    def _conclude(self, finding: Reviewed, *, measure: bool) -> Result:
        return conclude(finding, self.reviewer, self.stepper, measure=measure)
