"""KNeighborsTransformer against scikit-learn's, and as scanpy reads it."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.spatial.distance import cdist
from sklearn import manifold, neighbors
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import parametrize_with_checks

import fastembed

from ..support import D, assert_same_axes, cloud
from .test_approximate import clusters

X, NEW = cloud(), cloud(9, seed=1)


@parametrize_with_checks([fastembed.KNeighborsTransformer()])
def test_scikit_learns_checks(estimator, check):
    check(estimator)


@pytest.mark.parametrize(
    ("params", "train", "new"),
    [
        ({}, X, NEW),
        ({"mode": "connectivity", "p": 1}, X, NEW),
        ({"mode": "connectivity", "n_neighbors": 1, "p": 3}, X, NEW),
        ({"metric": "cosine"}, sparse.csr_matrix(X), sparse.csr_matrix(NEW)),
        ({"metric": "precomputed"}, D(X), cdist(NEW, X)),
    ],
)
def test_equal_to_scikit_learns(params, train, new):
    ours = fastembed.KNeighborsTransformer(**params)
    theirs = neighbors.KNeighborsTransformer(**params)
    for call in (
        lambda model: model.fit_transform(train),
        lambda model: model.transform(train),
        lambda model: model.transform(new),
        lambda model: model.kneighbors_graph(),
        lambda model: model.kneighbors_graph(new, 3, "distance"),
    ):
        found, expected = call(ours), call(theirs)
        assert type(found) is sparse.csr_matrix
        assert_array_equal(found.indices, expected.indices)
        assert_allclose(found.data, expected.data, atol=1e-7)
    assert_allclose(ours.kneighbors(new), theirs.kneighbors(new), atol=1e-7)
    assert_array_equal(ours.kneighbors(None, 2, False), theirs.kneighbors(None, 2, False))
    assert ours.effective_metric_ == theirs.effective_metric_
    assert_array_equal(ours.get_feature_names_out(), theirs.get_feature_names_out())


@pytest.mark.parametrize("n", [200, 16_000])
def test_the_layout_that_scanpy_reads(n, rng):
    rows = clusters(rng, 40, 1, n=n)
    rows[:30] = rows[99]
    model = fastembed.KNeighborsTransformer(n_neighbors=14)
    graph = model.fit_transform(rows)
    assert 0.97 <= model.neighbor_recall_ <= 1 and (model.neighbor_recall_ == 1) == (n == 200)
    assert_array_equal(graph.indptr, np.arange(n + 1) * 15)
    indices, distances = graph.indices.reshape(n, 15), graph.data.reshape(n, 15)
    assert_array_equal(indices[:, 0], np.arange(n))
    assert not distances[:, 0].any() and not distances[:30].any()
    assert (np.diff(distances) >= 0).all() and (indices[:, 1:] != indices[:, :1]).all()


def test_in_a_pipeline():
    isomap = manifold.Isomap(n_neighbors=10, metric="precomputed")
    pipeline = make_pipeline(fastembed.KNeighborsTransformer(n_neighbors=10), isomap).fit(X)
    assert_same_axes(pipeline.transform(NEW), manifold.Isomap(n_neighbors=10).fit(X).transform(NEW))


def test_the_number_of_neighbors_may_be_left_to_each_call():
    model = fastembed.KNeighborsTransformer(n_neighbors=None).fit(X)
    assert model.kneighbors(NEW, 3)[1].shape == (len(NEW), 3)
    with pytest.raises(ValueError, match="n_neighbors must be"):
        model.transform(NEW)
