"""The inequalities of the proofs, tested on runs of the solver with exact expectations."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable, Iterator

import sympy as sp

from zocheck.checks import inequalities
from zocheck.checks.inequalities import Statement
from zocheck.checks.outcome import Check
from zocheck.checks.quantities import Measured
from zocheck.claims.base import Claim, Context, Finding, Topic
from zocheck.claims.deciders.trials import METHODS, Trial, tally, trials
from zocheck.claims.paper import places
from zocheck.claims.paper.descent import descent_latex
from zocheck.symbolic import paper, paper_steps
from zocheck.symbolic.paper_steps import Inequality

SVRG, SAGA = METHODS
REPAIR = "Under the range condition, from the second step on,"
CITED = "Cited in the supplement from Huang et al. (2019)"

Test = Callable[[Trial], Iterator[Check]]


def _each(*chosen: Statement) -> Test:
    return lambda trial: (statement.check(trial.moments) for statement in chosen)


def _printed_boundary(trial: Trial) -> Iterator[Check]:
    if trial.printed_steps and trial.moments.grounds.least > 0:
        printed = dataclasses.replace(inequalities.BOUNDARY_DESCENT, inequality=paper_steps.BOUNDARY_DESCENT)
        yield printed.check(trial.moments)


def _bounded_below(trial: Trial) -> Iterator[Check]:
    if math.isfinite(trial.gradient_bound):
        yield inequalities.BOUNDED_BELOW.check(trial.moments, delta=trial.gradient_bound)


def _with_both_gaps(statement: Statement) -> Test:
    """As stated, with R_1 - R*, where Assumption 2 gives an R*; and always with the smaller R_1 - R_T."""

    def test(trial: Trial) -> Iterator[Check]:
        moments, grounds = trial.moments, trial.moments.grounds
        yield statement.check(moments)
        if math.isfinite(trial.gradient_bound):
            least = grounds.constants.value(
                paper.LOWER_BOUND, f_star=grounds.lower_bound, delta=trial.gradient_bound
            )
            value, error = moments.lyapunov_next
            yield statement.check(moments, {"gap": Measured(value[:, :1] - least, error[:, :1])})

    return test


def _claim(
    id: str,
    where: str,
    statement: str,
    topic: Topic,
    shown: tuple[Inequality, ...],
    test: Test,
    *,
    methods: tuple[str, ...] = METHODS,
    remarks: tuple[str, ...] = (),
    latex: str = "",
) -> Claim:
    def decide(context: Context) -> Finding:
        runs = (trial for method in methods for trial in context.shared(trials, method))
        return tally(((trial.label, check) for trial in runs for check in test(trial)), *remarks)

    latex = latex or "\n".join(inequality.latex for inequality in shown)
    return Claim(id, where, statement, decide, topic, latex, printed=not id.endswith(("repaired", "sharp")))


_ANY_RANK = (
    "Wide and rank-deficient A are included. There the least nonzero eigenvalue of A^T A stands for the "
    "least one, except in the gain rho sigma_min / 2 of the x-step, which is dropped."
)
_SHORTHAND = {paper.NU_REPAIRED: sp.Symbol("nu"), paper.GAMMA: sp.Symbol("gamma")}
_REPAIRED_BOUND = (
    r"\frac{1}{T-1}\sum_{t=2}^{T}\mathbb{E}\,\mathrm{dist}(0,\partial L)^2_t \leq "
    + paper_steps.latex(paper.BOUND_REPAIRED.value.xreplace(_SHORTHAND))
    + "\n"
    + rf"\nu = k\nu_1+\nu_2+\nu_3, \quad \gamma = {paper_steps.latex(paper.GAMMA)}"
)
_GAPS = (
    "Each case is tested with R_1 - R_T in place of R_1 - R*, which is stricter, and also as stated where "
    "the gradient is bounded."
)


def _per_method(method: str, lemma: int, theorem: int) -> tuple[Claim, ...]:
    theory, name = paper.theory(method), method.removesuffix("-admm")
    function = "R" if method == SVRG else "Omega"
    return (
        _claim(
            f"lemma-{lemma}-repaired",
            f"Supplement, Lemma {lemma}",
            f"{REPAIR} and with expectations on the right, Lemma {lemma}'s bound on the dual step holds.",
            Topic.RESULTS,
            (paper_steps.DUAL_LEMMA,),
            _each(inequalities.LEMMA),
            methods=(method,),
            remarks=(_ANY_RANK,),
        ),
        _claim(
            f"{name}-descent-repaired",
            places.LEMMA_2 if method == SVRG else places.LEMMA_4,
            f"{REPAIR} R obeys the printed descent inequality inside an epoch."
            if method == SVRG
            else f"{REPAIR} Omega obeys the descent inequality, with 1/beta for (1 - p)/beta in chi_t.",
            Topic.DESCENT,
            (),
            _each(inequalities.descent(method)),
            methods=(method,),
            remarks=(_ANY_RANK,),
            latex=descent_latex("R^s" if method == SVRG else r"\Omega")
            + "\n"
            + rf"\chi_t = {paper_steps.latex(theory.chi_repaired)}",
        ),
        _claim(
            f"lemma-{lemma + 1}-repaired",
            f"Supplement, Lemma {lemma + 1}",
            f"{REPAIR} and if every chi_t is positive, the mean progress over T steps is at most "
            f"(({function}_1 - {function}*)/T + the mu^2 term) / gamma.",
            Topic.RESULTS,
            (paper_steps.PROGRESS_LEMMA,),
            _with_both_gaps(inequalities.PROGRESS),
            methods=(method,),
            remarks=(_GAPS, _ANY_RANK),
        ),
        _claim(
            f"theorem-{theorem}-repaired",
            f"Theorem {theorem}",
            "Under the range condition, and if every chi_t is positive, the mean of E dist^2 over t = 2..T "
            f"obeys the explicit bound of Theorem {theorem}, with k nu_1 + nu_2 + nu_3 for nu_max, "
            f"{function}_1 for the starting value, and a term for the first step.",
            Topic.RESULTS,
            (),
            _with_both_gaps(inequalities.RATE_BOUND),
            methods=(method,),
            remarks=(
                _GAPS,
                _ANY_RANK,
                "A small ratio makes this a weak test; the steps of the proof are tested one by one.",
            ),
            latex=_REPAIRED_BOUND,
        ),
    )


CLAIMS = (
    *_per_method(SVRG, lemma=1, theorem=1),
    *_per_method(SAGA, lemma=3, theorem=2),
    _claim(
        "variance-bound",
        CITED,
        "For both methods, E|g_t - grad f(x_t)|^2 is at most 2 L^2 d D_t / b + L^2 d^2 mu^2 / 2.",
        Topic.ESTIMATOR,
        (paper_steps.VARIANCE,),
        _each(inequalities.VARIANCE),
    ),
    _claim(
        "variance-bound-sharp",
        CITED,
        "It is even at most L^2 d D_t / b + L^2 d mu^2 / 4.",
        Topic.ESTIMATOR,
        (paper_steps.VARIANCE_SHARP,),
        _each(inequalities.VARIANCE_SHARP),
    ),
    _claim(
        "estimate-change",
        places.LEMMAS_1_3,
        "From the second step on, E|g_t - g_{t-1}|^2 obeys the printed bound, with expectations on the "
        "right.",
        Topic.DUAL,
        (paper_steps.ESTIMATE_SPLIT, paper_steps.ESTIMATE_CHANGE),
        _each(inequalities.ESTIMATE_SPLIT, inequalities.ESTIMATE_CHANGE),
    ),
    _claim(
        "dual-step-repaired",
        places.LEMMAS_1_3,
        f"{REPAIR} the dual step is bounded by the changes of g and x, on every path.",
        Topic.DUAL,
        (paper_steps.DUAL_STEP,),
        _each(inequalities.DUAL_STEP),
        remarks=(_ANY_RANK,),
    ),
    _claim(
        "y-descent",
        places.LEMMAS_2_4,
        "The y-step lowers the augmented Lagrangian by at least sigma_min(H) |y_{t+1} - y_t|^2, on every "
        "path.",
        Topic.DESCENT,
        (paper_steps.Y_DESCENT,),
        _each(inequalities.Y_DESCENT),
    ),
    _claim(
        "x-descent",
        places.LEMMAS_2_4,
        "The x-step lowers the augmented Lagrangian as printed: on every path up to the realised gradient "
        "error, and in expectation up to drift and bias.",
        Topic.DESCENT,
        (paper_steps.X_DESCENT_PATHWISE, paper_steps.X_DESCENT),
        _each(inequalities.X_DESCENT_REALISED, inequalities.X_DESCENT),
    ),
    _claim(
        "lagrangian-descent-repaired",
        places.LEMMAS_2_4,
        f"{REPAIR} the three updates together change E L_rho by no more than printed.",
        Topic.DESCENT,
        (paper_steps.LAGRANGIAN_DESCENT,),
        _each(inequalities.LAGRANGIAN_DESCENT),
        remarks=(_ANY_RANK,),
    ),
    _claim(
        "saga-drift-repaired",
        places.LEMMA_4,
        "SAGA's mean squared distance to its table grows as printed, once (1 - p)/beta becomes 1/beta.",
        Topic.DESCENT,
        (paper_steps.drift_growth(paper.SAGA, repaired=True),),
        _each(inequalities.drift_growth(SAGA)),
        methods=(SAGA,),
    ),
    _claim(
        "boundary-descent-repaired",
        places.LEMMA_2 + ", the change of epoch",
        "Under the range condition, with full column rank and the theorem's eta and rho, R obeys the printed "
        "descent inequality from one epoch to the next.",
        Topic.DESCENT,
        (paper_steps.BOUNDARY_DESCENT,),
        _printed_boundary,
        methods=(SVRG,),
    ),
    _claim(
        "lower-bound-repaired",
        places.LEMMAS_2_4,
        "Under the range condition and Assumption 2, R and Omega stay above the printed R* after the first "
        "step.",
        Topic.DESCENT,
        (paper_steps.BOUNDED_BELOW,),
        _bounded_below,
    ),
    _claim(
        "residual-y",
        places.THEOREMS,
        "Each block's squared residual is at most nu_1 theta_t.",
        Topic.STATIONARITY,
        (paper_steps.RESIDUAL_Y,),
        _each(inequalities.RESIDUAL_Y),
    ),
    _claim(
        "residual-x",
        places.THEOREMS,
        "The squared residual in x is at most nu_2 theta_t plus a mu^2 term.",
        Topic.STATIONARITY,
        (paper_steps.RESIDUAL_X,),
        _each(inequalities.RESIDUAL_X),
    ),
    _claim(
        "residual-dual-repaired",
        places.THEOREMS,
        f"{REPAIR} the squared infeasibility is at most nu_3 theta_t plus a mu^2 term.",
        Topic.STATIONARITY,
        (paper_steps.RESIDUAL_DUAL,),
        _each(inequalities.RESIDUAL_DUAL),
    ),
    _claim(
        "residual-sum-repaired",
        places.THEOREMS,
        f"{REPAIR} E dist^2 is at most (k nu_1 + nu_2 + nu_3) theta_t plus the mu^2 terms.",
        Topic.STATIONARITY,
        (paper_steps.RESIDUAL_SUM_REPAIRED,),
        _each(inequalities.RESIDUAL_SUM),
    ),
)
