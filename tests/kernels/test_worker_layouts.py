"""The workers on float32 and on strided arrays, and the fast paths that they must take."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.spatial.distance import cdist, pdist

import fastembed_kernels as kernels
from fastembed_kernels._paths import dijkstra

from .. import naive
from ..support import cloud

pytestmark = pytest.mark.slow


def strided(array):
    """The same values, read-only, in every second place of a Fortran-ordered array."""
    view = np.asfortranarray(np.repeat(array, 2, axis=-1))[..., ::2]
    view.flags.writeable = False
    return view


def filled(worker, *arguments, shape, dtype=np.float64):
    out = np.full((shape[0], 2 * shape[1]), np.nan, dtype)[:, ::2]
    worker(*arguments, np.int32(0), np.uint64(shape[0]), out)
    return out


def test_distances_of_strided_integers():
    A = (10 * cloud(70, 9)).astype(np.int16)
    found = filled(kernels.euclidean_rows, strided(A), strided(A[:40]), shape=(70, 40))
    assert_allclose(found, cdist(A, A[:40]))


@pytest.mark.parametrize("scale", [1e-25, 1, 1e25])
def test_distances_in_float32_are_free_of_scale(scale):
    A = (cloud(70, 9) * scale).astype(np.float32)
    found = filled(kernels.euclidean_rows, A, A, shape=(70, 70), dtype=np.float32)
    assert_allclose(found, cdist(A, A), 1e-6)
    if scale == 1:  # Only the drivers' loop rounds in just this way.
        assert_array_equal(found, kernels.cdist(A, A))


@pytest.mark.parametrize(("scale", "offset"), [(1e-20, 0), (1e20, 0), (1, 1e6)])
def test_guttman_in_float32_is_free_of_scale_and_place(scale, offset):
    delta, Y = (pdist(cloud(70)) * scale).astype(np.float32), cloud(70, 2, seed=1) * scale + offset
    found = filled(kernels.guttman_rows, delta, strided(Y), shape=Y.shape)
    assert_allclose(found / scale, naive.guttman_transform(delta, Y - offset)[0] / scale, atol=1e-5)


def test_strided_distances_and_weights_of_another_dtype():
    delta, Y, weights = pdist(cloud(70)), cloud(70, 2, seed=1), np.arange(2415) % 3
    found = filled(kernels.weighted_guttman_rows, strided(delta), weights, Y, shape=Y.shape)
    assert_allclose(found, naive.guttman_product(delta, Y, weights), atol=1e-10)


def test_forces_of_a_strided_map_in_float32():
    Y = cloud(70, 2).astype(np.float32)
    P = sparse.random_array((70, 70), density=0.2, format="csr", rng=0)
    arrays = map(strided, (P.indptr, P.indices.astype(np.int64), P.data, Y))
    found = filled(kernels.tsne_attraction_rows, *arrays, shape=Y.shape)
    assert_allclose(found, naive.tsne_attraction(P.toarray(), Y), atol=1e-5)
    found = filled(kernels.tsne_repulsion_rows, strided(Y), shape=Y.shape)
    assert_allclose(found, naive.field("cauchy", Y)[0], atol=1e-5)


def test_a_tree_keeps_its_own_points():
    Y, out = cloud(70, 2), np.empty((70, 2))
    tree, expected = kernels.build_tree(Y), kernels.tsne_repulsion(Y)[0]
    Y[:] = 0
    kernels.tree_repulsion_rows(tree, 0.5, 0, 70, out)
    assert_array_equal(out, expected)


def test_many_sources_are_swept_and_a_few_are_not(monkeypatch):
    """The worker's own source runs uncompiled here, so that its choice can be watched."""
    G = sparse.random_array((80, 80), density=0.1, format="csr", rng=0)
    arrays, calls = (G.indptr, G.indices, G.data, np.arange(80)), []
    solve = dijkstra.solve_groups
    monkeypatch.setattr(dijkstra, "solve_groups", lambda *given: calls.append(solve(*given)))
    out = np.empty((80, 80))
    for start, stop in (0, 10), (10, 80):
        kernels.dijkstra_rows.py_func(*arrays, start, stop, out)
    assert calls == [True]
    assert_array_equal(out, naive.geodesics(*arrays[:3]))


def test_paths_of_a_strided_graph():
    G = sparse.random_array((80, 80), density=0.1, format="csr", dtype=np.float32, rng=0)
    arrays = map(strided, (G.indptr, G.indices, G.data, np.arange(80, dtype=np.uint8)))
    found = filled(kernels.dijkstra_rows, *arrays, shape=(80, 80))
    assert_array_equal(found, naive.geodesics(G.indptr, G.indices, G.data.astype(float)))
