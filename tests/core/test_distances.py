import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.spatial import distance

import fastembed
from fastembed_kernels._distances.measure import METRICS

from .. import naive
from ..support import D, cloud


@pytest.mark.parametrize("metric", [*METRICS, "jensenshannon"])
def test_sparse_and_dense_features_equal_scipy(metric, rng):
    X = rng.random((40, 12)) * (rng.random((40, 12)) < 0.4)
    X[:, 0], X[39] = X[:, 0] + 0.1, X[38] + np.eye(12)[0] * 0.1
    params = {"p": 3} if metric == "minkowski" else {}
    expected = distance.cdist(X[:15], X[15:], metric, **params)
    for A, B in (
        (np.array, np.array),
        (sparse.csr_matrix, sparse.coo_array),
        (np.array, sparse.csc_array),
    ):
        assert_allclose(
            fastembed.pairwise_distances(A(X[:15]), B(X[15:]), metric, **params),
            expected,
            atol=1e-7,
        )
    assert_array_equal(
        np.diag(fastembed.pairwise_distances(sparse.csr_array(X), metric=metric, **params)), 0
    )


def test_undefined_rows_and_distances_are_named():
    X = cloud(700_000, 2)
    X[600_001] = 0
    for form in (X, sparse.csr_array(X)):
        with pytest.raises(ValueError, match="all zero: rows 600001"):
            fastembed.RelativeMDS(metric="cosine").fit(form)
    with pytest.raises(ValueError, match="gave a distance of nan"):
        fastembed.MDS(metric=lambda u, v: np.nan).fit(X[:5])
    with pytest.raises(ValueError, match="gave a distance of inf"):
        fastembed.MDS(metric="braycurtis").fit([[1, 0], [2, 1], [-2, -1]])
    with pytest.raises(ValueError, match=r"\[1, 3\] is -2"):
        fastembed.MDS(metric="precomputed").fit([1, 1, 1, 1, -2, 1])


def test_conversions():
    S = np.array([[1, 0.5, 0], [0.5, 1, 0.25], [0, 0.25, 1]])
    assert_allclose(fastembed.to_dissimilarities(S), 1 - S)
    assert_allclose(fastembed.to_dissimilarities(10 * S), 10 - 10 * S)
    assert_allclose(fastembed.to_dissimilarities(S, "log")[0], [0, np.log(2), np.nan])
    assert_allclose(
        fastembed.to_dissimilarities(cloud() @ cloud().T, "sqrt"), D(cloud()), atol=1e-7
    )
    assert_array_equal(
        fastembed.symmetrize([[1, 2, np.nan], [4, 1, 1], [5, 1, 1]]),
        [[0, 3, 5], [3, 0, 1], [5, 1, 0]],
    )


@pytest.mark.parametrize("metric", METRICS)
def test_exact_neighbours_under_every_metric(metric, rng):
    X = rng.integers(0, 4, (150, 5)) + np.eye(5)[0] * 4
    expected = naive.neighbours(fastembed.pairwise_distances(X, metric=metric), 20)
    for found, wanted in zip(fastembed.nearest_neighbors(X, 20, metric=metric), expected):
        assert_array_equal(found, wanted)


@pytest.mark.parametrize("metric", ["euclidean", "cityblock", "chebyshev"])
@pytest.mark.parametrize("levels", [3, 10**6])
def test_tree_search_breaks_ties_by_index(metric, levels, rng):
    X = rng.integers(0, levels, (2100, 3))
    expected = naive.neighbours(distance.cdist(X, X, metric), 9)
    indices, distances = fastembed.nearest_neighbors(X, 9, metric=metric)
    assert_array_equal(indices, expected[0])
    assert_allclose(distances, expected[1])


def test_other_inputs_and_queries():
    X, queries = cloud(), cloud(5, seed=1)
    expected = naive.neighbours(D(X), 4)[0]
    for form, metric in (
        (sparse.csr_array(X), "euclidean"),
        (D(X), "precomputed"),
        (sparse.csr_array(D(X)), "precomputed"),
        (X, distance.euclidean),
    ):
        assert_array_equal(fastembed.nearest_neighbors(form, 4, metric=metric)[0], expected)
    assert_array_equal(
        fastembed.nearest_neighbors(X, 4, queries=queries)[0],
        distance.cdist(queries, X).argsort()[:, :4],
    )
    with pytest.raises(ValueError, match="from 1 to 59"):
        fastembed.nearest_neighbors(X, 60)


def test_wide_sparse_rows_stay_sparse(rng):
    columns = rng.integers(0, 300, 3000) * 10**4
    X = sparse.csr_array(
        (rng.random(3000), (np.arange(3000) // 3, columns)), (1000, 3 * 10**6)
    )  # 24 GB if dense
    for metric in ("cosine", "cityblock"):
        expected = fastembed.nearest_neighbors(
            X[:, np.unique(columns)].toarray(), 3, metric=metric
        )[1]
        assert_allclose(fastembed.nearest_neighbors(X, 3, metric=metric)[1], expected, atol=1e-9)


HARD = {
    "noise": lambda rng: rng.normal(size=(6000, 30)),
    "clusters": lambda rng: (
        rng.normal(size=(6000, 12)) + 9 * rng.normal(size=(20, 12)).repeat(300, 0)
    ),
    "beyond float32": lambda rng: (
        rng.normal(size=(6000, 12)) + 1e9 * rng.normal(size=(3, 12)).repeat(2000, 0)
    ),
    "repeated": lambda rng: rng.normal(size=(5, 12)).repeat(1200, 0),
    "nearly empty": lambda rng: np.hstack([np.ones((6000, 1)), rng.random((6000, 40)) < 0.01]),
}


@pytest.mark.parametrize("data", HARD)
@pytest.mark.parametrize("metric", ["euclidean", "cosine", "hamming"])
def test_approximate_search_reaches_its_recall(data, metric, rng, monkeypatch):
    X = HARD[data](rng)
    if data != "beyond float32":  # where it must notice the rounding, and fall back
        monkeypatch.delattr("fastembed._neighbours.search.ExactSearch")
    indices, _ = fastembed.nearest_neighbors(X, 15, metric=metric, exact=False)
    assert indices.min() >= 0
    assert (np.diff(np.sort(np.column_stack([indices, np.arange(6000)])), axis=1) > 0).all()
    rows = fastembed.pairwise_distances(X[::6], X, metric)
    reach = np.partition(rows, 15, axis=1)[:, 15:16]
    assert (np.take_along_axis(rows, indices[::6], axis=1) <= reach * (1 + 1e-9)).mean() >= 0.97


def test_automatic_search_is_approximate_beyond_its_switch(rng, monkeypatch):
    X = rng.normal(size=(24_000, 12)) + 3 * rng.normal(size=(40, 12)).repeat(600, 0)
    true = fastembed.nearest_neighbors(X, 11, queries=X[::12])[0][:, 1:]
    monkeypatch.delattr("fastembed._neighbours.search.ExactSearch")
    found = fastembed.nearest_neighbors(X, 10)[0][::12]
    assert 0.97 <= (found[:, :, None] == true[:, None]).sum() / true.size < 1
