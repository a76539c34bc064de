"""UMAP's memberships and epoch, against their reference implementations."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

import fastembed_kernels as kernels
from fastembed_kernels._forces import fuzzy_memberships, negative_pool

from .. import naive
from ..support import D, cloud

W = naive.fuzzy_graph(D(cloud(70)), 20)  # rows of more than one vector of edges
W[[3, -1]] = W[:, [3, -1]] = 0
GRAPH = (lambda csr: (csr.indptr, csr.indices, csr.data))(sparse.csr_array(W))


@pytest.mark.parametrize("connectivity", [0, 0.5, 1, 2.25])
def test_memberships(connectivity, rng):
    distances = np.sort(rng.random((40, 14)) + rng.random((40, 1)))
    found = fuzzy_memberships(distances, np.log2(15), connectivity, 1.0)
    assert_allclose(found, naive.fuzzy_memberships(distances, connectivity), atol=1e-5)


def test_memberships_of_equal_and_absent_neighbors():
    distances = np.array([[0, 0, 0, 0], [0, 0, 1, 2], [2, 2, 2, 2], [1] + [np.inf] * 3])
    found = fuzzy_memberships(distances, 2.0, 1.0, 1.0)
    assert found.tolist() == [[1, 1, 1, 1], [1, 1, 1, 0], [1, 1, 1, 1], [1, 0, 0, 0]]


@pytest.mark.parametrize("d", [1, 2, 3, 5])
@pytest.mark.parametrize(("a", "b", "repulsion"), [(1.577, 0.895, 1), (0.583, 1.334, 3)])
def test_epoch(d, a, b, repulsion):
    Y = cloud(70, d, seed=1)
    Y[1] = Y[0]
    before = np.stack([cloud(70, d, seed=2), cloud(70, d, seed=3) ** 2])
    options = {"a": a, "b": b, "repulsion_strength": repulsion, "negative_sample_rate": 7}
    moved, moments = kernels.umap_epoch(*GRAPH, Y, before, epoch=2, step=0.3, seed=5, **options)
    pool = negative_pool(Y.astype(np.float32), np.random.default_rng([5, 2])).T.reshape(-1, 32, d)
    negatives = pool[np.arange(70) % len(pool)]
    pulls, pushes, size = naive.umap_forces(W, Y.astype(np.float32), negatives, a, b, repulsion, 7)
    forces = 2 * moments[0] - before[0]
    assert (abs(forces - pulls - pushes) <= 0.05 * size + 1e-5).all()
    assert_allclose(moments[1], 0.9 * before[1] + 0.1 * forces**2, rtol=1e-4, atol=1e-6)
    adam = moments[0] / (1 - 0.5**3) / np.sqrt(moments[1] / (1 - 0.9**3))
    assert_allclose(moved, Y + 0.3 * adam, rtol=1e-3, atol=1e-4)
    assert_array_equal(before[0], cloud(70, d, seed=2))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"Y": cloud(9, 2)}, "9 rows but indptr describes 70"),
        ({"Y": cloud(70, 2) * 1e60}, "overflow"),
        ({"moments": np.zeros((2, 70, 3))}, r"moments .* \(2, 70, 2\)"),
        ({"moments": -np.ones((2, 70, 2))}, "moments must"),
        ({"indices": GRAPH[1] + 9}, "outside the range"),
        ({"epoch": 0.5}, "epoch must be an integer"),
        ({"b": np.nan}, "b must be a number"),
    ],
)
def test_epoch_refuses(change, message):
    arguments = dict(zip(("indptr", "indices", "weights"), GRAPH), Y=cloud(70, 2))
    with pytest.raises(ValueError, match=message):
        kernels.umap_epoch(**arguments | change)


def test_epoch_of_no_points():
    assert kernels.umap_epoch([0], [], [], np.empty((0, 2)))[0].shape == (0, 2)
