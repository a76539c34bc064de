"""The kernels behind the estimators, each against its reference implementation."""

from unittest.mock import Mock

import numba
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.optimize import isotonic_regression, minimize
from scipy.spatial.distance import cdist, pdist, squareform
from scipy.special import entr

from fastembed_kernels._distances import kd_tree
from fastembed_kernels._distances.kd_tree import LEAF_SIZE, build_kd_tree
from fastembed_kernels._distances.matrices import pairs_at, scan_square
from fastembed_kernels._forces.affinities import neighbor_probabilities
from fastembed_kernels._forces.attraction import attraction, unnormalised_divergence
from fastembed_kernels._forces.edges import make_edges, renumber, strongest
from fastembed_kernels._forces.gaussian import gaussian_field
from fastembed_kernels._forces.pair_kernels import CAUCHY, SPRING, CoulombKernel, LinearKernel
from fastembed_kernels._forces.repulsion import BarnesHut, exact_field
from fastembed_kernels._forces.step import Step, take_step
from fastembed_kernels._machine.simd import LANES, inverse_sqrt, load, store
from fastembed_kernels._search.local_fits import barycentric_weights, local_grams
from fastembed_kernels._search.ranks import ranks
from fastembed_kernels._search.selection import least_in_rows
from fastembed_kernels._stress.isotonic import isotonic
from fastembed_kernels._stress.pairs import pair_lengths, pair_stress
from fastembed_kernels._stress.passes import stress_pass
from fastembed_kernels._stress.placement import Placing, pack_landmarks, place
from fastembed_kernels._stress.products import symmetric_product
from fastembed_kernels._stress.ranking import sorting_order
from fastembed_kernels._stress.scores import stress_sums

from .. import naive
from ..support import D, cloud


def test_weighted_stress_and_pair_lists(rng):
    delta, Y = pdist(cloud(37)), cloud(37, 2, seed=1)
    weights, order = rng.random(len(delta)), rng.permutation(len(delta))
    pairs, lengths = pairs_at(order, 37), np.empty(len(delta))
    assert_array_equal(pairs, np.transpose(np.triu_indices(37, 1))[order])
    assert_allclose(pair_lengths(pairs, weights[order], Y, lengths), weights @ pdist(Y) ** 2)
    listed = pair_stress(pairs, lengths, delta[order], weights[order], Y)
    for by_list, by_triangle, expected in zip(
        listed, stress_pass(delta, Y, weights), naive.stress(delta, Y, weights)
    ):
        assert_allclose(by_list, expected)
        assert_allclose(by_triangle, expected)


@pytest.mark.parametrize("power", [1, 2, -1])
def test_symmetric_product(power):
    square, V = D(cloud(45)), cloud(45, 6)
    expected = (naive.reciprocal(square) if power < 0 else square**power) @ V
    for matrix in (square, squareform(square)):
        assert_allclose(symmetric_product(matrix, V, power), expected, atol=1e-10)


@pytest.mark.parametrize("n", [1, 2, 4096, 30_001])
def test_sorting_order(n, rng):
    plain = rng.random(n)
    ties, close, wide = plain.round(1), 1 + 1e-13 * plain, 10 ** (600 * plain - 300)
    for values in (plain, ties, close, wide, 0 * plain, 1e-320 * plain):
        assert sorting_order(values).tolist() == sorted(range(n), key=values.__getitem__)


def test_scan_square():
    square = D(cloud(150))
    square[140, 3] += 0.5
    square[7, 9] = square[9, 7] = np.nan
    assert_allclose(scan_square(square), (0, np.nanmax(square), 0.5, True))


@pytest.mark.parametrize("n", [1, 31, 70])
def test_isotonic(n, rng):
    values = np.arange(n) / 20 + rng.integers(0, 3, n)
    weights = rng.random(n) + 0.1
    out = np.empty(n)
    squares = isotonic(values, weights, out)
    assert_allclose(out, naive.isotonic(values, weights))
    assert_allclose(squares, weights @ out**2)


@pytest.mark.parametrize("slope", [-1, 0, 1e-4, 10])
def test_isotonic_across_chunks_equals_scipy(slope, rng):
    values = slope * np.arange(300_001) + rng.random(300_001)
    expected = isotonic_regression(values).x
    isotonic(values, None, values)
    assert_allclose(values, expected)


@pytest.mark.parametrize("d", [1, 2, 3, 4])
@pytest.mark.parametrize("sammon", [False, True])
def test_placement_ends_at_a_minimum(d, sammon):
    fixed, distances = cloud(21, 5)[:, :d], cdist(cloud(6, 5, seed=1), cloud(21, 5))
    distances[0, ::3] = np.nan
    landmarks = pack_landmarks(fixed, 0 * fixed, np.ones(d), np.dtype(float))
    places, nearest = place(distances, landmarks, Placing(sammon, 500, 1e-14))
    assert_array_equal(nearest, np.nanargmin(distances, axis=1))
    for found_place, delta in zip(places, distances):

        def stress(y, delta=delta):
            return np.nansum((np.linalg.norm(fixed - y, axis=1) - delta) ** 2 / delta**sammon)

        assert_allclose(stress(found_place), minimize(stress, found_place).fun, 1e-8)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("sammon", [False, True])
