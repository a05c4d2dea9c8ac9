"""A second transcription of the paper's formulas. A misquoted formula is easy to refute, so two must agree.

`symbolic.paper` builds each formula from its parts. Here each is typed out as the paper displays it.
"""

from __future__ import annotations

from collections.abc import Iterator

import sympy as sp

from zocheck.claims.base import Context, Finding, Topic, claim
from zocheck.claims.deciders.proofs import fact, from_proofs
from zocheck.symbolic import paper, symbols
from zocheck.symbolic import paper_steps as steps
from zocheck.symbolic.paper import SAGA, SVRG

_SHORT = {
    "G2": "g_max**2 / eta**2",
    "w": "s * rho",
    "bias": "L**2 * d**2 * mu**2",
    "p": "1 - (1 - 1/n)**b",
    "gain": "g_min/eta + rho*s/2 - L",
    "chi": "gain - 6*G2/w - 9*L**2/w",
    "floor": "9*bias/w + L*d**2*mu**2/4",
    "increment": "36*L**2*d/(w*b) + 2*L*d/b",
    "dual": "18*L**2*d/(s*b)*(drift + drift_last) + 3*G2/s*dx2 + (3*G2/s + 9*L**2/s)*dx2_last + 9*bias/s",
    "R": "lagrangian + (3*G2/w + 9*L**2/w)*dx2_last + 18*L**2*d/(w*b)*drift_last",
    "R_next": "lagrangian_next + (3*G2/w + 9*L**2/w)*dx2 + 18*L**2*d/(w*b)*drift + c_next*drift_next",
    "falls": "h_min*dy2 + L*d/b*drift - floor",
    "least": "Min(h_min, L, chi_min)",
    "theta": "dx2 + dx2_last + d/b*(drift + drift_last) + dy2",
    "nu_1": "k*(rho**2*b_max*a_max + rho**2*b_max**2 + h_max**2)",
    "nu_2": "6*L**2 + 3*G2",
    "nu_3": "18*L**2/(s*rho**2) + 3*G2/(s*rho**2)",
    "nu": "Max(nu_1, nu_2, nu_3)",
    "rest": "3*bias/2 + 9*bias/(s*rho**2)",
}


def _inequalities() -> Iterator[tuple[str, steps.Inequality, str]]:
    """Each with its right side less its left."""
    yield "(8), (49)", steps.DUAL_LEMMA, "dual - ddual2"
    yield "(12), (53)", steps.DUAL_STEP, "(3*dg2 + 3*G2*dx2 + 3*G2*dx2_last)/s - ddual2"
    yield "(13), first line", steps.ESTIMATE_SPLIT, "3*error2 + 3*L**2*dx2_last + 3*error2_last - dg2"
    yield (
        "(13), (54)",
        steps.ESTIMATE_CHANGE,
        "6*L**2*d/b*(drift + drift_last) + 3*L**2*dx2_last + 3*bias - dg2",
    )
    yield "the bias in the cited variance", steps.BIAS, "bias/4 - bias2"
    yield "the cited variance", steps.VARIANCE, "2*L**2*d/b*drift + bias/2 - error2"
    yield "(18), (58)", steps.Y_DESCENT, "lagrangian - h_min*dy2 - after_y"
    yield "(21), (61)", steps.X_DESCENT_PATHWISE, "after_y - gain*dx2 + error2/(2*L) - after_x"
    yield "(22), (62)", steps.X_DESCENT, "after_y - gain*dx2 + L*d/b*drift + L*d**2*mu**2/4 - after_x"
    whole = "lagrangian - h_min*dy2 - gain*dx2 + L*d/b*drift + dual/rho + L*d**2*mu**2/4 - lagrangian_next"
    yield "(24), (64)", steps.LAGRANGIAN_DESCENT, whole
    yield "(26)", steps.drift_growth(SVRG), "(1 + m)*dx2 + (1 + 1/m)*drift - drift_next"
    inside = "R + (increment + (1 + 1/m)*c_next)*drift - (chi - (1 + m)*c_next)*dx2 - falls - R_next"
    yield "(27)", steps.descent(SVRG), inside
    yield "(30)", steps.BOUNDARY_DUAL, "(3*L**2*d/b*drift_old + 3*G2*dx2 + 3*G2*dx2_last)/s - ddual2"
    across = "R + (increment - L*d/b)*drift_old - h_min*dy2 - (chi - c_first)*dx2 + L*d**2*mu**2/4"
    yield "(35)", steps.BOUNDARY_DESCENT, across + " - lagrangian_next - (3*G2/w + 9*L**2/w + c_first)*dx2"
    yield "(42), (77)", steps.BOUNDED_BELOW, "R_next - f_star + 5*bias/(4*w) + 5*delta**2/(2*w)"
    yield "(43)", steps.PROGRESS_LEMMA, "gap/(least*T) + floor/least - mean_progress"
    yield "(44), (79)", steps.RESIDUAL_Y, "nu_1*theta - residual_y2"
    yield "(45), (80)", steps.RESIDUAL_X, "nu_2*theta + 3*bias/2 - residual_x2"
    yield "(46), (81)", steps.RESIDUAL_DUAL, "nu_3*theta + 9*bias/(s*rho**2) - residual_dual2"
    yield "(47), second line", steps.RESIDUAL_SUM, "nu*theta + rest - dist2"
    young, growth = "(1 + (1 - p)*4*n/b)", "(1 - p)*(1 + b/(4*n))"
    yield "(68)", steps.drift_growth(SAGA), f"{young}*dx2 + {growth}*drift - drift_next"
    table = f"R + (increment + {growth}*c_next)*drift - (chi - {young}*c_next)*dx2 - falls - R_next"
    yield "(69)", steps.descent(SAGA), table


