"""The one loop that runs every method."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from zocheck.errors import BlackBoxError, Interrupted
from zocheck.problem import Point
from zocheck.problem.arrays import norm
from zocheck.solver.control.assignment import Assignment
from zocheck.solver.control.checkpoint import Checkpoint, Saved
from zocheck.solver.control.conclusion import History, budget_ending, conclude
from zocheck.solver.control.descent import ModelSteps
from zocheck.solver.control.review import Reviewer
from zocheck.solver.control.run import DIVERGED, Ending, Reviewed, Run, blend
from zocheck.solver.control.slopes import is_undefined
from zocheck.solver.control.sweeps import Sweeps
from zocheck.solver.iteration.estimators import UnresolvedStep
from zocheck.solver.iteration.reducers import MiniBatch
from zocheck.solver.iteration.sampling import Sampler, Stream, generator
from zocheck.solver.iteration.stepper import State, Stepper
from zocheck.solver.oracle import BudgetSpent
from zocheck.solver.progress import Progress, Report, Stopwatch
from zocheck.solver.result import Result

_RETRIES = 6
_REPORT_SECONDS = 0.1
_STOPPED = Ending("stopped", "the callback ended the run")


class Diverged(Exception):
    """The new iterate is not finite, or out of all proportion to the first."""


class Driver:
    """Rounds of a method's steps with reviews, then model steps. `run` is the last state completed."""

    def __init__(
        self,
        task: Assignment,
        monitor: bool,
        checkpoint: Checkpoint | None,
        callback: Callable[[Progress], bool | None] | None,
    ) -> None:
        self.task, self.checkpoint, self.callback = task, checkpoint, callback
        self.problem, self.oracle, self.limits, self.choices = (
            task.problem,
            task.oracle,
            task.limits,
            task.choices,
        )
        self.sweeps, self.history = Sweeps(task), History(task)
        self.reviewer = Reviewer(task, self.sweeps, monitor)
        self.run = Run(State(task.start.x, task.start.y, task.start.dual), reach=norm(task.start.x))
        self.stepper: Stepper | None = None
        self._sampler = Sampler(self.problem.n, task.batch_size, self.choices.seed)
        self._clock = Stopwatch()
        self._max_iter = self.limits.iterations(task.steps_per_round)
        task.method.check(self.problem, self.choices.estimator)

    def restore(self, saved: Saved) -> None:
        self.run, self.oracle.queries = saved.run, saved.run.queries
        self.history.rows = saved.history
        self.history.began -= saved.seconds
        if saved.run.reviewed >= 0:
            self._assemble()

    def solve(self, report: Report | None) -> Result:
        self._set_budgets()
        try:
            finding = self._loop(report)
            self._save(last=True)
            return self._conclude(finding, measure=True)
        except KeyboardInterrupt:
            kept = (
                f"; resume from {self.checkpoint.path}" if self.checkpoint and self._save(last=True) else ""
            )
            ending = Ending("interrupted", f"interrupted after {self.run.state.t:,} iterations{kept}")
            raise Interrupted(self._conclude(Reviewed(self.run, ending), measure=False)) from None
        except BlackBoxError as error:
            self._save(last=True)
            cause = ("" if self.run.state.t else "at or next to the start, ") + str(error)
            error.result = self._conclude(Reviewed(self.run, Ending("failed", cause)), measure=False)
            error.add_note(f"The state after {self.run.state.t:,} iterations is in this error's .result.")
            raise
        except Exception:
            self._save(last=True)
            raise

    def _set_budgets(self) -> None:
        """Keep back the values of the final objective, unless that is much of the budget."""
        budget, n = self.limits.max_queries, self.problem.n
        kept = 2 * n if self.sweeps.tunes_eta else n * self.reviewer.monitor
        if budget is not None:
            self.oracle.limit = budget - kept if budget >= 4 * kept else budget
        if self.limits.max_seconds is not None:
            self.oracle.deadline = time.perf_counter() + self.limits.max_seconds

    def _loop(self, report: Report | None) -> Reviewed:
        reported = 0.0
        while True:
            try:
                finding = self._move()
            except BudgetSpent as spent:
                return Reviewed(self.run, budget_ending(spent.status, self.run, self.task))
            if finding is not None and finding.ending is not None:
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
        if run.reviewed < 0:
            with np.errstate(all="ignore"):
                return self._adopt(self.reviewer.begin(run))
        if run.trust is not None:
            return self._model_step(run, run.trust.steps)
        assert self.stepper is not None
        try:
            if run.state.t - run.reviewed < self.task.steps_per_round:
                return self._step(run, self.stepper)
            with np.errstate(all="ignore"):
                return self._adopt(self.reviewer.after_round(run, self.stepper))
        except (Diverged, BlackBoxError, UnresolvedStep) as error:
            if isinstance(error, BlackBoxError) and not is_undefined(error):
                raise
            has_moved = run.state.t > run.origin or isinstance(error, Diverged)
            if run.anchor is not None and run.pace is not None and has_moved and run.pace.setbacks < _RETRIES:
                return self._adopt(Reviewed(self.sweeps.after_setback(run), loss=run.anchor.loss))
            if isinstance(error, Diverged) or norm(run.state.x) > 1e6 * run.reach > 0:
                return Reviewed(run, DIVERGED)
            if isinstance(error, UnresolvedStep) and run.state.t:
                return Reviewed(run, Ending("noise_floor", str(error)))
            raise

    def _adopt(self, finding: Reviewed) -> Reviewed:
        """Go on from a review. One that ends the run is not kept, so a resumed run repeats it."""
        if finding.ending is None:
            run = replace(finding.run, records=self.history.record(finding), queries=self.oracle.queries)
            self.run = replace(run, reviewed=run.state.t, gradient_sum=None, tail=None)
            self._assemble()
        return finding

    def _assemble(self) -> None:
        if self.run.trust is None:
            settings = self.sweeps.settings(self.run.pace)
            if self.stepper is None or not settings.same_as(self.stepper.settings):
                self.stepper = Stepper(self.problem, settings, self.oracle)

    def _model_step(self, run: Run, steps: int) -> Reviewed:
        if run.state.t >= self._max_iter or steps >= self.limits.model_steps(self.problem.d):
            raise BudgetSpent("max_iter")
        with self._clock, np.errstate(all="ignore"):
            finding = ModelSteps(self.task).step(run)
        if finding.ending is None:
            new = finding.run.state
            self._adopt(replace(finding, run=replace(finding.run, output=self._output(run.output, new))))
            if self.callback is not None and self._callback_stops(new):
                return Reviewed(self.run, _STOPPED)
        return finding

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
            elif self.sweeps.shuffles:
                batch = self._sampler.shuffled(t, run.origin)
            else:
                batch = self._sampler.independent(t)
            rng = generator(self.choices.seed, Stream.DIRECTION, t) if stepper.random else None
            new = stepper.advance(old, batch, rng)
        size = norm(new.x)
        reach = run.reach if t else max(run.reach, size, 1.0)
        if not (size <= 1e12 * reach and norm(new.dual) < math.inf):
            raise Diverged
        gradient_sum = None
        if isinstance(stepper.reducer, MiniBatch) and new.gradient is not None:
            gradient_sum = new.gradient if run.gradient_sum is None else run.gradient_sum + new.gradient
        self.run = replace(
            run,
            state=new,
            queries=self.oracle.queries,
            reach=reach,
            gradient_sum=gradient_sum,
            inner_iterations=run.inner_iterations + stepper.step.inner_iterations - inner,
            output=self._output(run.output, new),
            tail=self._tail(run, new),
        )
        if self.callback is not None and self._callback_stops(new):
            return Reviewed(self.run, _STOPPED)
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
        count = new.t - run.reviewed - self.task.steps_per_round // 5
        if count < 1 or not self.sweeps.tunes_eta:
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

    def _save(self, *, last: bool = False) -> bool:
        saved = Saved(self.run, self.history.rows, self.history.seconds)
        return self.checkpoint is not None and self.checkpoint.write(saved, last=last)

    def _conclude(self, finding: Reviewed, *, measure: bool) -> Result:
        with np.errstate(all="ignore"):
            return conclude(finding, self.reviewer, self.history, self.stepper, measure=measure)
