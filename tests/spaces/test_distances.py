import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.spatial import distance
from sklearn import metrics

import fastembed
import fastembed_kernels
from fastembed_kernels._distances.bit_rows import BIT_METRICS
from fastembed_kernels._distances.metric import METRICS

from .. import naive
from ..support import IN_SCIPY, D, cloud, for_scipy, make


@pytest.mark.parametrize("metric", IN_SCIPY)
def test_sparse_and_dense_features_equal_scipy(metric, rng):
    X = rng.random((40, 12)) * (rng.random((40, 12)) < 0.4)
    X[:, 0], X[39] = X[:, 0] + 0.1, X[38] + np.eye(12)[0] * 0.1
    params = {"p": 3} if metric == "minkowski" else {}
    expected = distance.cdist(*np.split(for_scipy(X, metric), [15]), metric, **params)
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
    own = np.diag(fastembed.pairwise_distances(sparse.csr_array(X), metric=metric, **params))
    assert_allclose(own, (X == 0).mean(axis=1) if metric == "russellrao" else 0)


def test_hellinger_of_sparse_and_dense_rows(rng):
    X = rng.poisson(0.5, (40, 12)) + np.eye(40, 12, dtype=int)[np.arange(40) % 12]
    expected = naive.cdist(X, X, "hellinger")
    for form in (np.array, sparse.csr_array):
        assert_allclose(
            fastembed.pairwise_distances(form(X), metric="hellinger"), expected, atol=1e-7
        )
        found = fastembed.nearest_neighbors(form(X), 3, metric="hellinger")[1]
        assert_allclose(found, np.sort(expected)[:, 1:4], atol=1e-6)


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
def test_exact_neighbors_under_every_metric(metric, rng):
    X = rng.integers(0, 4, (150, 5)) + np.eye(5)[0] * 4
    X = X[:, :2] / 5 if metric == "haversine" else X
    expected = naive.neighbors(fastembed.pairwise_distances(X, metric=metric), 20)
    for found, wanted in zip(fastembed.nearest_neighbors(X, 20, metric=metric), expected):
        assert_array_equal(found, wanted)


@pytest.mark.parametrize("metric", ["euclidean", "cityblock", "chebyshev"])
@pytest.mark.parametrize("levels", [3, 10**6])
def test_tree_search_breaks_ties_by_index(metric, levels, rng):
    X = rng.integers(0, levels, (2100, 3))
    expected = naive.neighbors(distance.cdist(X, X, metric), 9)
    indices, distances = fastembed.nearest_neighbors(X, 9, metric=metric)
    assert_array_equal(indices, expected[0])
    assert_allclose(distances, expected[1])


def test_other_inputs_and_queries():
    X, queries = cloud(), cloud(5, seed=1)
    expected = naive.neighbors(D(X), 4)[0]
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


def test_metrics_that_only_scikit_learn_has(rng):
    places = rng.uniform(-1, 1, (60, 2)) * [np.pi / 2, np.pi]
    gaps = np.where(rng.random((60, 9)) < 0.2, np.nan, cloud(60, 9))
    for metric, X in (("haversine", places), ("nan_euclidean", gaps)):
        expected = metrics.pairwise_distances(X, metric=metric)
        for form in (np.array, sparse.csr_array):
            assert_allclose(
                fastembed.pairwise_distances(form(X), metric=metric), expected, atol=1e-7
            )
        for name in ("MDS", "NeuroScale", "RelativeMDS", "Isomap", "TSNE"):
            model = make(name, metric=metric).fit(X)
            assert_allclose(model.transform(X[:5]), model.embedding_[:5], atol=1e-5)


@pytest.mark.parametrize(
    ("metric", "X", "message"),
    [
        ("haversine", [[0.1, 0.2], [48.9, 2.4]], "rows 1. .*radians"),
        ("haversine", np.eye(3), "takes 2 columns"),
        ("jensenshannon", [[1, 2], [1, -1]], "negative value: rows 1"),
        ("hellinger", [[1, 2], [1, -1]], "negative value: rows 1"),
        ("nan_euclidean", [[1, 2], [np.nan, np.nan]], "all NaN: rows 1"),
        ("nan_euclidean", [[1, 2], [np.inf, 0]], r"\[1, 0\] is inf"),
        ("nan_euclidean", [[1, np.nan], [np.nan, 1]], r"X\[0\] and X\[1\]|Rows 0 and 1"),
    ],
)
def test_rows_that_a_metric_cannot_take(metric, X, message):
    for spec in (fastembed.pairwise_distances, fastembed_kernels.pdist):
        with pytest.raises(ValueError, match=message):
            spec(np.array(X), metric=metric)


@pytest.mark.parametrize("metric", BIT_METRICS)
def test_booleans_are_never_widened(metric, rng):
    X = rng.random((600, 20_000)) < 0.3  # 12 MB, and 48 in float32
    calls = (
        lambda: fastembed_kernels.pdist(X, metric),
        lambda: fastembed.nearest_neighbors(X, 5, metric=metric),
        lambda: fastembed.RelativeMDS(n_landmarks=40, metric=metric, random_state=0).fit(X),
    )
    for call in calls:
        call()  # compiles
        tracemalloc.start()
        call()
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert peak < 3 * X.nbytes


def test_hamming_from_binary_rows_to_others(rng):
    X, new = rng.random((50, 9)) < 0.5, rng.integers(0, 3, (6, 9))
    expected = distance.cdist(new, X, "hamming")
    assert_allclose(fastembed.pairwise_distances(new, X, "hamming"), expected)
    found = fastembed.nearest_neighbors(X, 4, queries=new, metric="hamming")[1]
    assert_allclose(found, np.sort(expected)[:, :4])
