"""What function values reveal about the Lipschitz constant of the gradients.

If f_i is L-smooth, then ``|f_i(x + u) - 2 f_i(x) + f_i(x - u)| <= L |u|^2`` for all x and u. So probes can
prove a value of L too small, but never that one is large enough.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from zocheck.errors import BlackBoxError
from zocheck.problem import BlackBox

SAFETY = 1.1
_RADII = (0.01, 0.3, 1.0, 3.0, 10.0)
_SCREENED_SAMPLES = 20_000
_SCREENED_ENTRIES = 4_000_000
_TURNING_QUERIES = 100_000
_TURNS = 6
_TURNED_SEGMENTS = 24
_HALVINGS = 14
_KINK_WINDOW = 6
_KINK_GROWTH = 16.0
_CUSP_GROWTH = 4.0
_REPEATABLE = 1e-5


@dataclass(frozen=True)
class Smoothness:
    """The outcome of `probe_smoothness`.

    Attributes
    ----------
    seen : float
        The largest curvature found, less an allowance for rounding. No valid L is below it.
    sample : int
        The f_i that showed it.
    kinked : bool
        The curvature kept growing as a segment was halved, as it does at a kink or a jump.
    growing : bool
        The curvature kept growing with the distance from the start.
    random : bool
        The same question got answers that differ by more than rounding.
    rounding : float
        The absolute error of a value near the start, as declared or as measured if that is more.
    samples, queries : int
        How many of the f_i were probed, and with how many values.
    """

    seen: float
    sample: int
    kinked: bool
    growing: bool
    random: bool
    rounding: float
    samples: int
    queries: int

    @property
    def estimate(self) -> float:
        """A working value of L. If no curvature was found, every positive value fits the probes."""
        return SAFETY * self.seen or 1.0


@dataclass(frozen=True)
class _Segments:
    """Row k is the segment ``centre[k] +- half[k]``, on which f_{index[k]} is probed."""

    index: np.ndarray
    centre: np.ndarray
    half: np.ndarray

    def take(self, rows: np.ndarray) -> _Segments:
        return _Segments(self.index[rows], self.centre[rows], self.half[rows])


def _joined(parts: list[_Segments]) -> _Segments:
    return _Segments(*(np.concatenate([vars(part)[name] for part in parts]) for name in vars(parts[0])))


class _Prober:
    def __init__(self, loss: BlackBox) -> None:
        self.loss, self.queries = loss, 0
        self.precision = loss.precision or float(np.finfo(float).eps)
        self.rounding, self.random = 0.0, False

    def values(self, points: np.ndarray, index: np.ndarray) -> np.ndarray:
        self.queries += index.size
        return self.loss.values(points, index)

    def measure_rounding(self, segments: _Segments) -> None:
        """Fourth differences over a tiny segment hold nothing but the error of the values."""
        values = np.array(
            [self.values(segments.centre + side * segments.half, segments.index) for side in range(-2, 3)]
        )
        size = float(np.abs(values).max())
        self.rounding = max(self.precision * size, float(np.abs(np.diff(values, 4, axis=0)).max()) / 4)
        self.precision = self.rounding / size if size else self.precision
        again = self.values(segments.centre, segments.index)
        self.random = bool(np.abs(again - values[2]).max() > _REPEATABLE * size)

    def curvature(self, segments: _Segments) -> np.ndarray:
        """Second differences, less what the rounding of values and of points could explain."""
        left, middle, right = (
            self.values(segments.centre + side * segments.half, segments.index) for side in (-1, 0, 1)
        )
        length = np.linalg.norm(segments.half, axis=1)
        size = np.abs(left) + 2 * np.abs(middle) + np.abs(right)
        slope = (np.abs(right - middle) + np.abs(middle - left)) / length
        reach = np.linalg.norm(segments.centre, axis=1)
        allowance = 16 * (self.rounding + self.precision * (size + slope * reach))
        return np.maximum(np.abs(left - 2 * middle + right) - allowance, 0) / length**2

    def gradient(self, point: np.ndarray, sample: int, step: float) -> np.ndarray:
        d = point.size
        slopes = np.empty(d)
        for block in np.array_split(np.arange(d), -(-d * d // _SCREENED_ENTRIES)):
            moves = np.zeros((block.size, d))
            moves[np.arange(block.size), block] = step
            index = np.full(block.size, sample)
            slopes[block] = self.values(point + moves, index) - self.values(point - moves, index)
        return slopes / (2 * step)

    def turned(self, segments: _Segments, turns: int) -> _Segments:
        """Power iteration on gradient differences turns each segment towards its steepest curvature."""
        halves = segments.half.copy()
        for sample, centre, half in zip(segments.index, segments.centre, halves, strict=True):
            length = float(np.linalg.norm(half))
            for _ in range(turns):
                change = self.gradient(centre + half, sample, length / 4)
                change -= self.gradient(centre - half, sample, length / 4)
                if not 0 < np.linalg.norm(change) < np.inf:
                    break
                half[:] = length * change / np.linalg.norm(change)
        return _Segments(segments.index, segments.centre, halves)

    def zoomed(self, segments: _Segments) -> np.ndarray:
        """Curvatures of shape (halvings + 1, segments), each time on the most curved of three halves.

        A second difference is a weighted mean of those on the left, middle and right half, so the
        sequence rises: to a second derivative if f_i is smooth, and without bound at a kink.
        """
        levels = [self.curvature(segments)]
        rows = np.arange(segments.index.size)
        for _ in range(_HALVINGS):
            half = segments.half / 2
            parts = _joined(
                [_Segments(segments.index, segments.centre + side * half, half) for side in (-1, 0, 1)]
            )
            found = self.curvature(parts).reshape(3, -1)
            segments = parts.take(found.argmax(axis=0) * rows.size + rows)
            levels.append(found.max(axis=0))
        return np.array(levels)

    def grows_outwards(self, segments: _Segments, x0: np.ndarray) -> bool:
        """Whether the curvature doubles, twice, as the segments and their distances grow tenfold."""
        offsets = segments.centre - x0
        try:
            with np.errstate(all="ignore"):
                near, middle, far = (
                    self.curvature(_Segments(segments.index, x0 + size * offsets, size * segments.half)).max()
                    for size in (1, 10, 100)
                )
        except BlackBoxError:
            return False
        return bool(far > 2 * middle > 4 * near > 0)


def _is_kinked(levels: np.ndarray) -> bool:
    """Whether some segment was still gaining fast at the last level that rounding left readable."""
    for column in levels.T:
        last = int(column.argmax())
        still_rising = last == _HALVINGS or column[last + 1 :].max() < column[last] / 2
        # At a cusp such as |u|^1.5 the gain is slower than at a kink, but it lasts to the end.
        unabated = last == _HALVINGS and column[last] > 1.5 * column[last - 2]
        growth = _CUSP_GROWTH if unabated else _KINK_GROWTH
        if last >= _KINK_WINDOW and still_rising and column[last] > growth * column[last - _KINK_WINDOW] > 0:
            return True
    return False


def _unit_rows(rng: np.random.Generator, count: int, d: int) -> np.ndarray:
    rows = rng.normal(size=(count, d))
    return rows / np.linalg.norm(rows, axis=1, keepdims=True)


def probe_smoothness(loss: BlackBox, x0: np.ndarray, seed: int = 0) -> Smoothness:
    """Search for the largest curvature of any f_i within a distance of about 15 from `x0`.

    Random segments screen the samples at five distances. The most curved are turned towards their worst
    direction and then halved again and again. The cost is at most about 450,000 values.

    Parameters
    ----------
    x0 : ndarray of shape (d,)
    """
    rng = np.random.default_rng(seed)
    prober = _Prober(loss)
    count = max(8, min(max(loss.n, 64), _SCREENED_SAMPLES, _SCREENED_ENTRIES // (4 * loss.d)))
    index = np.resize(rng.choice(loss.n, min(count, loss.n), replace=False), count)
    turns = min(_TURNS, _TURNING_QUERIES // (4 * loss.d * len(_RADII)))
    kept = int(np.clip(_TURNING_QUERIES // (4 * loss.d * len(_RADII) * max(turns, 1)), 1, _TURNED_SEGMENTS))
    tiny = 1e-5 * max(1.0, float(np.abs(x0).max())) * _unit_rows(rng, 64, loss.d)
    prober.measure_rounding(_Segments(np.resize(index, 64), x0 + 0.3 * _unit_rows(rng, 64, loss.d), tiny))
    finalists = []
    for radius in _RADII:
        centres = x0 + radius * _unit_rows(rng, count, loss.d)
        segments = _Segments(index, centres, max(radius, 0.3) / 2 * _unit_rows(rng, count, loss.d))
        best = segments.take(np.argsort(-prober.curvature(segments), kind="stable")[:kept])
        finalists.append(_joined([best, prober.turned(best, turns)]))
    candidates = _joined(finalists)
    levels = prober.zoomed(candidates)
    peaks = levels.max(axis=0)
    by_radius = peaks.reshape(len(_RADII), -1).max(axis=1)
    growing = by_radius[-1] > 10 * by_radius[:3].max() > 0 and by_radius[-1] > 2 * by_radius[-2]
    if not growing and by_radius[-1] > 1.2 * by_radius[:-1].max():
        growing = prober.grows_outwards(finalists[-1], x0)
    return Smoothness(
        seen=float(peaks.max()),
        sample=int(candidates.index[peaks.argmax()]),
        kinked=_is_kinked(levels),
        growing=bool(growing),
        random=prober.random,
        rounding=prober.rounding,
        samples=min(count, loss.n),
        queries=prober.queries,
    )
