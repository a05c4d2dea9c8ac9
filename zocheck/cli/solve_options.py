"""The options of ``zocheck solve`` that go to the solver."""

from __future__ import annotations

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import typer

from zocheck.errors import InputError


def _step(text: str, metavar: str | None = None) -> Any:
    return typer.Option(help=text, metavar=metavar, rich_help_panel="Method (what is left out is tuned)")


def _stop(text: str) -> Any:
    return typer.Option(help=text, rich_help_panel="Stopping")


def _long(text: str, *names: str, **settings: Any) -> Any:
    return typer.Option(*names, help=text, rich_help_panel="Long runs", **settings)


@dataclass(frozen=True)
class StepOptions:
    """What decides the iterates."""

    method: Annotated[
        str | None,
        _step(
            "svrg-admm, saga-admm, zo-admm, sgd-admm, prox-svrg, prox-saga, zoo-admm, zo-gadm or rspgf.",
            "NAME",
        ),
    ] = None
    eta: Annotated[float | None, _step("The step size.")] = None
    rho: Annotated[float | None, _step("The penalty parameter.")] = None
    h: Annotated[float | None, _step("The least eigenvalue of each H_j.")] = None
    r: Annotated[float | None, _step("Linearise the x-step, with G = r I - rho eta A^T A.")] = None
    batch_size: Annotated[int | None, _step("b.")] = None
    epoch_length: Annotated[int | None, _step("SVRG's m.")] = None
    mu: Annotated[
        str | None, _step("The differences' step, or 'paper' for 1/(d sqrt t).", "NUMBER|paper")
    ] = None
    estimator: Annotated[str | None, _step("central, forward, gaussian or sphere.", "NAME")] = None
    prox_tol: Annotated[float | None, _step("The accuracy of an iterated prox.")] = None
    iterate: Annotated[
        str | None, _step("The iterate to return: last (the default), random or average.", "WHICH")
    ] = None
    start: Annotated[Path | None, _step("Start at the x, y and dual of an earlier result.npz.", "FILE")] = (
        None
    )
    x0: Annotated[str | None, _step("Start at these numbers, or with all of x at one.", "X1,X2,...")] = None
    seed: Annotated[int, _step("The same seed repeats a run bit for bit.")] = 0

    def keywords(self, d: int) -> dict[str, Any]:
        """The arguments of `solve` that the user set, but for the method."""
        from zocheck.solver import Result

        same = ("eta", "rho", "h", "r", "batch_size", "epoch_length", "estimator", "prox_tol", "seed")
        keywords = {name: getattr(self, name) for name in same}
        keywords |= {"mu": self._smoothing(d), "output": self.iterate}
        if self.x0 is not None:
            keywords["x0"] = self._numbers(self.x0)
        if self.start is not None:
            earlier = Result.load(self.start)
            keywords |= {"x0": earlier.x, "y0": earlier.y, "dual0": earlier.dual}
        return _without_none(keywords)

    def _numbers(self, text: str) -> list[float] | float:
        if self.start is not None:
            raise InputError("give --x0 or --start, not both")
        try:
            numbers = [float(part) for part in text.split(",")]
        except ValueError:
            raise InputError(f"--x0 takes numbers with commas between them, not {text!r}") from None
        return numbers if len(numbers) > 1 else numbers[0]

    def _smoothing(self, d: int) -> Any:
        if self.mu == "paper":
            return lambda t: 1 / (d * math.sqrt(t))
        try:
            return None if self.mu is None else float(self.mu)
        except ValueError:
            raise InputError(f"--mu takes a number or 'paper', not {self.mu!r}") from None


@dataclass(frozen=True)
class StopOptions:
    """Budgets and tolerances."""

    max_passes: Annotated[float | None, _stop("A budget in passes, of 2nd queries each.")] = None
    max_queries: Annotated[float | None, _stop("A budget in values of the black box.")] = None
    max_iter: Annotated[int | None, _stop("A budget in iterations.")] = None
    max_seconds: Annotated[float | None, _stop("A budget in wall time, after loading.")] = None
    tol: Annotated[float | None, _stop("Stop once dist(0, dL)^2 is at most this; 0 never stops early.")] = (
        None
    )
    rtol: Annotated[
        float | None, _stop("The relative tolerance, in any units; 1e-4 unless --tol is given.")
    ] = None

    @property
    def has_budget(self) -> bool:
        budgets = (self.max_passes, self.max_queries, self.max_iter, self.max_seconds)
        return any(budget is not None for budget in budgets)

    def keywords(self, pass_size: int) -> dict[str, Any]:
        """The arguments of `solve` that the user set. Of two budgets in queries, the smaller holds."""
        budgets = []
        for name, budget, unit in (("passes", self.max_passes, pass_size), ("queries", self.max_queries, 1)):
            if budget is not None:
                if not 0 <= budget * unit < math.inf:
                    raise InputError(f"--max-{name} must be a finite number from 0 up, not {budget}")
                budgets.append(int(budget * unit))
        keywords = {name: getattr(self, name) for name in ("max_iter", "max_seconds", "tol", "rtol")}
        return _without_none({**keywords, "max_queries": min(budgets, default=None)})


@dataclass(frozen=True)
class LongRunOptions:
    """Checkpoints, workers and the progress bar."""

    checkpoint: Annotated[
        Path | None, _long("Save the run here: now and then, on Ctrl-C and at the end.", metavar="FILE")
    ] = None
    checkpoint_every: Annotated[float | None, _long("Seconds between checkpoints; 60 by default.")] = None
    resume: Annotated[bool, _long("Go on from --checkpoint, if it exists.", "--resume")] = False
    jobs: Annotated[int, _long("Processes that share the probes of a --problem.", min=1)] = 1
    quiet: Annotated[bool, _long("No progress bar.", "--quiet")] = False

    def keywords(self) -> dict[str, Any]:
        """The arguments of `solve` that the user set, but for the executor."""
        if self.checkpoint is None and (self.resume or self.checkpoint_every is not None):
            raise InputError("--resume and --checkpoint-every need --checkpoint FILE")
        keywords = {name: getattr(self, name) for name in ("checkpoint", "checkpoint_every", "resume")}
        return _without_none({**keywords, "progress": False if self.quiet else None})


def _without_none(keywords: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in keywords.items() if value is not None}
