"""Weights on the columns, spellings of names, and metrics that are the user's functions."""

import pickle

import numba
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.spatial import distance

import fastembed
import fastembed_kernels
from fastembed._neighbors import approximate, queries
from fastembed._spaces import features

from .. import naive
from ..support import cloud, make

X, NEW = cloud(70, 6), cloud(9, 6, seed=1)
WEIGHTS = np.array([0.5, 0, 2, 1, 7, 0.1])


@pytest.mark.parametrize(
    "metric", ["braycurtis", "canberra", "chebyshev", "correlation", "cosine", "sqeuclidean"]
)
def test_weights_give_scipys_values(metric):
    A = np.where(X < -1, 0, X + 0.5) + 9 * np.eye(6)[3]
    expected = distance.cdist(A[:9], A, metric, w=WEIGHTS)
    for form in (np.array, sparse.csr_array):
        found = fastembed.pairwise_distances(form(A[:9]), form(A), metric, w=WEIGHTS)
        assert_allclose(found, expected, atol=1e-12)
    for rows in (A, A.astype(np.float32)):
        found = fastembed_kernels.cdist(rows[:9], rows, metric, w=WEIGHTS)
        assert_allclose(found, expected, 1e-4, 1e-5)
    nearest = fastembed.nearest_neighbors(A, 3, metric=metric, metric_params={"w": WEIGHTS})
    assert_allclose(nearest[1][:9], np.sort(expected)[:, 1:4], atol=1e-12)


def test_weighted_hamming_compares_values():
    codes = np.round(X)
    found = fastembed.pairwise_distances(codes, metric="Hamming", w=WEIGHTS)
    assert_allclose(found, distance.cdist(codes, codes, "hamming", w=WEIGHTS))


def test_a_row_that_its_weights_leave_empty_is_refused():
    rows = np.vstack([X, np.eye(6)[1]])
    for function in (fastembed.pairwise_distances, fastembed_kernels.pdist):
        with pytest.raises(ValueError, match="all zero: rows 70"):
            function(rows, metric="cosine", w=WEIGHTS)


@pytest.mark.parametrize("metric", ["Mahalanobis", "SEuclidean", "GOWER"])
def test_the_case_of_a_name_changes_nothing(metric):
    assert_array_equal(
        fastembed.pairwise_distances(5 * NEW, X, metric),
        fastembed.pairwise_distances(5 * NEW, X, metric.lower()),
    )


def test_p_applies_to_minkowski_in_any_spelling():
    for model in (fastembed.Isomap(n_neighbors=9), fastembed.KNeighborsTransformer()):
        found, expected = (
            sparse.csr_array(model.set_params(metric=name, p=1).fit_transform(X)).toarray()
            for name in ("Minkowski", "cityblock")
        )
        assert_allclose(found, expected)


@numba.njit
def scaled_gaps(a, b, factor=1.0):
    return factor * np.abs(a - b).sum()


@numba.njit
def with_gradient(a, b):
    return np.abs(a - b).sum(), np.sign(a - b)


@numba.njit("float32(float32[::1], float32[::1])")
def only_float32(a, b):
    return np.abs(a - b).sum()


@pytest.fixture
def no_scipy(monkeypatch):
    monkeypatch.delattr(features.CallableSpace, "_by_scipy")


@pytest.mark.parametrize(
    ("metric", "params"),
    [(scaled_gaps, {}), (scaled_gaps, {"factor": 3.0}), (with_gradient, {}), (only_float32, {})],
)
def test_a_compiled_metric_is_called_from_the_kernels(metric, params, no_scipy):
    expected = params.get("factor", 1) * distance.cdist(NEW, X, "cityblock")
    for form in (np.array, sparse.csr_array):
        assert_allclose(
            fastembed.pairwise_distances(NEW, form(X), metric, **params), expected, 1e-6
        )
    found = fastembed.nearest_neighbors(X, 4, metric=metric, metric_params=params)[0]
    assert_array_equal(found, naive.neighbors(distance.cdist(X, X, "cityblock"), 4)[0])


def test_a_python_metric_may_return_a_gradient():
    found = fastembed.pairwise_distances(NEW, X, with_gradient.py_func)
    assert_allclose(found, distance.cdist(NEW, X, "cityblock"))


def test_a_model_with_a_compiled_metric_can_be_pickled(no_scipy):
    model = make("RelativeMDS", metric=scaled_gaps).fit(X)
    assert_array_equal(pickle.loads(pickle.dumps(model)).transform(NEW), model.transform(NEW))


@pytest.mark.parametrize("search", ["cells", "descent"])
def test_a_compiled_metric_has_an_approximate_search(search, rng, no_scipy, monkeypatch):
    rows = rng.normal(size=(3100, 8)) + 3 * rng.normal(size=(10, 8))[np.arange(3100) % 10]
    reach = fastembed.nearest_neighbors(rows[:3000], 10, queries=rows, metric="l1")[1][:, -1:]
    monkeypatch.setattr("fastembed._neighbors.search._EXACT_WORK", 0)
    monkeypatch.setattr(approximate, "all_pairs_cost", lambda *_: 1e15)
    monkeypatch.setattr(approximate, "descent_cost", lambda *_: 1.0 if search == "descent" else 1e9)
    monkeypatch.delattr("fastembed._neighbors.search.ExactSearch")
    monkeypatch.delattr(queries, "ExactSearch")
    model = fastembed.KNeighborsTransformer(n_neighbors=9, metric=scaled_gaps).fit(rows[:3000])
    assert (model.kneighbors()[0] <= reach[:3000] * 1.00001).mean() >= 0.97
    assert (model.kneighbors(rows[3000:], 10)[0] <= reach[3000:] * 1.00001).mean() >= 0.95


@numba.njit
def failing(a, b):
    if a[0] > 3 or b[0] > 3:
        raise ValueError
    return np.abs(a - b).sum()


@numba.njit
def negative(a, b):
    return np.abs(a - b).sum() - 2


@pytest.mark.parametrize("exact", [True, False])
@pytest.mark.parametrize(("metric", "value"), [(failing, "nan"), (negative, "-")])
def test_a_compiled_metric_that_fails_is_reported(metric, value, exact):
    with pytest.raises(ValueError, match=f"gave a distance of {value}"):
        fastembed.nearest_neighbors(cloud(600), 5, metric=metric, exact=exact)


def test_a_parallel_metric_is_left_to_python():
    metric = numba.njit(parallel=True)(lambda a, b: np.abs(a - b).sum())
    with pytest.warns(UserWarning, match="Python calls it"):
        assert features.feature_space(X, metric, {}).compiled_metric() is None
