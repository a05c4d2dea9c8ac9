"""The constants of the analysis for one problem and one choice of parameters, and which premises hold."""

from __future__ import annotations

import dataclasses
import enum
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from zocheck.certify.facts import Facts, problem_facts
from zocheck.checks.rounding import Noise, gradient_error, value_noise
from zocheck.checks.trajectories import Paths
from zocheck.errors import InputError
from zocheck.problem import Point, Problem
from zocheck.problem.arrays import Array, as_count, as_positive
from zocheck.problem.gradients import chunks
from zocheck.problem.spectrum import spectrum
from zocheck.solver import Settings, default_h, estimate_gradients
from zocheck.solver.iteration.estimators import as_mu
from zocheck.symbolic import paper
from zocheck.symbolic.paper_values import Constants, recipe
from zocheck.symbolic.symbols import evaluate, s

DEFAULT_MU = 1e-4
NOISE_SAMPLES = 64


class Premise(enum.Enum):
    """What an inequality may rest on."""

    SMOOTH = enum.auto()
    RANGE = enum.auto()
    CHI = enum.auto()


@dataclass(frozen=True)
class Grounds:
    """What the checks know before they run.

    Attributes
    ----------
    constants : Constants
        Its `s` is the least nonzero eigenvalue of A^T A, and its `mu` the largest of the coordinates'.
    least : float
        The least eigenvalue of A^T A, which alone strengthens the x-step. The paper assumes that it is `s`.
    chi : float
        The least chi_t, with the repairs for SAGA and for a `least` below `s`.
    unmet, doubts : dict of Premise to str
        The premises that fail, and those that are only estimated, each with the reason.
    """

    problem: Problem
    constants: Constants
    least: float
    chi: float
    least_mu: float
    noise: Noise
    unmet: dict[Premise, str]
    doubts: dict[Premise, str]

    @property
    def epoch(self) -> int | None:
        """SVRG's m."""
        return self.constants.m

    @property
    def nonsmooth(self) -> bool:
        """Whether no L exists, so that the one in `constants` only stands in."""
        return self.unmet.get(Premise.SMOOTH) == _NONSMOOTH

    @property
    def lower_bound(self) -> float:
        """inf f + sum_j inf psi_j, as far as it is declared."""
        problem = self.problem
        least = -math.inf if problem.loss.lower_bound is None else problem.loss.lower_bound
        return least + sum(
            psi.lower_bound(q) for psi, q in zip(problem.penalties, problem.sizes, strict=True)
        )

    def parameters(self, steps: int) -> dict[str, Any]:
        """A value for every symbol that is no moment; those that change with the step have shape (T,)."""
        c, t = self.constants, np.arange(steps)
        following = t + 1 if self.epoch is None else t % self.epoch + 1
        c_next = evaluate(c.theory.c, **vars(c), t=following, T=steps)
        extra = {"c_next": c_next, "c_first": c_next[0], "s_least": self.least, "chi_min": self.chi}
        return {**vars(c), **extra, "t": np.maximum(t, 1)}

    def widened_mu(self, value_error: Array) -> Array:
        """The mu whose bias bound also covers the rounding of the three estimates in one g_t."""
        return self.constants.mu + 6 * value_error / (self.constants.L * self.least_mu)

    def gradient_error(self, value_error: Array) -> Array | float:
        """How far `Paths.gradient` can be from the gradient of f."""
        if self.problem.loss.gradient is not None:
            return 0.0
        c = self.constants
        return gradient_error(c.d, c.L, self.noise.reference_step(c.L), value_error)

    def reference_gradient(self, x: Array) -> Array:
        """Central differences with the step that makes their worst error least."""
        loss = self.problem.loss
        step = max(self.noise.reference_step(self.constants.L), 1e-12 * float(np.abs(x).max()))
        parts = chunks(np.arange(loss.n), loss.d)
        sums = [estimate_gradients(loss, x, part, step).sum(axis=0) for part in parts]
        return np.sum(sums, axis=0) / loss.n

    def along(self, paths: Paths) -> Grounds:
        """Give `paths` a gradient if the loss has none, and note where they leave the loss's domain."""
        loss = self.problem.loss
        if loss.gradient is None:
            paths.reference = self.reference_gradient
        probes = np.array([paths.x - self.constants.mu, paths.x + self.constants.mu])
        if (loss.clip(probes) == probes).all():
            return self
        reason = "the run comes within mu of the loss's bounds, where the differences are not central"
        return dataclasses.replace(self, unmet={Premise.SMOOTH: reason, **self.unmet})


_NONSMOOTH = "the loss has no L"


