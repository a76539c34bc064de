"""UMAP and t-SNE set a row that the metric cannot normalise outside the map."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import sparse

import fastembed
from fastembed._cli import main

from ..support import cloud, make

ROWS = np.abs(cloud(120, 8))
EMPTY = [0, 7, 119]
ROWS[EMPTY] = 0
FULL = np.delete(ROWS, EMPTY, axis=0)


def lie_outside(places, Y):
    centre = (Y.min(axis=0) + Y.max(axis=0)) / 2
    return (
        np.linalg.norm(places - centre, axis=1) > np.linalg.norm(Y - centre, axis=1).max()
    ).all()


@pytest.mark.parametrize("form", [np.array, sparse.csr_array])
@pytest.mark.parametrize("metric", ["cosine", "correlation", "jensenshannon", "hellinger"])
@pytest.mark.parametrize("name", ["UMAP", "TSNE", "SNE"])
def test_in_fit_and_in_transform(name, metric, form):
    with pytest.warns(UserWarning, match=r"3 of the rows \(0, 7, 119\) are empty"):
        model = make(name, metric=metric).fit(form(ROWS))
    others = np.delete(model.embedding_, EMPTY, axis=0)
    assert lie_outside(model.embedding_[EMPTY], others)
    plain = make(name, metric=metric).fit(form(FULL))
    scores = [
        fastembed.quality.trustworthiness(FULL, Y, metric=metric)
        for Y in (others, plain.embedding_)
    ]
    assert scores[0] > scores[1] - 0.03
    new = np.vstack([np.zeros(8), np.abs(cloud(4, 8, seed=1))])
    for fitted in (model, plain):
        with pytest.warns(UserWarning, match="new rows are empty"):
            places = fitted.transform(form(new))
        assert lie_outside(places[:1], others if fitted is model else plain.embedding_)
        assert_array_equal(places[1:], fitted.transform(form(new[1:])))


def test_other_faults_are_still_refused():
    with pytest.raises(ValueError, match="negative value: rows 1\\."):
        fastembed.UMAP(metric="jensenshannon").fit(
            ROWS * np.where(np.arange(120) == 1, -1, 1)[:, None]
        )
    with pytest.raises(ValueError, match="needs at least 2 others"):
        fastembed.TSNE(metric="cosine").fit(ROWS[[0, 1, 7]])


@pytest.mark.filterwarnings("default::UserWarning")
def test_on_the_command_line(tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    np.save("rows.npy", ROWS)
    line = "embed rows.npy -m umap --metric cosine -o map.npy --plot map.html --save model"
    assert main(line.split()) == 0
    said = capfd.readouterr().err
    assert "outside the map" in said and "neighbour error" in said
    assert_array_equal(fastembed.load("model").embedding_, np.load("map.npy"))
