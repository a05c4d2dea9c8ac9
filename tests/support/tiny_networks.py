"""Linear ONNX classifiers, whose margins and gradients have closed forms."""

import numpy as np
from onnx import TensorProto, helper, numpy_helper

SHAPE = (3, 5, 6)
CLASSES = 4


def weights(shape=SHAPE):
    return np.random.default_rng(0).normal(size=(np.prod(shape), CLASSES)).astype(np.float32)


def exact_logits(pixels):
    return (pixels.reshape(len(pixels), -1).astype(float) - 0.5) @ weights(pixels.shape[1:])


def sample(count, shape=SHAPE, seed=1):
    """Pixels (channels first, on the 8-bit grid) and the labels that the classifier gives them."""
    pixels = np.random.default_rng(seed).integers(40, 216, size=(count, *shape)) / 255
    return pixels, exact_logits(pixels).argmax(axis=1)


def linear_model(
    shape=SHAPE, *, batch="batch", layout="nchw", scale=1.0, softmax=False, kind=TensorProto.FLOAT
):
    """The same classifier whatever the input convention; `layout` may also be "flat" or "nhw"."""
    declared = {
        "nchw": shape,
        "nhwc": (*shape[1:], shape[0]),
        "flat": (int(np.prod(shape)),),
        "nhw": shape[1:],
    }
    constants = {"weights": weights(shape) / np.float32(scale), "bias": -0.5 * weights(shape).sum(axis=0)}
    steps = [("Cast", [], {"to": TensorProto.FLOAT})]
    steps += [("Transpose", [], {"perm": [0, 3, 1, 2]})] * (layout == "nhwc")
    steps += [("Flatten", [], {}), ("Gemm", ["weights", "bias"], {})]
    steps += [("Softmax", [], {})] * softmax
    nodes = [
        helper.make_node(operator, [f"v{position}", *inputs], [f"v{position + 1}"], **attributes)
        for position, (operator, inputs, attributes) in enumerate(steps)
    ]
    graph = helper.make_graph(
        nodes,
        "linear",
        [helper.make_tensor_value_info("v0", kind, [batch, *declared[layout]])],
        [helper.make_tensor_value_info(f"v{len(steps)}", TensorProto.FLOAT, [batch, CLASSES])],
        [numpy_helper.from_array(value, name) for name, value in constants.items()],
    )
    return helper.make_model(
        graph, opset_imports=[helper.make_opsetid("", 17)], ir_version=8
    ).SerializeToString()
