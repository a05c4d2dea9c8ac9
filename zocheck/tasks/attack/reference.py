"""True gradients of the margin loss, by backpropagation: for checks, and for the sweeps of the study."""

from __future__ import annotations

import numpy as np

from zocheck.tasks.attack.images import Images
from zocheck.tasks.attack.layers import Layers
from zocheck.tasks.attack.loss import margins


class ReferenceGradient:
    """``gradient(x, idx)`` of shape (k, d) for a shipped network.

    At a kink it is the gradient of one of the pieces that meet there.
    """

    def __init__(self, name: str, images: Images, dtype: type = np.float64) -> None:
        self._layers, self._images = Layers.read(name, dtype), images

    def __call__(self, x: np.ndarray, idx: np.ndarray) -> np.ndarray:
        layers, labels = self._layers, self._images.labels[idx]
        pixels = self._images.pixels[idx] + x.reshape(self._images.shape)
        inputs, logits = layers.forward(pixels)
        rivals = np.where(np.arange(logits.shape[1]) == labels[:, None], -np.inf, logits).argmax(axis=1)
        slopes = (margins(logits, labels)[:, None] > 0) * (layers.matrix[labels] - layers.matrix[rivals])
        slopes = slopes.reshape(inputs[-1].transpose(0, 3, 1, 2).shape).transpose(0, 2, 3, 1)
        shapes = [pixels.transpose(0, 2, 3, 1).shape, *(each.shape for each in inputs[:-1])]
        for layer in reversed(layers.convolutions):
            slopes = layer.backward(slopes * (inputs.pop() > 0), shapes.pop())
        return slopes.transpose(0, 3, 1, 2).reshape(len(idx), -1).astype(float)
