"""The layers of a shipped network, in NumPy: convolutions with ReLUs, then one matrix."""

from __future__ import annotations

import itertools
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from zocheck.errors import InputError
from zocheck.tasks.attack.network import SHIPPED


@dataclass(frozen=True, eq=False)
class Convolution:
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


@dataclass(frozen=True, eq=False)
class Layers:
    """The `matrix` and `bias` give the logits from the last features, flattened with the channels first."""

    convolutions: list[Convolution]
    matrix: np.ndarray
    bias: np.ndarray

    @classmethod
    def read(cls, name: str, dtype: type) -> Layers:
        try:
            import onnx
        except ImportError:
            raise InputError("this needs onnx: install zocheck with its 'attack' extra") from None
        graph = onnx.load(SHIPPED / f"{name}.onnx").graph
        weights: dict[str, np.ndarray] = {
            item.name: onnx.numpy_helper.to_array(item).astype(dtype) for item in graph.initializer
        }
        convolutions = []
        for node in graph.node:
            if node.op_type == "Conv":
                sizes = {item.name: item.ints[0] for item in node.attribute}
                weight, bias = (weights[key] for key in node.input[1:])
                weight = np.ascontiguousarray(weight.transpose(2, 3, 1, 0))
                convolutions.append(Convolution(weight, bias, sizes["strides"], sizes["pads"]))
        return cls(convolutions, *(weights[key] for key in graph.node[-1].input[1:]))

    def forward(self, pixels: np.ndarray) -> tuple[list[np.ndarray], np.ndarray]:
        """The input of each ReLU, with the channels last, and the logits."""
        inputs, features = [], pixels.transpose(0, 2, 3, 1)
        for layer in self.convolutions:
            inputs.append(layer.forward(features))
            features = np.maximum(inputs[-1], 0)
        return inputs, features.transpose(0, 3, 1, 2).reshape(len(pixels), -1) @ self.matrix.T + self.bias
