import math

import cvxpy as cp
import numpy as np
import pytest
from tiny_networks import SHAPE, exact_logits, linear_model, sample, weights

from zocheck.errors import InputError
from zocheck.solver import estimate_gradients, solve
from zocheck.tasks.attack.metrics import Fooled, zero_threshold
from zocheck.tasks.attack.network import Network
from zocheck.tasks.attack.problem import attack_problem, patch_groups
from zocheck.tasks.attack.reference import ReferenceGradient
from zocheck.tasks.attack.sources import load_images

D = math.prod(SHAPE)


def linear_attack(count=4, batch="batch", **options):
    return attack_problem(Network(linear_model(batch=batch)), *sample(count), **options)


def test_the_objective_is_problem_9_written_out():
    attack = linear_attack(tau1=0.3, tau2=0.7, epsilon=0.2)
    pixels, labels = sample(4)
    x = attack.feasible(np.random.default_rng(0).normal(scale=0.02, size=D))
    image = x.reshape(SHAPE)
    rows = zip(exact_logits(pixels + image), labels, strict=True)
    loss = np.mean([max(row[label] - np.delete(row, label).max(), 0) for row, label in rows])
    groups = sum(np.linalg.norm(image[:, p : p + 3, q : q + 3]) for p in range(3) for q in range(4))
    assert loss > 0
    assert attack.problem.objective(x) == pytest.approx(loss + 0.3 * groups + 0.7 * x @ x, rel=1e-5)
    assert attack.evaluate(x).objective == pytest.approx(attack.problem.objective(x))
    assert attack.problem.objective(np.full(D, 0.21)) == math.inf


def test_the_groups_are_one_block_and_the_gram_matrix_is_diagonal():
    attack = linear_attack()
    assert attack.problem.k == 3
    gram = (attack.problem.A.T @ attack.problem.A).toarray()
    np.testing.assert_array_equal(gram, np.diag(np.bincount(attack.groups.ravel()) + 2))
    assert patch_groups((1, 28, 28)).shape == (676, 9)
    assert patch_groups((3, 32, 32)).shape == (900, 27)
    assert len(np.unique(patch_groups((1, 8, 9), kernel=3, stride=2))) == 72


def test_the_box_is_the_set_of_valid_perturbations():
    attack = linear_attack(epsilon=0.3)
    pixels = attack.images.pixels.reshape(4, -1)
    for corner, outward in ((attack.lower, -1e-4), (attack.upper, 1e-4)):
        assert np.all((abs(pixels + corner - 0.5) <= 0.5 + 1e-7) & (abs(corner) <= 0.3))
        beyond = corner + outward
        assert np.all((abs(pixels + beyond - 0.5) > 0.5).any(axis=0) | (abs(beyond) > 0.3))


@pytest.mark.parametrize("batch", ["batch", 1, 7, 128])
def test_the_stencil_matches_single_values_in_bounded_chunks(batch, monkeypatch):
    attack = linear_attack(batch=batch)
    generator = np.random.default_rng(2)
    x, steps, idx = generator.normal(scale=0.01, size=D), generator.normal(scale=0.1, size=(2, D)), [3, 0]
    loss = attack.problem.loss
    expected = [[loss.values(x + np.diag(step), [i] * D) for i in idx] for step in steps]
    sizes, logits = [], attack.network.logits
    monkeypatch.setattr(attack.network, "logits", lambda pixels: sizes.append(len(pixels)) or logits(pixels))
    np.testing.assert_allclose(loss.stencil(x, np.array(idx), steps), expected, atol=2e-5)
    assert sum(sizes) == 4 * D
    assert max(sizes) <= (64 if batch == "batch" else batch)


def test_the_slope_at_zero_has_its_closed_form():
    pixels, labels = sample(4)
    rivals = np.argsort(exact_logits(pixels), axis=1)[:, -2]
    expected = (weights()[:, labels] - weights()[:, rivals]).mean(axis=1)
    np.testing.assert_allclose(linear_attack().initial_slope(), expected, atol=1e-2)


