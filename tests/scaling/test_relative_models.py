"""Relative MDS under the models that fit disparities."""

import pickle
from unittest.mock import Mock

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import isotonic_regression
from scipy.spatial.distance import cdist, pdist, squareform

import fastembed
from fastembed import MDS, RelativeMDS, quality
from fastembed._embed import resolve
from fastembed._landmarks import link
from fastembed_kernels._stress import even_table, interpolate

from ..support import cloud


def ordinal_stress1(delta, Y):
    """Kruskal's Stress-1 under the primary approach to ties."""
    d = pdist(Y)
    d = d[np.lexsort((d, delta.round(12)))]
    return np.linalg.norm(d - isotonic_regression(d).x) / np.linalg.norm(d)


def communities(n, length=8):
    """Counts of species along two gradients. Most pairs of sites share none, and so are tied."""
    rng = np.random.default_rng(0)
    sites, optima = (rng.random((count, 2)) * [length, 3] for count in (n, 60))
    counts = rng.poisson(20 * np.exp(-cdist(sites, optima, "sqeuclidean") / 0.8))
    return counts[counts.any(axis=1)]


@pytest.mark.parametrize(
    ("X", "metric"),
    [
        (cloud(22_000, 10) * np.linspace(2, 0.4, 10), "euclidean"),
        (communities(4000), "braycurtis"),
        (communities(4000) > 0, "jaccard"),
    ],
)
def test_close_to_a_full_fit_of_rows_that_were_placed(X, metric):
    model = RelativeMDS(model="ordinal", metric=metric, random_state=0).fit(X[600:])
    delta = pdist(X[:600], metric)
    full = ordinal_stress1(delta, MDS(model="ordinal", metric=metric).fit_transform(X[:600]))
    placed = ordinal_stress1(delta, model.transform(X[:600]))
    assert placed < 1.03 * full
    assert model.stress1_ == pytest.approx(placed, rel=0.15)
    metric_map = RelativeMDS(metric=metric, random_state=0).fit(X[600:]).transform(X[:600])
    assert placed < ordinal_stress1(delta, metric_map)


@pytest.mark.parametrize("seed", range(4))
def test_a_long_gradient_is_not_folded(seed):
    X = communities(1500)
    model = RelativeMDS(model="ordinal", metric="braycurtis", random_state=seed).fit(X)
    assert model.stress1_ < 0.065  # A folded map has 0.1 or more.


@pytest.mark.parametrize(
    ("model", "distort"),
    [("ordinal", lambda d: d**3), ("interval", lambda d: 5 + 2 * d), ("log", np.exp)],
)
def test_a_plane_is_recovered_from_distorted_distances(model, distort):
    truth = np.random.default_rng(0).random((1000, 2))
    D = squareform(distort(pdist(truth)))
    fit = RelativeMDS(model=model, metric="precomputed", n_landmarks=150, random_state=0)
    fit.fit(D[:800, :800])
    Y = np.vstack([fit.embedding_, fit.transform(D[800:, :800])])
    assert quality.procrustes(truth, Y)[1] < 1e-3
    assert fit.stress1_ < 0.02 and fit.loss_curve_[-1] < fit.loss_curve_[0]
    if model == "interval":
        assert fit.model_params_["a"] / fit.model_params_["b"] == pytest.approx(-5, rel=0.01)


def test_rows_beyond_the_landmarks_keep_their_order():
    model = RelativeMDS(model="ordinal", n_landmarks=60, random_state=0).fit(cloud(500, 4))
    radii = np.linalg.norm(model.transform(np.outer([5, 10, 20, 80], np.ones(4))), axis=1)
    assert (radii[1:] > 1.5 * radii[:-1]).all()


@pytest.mark.parametrize("n", [3, 40, 450, 900])
@pytest.mark.parametrize("model", ["ordinal", "spline"])
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_saving_and_training_rows(n, model, tmp_path):
    X = cloud(n + 20, 5).round()
    fit = RelativeMDS(model=model, random_state=0).fit(X[20:])
    assert_array_equal(fit.transform(X[20:]), fit.embedding_)
    fastembed.save(fit, tmp_path / "model")
    for copy in (fastembed.load(tmp_path / "model"), pickle.loads(pickle.dumps(fit))):
        assert copy.stress1_ == fit.stress1_
        assert_array_equal(copy.transform(X[:20]), fit.transform(X[:20]))
    assert not hasattr(fit.set_params(model="absolute").fit(X), "stress1_")


def test_a_degenerate_fit_is_reported():
    X = cloud(900, 5) + 30 * np.eye(5)[np.arange(900) % 3]
    with pytest.warns(UserWarning, match="degenerate"):
        RelativeMDS(model="ordinal", random_state=0).fit(X)


def test_bad_parameters_are_refused():
    with pytest.raises(ValueError, match="model must be one of"):
        RelativeMDS(model="rank").fit(cloud(20, 3))
    with pytest.raises(ValueError, match="Drop one of the two"):
        RelativeMDS(model="ordinal", weighting="sammon").fit(cloud(20, 3))


def test_auto_keeps_full_mds_for_a_model_and_its_error_points_here():
    X = np.zeros((2_000_000, 1))
    assert resolve("auto", X, {"model": "ordinal"}) == "mds"
    assert resolve("auto", X, {"model": "ordinal", "n_landmarks": 99}) == "relative"
    with pytest.raises(MemoryError, match=r"RelativeMDS\(model='ordinal'\)"):
        fastembed.embed(X, "nmds")


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_interpolation_kernel(dtype):
    values, trusted = np.array([0.0, 1, 1, 4, 6]), np.array([True, True, False, True])
    x = np.array([[0, 0.1, 0.5, 0.7], [1.2, 1.9, 7, np.nan]], dtype)
    found = interpolate(even_table(values, trusted), 0.5, x)
    assert found.dtype == dtype
    assert_allclose(found, [[0, 0.2, 1, 1], [np.nan, 5.6, 26, np.nan]], rtol=1e-6)


@pytest.mark.parametrize("farthest", [1.5, 1e6])
def test_the_even_table_stays_within_its_slack(farthest, monkeypatch):
    rng = np.random.default_rng(0)
    known = np.sort(np.r_[0, rng.random(500), 0.5, 0.5, farthest])
    table = np.column_stack([known, np.cumsum(rng.random(len(known)) ** 30)])
    x = np.r_[rng.random(20_000) * 1.1, known, 2 * farthest, np.nan]
    monkeypatch.setattr(link, "interpolate", spy := Mock(wraps=interpolate))
    exact = link.tabulated_link(table, 0.01).disparities(x)
    assert not spy.called
    slack = 0.01 * 0.1 * np.median(table[:, 1]) / 0.99
    assert_allclose(link.tabulated_link(table, 0.01, 0.01).disparities(x), exact, atol=slack)
    assert spy.call_count == 2
