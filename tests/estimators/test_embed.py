import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.datasets import load_iris
from sklearn.decomposition import PCA, FastICA
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

import fastembed

from ..support import D, assert_same_axes, cloud


def test_auto_is_full_mds_then_relative():
    assert_array_equal(fastembed.embed(cloud()), fastembed.MDS().fit_transform(cloud()))
    X = cloud(10_001)
    assert_array_equal(
        fastembed.embed(X, random_state=0), fastembed.RelativeMDS(random_state=0).fit_transform(X)
    )


def test_baselines_are_scikit_learns(rng):
    X, y = load_iris(return_X_y=True)
    assert_allclose(fastembed.embed(X, "pca"), PCA(2).fit_transform(X), atol=1e-10)
    assert_allclose(
        fastembed.embed(X, "lda", y=y), LinearDiscriminantAnalysis().fit_transform(X, y), atol=1e-10
    )
    assert fastembed.embed(X, "lda", y=y > 0).shape == (150, 1)
    mixed = rng.uniform(size=(2000, 2)) @ [[1, 2], [3, 1]]
    ours = fastembed.embed(mixed, "ica", random_state=0)
    theirs = FastICA(2, random_state=0).fit_transform(mixed)
    assert_same_axes(ours[:, abs(theirs.T @ ours).argmax(axis=1)], theirs, 0.02)


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"method": "trimap"}, "Unknown method 'trimap'. Choose from"),
        ({"method": "mds", "perplexity": 3}, "no parameter 'perplexity'. It takes"),
        ({"method": "lda"}, "needs at least two classes"),
        ({"method": "curve", "n_components": 3}, "gives 1 dimension"),
        ({"method": "pca", "metric": "precomputed"}, "needs features"),
        ({"method": "tsne", "weights": np.ones((60, 60))}, "take weights"),
        ({"n_components": 0}, "n_components must be a whole number of at least 1"),
    ],
)
def test_mistakes_are_explained(params, message):
    with pytest.raises((ValueError, TypeError), match=message):
        fastembed.embed(D(cloud()), **params)


def test_ica_of_exactly_uncorrelated_columns():
    cube = np.indices((2, 2, 2)).reshape(3, -1).T * [1.0, 2, 3]
    assert_allclose(
        np.corrcoef(fastembed.embed(cube, "ica", random_state=0).T), np.eye(2), atol=1e-9
    )