def test_mu_follows_the_paper_down_to_the_floor():
    attack = linear_attack()
    assert attack.mu(4) == 1 / (2 * D)
    assert attack.mu(10**6) == pytest.approx(2**-11.5)


def test_default_weights_break_even_at_the_farthest_corner():
    attack = linear_attack()
    corner = np.where(attack.upper > -attack.lower, attack.upper, attack.lower)
    assert attack.tau2 == 2 * attack.tau1
    assert attack.penalty(corner) == pytest.approx(attack.problem.objective(np.zeros(D)))


@pytest.mark.parametrize("seed", range(3))
def test_zero_is_optimal_above_the_threshold_and_not_far_below(seed):
    generator = np.random.default_rng(seed)
    slope, groups = generator.normal(size=25), patch_groups((1, 5, 5))
    lower, upper = -1.0 * generator.integers(2, size=25), 1.0 * generator.integers(2, size=25)
    threshold = zero_threshold(slope, lower, upper, groups)
    x = cp.Variable(25)

    def least(tau):
        objective = slope @ x + tau * sum(cp.norm(x[group]) for group in groups)
        return cp.Problem(cp.Minimize(objective), [lower <= x, x <= upper]).solve()

    assert least(threshold) > -1e-6
    assert least(threshold / 3) < -1e-2


def test_success_is_measured_on_the_feasible_perturbation():
    pixels, labels = sample(1)
    attack = attack_problem(Network(linear_model()), pixels, labels, epsilon=1e-3)
    x = -attack.initial_slope()
    assert exact_logits(pixels + x.reshape(SHAPE)).argmax() != labels[0]
    report = attack.evaluate(x, np.concatenate([pixels, pixels]), [labels[0], (labels[0] + 1) % 4])
    assert (report.attacked, report.unseen) == (Fooled(0, 1), Fooled(0, 1))
    assert report.linf == 1e-3
    assert report.outside == pytest.approx(abs(x).max() - 1e-3)


def test_group_sparsity_counts_the_patches_that_miss_a_pixel():
    x = np.zeros(SHAPE)
    x[1, 1, 1] = 0.1
    assert linear_attack().evaluate(x.ravel()).group_sparsity == pytest.approx(1 - 4 / 12)


@pytest.mark.parametrize("method", ["svrg-admm", "saga-admm", "prox-saga"])
def test_a_channels_last_network_is_fooled(method):
    pixels, labels = sample(60)
    pixels = pixels[labels == 0][:4].transpose(0, 2, 3, 1)
    attack = attack_problem(Network(linear_model(layout="nhwc")), pixels, [0] * 4)
    options = attack.options(method, attack.step_length(), batch_size=2)
    result = solve(attack.problem, method, **options, max_iter=8, tol=0, monitor=False)
    after = exact_logits((pixels + attack.perturbation(result.x)).transpose(0, 3, 1, 2)).argmax(axis=1)
    assert attack.evaluate(result.x).attacked.count == np.count_nonzero(after) >= 3


def test_reference_gradients_agree_with_differences_of_the_network():
    images = load_images("digits")[:2]
    attack = attack_problem("mnist", images)
    x, idx = np.random.default_rng(0).uniform(0, 0.02, 784), np.arange(2)
    true = ReferenceGradient("mnist", images)(x, idx)
    error = estimate_gradients(attack.problem.loss, x, idx, 1e-3) - true
    assert np.linalg.norm(error) < 0.03 * np.linalg.norm(true)


def test_bad_problems_are_refused():
    network, (pixels, labels) = Network(linear_model()), sample(2)
    with pytest.raises(InputError, match="only 4 classes"):
        attack_problem(network, pixels, [0, 4])
    with pytest.raises(InputError, match="epsilon"):
        attack_problem(network, pixels, labels, epsilon=8)
    with pytest.raises(InputError, match="only valid perturbation"):
        attack_problem(network, np.stack([np.zeros(SHAPE), np.ones(SHAPE)]), labels)
    with pytest.raises(InputError, match="flat"):
        attack_problem(network, pixels, (labels + 1) % 4).step_length()
    with pytest.raises(InputError, match="finite numbers"):
        linear_attack().evaluate(np.zeros(3))
