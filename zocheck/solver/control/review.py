"""What happens at the start of a run and between its rounds: monitoring, and the test for convergence."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from zocheck.problem.arrays import Array
from zocheck.solver.control.assignment import Assignment
from zocheck.solver.control.curvature import Secants
from zocheck.solver.control.descent import first_trust
from zocheck.solver.control.examination import Examination
from zocheck.solver.control.run import INFEASIBLE, Ending, Reviewed, Run
from zocheck.solver.control.stopping import absolute_ending, dist2, infeasibility, relative_ending
from zocheck.solver.control.sweeps import Sweeps
from zocheck.solver.iteration.estimators import Central
from zocheck.solver.iteration.stepper import State, Stepper
from zocheck.solver.noise import NOISE_COST, measure_noise, rounding_noise

_PASSES_BETWEEN_MEASUREMENTS = 25
_STALLED_ROUNDS = 300


class Reviewer:
    """Reviews the iterates of a method. It never changes those of one with a given eta."""

    def __init__(self, task: Assignment, sweeps: Sweeps, monitor: bool) -> None:
        self.task, self.sweeps, self.monitor = task, sweeps, monitor
        self.problem, self.oracle, self.limits = task.problem, task.oracle, task.limits

    def begin(self, run: Run) -> Reviewed:
        """Probe the start, as far as the open parameters and the tolerance need it."""
        task, sweeps, point = self.task, self.sweeps, run.point
        run = replace(run, reviewed=run.state.t)
        if not sweeps.tunes_eta:
            if task.choices.mu is None or self.limits.rtol:
                found = sweeps.terrain(point.x, None)
                run = replace(run, terrain=found, pace=sweeps.pace(point.x, found))
            is_feasible = not self.limits.has_tolerance or task.restored(point, run.terrain) is not None
            return Reviewed(run, None if is_feasible else INFEASIBLE, self._monitored(point.x))
        feasible, terrain = task.as_feasible(point), None
        if feasible is None:
            terrain = sweeps.terrain(point.x, None)
            if (feasible := task.restored(point, terrain)) is None:
                return Reviewed(run, INFEASIBLE)
        anchor = task.valued(feasible)
        state = State(feasible.x, feasible.y, feasible.dual, run.state.t)
        run = replace(run, state=state, origin=state.t, anchor=anchor, first_objective=anchor.objective)
        if not sweeps.may_pay:
            return Reviewed(replace(run, trust=first_trust(task)), loss=anchor.loss)
        terrain = sweeps.terrain(feasible.x, anchor.values, terrain)
        return Reviewed(
            replace(run, terrain=terrain, pace=sweeps.pace(feasible.x, terrain)), loss=anchor.loss
        )

    def after_round(self, run: Run, stepper: Stepper) -> Reviewed:
        gradient = run.running_gradient
        assert gradient is not None
        running = dist2(self.problem, run.state, gradient)
        if running < 0.99 * run.watch.least_dist2:
            run = replace(run, watch=replace(run.watch, least_dist2=running, least_at=run.state.t))
        finding = Reviewed(run, dist2=running)
        if self.limits.has_tolerance and not self.sweeps.hands_over:
            finding = self._tested(finding, stepper)
        if finding.ending is None and self.sweeps.tunes_eta:
            run = self.sweeps.after_round(finding.run)
            assert run.anchor is not None
            return Reviewed(run, None, run.anchor.loss, finding.dist2)
        return replace(finding, loss=self._monitored(run.state.x))

    def measuring_mu(self, run: Run, stepper: Stepper | None) -> Array | None:
        """The step of the central estimate that measures a point."""
        if run.terrain is not None and (self.task.choices.mu is None or stepper is None):
            return run.terrain.mu(run.state.x)
        return None if stepper is None else stepper.mu(max(run.state.t, 1))

    def _monitored(self, x: Array) -> float:
        return self.oracle.mean(x) if self.monitor and self.oracle.affords(self.problem.n) else math.nan

    def _tested(self, finding: Reviewed, stepper: Stepper) -> Reviewed:
        """Measure the point if its running dist^2, or the time since the last measurement, calls for it."""
        problem, run, watch, limits = self.problem, finding.run, finding.run.watch, self.limits
        threshold, one_pass = watch.threshold, 2 * problem.n * problem.d
        if math.isnan(threshold):
            slopes = 0.0 if run.terrain is None else float(run.terrain.slope @ run.terrain.slope)
            threshold = max(limits.tol, limits.rtol**2 * slopes)
        waited = self.oracle.queries - watch.measured_at
        overdue = waited >= max(_PASSES_BETWEEN_MEASUREMENTS * one_pass, watch.measured_at // 4)
        if (finding.dist2 <= threshold or overdue) and self.oracle.affords(
            2 * one_pass + problem.n + NOISE_COST
        ):
            finding = self._measured(finding, stepper)
        idle = run.state.t - watch.least_at
        patience = max(_STALLED_ROUNDS * self.task.steps_per_round, watch.least_at)
        if finding.ending is None and not limits.has_budget and idle > patience:
            message = (
                f"dist^2 has not fallen below {watch.least_dist2:.3g} in {idle:,} iterations; try a "
                "variance-reduced method, a smaller eta, a larger rho or a looser tolerance, or set a budget "
                "to go on"
            )
            return replace(finding, ending=Ending("stalled", message))
        return finding

    def _measured(self, finding: Reviewed, stepper: Stepper) -> Reviewed:
        task, run, limits, running = self.task, finding.run, self.limits, finding.dist2
        mu, x = self.measuring_mu(run, stepper), self.problem.loss.clip(run.state.x)
        assert mu is not None
        gradient = Central(self.oracle).mean(x, task.samples, mu)
        actual, ending, excess = dist2(self.problem, run.state, gradient), None, math.inf
        if limits.tol:
            rng = task.rng(x)
            noise = measure_noise(self.oracle, x, rng.permutation(task.samples), rng)
            error = max(noise, rounding_noise(self.oracle, self.oracle.at(x, task.samples))) / mu
            ending = absolute_ending(
                task, run.state, gradient, mu, error, mu_shrinks=callable(task.choices.mu)
            )
            excess = actual / limits.tol
        if limits.rtol and (ending is None or ending.status != "converged"):
            ending, missed_by = self._examined(run, gradient, mu, actual)
            excess = min(excess, missed_by)
        threshold = min(running, actual) / min(max(2 * excess, 4.0), 1e8)
        watch = replace(run.watch, threshold=threshold, measured_at=self.oracle.queries)
        return Reviewed(replace(run, watch=watch), ending, dist2=actual, measured=True)

    def _examined(self, run: Run, gradient: Array, mu: Array, actual: float) -> tuple[Ending | None, float]:
        """The verdict of `rtol`, and the factor by which it is missed, from the nearest feasible point."""
        task, problem, point = self.task, self.problem, run.point
        anchor = task.tried(task.restored(point, run.terrain, stiffness=problem.d))
        if anchor is None:
            return None, math.inf
        found = Examination(
            task, anchor, task.surveyed(anchor, run.terrain), Secants.none(problem.d), "samples"
        )
        found.probe(thorough=False)
        apart = found.model.energy(anchor.point.x - point.x)
        # The iterates have settled if the method's own estimate, with its own mu, leaves them nothing to do.
        pull = np.abs(gradient - problem.A_operator.tdot(point.dual))
        own = float(pull @ (pull / found.terrain.curvature))
        error = found.terrain.noise / mu
        hidden = float(error @ (error / found.terrain.curvature))
        bias = gradient - found.slopes.gradient - found.model.dot(problem.loss.clip(point.x) - found.x)
        biased = float(bias @ (bias / found.terrain.curvature))
        final = found.is_resolved or own <= max(hidden, 1e-2 * biased)
        rows = infeasibility(task, point, found, final=final)
        ending = relative_ending(found, final=final, extra=apart) if rows <= 1 else None
        enough = found.enough(final=final)
        if ending is None and final and rows <= 1 and max(biased, found.doubt) > enough / 4:
            if hidden > biased / 100 or found.doubt > enough / 4:
                advice = (
                    f"the values carry errors of about {found.terrain.noise:.1g}; raise mu or the tolerance"
                )
            elif callable(task.choices.mu):
                return None, math.inf
            else:
                advice = "the estimate changes with mu; lower mu, or raise the tolerance"
            ending = Ending("noise_floor", f"the method's gradient is too coarse for the tolerance: {advice}")
        return ending, max((found.gain + apart) / enough if enough else math.inf, rows**2)
