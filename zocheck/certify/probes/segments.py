"""Second differences of the f_i on segments, and how much of them rounding can explain.

If f_i is L-smooth, ``|f_i(x + u) - 2 f_i(x) + f_i(x - u)| <= L |u|^2`` for all x and u, and if it is convex,
that difference is not negative. So values can prove an L too small, but never that one is large enough.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from zocheck.problem import BlackBox
from zocheck.problem.arrays import Array, Indices

EPS = float(np.finfo(float).eps)
_HALVINGS = 56
_SHORTEST = 1e-11
_LAG = 5
_COARSE = 1e-4
_ENTRIES = 4_000_000


@dataclass(frozen=True)
class Segments:
    """Row k is the segment ``centre[k] +- half[k]``, on which f_{index[k]} is probed.

    A zoom follows the largest curvature of either sign, or where `concave` is set the most negative.
    """

    index: Indices
    centre: Array
    half: Array
    concave: np.ndarray

    @classmethod
    def of(cls, index: Indices, centre: Array, half: Array, concave: bool = False) -> Segments:
        """One centre or one half may serve all rows."""
        shape = (len(index), np.shape(centre)[-1])
        centre, half = np.broadcast_to(centre, shape), np.broadcast_to(half, shape)
        return cls(index, centre, half, np.full(len(index), concave))

    @classmethod
    def joined(cls, parts: list[Segments]) -> Segments:
        return cls(*(np.concatenate([vars(part)[name] for part in parts]) for name in vars(parts[0])))

    def take(self, rows: np.ndarray) -> Segments:
        return Segments(*(field[rows] for field in vars(self).values()))


@dataclass(frozen=True)
class Zoom:
    """Segments, halved again and again. Arrays have the shape (halvings + 1, segments).

    Attributes
    ----------
    bend, blur : ndarray
        The second difference, and about what the precision of values and points adds to it.
    place : ndarray
        The centre, in units of the first half from the first centre.
    last : ndarray of shape (segments,)
        The level at which each zoom ended. Beyond it the bend is 0.
    first : ndarray of shape (3, segments)
        The values on the first segment.
    """

    segments: Segments
    bend: Array
    blur: Array
    place: Array
    last: Indices
    first: Array

    @cached_property
    def length(self) -> Array:
        return np.outer(0.5 ** np.arange(len(self.bend)), np.linalg.norm(self.segments.half, axis=1))

    @cached_property
    def followed(self) -> Array:
        """The size of the bends that the zoom pursued. Only for those can it tell noise from curvature."""
        return np.where(self.segments.concave, np.maximum(-self.bend, 0), np.abs(self.bend))

    @cached_property
    def jump(self) -> Array:
        """The bend that was left on the shortest segment. No smooth function has one."""
        return np.abs(self.bend[self.last, np.arange(len(self.last))])

    @property
    def stairs(self) -> Array:
        """The jumps that the precision does not explain."""
        return self.jump * (self.jump > self.blur[self.last, np.arange(len(self.last))])

    @cached_property
    def usual_jump(self) -> float:
        jumps = self.jump[self.jump > 0]
        return float(np.quantile(jumps, 0.25)) if jumps.size else 0.0

    @property
    def size(self) -> Array:
        return np.abs(self.first).max(axis=0)

    @cached_property
    def last_decimal(self) -> float:
        """The unit of the last digit if the values are printed with one to four decimals, and else 0."""
        values = self.first[np.abs(self.first) < 1e6]
        for unit in 0.1 ** np.arange(5):
            if (np.abs(values / unit - np.round(values / unit)) < 1e-4).all():
                return float(unit) * (0.99 * unit < self.usual_jump and unit < 1)
        return 0.0

    @property
    def coarse(self) -> bool:
        """Whether the values have only a few digits, so that a kink cannot be told from a bend."""
        return bool(self.last_decimal or self.usual_jump > _COARSE * np.quantile(self.size, 0.25) > 0)

    @cached_property
    def allowance(self) -> Array:
        """What the error of the values could add to a bend; infinite if the bend may be nothing else.

        A true bend shrinks with the segment, a thousandfold in five halvings. Noise does not, whether from
        float32, printed decimals or cancellation, and a zoom seeks it out. So the later bends measure it.
        """
        later = np.maximum.accumulate(np.abs(self.bend[::-1]))[::-1]
        levels = np.arange(len(later))[:, None] + _LAG
        soon, late = (
            np.take_along_axis(later, np.minimum(at, self.last), axis=0) for at in (levels - 2, levels)
        )
        noise = np.maximum(late, self.usual_jump)
        least = np.maximum((4.5 if self.coarse else 16) * noise, 3 * soon)
        stands_out = (self.followed > least) & (levels + 2 <= self.last)
        return np.where(stands_out, 4 * self.blur + 2.2 * noise, np.inf)

    @cached_property
    def curvature(self) -> Array:
        """Signed, and less what rounding could explain."""
        excess = np.maximum(self.followed - self.allowance, 0)
        return np.nan_to_num(np.sign(self.bend) * excess / self.length**2)

    @cached_property
    def peak(self) -> Array:
        """For each segment, a number that no valid L is below."""
        return np.abs(self.curvature).max(axis=0)

    @property
    def concavity(self) -> Array:
        return np.maximum(-self.curvature.min(axis=0), 0)

    def at(self, level: np.ndarray) -> Segments:
        """Each segment as it was at its level."""
        first, place = self.segments, self.place[level, np.arange(len(level))]
        centre = first.centre + place[:, None] * first.half
        return Segments(first.index, centre, 0.5 ** level[:, None] * first.half, first.concave)

    def bends(self) -> Segments:
        """The longest segments that show most of the peak, and so have the width of the bend."""
        return self.at((np.abs(self.curvature) >= 0.8 * self.peak).argmax(axis=0))


class Prober:
    """Asks the black box, and counts. `precision` is the relative error of a value and of a point."""

    def __init__(self, loss: BlackBox, precision: float = 0.0) -> None:
        self.loss, self.queries = loss, 0
        self.precision = max(precision, loss.precision or 0.0, EPS)

    def values(self, points: Array, index: Indices) -> Array:
        self.queries += index.size
        return self.loss.values(np.broadcast_to(points, (index.size, self.loss.d)), index)

    def along(self, segments: Segments, sides: tuple[float, ...] = (-1, 0, 1)) -> Array:
        """The values at ``centre + side * half``, with the shape (sides, segments)."""
        points = np.concatenate([segments.centre + side * segments.half for side in sides])
        return self.values(points, np.tile(segments.index, len(sides))).reshape(len(sides), -1)

    def blur(self, values: Array, length: Array | float, reach: Array | float) -> Array:
        """For three values `length` apart, at a distance `reach` from the origin."""
        slope = np.abs(np.diff(values, axis=0)).sum(axis=0) / length
        return 4 * self.precision * (np.abs(values).sum(axis=0) + np.abs(values[1]) + slope * reach)

    def least_curvature(self, values: Array, length: float, reach: float, rounding: float) -> Array:
        """The size of the curvature that three values prove, if each may also be off by `rounding`."""
        excess = np.abs(second_difference(values)) - 4 * self.blur(values, length, reach) - 8 * rounding
        return np.maximum(excess, 0) / length**2

    def zoom(self, segments: Segments) -> Zoom:
        """Go on to the most curved of the left, middle and right half, until the points nearly coincide.

        A second difference is a weighted mean of those on the three halves, so the curvature rises: to a
        second derivative if f_i is smooth, and without bound at a kink. A long segment thus finds a narrow
        bend anywhere on it.
        """
        count = len(segments.index)
        bend, blur, place = np.zeros((3, _HALVINGS + 1, count))
        rows, now, values = np.arange(count), segments, self.along(segments)
        first, last = values, np.zeros(count, np.intp)
        for level in range(_HALVINGS + 1):
            length, reach = (np.linalg.norm(part, axis=1) for part in (now.half, now.centre))
            bend[level, rows] = second_difference(values)
            blur[level, rows] = self.blur(values, length, reach)
            last[rows] = level
            varies = (np.ptp(values, axis=0) > 0) | (level == 0)
            going = varies & (length > _SHORTEST * reach) & (level < _HALVINGS)
            rows, now, values = rows[going], now.take(going), values[:, going]
            if not rows.size:
                break
            quarters = self.along(now, (-0.5, 0.5))
            five = np.array([values[0], quarters[0], values[1], quarters[1], values[2]])
            halves = np.diff(five, 2, axis=0)
            best = np.where(now.concave, -halves, np.abs(halves)).argmax(axis=0)
            values = np.take_along_axis(five, best + np.arange(3)[:, None], axis=0)
            place[level + 1, rows] = place[level, rows] + (best - 1) * 0.5 ** (level + 1)
            half = now.half / 2
            now = Segments(now.index, now.centre + (best - 1)[:, None] * half, half, now.concave)
        return Zoom(segments, bend, blur, place, last, first)

    def gradients(self, points: Array, index: Indices, steps: Array) -> Array:
        """Central differences of f_{index[k]} at points[k], with the step steps[k]."""
        d = self.loss.d
        slopes = np.empty(points.size)
        for part in np.array_split(np.arange(points.size), -(-points.size * d // _ENTRIES)):
            row, column = np.divmod(part, d)
            moves = np.zeros((part.size, d))
            moves[np.arange(part.size), column] = steps[row]
            ahead, behind = (self.values(points[row] + side * moves, index[row]) for side in (1, -1))
            slopes[part] = (ahead - behind) / (2 * steps[row])
        return slopes.reshape(points.shape)

    def turned(
        self, segments: Segments, turns: int, rng: np.random.Generator, stretch: float = 4
    ) -> Segments:
        """Each segment twice: along its steepest curvature, and longer, and along its most negative.

        The directions are Ritz vectors of `turns` differences of gradients, at 4 d values each.
        """
        length = np.linalg.norm(segments.half, axis=1)
        basis, images = np.zeros((2, len(length), turns, self.loss.d))
        ahead = segments.half
        for turn in range(turns):
            ahead = unit_rows(ahead) + 0.01 * unit_rows(rng.normal(size=ahead.shape))
            for _ in range(2):
                ahead = ahead - np.einsum("kt,ktd->kd", np.einsum("ktd,kd->kt", basis, ahead), basis)
            basis[:, turn] = unit_rows(ahead)
            move = length[:, None] / 2 * basis[:, turn]
            ends = [
                self.gradients(segments.centre + end, segments.index, length / 4) for end in (move, -move)
            ]
            ahead = images[:, turn] = np.nan_to_num(ends[0] - ends[1], posinf=0, neginf=0)
        products = basis @ images.transpose(0, 2, 1)
        values, vectors = np.linalg.eigh(np.nan_to_num(products / 2 + products.transpose(0, 2, 1) / 2))
        directions = vectors.transpose(0, 2, 1) @ basis * length[:, None, None]
        steepest = directions[np.arange(len(length)), np.abs(values).argmax(axis=1)]
        return Segments.joined(
            [
                Segments.of(segments.index, segments.centre, stretch * steepest),
                Segments.of(segments.index, segments.centre, directions[:, 0] / 2, concave=True),
            ]
        )


def second_difference(values: Array) -> Array:
    return values[0] - 2 * values[1] + values[2]


def unit_rows(rows: Array) -> Array:
    """Rows of length 1; one that has no direction becomes 0."""
    with np.errstate(all="ignore"):
        rows = rows / np.abs(rows).max(axis=1, keepdims=True)
        return np.nan_to_num(rows / np.linalg.norm(rows, axis=1, keepdims=True))
