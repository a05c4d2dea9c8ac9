"""Steps 2 and 3 of Theorem B: the variance of the estimate on a convex loss, and its bias."""

from __future__ import annotations

from functools import cache

import sympy as sp

from zocheck.symbolic import convex
from zocheck.symbolic import corrected as co
from zocheck.symbolic.chain import notation as no
from zocheck.symbolic.chain import setting, textbook
from zocheck.symbolic.chain.notation import SAMPLE, anchor, spread, summed, x
from zocheck.symbolic.chain.rules import Derivation, assume, cases, eq, follows, induction, le
from zocheck.symbolic.chain.terms import expect, first, inner, later, mean, norm2, total
from zocheck.symbolic.chain.textbook import square, telescope
from zocheck.symbolic.convex import L_e, L_v, theta
from zocheck.symbolic.proofs import estimator
from zocheck.symbolic.proofs.estimator import BIAS, TRUE_CHANGE, offset
from zocheck.symbolic.proofs.lemmas import at_every_step
from zocheck.symbolic.proximal import L_f
from zocheck.symbolic.symbols import L, b, m

_SIGMA, _TABLE, _RAW = (mean(norm2(a), SAMPLE) for a in (spread(x), spread(anchor), TRUE_CHANGE))

OFF_X = x - no.x_star
SCATTER = textbook.scatter(TRUE_CHANGE)  # of the estimate that true gradients would give
PULL = mean(spread(x), SAMPLE) + SCATTER  # u_t
MISS = no.error - SCATTER  # what the finite differences add
J2 = summed(no.bend) + theta / 2
J = sp.sqrt(J2)


@cache
def bias() -> Derivation:
    """(B3)."""
    offsets = offset(x) - offset(anchor)
    return follows(
        le(expect(norm2(MISS)), co.noise),
        follows(eq(MISS, textbook.scatter(offsets) + BIAS), estimator.error_splits()).norms().expected(),
        (2, textbook.centred(offsets, BIAS)),
        (1 / b, textbook.batch_variance(offsets)),
        (1 / b, square(mean(offsets, SAMPLE)).expected()),
        (1 / b, square(offset(x) + offset(anchor)).expected()),
        *((2 / b, estimator.sample_bias(point).expected()) for point in (x, anchor)),
        estimator.bias().expected(),
        estimator.noise_level(),
    )


@cache
def mean_pull() -> Derivation:
    goal = le(expect(no.bend), expect(inner(PULL, OFF_X)))
    return follows(goal, textbook.monotone().expected(), (-1, textbook.centred(TRUE_CHANGE, OFF_X)))


def _young() -> Derivation:
    return follows(le(_RAW, 2 * _SIGMA + 2 * _TABLE), square(spread(x) + spread(anchor)).mean(SAMPLE))


def _fresh(table: Derivation) -> list[Derivation]:
    """Where the table holds the current gradients, `_TABLE` is `_SIGMA` and `_RAW` is zero."""
    at_solution = no.sample_gradient(no.x_star)
    same = follows(eq(table.left - at_solution, table.right - at_solution), table)
    none = follows(eq(table.right - table.left, table.left * 0), (-1, table))
    return [same.norms().mean(SAMPLE), none.norms().mean(SAMPLE)]


def _svrg() -> Derivation:
    """Each sigma_t counts at most m - 1 times. The rest of an epoch is owed to its snapshot."""
    owed = 2 * (m - 1 - no.place) * _TABLE
    counted = le(total(_RAW), 2 * (m - 1) * total(_SIGMA))
    goal = le(later(counted.left) + owed, later(counted.right))
    so_far = assume(goal.left, goal.right)
    same, none = _fresh(setting.table_starts())
    base = follows(goal.map(first), (2 * (m - 1), same), none, where={first(no.place): setting.first_place()})
    same, none = _fresh(setting.table_moves(ends=True))
    places = {no.place: setting.epoch_ends()[no.place], later(no.place): setting.place_restarts()}
    ends = follows(goal.map(later), so_far, (2 * (m - 1), same), none, where=places)
    kept = follows(eq(later(spread(anchor)), spread(anchor)), setting.table_moves(ends=False))
    goes_on = follows(
        goal.map(later),
        so_far,
        _young().later(),
        (2 * (m - 1 - no.place), kept.norms().mean(SAMPLE)),
        where={m: setting.within_epoch().later(), later(no.place): setting.epoch_goes_on()[later(no.place)]},
    )
    whole = induction(goal, base, cases(no.epoch_ends, ends, goes_on))
    return at_every_step(counted, [], [whole, (2 * _TABLE, setting.within_epoch())]).expected()


def _saga() -> Derivation:
    chance, start = convex.REFRESHED, _fresh(setting.table_starts())[0]
    return follows(
        le(summed(_RAW), 4 * summed(_SIGMA) + 2 * L * convex.D_0 / chance),
        _young().summed(),
        (2 / chance, textbook.renewed().total()),
        (-2 / chance, telescope(expect(_TABLE))),
        (2 / chance, start.expected()),
        (2 * L / chance, setting.far(convex.D_0).expected()),
        where=textbook.chances(),
    )


@cache
def variance() -> tuple[Derivation, Derivation]:
    """(B2)."""
    samples = follows(
        le(_SIGMA, L * no.bend),
        textbook.cocoercive(x, no.x_star, sample=True).mean(SAMPLE),
        (-L, textbook.monotone(sample=True)),
    )
    each = (
        follows(
            le(summed(norm2(SCATTER)), L_v * J2),
            (1 / b, textbook.batch_variance(TRUE_CHANGE).total()),
            (1 / b, square(mean(TRUE_CHANGE, SAMPLE)).summed()),
            (1 / b, counted),
            (weight / b, samples.summed()),
            where={symbol: setting.means(symbol, method) for symbol in (L_v, theta)} | region,
        )
        for counted, weight, method, region in (
            (_svrg(), 2 * (m - 1), no.SVRG, {m: setting.at_least_one(m)}),
            (_saga(), 4, no.SAGA, textbook.chances()),
        )
    )
    scatter = cases(no.has_epochs, *each)
    return scatter, follows(
        le(summed(norm2(PULL)), L_e * J2),
        scatter,
        (2, textbook.centred(TRUE_CHANGE, mean(spread(x), SAMPLE)).total()),
        textbook.cocoercive(x, no.x_star).summed(),
        (-L_f, textbook.monotone().summed()),
        where={L_e: setting.means(L_e)},
    )
