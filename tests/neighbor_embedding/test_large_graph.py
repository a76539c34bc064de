"""The path of a large graph, which is renumbered and never copied, against that of a small one."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.datasets import load_digits

import fastembed
from fastembed._neighbor_embedding import graph
from fastembed_kernels._forces import UmapKernel, attraction, locality_order, symmetric_edges
from fastembed_kernels._forces.edges import make_edges

from ..support import cloud

X, CLASSES = load_digits(return_X_y=True)


@pytest.fixture
def as_large(monkeypatch):
    def switch():
        monkeypatch.setattr(graph, "LARGE_FROM", 0)
        monkeypatch.delattr(graph, "symmetrized")  # so that only the large path can run

    return switch


@pytest.mark.parametrize(("n", "k"), [(40, 7), (300, 280)])
@pytest.mark.parametrize("factors", [(1, 0), (1, -1), (0.3, 0.4)])
def test_symmetric_edges_equal_the_dense_formula(n, k, factors, rng):
    indices = (np.arange(n)[:, None] + 1 + rng.random((n, n - 1)).argsort()[:, :k]) % n
    weights = rng.random((n, k), np.float32) * (rng.random((n, k)) > 0.2)
    P = np.zeros((n, n))
    np.put_along_axis(P, indices, weights, 1)
    found = graph.AffinityGraph(symmetric_edges(indices, weights, *factors)).matrix
    assert found.nnz == np.count_nonzero(P + P.T)
    assert_allclose(found.toarray(), factors[0] * (P + P.T) + factors[1] * P * P.T, 1e-6)
    assert_array_equal(found.toarray(), found.toarray().T)


def test_the_order_is_a_permutation_that_brings_neighbors_together(rng):
    indices = fastembed.nearest_neighbors(rng.random((5000, 2)), 8)[0]
    indices[::7, -1] = -1
    order = locality_order(indices, 200)
    assert_array_equal(np.sort(order), np.arange(5000))
    rank = order.argsort()
    assert (abs(rank[indices[:, :7]] - rank[:, None]) < 200).mean() > 0.85


def test_prefetching_changes_no_force(rng):
    n = 600_000  # so that the map counts as larger than the cache
    Y, ends = rng.random((n, 2), np.float32), rng.integers(n, size=150)
    edges = make_edges(np.arange(0, 151, 3), ends, np.ones(150), np.float32)
    kernel = UmapKernel(*np.float32([1.5, 0.9, 1]))
    few = make_edges(edges.indptr, np.arange(150), np.ones(150), np.float32)
    assert_array_equal(
        attraction(edges, Y[:50], kernel, Y), attraction(few, Y[:50], kernel, Y[ends])
    )


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    ("params", "y"),
    [
        ({}, None),
        ({"set_op_mix_ratio": 0.0}, None),
        ({"metric": "cosine"}, None),
        ({"disconnection_distance": 3.0}, None),
        ({}, np.arange(400) % 3 - 1),
        ({"target_weight": 1.0}, np.arange(400) % 3),
    ],
)
def test_umap_keeps_the_same_graph_in_the_order_of_its_rows(params, y, as_large):
    rows = cloud(400, 6)
    rows[[5, 300]] = 0  # These are empty under the cosine distance.
    small = fastembed.UMAP(n_epochs=3, random_state=0, **params).fit(rows, y).graph_
    as_large()
    large = fastembed.UMAP(n_epochs=3, random_state=0, **params).fit(rows, y).graph_
    assert (type(large), large.dtype) == (type(small), np.float32)
    assert_array_equal(large.indptr, small.indptr)
    assert_array_equal(large.indices, small.indices)
    assert_allclose(large.data, small.data, 1e-5)


@pytest.mark.parametrize("name", ["UMAP", "TSNE"])
def test_the_map_is_as_good_and_the_same_on_any_threads(name, as_large):
    def fit(**params):
        return getattr(fastembed, name)(random_state=0, **params).fit_transform(X)

    small = fit()
    as_large()
    seen = []
    large = fit(n_jobs=1, callback=lambda iteration, loss, Y: seen.append(Y) and False)
    scores = [fastembed.quality.neighbor_overlap(X, Y) for Y in (small, large)]
    assert scores[1] > 0.97 * scores[0]
    assert_array_equal(seen[-1], large)
    assert_array_equal(fit(n_jobs=2), large)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("name", ["UMAP", "TSNE"])
def test_a_given_initial_map_stays_with_its_rows(name, as_large, rng):
    as_large()
    initial = 10 * rng.random((len(X), 2))
    params = {"n_epochs": 0} if name == "UMAP" else {"max_iter": 1, "learning_rate": 1e-3}
    Y = getattr(fastembed, name)(init=initial, **params).fit_transform(X)
    assert_allclose(Y, initial, atol=0.05)