def _formulas() -> Iterator[tuple[str, sp.Expr | None, str]]:
    yield from ((place, inequality.slack, text) for place, inequality, text in _inequalities())
    yield "(15), the summand", steps.PROGRESS, "dy2 + d/b*drift + dx2"
    yield "(47), third line", paper.BOUND.value, "2*nu*gap/(least*T) + 2*nu*floor/least + rest"
    yield "Theorem 1, m", SVRG.epoch_length, "n**(1/3)"
    yield "Theorem 1, b", SVRG.batch_size, "d**(1 - regime) * n**(2/3)"
    yield "Theorem 1, eta", SVRG.eta, "alpha*g_min / (9*d**regime*L)"
    yield "Theorem 1, rho", SVRG.rho, "6*sqrt(71)*kappa*d**regime*L / (s*alpha)"
    yield "Theorem 2, b", SAGA.batch_size, "n**(2/3) * d**((1 - regime)/3)"
    yield "Theorem 2, eta", SAGA.eta, "alpha*g_min / (33*d**regime*L)"
    yield "Theorem 2, rho", SAGA.rho, "6*sqrt(791)*kappa*d**regime*L / (s*alpha)"
    limits = zip(
        (*SVRG.regime_limits, *SAGA.regime_limits), ("n**(1/3)", "n**(2/3)", "n", "n**2"), strict=True
    )
    yield from ((f"The remarks, d = {text}", limit, text) for limit, text in limits)
    yield "Lemma 2, the end of c_t", SVRG.end, "m + 1"
    yield "Lemma 4, the end of c_t", SAGA.end, "T"
    yield "Lemma 2, chi_t", SVRG.chi_bound, "3*sqrt(71)*kappa*L*d**regime / (2*alpha)"
    yield "Lemma 2, c_t", SVRG.c_bound, "2*m*d/b*(36*L**2/w + 2*L)"
    yield "Lemma 2, T_1", SVRG.t1, "g_min/eta - L - 8*m**2*d*L/b"
    yield "Lemma 2, T_2", SVRG.t2, "rho*s/2 - 6*G2/w - 9*L**2/w - 144*m**2*d*L**2/(b*w)"
    yield "Lemma 4, c_t", SAGA.c_bound, "8*n*d/b**2*(18*L**2/w + L)"
    yield "Lemma 4, T_1", SAGA.t1, "g_min/eta - L - 32*n**2*d*L/b**3"
    yield "Lemma 4, T_2", SAGA.t2, "rho*s/2 - 6*G2/w - 9*L**2/w - 576*n**2*d*L**2/(w*b**3)"


def _agree(used: sp.Expr, quoted: sp.Expr) -> bool:
    return used == quoted or sp.expand(used - quoted) == 0


@claim(
    "quotations",
    "Section 5 and the supplement",
    "The formulas that the audit proves or refutes agree with a second transcription of the paper.",
    Topic.CONSTANTS,
    printed=False,
)
def quotations(context: Context) -> Finding:
    known = {**vars(symbols), **vars(paper), **vars(steps)}
    names = {name: symbol for name, symbol in known.items() if isinstance(symbol, sp.Symbol)}
    for name, text in _SHORT.items():
        names[name] = sp.sympify(text, dict(names))
    return from_proofs(
        {
            place: fact(_agree(used, sp.sympify(text, dict(names))), "the two transcriptions agree")
            for place, used, text in _formulas()
        }
    )


CLAIMS = (quotations,)
