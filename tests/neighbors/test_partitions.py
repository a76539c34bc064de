"""The search by overlapping partitions, on mapped files that count as large."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.distance import cdist

import fastembed
from fastembed._neighbors import approximate, exact, partitions, search
from fastembed._neighbors.found import no_neighbors
from fastembed._spaces.distances import make_space
from fastembed_kernels._distances import SquaredEuclidean
from fastembed_kernels._search import merge_lists, scan_rows

from ..support import mapped

N, K, CAPACITY = 8000, 10, 1500


@pytest.fixture
def searched_sizes(monkeypatch):
    """Make partitions small, and record the size of each that is searched."""
    sizes, real = [], partitions.search_partition
    monkeypatch.setattr(search, "_EXACT_WORK", 0)
    monkeypatch.setattr(partitions, "capacity", lambda *job: CAPACITY)
    monkeypatch.setattr(
        partitions, "search_partition", lambda *job: sizes.append(job[0].n) or real(*job)
    )
    return sizes


def sheet(rng, n=N, hidden=5):
    return (rng.normal(size=(n, hidden)) @ rng.normal(size=(hidden, 40))).astype(np.float32)


def skewed(rng):
    """Nine tenths of the rows are in a cluster that is a thousand times tighter than the rest."""
    return sheet(rng) * np.where(np.arange(N) % 10, 1e-3, 1).astype(np.float32)[:, None]


def repeated(rng):
    X = sheet(rng)
    X[np.arange(N) % 4 > 0] = X[0]
    return X


def by_class(rng):
    return sheet(rng) + np.repeat(20 * rng.normal(size=(4, 40)), N // 4, axis=0).astype(np.float32)


def recall(X, indices, metric="euclidean", step=8):
    rows = np.arange(0, len(X), step)
    D = cdist(X[rows], X, metric)
    D[np.arange(len(rows)), rows] = np.inf
    reach = np.sort(D)[:, K - 1 : K]
    return (np.take_along_axis(D, indices[rows], 1) <= reach * 1.0001).mean()


@pytest.mark.parametrize(
    ("make", "metric"),
    [
        (sheet, "euclidean"),
        (sheet, "cosine"),
        (sheet, "cityblock"),
        (skewed, "euclidean"),
        (repeated, "euclidean"),
        (by_class, "euclidean"),
    ],
)
def test_partitions_are_bounded_and_reach_the_recall(make, metric, searched_sizes, rng, tmp_path):
    X = make(rng)
    indices, distances = fastembed.nearest_neighbors(mapped(X, tmp_path), K, metric=metric)
    assert len(searched_sizes) > N // CAPACITY
    assert K < min(searched_sizes) <= max(searched_sizes) <= CAPACITY
    assert recall(X, indices, metric) >= 0.97
    assert (indices != np.arange(N)[:, None]).all()
    assert (np.diff(np.sort(indices), axis=1) > 0).all()
    assert (np.diff(distances, axis=1) >= 0).all()
    true = np.take_along_axis(cdist(X[:200], X, metric), indices[:200], 1)
    assert_allclose(distances[:200], true, 1e-3, 1e-6)


def test_rows_that_are_all_equal(searched_sizes, tmp_path):
    indices, distances = fastembed.nearest_neighbors(mapped(np.ones((N, 40)), tmp_path), K)
    assert max(searched_sizes) <= CAPACITY
    assert indices.min() >= 0
    assert not distances.any()


def test_the_overlap_follows_the_data(searched_sizes, rng, tmp_path):
    overlaps = []
    for hidden in (2, 8):
        searched_sizes.clear()
        fastembed.nearest_neighbors(mapped(sheet(rng, N, hidden), tmp_path), K, recall=0.9)
        overlaps.append(sum(searched_sizes) / N)
    assert 1 < overlaps[0] < 1.5
    assert overlaps[1] > 2


def test_a_seed_gives_one_result_on_any_threads(searched_sizes, rng, tmp_path):
    X = mapped(sheet(rng), tmp_path)
    one, two = (fastembed.nearest_neighbors(X, K, n_jobs=jobs) for jobs in (1, 2))
    assert searched_sizes
    assert_array_equal(one[0], two[0])
    assert_array_equal(one[1], two[1])


def test_rows_in_memory_are_searched_whole_unless_that_is_large(searched_sizes, rng, monkeypatch):
    X = sheet(rng)
    fastembed.nearest_neighbors(X, K)
    assert not searched_sizes
    monkeypatch.setattr(search, "_MOST_IN_MEMORY", 1e6)
    assert recall(X, fastembed.nearest_neighbors(X, K)[0]) >= 0.97
    assert searched_sizes


def test_noise_is_searched_whole_or_gets_a_warning(searched_sizes, rng, tmp_path, monkeypatch):
    X = rng.standard_normal((N, 60), np.float32)
    monkeypatch.setattr(partitions, "_MOST_OVERLAP", 2)
    assert recall(X, fastembed.nearest_neighbors(mapped(X, tmp_path), K)[0]) >= 0.96
    assert not searched_sizes
    monkeypatch.setattr(search, "available_memory", lambda: 0)
    with pytest.warns(UserWarning, match=r"found about \d+% of the true neighbours"):
        model = fastembed.UMAP(K + 1, n_epochs=0, random_state=0).fit(mapped(X, tmp_path))
    assert 0.2 < model.neighbor_recall_ < 0.8


def test_a_large_search_that_falls_short_does_not_start_again(rng, monkeypatch):
    monkeypatch.setattr(search, "_EXACT_WORK", 0)
    monkeypatch.setattr(approximate, "_SLOW_WORK", 0)
    monkeypatch.setattr(approximate, "audited_recall", lambda *job: 0.85)
    X = sheet(rng, 3000)
    with monkeypatch.context() as patch, pytest.warns(UserWarning, match="about 85%"):
        patch.delattr(search, "_exactly")
        fastembed.nearest_neighbors(X, K)
    monkeypatch.setattr(approximate, "audited_recall", lambda *job: 0.1)
    with pytest.warns(UserWarning, match="all pairs are measured"):
        assert recall(X, fastembed.nearest_neighbors(X, K)[0]) == 1


@pytest.mark.parametrize("metric", ["euclidean", "cosine", "jaccard"])
def test_streaming_the_points_gives_the_exact_result(metric, rng, monkeypatch):
    space, points = make_space(rng.integers(0, 3, (30_000, 40)), metric), np.arange(0, 30_000, 999)
    whole = exact.neighbors_of_few(space, points, K, 2.0)
    monkeypatch.setattr(exact, "_STREAMED_FROM", 0)
    monkeypatch.delattr(exact, "ExactSearch")
    streamed = exact.neighbors_of_few(space, points, K, 2.0)
    assert_array_equal(streamed.indices, whole.indices)
    assert_array_equal(streamed.distances, whole.distances)


def test_merged_lists_are_the_nearest_of_the_union(rng):
    D = rng.integers(1, 9, (30, 30)).astype(np.float32)
    found, met = no_neighbors(30, 6, np.float32), np.zeros((30, 30), bool)
    for size in (3, 12, 20, 12):
        members = np.sort(rng.choice(30, size, replace=False))
        within = D[np.ix_(members, members)]
        nearest = within.argsort(kind="stable")[:, :6]
        merge_lists(*found, members, members[nearest], np.take_along_axis(within, nearest, 1))
        met[np.ix_(members, members)] = True
    known = np.where(met, D, np.inf)
    lengths = np.sort(known)[:, :6]
    assert_array_equal(found.distances, lengths)
    assert_array_equal(
        found.indices, np.where(lengths < np.inf, known.argsort(kind="stable")[:, :6], -1)
    )


def test_scanning_rows_equals_sorting_their_distances(rng):
    X, own = rng.normal(size=(101, 7)), np.array([3, 50, 100])
    indices, distances = scan_rows(SquaredEuclidean(1.0, 2.0), X[own], own, X, 5)
    assert_array_equal(indices, cdist(X[own], X).argsort()[:, 1:6])
    assert_allclose(distances, np.sort(cdist(X[own], X))[:, 1:6] ** 2)
