import pickle
import warnings

import numpy as np
import onnx
import pytest
from tiny_networks import exact_logits, linear_model, sample

from zocheck.errors import InputError
from zocheck.tasks.attack.network import SHIPPED, Network
from zocheck.tasks.attack.sources import load_images
from zocheck.tasks.fetch import find_local


@pytest.mark.parametrize("layout", ["nchw", "nhwc", "flat"])
@pytest.mark.parametrize("batch", ["batch", None, 1, 7])
@pytest.mark.parametrize("scale", [1, 255])
def test_every_input_convention_gives_the_same_logits(layout, batch, scale):
    pixels, _ = sample(70)
    network = Network(linear_model(batch=batch, layout=layout, scale=scale), pixel_scale=scale)
    np.testing.assert_allclose(network.logits(pixels), exact_logits(pixels), atol=2e-5)


def test_grey_images_without_a_channel_axis():
    pixels, _ = sample(3, (1, 5, 6))
    network = Network(linear_model((1, 5, 6), layout="nhw"))
    np.testing.assert_allclose(network.logits(pixels), exact_logits(pixels), atol=2e-5)


def test_mean_and_std_act_on_channels():
    pixels, _ = sample(3)
    mean, std = np.array([0.1, 0.2, 0.3]), np.array([1.0, 2.0, 4.0])
    network = Network(linear_model(layout="nhwc"), mean=mean, std=std)
    expected = exact_logits((pixels - mean[:, None, None]) / std[:, None, None])
    np.testing.assert_allclose(network.logits(pixels), expected, atol=2e-5)


def test_coarse_inputs_raise_the_floor_of_mu():
    integers = linear_model(scale=255, kind=onnx.TensorProto.UINT8)
    pixels, _ = sample(3)
    network = Network(integers, pixel_scale=255)
    np.testing.assert_allclose(network.logits(pixels), exact_logits(pixels), atol=2e-5)
    assert network.smallest_step == 1 / 255
    assert Network(linear_model(kind=onnx.TensorProto.FLOAT16)).smallest_step == 2**-5
    with pytest.raises(InputError, match="pixel scale"):
        Network(integers)


def test_probabilities_are_warned_of_once_and_logits_never():
    pixels, _ = sample(5)
    network = Network(linear_model(softmax=True))
    with pytest.warns(UserWarning, match="probabilities"):
        network.predict(pixels)
    with warnings.catch_warnings(action="error"):
        network.predict(pixels)
        Network(linear_model()).predict(pixels)


def test_an_ambiguous_layout_must_be_stated():
    model = linear_model((3, 5, 4), layout="nhwc")
    assert Network(model).layout == "nhwc"
    with pytest.raises(InputError, match="state its layout"):
        Network(linear_model((3, 4, 4)))


def test_a_model_with_separate_weights_survives_pickling(tmp_path):
    path = tmp_path / "model.onnx"
    onnx.save(
        onnx.load_from_string(linear_model(scale=255)), path, save_as_external_data=True, size_threshold=0
    )
    stored = pickle.dumps(Network(path, pixel_scale=255))
    for file in tmp_path.iterdir():
        file.unlink()
    pixels, _ = sample(2)
    np.testing.assert_allclose(pickle.loads(stored).logits(pixels), exact_logits(pixels), atol=2e-5)


def test_bad_input_names_its_cause(tmp_path):
    (tmp_path / "text.onnx").write_text("not a model")
    with pytest.raises(InputError, match="no file"):
        Network(tmp_path / "missing.onnx")
    with pytest.raises(InputError, match="as an ONNX model"):
        Network(tmp_path / "text.onnx")
    with pytest.raises(InputError, match="positive"):
        Network(linear_model(), pixel_scale=0)
    with pytest.raises(InputError, match=r"has shape \(3, 6, 5\)"):
        Network(linear_model()).logits(np.zeros((1, 3, 6, 5)))


def test_the_shipped_networks_are_small_and_mnist_reads_other_digits():
    assert all((SHIPPED / f"{name}.onnx").stat().st_size < 1.1e6 for name in ("mnist", "cifar10"))
    digits = load_images("digits")
    assert np.mean(Network("mnist").predict(digits.pixels) == digits.labels) > 0.9


@pytest.mark.parametrize(
    ("name", "files", "least"),
    [
        ("mnist", ["t10k-images-idx3-ubyte.gz"], 0.994),
        ("cifar10", ["test_batch.bin.gz", "cifar-10-binary.tar.gz"], 0.808),
    ],
)
def test_the_shipped_networks_reach_the_papers_accuracy(name, files, least):
    if not any(map(find_local, files)):
        pytest.skip("needs the test images")
    images = load_images(name)
    assert len(images) == 10_000
    assert np.mean(Network(name).predict(images.pixels) == images.labels) >= least
