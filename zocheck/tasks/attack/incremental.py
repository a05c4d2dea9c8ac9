"""The margin loss of a shipped network along the axes, at a fraction of the cost of whole forward passes."""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from zocheck.tasks.attack.images import Images
from zocheck.tasks.attack.layers import Layers
from zocheck.tasks.attack.loss import margins

TILE = 6
"""The probes of so many rows and columns of pixels go through the network together."""


class IncrementalStencil:
    """The values of `MarginLoss.stencil`, found by passing on only what a probe changes.

    A probe moves one pixel, and so only the units that see it. Of those, a unit is skipped if it is off by
    more than the probe can lift it. Nothing is linearised, so the values hold across kinks, for any step.
    """

    def __init__(self, name: str, images: Images) -> None:
        self._images, self._network = images, _unrolled(name, images.shape)

    def __call__(self, x: np.ndarray, idx: np.ndarray, steps: np.ndarray) -> np.ndarray:
        network, images = self._network, self._images
        inputs, logits = network.layers.forward(images.pixels[idx] + x.reshape(images.shape))
        values = np.empty((len(steps), len(idx), len(x)))
        for position, label in enumerate(images.labels[idx]):
            before = [each[position].ravel() for each in inputs]
            for pixels, *seen in network.tiles:
                change = network.change_of_logits(before, pixels, seen, steps[:, pixels])
                moved = logits[position].astype(float) + change
                values[:, position, pixels] = margins(moved, label).reshape(len(steps), -1)
        return np.maximum(values, 0, out=values)


@dataclass(frozen=True, eq=False)
class _Unrolled:
    """Each convolution as a matrix from its inputs to its units, with the `norms` of the columns.

    A tile lists its pixels, and then for each layer the units that see any of them.
    """

    layers: Layers
    matrices: list[np.ndarray]
    norms: list[np.ndarray]
    readout: np.ndarray
    tiles: list[list[np.ndarray]]

    def change_of_logits(
        self, before: list[np.ndarray], pixels: np.ndarray, seen: list[np.ndarray], steps: np.ndarray
    ) -> np.ndarray:
        """A row for each entry of `steps`. `before` holds the inputs of the ReLUs without a probe."""
        moved, change = pixels, np.vstack([np.diag(step) for step in steps], dtype=np.float32)
        for matrix, norms, inputs, units in zip(self.matrices, self.norms, before, seen, strict=True):
            reach = math.sqrt(np.einsum("ij,ij->i", change, change).max())
            live = units[inputs[units] + reach * norms[units] > 0]
            change = change @ matrix[moved, units[0] : units[-1] + 1].take(live - units[0], axis=1)
            change += np.minimum(inputs[live], 0)  # max(z + c, 0) - max(z, 0), without cancellation
            np.maximum(change, -np.maximum(inputs[live], 0), out=change)
            moved = live
        return change @ self.readout[moved]


@functools.lru_cache(maxsize=1)
def _unrolled(name: str, shape: tuple[int, int, int]) -> _Unrolled:
    layers, (_, height, width) = Layers.read(name, np.float32), shape
    inputs, _ = layers.forward(np.zeros((1, *shape)))
    first, *others = (replace(layer, bias=0 * layer.bias).forward for layer in layers.convolutions)
    matrices = [_matrix(lambda pixels: first(pixels.transpose(0, 2, 3, 1)), shape)]
    matrices += [_matrix(layer, below.shape[1:]) for layer, below in zip(others, inputs, strict=False)]
    readout = _matrix(lambda features: features.transpose(0, 3, 1, 2), inputs[-1].shape[1:]) @ layers.matrix.T
    tiles, numbered = [], np.arange(math.prod(shape)).reshape(shape)
    for row, column in itertools.product(range(0, height, TILE), range(0, width, TILE)):
        tiles.append([numbered[:, row : row + TILE, column : column + TILE].ravel()])
        for matrix in matrices:
            tiles[-1].append(np.flatnonzero(matrix[tiles[-1][-1]].any(axis=0)))
    return _Unrolled(layers, matrices, [np.linalg.norm(each, axis=0) for each in matrices], readout, tiles)


def _matrix(linear: Callable[[np.ndarray], np.ndarray], shape: tuple[int, ...]) -> np.ndarray:
    """Its rows are what the map makes of each unit array of this shape."""
    size, chunk = math.prod(shape), 256
    units = (np.eye(min(chunk, size - first), size, first, np.float32) for first in range(0, size, chunk))
    return np.vstack([linear(each.reshape(-1, *shape)).reshape(len(each), -1) for each in units])
