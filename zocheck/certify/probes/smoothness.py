"""The search for the largest curvature of any f_i, and for a negative one.

Every sample is screened, at the start and where a run is likely to go. The suspects are then zoomed into
along lines of many lengths, and the steepest bends are turned towards their worst direction, again and
again for as long as that finds steeper ones.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice

import numpy as np

from zocheck.certify.probes.segments import Prober, Segments, Zoom, second_difference, unit_rows
from zocheck.certify.probes.shapes import grows_outwards, has_kink, lone_jump
from zocheck.errors import BlackBoxError
from zocheck.problem import BlackBox
from zocheck.problem.arrays import Array, Indices, norm

SAFETY = 1.1
_NEAR = (0.01, 0.1, 1.0, 10.0)
_SHORT, _FAR = 1e-3, 1e6
_SCREENING_QUERIES = 500_000
_GRADIENT_QUERIES = 50_000
_ENTRIES = 4_000_000
_SUSPECTS, _LEAST_LINES = 32, 6
_TURNS = 8
_CLIMBS, _GAIN = 8, 1.3
_REPEATABLE = 1e-5
_LARGEST_VALUE = 1e150


@dataclass(frozen=True)
class Smoothness:
    """The outcome of `probe_smoothness`.

    Attributes
    ----------
    seen, sample : float, int
        The largest curvature found, less an allowance for rounding, and its f_i. No valid L is below it.
    estimate : float
        A working value of L; 0 if no curvature showed.
    concavity, concave_sample : float, int
        Likewise the largest negative curvature, in size. It is 0 for convex f_i.
    kinked : bool
        The curvature kept growing as a segment was halved, as it does at a kink or a jump.
    jump : float
        The size of a jump that rounding does not explain, or 0.
    growing : bool
        The curvature kept growing with the distance from the start.
    random : bool
        The same question got answers that differ by more than rounding.
    rounding, precision : float
        The absolute and the relative error of a value near the start, as declared or as measured if more.
    """

    seen: float
    sample: int
    estimate: float
    concavity: float
    concave_sample: int
    kinked: bool
    jump: float
    growing: bool
    random: bool
    rounding: float
    precision: float
    queries: int


@np.errstate(all="ignore")
def probe_smoothness(
    loss: BlackBox, x0: Array, places: Sequence[Array] = (), *, far: bool = True
) -> Smoothness:
    """Probe within a distance of 15 from `x0` and from each place, and on the way there.

    The cost is at most about 800,000 values, and 9 n more with 5 n for each place. Only a failure of the
    black box near `x0` is raised.

    Parameters
    ----------
    far : bool
        Whether to go on outwards from `x0`, to a distance of a million or until the values overflow.
    """
    search = _Search(loss, x0, np.random.default_rng(0))
    prober = search.prober
    suspects, marked = search.screen(places, far)
    rounding, random = search.measure_rounding(suspects)
    slopes = search.slopes(suspects, x0)
    rings = [search.lines(suspects, x0, radius, slopes) for radius in _NEAR]
    if far:
        reach = max([_FAR, *(1e3 * norm(place - x0) for place in places)])
        rings += search.far_rings(suspects, slopes, reach)
    others = [Segments.of(ring.index, ring.centre, ring.half, concave=True) for ring in rings[1 : len(_NEAR)]]
    for place in places:
        with suppress(BlackBoxError):
            slopes = search.slopes(suspects, place)
            around = [search.lines(suspects, place, radius, slopes) for radius in _NEAR[1:]]
            way = Segments.of(suspects, (x0 + place) / 2, place - x0)
            others += [lines for lines in (*around, way) if search.answers(lines)]
    zooms = [prober.zoom(Segments.joined([*rings, *others, *marked]))]
    with suppress(BlackBoxError):
        for climbed in range(_CLIMBS):
            best = max(zoom.peak.max() for zoom in zooms)
            zooms += search.turn(zooms[-1], 4 * 8.0 ** max(climbed - 1, 0))
            if climbed and not zooms[-1].peak.max() > _GAIN * best:
                break
    ring_size = len(rings[0].index)
    by_ring = zooms[0].peak[: len(rings) * ring_size].reshape(len(rings), -1).max(axis=1)
    jump = lone_jump(prober, zooms[0])
    steepest = max(zooms, key=lambda zoom: zoom.peak.max())
    hollowest = max(zooms, key=lambda zoom: zoom.concavity.max())
    return Smoothness(
        seen=float(steepest.peak.max()),
        sample=int(steepest.segments.index[steepest.peak.argmax()]),
        estimate=SAFETY * _upper_reading(steepest),
        concavity=float(hollowest.concavity.max()),
        concave_sample=int(hollowest.segments.index[hollowest.concavity.argmax()]),
        kinked=bool(jump) or has_kink(zooms),
        jump=jump,
        growing=far and grows_outwards(by_ring[len(_NEAR) - 2 :]),
        random=random,
        rounding=max(rounding, float(zooms[0].stairs[: (len(_NEAR) - 1) * ring_size].max()) / 2),
        precision=prober.precision,
        queries=prober.queries,
    )


def _upper_reading(zoom: Zoom) -> float:
    """The peak, with the allowance for rounding added where it had been taken off."""
    where = np.unravel_index(np.abs(zoom.curvature).argmax(), zoom.bend.shape)
    return float(zoom.peak.max() and zoom.peak.max() + 2 * zoom.allowance[where] / zoom.length[where] ** 2)


class _Search:
    def __init__(self, loss: BlackBox, x0: Array, rng: np.random.Generator) -> None:
        self.prober, self.n, self.d, self.x0, self.rng = Prober(loss), loss.n, loss.d, x0, rng
        self.affordable = min(_GRADIENT_QUERIES, 100 * _ENTRIES // loss.d)

    def directions(self, count: int) -> Array:
        return unit_rows(self.rng.normal(size=(count, self.d)))

    def screen(self, places: Sequence[Array], far: bool) -> tuple[Indices, list[Segments]]:
        """Ask every sample on a few common segments. Returns the suspects, and each segment's worst."""
        everyone, x0, marked = np.arange(self.n), self.x0, []
        at_start = self.prober.values(x0, everyone)

        def ask(centre: Array, half: Array, known: int | None = None) -> tuple[Array, Array]:
            values = np.array(
                [
                    at_start if side == known else self.prober.values(centre + side * half, everyone)
                    for side in (-1, 0, 1)
                ]
            )
            bend = np.nan_to_num(second_difference(values))
            marked.append(Segments.of(np.abs(bend).argmax(axis=0, keepdims=True), centre, half))
            marked.append(Segments.of(bend.argmin(axis=0, keepdims=True), centre, half, concave=True))
            return bend, np.abs(values[2] - values[0])

        count = min(
            self.d, int(np.clip(_SCREENING_QUERIES // (2 * self.n), 2, 32)), -(-_ENTRIES // (8 * self.d))
        )
        axes = np.linalg.qr(self.rng.normal(size=(self.d, count))).Q.T
        bends, slopes = np.array([ask(x0, axis / 2, known=0) for axis in axes]).transpose(1, 0, 2)
        scores = [np.abs(bends).sum(axis=0), (slopes**2).sum(axis=0), -bends.min(axis=0)]
        further: list[tuple[Array, Array, int | None]] = [
            (x0, length * self.directions(1)[0], 0) for length in (100 if far else 10, _SHORT)
        ]
        for place in places:
            further += [((x0 + place) / 2, (place - x0) / 2, -1), (place, self.directions(1)[0], None)]
        for segment in further:
            with suppress(BlackBoxError):
                scores.append(np.abs(ask(*segment)[0]))
        most = int(np.clip(_ENTRIES // (48 * self.d), 1, _SUSPECTS))
        ranked = np.argsort(-np.array(scores), axis=1, kind="stable")[:, :most]
        suspects = np.array(list(islice(dict.fromkeys(ranked.T.ravel().tolist()), most)))
        return np.resize(suspects, max(len(suspects), min(most, _LEAST_LINES))), marked

    def measure_rounding(self, suspects: Indices) -> tuple[float, bool]:
        """Fourth differences over a tiny segment hold nothing but the error of the values."""
        prober, count = self.prober, int(np.clip(_ENTRIES // (5 * self.d), 4, 64))
        index = np.resize(np.concatenate([suspects, self.rng.integers(self.n, size=count)]), count)
        length = 1e-5 * max(1.0, float(np.abs(self.x0).max()))
        tiny = Segments.of(index, self.x0 + 0.3 * self.directions(count), length * self.directions(count))
        values = prober.along(tiny, (-2, -1, 0, 1, 2))
        errors, size = np.abs(np.diff(values, 4, axis=0))[0] / 4, float(np.abs(values).max())
        rounding = max(prober.precision * size, float(errors.max()))
        scales = prober.blur(values[1:4], length, np.linalg.norm(tiny.centre, axis=1)) / (
            16 * prober.precision
        )
        prober.precision = max(prober.precision, float(np.quantile(np.nan_to_num(errors / scales), 0.8)))
        again = prober.values(tiny.centre, index)
        return rounding, bool(np.abs(again - values[2]).max() > _REPEATABLE * size)

    def slopes(self, suspects: Indices, place: Array) -> Array:
        """The suspects' gradients as unit rows, as far as they can be afforded and show; else random rows."""
        rows, count = self.directions(len(suspects)), min(len(suspects), self.affordable // (4 * self.d))
        if count:
            points = place + 0.01 * self.directions(count) * (np.arange(count) >= self.n)[:, None]
            steps = np.full(count, max(0.1, 1e-4 * norm(place)))
            found = unit_rows(self.prober.gradients(points, suspects[:count], steps))
            rows[:count] = np.where(found.any(axis=1, keepdims=True), found, rows[:count])
        return rows

    def lines(self, suspects: Indices, place: Array, radius: float, slopes: Array) -> Segments:
        """For each suspect, one line along its gradient and one at random."""
        count = len(suspects)
        shifts = self.rng.uniform(-0.1, 0.1, (count, 1)) * slopes, self.directions(count) / 2
        halves = np.concatenate([slopes, self.directions(count)])
        return Segments.of(np.tile(suspects, 2), place + radius * np.concatenate(shifts), radius * halves)

    def answers(self, segments: Segments) -> bool:
        try:
            return bool(np.abs(self.prober.along(segments)).max() < _LARGEST_VALUE)
        except BlackBoxError:
            return False

    def far_rings(self, suspects: Indices, slopes: Array, reach: float) -> Iterator[Segments]:
        """Lines ten times as long each time. Where the black box gives up, the last is as long as can be."""
        radius = _NEAR[-1]
        while radius < reach:
            radius *= 10
            for share in (1, 0.5, 0.25):
                if self.answers(ring := self.lines(suspects, self.x0, share * radius, slopes)):
                    yield ring
                    break
            if share < 1:
                return

    def turn(self, zoom: Zoom, stretch: float) -> list[Zoom]:
        """Turn the steepest bends, each sample's best first."""
        turns = min(self.d, _TURNS, self.affordable // (4 * self.d))
        if turns < min(self.d, 2):
            return []
        order = np.argsort(-zoom.peak, kind="stable")
        firsts = np.sort(np.unique(zoom.segments.index[order], return_index=True)[1])
        order = np.concatenate([order[firsts], np.delete(order, firsts)])
        count = min(self.affordable // (4 * self.d * turns), max(len(firsts), 2 * _LEAST_LINES))
        turned = self.prober.turned(zoom.bends().take(order[:count]), turns, self.rng, stretch)
        return [self.prober.zoom(turned)]


@np.errstate(all="ignore")
def probe_mean(loss: BlackBox, places: Sequence[Array], found: Smoothness) -> tuple[float, int]:
    """A curvature of f itself that no valid L_f is below, and the queries spent.

    The worst segment is sought on some of the samples, and then measured on all.
    """
    rng, d, queries = np.random.default_rng(0), loss.d, 0
    turns = min(d, _TURNS, _GRADIENT_QUERIES // (4 * d))
    count = int(np.clip(2 * _GRADIENT_QUERIES // (len(places) * (4 * d * turns + 400)), 1, loss.n))

    def mean_of(samples: Indices) -> Prober:
        def values(points: Array, _: Indices) -> Array:
            nonlocal queries
            queries += len(points) * len(samples)
            return np.array([loss.at(point, samples).mean() for point in points])

        return Prober(BlackBox(values, 1, d, batched=True), found.precision)

    some, whole = mean_of(rng.choice(loss.n, count, replace=False)), mean_of(np.arange(loss.n))
    index = np.zeros(len(places), np.intp)
    with suppress(BlackBoxError):
        zoom = some.zoom(Segments.of(index, np.array(places), unit_rows(rng.normal(size=(len(places), d)))))
        if turns:
            zoom = some.zoom(some.turned(zoom.bends(), turns, rng))
        level = (np.abs(zoom.curvature) >= 0.99 * zoom.peak).argmax(axis=0)
        worst = zoom.at(level).take(zoom.peak.argmax(axis=0, keepdims=True))
        seen = whole.least_curvature(
            whole.along(worst), norm(worst.half[0]), norm(worst.centre[0]), found.rounding
        )
        return float(seen[0]), queries
    return 0.0, queries