def test_placement_leaves_the_anchor_that_it_starts_on(dtype, sammon):
    fixed, wanted = cloud(37, 2), cloud(5, 2, seed=1)
    distances = cdist(wanted, fixed)
    distances[np.arange(5), distances.argmax(axis=1)] = np.nan  # so it starts on the nearest
    landmarks = pack_landmarks(fixed, 0 * fixed, np.zeros(2), np.dtype(dtype))
    assert_allclose(place(distances, landmarks, Placing(sammon, 500, 1e-7))[0], wanted, atol=1e-5)


def test_inverse_roots_are_right_to_single_precision():
    squares = np.geomspace(1e-30, 1e30, 1600, dtype=np.float32)
    roots = np.empty_like(squares)

    @numba.njit
    def fill(squares, roots):
        for at in range(0, len(squares), LANES):
            store(roots, at, inverse_sqrt(load(squares, at)))

    fill(squares, roots)
    assert_allclose(roots, squares.astype(float) ** -0.5, 4e-7)


@pytest.mark.parametrize("k", [1, 7, 90, 1100])
def test_least_in_rows(k, rng):
    table = np.vstack(
        [rng.integers(0, 40, (3, 1203)), rng.random((3, 1203)), -np.arange(1203) + 2e3]
    )
    square = np.zeros((1203, 1203))
    square[:7] = table
    for found, expected in zip(least_in_rows(table, k, np.arange(7)), naive.neighbors(square, k)):
        assert_array_equal(found, expected[:7])


def test_ranks_and_stress_sums(rng):
    square, columns = rng.integers(0, 9, (2100, 2100)).astype(float), rng.integers(5, 2100, (5, 4))
    expected = np.take_along_axis(naive.ranks(square)[:5], columns, axis=1)
    assert_array_equal(ranks(square[:5], np.arange(5), columns), expected)
    sums = stress_sums(np.array([[2, np.nan, 0, 4]]), np.array([[1.0, 5, 3, 4]]))
    assert_allclose(sums, [[10, 20, 26, 18, 0.5, 6, 3]])


@pytest.mark.parametrize("offset", [0, 1e4])
def test_perplexity_is_reached(offset, rng):
    distances = np.sqrt(offset + rng.random((5, 60)))
    p = neighbor_probabilities(distances, 15)
    assert_allclose(np.exp(-(p * np.log(p + 1e-38)).sum(axis=1)), 15, 1e-4)
    assert_allclose(p, [naive.probabilities(row, 15) for row in distances], atol=1e-5)


def test_equal_distances_share_evenly():
    assert_allclose(
        neighbor_probabilities(np.array([[0, 0, 0, 0], [1, 1, 1, np.inf]]), 2),
        [[0.25] * 4, [1 / 3] * 3 + [0]],
    )


@pytest.mark.parametrize("kernel", ["linear", "coulomb", "cauchy"])
def test_fields(kernel):
    Y, probes = cloud(301, 2), cloud(9, 2, seed=1)
    compiled = {
        "linear": LinearKernel(),
        "coulomb": CoulombKernel(),
        "cauchy": CAUCHY,
    }[kernel]
    tree = BarnesHut(compiled, Y, 1e-9)
    for field in (exact_field(compiled, Y), tree.field()):
        assert_allclose(np.column_stack(field), np.column_stack(naive.field(kernel, Y)), 1e-9, 1e-9)
    found = np.column_stack(exact_field(compiled, Y, probes))
    assert_allclose(found, np.column_stack(naive.field(kernel, Y, probes)), 1e-9, 1e-9)


@pytest.mark.parametrize(("d", "theta"), [(2, 0.5), (3, 1.0), (2, 5.0)])
def test_leaves_that_walk_together_get_their_own_sources(d, theta):
    Y = 9 * cloud(1100, d)
    barnes_hut = BarnesHut(CAUCHY, Y, theta)
    field, tree = barnes_hut.field(), barnes_hut.tree
    for leaf in np.flatnonzero(tree.spans[:, 1] - tree.spans[:, 0] <= LEAF_SIZE):
        places, masses = naive.barnes_hut_sources(Y, tree, leaf, theta, 1.0)
        assert len(places) < len(Y)
        rows = tree.order[slice(*tree.spans[leaf, :2])]
        gaps, lengths = naive.gaps_and_lengths(Y[rows], places)
        w = 1 / (1 + lengths**2)
        assert_allclose(field.energies[rows], w @ masses - 1, 1e-9)
        assert_allclose(field.forces[rows], np.einsum("ij,ijk->ik", masses * w**2, gaps), 0, 1e-9)


