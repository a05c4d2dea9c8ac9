"""The margin loss of problem (9), as a black box."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from zocheck.problem import BlackBox
from zocheck.tasks.attack.images import Images
from zocheck.tasks.attack.network import Network

Gradient = Callable[[np.ndarray, np.ndarray], np.ndarray]


def margins(logits: np.ndarray, labels: np.ndarray | int) -> np.ndarray:
    """The true class's logit less the largest other, for logits of shape (count, classes)."""
    rows = np.arange(len(logits))
    others = logits.copy()
    others[rows, labels] = -np.inf
    return logits[rows, labels] - others.max(axis=1)


@dataclass(frozen=True, eq=False)
class MarginLoss:
    """f_i(x) = max(margin of image i plus x, 0). Neither x nor a probe is clipped."""

    network: Network
    images: Images

    def black_box(self, gradient: Gradient | None = None) -> BlackBox:
        """The loss for the solver. It has kinks, so it declares an infinite Lipschitz constant."""
        return BlackBox(
            self.values,
            n=len(self.images),
            d=math.prod(self.images.shape),
            batched=True,
            stencil=self.stencil,
            gradient=gradient,
            lipschitz=math.inf,
            lower_bound=0.0,
            precision=self.network.precision,
        )

    def values(self, points: np.ndarray, idx: np.ndarray) -> np.ndarray:
        """f_idx[k](points[k]), for points of shape (k, d)."""
        logits = self.network.logits(self._perturbed(points, idx).reshape(-1, *self.images.shape))
        return np.maximum(margins(logits, self.images.labels[idx]), 0)

    def stencil(self, x: np.ndarray, idx: np.ndarray, steps: np.ndarray) -> np.ndarray:
        """f_idx[a](x + steps[r, j] e_j), of shape (s, k, d), for steps of shape (s, d)."""
        values = np.empty((len(steps), len(idx), len(x)))
        for position, sample in enumerate(idx):
            image = self._perturbed(x, sample)
            for row, step in enumerate(steps):
                values[row, position] = self._along_each_axis(image, step, self.images.labels[sample])
        return np.maximum(values, 0, out=values)

    def _perturbed(self, x: np.ndarray, idx: np.ndarray | int) -> np.ndarray:
        return self.images.pixels[idx].reshape(x.shape) + x

    def _along_each_axis(self, image: np.ndarray, step: np.ndarray, label: int) -> np.ndarray:
        """One chunk of copies of the image is reused: only the probed pixels are set and set back."""
        d = len(image)
        size = min(d, self.network.chunk_size(d))
        dtype = np.float32 if self.network.precision >= np.finfo(np.float32).eps else np.float64
        copies = np.tile(image.astype(dtype), (size, 1))
        moved = image + step
        logits = []
        for start in range(0, d, size):
            stop = min(start + size, d)
            probed = copies.reshape(-1)[start :: d + 1][: stop - start]
            probed[:] = moved[start:stop]
            logits.append(self.network.logits(copies[: stop - start].reshape(-1, *self.images.shape)))
            probed[:] = image[start:stop]
        return margins(np.concatenate(logits), label)
