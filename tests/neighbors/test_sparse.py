"""The approximate search of sparse rows."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.feature_extraction.text import TfidfTransformer
from sklearn.metrics import pairwise_distances

from fastembed import UMAP, nearest_neighbors
from fastembed._neighbors.search import find_neighbors
from fastembed._spaces.distances import make_space


def text(n, rng, length=12):
    """TF-IDF of documents whose words follow Zipf's law."""
    frequencies = 1 / np.arange(5, 3005)
    words = rng.choice(3000, n * length, p=frequencies / frequencies.sum())
    counts = sparse.csr_array((np.ones(n * length), (np.arange(n).repeat(length), words)))
    return TfidfTransformer().fit_transform(counts)


def true_distances(X, metric):
    true = pairwise_distances(X.toarray() if metric == "jaccard" else X, metric=metric)
    np.fill_diagonal(true, np.inf)
    return true


@pytest.fixture
def as_slow(monkeypatch):
    """Make the exact search of a small input look as slow as that of a large one."""
    monkeypatch.setattr("fastembed._neighbors.sparse._QUICK_EXACTLY", 0)
    monkeypatch.setattr("fastembed._neighbors.sparse._PER_EXACT_POSTING", 50)


@pytest.mark.parametrize("target", [0.7, 0.97])
@pytest.mark.parametrize("kind", ["cosine", "signed", "euclidean", "jaccard"])
def test_the_reported_recall_is_true_and_the_distances_are_exact(kind, target, rng):
    X, metric = text(1500, rng), "cosine" if kind == "signed" else kind
    if kind == "signed":
        X.data *= rng.choice([-1, 1], X.nnz)
    X = X > 0 if kind == "jaccard" else X
    searched = find_neighbors(make_space(X, metric), 5, target, rng, at_any_size=True)
    true = true_distances(X, metric)
    indices, distances = searched.found
    assert_allclose(distances, np.take_along_axis(true, indices, axis=1), 1e-9)
    recall = (distances <= np.sort(true)[:, 4:5] + 1e-9).mean()
    assert not searched.exact
    assert target <= recall < 1
    assert searched.recall == pytest.approx(recall, abs=0.02)


def test_rows_that_share_no_column_and_copies_get_their_true_neighbours(rng):
    documents = text(1000, rng)
    X = sparse.block_diag([sparse.vstack([documents, documents[:1]]), sparse.eye(3)], "csr")
    searched = find_neighbors(make_space(X, "cosine"), 5, 0.9, rng, at_any_size=True)
    assert not searched.exact
    assert searched.found.indices[[0, 1000], 0].tolist() == [1000, 0]
    assert_allclose(searched.found.distances[-3:], 1)


def test_the_exact_search_takes_over_where_the_nearest_rows_are_the_shortest(rng):
    X = sparse.diags(10 ** rng.uniform(-2, 2, 1500)) @ text(1500, rng, length=3)
    searched = find_neighbors(make_space(X), 5, 0.9, rng, at_any_size=True)
    assert searched.exact
    assert_allclose(searched.found.distances, np.sort(true_distances(X, "euclidean"))[:, :5], 1e-6)


def test_threads_do_not_change_the_result(rng):
    X = text(1500, rng)
    one, two = (nearest_neighbors(X, 5, metric="cosine", exact=False, n_jobs=n) for n in (1, 2))
    assert_array_equal(one, two)


def test_a_small_input_is_searched_exactly(rng):
    assert find_neighbors(make_space(text(1500, rng), "cosine"), 5, 0.7, rng).exact


@pytest.mark.usefixtures("as_slow")
def test_an_estimator_records_the_shortcut_and_can_forbid_it(rng):
    X = text(1600, rng)
    quick, exact = (
        UMAP(metric="cosine", n_epochs=20, random_state=0, shortcuts=on).fit(X[:1500])
        for on in (True, False)
    )
    assert (quick.shortcuts_, exact.shortcuts_) == (["approximate_neighbors"], [])
    assert 0.9 <= quick.neighbor_recall_ < exact.neighbor_recall_ == 1
    assert np.isfinite(quick.update(X[1500:]).embedding_).all()
