import gzip
import hashlib
import tarfile

import numpy as np
import pytest

from zocheck.errors import InputError
from zocheck.tasks.attack import sources
from zocheck.tasks.attack.images import as_images
from zocheck.tasks.attack.sources import load_images
from zocheck.tasks.fetch import RemoteFile

BYTES = np.random.default_rng(0).integers(256, size=(2, 3, 5, 6), dtype=np.uint8)


@pytest.mark.parametrize(
    ("array", "scale"),
    [(BYTES, 1), (BYTES.transpose(0, 2, 3, 1), 1), (BYTES / 255, 1), (BYTES / 255, 255), (BYTES * 1.0, 255)],
)
def test_layouts_and_scales_agree_and_are_undone(array, scale):
    images = as_images(array, [0, 1], pixel_scale=scale)
    np.testing.assert_allclose(images.pixels, BYTES / 255, rtol=1e-6)
    restored = images.like_source(images.pixels[1].ravel())
    np.testing.assert_allclose(restored / restored.max(), array[1] / array[1].max(), rtol=1e-6)


@pytest.mark.parametrize(
    ("array", "labels", "message"),
    [
        (BYTES * 1.0, [0, 1], "pixels run from"),
        (BYTES / 255 - 0.5, [0, 1], "no mean subtracted"),
        (np.full((2, 5, 6), np.nan), [0, 1], "pixels run from"),
        (BYTES, None, "need 2 labels"),
        (BYTES, np.eye(2), "need 2 labels"),
        (BYTES, [0, -1], "class numbers"),
        (BYTES, ["cat", "dog"], "class numbers"),
        (BYTES[0, 0], [0, 1], "axes"),
        (BYTES[..., :3], [0, 1], "state the layout"),
    ],
)
def test_bad_arrays_are_refused(array, labels, message):
    with pytest.raises(InputError, match=message):
        as_images(array, labels)


def test_own_file(tmp_path):
    path = tmp_path / "own.npz"
    np.savez(path, images=BYTES, labels=[1, 0], class_names=["cat", "dog"])
    images = load_images(path)
    assert [images.class_name(label) for label in (*images.labels, 2)] == ["dog", "cat", "2"]
    np.savez(path, x=BYTES)
    with pytest.raises(InputError, match=r"\['x'\]"):
        load_images(path)
    np.savez(path, images=np.array([None]), labels=[0])
    with pytest.raises(InputError, match="cannot read"):
        load_images(path)


@pytest.mark.parametrize("form", ["plain", "gzip", "archive"])
def test_cifar_batches_are_read_in_each_form_and_checked(form, tmp_path, monkeypatch):
    pixels = np.random.default_rng(1).integers(256, size=(2, 3072), dtype=np.uint8)
    content = np.column_stack([np.array([7, 2], np.uint8), pixels]).tobytes()
    monkeypatch.setenv("ZOCHECK_DATA", str(tmp_path))
    monkeypatch.setitem(sources._CIFAR, "test", {"test_batch.bin": hashlib.sha256(content).hexdigest()})
    path = tmp_path / {"plain": "test_batch.bin", "gzip": "test_batch.bin.gz", "archive": "loose"}[form]
    path.write_bytes(gzip.compress(content) if form == "gzip" else content)
    if form == "archive":
        packed = tmp_path / "cifar-10-binary.tar.gz"
        with tarfile.open(packed, "w:gz") as archive:
            archive.add(path, "cifar-10-batches-bin/test_batch.bin")
        digest = hashlib.sha256(packed.read_bytes()).hexdigest()
        monkeypatch.setattr(sources, "_CIFAR_ARCHIVE", RemoteFile(packed.name, "unused", digest))
    images = load_images("cifar10")
    assert images.class_name(images.labels[0]) == "horse"
    assert images.pixels[1, 2, 3, 4] == pytest.approx(pixels[1, 2 * 1024 + 3 * 32 + 4] / 255)
    monkeypatch.setitem(sources._CIFAR, "test", {"test_batch.bin": "0" * 64})
    with pytest.raises(InputError, match="does not hold"):
        load_images("cifar10")
