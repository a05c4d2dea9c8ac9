"""Where images come from: MNIST, CIFAR-10, scikit-learn's digits, or the user's own file."""

from __future__ import annotations

import gzip
import hashlib
import os
import tarfile
import zipfile
import zlib
from dataclasses import replace
from pathlib import Path

import numpy as np

from zocheck.errors import InputError
from zocheck.tasks.attack.images import Images, as_images
from zocheck.tasks.fetch import RemoteFile, fetch, find_local

NAMES = ("mnist", "cifar10", "digits")
CIFAR_CLASSES = ("airplane", "automobile", "bird", "cat", "deer", "dog", "frog", "horse", "ship", "truck")

_MNIST_SITE = "https://ossci-datasets.s3.amazonaws.com/mnist/"
_MNIST = {
    "train": {
        "train-images-idx3-ubyte.gz": "ba891046e6505d7aadcbbe25680a0738ad16aec93bde7f9b65e87a2fc25776db",
        "train-labels-idx1-ubyte.gz": "65a50cbbf4e906d70832878ad85ccda5333a97f0f4c3dd2ef09a8a9eef7101c5",
    },
    "test": {
        "t10k-images-idx3-ubyte.gz": "0fa7898d509279e482958e8ce81c8e77db3f2f8254e26661ceb7762c4d494ce7",
        "t10k-labels-idx1-ubyte.gz": "ff7bcfd416de33731a308c3f266cc351222c34898ecbeaf847f06e48f7ec33f2",
    },
}
_CIFAR_ARCHIVE = RemoteFile(
    "cifar-10-binary.tar.gz",
    "https://www.cs.toronto.edu/~kriz/cifar-10-binary.tar.gz",
    "c4a38c50a1bc5f3a1c5537f2155ab9d68f9f25eb1ed8d9ddda3db29a59bca1dd",
)
_CIFAR_FOLDER = "cifar-10-batches-bin"
_CIFAR = {
    "train": {
        "data_batch_1.bin": "cee916563c9f80d84e3cc88e17fdc0941787f1244f00a67874d45b261883ada5",
        "data_batch_2.bin": "a591ca11fa1708a91ee40f54b3da4784ccd871ecf2137de63f51ada8b3fa57ed",
        "data_batch_3.bin": "bbe8596564c0f86427f876058170b84dac6670ddf06d79402899d93ceea26f67",
        "data_batch_4.bin": "014e562d6e23c72197cc727519169a60359f5eccd8945ad5a09d710285ff4e48",
        "data_batch_5.bin": "755304fc0b379caeae8c14f0dac912fbc7d6cd469eb67a1029a08a39453a9add",
    },
    "test": {"test_batch.bin": "8e2eb146ae340b09e24670f29cabc6326dba54da8789dab6768acf480273f65b"},
}


def load_images(
    source: str | os.PathLike[str],
    *,
    split: str = "test",
    layout: str | None = None,
    pixel_scale: float = 1.0,
) -> Images:
    """Load labelled images.

    Parameters
    ----------
    source : str or path
        "mnist" or "cifar10", from ``ZOCHECK_DATA`` or else by download; "digits", scikit-learn's bundled
        8 x 8 digits enlarged to 28 x 28; or an .npz file with the arrays ``images`` and ``labels``, and
        perhaps ``class_names``.
    split : {"test", "train"}
        For MNIST and CIFAR-10.
    layout, pixel_scale
        For a file; see `as_images`.

    Returns
    -------
    Images
        With `pixels` of shape (count, channels, height, width) in [0, 1], and `labels`.

    Examples
    --------
    >>> digits = zc.load_images("digits")
    >>> len(digits), digits.shape
    (1797, (1, 28, 28))
    """
    if split not in _MNIST:
        raise InputError(f"split must be test or train, not {split!r}")
    if source == "mnist":
        return _mnist(split)
    if source == "cifar10":
        return _cifar10(split)
    if source == "digits":
        return _digits()
    if not Path(source).is_file():
        raise InputError(f"there is no file {source}; give an .npz file or one of {', '.join(NAMES)}")
    try:
        return _own(Path(source), layout, pixel_scale)
    except MemoryError:
        raise InputError(f"{source} is too large for the memory; a few hundred images are enough") from None


def _mnist(split: str) -> Images:
    paths = [
        fetch(RemoteFile(name, _MNIST_SITE + name, sha, gunzip=True)) for name, sha in _MNIST[split].items()
    ]
    pixels, labels = (np.frombuffer(gzip.decompress(path.read_bytes()), np.uint8) for path in paths)
    return as_images(pixels[16:].reshape(-1, 28, 28), labels[8:])


def _cifar10(split: str) -> Images:
    content = b"".join(_cifar_batch(name, sha256) for name, sha256 in _CIFAR[split].items())
    rows = np.frombuffer(content, np.uint8).reshape(-1, 1 + 3 * 32 * 32)
    return replace(as_images(rows[:, 1:].reshape(-1, 3, 32, 32), rows[:, 0]), class_names=CIFAR_CLASSES)


def _cifar_batch(name: str, sha256: str) -> bytes:
    """One batch: a loose file, gzipped or not, or else from the published archive."""
    places = (name, f"{name}.gz", f"{_CIFAR_FOLDER}/{name}")
    path = next(filter(None, map(find_local, places)), None) or fetch(_CIFAR_ARCHIVE)
    try:
        if path.name == _CIFAR_ARCHIVE.name:
            with tarfile.open(path) as archive:
                member = archive.extractfile(f"{_CIFAR_FOLDER}/{name}")
                content = member.read() if member else b""
        else:
            content = gzip.decompress(path.read_bytes()) if path.suffix == ".gz" else path.read_bytes()
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"cannot read {path}: {error}") from None
    if hashlib.sha256(content).hexdigest() != sha256:
        raise InputError(f"{path} does not hold CIFAR-10's {name}; take it from {_CIFAR_ARCHIVE.url}")
    return content


def _digits() -> Images:
    """Like MNIST's, each digit fills a 20 x 20 box in the middle of a black square."""
    from scipy import ndimage
    from sklearn.datasets import load_digits

    bunch = load_digits()
    enlarged = ndimage.zoom(bunch.images / 16, (1, 2.5, 2.5), order=1, mode="grid-constant", grid_mode=True)
    sharpened = np.clip(2 * enlarged - 0.5, 0, 1)
    return as_images(np.pad(sharpened, [(0, 0), (4, 4), (4, 4)]), bunch.target)


def _own(path: Path, layout: str | None, pixel_scale: float) -> Images:
    advice = "write it with numpy.savez(file, images=..., labels=...)"
    if not zipfile.is_zipfile(path):
        raise InputError(f"{path} is not an .npz file; {advice}")
    try:
        with np.load(path, allow_pickle=False) as stored:
            arrays = dict(stored)
    except (OSError, ValueError, zipfile.BadZipFile, zlib.error) as error:
        raise InputError(f"cannot read {path}: {error}") from None
    if not {"images", "labels"} <= arrays.keys():
        raise InputError(f"{path} holds the arrays {list(arrays)}; {advice}")
    images = as_images(arrays["images"], arrays["labels"], layout=layout, pixel_scale=pixel_scale)
    return replace(images, class_names=tuple(map(str, np.ravel(arrays.get("class_names", ())))))
