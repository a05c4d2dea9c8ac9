import tracemalloc

import cvxpy as cp
import numpy as np
import pytest
from scipy import sparse
from sklearn import covariance, datasets

from zocheck.errors import InputError
from zocheck.tasks import graph as graph_module
from zocheck.tasks.graph import feature_graph, graphical_lasso


def one_hot(seed=0, n=300):
    """Two dependent categorical variables, a duplicate column and noise: the covariance is singular."""
    rng = np.random.default_rng(seed)
    first = rng.integers(3, size=n)
    second = np.where(rng.random(n) < 0.6, first, rng.integers(4, size=n))
    return np.column_stack([np.eye(3)[first], np.eye(4)[second], first == 0, rng.random(n) < 0.1])


def unscreened_edges(features, alpha):
    precision = graphical_lasso(np.corrcoef(features.T), alpha).precision
    return np.argwhere(np.triu(precision, 1)).tolist()


@pytest.mark.parametrize("alpha", [0.02, 0.1, 0.4])
def test_matches_cvxpy_on_collinear_columns(alpha):
    features = one_hot()
    correlation = np.corrcoef(features.T)
    assert np.linalg.matrix_rank(correlation) < len(correlation)
    precision = cp.Variable(correlation.shape, symmetric=True)
    objective = -cp.log_det(precision) + cp.trace(correlation @ precision) + alpha * cp.sum(cp.abs(precision))
    cp.Problem(cp.Minimize(objective)).solve(cp.SCS, eps=1e-9)
    np.testing.assert_allclose(graphical_lasso(correlation, alpha).precision, precision.value, atol=1e-3)
    expected = np.argwhere(np.triu(np.abs(precision.value) > 1e-5, 1))
    assert feature_graph(features, alpha).edges.tolist() == expected.tolist()


def test_has_the_edges_of_scikit_learn():
    features = datasets.load_digits().data
    features = features[:, features.std(axis=0) > 0]
    shifted = np.corrcoef(features.T) + 0.1 * np.eye(features.shape[1])
    precision = covariance.graphical_lasso(shifted, 0.1, tol=1e-6, enet_tol=1e-8)[1]
    assert feature_graph(features, 0.1).edges.tolist() == np.argwhere(np.triu(precision, 1)).tolist()


@pytest.mark.parametrize("seed", range(5))
def test_screening_in_chunks_loses_no_edge(seed, monkeypatch):
    monkeypatch.setattr(graph_module, "_ENTRIES_PER_CHUNK", 40)
    rng = np.random.default_rng(seed)
    features = (rng.random((80, 25)) < rng.uniform(0.08, 0.9, 25)) * rng.uniform(1, 2, (80, 25))
    features[:, 0] = (features[:, 1] == 0) * rng.random(80)
    expected = unscreened_edges(features, 0.25)
    assert [0, 1] in expected
    assert feature_graph(sparse.csr_array(features), 0.25).edges.tolist() == expected


def test_zero_rows_and_constant_columns():
    features = np.vstack([one_hot(), np.zeros((100, 9))])
    padded = np.column_stack([np.zeros(400), np.full(400, 0.1), features])
    assert (feature_graph(padded).edges - 2).tolist() == unscreened_edges(features, 0.1)


@pytest.mark.parametrize("features", [np.ones((5, 3)), np.zeros((5, 3)), np.arange(5.0)[:, None], [[1, 2]]])
def test_degenerate_data_has_no_edges(features):
    assert feature_graph(features).matrix.shape == (0, np.shape(features)[1])


def test_units_and_offsets_do_not_matter():
    features = one_hot()
    changed = features * np.logspace(-200, 200, 9)
    changed[:, 4] += 1e12
    assert feature_graph(changed).edges.tolist() == feature_graph(features).edges.tolist()


def test_a_markov_chain_is_recovered_as_differences():
    rng = np.random.default_rng(0)
    chain = rng.normal(size=(5000, 6))
    for j in range(1, 6):
        chain[:, j] += 0.4 * chain[:, j - 1]
    assert feature_graph(chain, 0.2).matrix.toarray().tolist() == (-np.diff(np.eye(6), axis=0)).tolist()


def test_an_oversized_component_is_cut_at_its_weakest_link():
    rng = np.random.default_rng(0)
    features = rng.normal(size=(500, 1)) + rng.normal(size=(500, 2)).repeat(3, axis=1)
    features += 0.5 * rng.normal(size=(500, 6))
    graph = feature_graph(features, max_block=3)
    assert feature_graph(features).exact
    assert not graph.exact
    assert graph.edges.tolist() == [[0, 1], [0, 2], [1, 2], [3, 4], [3, 5], [4, 5]]


def test_wide_sparse_data_is_never_dense():
    d = 30_000
    features = sparse.hstack([sparse.eye_array(d), sparse.eye_array(d, 1)], format="csr")
    tracemalloc.start()
    edges = feature_graph(features).edges
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert edges.tolist() == [[0, d]]
    assert peak < 1000 * d


@pytest.mark.parametrize("alpha", [0, -1, 2, np.nan])
def test_alpha_is_checked(alpha):
    with pytest.raises(InputError, match="alpha"):
        feature_graph(one_hot(), alpha)
