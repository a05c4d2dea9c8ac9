"""Reading zooms: a kink or a narrow bend, a jump or rounding, a distant bend or growth without end."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from zocheck.certify.probes.segments import Prober, Segments, Zoom, unit_rows
from zocheck.errors import BlackBoxError
from zocheck.problem.arrays import Array

_NEGLIGIBLE_JUMP = 1e-6
_JUMPS_TRIED = 8


def has_kink(zooms: Sequence[Zoom]) -> bool:
    """Whether a curvature was still rising when rounding hid it, far above every one that had settled.

    Each halving doubles it at a kink. A narrow bend looks the same until the segment is as short as the bend
    is wide. At a cusp such as |u|^1.5 it rises more slowly, but steadily.
    """
    if zooms[0].coarse:
        return False
    rising, settled = 0.0, 0.0
    for zoom in zooms:
        raw, clear = zoom.followed / zoom.length**2, zoom.followed > 2 * zoom.allowance
        last, columns = len(raw) - 1 - clear[::-1].argmax(axis=0), np.arange(raw.shape[1])
        back = raw[np.maximum(last - np.array([0, 2, 4, 8, 12])[:, None], 0), columns]
        end, gains = back[0], back[[0, 2, 3]] / back[[2, 3, 4]]
        read = clear.any(axis=0) & (last >= 2)
        cusp = (last >= 12) & ((gains > 2) & (gains < 8)).all(axis=0)
        rising = max(rising, float(end[read & (cusp | (end > 1.9 * back[1]))].max(initial=0.0)))
        settled = max(settled, float(end[read & ~cusp & (end < 1.4 * back[1])].max(initial=0.0)))
    return rising > 4 * settled


def lone_jump(prober: Prober, zoom: Zoom) -> float:
    """The most striking jump, or 0 if it is in the last decimal or has its like beside it, as stairs do.

    Far out, the points themselves may be too coarse for a bend that is smooth nearer by. That is no jump.
    """
    ends = zoom.at(zoom.last)
    coarseness = max(100 * prober.precision, 1e-9) * np.linalg.norm(ends.centre, axis=1)
    shares = np.nan_to_num(zoom.jump / zoom.size) * (zoom.jump > zoom.peak.max() * coarseness**2)
    if not shares.max() > max(_NEGLIGIBLE_JUMP, 100 * prober.precision):
        return 0.0
    jump = float(zoom.jump[shares.argmax()])
    if jump < 2.5 * zoom.last_decimal:
        return 0.0
    alike = np.flatnonzero((zoom.jump > jump / 2) & (zoom.jump < 2 * jump))
    for column in np.unique(alike[np.linspace(0, len(alike) - 1, _JUMPS_TRIED).astype(int)]):
        widths = max(float(zoom.length[0, column]), 3.0) * 0.25 ** np.arange(16)
        moves = np.concatenate([widths, -widths])[:, None] * unit_rows(zoom.segments.half[[column]])
        index = np.full(len(moves), ends.index[column])
        with suppress(BlackBoxError):
            beside = prober.zoom(Segments.of(index, ends.centre[column] + 0.625 * moves, 0.37 * moves))
            if np.count_nonzero(beside.jump > jump / 8) >= 2:
                return 0.0
    return jump


def grows_outwards(peaks: Array) -> bool:
    """Whether the curvature sets record after record, on lines of length 1, 10, 100 and so on.

    One bend, however distant, sets one or two. So it takes the last two lines, or three in a row beyond 10
    that no longer line finds again, as it would the top of a bend with a long tail.
    """
    record = np.maximum.accumulate(peaks)
    rises = (record[1:] > 1.5 * record[:-1]) & (record[:-1] > 0)
    in_a_row = any(rises[k : k + 3].all() for k in range(1, len(rises) - 2))
    settled = in_a_row and (peaks[np.flatnonzero(rises)[-1] + 2 :] > record[-1] / 2).any()
    return bool(rises[-2:].all() or (in_a_row and not settled))
