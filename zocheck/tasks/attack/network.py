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
from zocheck.tasks.attack.onnx_model import FLOATS, INPUTS, open_model, read_model

SHIPPED = Path(__file__).with_name("networks")
_CHUNK_IMAGES = 64
_CHUNK_PIXELS = 2**20
# In units of [0, 1] pixels. A probe must move the rounded activations of 8-bit layers by several levels.
_QUANTISED_STEP = 0.2


@dataclass(eq=False)
class Network:
    """An ONNX classifier with one image input, of fixed or free batch size.

    For pixels p in [0, 1] it is fed ``(pixel_scale * p - mean) / std``.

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
    output : str or int, optional
        The output that holds the logits, by name or by position from 0. It is needed if several could,
        unless one is called "logits" or the others are its softmax.
    mu_floor : float, optional
        The least step of a finite difference, in units where white is 1; see `smallest_step`.

    Attributes
    ----------
    input_shape : tuple
        The declared shape of the input, with None for a free axis.
    quantised : bool
        Whether the graph rounds its activations to integers.
    seconds : float
        Wall time spent inside ONNX Runtime so far.

    Examples
    --------
    >>> network = zc.Network("mnist")
    >>> network.predict(zc.load_images("digits").pixels[:4]).tolist()
    [0, 1, 2, 3]
    """

    model: str | os.PathLike[str] | bytes = field(repr=False)
    _: KW_ONLY
    layout: str | None = None
    pixel_scale: float = 1.0
    mean: float | Sequence[float] = 0.0
    std: float | Sequence[float] = 1.0
    threads: int = 1
    output: str | int | None = None
    mu_floor: float | None = None

    def __post_init__(self) -> None:
        self._check_options()
        if self.model in ("mnist", "cifar10"):
            self.model = (SHIPPED / f"{self.model!s}.onnx").read_bytes()
        self.model = self.model if isinstance(self.model, bytes) else read_model(self.model)
        self.seconds = 0.0
        self._warned = False
        self._session, self._input, self._output, self.quantised = open_model(
            self.model, self.output, self.threads
        )
        self.output = self._output.name
        self.input_shape = tuple(
            size if isinstance(size, int) and size > 0 else None for size in self._input.shape
        )
        self._dtype = np.dtype(INPUTS[self._input.type])
        if self._dtype == np.uint8 and self.pixel_scale == 1:
            raise InputError("the network takes 8-bit pixels: state its pixel scale, which is probably 255")
        if len(self.input_shape) == 4 and self.layout is None:
            self.layout = channel_layout(self.input_shape)
            if self.layout is None:
                raise InputError(f"the network's input has shape {self._input.shape}: state its layout")
        if self.quantised and self.mu_floor is None:
            self.mu_floor = self.smallest_step
            warnings.warn(
                "the network is quantised, so its outputs move in steps and a small probe sees only "
                f"rounding. mu is kept at {self.mu_floor:g} or more, where white is 1; --mu-floor, or "
                "Network(..., mu_floor=), changes that",
                stacklevel=3,
            )

    def __reduce__(self) -> tuple[Any, ...]:
        return functools.partial(
            Network, **{item.name: getattr(self, item.name) for item in fields(self)}
        ), ()

    @property
    def precision(self) -> float:
        """The machine epsilon of the coarser of its input and output types."""
        kinds = (FLOATS.get(end.type, np.float32) for end in (self._input, self._output))
        return max(float(np.finfo(kind).eps) for kind in kinds)

    @property
    def smallest_step(self) -> float:
        """The floor for mu, in units of [0, 1] pixels.

        It is `mu_floor` if that was given; else 0.2 for a quantised network; else the root of the
        precision, or one level of an integer input.
        """
        if self.mu_floor is not None:
            return self.mu_floor
        level = float(np.max(self.std)) / self.pixel_scale if self._dtype == np.uint8 else 0.0
        return max(math.sqrt(self.precision), level, _QUANTISED_STEP * self.quantised)

    def chunk_size(self, d: int) -> int:
        """How many images of d pixels go to ONNX Runtime at once."""
        return self.input_shape[0] or max(1, min(_CHUNK_IMAGES, _CHUNK_PIXELS // d))

    def logits(self, pixels: np.ndarray) -> np.ndarray:
        """Run the network on pixels in [0, 1], of shape (count, channels, height, width).

        Returns
        -------
        ndarray of shape (count, classes)

        Examples
        --------
        >>> zc.Network("mnist").logits(np.zeros((2, 1, 28, 28))).shape
        (2, 10)
        """
        size = self.chunk_size(math.prod(pixels.shape[1:]))
        chunks = [self._run(pixels[start : start + size]) for start in range(0, len(pixels), size)]
        return np.concatenate(chunks, dtype=np.float64)

    def predict(self, pixels: np.ndarray) -> np.ndarray:
        """The class of each image; see `logits`. Warns once if the outputs look like probabilities.

        Returns
        -------
        int ndarray of shape (count,)

        Examples
        --------
        >>> zc.Network("mnist").predict(zc.load_images("digits").pixels[:2]).tolist()
        [0, 1]
        """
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
        if self.mu_floor is not None and not 0 < self.mu_floor <= 1:
            raise InputError(f"the floor for mu must be in (0, 1], where white is 1; got {self.mu_floor}")
        if self.threads < 1:
            raise InputError(f"threads must be at least 1, not {self.threads}")
