"""The public drivers against peers, on awkward values, and on wrong arguments."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import distance
from sklearn.manifold._utils import _binary_search_perplexity

import fastembed_kernels as kernels
from fastembed_kernels._distances.matrices import triangle_offsets

from .. import naive
from ..support import IN_SCIPY, cloud, for_scipy


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
@pytest.mark.parametrize("metric", IN_SCIPY)
def test_distances_equal_scipy(metric, dtype, rng):
    X = (rng.random((301, 9)) * (rng.random((301, 9)) > 0.2)).round(2).astype(dtype)
    params, tolerance = {"p": 2.5} if metric == "minkowski" else {}, 300 * np.finfo(dtype).eps
    wide = for_scipy(X, metric)
    assert_allclose(
        kernels.pdist(X, metric, **params),
        distance.pdist(wide, metric, **params),
        tolerance,
        tolerance,
    )
    expected = distance.cdist(wide[:70], wide[70:], metric, **params)
    assert_allclose(kernels.cdist(X[:70], X[70:], metric, **params), expected, tolerance, tolerance)


@pytest.mark.parametrize(
    ("metric", "params"),
    [
        ("minkowski", {"p": 3, "w": [1, 0, 2, 5]}),
        ("minkowski", {"p": np.inf}),
        ("cityblock", {"w": [1, 0, 2, 5]}),
        ("sqeuclidean", {"w": [1, 0, 2, 5]}),
        ("seuclidean", {"V": [1, 2, 3, 4]}),
        ("mahalanobis", {"VI": np.eye(4) + 0.5}),
    ],
)
def test_metric_parameters_equal_scipy(metric, params):
    assert_allclose(
        kernels.pdist(cloud(), metric, **params), distance.pdist(cloud(), metric, **params)
    )


def test_awkward_values():
    assert kernels.pdist(np.float32([[1e4], [1e4 + 1]])) == 1
    assert kernels.pdist(np.uint8([[0], [16]])) == 16
    assert_allclose(kernels.pdist([[0, 0], [3, 4]], "minkowski", p=1000), 4)
    assert kernels.pdist(np.zeros((2, 3)), "braycurtis") == 0
    v = cloud(1, 30)[0]
    assert kernels.pdist(np.float32([v, v]) + 1e5) == 0
    assert 0 <= kernels.pdist([v, v, 3 * v], "cosine").min() < 1e-30
    assert kernels.pdist([[1, 2], [4, 6]], "manhattan") == 7


@pytest.mark.parametrize("factor", [1e-20, 1e20])
def test_float32_is_free_of_scale(factor):
    X = cloud().astype(np.float32)
    delta = kernels.pdist(X)
    assert_allclose(kernels.pdist(X * factor) / factor, delta, 1e-5)
    moved, stress = kernels.guttman_transform(delta * factor, X[:, :2] * factor)
    assert_allclose(moved / factor, kernels.guttman_transform(delta, X[:, :2])[0], atol=1e-5)
    assert_allclose(stress / factor**2, naive.stress(delta, X[:, :2])[0], 1e-5)


def test_offsets_pass_int32():
    n = 100_000
    assert triangle_offsets(n)[n - 2] + n - 1 == n * (n - 1) // 2 - 1


@pytest.mark.parametrize("d", [1, 3])
def test_guttman_over_several_blocks(d):
    delta, Y = kernels.pdist(cloud(1301)), cloud(1301, d, seed=1)
    for found, expected in zip(
        kernels.guttman_transform(delta, Y), naive.guttman_transform(delta, Y)
    ):
        assert_allclose(found, expected, 1e-10, 1e-10)


def test_sammon_step_follows_numerical_derivatives():
    delta, Y = kernels.pdist(cloud(12)), cloud(12, 2, seed=1)
    first, second = naive.derivatives(lambda Z: naive.sammon_stress(delta, Z), Y, 1e-4)
    assert_allclose(kernels.sammon_step(delta, Y)[0] - Y, -0.35 * first / abs(second), 1e-3)


@pytest.mark.parametrize("d", [1, 2, 3, 5])
def test_tsne_gradient_follows_finite_differences(d):
    P = naive.joint_probabilities(distance.squareform(kernels.pdist(cloud(20))), 5)
    Y = cloud(20, d, seed=1)
    csr = sparse.csr_array(P)
    expected = naive.derivatives(lambda Z: naive.tsne_divergence(P, Z), Y)[0]
    assert_allclose(
        kernels.tsne_gradient(csr.indptr, csr.indices, csr.data, Y, 0), expected, atol=1e-8
    )


@pytest.mark.parametrize("d", [1, 2, 3])
def test_barnes_hut_is_close_and_closer_for_smaller_theta(d):
    Y = (cloud(5000, d) * 8).astype(np.float32)
    exact, Z = kernels.tsne_repulsion(Y, 0)
    errors = [
        np.linalg.norm(kernels.tsne_repulsion(Y, t)[0] - exact) / np.linalg.norm(exact)
        for t in (0.2, 0.5)
    ]
    assert 0 < errors[0] < errors[1] < 0.04
    assert_allclose(kernels.tsne_repulsion(Y)[1], Z, 0.02)


def edges_of(shape, n):
    nodes = np.arange(n)
    if shape == "grid":
        grid = nodes.reshape(30, -1)
        return np.append(grid[1:], grid[:, 1:]), np.append(grid[:-1], grid[:, :-1])
    return nodes[1:], nodes[:-1] * (shape == "chain")


@pytest.mark.parametrize("shape", ["chain", "grid", "star"])
@pytest.mark.parametrize("every", [1, 17, 200])
def test_geodesics_equal_scipy(shape, every, rng):
    n, shuffle = 1200, rng.permutation(1200)
    heads, tails = (shuffle[ends] for ends in edges_of(shape, n))
    graph = sparse.csr_array((rng.random(len(heads)) ** 8, (heads, tails)), (n, n))
    graph, sources = graph + graph.T, np.arange(0, n, every)
    assert_array_equal(
        kernels.geodesics(graph.indptr, graph.indices, graph.data, sources),
        dijkstra(graph, indices=sources),
    )


Y3 = np.eye(3)[:, :2]
GRAPH = [0, 1, 2, 2], [1, 2], [1.0, 1.0]


@pytest.mark.parametrize(
    ("call", "arguments", "message"),
    [
        ("pdist", ([1, 2],), "2-dimensional"),
        ("pdist", ([["a"]],), "real numbers"),
        ("pdist", (np.ones((2, 2), complex),), "real numbers"),
        ("pdist", (np.ones((2, 0)),), "no columns"),
        ("pdist", ([[1, np.nan]],), r"X\[0, 1\] is nan"),
        ("pdist", (Y3, "nearby"), "Unknown metric"),
        ("pdist", (Y3, "cosine"), "all zero: rows 2"),
        ("pdist", (Y3, "correlation"), "constant: rows 2"),
        ("pdist", (np.eye(3), "mahalanobis"), "singular"),
        ("pdist", ([[1, 2], [1, 3]], "seuclidean"), "Column 0 has variance 0"),
        ("cdist", (Y3, np.eye(3)), "2 columns but XB has 3"),
        ("guttman_transform", (np.ones(4), Y3), "with 3 distances"),
        ("guttman_transform", (np.ones((3, 3)), Y3), "1-dimensional"),
        ("guttman_transform", ([1, -1, 1], Y3), r"delta\[1\] is -1"),
        ("guttman_transform", ([1, 1, np.nan], Y3), r"delta\[2\] is nan"),
        ("sammon_step", ([1, 1, np.inf], Y3), r"delta\[2\] is inf"),
        ("sammon_step", (np.ones(3), Y3, 0), "step must"),
        ("geodesics", ([0, 1, 2], [1, 2], [1, 1]), r"indices\[1\] is 2"),
        ("geodesics", ([0, 1, 2], [-1, 0], [1, 1]), r"indices\[0\] is -1"),
        ("geodesics", ([0, 2, 1, 2], [1, 0], [1, 1]), "indptr must rise"),
        ("geodesics", ([0, 1, 9], [1, 0], [1, 1]), r"indptr\[2\] is 9"),
        ("geodesics", ([0, 1, 2], [1.0, 0.0], [1, 1]), "integers"),
        ("geodesics", ([0, 1, 2], [1], [1, 1]), "1 entries"),
        ("geodesics", ([0, 1, 2], [1, 0], [1, -1]), "non-negative"),
        ("geodesics", (*GRAPH, [3]), r"sources\[0\] is 3"),
        ("tsne_repulsion", (Y3, -1), "theta must"),
        ("tsne_repulsion", (Y3 + np.inf,), "is inf"),
        ("tsne_gradient", (*GRAPH, Y3[:2]), "2 rows but indptr describes 3"),
    ],
)
def test_wrong_arguments_raise(call, arguments, message):
    with pytest.raises((ValueError, TypeError), match=message):
        getattr(kernels, call)(*arguments)


def test_empty_inputs_give_empty_results():
    nothing = np.empty((0, 2))
    assert kernels.pdist(nothing).shape == (0,)
    assert kernels.cdist(nothing, Y3).shape == (0, 3)
    assert kernels.cdist(Y3, nothing).shape == (3, 0)
    assert kernels.tsne_repulsion(nothing)[0].shape == (0, 2)
    assert kernels.geodesics(*GRAPH, []).shape == (0, 3)
    assert kernels.umap_memberships(nothing).shape == (0, 2)
    graph = kernels.Graph([0], [], [])
    assert graph.geodesics(directed=False).shape == (0, 0)
    for reference in None, Y3:
        gradient, loss = graph.tsne_gradient(nothing, reference=reference, return_loss=True)
        assert gradient.shape == (0, 2) and loss == 0


@pytest.mark.parametrize("metric", ["euclidean", "cosine", "jaccard"])
def test_exact_neighbors(metric, rng):
    X = rng.integers(0, 3, (300, 6)) + np.eye(6)[0]
    true = kernels.cdist(X, X, metric)
    for found, expected in zip(
        kernels.exact_neighbors(X, 7, metric=metric), naive.neighbors(true, 7)
    ):
        assert_array_equal(found, expected)
    indices, _ = kernels.exact_neighbors(X, 300, X[:5], metric)
    assert_array_equal(indices, np.argsort(true[:5], axis=1, kind="stable"))
    assert kernels.exact_neighbors(X.astype("f4"), 1)[1].dtype == np.float32


@pytest.mark.parametrize("scale", [1e-200, 1, 1e200])
def test_perplexity_affinities(scale, rng):
    lengths = rng.random((30, 20))
    lengths[::2, 3] = np.inf
    expected = _binary_search_perplexity(np.minimum(lengths**2, 1e6).astype("f4"), 6, 0)
    assert_allclose(kernels.perplexity_affinities(scale * lengths, 6), expected, atol=1e-4)


@pytest.mark.parametrize("kind", ["equal", "random", "chain", "apart"])
def test_weighted_guttman_transform(kind, rng):
    delta, Y = distance.pdist(cloud(40)), cloud(40, 2, seed=1)
    i, j = np.triu_indices(40, 1)
    weights = {
        "equal": np.full(780, 3.0),
        "random": rng.random(780) * (rng.random(780) < 0.5),
        "chain": 1.0 * (j - i == 1),
        "apart": 1.0 * ((i < 15) == (j < 15)),
    }[kind]
    moved, stress = kernels.guttman_transform(delta, Y, weights=weights)
    expected, expected_stress = naive.weighted_guttman_transform(delta, Y, weights)
    known = weights > 0  # nothing fixes the places of unconnected parts
    assert_allclose(distance.pdist(moved)[known], distance.pdist(expected)[known], 1e-7)
    assert_allclose([stress, *moved.mean(axis=0)], [expected_stress, 0, 0], atol=1e-9)
    if kind != "apart":
        assert_allclose(moved, expected, atol=1e-7)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: kernels.exact_neighbors(np.eye(3), 3), "from 1 to 2"),
        (lambda: kernels.exact_neighbors(np.eye(3), 1, np.eye(2)), "must agree"),
        (lambda: kernels.perplexity_affinities([[1, 2]], 3), "from 1 to the 2"),
        (lambda: kernels.perplexity_affinities([[1, np.nan]], 1), r"\[0, 1\] is nan"),
        (lambda: kernels.perplexity_affinities([[np.inf]], 1), "Row 0 has no finite"),
        (lambda: kernels.guttman_transform([1], np.eye(2), weights=[1, 1]), "with 1 values"),
        (lambda: kernels.guttman_transform([1], np.eye(2), weights=[-1]), r"\[0\] is -1"),
    ],
)
def test_bad_input_to_the_neighbor_and_weight_drivers(call, message):
    with pytest.raises(ValueError, match=message):
        call()
