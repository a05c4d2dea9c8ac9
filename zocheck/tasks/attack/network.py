"""An ONNX image classifier, seen only through its outputs."""

from __future__ import annotations

import functools
import math
import os
import time
import warnings
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, field, fields
from pathlib import Path
from typing import Any

import numpy as np

from zocheck.errors import BlackBoxError, InputError
from zocheck.tasks.attack.images import LAYOUTS, channel_layout

SHIPPED = Path(__file__).with_name("networks")
_CHUNK_IMAGES = 64
_CHUNK_PIXELS = 2**20
_FLOATS: dict[str, Any] = {
    "tensor(float)": np.float32,
    "tensor(double)": np.float64,
    "tensor(float16)": np.float16,
}
_INPUTS = {**_FLOATS, "tensor(uint8)": np.uint8}
_NEEDS_EXTRA = "the attack needs ONNX Runtime and onnx: install zocheck with its 'attack' extra"


@dataclass(eq=False)
class Network:
    """An ONNX classifier with one image input, of fixed or free batch size.

    Its first floating-point output is read as the logits. For pixels p in [0, 1] it is fed
    ``(pixel_scale * p - mean) / std``.

    Parameters
    ----------
    model : path or bytes
        An ONNX file or its content; "mnist" and "cifar10" name the two that zocheck ships.
    layout : {"nchw", "nhwc"}, optional
        The axes of the input; needed only if its declared shape leaves them open.
    pixel_scale : float
        The value of white, such as 1 or 255.
    mean, std : float, or one for each channel
    threads : int
        Threads for ONNX Runtime.

    Attributes
    ----------
    input_shape : tuple
        The declared shape of the input, with None for a free axis.
    seconds : float
        Wall time spent inside ONNX Runtime so far.
    """

    model: str | os.PathLike[str] | bytes = field(repr=False)
    _: KW_ONLY
    layout: str | None = None
    pixel_scale: float = 1.0
    mean: float | Sequence[float] = 0.0
    std: float | Sequence[float] = 1.0
    threads: int = 1

    def __post_init__(self) -> None:
        self._check_options()
        self.model = self.model if isinstance(self.model, bytes) else _read(self.model)
        self.seconds = 0.0
        self._warned = False
        self._session = _open(self.model, self.threads)
        self._input, self._output = _ends(self._session)
        self.input_shape = tuple(
            size if isinstance(size, int) and size > 0 else None for size in self._input.shape
        )
        self._dtype = np.dtype(_INPUTS[self._input.type])
        if self._dtype == np.uint8 and self.pixel_scale == 1:
            raise InputError("the network takes 8-bit pixels: state its pixel scale, which is probably 255")
        if len(self.input_shape) == 4 and self.layout is None:
            self.layout = channel_layout(self.input_shape)
            if self.layout is None:
                raise InputError(f"the network's input has shape {self._input.shape}: state its layout")

    def __reduce__(self) -> tuple[Any, ...]:
        return functools.partial(
            Network, **{item.name: getattr(self, item.name) for item in fields(self)}
        ), ()

    @property
    def precision(self) -> float:
        """The machine epsilon of the coarser of its input and output types."""
        kinds = (_FLOATS.get(end.type, np.float32) for end in (self._input, self._output))
        return max(float(np.finfo(kind).eps) for kind in kinds)

    @property
    def smallest_step(self) -> float:
        """The floor for mu, in units of [0, 1] pixels: the root of the precision, or one integer level."""
        level = float(np.max(self.std)) / self.pixel_scale if self._dtype == np.uint8 else 0.0
        return max(math.sqrt(self.precision), level)

    def chunk_size(self, d: int) -> int:
        """How many images of d pixels go to ONNX Runtime at once."""
        return self.input_shape[0] or max(1, min(_CHUNK_IMAGES, _CHUNK_PIXELS // d))

    def logits(self, pixels: np.ndarray) -> np.ndarray:
        """The outputs, of shape (count, classes), for pixels of shape (count, channels, height, width)."""
        size = self.chunk_size(math.prod(pixels.shape[1:]))
        chunks = [self._run(pixels[start : start + size]) for start in range(0, len(pixels), size)]
        return np.concatenate(chunks, dtype=np.float64)

    def predict(self, pixels: np.ndarray) -> np.ndarray:
        """The class of each image; see `logits`. Warns once if the outputs look like probabilities."""
        outputs = self.logits(pixels)
        if not np.isfinite(outputs).all():
            raise BlackBoxError("the network returned NaN or an infinity; check its pixel scale")
        if not self._warned and outputs.min() >= 0 and np.allclose(outputs.sum(axis=1), 1, atol=5e-3):
            self._warned = True
            warnings.warn(
                "the network's outputs look like probabilities. The margin loss is meant for logits and is "
                "flat where a softmax saturates, so a failed attack shows nothing: export it without one",
                stacklevel=2,
            )
        return outputs.argmax(axis=1)

    def _run(self, pixels: np.ndarray) -> np.ndarray:
        batch = self._as_input(pixels)
        started = time.perf_counter()
        try:
            (outputs,) = self._session.run([self._output.name], {self._input.name: batch})
        except Exception as error:  # ONNX Runtime's exceptions share no base class.
            raise BlackBoxError(f"the network failed on an input of shape {batch.shape}: {error}") from error
        self.seconds += time.perf_counter() - started
        classes = max(outputs.shape[1:], default=outputs.size if len(batch) == 1 else 1)
        if classes < 2 or outputs.size != len(batch) * classes:
            raise InputError(
                f"the network returned shape {outputs.shape} for {len(batch)} images; a classifier returns "
                "one score for each of two or more classes"
            )
        return outputs.reshape(len(batch), classes)[: len(pixels)]

    def _as_input(self, pixels: np.ndarray) -> np.ndarray:
        batch = self._normalised(pixels)
        if self.layout == "nhwc":
            batch = batch.transpose(0, 2, 3, 1)
        if len(self.input_shape) == 2:
            batch = batch.reshape(len(batch), -1)
        elif len(self.input_shape) == 3 and pixels.shape[1] == 1:
            batch = batch.reshape(len(batch), *pixels.shape[2:])
        sizes = zip(self.input_shape[1:], batch.shape[1:], strict=False)
        if batch.ndim != len(self.input_shape) or any(wanted not in (None, size) for wanted, size in sizes):
            raise InputError(
                f"the network takes inputs of shape {self._input.shape}, but in layout "
                f"{self.layout or 'nchw'} each of these images has shape {batch.shape[1:]}"
            )
        if missing := (self.input_shape[0] or len(batch)) - len(batch):
            batch = np.concatenate([batch, np.repeat(batch[-1:], missing, axis=0)])
        if self._dtype == np.uint8:
            batch = np.rint(batch).clip(0, 255)
        return np.ascontiguousarray(batch, dtype=self._dtype)

    def _normalised(self, pixels: np.ndarray) -> np.ndarray:
        if (self.pixel_scale, self.mean, self.std) == (1, (0,), (1,)):
            return pixels
        mean, std = (np.reshape(values, (-1, 1, 1)).astype(pixels.dtype) for values in (self.mean, self.std))
        if {len(mean), len(std)} - {1, pixels.shape[1]}:
            raise InputError(f"mean and std need one value, or one for each of {pixels.shape[1]} channels")
        return (pixels * self.pixel_scale - mean) / std

    def _check_options(self) -> None:
        self.layout = self.layout and self.layout.lower()
        if self.layout not in (None, *LAYOUTS):
            raise InputError(f"layout must be nchw or nhwc, not {self.layout!r}")
        self.pixel_scale = float(self.pixel_scale)
        self.mean, self.std = (tuple(map(float, np.ravel(values))) for values in (self.mean, self.std))
        if not all(0 < value < math.inf for value in (self.pixel_scale, *self.std)):
            raise InputError("the pixel scale and std must be positive and finite")
        if not np.isfinite(self.mean).all():
            raise InputError("the mean must be finite")
        if self.threads < 1:
            raise InputError(f"threads must be at least 1, not {self.threads}")


def _read(model: str | os.PathLike[str]) -> bytes:
    """The model as one string of bytes, with any weights from the files beside it."""
    if model in ("mnist", "cifar10"):
        return (SHIPPED / f"{model}.onnx").read_bytes()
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


def _open(model: bytes, threads: int) -> Any:
    try:
        import onnxruntime
    except ImportError:
        raise InputError(_NEEDS_EXTRA) from None
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = threads
    options.log_severity_level = 4
    try:
        return onnxruntime.InferenceSession(model, options, providers=["CPUExecutionProvider"])
    except Exception as error:
        raise InputError(f"ONNX Runtime cannot load the model: {error}") from error


def _ends(session: Any) -> tuple[Any, Any]:
    """The descriptions of the image input and of the logits."""
    inputs = session.get_inputs()
    if len(inputs) != 1:
        raise InputError(
            f"the network must have one input, the images; it has {[end.name for end in inputs]}"
        )
    if inputs[0].type not in _INPUTS or len(inputs[0].shape) not in (2, 3, 4):
        raise InputError(
            "the network's input must be a batch of images, of floats or 8-bit integers; "
            f"it is {inputs[0].type} of shape {inputs[0].shape}"
        )
    scores = [end for end in session.get_outputs() if end.type in _FLOATS]
    if not scores:
        raise InputError("the network has no floating-point output to read as logits")
    return inputs[0], scores[0]
