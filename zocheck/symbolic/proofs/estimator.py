"""The bias, slope, mean and variance of the estimate, and the drift of the anchors. None needs ADMM."""

from __future__ import annotations

from functools import cache

import sympy as sp

from zocheck.symbolic import corrected as co
from zocheck.symbolic import paper_steps
from zocheck.symbolic.chain import notation as no
from zocheck.symbolic.chain import setting, textbook
from zocheck.symbolic.chain.notation import COORDINATE, SAMPLE, anchor, beta, dx, size, summed, t, unit, x
from zocheck.symbolic.chain.rules import Derivation, both_ways, cases, eq, follows, le
from zocheck.symbolic.chain.terms import Vector, expect, first, inner, later, mean, norm2, total
from zocheck.symbolic.chain.textbook import square
from zocheck.symbolic.symbols import L, b, d, m, mu

X2, N2 = summed(norm2(dx)), t * co.noise
X, N = sp.sqrt(X2), sp.sqrt(N2)
TRUE_CHANGE = no.sample_gradient(x) - no.sample_gradient(anchor)  # what `change` estimates
SCATTER = textbook.scatter(no.change)  # zeta_t
SCATTER_N = 2 * beta * sp.sqrt(t / b)


def offset(point: Vector) -> Vector:
    """The error of the estimate of one sample's gradient."""
    return no.estimate(point) - no.sample_gradient(point)


BIAS = mean(offset(x), SAMPLE)


@cache
def sample_bias(point: Vector) -> Derivation:
    """|estimate - gradient|^2 <= beta^2 for each sample."""
    entry, most = inner(offset(point), unit), L * mu / 2 + co.rounding / mu
    sides = [
        follows(
            le(sign * entry, most),
            (sign / (2 * mu), setting.central_difference(point)),
            *((1 / (2 * mu), setting.rounded(point + way * mu * unit, way * sign)) for way in (1, -1)),
            *(
                (1 / (2 * mu), textbook.tangent(point, way * mu * unit, way * sign, sample=True))
                for way in (1, -1)
            ),
            (L * mu / 2, textbook.unit_length()),
        )
        for sign in (1, -1)
    ]
    return follows(
        le(norm2(offset(point)), beta**2),
        textbook.by_coordinates(offset(point)),
        (d, (sides[0] * sides[1]).mean(COORDINATE)),
        where={beta: setting.means(beta)},
    )


@cache
def bias() -> Derivation:
    return follows(le(norm2(BIAS), beta**2), textbook.jensen(offset(x)), sample_bias(x).mean(SAMPLE))


@cache
def exact_bias() -> Derivation:
    """With exact values, |bias|^2 <= L^2 d mu^2 / 4."""
    most = follows(le(beta, sp.sqrt(d) * L * mu / 2), setting.means(beta), (sp.sqrt(d) / mu, no.EXACT_VALUES))
    return follows(le(norm2(BIAS), paper_steps.BIAS_SHARP.right), bias(), most.squares())


@cache
def exact_slope() -> Derivation:
    """With exact values, the estimate of each sample's gradient is Lipschitz with constant L sqrt(d)."""
    entry, move = inner(no.change, unit), mu * unit
    bound = textbook.mixed_difference(x, anchor, move)
    signs = {x + move: 1, x - move: -1, anchor + move: -1, anchor - move: 1}
    mixed = sum(sign * no.sample_f(point) for point, sign in signs.items())
    below, above = (
        follows(
            le(way * 2 * mu * entry, way * mixed),
            (way, setting.central_difference(x)),
            (-way, setting.central_difference(anchor)),
            *(setting.rounded(point, way * sign) for point, sign in signs.items()),
            (4, no.EXACT_VALUES),
        )
        for way in (1, -1)
    )
    size2 = L**2 * norm2(x - anchor)
    each = follows(
        le(entry**2, size2),
        (1 / (4 * mu**2), bound),
        (size2, textbook.unit_length()),
        ((2 * mu * entry + mixed) / (4 * mu**2), both_ways(below, above)),
    )
    return follows(
        le(norm2(no.change), d * size2), textbook.by_coordinates(no.change), (d, each.mean(COORDINATE))
    )


@cache
def unbiased(other: Vector) -> Derivation:
    """g_t less the estimate of the full gradient is orthogonal to whatever the past fixes."""
    miss = no.g - mean(no.estimate(x), SAMPLE)
    formula = setting.reduced_estimate().dot(other).expected()
    return follows(eq(expect(inner(miss, other)), 0), formula, textbook.centred(no.change, other))


@cache
def error_splits() -> Derivation:
    return follows(eq(no.error, SCATTER + BIAS), setting.reduced_estimate())


@cache
def error_adds() -> Derivation:
    """The mean squared error is the variance plus the squared bias."""
    return follows(
        eq(expect(norm2(no.error)), expect(norm2(SCATTER) + norm2(BIAS))),
        error_splits().norms().expected(),
        (2, unbiased(BIAS)),
        (-2, setting.reduced_estimate().dot(BIAS).expected()),
    )