def establish(problem: Problem, settings: Settings, start: Point, facts: Facts | None = None) -> Grounds:
    """Collect the constants and test the premises.

    Raises
    ------
    InputError
        If the settings describe an iteration that the paper does not analyse.
    """
    require_analysed(settings)
    facts = facts or problem_facts(problem, start, probe=False)
    if facts.spectrum.rank == 0:
        raise InputError("A is zero, so the constants of the analysis are not defined")
    mu = as_mu(settings.mu, problem.d)  # type: ignore[arg-type]
    constants = _constants(problem, settings, facts, float(mu.max()))
    lost_gain = constants.value(paper.X_GAIN) - constants.value(
        paper.X_GAIN, **{s.name: facts.spectrum.least}
    )
    chi = constants.chi_min(repaired=True) - lost_gain

    unmet, doubts = {}, {}
    if not math.isfinite(facts.lipschitz):
        unmet[Premise.SMOOTH] = _NONSMOOTH
    elif facts.lipschitz_source == "estimated":
        doubts[Premise.SMOOTH] = f"L = {facts.lipschitz:.3g} is only an estimate and may be too small"
    if facts.range_condition is None or facts.spectrum.doubt:
        doubts[Premise.RANGE] = "the rank of A or the range condition cannot be decided in floating point"
    elif not facts.range_condition:
        unmet[Premise.RANGE] = "the range condition fails"
    if not chi > 0:
        unmet[Premise.CHI] = f"the paper's least chi_t is {chi:.3g}, not positive"
    samples = np.unique(np.linspace(0, problem.n - 1, NOISE_SAMPLES).astype(np.intp))
    noise = value_noise(problem.loss, start.x, samples)
    return Grounds(problem, constants, facts.spectrum.least, chi, float(mu.min()), noise, unmet, doubts)


def require_analysed(settings: Settings) -> None:
    """Raise `InputError` unless the paper analyses the iteration that these settings describe."""
    if not isinstance(settings, Settings):
        raise InputError(f"settings must be a Settings(method, eta=..., ...), not {type(settings).__name__}")
    paper.theory(str(settings.method))
    for name in ("eta", "rho", "h"):
        as_positive(name, getattr(settings, name))
    as_count("batch_size", settings.batch_size)
    if settings.method == "svrg-admm":
        as_count("epoch_length", settings.epoch_length)
    if callable(settings.mu):
        raise InputError("the analysis needs a fixed mu, not a schedule")
    if settings.estimator not in (None, "central") or settings.warm_up:
        raise InputError("the analysis covers the central estimator only, and SAGA without a warm-up pass")


def _constants(problem: Problem, settings: Settings, facts: Facts, mu: float) -> Constants:
    eigenvalues, rho = facts.spectrum, settings.rho
    if settings.r is not None:
        g_min, g_max = (settings.r - rho * settings.eta * a for a in (eigenvalues.largest, eigenvalues.least))
        if g_min <= 0:
            raise InputError(f"G = r I - rho eta A^T A is not positive definite for r = {settings.r:g}")
    else:
        diagonal = np.ones(1) if settings.metric is None else settings.metric
        g_min, g_max = float(diagonal.min()), float(diagonal.max())
    widths = [norm2 - spectrum(B).least for B, norm2 in zip(problem.B, problem.B_norms2, strict=True)]
    return Constants(
        str(settings.method),
        problem.n,
        problem.d,
        L=facts.lipschitz if 0 < facts.lipschitz < math.inf else 1.0,
        s=eigenvalues.least_nonzero,
        eta=settings.eta,
        rho=rho,
        b=settings.batch_size,
        m=settings.epoch_length if settings.method == "svrg-admm" else None,
        g_min=g_min,
        g_max=g_max,
        mu=mu,
        a_max=eigenvalues.largest,
        k=problem.k,
        b_max=max(problem.B_norms2),
        h_min=settings.h,
        h_max=settings.h + rho * max(0.0, *widths),
    )


def paper_settings(
    problem: Problem,
    method: str,
    *,
    regime: float | None = None,
    mu: float = DEFAULT_MU,
    facts: Facts | None = None,
) -> Settings:
    """The parameters of Theorem 1 or 2 for this problem, with G = I and the solver's default h."""
    facts = facts or problem_facts(problem, probe=False)
    if not math.isfinite(facts.lipschitz):
        raise InputError("the paper's parameters need an L, and this loss is not smooth")
    least = facts.spectrum.least_nonzero
    chosen = recipe(method, problem.n, problem.d, facts.lipschitz, least, regime=regime)
    h = default_h(problem, chosen.rho)
    return Settings(method, chosen.eta, chosen.rho, h, mu, chosen.batch_size, chosen.epoch_length or 1)
