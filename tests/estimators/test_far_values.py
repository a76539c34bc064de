"""One far row, or one large column, must not spoil the map of the rest."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import spearmanr

import fastembed

from ..support import D, cloud

TIMES = np.column_stack([np.linspace(1.4e9, 1.8e9, 200), cloud(200, 2)])


@pytest.mark.parametrize("method", ["classical", "pca"])
@pytest.mark.parametrize("rows", [TIMES, TIMES[:, 1:] + 1.7e9], ids=["large", "offset"])
def test_a_small_axis_is_kept(method, rows):
    expected = np.linalg.svd(rows - rows.mean(axis=0), compute_uv=False)[:2]
    assert_allclose(np.linalg.norm(fastembed.embed(rows, method), axis=0), expected, 1e-5)


def test_rounding_gives_no_axis():
    line = np.outer(cloud(50, 1), [0.3, 0.7, 1.1]) + 5
    assert not fastembed.ClassicalMDS().fit_transform(line)[:, 1].any()


@pytest.mark.parametrize("method", ["classical", "landmark"])
def test_an_axis_that_the_distances_have_lost_is_reported(method):
    with pytest.warns(UserWarning, match="standardise the columns"):
        fastembed.embed(D(TIMES), method, metric="precomputed")


def test_far_rows_satisfy_their_eigenvalue_equations(rng):
    strip = np.column_stack([rng.uniform(0, 6, 400), 0.3 * rng.normal(size=400)])
    rows = np.vstack([strip, [[1, 12], [1, 30], [5, -20]]])
    model = fastembed.SpectralEmbedding(affinity="rbf", gamma=0.5).fit(rows)
    W = np.exp(-0.5 * D(rows) ** 2) * (1 - np.eye(403))
    means = W @ model.embedding_ / W.sum(axis=1, keepdims=True)
    assert_allclose(model.embedding_ * (1 - model.eigenvalues_), means, atol=1e-6)


@pytest.mark.parametrize("far", [30, 1e3, -1e5])
@pytest.mark.parametrize("kind", ["curve", "closed curve", "surface"])
def test_a_principal_curve_or_surface_keeps_to_the_other_rows(kind, far, rng):
    angles = rng.uniform(0, 2 * np.pi if kind == "closed curve" else np.pi, 400)
    depth = rng.uniform(0, 2, 400) * (kind == "surface")
    rows = np.column_stack([np.cos(angles), np.sin(angles), depth]) + 0.05 * rng.normal(
        size=(400, 3)
    )
    rows[0] = far, 0, 0
    if kind == "surface":
        model = fastembed.PrincipalSurface().fit(rows)
    else:
        model = fastembed.PrincipalCurve(periodic=kind == "closed curve").fit(rows)
    gaps = (model.inverse_transform(model.embedding_) - rows)[1:]
    assert np.sqrt(np.mean(gaps**2)) < 0.06
    assert np.ptp(model.embedding_) < abs(far) + 5
    if kind == "curve":
        assert abs(spearmanr(model.embedding_[1:, 0], angles[1:])[0]) > 0.98
