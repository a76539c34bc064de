import itertools

import numpy as np
import pytest
from matplotlib import pyplot
from numpy.testing import assert_allclose
from scipy.spatial.distance import pdist

import fastembed
from fastembed import plot, quality

from ..support import cloud


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    pyplot.close("all")


@pytest.mark.parametrize("d", [1, 2, 3])
@pytest.mark.parametrize("n", [12, 40_000])
@pytest.mark.parametrize("key", [None, "legend", "bar"])
def test_maps(d, n, key):
    Y, names = cloud(n, d), np.resize([r"$\bad{$", "_b", "c"], n)  # bad math would fail to draw
    ax = plot.embedding(
        Y,
        labels=names,
        color={"legend": names, "bar": Y[:, 0]}.get(key),
        title=names[0],
        color_title=names[0],
    )
    ax.figure.canvas.draw()
    dense = d == 2 and n > 30_000
    assert bool(ax.images) == dense
    assert len(ax.texts) == (n if n == 12 and d > 1 else 0)
    assert len(ax.figure.axes) == 1 + (key == "bar" or (dense and key is None))
    if key == "legend":
        assert [text.get_text() for text in ax.get_legend().get_texts()] == list(names[:3])
    if d == 2:
        assert ax.get_aspect() == 1


def test_names_do_not_cover_each_other():
    ax = plot.embedding(
        [[0, 0], [0.01, 0], [0, 0.01], [0.01, 0.01], [1, 1]], labels=["a longer name"] * 5
    )
    ax.figure.canvas.draw()
    boxes = [super(type(text), text).get_window_extent() for text in ax.texts]
    assert not any(a.overlaps(b) for a, b in itertools.combinations(boxes, 2))


@pytest.mark.parametrize("d", [2, 3])
def test_edges(d):
    ax = plot.embedding(cloud(9, d), edges=[[0, 1], [2, 8]])
    ax.figure.canvas.draw()
    assert len(ax.collections[-1].get_segments()) == 2


def test_diagnostics_show_the_right_numbers():
    X = cloud(40, 3)
    model = fastembed.MDS().fit(X)
    assert_allclose(
        plot.shepard(X, model.embedding_).collections[0].get_offsets().T,
        [pdist(X), pdist(model.embedding_)],
    )
    assert_allclose(
        plot.scree(X, max_components=3).lines[0].get_ydata()[1:],
        [model.relative_error_, 0],
        atol=1e-9,
    )
    assert_allclose(plot.loss(model).lines[0].get_ydata(), model.loss_curve_)
    curves = quality.neighbor_curves(X, model.embedding_, n_neighbors=9)
    assert_allclose([line.get_ydata() for line in plot.neighbor_curves(curves).lines], curves[1:3])
