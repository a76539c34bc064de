"""Given distances as they arrive: rounded, infinite, or similarities by mistake."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.spatial.distance import squareform

import fastembed

from ..support import D, cloud, make

X = cloud(80)
UNIT = (X / np.linalg.norm(X, axis=1, keepdims=True)).astype(np.float32)


@pytest.mark.parametrize("noise", [-2e-7, 2e-7])
@pytest.mark.parametrize("offset", [0, 10])
def test_float32_rounding_is_accepted_in_float64(noise, offset):
    rows = (X + offset) / np.linalg.norm(X + offset, axis=1, keepdims=True)
    exact = D(rows) ** 2 / 2
    rounded = exact + noise * np.eye(80) + 1e-7 * np.triu(np.ones((80, 80)), 1)
    found = fastembed.nearest_neighbors(rounded, 3, metric="precomputed")[1]
    assert_allclose(found, np.sort(exact)[:, 1:4], atol=3e-7)
    with pytest.raises(ValueError, match="to itself"):
        fastembed.nearest_neighbors(exact + 0.01 * np.eye(80), 3, metric="precomputed")


def test_widened_distances_from_products_are_accepted():
    squares = (UNIT**2).sum(axis=1)
    narrow = np.sqrt(np.abs(squares[:, None] + squares - 2 * UNIT @ UNIT.T))
    assert narrow.diagonal().max() > 1e-4
    found = fastembed.ClassicalMDS(metric="precomputed").fit_transform(narrow.astype(float))
    assert_allclose(abs(found), abs(fastembed.ClassicalMDS().fit_transform(UNIT)), atol=1e-3)


@pytest.mark.parametrize("name", ["UMAP", "TSNE", "Isomap", "LocallyLinearEmbedding"])
def test_an_infinite_distance_means_no_neighbor(name):
    whole = D(X)
    near = whole <= np.sort(whole)[:, 30:31]
    cut = np.where(near | near.T, whole, np.inf)
    graph = sparse.csr_array((cut[cut < np.inf], np.nonzero(np.isfinite(cut))))
    model = make(name, metric="precomputed")
    expected = model.fit_transform(graph)
    for given in (cut, squareform(cut), sparse.csr_array(cut)):
        if name in ("UMAP", "TSNE"):
            assert_array_equal(model.fit_transform(given), expected)
        else:
            assert_allclose(model.fit_transform(given), expected, atol=1e-6)
    assert np.isfinite(model.transform(cut[:5] + 0.01)).all()


def test_the_advice_on_an_infinite_distance_works():
    given = D(X)
    given[0, 1] = given[1, 0] = np.inf
    with pytest.raises(ValueError, match="give NaN"):
        fastembed.MDS(metric="precomputed").fit(given)
    fastembed.MDS(metric="precomputed").fit(np.where(np.isinf(given), np.nan, given))
    with pytest.raises(ValueError, match="large finite distance") as error:
        fastembed.ClassicalMDS(metric="precomputed").fit(given)
    assert "NaN" not in str(error.value)


@pytest.mark.parametrize("name", ["Isomap", "SpectralEmbedding", "LocallyLinearEmbedding"])
def test_an_infinite_radius_keeps_every_edge_of_a_graph(name):
    graph = sparse.csr_array(np.where(D(X) < 4.5, D(X), 0))
    found, expected = (
        getattr(fastembed, name)(metric="precomputed", radius=radius).fit_transform(graph)
        for radius in (np.inf, 1e9)
    )
    assert_allclose(found, expected)


@pytest.mark.parametrize("first", [0, 1], ids=["with itself", "without"])
def test_similarities_of_neighbors_are_refused(first):
    products = UNIT @ UNIT.T + 2
    indices = np.argsort(-products, axis=1)[:, first:30]
    values = np.take_along_axis(products, indices, axis=1)
    with pytest.raises(ValueError, match="similarities"):
        fastembed.UMAP(precomputed_knn=(indices, values)).fit(X)
    fastembed.UMAP(precomputed_knn=(indices, 3 - values), n_epochs=0).fit(X)


def test_a_sparse_graph_of_similarities_is_refused():
    with pytest.raises(ValueError, match="holds similarities"):
        fastembed.TSNE(metric="precomputed").fit(sparse.csr_array(np.maximum(UNIT @ UNIT.T, 0)))
