"""True gradients of the margin loss, by backpropagation: for checks, and for the sweeps of the study."""

from __future__ import annotations

import itertools
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from zocheck.errors import InputError
from zocheck.tasks.attack.images import Images
from zocheck.tasks.attack.loss import margins
from zocheck.tasks.attack.network import SHIPPED


@dataclass(frozen=True, eq=False)
class _Convolution:
    """Acts on arrays with the channels last. `weight` has the axes (row, column, input, output)."""

    weight: np.ndarray
    bias: np.ndarray
    stride: int
    padding: int

    def forward(self, inputs: np.ndarray) -> np.ndarray:
        padded, inner = self._padded(inputs.shape)
        inner[:] = inputs
        windows = sliding_window_view(padded, self.weight.shape[:2], axis=(1, 2))
        strided = windows[:, :: self.stride, :: self.stride].transpose(0, 1, 2, 4, 5, 3)
        return np.tensordot(strided, self.weight, 3) + self.bias

    def backward(self, slopes: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
        padded, inner = self._padded(shape)
        (count, height, width, outputs), stride = slopes.shape, self.stride
        for i, j in itertools.product(*map(range, self.weight.shape[:2])):
            spread = (slopes.reshape(-1, outputs) @ self.weight[i, j].T).reshape(count, height, width, -1)
            padded[:, i::stride, j::stride][:, :height, :width] += spread
        return inner

    def _padded(self, shape: tuple[int, ...]) -> tuple[np.ndarray, np.ndarray]:
        (count, height, width, channels), pad = shape, self.padding
        padded = np.zeros((count, height + 2 * pad, width + 2 * pad, channels), self.weight.dtype)
        return padded, padded[:, pad : pad + height, pad : pad + width]


class ReferenceGradient:
    """``gradient(x, idx)`` of shape (k, d) for a shipped network: convolutions with ReLUs, then one matrix.

    At a kink it is the gradient of one of the pieces that meet there.
    """

    def __init__(self, name: str, images: Images, dtype: type = np.float64) -> None:
        try:
            import onnx
        except ImportError:
            raise InputError("true gradients need onnx: install zocheck with its 'attack' extra") from None
        graph = onnx.load(SHIPPED / f"{name}.onnx").graph
        weights: dict[str, np.ndarray] = {
            item.name: onnx.numpy_helper.to_array(item).astype(dtype) for item in graph.initializer
        }
        self._layers = []
        for node in graph.node:
            if node.op_type == "Conv":
                sizes = {item.name: item.ints[0] for item in node.attribute}
                weight, bias = (weights[key] for key in node.input[1:])
                weight = np.ascontiguousarray(weight.transpose(2, 3, 1, 0))
                self._layers.append(_Convolution(weight, bias, sizes["strides"], sizes["pads"]))
        self._matrix, self._bias = (weights[key] for key in graph.node[-1].input[1:])
        self._images = images

    def __call__(self, x: np.ndarray, idx: np.ndarray) -> np.ndarray:
        activations = [(self._images.pixels[idx] + x.reshape(self._images.shape)).transpose(0, 2, 3, 1)]
        for layer in self._layers:
            activations.append(np.maximum(layer.forward(activations[-1]), 0))
        features = activations[-1].transpose(0, 3, 1, 2)
        logits = features.reshape(len(idx), -1) @ self._matrix.T + self._bias
        labels = self._images.labels[idx]
        rivals = np.where(np.arange(logits.shape[1]) == labels[:, None], -np.inf, logits).argmax(axis=1)
        active = margins(logits, labels)[:, None] > 0
        slopes = (active * (self._matrix[labels] - self._matrix[rivals])).reshape(features.shape)
        slopes = slopes.transpose(0, 2, 3, 1)
        for layer in reversed(self._layers):
            slopes = layer.backward(slopes * (activations.pop() > 0), activations[-1].shape)
        return slopes.transpose(0, 3, 1, 2).reshape(len(idx), -1).astype(float)
