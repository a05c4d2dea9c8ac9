import numpy as np
import pytest

from zocheck.tasks.attack.images import Images
from zocheck.tasks.attack.incremental import IncrementalStencil
from zocheck.tasks.attack.loss import MarginLoss
from zocheck.tasks.attack.network import Network
from zocheck.tasks.attack.reference import ReferenceGradient


@pytest.mark.parametrize(("name", "shape"), [("mnist", (1, 28, 28)), ("cifar10", (3, 32, 32))])
def test_the_values_are_those_of_whole_forward_passes_across_kinks(name, shape):
    rng, network, d = np.random.default_rng(0), Network(name), int(np.prod(shape))
    pixels, x = rng.uniform(0.3, 0.7, (2, *shape)), rng.uniform(-0.2, 0.2, d)
    images, idx = Images(pixels, network.predict(pixels + x.reshape(shape))), np.array([1])
    steps = rng.choice([-1, 1], (2, d)) * np.array([[3e-4], [0.3]])
    whole = MarginLoss(network, images)
    expected = whole.stencil(x, idx, steps)
    for rows in ([0], [0, 1]):  # Short steps alone let most units be skipped.
        found = IncrementalStencil(name, images)(x, idx, steps[rows])
        np.testing.assert_allclose(found, expected[rows], atol=1e-5, rtol=0)
    tangents = whole.values(x[None], idx) + steps[:, None] * ReferenceGradient(name, images)(x, idx)
    assert np.abs(tangents - expected).max() > 1e-2
