import pickle
import warnings

import numpy as np
import onnx
import pytest
from onnx import helper, numpy_helper
from tiny_networks import exact_logits, linear_model, sample, weights

from zocheck.errors import InputError
from zocheck.tasks.attack.network import Network
from zocheck.tasks.attack.problem import attack_problem

PIXELS, LABELS = sample(3)
# A way to compute each kind of output from the values inside the linear classifier, and its shape.
KINDS = {
    "map": ("Identity", "v1", [3, 5, 6]),
    "embedding": ("Identity", "v2", [90]),
    "scores": ("Identity", "v3", [4]),
    "softmax": ("Softmax", "out", [4]),
}


def with_outputs(**kinds):
    model = onnx.load_from_string(linear_model())
    del model.graph.output[:]
    for name, kind in kinds.items():
        operator, source, shape = KINDS[kind]
        model.graph.node.append(helper.make_node(operator, [source], [name]))
        model.graph.output.append(helper.make_tensor_value_info(name, onnx.TensorProto.FLOAT, ["n", *shape]))
    return model.SerializeToString()


@pytest.mark.parametrize(
    ("kinds", "output"),
    [
        ({"embedding": "embedding", "logits": "scores"}, None),
        ({"pre_logits": "embedding", "head/Logits:0": "scores"}, None),
        ({"features": "map", "out": "scores"}, None),
        ({"p": "softmax", "out": "scores"}, None),
        ({"a": "embedding", "b": "scores"}, "b"),
        ({"a": "embedding", "b": "scores"}, 1),
        ({"logits": "embedding", "b": "scores"}, "1"),
    ],
)
def test_the_logits_are_found_or_chosen(kinds, output):
    network = pickle.loads(pickle.dumps(Network(with_outputs(**kinds), output=output)))
    np.testing.assert_allclose(network.logits(PIXELS), exact_logits(PIXELS), atol=2e-5)


def test_unclear_outputs_are_listed_in_a_question():
    model = with_outputs(pre_logits="embedding", b="scores")
    with pytest.raises(InputError, match=r"which .*'pre_logits' \(number 0.*90.*'b' \(number 1.*--output"):
        Network(model)
    with pytest.raises(InputError, match=r"no output 'c'; it has 'pre_logits'"):
        Network(model, output="c")


def quantised_model():
    """The linear classifier, with its pixels rounded to 8 bits."""
    model = onnx.load_from_string(linear_model())
    model.graph.initializer.append(numpy_helper.from_array(np.float32(1 / 255), "level"))
    model.graph.node[0].input[0] = "rounded"
    model.graph.node.insert(0, helper.make_node("DequantizeLinear", ["integers", "level"], ["rounded"]))
    model.graph.node.insert(0, helper.make_node("QuantizeLinear", ["v0", "level"], ["integers"]))
    return model.SerializeToString()


def test_a_quantised_network_gets_a_step_that_sees_its_slope():
    with pytest.warns(UserWarning, match="quantised.*--mu-floor"):
        network = Network(quantised_model())
    with warnings.catch_warnings(action="error"):
        network = pickle.loads(pickle.dumps(network))
        assert not Network(linear_model()).quantised
    runner_up, best = np.argsort(exact_logits(PIXELS)[0])[-2:]
    exact = weights()[:, best] - weights()[:, runner_up]
    slope = attack_problem(network, PIXELS[:1], LABELS[:1]).initial_slope()
    assert np.linalg.norm(slope - exact) < 0.25 * np.linalg.norm(exact)


def test_a_stated_floor_wins_even_if_it_is_too_low():
    attack = attack_problem(Network(quantised_model(), mu_floor=1e-4), PIXELS, LABELS)
    assert attack.mu(10**6) == 1e-4
    with pytest.raises(InputError, match="floor for mu"):
        Network(linear_model(), mu_floor=0)


def test_a_flat_loss_names_the_floor():
    attack = attack_problem(Network(quantised_model(), mu_floor=1e-4), PIXELS, LABELS)
    with pytest.raises(InputError, match=r"flat.*--mu-floor"):
        attack.step_length(np.zeros(attack.problem.d))
