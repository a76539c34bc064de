"""Each approximate search runs where it should, and reaches the recall that it reports."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import fastembed
from fastembed._neighbors import approximate, encoding
from fastembed._neighbors.search import find_neighbors
from fastembed._spaces.distances import make_space
from fastembed_kernels._machine.pool import on_threads

pytestmark = pytest.mark.slow


def clusters(rng, width, spread, count=20, n=6000):
    return rng.normal(size=(n, width)) + spread * rng.normal(size=(count, width)).repeat(
        n // count, 0
    )


def fingerprints(rng, share, n=6000):
    return (rng.random((60, 1024)) < share).repeat(n // 60, 0) ^ (rng.random((n, 1024)) < share / 3)


def recalls(X, indices, metric, rows):
    n, k = indices.shape
    assert indices.min() >= 0
    assert (np.diff(np.sort(np.column_stack([indices, np.arange(n)])), axis=1) > 0).all()
    true = fastembed.pairwise_distances(X[rows], X, metric)
    reach = np.partition(true, k, axis=1)[:, k : k + 1]
    return (np.take_along_axis(true, indices[rows], axis=1) <= reach * (1 + 1e-9)).mean(axis=1)


HARD = {
    "noise": lambda rng: rng.normal(size=(6000, 30)),
    "wide noise": lambda rng: rng.normal(size=(6000, 200)),
    "clusters": lambda rng: clusters(rng, 12, 9),
    "beyond bytes": lambda rng: clusters(rng, 40, 300),
    "beyond float32": lambda rng: clusters(rng, 40, 1e9, count=3),
    "heavy tails": lambda rng: rng.standard_t(1.5, (6000, 40)),
    "repeated": lambda rng: rng.normal(size=(5, 40)).repeat(1200, 0),
    "nearly empty": lambda rng: np.hstack([np.ones((6000, 1)), rng.random((6000, 40)) < 0.01]),
}


@pytest.mark.parametrize("data", HARD)
@pytest.mark.parametrize("metric", ["euclidean", "cosine", "hamming"])
def test_the_recall_is_reached(data, metric, rng, monkeypatch):
    X = HARD[data](rng)
    monkeypatch.delattr("fastembed._neighbors.search.ExactSearch")
    indices, distances = fastembed.nearest_neighbors(X, 15, metric=metric, exact=False)
    assert recalls(X, indices, metric, slice(None, None, 6)).mean() >= 0.97
    true = make_space(X, metric).paired(np.repeat(np.arange(6000), 15), indices.ravel())
    assert_allclose(distances.ravel(), true, 1e-3)


@pytest.fixture
def plan(monkeypatch):
    """Makes the named search look the cheapest, and lists the searches that then run."""
    ran = []

    def choose(name):
        for function, cost in (("by_descent", "descent_cost"), ("by_all_pairs", "all_pairs_cost")):
            real = getattr(approximate, function)
            spy = lambda *a, real=real: ran.append(real.__name__) or real(*a)  # noqa: E731
            monkeypatch.setattr(approximate, function, spy)
            price = 1.0 if function == name else 1e15
            monkeypatch.setattr(approximate, cost, lambda *_, price=price: price)
        monkeypatch.setattr(encoding, "_CELLS_OVERHEAD", 0)
        return ran

    return choose


KINDS = {
    "bytes": (lambda rng: clusters(rng, 64, 0.7), "euclidean"),
    "floats": (lambda rng: clusters(rng, 12, 1), "euclidean"),
    "slices": (lambda rng: fingerprints(rng, 0.03, n=12_000), "jaccard"),
    "packed bits": (lambda rng: fingerprints(rng, 0.5), "hamming"),
}


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("name", ["cells", "by_descent", "by_all_pairs"])
def test_each_search_on_each_kind_of_row(name, kind, plan, rng):
    make, metric = KINDS[kind]
    X, ran = make(rng), plan(name)
    space = make_space(X, metric)
    rows = encoding.quickest_encoding(space, 15, 1.0, rng)
    assert isinstance(rows, encoding.Screened) == (kind == "bytes")
    assert rows.is_sliced == (kind == "slices")
    results = []
    for count in (1, 3):
        with on_threads(count):
            results.append(
                find_neighbors(space, 15, 0.9, np.random.default_rng(0), at_any_size=True)
            )
    assert ran == ([] if name == "cells" else [name, name])
    (indices, distances), recall, exact = results[0]
    assert_array_equal(indices, results[1].found.indices)
    assert not exact and (np.diff(distances) >= 0).all()
    true = recalls(X, indices, metric, slice(None, None, 6)).mean()
    assert true >= 0.9 and abs(recall - true) < 0.02


def test_descent_stops_near_the_recall_that_is_asked_for(plan, rng):
    X, ran = rng.normal(size=(12_000, 24)) @ rng.normal(size=(24, 128)), plan("by_descent")
    for target in (0.85, 0.92, 0.97):
        indices = fastembed.nearest_neighbors(X, 15, recall=target)[0]
        missed = 1 - recalls(X, indices, "euclidean", slice(None, None, 6)).mean()
        assert (1 - target) / 5 < missed <= 1 - target
    assert ran == ["by_descent"] * 3


def test_rare_and_scattered_rows_get_their_neighbors(rng, monkeypatch):
    X = clusters(rng, 20, 4, count=40, n=24_000)
    X[:200] = 4 * rng.normal(size=(200, 20))
    X[200:300] = clusters(rng, 20, 4, count=10, n=100)
    monkeypatch.delattr("fastembed._neighbors.search.ExactSearch")

    def found():
        each = recalls(X, fastembed.nearest_neighbors(X, 15)[0], "euclidean", slice(2000))
        return each[:200].mean(), each[200:300].mean(), each[300:].mean()

    assert min(found()) >= 0.96
    monkeypatch.setattr(approximate, "_ALWAYS_REFINED", 0)
    assert min(found()) < 0.93


def test_recall_is_a_setting(rng):
    X = clusters(rng, 16, 1, n=24_000)
    rows = slice(1000)
    low, usual, full = (
        recalls(X, fastembed.nearest_neighbors(X, 10, **setting)[0], "euclidean", rows).mean()
        for setting in ({"recall": 0.7}, {}, {"recall": 1})
    )
    assert 0.7 <= low < 0.95 and 0.97 <= usual < full == 1
    for bad in (0, 1.5, "high"):
        with pytest.raises(ValueError, match="recall must be"):
            fastembed.nearest_neighbors(X[:50], 3, recall=bad)
        with pytest.raises(ValueError, match="neighbor_recall must be"):
            fastembed.TSNE(neighbor_recall=bad).fit(X[:50])


@pytest.mark.parametrize(("share", "skipped"), [(0.03, "by_all_pairs"), (0.5, "ExactSearch")])
def test_exact_search_of_many_boolean_rows(share, skipped, rng, monkeypatch):
    X = fingerprints(rng, share, n=2400)
    true = fastembed.pairwise_distances(X, metric="jaccard") + np.diag(np.full(2400, np.inf))
    monkeypatch.delattr(f"fastembed._neighbors.search.{skipped}")
    indices, distances = fastembed.nearest_neighbors(X, 9, metric="jaccard", recall=1)
    assert_array_equal(indices, np.argsort(true, axis=1, kind="stable")[:, :9])
    assert_array_equal(distances, np.sort(true)[:, :9])


def test_graph_methods_search_all_pairs_unless_a_recall_is_given(rng):
    X = clusters(rng, 300, 0.3)
    assert (
        fastembed.LandmarkIsomap(neighbor_recall=0.8, random_state=0).fit(X).neighbor_recall_ < 0.99
    )
    assert fastembed.LandmarkIsomap(random_state=0).fit(X).neighbor_recall_ > 0.995


@pytest.mark.parametrize("count", [0, 1, 7, 49, 50])
def test_the_bands_follow_a_stable_sort(count, rng):
    values = rng.choice([0, 1, 2, 3, np.inf], 50)
    expected = np.sort(np.argsort(-values, kind="stable")[:count])
    assert_array_equal(np.flatnonzero(approximate._largest(values, count)), expected)
