"""What hosts ask of the drivers: a kept graph, their own arrays, a loss and a limit on threads."""

import pickle
import threading
from unittest.mock import Mock

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import distance

import fastembed
import fastembed_kernels as kernels
from fastembed_kernels._distances import few_rows, pairwise
from fastembed_kernels._forces import given_graph, repulsion
from fastembed_kernels._machine import on_threads, pool, row_blocks, run_blocks, thread_count

from .. import naive
from ..support import cloud

X, Y = cloud(200), cloud(200, 2, seed=1)
DELTA = distance.pdist(X)
P = sparse.csr_array(naive.joint_probabilities(distance.squareform(DELTA), 10))
CSR = P.indptr, P.indices, P.data


def test_a_graph_gives_the_bits_of_the_drivers():
    graph = kernels.Graph(*CSR)
    for points in Y, Y.astype(np.float32):
        assert_array_equal(
            graph.tsne_gradient(points, 0.3), kernels.tsne_gradient(*CSR, points, 0.3)
        )
    options = {"epoch": 2, "step": 0.3, "a": 1, "b": 2, "repulsion_strength": 3, "seed": 4}
    options |= {"negative_sample_rate": 6, "moments": np.ones((2, 200, 2))}
    for found, expected in zip(
        graph.umap_epoch(Y, **options), kernels.umap_epoch(*CSR, Y, **options)
    ):
        assert_array_equal(found, expected)
    assert_array_equal(graph.geodesics(), kernels.geodesics(*CSR))
    assert_array_equal(pickle.loads(pickle.dumps(graph)).geodesics([7]), graph.geodesics()[[7]])


def test_a_graph_is_laid_out_once_and_owns_its_arrays(monkeypatch):
    monkeypatch.setattr(given_graph, "make_edges", spy := Mock(wraps=given_graph.make_edges))
    arrays = [array.copy() for array in CSR]
    graph = kernels.Graph(*arrays)
    before = graph.tsne_gradient(Y)
    for array in arrays:
        array[:] = 10**9
    assert_array_equal(graph.tsne_gradient(Y), before)
    assert_array_equal(graph.geodesics(), kernels.geodesics(*CSR))
    assert spy.call_count == 1


@pytest.mark.parametrize("sources", [None, [3, 3, 9]])
def test_undirected_paths_equal_scipy(sources):
    G = sparse.random_array((300, 300), density=0.01, format="csr", rng=0)
    G.data[::7] = 0
    graph = kernels.Graph(G.indptr, G.indices, G.data)
    for directed in False, True:
        expected = dijkstra(G, directed, sources)
        assert_array_equal(graph.geodesics(sources, directed=directed), expected)


@pytest.mark.parametrize(("theta", "tolerance"), [(0, 1e-9), (0.5, 0.01)])
def test_the_loss_comes_from_the_same_tree(theta, tolerance, monkeypatch):
    monkeypatch.setattr(repulsion, "build_kd_tree", spy := Mock(wraps=repulsion.build_kd_tree))
    gradient, loss = kernels.tsne_gradient(*CSR, 5 * Y, theta, return_loss=True)
    assert spy.call_count == (theta > 0)
    assert_allclose(loss, naive.tsne_divergence(P.toarray(), 5 * Y), tolerance)
    assert_array_equal(gradient, kernels.tsne_gradient(*CSR, 5 * Y, theta))


def test_new_points_are_near_exact_and_independent_of_their_batch():
    fixed, new = 8 * cloud(2000, 2), 8 * cloud(30, 2, seed=1)
    Q = sparse.random_array((30, 2000), density=0.01, format="csr", rng=0)
    Q = sparse.csr_array(Q / Q.sum(axis=1)[:, None])
    graph = kernels.Graph(Q.indptr, Q.indices, Q.data)
    found, exact = (graph.tsne_gradient(new, theta, reference=fixed) for theta in (0.5, 0))
    assert 0 < np.linalg.norm(found - exact) < 0.05 * np.linalg.norm(exact)
    one = Q[[7]]
    alone = kernels.tsne_gradient(one.indptr, one.indices, one.data, new[[7]], reference=fixed)
    assert_array_equal(alone, found[[7]])


CALLS = {
    "pdist": lambda **out: kernels.pdist(X, **out),
    "pdist of bits": lambda **out: kernels.pdist(np.float32(X > 0), "jaccard", **out),
    "pdist, computed in float64": lambda **out: kernels.pdist(np.float32(X), "gower", **out),
    "cdist": lambda **out: kernels.cdist(X[:50], X, "cosine", **out),
    "cdist from a few": lambda **out: kernels.cdist(X[:2], X, **out),
    "cdist to a few": lambda **out: kernels.cdist(X, X[:2], **out),
    "guttman": lambda **out: kernels.guttman_transform(DELTA, Y, **out)[0],
    "weighted": lambda **out: kernels.guttman_transform(DELTA, Y, weights=DELTA, **out)[0],
    "sammon": lambda **out: kernels.sammon_step(DELTA, Y, **out)[0],
    "tsne": lambda **out: kernels.tsne_gradient(*CSR, Y, **out),
    "tsne with loss": lambda **out: kernels.tsne_gradient(*CSR, Y, return_loss=True, **out)[0],
}


@pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)
def test_out_receives_the_result(call):
    expected = call()
    assert expected.flags.c_contiguous
    for out in np.zeros_like(expected), np.zeros_like(expected).repeat(2, axis=-1)[..., ::2]:
        assert call(out=out) is out
        assert_array_equal(out, expected)
    locked = np.broadcast_to(expected, expected.shape)
    for out in expected[1:].copy(), expected.astype(np.float16), locked, expected.tolist():
        with pytest.raises((ValueError, TypeError), match="out must be a writable float"):
            call(out=out)


