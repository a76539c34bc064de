"""The search kernels, each against its reference implementation."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.spatial.distance import cdist

import fastembed_kernels as kernels
from fastembed_kernels._distances.bit_rows import BIT_METRICS, bit_formula, pack_bits
from fastembed_kernels._distances.byte_rows import ByteFormula, round_rows
from fastembed_kernels._distances.dense import pack, rectangle
from fastembed_kernels._distances.formulas import Euclidean
from fastembed_kernels._forces.new_points import Schedule, optimize_in_tree
from fastembed_kernels._forces.pair_kernels import CAUCHY
from fastembed_kernels._forces.repulsion import BarnesHut
from fastembed_kernels._search.bit_centres import bit_centres, nearest_bit_centres
from fastembed_kernels._search.cells import (
    consecutive_cells,
    exhaustive_cells,
    labelled_cells,
    search_block,
)
from fastembed_kernels._search.centres import nearest_centres
from fastembed_kernels._search.descent import descent_round, offer_reverse
from fastembed_kernels._search.inverted import InvertedIndex
from fastembed_kernels._search.joins import join_all
from fastembed_kernels._search.lists import empty_lists, fill_lists, read_lists
from fastembed_kernels._search.pruned import PrunedIndex
from fastembed_kernels._search.rescoring import rescore
from fastembed_kernels._search.slices import SlicedCells

from .. import naive
from ..support import D, cloud

JACCARD = bit_formula("jaccard", 70, np.float32(1))


def packed_and_distances(rng, n=300):
    X = rng.random((n, 70)) < 0.3
    return pack_bits(X), cdist(X, X, "jaccard").astype(np.float32)


@pytest.mark.parametrize("width", [5, 70])
def test_distances_between_bytes(width, rng):
    X = cloud(75, width).astype(np.float32)
    X[3] = centre = X.mean(axis=0)
    codes, errors = round_rows(X, centre)
    rounded = naive.rounded_to_bytes(X, centre)
    assert_allclose(errors, np.linalg.norm(rounded + centre - X, axis=1), atol=1e-5)
    found = rectangle(ByteFormula(), codes, pack(codes))
    assert_allclose(found, D(rounded) ** 2, atol=1e-5 * found.max())
    assert_array_equal(found, found.T)


@pytest.mark.parametrize("columns", [70, 600])  # fewer words than a vector has lanes, and more
@pytest.mark.parametrize("k", [1, 16, 21])
def test_all_pairs_once(columns, k, rng, monkeypatch):
    monkeypatch.setattr("fastembed_kernels._search.joins._MOST_TILE_ROWS", 128)
    X = rng.random((333, columns)) < 0.3
    lists = join_all(bit_formula("jaccard", columns, np.float32(1)), pack_bits(X), k)
    indices, distances = read_lists(lists, slice(None), k)
    expected = naive.neighbors(cdist(X, X, "jaccard").astype(np.float32), k)
    assert_array_equal(indices, expected[0])
    assert_allclose(distances, expected[1], 1e-6)


def test_a_round_of_descent(rng):
    rows, true = packed_and_distances(rng)
    start = (np.arange(300)[:, None] + [1, 17, 40, 99, 150]) % 300
    lists = empty_lists(300, 5)
    fill_lists(lists, slice(None), start, np.take_along_axis(true, start, axis=1))
    descent_round(JACCARD, rows, lists, sample=5, seed=0)
    assert_array_equal(read_lists(lists, slice(None), 5)[0], naive.descent_round(true, start)[0])


def test_reverse_neighbors_are_offered(rng):
    _, true = packed_and_distances(rng)
    start = (np.arange(300)[:, None] + [1, 17, 40, 99, 150]) % 300
    lists = empty_lists(300, 5)
    fill_lists(lists, slice(None), start, np.take_along_axis(true, start, axis=1))
    offer_reverse(lists)
    linked = np.zeros((300, 300), bool)
    np.put_along_axis(linked, start, True, axis=1)
    expected = naive.neighbors(np.where(linked | linked.T, true, np.inf), 5)[0]
    assert_array_equal(read_lists(lists, slice(None), 5)[0], expected)


@pytest.mark.parametrize("metric", sorted(set(BIT_METRICS) - {"yule"}))
def test_bit_slices(metric, rng):
    X = rng.random((2100, 300)) < rng.random((2100, 1)) * 0.7
    X[:30], X[30:60], X[60] = False, X[99], np.arange(300) < 255
    queries = np.vstack([X[:120], np.ones(300, bool)])
    formula, own = bit_formula(metric, 300, np.float64(1)), np.append(np.arange(120), -1)
    true = kernels.cdist(queries, X, metric)
    true[own[:-1], own[:-1]] = np.inf
    expected = np.argsort(true, axis=1, kind="stable")[:, :9]
    labelled = labelled_cells(formula, pack_bits(X), rng.integers(3, size=2100), 4)
    for cells in (exhaustive_cells(formula, pack_bits(X)), labelled):
        assert isinstance(cells, SlicedCells)
        assert_array_equal(search_block(formula, pack_bits(queries), own, cells, 9)[0], expected)


@pytest.mark.parametrize("count", [1, 4])
def test_centres_of_bits(count, rng):
    X, labels = rng.random((200, 90)) < 0.3, np.arange(200) % 37
    means = np.array([X[labels == cell].mean(axis=0) for cell in range(37)])
    true = cdist(X, means, "cosine")
    found = nearest_bit_centres(pack_bits(X), bit_centres(pack_bits(X), labels, 37), count)
    assert_allclose(np.take_along_axis(true, found, axis=1), np.sort(true)[:, :count], atol=1e-6)


@pytest.mark.parametrize(("centres", "count"), [(3, 3), (75, 1), (75, 16), (75, 20)])
def test_nearest_centres(centres, count, rng):
    rows, true = packed_and_distances(rng)
    found = nearest_centres(JACCARD, rows[:299], consecutive_cells(rows[:centres]), count)
    assert_array_equal(found, np.argsort(true[:299, :centres], axis=1, kind="stable")[:, :count])


def test_rescoring(rng):
    X = cloud(40).astype(np.float32)
    candidates = np.argsort(rng.random((40, 40)))[:, :9]
    candidates[::2, -1] = -1
    true = np.where(candidates < 0, np.inf, np.take_along_axis(D(X), candidates, axis=1))
    indices, distances = rescore(Euclidean(), X, X, candidates, 4)
    assert_array_equal(indices, np.take_along_axis(candidates, np.argsort(true)[:, :4], axis=1))
    assert_allclose(distances, np.sort(true)[:, :4])


@pytest.mark.parametrize("kind", ["signed", "unit rows", "sets", "extreme"])
def test_inverted_index(kind, rng):
    """Two tiles of rows, with dense and walked columns, empty rows and copies."""
    n = 8300
    X = rng.normal(size=(n, 400)) * (rng.random((n, 400)) < 0.6 / np.arange(1, 401))
    X[5:9] = X[4]
    formula, metric = Euclidean(), "euclidean"
    if kind == "unit rows":
        X[np.arange(n), rng.integers(200, 400, n)] = 1
        X /= np.linalg.norm(X, axis=1, keepdims=True)
    elif kind == "sets":
        X = 1.0 * (X != 0)
        formula, metric = bit_formula("jaccard", 400, np.float64(1)), "jaccard"
    elif kind == "extreme":
        X *= 10.0 ** rng.integers(-40, 40, (n, 1))
    own = np.arange(0, n, 83)
    true = cdist(X[own], X, metric) if metric == "euclidean" else kernels.cdist(X[own], X, metric)
    true[np.arange(len(own)), own] = np.inf
    index = InvertedIndex(formula, sparse.csr_array(X))
    indices, distances = index.search(sparse.csr_array(X[own]), own, 30)
    assert_allclose(distances, np.sort(true)[:, :30], 1e-9)
    assert_allclose(np.take_along_axis(true, indices, axis=1), distances, 1e-9)
    if kind == "sets":
        assert_array_equal(indices, np.argsort(true, axis=1, kind="stable")[:, :30])


def test_pruned_index_with_room_for_all_measures_each_row_that_shares_a_signed_column(rng):
    X = rng.normal(size=(300, 200)) * (rng.random((300, 200)) < 0.02)
    index = PrunedIndex(InvertedIndex(Euclidean(), sparse.csr_array(X)))
    shares = (X[:, None] * X[None] > 0).any(axis=2) & ~np.eye(300, dtype=bool)
    true = np.where(shares, cdist(X, X), np.inf)
    indices, distances = index.search(np.arange(300), 10, 10**6, 300)
    assert (indices < 0).any()
    assert_array_equal(indices < 0, np.isinf(distances))
    assert_allclose(distances, np.sort(true)[:, :10])
    assert_array_equal(np.sort(index.order()), np.arange(300))


@pytest.mark.parametrize(("postings", "candidates"), [(12, 50), (100, 12)])
def test_pruned_index_keeps_the_highest_impacts_and_the_best_estimates(postings, candidates, rng):
    """Row 0 has one column, which the other rows share at impacts that are evenly spread."""
    impacts = np.append(1, rng.permutation(np.linspace(0.1, 0.9, 99)))
    X = np.column_stack([impacts, np.diag(np.sqrt(1 - impacts**2))])
    index = PrunedIndex(InvertedIndex(Euclidean(), sparse.csr_array(X)))
    (indices,), _ = index.search(np.array([0]), 20, postings, candidates)
    found = min(postings - 1, candidates)  # One posting is the row's own.
    assert_array_equal(indices, [*np.argsort(-impacts)[1 : 1 + found], *[-1] * (20 - found)])


@pytest.mark.parametrize(("theta", "margin", "tolerance"), [(1e-9, 0, 1e-4), (0.5, 0.5, 0.05)])
def test_descent_of_new_points(theta, margin, tolerance, rng):
    fixed = (5 * cloud(400, 2)).astype(np.float32)
    indices, p = np.argsort(D(fixed))[:20, :7], rng.dirichlet(np.ones(7), 20)
    start = fixed[:20] + np.float32(0.3)
    tree = BarnesHut(CAUCHY, fixed, theta)
    found = optimize_in_tree(tree, indices, p, start, Schedule(30, 0.6, 0.8), margin)
    expected = naive.place_new_points(fixed, indices, p, start.astype(float), 30, 0.6, 0.8)
    assert_allclose(found, expected, atol=tolerance)
