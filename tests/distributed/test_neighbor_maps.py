"""UMAP and t-SNE of Dask collections, on a scheduler in this process."""

import pickle

import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from sklearn.neighbors import KNeighborsClassifier

import fastembed
from fastembed import distributed
from fastembed._dask import search, workers
from fastembed.quality import neighbor_overlap

from .data import CLASSES, UNEQUAL, N, sorted_by_class

pytestmark = pytest.mark.slow
X = sorted_by_class()
LAZY = da.from_array(X, UNEQUAL)
QUICK = {"n_epochs": 20, "random_state": 0}


@pytest.mark.parametrize("method", ["umap", "tsne"])
def test_the_map_is_a_fit_of_all_rows_and_the_model_keeps_a_sample(
    method, searched_sizes, tmp_path
):
    lazy = distributed.embed(LAZY, method, random_state=0)
    assert lazy.chunks == (UNEQUAL[0], (2,)) and len(searched_sizes) > 4
    Y = lazy.compute()
    in_memory = fastembed.embed(X, method, random_state=0)
    assert neighbor_overlap(X, Y) > 0.95 * neighbor_overlap(X, in_memory)

    frame = dd.from_pandas(pd.DataFrame(X).add_prefix("c"), 3)
    model = distributed.fit(frame, method, random_state=0)
    assert len(model.sample_indices_) == 2000 and model.neighbor_recall_ >= 0.9
    assert_array_equal(model.embedding_, Y[model.sample_indices_])

    new = pd.DataFrame(sorted_by_class(seed=1)[::20]).add_prefix("c")
    places = model.transform(new)
    assert KNeighborsClassifier().fit(Y, CLASSES).score(places, CLASSES[::20]) > 0.99
    nearest = fastembed.nearest_neighbors(X, 1, queries=new.to_numpy())[0][:, 0]
    assert np.median(np.linalg.norm(places - Y[nearest], axis=1)) < 0.02 * np.ptp(Y)
    fastembed.save(model, tmp_path / "model")
    for copy in fastembed.load(tmp_path / "model"), pickle.loads(pickle.dumps(model)):
        assert_array_equal(copy.transform(new), places)
        assert_array_equal(copy.sample_indices_, model.sample_indices_)
    assert not hasattr(model.fit(X[:200]), "sample_indices_")


@pytest.fixture
def searched_for(monkeypatch, searched_sizes):
    """Treat the test rows as many, and record how many neighbours each search is to find."""
    counts, real = [], search.find_neighbors
    monkeypatch.setattr("fastembed._tsne.affinities.LARGE_FROM", N)
    monkeypatch.setattr(search, "find_neighbors", lambda *job: counts.append(job[3]) or real(*job))
    return counts


def test_tsne_of_many_rows_searches_only_the_neighbours_that_it_keeps(searched_for):
    model = distributed.fit(LAZY, "tsne", random_state=0)
    assert searched_for == [36] and "dropped_affinities" in model.shortcuts_
    assert model.neighbor_recall_ >= 0.9
    # The divergence depends on the perplexity to which the short lists are calibrated.
    in_memory = fastembed.TSNE(random_state=0).fit(X)
    assert model.kl_divergence_ == pytest.approx(in_memory.kl_divergence_, rel=0.02)


def test_tied_rows_that_need_a_larger_graph_are_refused_before_the_search(
    searched_for, monkeypatch, rng
):
    def allow_3_kb_a_row(size, job, instead):
        if size > 3000 * N:
            raise MemoryError(job)

    monkeypatch.setattr(workers, "large_enough", allow_3_kb_a_row)
    tied = da.from_array(rng.integers(2, size=(N, 5)).astype(float), 2000)
    with pytest.raises(MemoryError, match="The graph of TSNE"):
        distributed.fit(tied, "tsne")
    assert searched_for == []
    distributed.fit(LAZY, "tsne", max_iter=20)
    assert searched_for == [36]


def test_densmap_and_a_numeric_target(searched_sizes):
    options = {"densmap": True, "output_dens": True, "target_metric": "l2", **QUICK}
    model = distributed.fit(LAZY, "umap", y=X[:, 0], **options)
    expected = fastembed.UMAP(**options).fit(X, X[:, 0]).rad_orig_[model.sample_indices_]
    assert np.median(abs(model.rad_orig_ - expected)) < 0.05 and len(model.rad_emb_) == 2000
    with pytest.raises(ValueError, match="does not take unique=True"):
        distributed.fit(LAZY, "umap", unique=True)