def test_out_may_be_an_input():
    for step in kernels.guttman_transform, kernels.sammon_step:
        own = Y.copy()
        assert_array_equal(step(DELTA, own, out=own)[0], step(DELTA, Y)[0])
    for n in 5, 40:
        square = cloud(n, n)
        expected = kernels.cdist(square, square)
        assert_array_equal(kernels.cdist(square, square, out=square), expected)


def test_distances_are_computed_in_out(monkeypatch):
    monkeypatch.setattr(pairwise, "delivered", lambda result, out, dtype: result)
    for name in "pdist", "cdist", "cdist from a few":
        out = CALLS[name]()
        assert np.shares_memory(CALLS[name](out=out), out)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("metric", ["euclidean", "chebyshev"])
def test_a_few_rows_skip_the_packing_and_keep_their_bits(metric, dtype, monkeypatch):
    table = cloud(203, 7).astype(dtype)
    whole = kernels.cdist(table, table, metric)
    monkeypatch.setattr(pairwise, "pack", None)
    assert_array_equal(kernels.cdist(table[:3], table, metric), whole[:3])
    monkeypatch.setattr(few_rows, "_LEAST_TO_SHARE", 0)
    monkeypatch.setattr(few_rows, "free_blocks", lambda n, cost: row_blocks(n, 50))
    assert_array_equal(kernels.cdist(table, table[:1], metric), whole[:, :1])
    for bad in np.nan, np.inf, -np.inf:
        table[-1, -1] = bad
        with pytest.raises(ValueError, match=r"XB\[202, 6\] is"):
            kernels.cdist(table[:1], table, metric)
        with pytest.raises(ValueError, match=r"XA\[0, 6\] is"):
            kernels.cdist(table[-1:], table[:-1], metric)


@pytest.mark.parametrize("scale", [1e-30, 1e30])
def test_a_few_rows_are_free_of_scale(scale):
    table = (X * scale).astype(np.float32)
    assert_allclose(kernels.cdist(table[:1], table), distance.cdist(table[:1], table), 1e-6)


@pytest.mark.parametrize("connectivity", [1, 1.5])
def test_umap_memberships(connectivity, rng):
    lengths = np.sort(rng.random((30, 14)), axis=1)
    expected = naive.fuzzy_memberships(lengths, connectivity)
    assert_allclose(kernels.umap_memberships(lengths, connectivity), expected, atol=1e-4)
    order = rng.permutation(14)
    shuffled = kernels.umap_memberships(1e100 * lengths[:, order], connectivity)
    assert_allclose(shuffled, expected[:, order], atol=1e-4)
    # A duplicate does not count as the nearest neighbour.
    assert_allclose(kernels.umap_memberships([[0, 2, 3, 3, 3, 3, 3]]), [[1, 1, *[0.2] * 5]], 1e-5)
    lengths[0], lengths[1, 3] = np.inf, np.inf
    assert_array_equal(kernels.umap_memberships(lengths) == 0, np.isinf(lengths))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: kernels.umap_memberships([[1, np.nan]]), r"\[0, 1\] is nan"),
        (lambda: kernels.umap_memberships([[1, 2]], -1), "local_connectivity must"),
        (lambda: kernels.Graph([0, 1], [-1], [1]), r"indices\[0\] is -1"),
        (lambda: kernels.Graph([0, 1], [2**32], [1]), r"indices\[0\] is 4294967296"),
        (lambda: kernels.Graph([0, 1], [0], [np.nan]), r"weights\[0\] is nan"),
        (lambda: kernels.Graph([0, 1], [1], [1]).geodesics(), r"indices\[0\] is 1"),
        (lambda: kernels.Graph([0, 1], [1], [1]).umap_epoch([[0]]), r"indices\[0\] is 1"),
        (lambda: kernels.Graph([0, 1], [1], [1]).tsne_gradient([[0]]), r"indices\[0\] is 1"),
        (lambda: kernels.Graph([0, 1], [0], [np.inf]).tsne_gradient([[0]]), "p holds inf"),
        (lambda: kernels.tsne_gradient(*CSR, Y, reference=Y[:9]), "outside the range 0 to 8"),
        (lambda: kernels.tsne_gradient(*CSR, Y, reference=X), "Y's 2 columns"),
        (lambda: kernels.threads(0).__enter__(), "n must be"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_threads_is_a_limit():
    with kernels.threads(3):
        with on_threads(8):
            assert thread_count() == 3
            with kernels.threads(5), kernels.threads(None):
                assert thread_count() == 3
        with on_threads(2):
            assert thread_count() == 2
    with on_threads(8):
        assert thread_count() == 8


def test_the_limit_reaches_calls_on_the_pool():
    both_started = threading.Barrier(2, timeout=30)

    def work(a, b):
        both_started.wait()
        with on_threads(8):
            return thread_count()

    with kernels.threads(2), on_threads(8):
        assert run_blocks(work, row_blocks(2, 1)) == [2, 2]


def test_the_limit_holds_for_drivers_and_estimators(monkeypatch):
    monkeypatch.setattr(pool, "_executor", spy := Mock(wraps=pool._executor))
    with kernels.threads(1):
        kernels.pdist(cloud(2000), n_jobs=4)
        fastembed.pairwise_distances(cloud(2000), n_jobs=4)
    assert not spy.submit.called
    kernels.pdist(cloud(2000), n_jobs=4)
    assert spy.submit.called
