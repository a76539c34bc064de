"""`transform` builds its index and tree once, and places each row on its own."""

import copy
import gc
import pickle
import weakref
from collections import Counter
from pathlib import Path

import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import fastembed
from fastembed._neighbors import queries
from fastembed._tsne import placing

from .test_approximate import clusters

ALL = np.random.default_rng(0).permutation(clusters(np.random.default_rng(0), 40, 1, n=16_400))
X, NEW = ALL[:16_000], ALL[16_000:]


@pytest.fixture(scope="module")
def fitted():
    return fastembed.TSNE(max_iter=300, random_state=0).fit(X)


@pytest.fixture
def built(monkeypatch):
    counts = Counter()
    for module, name in ((queries, "CellIndex"), (queries, "ExactSearch"), (placing, "BarnesHut")):
        real = getattr(module, name)

        def counting(*arguments, name=name, real=real, **options):
            counts[name] += 1
            return real(*arguments, **options)

        monkeypatch.setattr(module, name, counting)
    return counts


def test_once_for_all_calls_and_partitions(fitted, built):
    assert 0.9 <= fitted.neighbor_recall_ < 1 and "approximate_neighbors" in fitted.shortcuts_
    model = copy.deepcopy(fitted)
    stored = pickle.dumps(model)
    parts = fastembed.distributed.transform(model, da.from_array(NEW, (50, 40))).compute()
    assert_array_equal(parts, model.transform(NEW))
    assert_array_equal(model.transform(NEW[7:8]), parts[7:8])
    assert_array_equal(model.transform(X[:200]), model.embedding_[:200])
    assert built == {"CellIndex": 1, "BarnesHut": 1}
    assert len(pickle.dumps(model)) == len(stored)
    assert_array_equal(pickle.loads(stored).transform(NEW), parts)


def test_places_are_those_of_the_exact_search(fitted):
    exact = copy.deepcopy(fitted)
    exact._query_recall, exact._placing_margin = 1.0, 0.0
    gaps = np.linalg.norm(fitted.transform(NEW) - exact.transform(NEW), axis=1)
    assert 0 < np.quantile(gaps, 0.8) < 0.01 * fitted.embedding_.std()


def test_a_row_beyond_the_index_is_searched_exactly(fitted, built):
    model = copy.deepcopy(fitted)
    places = model.transform(np.vstack([NEW[:3], 1e30 * NEW[:1]]))
    assert built["ExactSearch"] == 1 and np.isfinite(places).all()
    assert_array_equal(places[:3], model.transform(NEW[:3]))


def test_a_map_that_the_user_flips_gets_a_new_tree(fitted):
    model = copy.deepcopy(fitted)
    before = model.transform(NEW)
    model.embedding_ *= -1
    assert np.median(abs(model.transform(NEW) + before)) < 0.01


def test_a_refit_forgets_the_index_and_a_model_is_freed_at_once(built):
    model = fastembed.Isomap(n_neighbors=25)
    for rows in (X[:100], X[100:200]):
        model.fit(rows)
        for _ in range(2):
            assert_allclose(model.transform(rows), model.embedding_)
    assert built == {"ExactSearch": 2} and model.neighbor_recall_ == 1
    gc.disable()
    try:
        space = weakref.ref(model._space)
        del model
        assert space() is None
    finally:
        gc.enable()


def test_a_large_model_of_version_1_places_rows_as_it_did(built):
    folder = Path(__file__).parent.parent / "saving/version_1"
    model = fastembed.load(folder / "large-tsne.model")
    new, expected = np.load(folder / "large-tsne.npz").values()
    assert_allclose(model.transform(new), expected, atol=1e-4 * abs(expected).max())
    assert built == {"ExactSearch": 1, "BarnesHut": 1}
