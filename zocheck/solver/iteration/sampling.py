"""Random draws as functions of the seed and the step, so a resumed run needs no generator state."""

from __future__ import annotations

import enum
import math
from functools import lru_cache

import numpy as np

from zocheck.problem.arrays import Indices

_INDICES_PER_DRAW = 4096


class Stream(enum.IntEnum):
    """Independent uses of one seed."""

    BATCH = 0
    SHUFFLE = 1
    DIRECTION = 2
    OUTPUT = 3
    PROBE = 4


def generator(seed: int, stream: Stream, counter: int) -> np.random.Generator:
    return np.random.default_rng([int(stream), counter, seed])


class Sampler:
    """The batch of each step."""

    def __init__(self, n: int, batch_size: int, seed: int) -> None:
        self._n, self._size, self._seed = n, batch_size, seed
        self._steps_per_pass = math.ceil(n / batch_size)
        self._steps_per_draw = math.ceil(_INDICES_PER_DRAW / batch_size)
        self._draw = lru_cache(1)(self._new_draw)
        self._order = lru_cache(1)(self._new_order)

    def independent(self, t: int) -> Indices:
        """Uniform and with replacement, as in the paper."""
        draw, row = divmod(t, self._steps_per_draw)
        return self._draw(draw)[row]

    def shuffled(self, t: int, origin: int) -> Indices:
        """From step `origin` on, each pass deals a new permutation into batches of nearly equal size."""
        part, parts = (t - origin) % self._steps_per_pass, self._steps_per_pass
        return self._order(t - part)[part * self._n // parts : (part + 1) * self._n // parts]

    def _new_draw(self, draw: int) -> Indices:
        rng = generator(self._seed, Stream.BATCH, draw)
        return rng.integers(self._n, size=(self._steps_per_draw, self._size), dtype=np.intp)

    def _new_order(self, first_step: int) -> Indices:
        if self._steps_per_pass == 1:
            return np.arange(self._n)
        return generator(self._seed, Stream.SHUFFLE, first_step).permutation(self._n)