@pytest.mark.parametrize("Y", [cloud(900, 3), np.zeros((900, 2)), np.eye(900, 2)])
def test_a_tree_grown_in_halves_is_the_same(Y, monkeypatch):
    whole = build_kd_tree(Y)
    monkeypatch.setattr(kd_tree, "_IN_HALVES_FROM", len(Y))
    monkeypatch.setattr(kd_tree, "run_blocks", spy := Mock(wraps=kd_tree.run_blocks))
    for found, expected in zip(build_kd_tree(Y), whole):
        assert_array_equal(found, expected)
    assert spy.called


def test_tree_stays_shallow_on_hostile_points():
    Y = np.vstack([np.zeros((500, 2)), 0.5 ** np.arange(1000)[:, None] * [1, 1]])
    tree = build_kd_tree(Y)
    assert sorted(tree.order) == list(range(1500))
    assert_array_equal(tree.points[:, :1500].T, Y[tree.order])
    assert len(tree.spans) < 400


def test_sne_gradient_and_divergences():
    own, Y = naive.conditional_probabilities(D(cloud(21)), 5), cloud(21, 2, seed=1)
    P = (own + own.T) / 2
    csr = sparse.csr_array(P)
    edges = make_edges(csr.indptr, csr.indices, csr.data, np.float64)
    forces, logs = gaussian_field(Y)
    gradient = 4 * (attraction(edges, Y, SPRING) - forces / 21)
    assert_allclose(
        gradient, naive.derivatives(lambda Z: naive.sne_divergence(own, Z), Y)[0], atol=1e-7
    )
    gaussian = unnormalised_divergence(edges, Y, SPRING) + logs.mean() + np.log(21)
    assert_allclose(gaussian + entr(P).sum() - entr(own).sum(), naive.sne_divergence(own, Y))
    cauchy = unnormalised_divergence(edges, Y) + np.log(naive.field("cauchy", Y)[1].sum())
    assert_allclose(cauchy, naive.tsne_divergence(P, Y))
    order = np.arange(21)[::-1].copy()
    before = attraction(edges, Y)
    renumber(edges, order)
    assert_allclose(attraction(edges, Y[order]), before[order])


@pytest.mark.parametrize(("share", "count"), [(0.3, 16), (1.5, 32)])
def test_strongest_edges(share, count, rng):
    P = rng.random((40, 40)) * np.tri(40, k=-1)  # rows of every length from 0
    csr = sparse.csr_array(P)
    kept = strongest(make_edges(csr.indptr, csr.indices, csr.data, float), share)
    end = kept.indptr[-1]
    found = sparse.csr_array((kept.weights[:end], kept.indices[:end], kept.indptr), P.shape)
    assert_allclose(found.toarray(), naive.strongest(P, count))


def test_take_step(rng):
    pull, more, push, Y, velocity = rng.normal(size=(5, 50)).astype(np.float32)
    gradient, gains = 2 * (pull + more) - 3 * push + 0.5 * Y, np.ones(50, np.float32)
    new_gains = np.where(gradient * velocity < 0, 1.2, 0.8)
    moved = Y + np.clip(0.8 * velocity - new_gains * gradient, -5, 5)
    norm = take_step(Step(2, 3, 0.5, 1, 0.8, 5), pull, more, push, Y, velocity, gains)
    assert_allclose(np.r_[Y, gains, norm], np.r_[moved, new_gains, gradient @ gradient], 1e-5, 1e-5)


def test_barycentric_weights(rng):
    X = cloud(30)
    neighbors = naive.neighbors(D(X), 7)[0]
    expected = [naive.barycentric_weights(x, X[near], 1e-3) for x, near in zip(X, neighbors)]
    assert_allclose(barycentric_weights(local_grams(X, X, neighbors), 1e-3), expected)


def test_placement_with_starts_weights_and_ranges_of_disparities(rng):
    fixed, lower = cloud(21, 2), cdist(cloud(6, 5, seed=1), cloud(21, 5))
    upper, weights = lower + rng.random(lower.shape), rng.random(lower.shape)
    lower[0, ::3] = upper[0, ::3] = np.nan
    starts, share = cloud(6, 2, seed=2), 0.1
    landmarks = pack_landmarks(fixed, 0 * fixed, np.ones(2), np.dtype(float))
    assert_array_equal(place(lower, landmarks, Placing(False, 0, 0.0), starts)[0], starts)
    places = place(
        lower, landmarks, Placing(False, 500, 1e-14, 0.0, share), starts, weights, upper
    )[0]
    for found, low, high, w in zip(places, lower, upper, weights):

        def stress(y, low=low, high=high, w=w):
            d = np.linalg.norm(fixed - y, axis=1)
            target = np.clip(d / (1 - share), low, high)
            return np.nansum(w * ((d - target) ** 2 + share * (high**2 - target**2)))

        assert_allclose(stress(found), minimize(stress, found).fun, 1e-8)
