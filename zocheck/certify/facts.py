"""What a certificate needs to know of a problem, and how much of that is taken on trust."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from zocheck.certify import hypotheses
from zocheck.certify.blocks import Blocks, block_constants
from zocheck.certify.conditions import Condition
from zocheck.certify.inner_prox import InnerProx, inner_prox
from zocheck.certify.probes.boundedness import REACH, Descent
from zocheck.certify.solution import Solution, feasibility, solution_bounds
from zocheck.errors import InputError
from zocheck.problem import Point, Problem
from zocheck.problem.arrays import Array, as_count, as_positive, norm
from zocheck.problem.gradients import true_gradient
from zocheck.problem.spectrum import Spectrum, range_condition, spectrum


@dataclass(frozen=True)
class Start:
    """The start's share of the bound; the fields are symbols of `zocheck.symbolic.corrected`.

    Without lower bounds on the loss and the penalties it is not `known`, and a gap of 1 stands in.
    """

    known: bool = False
    excess: float = 1.0
    r_0: float = 0.0
    w_0: float = 0.0
    z_0: float = 0.0


@dataclass(frozen=True)
class Facts:
    """The constants of a problem. Build it with `problem_facts` or `stated_facts`.

    Attributes
    ----------
    lipschitz_source : {"declared", "estimated", "stated"}
    range_condition : bool or None
        None where rounding could decide it.
    penalty_lipschitz : float
        Of the summed penalties; infinite if one has no constant.
    rounding, precision : float
        The absolute and the relative error of one value of the black box.
    looks_convex : bool
        The loss is not declared convex, but no probe speaks against it.
    hypotheses : tuple of Condition
        Those that all theorems make, and that no parameter affects.
    bounded, rank, mean, convex, feasible : Condition
        Those that only some make. `mean` and `convex` are None unless declared, `feasible` unless it fails.
    solution : Solution or None
        For a loss that is declared convex.
    prox : InnerProx or None
        None if the proximal methods cannot run.
    queries : int
        The values of the black box that were spent on finding all this.
    """

    n: int
    d: int
    lipschitz: float
    lipschitz_source: str
    spectrum: Spectrum
    range_condition: bool | None
    blocks: Blocks
    penalty_lipschitz: float
    rough_penalties: tuple[str, ...]
    rounding: float
    start: Start
    hypotheses: tuple[Condition, ...]
    bounded: Condition
    rank: Condition
    mean: Condition | None = None
    convex: Condition | None = None
    feasible: Condition | None = None
    solution: Solution | None = None
    prox: InnerProx | None = None
    queries: int = 0
    precision: float = 0.0
    looks_convex: bool = False

    @property
    def mean_lipschitz(self) -> float:
        """L_f, of the gradient of the mean. It is L unless a smaller one is declared."""
        return min(self.lipschitz, (self.mean and self.mean.value) or math.inf)


def stated_facts(
    n: int,
    d: int,
    lipschitz: float,
    sigma_min: float = 1.0,
    sigma_max: float | None = None,
    *,
    convex: bool = False,
    mean_lipschitz: float | None = None,
) -> Facts:
    """A problem known only by its sizes, its L and the extreme eigenvalues of A^T A.

    Pass the result to `params` or `verify` in place of a `Problem`. The problem is assumed to meet the range
    condition, with B^T B = I and an initial gap of 1. `sigma_min` is the least of all eigenvalues, so A must
    have full column rank; for any other A, pass the `Problem`.

    Parameters
    ----------
    convex, mean_lipschitz : optional
        As for `BlackBox`. With ``convex=True`` the verdict needs nothing of A, but for a linearised G.

    Returns
    -------
    Facts
        Nothing in them is checked.

    Examples
    --------
    >>> facts = zc.stated_facts(n=1000, d=5, lipschitz=2, convex=True)
    >>> zc.verify(facts, "saga-admm", eta=0.5, rho=0.01, batch_size=8).verdict
    'certified'
    """
    n, d, lipschitz = as_count("n", n), as_count("d", d), as_positive("lipschitz", lipschitz)
    sigma_min = as_positive("sigma_min", sigma_min)
    sigma_max = max(1.0, sigma_min) if sigma_max is None else as_positive("sigma_max", sigma_max)
    if sigma_max < sigma_min:
        raise InputError(f"sigma_max = {sigma_max:g} is below sigma_min = {sigma_min:g}")
    if convex not in (True, False):
        raise InputError(f"convex must be True or False, not {convex!r}")
    L_f = None if mean_lipschitz is None else as_positive("mean_lipschitz", mean_lipschitz)
    rank = f"A is taken to have full column rank, with A^T A between {sigma_min:g} and {sigma_max:g}"
    return Facts(
        n=n,
        d=d,
        lipschitz=lipschitz,
        lipschitz_source="stated",
        spectrum=Spectrum((d, d), d, sigma_max, sigma_min),
        range_condition=True,
        blocks=Blocks(),
        penalty_lipschitz=math.inf,
        rough_penalties=(),
        rounding=0.0,
        start=Start(),
        hypotheses=(
            hypotheses.smooth("assumed", f"L = {lipschitz:g} is taken as stated", lipschitz),
            hypotheses.convex_penalties("assumed", "the penalties are taken to be proper, closed and convex"),
        ),
        bounded=hypotheses.bounded("assumed", "f and the penalties are taken to be bounded below"),
        rank=Condition("nonzero A of clear rank", "assumed", "H3", rank, sigma_min, sigma_min),
        mean=None if L_f is None else hypotheses.smooth_mean(L_f),
        convex=hypotheses.convex_loss() if convex else None,
        solution=Solution() if convex else None,
        prox=InnerProx(),
    )


def problem_facts(
    problem: Problem,
    start: Point | None = None,
    lipschitz: float | None = None,
    *,
    probe: bool = True,
    rounding: float = 0.0,
    also: Sequence[Array] = (),
) -> Facts:
    """Measure a problem.

    Parameters
    ----------
    start : Point, optional
        By default that of `solve`.
    lipschitz : float, optional
        Takes the place of the L that the black box declares.
    probe : bool
        Whether to test a declared L and lower bound against the black box, and to measure its rounding.
        That costs up to a million values and 20 for each sample, and is always done if no L is declared.
    rounding : float
        A known error of the black box's values. It is used unless the probes find a larger one.
    also : sequence of ndarray
        Further points at which to probe.
    """
    start = start or problem.start()
    declared = problem.loss.lipschitz
    if lipschitz is not None and declared != math.inf:
        declared = as_positive("lipschitz", lipschitz)
    found = hypotheses.examine_loss(problem, start, declared, probe, also)
    smooth, probes = found.smooth, found.probes
    L = smooth.value if smooth.value is not None else math.inf
    of_A = spectrum(problem.A)
    rounding = max(rounding, probes.rounding if probes else 0.0)
    descent = found.descent if smooth.status != "fails" else None
    at_start, bounded = _start(problem, start, L, rounding, descent)
    slopes = [psi.lipschitz(size) for psi, size in zip(problem.penalties, problem.sizes, strict=True)]
    rough = (
        type(psi).__name__
        for psi, slope in zip(problem.penalties, slopes, strict=True)
        if not slope < math.inf
    )
    loss = problem.loss
    force = math.sqrt(2 * L * abs(at_start.excess)) + L * math.sqrt(at_start.r_0)
    facts = Facts(
        n=problem.n,
        d=problem.d,
        lipschitz=L,
        lipschitz_source="estimated" if declared is None else "declared",
        spectrum=of_A,
        range_condition=range_condition(problem.A, problem.B, problem.c, of_A),
        blocks=block_constants(problem),
        penalty_lipschitz=math.hypot(*slopes),
        rough_penalties=tuple(dict.fromkeys(rough)),
        rounding=rounding,
        start=at_start,
        hypotheses=(smooth, *hypotheses.domain(problem), hypotheses.penalties(problem, start)),
        bounded=bounded,
        rank=hypotheses.rank(of_A),
        mean=found.mean,
        convex=found.convex,
        feasible=feasibility(problem, start),
        prox=inner_prox(problem, force),
        queries=problem.n + found.queries,
        precision=probes.precision if probes else 0.0,
        looks_convex=bool(probes and not loss.convex and smooth.status != "fails" and not probes.concavity),
    )
    return replace(facts, solution=_solution(problem, start, facts)) if loss.convex else facts


def _start(
    problem: Problem, start: Point, L: float, rounding: float, descent: Descent | None
) -> tuple[Start, Condition]:
    loss = problem.loss
    f_low = -math.inf if loss.lower_bound is None else loss.lower_bound
    psi_low = sum(psi.lower_bound(size) for psi, size in zip(problem.penalties, problem.sizes, strict=True))
    f_value, psi_value = loss.mean(start.x), problem.penalty(start.y)
    lowest = min(f_value, descent.lowest) if descent else f_value
    for name, value, low in (("loss", lowest + rounding, f_low), ("penalty", psi_value, psi_low)):
        if value < low - 1e-9 * abs(value):
            return Start(), hypotheses.bounded("fails", hypotheses.under_lower_bound(name, value, low))
    if f_low == -math.inf and descent and descent.endless:
        detail = (
            f"the loss looks unbounded below: it falls steadily over a distance of {REACH:g}, "
            f"to {lowest:.3g}; if you know a lower_bound, declare it"
        )
        return Start(), hypotheses.bounded("fails", detail)
    if not (f_low > -math.inf and psi_low > -math.inf):
        who = "the loss (BlackBox's lower_bound)" if f_low == -math.inf else "a penalty"
        return Start(), hypotheses.bounded(
            "assumed", f"no lower bound is declared for {who}; one is taken to exist"
        )
    height = max(f_value + rounding - f_low, 0.0)
    pull = problem.A_operator.tdot(start.dual)
    if loss.gradient is not None:
        mismatch = norm(pull - true_gradient(loss, start.x))
    else:
        mismatch = norm(pull) + math.sqrt(2 * L * height)
    residual = problem.residual(start.x, start.y)
    excess = height + psi_value - psi_low - float(start.dual @ residual)
    found = Start(True, excess, norm(residual) ** 2, mismatch**2, norm(start.dual) ** 2)
    return found, hypotheses.bounded("assumed", f"f >= {f_low:g} is declared")


def _solution(problem: Problem, start: Point, facts: Facts) -> Solution:
    if facts.feasible is not None:
        return Solution(facts.feasible)
    gap = math.inf
    if facts.start.known and problem.maps is not None:
        residual = problem.residual(start.x, start.y)
        at_x = problem.penalty([D @ start.x for D in problem.maps]) - problem.penalty(start.y)
        gap = max(facts.start.excess + float(start.dual @ residual) + at_x, 0.0)
    return solution_bounds(problem, start, gap, facts.mean_lipschitz, facts.bounded)
