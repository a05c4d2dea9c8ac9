"""Open an ONNX file, and find in its graph the image input, the logits and any quantisation."""

from __future__ import annotations

import os
import re
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from zocheck.errors import InputError

FLOATS: dict[str, Any] = {
    "tensor(float)": np.float32,
    "tensor(double)": np.float64,
    "tensor(float16)": np.float16,
}
INPUTS = {**FLOATS, "tensor(uint8)": np.uint8}
# Quantised weights alone leave the network as smooth as it was: these operators round activations.
_ROUNDING = re.compile(r"QuantizeLinear|DynamicQuantize.*|QLinear.*|.*Integer.*")
_LOGITS = re.compile(r"(.*/)?logits?(:\d+)?", re.IGNORECASE)
_NEEDS_EXTRA = "the attack needs ONNX Runtime and onnx: install zocheck with its 'attack' extra"


class OpenModel(NamedTuple):
    """A session of ONNX Runtime, with its descriptions of the image input and of the logits."""

    session: Any
    images: Any
    logits: Any
    quantised: bool


def read_model(model: str | os.PathLike[str]) -> bytes:
    """The model as one string of bytes, with any weights from the files beside it."""
    if not Path(model).is_file():
        raise InputError(f"there is no file {model}; give an ONNX file, mnist or cifar10")
    try:
        import onnx
    except ImportError:
        raise InputError(_NEEDS_EXTRA) from None
    try:
        return onnx.load(model, format="protobuf").SerializeToString()
    except Exception as error:
        raise InputError(f"cannot read {model} as an ONNX model: {error}") from error


def open_model(model: bytes, output: str | int | None, threads: int) -> OpenModel:
    """Start a session. `output` names or numbers the logits; without it they must be evident."""
    try:
        import onnx
        import onnxruntime
    except ImportError:
        raise InputError(_NEEDS_EXTRA) from None
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = threads
    options.log_severity_level = 4
    try:
        session = onnxruntime.InferenceSession(model, options, providers=["CPUExecutionProvider"])
        graph = onnx.load_from_string(model).graph
    except Exception as error:
        raise InputError(f"ONNX Runtime cannot load the model: {error}") from error
    outputs = session.get_outputs()
    logits = _evident_logits(outputs, graph) if output is None else _chosen_logits(outputs, output)
    weights = {tensor.name for tensor in graph.initializer}
    quantised = any(_ROUNDING.fullmatch(node.op_type) and node.input[0] not in weights for node in graph.node)
    return OpenModel(session, _image_input(session.get_inputs()), logits, quantised)


def _image_input(inputs: list[Any]) -> Any:
    if len(inputs) != 1:
        raise InputError(
            f"the network must have one input, the images; it has {[end.name for end in inputs]}"
        )
    if inputs[0].type not in INPUTS or len(inputs[0].shape) not in (2, 3, 4):
        raise InputError(
            "the network's input must be a batch of images, of floats or 8-bit integers; "
            f"it is {inputs[0].type} of shape {inputs[0].shape}"
        )
    return inputs[0]


def _chosen_logits(outputs: list[Any], choice: str | int) -> Any:
    known = {str(at): end for at, end in enumerate(outputs)} | {end.name: end for end in outputs}
    if str(choice) not in known:
        raise InputError(f"the network has no output {choice!r}; it has {_described(outputs, outputs)}")
    chosen = known[str(choice)]
    if chosen.type not in FLOATS:
        raise InputError(f"the output {chosen.name!r} is {chosen.type}, and logits must be floating-point")
    return chosen


def _evident_logits(outputs: list[Any], graph: Any) -> Any:
    """The only output that can hold class scores, or the only one of them that is called logits."""
    floats = [end for end in outputs if end.type in FLOATS]
    if not floats:
        raise InputError("the network has no floating-point output to read as logits")
    names = {end.name for end in floats}
    copies = {node.output[0] for node in graph.node if "Softmax" in node.op_type and node.input[0] in names}
    scores = [end for end in floats if end.name not in copies and _may_hold_scores(end.shape)] or floats
    named = [end for end in scores if _LOGITS.fullmatch(end.name)]
    if len(named or scores) > 1:
        raise InputError(
            f"which of the network's outputs holds the logits: {_described(scores, outputs)}? "
            "Say it with --output, or Network(..., output=), by name or number"
        )
    return (named or scores)[0]


def _may_hold_scores(shape: list[Any]) -> bool:
    """False for what is declared as a feature map, or as one number for each image."""
    axes = [size for size in shape[1:] if size != 1]
    return len(shape) < 2 or (bool(axes) and sum(isinstance(size, int) for size in axes) <= 1)


def _described(shown: list[Any], outputs: list[Any]) -> str:
    names = [end.name for end in outputs]
    return ", ".join(f"{end.name!r} (number {names.index(end.name)}, shape {end.shape})" for end in shown)