@pytest.mark.parametrize("metric", ["cosine", "cityblock"])
def test_separate_classes_keep_their_arrangement(metric, searched_sizes):
    """The graph is disconnected, so only the rows' leading axes can order its components."""
    angles = np.array([0.0, 0.9, 0.3, 0.6])[CLASSES]
    rows = np.column_stack([np.cos(angles), np.sin(angles), X[:, :5] * 1e-3])
    Y = distributed.embed(da.from_array(rows, UNEQUAL), "umap", 1, metric=metric, **QUICK)
    order = np.argsort(np.bincount(CLASSES, Y.compute()[:, 0])).tolist()
    assert order in ([0, 2, 3, 1], [1, 3, 2, 0])


def test_empty_rows_are_set_outside(searched_sizes):
    rows, empty = X.copy(), [3, 2500, 5990]  # The row 2500 is a whole chunk.
    rows[empty] = 0
    with pytest.warns(UserWarning, match=r"3 of the rows \(3, 2500, 5990\) are empty") as caught:
        Y = distributed.embed(da.from_array(rows, UNEQUAL), "umap", metric="cosine").compute()
    assert len(caught) == 1
    radii = np.linalg.norm(Y - (Y.min(axis=0) + Y.max(axis=0)) / 2, axis=1)
    assert (Y[empty] == Y[3]).all() and radii[3] > np.median(radii)
    others = np.delete(X, empty, 0), np.delete(Y, empty, 0)
    assert neighbor_overlap(*others, metric="cosine") > 0.3


def test_classes_and_an_initial_map_reach_the_fit(searched_sizes):
    y = np.arange(N) % 2
    Y = distributed.embed(LAZY, "umap", y=da.from_array(y), target_weight=1, random_state=0)
    Y = Y.compute()
    assert (y[fastembed.nearest_neighbors(Y, 1)[0][:, 0]] == y).mean() > 0.9
    Y = distributed.embed(LAZY, "umap", init=X[:, :2], n_epochs=0).compute()
    assert np.corrcoef(Y[:, 1], X[:, 1])[0, 1] > 0.999


@pytest.mark.parametrize("method", ["umap", "tsne"])
def test_a_few_rows(method):
    with pytest.warns(UserWarning, match="too large for 8 rows") as caught:
        model = distributed.fit(da.from_array(X[::750], 3), method, 3)
    assert len(caught) == 1 and model.embedding_.shape == (8, 3)


@pytest.mark.parametrize(
    ("method", "params", "message"),
    [
        ("umap", {"set_op_mix_ratio": 2}, "set_op_mix_ratio must be"),
        ("umap", {"y": [1, 2]}, "one class for each"),
        ("umap", {"init": np.zeros((5, 2))}, "init must have shape"),
        ("umap", {"precomputed_knn": (X, X)}, "does not take precomputed_knn"),
        ("umap", {"metric": np.dot}, "given by its name"),
        ("tsne", {"angle": 3}, "angle must be"),
        ("tsne", {"init": "spectral"}, "init must be"),
    ],
)
def test_bad_parameters_are_refused_before_any_row_is_read(method, params, message):
    unreadable = LAZY.map_blocks(lambda block: 1 / 0, meta=X[:0])
    with pytest.raises(ValueError, match=message):
        distributed.fit(unreadable, method, **params)


def test_the_hybrid_has_a_reference_of_all_rows_and_its_model_refuses_an_update(tmp_path):
    model = distributed.fit(LAZY, "hybrid", random_state=0, max_iter=30, perplexity=5)
    kept = X[model.sample_indices_]
    of_mds = fastembed.quality.agreement(kept, fastembed.embed(kept, "relative", random_state=0))
    assert fastembed.quality.agreement(kept, model.reference_) > 0.98 * of_mds
    fastembed.save(model, tmp_path / "model")
    with pytest.raises(ValueError, match="only a sample of its training rows"):
        fastembed.load(tmp_path / "model").update(X[:5])
