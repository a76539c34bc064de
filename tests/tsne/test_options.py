"""Several perplexities, and other degrees of freedom."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.spatial.distance import cdist

import fastembed
import fastembed_kernels as kernels
from fastembed import TSNE
from fastembed._tsne import placing
from fastembed._tsne.repulsion import StudentRepulsion

from .. import naive
from ..support import D, cloud

X = cloud(300) + 6 * np.repeat(np.eye(3, 4), 100, axis=0)


def similarities(Y, dof):
    return (1 + cdist(Y, Y, "sqeuclidean") / dof) ** -dof * (1 - np.eye(len(Y)))


def divergence(P, Y, dof):
    w = similarities(Y, dof)
    return P[P > 0] @ np.log(P[P > 0] / w[P > 0] * w.sum())


@pytest.mark.parametrize("dof", [0.3, 30.0])
def test_the_gradient_is_that_of_the_loss(dof):
    Y, P = cloud(25, 2).astype(np.float32), naive.conditional_probabilities(D(cloud(25)), 5)
    P = (P + P.T) / (P + P.T).sum()
    graph = sparse.csr_array(P)
    given = graph.indptr, graph.indices, graph.data
    gradient, loss = kernels.tsne_gradient(*given, Y, 0, dof=dof, return_loss=True)
    assert_allclose(loss, divergence(P, Y, dof), 1e-5)
    steps = 1e-6 * np.eye(Y.size).reshape(-1, *Y.shape)
    slopes = [(divergence(P, Y + h, dof) - divergence(P, Y - h, dof)) / 2e-6 for h in steps]
    assert_allclose(gradient.ravel(), slopes, 1e-3, 1e-6)
    assert_array_equal(kernels.Graph(*given).tsne_gradient(Y, 0, dof=dof), gradient)


@pytest.mark.parametrize("method", ["fft", "barnes_hut"])
@pytest.mark.parametrize("dof", [0.1, 0.7, 30.0])
@pytest.mark.parametrize("spread", [1e-4, 1, 6])
def test_the_grid_and_the_tree_give_the_exact_forces(method, dof, spread):
    Y = (cloud(1500, 2) * spread).astype(np.float32)
    w = similarities(Y, dof)
    strengths = w ** (1 + 1 / dof)
    expected = strengths.sum(axis=1)[:, None] * Y - strengths @ Y
    repulsion = StudentRepulsion(method, 0.5, dof)
    forces, Z, _ = repulsion(Y)
    assert repulsion.used == method
    assert np.linalg.norm(forces - expected) < 0.03 * np.linalg.norm(expected)
    assert_allclose(Z, w.sum(), 0.01)


def test_a_fit_minimises_the_divergence_of_mean_affinities():
    model = TSNE(perplexity=[40, 5], dof=0.5, method="exact").fit(X)
    P = sum(naive.conditional_probabilities(D(X), each) for each in (5, 40))
    assert_allclose(
        model.kl_divergence_, divergence((P + P.T) / (2 * P.sum()), model.embedding_, 0.5), 1e-3
    )
    assert model.perplexity_ == [5, 40] and model.kl_divergence_ < 1.5
    distances = fastembed.nearest_neighbors(X, 60)[1]
    parts = [kernels.perplexity_affinities(distances, each) for each in (5, 20)]
    assert_allclose(kernels.perplexity_affinities(distances, [5, 20]), np.mean(parts, axis=0), 1e-6)


@pytest.mark.parametrize("cls", [TSNE, fastembed.HybridTSNE])
def test_new_rows_are_placed_under_the_fitted_kernel(cls, tmp_path, monkeypatch):
    options = {"perplexity": (10, 30), "dof": 0.5, "random_state": 0}
    model = cls(n_jobs=1, **options).fit(X[::2])
    assert_array_equal(model.embedding_, cls(n_jobs=3, **options).fit_transform(X[::2]))
    places = model.transform(X[1::2])
    assert (
        cdist(places, model.embedding_).argmin(axis=1) // 50 == np.arange(150) // 50
    ).mean() > 0.9
    fastembed.save(model.set_params(dof=1), tmp_path / "model")
    assert_array_equal(fastembed.load(tmp_path / "model").transform(X[1::2]), places)
    monkeypatch.setattr(placing, "_TREE_FROM", 0)
    monkeypatch.setattr(placing, "_optimize_exactly", None)
    assert np.median(abs(model.transform(X[1::2]) - places)) < 0.01
    del model._fitted_dof
    assert np.median(abs(model.transform(X[1::2]) - places)) > 0.02


def test_bad_values():
    for params in ({"dof": 0}, {"dof": "1"}, {"perplexity": []}, {"perplexity": [30, -1]}):
        with pytest.raises(ValueError, match=next(iter(params))):
            TSNE(**params).fit(X)
    with pytest.warns(UserWarning, match="perplexity=300 is too large for 61 rows"):
        assert TSNE(perplexity=[5, 300], max_iter=300).fit(X[:61]).perplexity_ == [5, 20]
