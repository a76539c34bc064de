import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import spearmanr

import fastembed
from fastembed import PrincipalCurve, PrincipalSurface
from scripts.surveying.truth import Truth

from ..support import cloud


def test_open_curve_finds_arc_length(rng):
    t = rng.uniform(0, np.pi, 3000)
    X = 5 * np.column_stack([np.cos(t), np.sin(t)]) + 0.1 * rng.normal(size=(3000, 2))
    model = PrincipalCurve(df=8).fit(X)
    assert abs(spearmanr(model.embedding_[:, 0], t)[0]) > 0.999
    assert_allclose(np.ptp(model.embedding_), 5 * np.pi, 0.05)
    assert_allclose(model.residual_, 3000 * 0.1**2, 0.1)
    assert_allclose(
        ((model.inverse_transform(model.embedding_) - X) ** 2).sum(), model.residual_, 0.01
    )


def test_closed_curve_goes_round(rng):
    t = rng.uniform(0, 2 * np.pi, 2000)
    model = PrincipalCurve(periodic=True, df=9).fit(
        np.column_stack([np.cos(t), np.sin(t)]) + 0.03 * rng.normal(size=(2000, 2))
    )
    assert_allclose(
        np.linalg.norm(model.inverse_transform(np.linspace(-3, 20, 200)), axis=1), 1, 0.03
    )
    assert_allclose(model.embedding_.max(), 2 * np.pi, 0.03)


@pytest.mark.parametrize(
    ("model", "rank"), [(PrincipalCurve(df=2), 1), (PrincipalSurface(df=3), 2)]
)
def test_fewest_degrees_of_freedom_give_principal_components(model, rank):
    X = cloud(500)
    left_over = ((X - X.mean(axis=0)) ** 2).sum() - (fastembed.embed(X, "pca", rank) ** 2).sum()
    assert_allclose(model.fit(X).residual_, left_over, 1e-3)


def test_surface_follows_a_saddle(rng):
    u, v = rng.uniform(-1, 1, (2, 3000))
    X = np.column_stack([2 * u, 1.5 * v, (u**2 - v**2) / 2 + 0.02 * rng.normal(size=3000)])
    model = PrincipalSurface(df=30).fit(X)
    assert model.residual_ < 2 * 3000 * 0.02**2
    assert_allclose(model.inverse_transform(model.transform(X[:50])), X[:50], atol=0.1)


def test_a_surface_does_not_swing_between_tight_groups():
    X = Truth("scales", 100).X
    model = PrincipalSurface().fit(X)
    assert np.ptp(model.embedding_) < 5 * np.linalg.norm(np.ptp(X, axis=0))
    assert model.residual_ < 0.05 * len(X) * X.var(axis=0).sum()
