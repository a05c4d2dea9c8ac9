"""True gradients of the margin loss, by backpropagation in float64. For checks only: no attack uses them."""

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
    weight: np.ndarray
    bias: np.ndarray
    stride: int
    padding: int

    def forward(self, inputs: np.ndarray) -> np.ndarray:
        padded = np.pad(inputs, [(0, 0), (0, 0), *[(self.padding, self.padding)] * 2])
        windows = sliding_window_view(padded, self.weight.shape[2:], axis=(2, 3))
        strided = windows[:, :, :: self.stride, :: self.stride]
        return np.einsum("nchwij,ocij->nohw", strided, self.weight, optimize=True) + self.bias[:, None, None]

    def backward(self, slopes: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
        count, channels, height, width = shape
        pad, stride = self.padding, self.stride
        padded = np.zeros((count, channels, height + 2 * pad, width + 2 * pad))
        spread = np.einsum("nohw,ocij->ijnchw", slopes, self.weight, optimize=True)
        for i, j in itertools.product(*map(range, self.weight.shape[2:])):
            padded[:, :, i::stride, j::stride][:, :, : slopes.shape[2], : slopes.shape[3]] += spread[i, j]
        return padded[:, :, pad : pad + height, pad : pad + width]


class ReferenceGradient:
    """``gradient(x, idx)`` of shape (k, d) for a shipped network: convolutions with ReLUs, then one matrix.

    At a kink it is the gradient of one of the pieces that meet there.
    """

    def __init__(self, name: str, images: Images) -> None:
        try:
            import onnx
        except ImportError:
            raise InputError("true gradients need onnx: install zocheck with its 'attack' extra") from None
        graph = onnx.load(SHIPPED / f"{name}.onnx").graph
        weights = {item.name: onnx.numpy_helper.to_array(item).astype(float) for item in graph.initializer}
        self._layers = []
        for node in graph.node:
            if node.op_type == "Conv":
                sizes = {item.name: item.ints[0] for item in node.attribute}
                weight, bias = (weights[key] for key in node.input[1:])
                self._layers.append(_Convolution(weight, bias, sizes["strides"], sizes["pads"]))
        self._matrix, self._bias = (weights[key] for key in graph.node[-1].input[1:])
        self._images = images

    def __call__(self, x: np.ndarray, idx: np.ndarray) -> np.ndarray:
        activations = [self._images.pixels[idx] + x.reshape(self._images.shape)]
        for layer in self._layers:
            activations.append(np.maximum(layer.forward(activations[-1]), 0))
        logits = activations[-1].reshape(len(idx), -1) @ self._matrix.T + self._bias
        labels = self._images.labels[idx]
        rivals = np.where(np.arange(logits.shape[1]) == labels[:, None], -np.inf, logits).argmax(axis=1)
        active = margins(logits, labels)[:, None] > 0
        slopes = (active * (self._matrix[labels] - self._matrix[rivals])).reshape(activations[-1].shape)
        for layer in reversed(self._layers):
            slopes = layer.backward(slopes * (activations.pop() > 0), activations[-1].shape)
        return slopes.reshape(len(idx), -1)
