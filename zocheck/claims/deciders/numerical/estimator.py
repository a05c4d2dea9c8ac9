"""The slope and bias of the coordinate estimator, searched by `falsify` and measured on the solver's own."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import sympy as sp

from zocheck import plotting
from zocheck.checks.bias import BiasReport, bias_exponent_in_d, check_bias
from zocheck.checks.lemmas.api import falsify
from zocheck.checks.lemmas.path import LemmaPath
from zocheck.checks.outcome import Check, CheckStatus, Comparison, fit_exponent, judge
from zocheck.checks.trajectories import norm2
from zocheck.claims.base import Context, Finding
from zocheck.claims.deciders.trials import measured, tally
from zocheck.problem import BlackBox
from zocheck.problem.arrays import Array, Indices
from zocheck.solver import estimate_gradients
from zocheck.symbolic import paper_steps, symbols
from zocheck.symbolic.paper_steps import Inequality
from zocheck.symbolic.symbols import evaluate
from zocheck.tasks.synthetic.cases import make_case
from zocheck.tasks.synthetic.losses import extremal_loss, single_precision, smooth_loss

if TYPE_CHECKING:
    from matplotlib.axes import Axes

DIMENSIONS = (1, 2, 4, 8, 16, 32, 64)
_SHOWN_DIMENSION = 16


def _searched(
    context: Context, left: Callable[[LemmaPath], Array], inequality: Inequality
) -> tuple[str, Check]:
    """`falsify` on |left| <= sqrt(the right side of the inequality), for the full estimate."""

    def lemma(path: LemmaPath) -> tuple[float, float]:
        drift = norm2(path.x[1] - path.x[0])
        right = evaluate(inequality.right, L=path.L, d=path.d, mu=path.mu, b=1, drift=drift)
        return float(np.linalg.norm(left(path))), right**0.5

    effort = 1.0 if context.thorough else 0.03
    found = falsify(lemma, "zo-admm", shape="square", seed=context.seed, effort=effort)
    status = CheckStatus.HOLDS if found else CheckStatus.VIOLATED
    check = Check("", "", status, "found by falsify", found.summary, found.cases, not found, 0, found.ratio)
    return f"a drawn loss, n={found.case.n}, d={found.case.d}", check


def _bias_reports(context: Context) -> dict[str, BiasReport]:
    builders: dict[str, Callable[[int], BlackBox]] = {
        "(L/2) sum x_j |x_j|": partial(extremal_loss, lipschitz=3.0),
        "cosines": smooth_loss,
    }
    return {f"{name}, d={d}": check_bias(build(d)) for name, build in builders.items() for d in DIMENSIONS}


def _bias_bound(context: Context, name: str, inequality: Inequality) -> Finding:
    reports = context.shared(_bias_reports).items()
    results = [(label, report[check]) for label, report in reports for check in (name, "central-difference")]
    return tally(
        [*results, _searched(context, lambda path: path.estimate[0] - path.gradient[0], inequality)],
        "The solver's estimates are also compared with quotients of values, since a forward difference "
        "would obey the bound too.",
    )


def bias_printed(context: Context) -> Finding:
    return _bias_bound(context, "bias-printed", paper_steps.BIAS)


def bias_sharp(context: Context) -> Finding:
    return _bias_bound(context, "bias-sharp", paper_steps.BIAS_SHARP)


def bias_attained(context: Context) -> Finding:
    reports = [check_bias(extremal_loss(d, 3.0), mus=np.geomspace(1e-6, 1, 7)) for d in DIMENSIONS]
    ratios = np.concatenate([report.error / report.sharp for report in reports])
    off = float(np.abs(ratios - 1).max())
    evidence = (
        f"In {len(ratios)} cases with d up to {DIMENSIONS[-1]}, the ratio of bias to bound is 1 to within "
        f"{off:.0e}."
    )
    return measured(
        off < 1e-9, evidence, numbers={"cases": len(ratios), "tightest_ratio": float(ratios.max())}
    )


def bias_exponents(context: Context) -> Finding:
    worst, smooth = (check_bias(build(_SHOWN_DIMENSION)) for build in (extremal_loss, smooth_loss))
    fits = {
        "worst case, in mu": (worst.exponent, 1.0),
        "worst case, in d": (bias_exponent_in_d(extremal_loss, DIMENSIONS, 1e-2), 0.5),
        "smooth, in mu": (smooth.exponent, 2.0),
        "smooth, in d": (bias_exponent_in_d(smooth_loss, DIMENSIONS, 1e-2), 0.5),
    }
    quadratics = [
        check_bias(make_case(context.seed, "identity", loss, n=4, d=d).problem)
        for loss in ("convex", "indefinite")
        for d in DIMENSIONS[:-1]
    ]
    unbiased = sum(bool((report.error <= report.rounding).all()) for report in quadratics)
    agree = all(
        fit and max(abs(fit.low - value), abs(fit.high - value)) < 0.05 for fit, value in fits.values()
    )

    def plot(axes: Axes) -> None:
        axes.loglog(worst.mu, worst.printed, "--", color=plotting.GREY, label=r"$Ld\mu/2$")
        axes.loglog(worst.mu, worst.error, label="worst case")
        axes.loglog(smooth.mu, smooth.error, label="smooth loss")
        axes.set(xlabel=r"$\mu$", ylabel=f"error of the estimate, d = {_SHOWN_DIMENSION}")
        axes.legend()

    listed = "; ".join(f"{name} {fit}" for name, (fit, _) in fits.items())
    return measured(
        agree and unbiased == len(quadratics),
        f"Fitted exponents with 95% intervals: {listed}. {unbiased} of {len(quadratics)} quadratics show no "
        "bias.",
        numbers={name: fit.estimate for name, (fit, _) in fits.items() if fit},
        plot=plot,
    )


def bias_rounding_floor(context: Context) -> Finding:
    loss = smooth_loss(_SHOWN_DIMENSION)
    reports, parts, holds = {}, [], True
    numbers: dict[str, float] = {}
    for name, box in {"float64": loss, "float32": single_precision(loss)}.items():
        eps = float(np.finfo(name).eps)
        report = reports[name] = check_bias(box, mus=np.geomspace(eps**0.8, 1, 41))
        below = report.mu < report.best_mu / 3
        slope = fit_exponent(report.mu[below], report.error[below])
        near = all(
            1 / 30 < ratio < 30 for ratio in (report.floor / eps ** (2 / 3), report.best_mu / eps ** (1 / 3))
        )
        holds = holds and near and abs(slope.estimate + 1) < 0.3
        parts.append(
            f"{name}: {report.floor:.1e} at mu = {report.best_mu:.1e}, with exponent {slope} below it"
        )
        numbers |= {f"{name}_floor": report.floor, f"{name}_best_mu": report.best_mu}

    def plot(axes: Axes) -> None:
        for name, report in reports.items():
            axes.loglog(report.mu, report.error, label=name)
        axes.set(xlabel=r"$\mu$", ylabel="error of the estimate")
        axes.legend()

    evidence = f"The least error on a smooth loss with d = {_SHOWN_DIMENSION} is, in {'; in '.join(parts)}."
    return measured(holds, evidence, numbers=numbers, plot=plot)


def _cone_loss(d: int) -> BlackBox:
    """|P x|^2 - |x|^2 / 2, where P projects on {(t, z): z >= 0, |z| <= t}. Its gradient is a reflection."""

    def values(points: Array, idx: Indices) -> Array:
        height, radius = points[:, 0], np.sqrt(norm2(np.maximum(points[:, 1:], 0)))
        inside = np.where(radius <= height, height**2 + radius**2, np.maximum(height + radius, 0) ** 2 / 2)
        return inside - norm2(points) / 2

    return BlackBox(values, 1, d, batched=True, lipschitz=1.0)


def _slope(loss: BlackBox, x: Array, moves: Array, mu: float) -> Check:
    idx = np.arange(loss.n)
    base = estimate_gradients(loss, x, idx, mu)
    change2 = np.array([norm2(estimate_gradients(loss, x + move, idx, mu) - base) for move in moves])
    bound2 = evaluate(
        paper_steps.VARIANCE_SHARP.right, L=loss.lipschitz, d=loss.d, b=1, mu=0, drift=norm2(moves)
    )
    bound = np.sqrt(bound2)[:, None]
    return judge(
        "slope", "", f"pairs of points at mu = {mu:g}", Comparison(np.sqrt(change2), bound, 1e-7 * bound)
    )


def estimator_lipschitz(context: Context) -> Finding:
    slope = paper_steps.VARIANCE_SHARP.replace({symbols.mu: sp.S.Zero})
    results = [_searched(context, lambda path: path.estimate[1] - path.estimate[0], slope)]
    cones = {d: _slope(_cone_loss(d), np.zeros(d), 1e-3 * np.eye(d)[:1], 1.0) for d in DIMENSIONS[1:]}
    largest = cones[DIMENSIONS[-1]].tightest_ratio
    return tally(
        results + [(f"cone loss, d={d}", check) for d, check in cones.items()],
        f"A loss built on a cone has the ratio {largest:.3g} at d = {DIMENSIONS[-1]}, so sqrt(d) is the "
        "right order.",
    )
