"""Labelled images in the one form that the attack uses: channels first, float32, in [0, 1]."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from zocheck.errors import InputError

LAYOUTS = ("nchw", "nhwc")
_CHANNEL_COUNTS = (1, 3, 4)


@dataclass(frozen=True, eq=False)
class Images:
    """Images with their labels.

    Attributes
    ----------
    pixels : ndarray of shape (count, channels, height, width)
    labels : ndarray of shape (count,)
    layout : {"nchw", "nhwc", "nhw"}
        The axes of the array that they were made from.
    class_names : tuple of str
        Empty if the classes are known by number only.

    Examples
    --------
    >>> images = zc.load_images("digits")
    >>> len(images[images.labels == 1]), images.shape
    (182, (1, 28, 28))
    """

    pixels: np.ndarray
    labels: np.ndarray
    layout: str = "nchw"
    class_names: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(self.pixels)

    def __getitem__(self, rows: slice | np.ndarray) -> Images:
        return replace(self, pixels=self.pixels[rows], labels=self.labels[rows])

    @property
    def shape(self) -> tuple[int, ...]:
        """Channels, height and width."""
        return self.pixels.shape[1:]

    def class_name(self, label: int) -> str:
        """The name of a class, or else its number."""
        return self.class_names[label] if label < len(self.class_names) else str(label)

    def like_source(self, vector: np.ndarray) -> np.ndarray:
        """Give d values the axes of one image of the array that these were made from."""
        image = vector.reshape(self.shape)
        return {"nchw": image, "nhwc": image.transpose(1, 2, 0), "nhw": image[0]}[self.layout]


def as_images(
    images: Images | ArrayLike,
    labels: ArrayLike | None = None,
    *,
    layout: str | None = None,
    pixel_scale: float = 1.0,
) -> Images:
    """Check and convert an array of images.

    Parameters
    ----------
    images : array of shape (count, height, width), or with a channel axis second or last
        Integers from 0 to 255, or floats in [0, 1]. If any float exceeds 1, all are read as in
        [0, `pixel_scale`]. An `Images` is returned as it is.
    labels : int array of shape (count,)
    layout : {"nchw", "nhwc"}, optional
        Decides only if the shape does not show where the channels are.

    Returns
    -------
    Images

    Examples
    --------
    >>> as_images(np.full((2, 8, 8, 3), 255), [0, 1]).pixels.shape
    (2, 3, 8, 8)
    """
    if isinstance(images, Images):
        if labels is not None:
            raise InputError("these images have their labels already")
        return images
    array = np.asarray(images)
    if array.ndim not in (3, 4) or array.size == 0 or array.dtype.kind not in "iuf":
        raise InputError(
            "images must be a non-empty array of numbers with axes (count, height, width) and perhaps "
            f"channels, not {array.dtype} of shape {array.shape}"
        )
    found = "nhw" if array.ndim == 3 else channel_layout(array.shape) or layout
    if found not in (*LAYOUTS, "nhw"):
        raise InputError(
            f"cannot tell where the channels are in images of shape {array.shape}: state the layout"
        )
    if found != "nchw":
        array = array[:, None] if found == "nhw" else array.transpose(0, 3, 1, 2)
    return Images(_unit_pixels(array, pixel_scale), _class_numbers(labels, len(array)), str(found))


def channel_layout(shape: tuple[int | None, ...]) -> str | None:
    """The layout of a shape with four axes, if only one of the two has a usual number of channels."""
    first, last = shape[1] in _CHANNEL_COUNTS, shape[3] in _CHANNEL_COUNTS
    return None if first == last else LAYOUTS[last]


def _unit_pixels(array: np.ndarray, pixel_scale: float) -> np.ndarray:
    least, most = array.min(), array.max()
    white = 255 if array.dtype.kind != "f" else pixel_scale if most > 1 else 1
    if not 0 <= least <= most <= white:
        raise InputError(
            f"pixels run from {least:g} to {most:g}; they must be integers from 0 to 255, or floats from 0 "
            "to 1 or to the pixel scale, with no mean subtracted"
        )
    return np.ascontiguousarray(array, dtype=np.float32) / np.float32(white)


def _class_numbers(labels: ArrayLike | None, count: int) -> np.ndarray:
    array = np.asarray(labels)
    if array.shape not in ((count,), (count, 1)):
        given = "none" if labels is None else f"shape {array.shape}"
        raise InputError(f"{count} images need {count} labels, one class number each; got {given}")
    if array.dtype.kind not in "iuf" or not np.all(
        np.isfinite(array) & (array >= 0) & (array == array.round())
    ):
        raise InputError("labels must be class numbers 0, 1, 2, ...")
    return array.astype(np.int64).ravel()
