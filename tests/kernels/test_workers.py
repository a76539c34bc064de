"""Every public worker against its reference, over ranges of all lengths.

tests/kernels/test_portability.py runs part of this file again with bounds checks.
"""

import itertools

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.spatial.distance import pdist, squareform

import fastembed_kernels as kernels

from .. import naive
from .test_properties import graph, points, seeds

sizes = st.sampled_from([1, 2, 5, 16, 17, 33, 65, 130])
dimensions = st.integers(1, 5)


def over_ranges(worker, arguments, shape, seed, dtype=np.float64):
    """Return the rows, and each range with what it returned. No range may touch another's rows."""
    n = shape[0]
    cuts = np.random.default_rng(seed).integers(0, n + 1, seed % 5)
    whole, shares = np.empty(shape, dtype), []
    for start, stop in itertools.pairwise(sorted([0, *cuts.tolist(), n])):
        out = np.full(shape, np.nan, dtype)
        shares.append((slice(start, stop), worker(*arguments, start, stop, out)))
        assert np.isnan(out[:start]).all() and np.isnan(out[stop:]).all()
        whole[start:stop] = out[start:stop]
    return whole, shares


def assert_shares(shares, of_rows):
    for rows, share in shares:
        assert_allclose(share, of_rows[rows].sum(), 1e-9, 1e-9)


def stress_of_rows(delta, Y, weights):
    return squareform(weights * (delta - pdist(Y)) ** 2).sum(axis=1) / 2


@given(seeds, sizes, st.sampled_from([1, 17, 530]), st.sampled_from([1, 3, 8, 13, 300]))
def test_euclidean_rows(seed, m, n, d):
    A, B = points(seed, m, d), points(seed + 2, n, d)
    found, _ = over_ranges(kernels.euclidean_rows, (A, B), (m, n), seed)
    assert_allclose(found, naive.gaps_and_lengths(A, B)[1], 1e-12)


@given(seeds, sizes, dimensions)
def test_guttman_rows(seed, n, d):
    delta, Y = pdist(points(seed, n, 3)), points(seed + 2, n, d)
    found, shares = over_ranges(kernels.guttman_rows, (delta, Y), Y.shape, seed)
    assert_allclose(found, naive.guttman_transform(delta, Y)[0], atol=1e-10)
    assert_shares(shares, stress_of_rows(delta, Y, 1))


@given(seeds, sizes, dimensions)
def test_weighted_guttman_rows(seed, n, d):
    delta, Y = pdist(points(seed, n, 3)), points(seed + 2, n, d)
    weights = pdist(points(seed + 4, n, 1))
    found, shares = over_ranges(kernels.weighted_guttman_rows, (delta, weights, Y), Y.shape, seed)
    assert_allclose(found, naive.guttman_product(delta, Y, weights), atol=1e-9)
    assert_shares(shares, stress_of_rows(delta, Y, weights))


@given(seeds, sizes, dimensions)
def test_sammon_rows(seed, n, d):
    delta, Y = pdist(points(seed, n, 3)), points(2 * seed + 2, n, d)
    found, shares = over_ranges(kernels.sammon_rows, (delta, Y), Y.shape, seed)
    assert_allclose(found, naive.sammon_step(delta, Y, 1)[0] - Y, 1e-7, 1e-7)
    assert_shares(shares, stress_of_rows(delta, Y, naive.reciprocal(delta)))


@given(seeds, st.sampled_from([1, 2, 7, 33, 70, 130]))
def test_dijkstra_rows(seed, n):
    sources = np.random.default_rng(seed).integers(0, n, 150)  # with repeats
    found, _ = over_ranges(kernels.dijkstra_rows, (*graph(seed, n), sources), (150, n), seed)
    assert_array_equal(found, naive.geodesics(*graph(seed, n))[sources])


@given(seeds, sizes, dimensions)
def test_exact_and_tree_repulsion(seed, n, d):
    """With a theta of 0 the tree opens every cell, and so gives the exact sums too."""
    Y = points(seed, n, d)
    forces, energies = naive.field("cauchy", Y)
    for worker, arguments in (
        (kernels.tsne_repulsion_rows, (Y,)),
        (kernels.tree_repulsion_rows, (kernels.build_tree(Y), 0.0)),
    ):
        found, shares = over_ranges(worker, arguments, Y.shape, seed)
        assert_allclose(found, forces, atol=1e-10)
        assert_shares(shares, energies)


@given(seeds, st.integers(1, 3))
def test_the_tree_approximates_as_the_driver_does(seed, d):
    Y = 10 * points(2 * seed, 700, d)
    found, shares = over_ranges(
        kernels.tree_repulsion_rows, (kernels.build_tree(Y), 0.9), Y.shape, seed
    )
    forces, Z = kernels.tsne_repulsion(Y, 0.9)
    assert_allclose(found, forces, atol=1e-12)
    assert_allclose(sum(share for _, share in shares), Z)
    assert not np.allclose(found, kernels.tsne_repulsion(Y, 0)[0], 1e-6)


@given(seeds, sizes, dimensions, st.sampled_from([0.01, 0.2, 1]))
def test_tsne_attraction_rows(seed, n, d, density):
    Y, rng = points(seed, n, d), np.random.default_rng(seed)
    P = sparse.csr_array(rng.random((n, n)) * (rng.random((n, n)) < density))
    found, _ = over_ranges(
        kernels.tsne_attraction_rows, (P.indptr, P.indices, P.data, Y), Y.shape, seed
    )
    assert_allclose(found, naive.tsne_attraction(P.toarray(), Y), atol=1e-10)


def test_attraction_of_a_row_with_more_edges_than_a_batch():
    Y = points(0, 3000, 2)
    indptr = np.int32([0, 0, *[3000] * 2999])
    out = np.empty_like(Y)
    kernels.tsne_attraction_rows(indptr, np.arange(3000, dtype="i4"), np.ones(3000), Y, 0, 3, out)
    gaps = Y[1] - Y
    expected = (gaps / (1 + (gaps**2).sum(axis=1, keepdims=True))).sum(axis=0)
    assert_allclose(out[:3], [[0, 0], expected, [0, 0]])
