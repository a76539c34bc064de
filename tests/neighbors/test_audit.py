"""Faults that a search's own validation sample cannot show."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.distance import cdist

import fastembed
from fastembed._neighbors import encoding, queries
from fastembed._neighbors.exact import neighbors_of_few
from fastembed._neighbors.search import find_neighbors
from fastembed._spaces.distances import make_space

from .test_approximate import clusters, recalls


def test_very_wide_rows_are_searched_in_floats(rng):
    hidden = rng.standard_normal((40, 4), dtype=np.float32)
    X = np.sign(hidden @ rng.standard_normal((4, 420_000), dtype=np.float32))
    assert type(encoding.quickest_encoding(make_space(X), 5, 1.0, rng)) is encoding.Encoding
    indices = fastembed.nearest_neighbors(X, 5, exact=False)[0]
    assert recalls(X, indices, "euclidean", slice(None)).mean() >= 0.97


@pytest.fixture
def broken_bytes(monkeypatch):
    """Rounding that ignores half of the columns, which misleads the search and its sample."""
    real = encoding.round_rows
    kept = np.arange(64) < 32
    monkeypatch.setattr(encoding, "round_rows", lambda rows, at: real(rows * kept, at * kept))
    monkeypatch.setattr(encoding.Screened, "resolves", lambda *_: True)


def test_the_recall_check_does_not_share_the_searchs_arithmetic(broken_bytes, rng):
    X = clusters(rng, 64, 1, n=3000)
    space = make_space(X)
    loose = find_neighbors(space, 15, 0.2, rng, at_any_size=True)
    true = recalls(X, loose.found.indices, "euclidean", slice(None)).mean()
    assert not loose.exact and true < 0.8
    assert abs(loose.recall - true) < 0.08
    assert find_neighbors(space, 15, 0.9, rng, at_any_size=True).exact


@pytest.fixture
def always_approximate(monkeypatch):
    monkeypatch.setattr("fastembed._neighbors.search._EXACT_WORK", 0)


def test_an_index_that_fails_the_check_is_not_used(broken_bytes, always_approximate, rng):
    X, new = np.split(rng.permutation(clusters(rng, 64, 1, n=3000)), [2900])
    found = fastembed.KNeighborsTransformer().fit(X).kneighbors(new)[1]
    assert_array_equal(found, cdist(new, X).argsort()[:, :5])


@pytest.mark.parametrize("metric", ["euclidean", "cityblock", "cosine"])
def test_a_small_far_group_gets_its_true_neighbors(metric, always_approximate, rng, monkeypatch):
    X = rng.normal(size=(4010, 8)) @ rng.normal(size=(8, 40))
    X[-30:] += 1.7e9
    monkeypatch.setattr(encoding, "_is_faithful", lambda *_: True)  # as if its sample missed them
    model = fastembed.KNeighborsTransformer(metric=metric).fit(X[:4000])
    true = np.sort(fastembed.pairwise_distances(X[-30:], X[:4000], metric))
    assert_allclose(model.kneighbors()[0][-20:], true[:20, 1:6], 1e-4)
    assert_allclose(model.kneighbors(X[4000:])[0], true[20:, :5], 1e-4)


def test_queries_unlike_the_training_rows_keep_their_recall(always_approximate, rng, monkeypatch):
    centres = rng.normal(size=(150, 48))
    X, alike, unseen = (
        centres[topics] + 0.6 * rng.normal(size=(len(topics), 48))
        for topics in (np.arange(12_000) % 100, np.arange(100), 100 + np.arange(100) % 50)
    )
    monkeypatch.delattr(queries, "ExactSearch")
    model = fastembed.KNeighborsTransformer(n_neighbors=15).fit(X)
    for new in (alike, unseen, alike / 10, (alike + alike[::-1]) / 2, 3 * alike):
        distances, indices = model.kneighbors(new)
        reach = np.sort(cdist(new, X))[:, 14:15]
        assert (distances <= reach * 1.00001).mean() >= 0.96
        assert_array_equal(model.kneighbors(new[3:4])[1], indices[3:4])


def test_queries_at_the_centre_of_weak_clusters_keep_their_recall(always_approximate, rng):
    X = 0.6 * rng.normal(size=(30, 96))[np.arange(12_000) % 30] + rng.normal(size=(12_000, 96))
    model = fastembed.KNeighborsTransformer(n_neighbors=15).fit(X[100:])
    new = X[:100] / 10
    reach = np.sort(cdist(new, X[100:]))[:, 14:15]
    assert (model.kneighbors(new)[0] <= reach * 1.00001).mean() >= 0.96


def test_a_sampled_row_without_finite_distances_is_named_by_its_own_number(rng):
    X = rng.normal(size=(50, 12))
    X[41] = 1e308
    with pytest.raises(ValueError, match="Row 41 has fewer than 3 finite"):
        neighbors_of_few(make_space(X, "cityblock"), np.array([7, 41]), 3, 1.0)