@cache
def scatter_variance() -> Derivation:
    goal = le(expect(norm2(SCATTER)), expect(norm2(no.change)) / b)
    return follows(goal, (1 / b, textbook.batch_variance(no.change)))


@cache
def svrg_drift() -> Derivation:
    """(1). What the rest of an epoch can still ask of the moves so far serves as a potential."""
    place, whole = no.place, m * (m - 1) / 2
    owed = (whole - place * (place - 1) / 2) * no.moved
    goal = le(place * no.moved + later(owed), owed + whole * norm2(dx))
    ends = follows(goal, where=setting.epoch_ends() | {m: setting.at_least_one(m)})
    goes_on = follows(goal, where=setting.epoch_goes_on())
    on_a_path = follows(
        le(total(no.drift), co.SVRG.drift * total(norm2(dx))),
        textbook.epoch_so_far().total(),
        cases(no.epoch_ends, ends, goes_on).total(),
        (-1, textbook.telescope(owed)),
        follows(le(0, owed), where={m: setting.within_epoch()}),
        where={first(no.moved): setting.epoch_starts()},
    )
    return on_a_path.expected()


@cache
def saga_drift() -> Derivation:
    """(1), by the triangle inequality, which needs no independence between the step and the batch."""
    hit, stay, drift2, step2 = no.hit, no.stay, expect(no.drift), expect(norm2(dx))
    now, step = sp.sqrt(drift2), sp.sqrt(step2)
    grows = follows(
        le(sp.sqrt(later(drift2)), step + stay * now),
        textbook.triangle(dx, x - later(anchor)),
        textbook.missed().roots(),
    )
    contracts = follows(
        le(later(drift2), step2 / hit + stay * drift2),
        grows.squares(),
        (stay / hit, square(step - hit * now)),
        where=textbook.chances(),
    )
    return follows(
        le(summed(no.drift), co.SAGA.drift * X2),
        (1 / hit, contracts.total()),
        (-1 / hit, textbook.telescope(drift2)),
        (1 / hit, setting.anchors_start().expected()),
        where=textbook.chances(),
    )


@cache
def drift() -> Derivation:
    """(1) for either method, in terms of v."""
    goal = le(summed(no.drift), b * co.v**2 / 2 * X2)
    each = (
        follows(goal, bound, (-b * X2 / 2, setting.means(co.v, method).squares()))
        for bound, method in ((svrg_drift(), no.SVRG), (saga_drift(), no.SAGA))
    )
    return cases(no.has_epochs, *each)


@cache
def noise_level() -> Derivation:
    region = {co.noise: setting.means(co.noise), beta: setting.means(beta)}
    return follows(le(beta**2 * (1 + 8 / b), co.noise), where=region)


@cache
def _change() -> Derivation:
    return follows(
        le(sp.sqrt(expect(norm2(no.change))), L * sp.sqrt(expect(no.drift)) + 2 * beta),
        textbook.triangle(TRUE_CHANGE, offset(x), -offset(anchor)),
        textbook.lipschitz(x, anchor, sample=True).expected().roots(),
        *(sample_bias(point).expected().roots() for point in (x, anchor)),
    )


@cache
def variance() -> Derivation:
    """For one step."""
    return follows(
        le(expect(norm2(no.error)), 2 * L**2 / b * expect(no.drift) + co.noise),
        error_adds(),
        scatter_variance(),
        bias().expected(),
        noise_level(),
        (1 / b, _change().squares()),
        (1 / b, square(L * sp.sqrt(expect(no.drift)) - 2 * beta)),
    )


@cache
def scatter_size() -> Derivation:
    """The first half of (2)."""
    share = 1 / sp.sqrt(b)
    return follows(
        le(size(SCATTER), co.ERROR_X * X + SCATTER_N),
        scatter_variance().total().roots(),
        (share, textbook.triangle_of_sequences(TRUE_CHANGE, offset(x), -offset(anchor))),
        (share, textbook.lipschitz(x, anchor, sample=True).summed().roots()),
        (share * L, drift().roots()),
        *((share, sample_bias(point).summed().roots()) for point in (x, anchor)),
    )


@cache
def error_size() -> Derivation:
    """The second half of (2)."""
    noise = noise_level().total()
    return follows(
        le(summed(norm2(no.error)), (co.ERROR_X * X + N) ** 2),
        error_adds().total(),
        scatter_size().squares(),
        bias().summed(),
        noise,
        (2 * co.ERROR_X * X, follows(le(SCATTER_N**2, N2), noise).roots()),
    ).roots()


@cache
def cross(column: co.Estimates) -> Derivation:
    """(3)."""
    return follows(
        le(-summed(inner(no.error, dx)), column.cross_x * X2 + column.cross_n * N2),
        textbook.cauchy_schwarz(-no.error, dx),
        (X, error_size()),
        (column.cross_n, square(N - X / (2 * column.cross_n))),
    )
