import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial import procrustes
from scipy.spatial.distance import pdist, squareform
from scipy.stats import spearmanr
from sklearn.manifold import trustworthiness

from fastembed import quality

from .. import naive
from ..support import D, cloud

X = cloud(900, 6)
Y = X[:, :2]


def test_stress_scores_follow_their_formulas():
    delta, d = pdist(X), pdist(Y)
    raw = ((d - delta) ** 2).sum()
    expected = {
        "raw_stress": raw,
        "relative_error": np.sqrt(raw / (delta @ delta)),
        "stress1": np.sqrt(raw / (d @ d)),
        "sammon_stress": ((d - delta) ** 2 / delta).sum() / delta.sum(),
        "rmse": np.sqrt(raw / len(d)),
    }
    for name, value in expected.items():
        score = getattr(quality, name)
        assert_allclose([score(X, Y), score(delta, Y, metric="precomputed")], value)
        assert score(X, Y).standard_error == 0
    assert_allclose(quality.stress_per_point(X, Y), squareform((d - delta) ** 2).sum(axis=1) / 2)
    assert_allclose(quality.stress_per_point(X, Y, sample=400).sum(), raw, 0.1)


def test_missing_distances_are_left_out():
    delta = pdist(X)
    delta[::3] = np.nan
    assert_allclose(
        quality.raw_stress(delta, Y, metric="precomputed"), np.nansum((delta - pdist(Y)) ** 2)
    )


@pytest.mark.parametrize(
    ("score", "sample"),
    [(quality.relative_error, 5000), (quality.raw_stress, 5000), (quality.continuity, 100)],
)
def test_standard_errors_match_the_spread_over_seeds(score, sample):
    estimates = [score(X, Y, sample=sample, random_state=seed) for seed in range(60)]
    stated = np.mean([estimate.standard_error for estimate in estimates])
    assert_allclose(np.std(estimates), stated, 0.3)
    assert abs(np.mean(estimates) - score(X, Y)) < stated / 2
    assert estimates[3] == score(X, Y, sample=sample, random_state=3)


@pytest.mark.parametrize("k", [1, 5, 40])
def test_neighbor_scores_equal_scikit_learn(k):
    curves = quality.neighbor_curves(X, Y, n_neighbors=40)
    assert_allclose(
        [quality.trustworthiness(X, Y, n_neighbors=k), curves.trustworthiness[k - 1]],
        trustworthiness(X, Y, n_neighbors=k),
        1e-12,
    )
    assert_allclose(
        [quality.continuity(X, Y, n_neighbors=k), curves.continuity[k - 1]],
        trustworthiness(Y, X, n_neighbors=k),
        1e-12,
    )
    assert_allclose(
        quality.trustworthiness(X, Y, n_neighbors=k, metric="cosine"),
        trustworthiness(X, Y, n_neighbors=k, metric="cosine"),
    )
    shared = np.mean(
        [len(set(a) & set(b)) / k for a, b in zip(*(naive.neighbors(D(Z), k)[0] for Z in (X, Y)))]
    )
    assert_allclose([quality.neighbor_overlap(X, Y, n_neighbors=k), curves.overlap[k - 1]], shared)


def test_procrustes():
    moved = 3 * Y @ [[0.6, 0.8], [0.8, -0.6]] + 5
    assert_allclose(quality.procrustes(Y, moved)[0], Y, atol=1e-12)
    assert_allclose(quality.procrustes(Y, moved, scale=False)[1], 4)
    assert_allclose(
        quality.procrustes(Y, moved + X[:, 2:4])[1], procrustes(Y, moved + X[:, 2:4])[2]
    )


def test_mistakes_are_explained():
    with pytest.raises(ValueError, match="900 rows and the map has 5"):
        quality.rmse(X, Y[:5])
    with pytest.raises(ValueError, match="less than n_samples / 2"):
        quality.trustworthiness(X, Y, n_neighbors=450)


def test_overlap_per_point():
    X = cloud(80)
    in_data, in_map = (np.argsort(D(Z), axis=1)[:, 1:8] for Z in (X, X[:, :2]))
    expected = [len(set(a) & set(b)) / 7 for a, b in zip(in_data, in_map)]
    assert quality.overlap_per_point(X, X[:, :2], n_neighbors=7).tolist() == expected


def test_a_map_of_one_spot_scores_as_chance_on_tied_rows(rng):
    tags = rng.random((500, 3000)) < 0.001
    tags = tags[tags.any(axis=1)]
    spot, options = np.zeros((len(tags), 2)), {"metric": "jaccard"}
    for score in (quality.trustworthiness, quality.continuity):
        assert_allclose(score(tags, spot, **options), 0.5, atol=0.05)
    assert quality.neighbor_overlap(tags, spot, **options) < 0.05
    assert quality.overlap_per_point(tags, spot, **options).mean() < 0.05


def test_equal_rows_on_one_spot_lose_nothing(rng):
    rows = rng.normal(size=(10, 2)).repeat(30, axis=0)
    assert quality.trustworthiness(rows, rows) == quality.neighbor_overlap(rows, rows) == 1


def test_agreement_and_density_follow_their_definitions(rng):
    X = cloud(300, 5)
    Y = X[:, :2].round(1)
    radii = (np.log(np.sort(D(Z))[:, 1:31].mean(axis=1)) for Z in (X, Y))
    for score, expected in (
        (quality.agreement, spearmanr(pdist(X), pdist(Y)).statistic),
        (quality.density, np.corrcoef(*radii)[0, 1]),
    ):
        assert_allclose([score(X, Y), score(D(X), Y, metric="precomputed")], expected, 1e-4)
        assert score(X, Y).standard_error == 0 == score(X, 0 * Y)
        sampled = [score(X, Y, sample=100, random_state=seed) for seed in range(40)]
        assert 0.7 < np.std(sampled) / np.mean([each.standard_error for each in sampled]) < 1.4
    copies = np.r_[X, np.repeat(X[:1], 40, axis=0)]
    assert_allclose(quality.density(copies, 3 * copies), 1)
