"""Every public driver against its reference implementation, over odd sizes, ties and duplicates.

tests/kernels/test_portability.py runs this file again with bounds checks and for a generic CPU.
"""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

import fastembed_kernels as kernels
from fastembed_kernels._distances.metric import METRICS

from .. import naive

seeds = st.integers(0, 10**6)
sizes = st.sampled_from([1, 2, 3, 5, 15, 16, 17, 31, 33, 47, 65])
PRECISIONS = {np.float64: 1e-10, np.float32: 1e-4}
PLAIN_METRICS = sorted(
    set(METRICS) - {"gower", "seuclidean", "mahalanobis"}
)  # those take scales from the rows: see test_drivers.py and test_gower.py


def points(seed, n, d, dtype=np.float64):
    """Half the time on a small grid, which brings ties and duplicates."""
    rng = np.random.default_rng(seed)
    return (rng.integers(0, 3, (n, d)) if seed % 2 else rng.random((n, d)) * 4).astype(dtype)


def graph(seed, n):
    """Directed, with loops, repeated edges, zero weights and unreachable nodes."""
    rng = np.random.default_rng(seed)
    indptr = np.append(0, rng.integers(0, 5, n).cumsum())
    weights = rng.integers(0, 3, indptr[-1]) if seed % 2 else rng.random(indptr[-1])
    return indptr, rng.integers(0, n, indptr[-1]), weights.astype(float)


@pytest.mark.parametrize(
    ("metric", "dtype"),
    [*((metric, np.float64) for metric in PLAIN_METRICS), ("euclidean", np.float32)],
)
@given(seeds, sizes, st.integers(1, 7), st.sampled_from([0.5, 1.5, 3]))
def test_pdist_and_cdist(metric, dtype, seed, n, d, p):
    X, params = points(seed, n, d, dtype), {"p": p} if metric == "minkowski" else {}
    if metric in ("cosine", "correlation", "jensenshannon", "hellinger", "nan_euclidean"):
        X = np.hstack([X, np.full((n, 1), 9, dtype)])
    if metric == "nan_euclidean":
        X[X < 1] = np.nan
    if metric == "haversine":
        X = points(seed, n, 2) * [0.3, 1.4]
    expected, tolerance = naive.cdist(X[:6], X, metric, **params), PRECISIONS[dtype]
    assert_allclose(kernels.cdist(X[:6], X, metric, **params), expected, tolerance, tolerance)
    assert_allclose(kernels.cdist(X, X[:6], metric, **params), expected.T, tolerance, tolerance)
    condensed = kernels.pdist(X, metric, **params)
    assert condensed.dtype == dtype
    assert_array_equal(condensed, kernels.cdist(X, X, metric, **params)[np.triu_indices(n, 1)])


@pytest.mark.parametrize(("d", "dtype"), [(2, np.float64), (2, np.float32), (5, np.float64)])
@given(seeds, sizes)
def test_guttman_transform(d, dtype, seed, n):
    delta, Y = kernels.pdist(points(seed, n, 3)).astype(dtype), points(seed + 2, n, d, dtype)
    (moved, stress) = kernels.guttman_transform(delta, Y)
    expected = naive.guttman_transform(delta, Y)
    assert moved.dtype == dtype
    assert_allclose(moved, expected[0], atol=PRECISIONS[dtype])
    assert_allclose(stress, expected[1], PRECISIONS[dtype], PRECISIONS[dtype])


@given(seeds, sizes)
def test_sammon_step(seed, n):
    delta, Y = kernels.pdist(points(seed, n, 3)), points(2 * seed + 2, n, 2)
    (moved, stress), expected = kernels.sammon_step(delta, Y, 0.3), naive.sammon_step(delta, Y, 0.3)
    assert_allclose(moved, expected[0], 1e-7, 1e-7)
    assert_allclose(stress, expected[1], 1e-10)


@given(seeds, st.sampled_from([1, 2, 7, 31, 32, 33, 70, 101]))
def test_geodesics(seed, n):
    expected = naive.geodesics(*graph(seed, n))
    sources = np.random.default_rng(seed).integers(0, n, n)
    assert_array_equal(kernels.geodesics(*graph(seed, n)), expected)
    assert_array_equal(kernels.geodesics(*graph(seed, n), sources), expected[sources])
    indptr, indices, weights = graph(seed, n)
    heads = np.repeat(np.arange(n), np.diff(indptr))
    starts, ends = np.append(heads, indices), np.append(indices, heads)
    order = np.argsort(starts)
    both_ways = np.searchsorted(starts[order], np.arange(n + 1)), ends[order]
    assert_array_equal(
        kernels.geodesics(indptr, indices, weights, directed=False),
        naive.geodesics(*both_ways, np.tile(weights, 2)[order]),
    )


@pytest.mark.parametrize(("d", "dtype"), [(2, np.float64), (3, np.float32)])
@given(seeds, st.sampled_from([1, 2, 17, 32, 33, 130, 257]), st.sampled_from([0, 1e-9]))
def test_tsne_repulsion_and_gradient(d, dtype, seed, n, theta):
    """The tiny theta opens every cell, so the tree must then give the exact sums too."""
    Y, tolerance = points(seed, n, d, dtype), PRECISIONS[dtype]
    (forces, Z), (expected, sums) = kernels.tsne_repulsion(Y, theta), naive.field("cauchy", Y)
    assert forces.dtype == dtype
    assert_allclose(forces, expected, atol=tolerance)
    assert_allclose(Z, sums.sum(), tolerance)
    P = np.triu(np.random.default_rng(seed).random((n, n)), 1) ** 8
    P = np.where(P + P.T > 0.01, P + P.T, 0)
    P = sparse.csr_array(P / (P.sum() or 1))
    gradient = kernels.tsne_gradient(P.indptr, P.indices, P.data, Y, theta)
    assert_allclose(gradient, naive.tsne_gradient(P.toarray(), Y), atol=tolerance / 10)


@given(seeds, sizes, st.sampled_from([1, 33, 130]), st.sampled_from([0, 1e-9]))
def test_tsne_gradient_against_a_reference(seed, m, n, theta):
    Y, fixed = points(seed, m, 2), points(seed + 2, n, 2)
    P = np.random.default_rng(seed).random((m, n)) ** 8
    P = np.where(P.max(axis=1, keepdims=True) / 100 <= P, P, 0)
    P = sparse.csr_array(P / P.sum(axis=1, keepdims=True))
    options = {"reference": fixed, "return_loss": True}
    gradient, loss = kernels.tsne_gradient(P.indptr, P.indices, P.data, Y, theta, **options)
    assert_allclose(loss, naive.placing_divergence(P.toarray(), Y, fixed), 1e-9, 1e-9)
    slopes = naive.derivatives(lambda Z: naive.placing_divergence(P.toarray(), Z, fixed), Y)[0]
    assert_allclose(gradient, slopes, atol=1e-6)
