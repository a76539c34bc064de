import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from scipy.spatial.distance import cdist
from sklearn.datasets import make_blobs

import fastembed
from fastembed._neighbor_embedding.base import NeighborEmbedder
from fastembed.quality import neighbor_overlap

from ..support import cloud, make

X, CLASSES = make_blobs(300, 8, centers=5, random_state=0)
every = pytest.mark.parametrize("name", ["UMAP", "TSNE", "HybridTSNE"])


@every
def test_pins_stay_and_their_clusters_come_to_them(name):
    ordinary = make(name).fit_transform(X)
    angles = 2 * np.pi * np.arange(5) / 5
    places = 100.1 + 1.5 * ordinary.std() * np.column_stack([np.cos(angles), np.sin(angles)])
    rows = [np.argmax(each == CLASSES) for each in range(5)]
    pins = np.full((300, 2), np.nan)
    pins[rows] = places
    model = make(name).fit(X, pinned=pins)
    Y = model.embedding_
    assert_array_equal(Y[rows], places.astype(np.float32))
    assert_array_equal(cdist(Y, places).argmin(axis=1), CLASSES)
    assert neighbor_overlap(X, Y) > 0.9 * neighbor_overlap(X, ordinary)
    assert_array_equal(model.update(X[:9] + 0.5, stability=0).embedding_[rows], Y[rows])
    assert_array_equal(model.fit(X, pinned=pins * np.nan).embedding_, ordinary)


@pytest.mark.parametrize("name", ["UMAP", "TSNE"])
def test_a_renumbered_graph_fixes_the_same_rows(name, monkeypatch):
    monkeypatch.setattr("fastembed._neighbor_embedding.graph.LARGE_FROM", 0)
    monkeypatch.setattr("fastembed._tsne.optimizer._RENUMBER_FROM", 0)
    # Otherwise the pins would be written over whatever the optimiser gives.
    optimized = NeighborEmbedder._optimized
    monkeypatch.setattr(NeighborEmbedder, "_optimized", lambda *given: optimized(*given[:3]))
    ordinary = make(name, random_state=1).fit_transform(X)
    is_pinned = np.arange(300) % 3 > 0
    Y = make(name).fit_transform(X, pinned=np.where(is_pinned[:, None], ordinary, np.nan))
    assert_array_equal(Y[is_pinned], ordinary[is_pinned])
    assert neighbor_overlap(X, Y) > 0.9 * neighbor_overlap(X, ordinary)


@every
def test_one_pin_all_pins_and_a_pin_on_an_empty_row(name):
    rows = cloud(30)
    rows[4] = 0
    for pinned in [7], [4], slice(None):
        pins = np.full((30, 3), np.nan)
        pins[pinned] = cloud(30, 3)[pinned]
        with pytest.warns(UserWarning, match="empty"):
            Y = make(name, n_components=3, metric="cosine").fit_transform(rows, pinned=pins)
        assert_array_equal(Y[pinned], pins[pinned].astype(np.float32))


def test_labelled_pins_are_matched_to_the_rows():
    names = [f"p{i}" for i in range(60)]
    pins = pd.DataFrame(cloud(60, 2), names)
    Y = fastembed.embed(pd.DataFrame(cloud(), names), "umap", pinned=pins[::-1])
    assert_array_equal(Y, pins.astype(np.float32))
    with pytest.raises(TypeError, match="tsne, hybrid, umap pin rows"):
        fastembed.embed(cloud(), "sne", pinned=pins)


@every
@pytest.mark.parametrize(
    ("row", "message"),
    [
        ([1, np.nan], "Row 2 of pinned is partly NaN"),
        ([1, -np.inf], "Row 2 of pinned is .*finite"),
        ([1, 1e300], "Row 2 of pinned is .*finite"),
        ([1, "here"], "array of numbers"),
        (None, r"shape \(60, 2\).*got \(59, 2\)"),
    ],
)
def test_bad_pins(name, row, message):
    pins = [[np.nan, np.nan]] * 59
    with pytest.raises(ValueError, match=message):
        make(name).fit(cloud(), pinned=pins if row is None else [*pins[:2], row, *pins[2:]])
