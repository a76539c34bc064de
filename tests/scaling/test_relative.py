import tracemalloc
from unittest.mock import Mock

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist, pdist

from fastembed import MDS, LandmarkMDS, RelativeMDS, Sammon, load, quality, relative_mapping, save
from fastembed._landmarks import calibration
from fastembed._spaces import rounded
from scripts.surveying import scores
from scripts.surveying.kinds import KINDS

from .. import naive
from ..support import D, cloud


@pytest.mark.parametrize("cls", [LandmarkMDS, RelativeMDS])
@pytest.mark.parametrize("landmarks", ["random", "kmeans", "maxmin", [5, 1, 9, 700]])
@pytest.mark.parametrize("n", [800, 25_000])
def test_a_plane_is_recovered(cls, landmarks, n):
    truth = cloud(n, 2)
    model = cls(n_landmarks=30, landmarks=landmarks, random_state=0).fit(
        truth @ np.linalg.qr(cloud(6, 2))[0].T + 1e6
    )
    assert len(set(model.landmark_indices_)) == (30 if isinstance(landmarks, str) else 4)
    assert quality.procrustes(truth, model.embedding_, scale=False)[1] < 1e-9


def test_close_to_full_scaling_under_both_weightings():
    X = cloud(3000, 8) * np.linspace(2, 0.5, 8)
    uniform, sammon = (
        RelativeMDS(weighting=w, random_state=0).fit_transform(X) for w in ("uniform", "sammon")
    )
    assert quality.relative_error(X, uniform) < 1.015 * MDS().fit(X).relative_error_
    assert quality.sammon_stress(X, sammon) < min(
        1.03 * Sammon().fit(X).stress_, quality.sammon_stress(X, uniform)
    )


def test_landmarks_punch_no_holes_in_a_dense_map():
    model = RelativeMDS(n_landmarks=100, random_state=0).fit(cloud(200_000, 20))
    Y = model.embedding_
    anchors, tree = Y[model.landmark_indices_], KDTree(Y)
    near, wider = (
        tree.query_ball_point(anchors, r, return_length=True).sum() / r**2 for r in (0.1, 0.5)
    )
    assert near > 0.6 * wider


def test_a_rare_distant_cluster_is_placed_at_its_distance():
    X = cloud(30_000, 6)
    X[:5, 5] += 200
    model = RelativeMDS(random_state=0).fit(X)
    assert model.landmark_indices_.min() >= 5
    assert_allclose(
        cdist(model.embedding_[:5], model.embedding_[5:999]), cdist(X[:5], X[5:999]), 0.06
    )
    assert (
        RelativeMDS(landmarks="maxmin", n_landmarks=20, random_state=0)
        .fit(X)
        .landmark_indices_.min()
        < 5
    )


@pytest.mark.parametrize("cls", [LandmarkMDS, RelativeMDS])
def test_a_memory_map_is_streamed(cls, tmp_path, rng):
    def extra_memory(n):
        np.save(tmp_path / f"{n}.npy", rng.integers(0, 255, (n, 40), np.uint8))
        tracemalloc.start()
        model = cls(n_landmarks=64, random_state=0, n_jobs=1)
        Y = model.fit_transform(np.load(tmp_path / f"{n}.npy", "r"))
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak - Y.nbytes

    extra_memory(40_000)  # compiles
    assert extra_memory(40_000) + 1e6 > extra_memory(400_000)


@pytest.mark.parametrize("landmarks", [[0, 0, 1], [0, 1, 60], [0.5, 1, 2], "grid", [1, 2]])
def test_bad_landmarks(landmarks):
    with pytest.raises((ValueError, TypeError), match="landmarks"):
        RelativeMDS(landmarks=landmarks).fit(cloud())


@pytest.mark.parametrize("weighting", ["uniform", "sammon"])
def test_relative_mapping_recovers_known_places(weighting):
    fixed, new = cloud(20, 2) + 100, cloud(7, 2, seed=1) + 100
    distances = cdist(new, fixed)
    distances[2, :8] = np.nan
    for among in (None, D(new), pdist(new)):
        assert_allclose(
            relative_mapping(distances, fixed, among=among, weighting=weighting), new, atol=1e-5
        )


def test_joint_placing_minimises_the_whole_stress():
    X = cloud(40)
    fixed, distances = MDS().fit_transform(X[15:]), cdist(X[:15], X[15:])
    alone, jointly = (
        relative_mapping(distances, fixed, among=among) for among in (None, D(X[:15]))
    )
    assert_array_equal(alone[:1], relative_mapping(distances[:1], fixed))
    (apart, _), (together, gradient) = (
        naive.stress(pdist(X), np.vstack([Y, fixed])) for Y in (alone, jointly)
    )
    assert together < apart
    assert abs(gradient[:15]).max() < 1e-2


def wide(n):
    """Distances are almost equal, as among sentence vectors."""
    return np.random.default_rng(0).normal(size=(n, 120)).astype(np.float32)


@pytest.mark.parametrize("n", [12_000, 30_000])
def test_wide_data_gives_a_smooth_cloud(n):
    X = wide(n)
    model = RelativeMDS(random_state=0).fit(X)
    Y = model.embedding_
    assert len(model.landmark_indices_) == 1536
    assert set(model.shortcuts_) == {"blurred_basis", "float32"}
    assert quality.relative_error(X[:3000], Y[:3000]) < 1.02 * MDS().fit(X[:3000]).relative_error_
    assert scores.evenness(Y) > 0.9
    radii = np.linalg.norm(Y, axis=1)
    assert np.mean(radii < 0.05 * np.median(radii)) < 0.005  # none stay where they started
    assert_array_equal(np.vstack([model.transform(row[None]) for row in X[:9]]), Y[:9])


def test_a_far_row_is_not_stretched_with_the_cloud():
    X = wide(5000)
    model = RelativeMDS(n_landmarks=200, random_state=0).fit(X)
    assert model._landmark_map.correction.factor > 1.05
    far = X[:1] + 20
    assert_allclose(
        cdist(model.transform(far), model.embedding_).mean(), cdist(far, X).mean(), 0.02
    )


def test_a_given_size_or_start_fixes_the_basis():
    for params in ({"n_landmarks": 384}, {"init": cloud(384, 2)}):
        assert len(RelativeMDS(random_state=0, **params).fit(wide(2000)).landmark_indices_) == 384


def test_a_good_fit_takes_every_shortcut_and_each_can_be_refused():
    X, names = cloud(21_000, 4), {"blurred_basis", "float32", "loose_tolerance"}
    X[:, 2:] /= 2
    exact = RelativeMDS(shortcuts=False, random_state=0).fit(X)
    assert (exact.shortcuts_, len(exact.landmark_indices_)) == ([], 384)
    least = quality.relative_error(X, exact.embedding_, sample=100_000)
    for refused in (set(), *({name} for name in names)):
        model = RelativeMDS(shortcuts=dict.fromkeys(refused, False), random_state=0).fit(X)
        assert set(model.shortcuts_) == names - refused
        assert quality.relative_error(X, model.embedding_, sample=100_000) < 1.01 * least


@pytest.fixture
def few_rows_count_as_many(monkeypatch):
    monkeypatch.setattr(calibration, "_QUICK_FROM", 0)
    monkeypatch.setattr(calibration, "_QUICKEST_FROM", 0)


@pytest.mark.usefixtures("few_rows_count_as_many")
def test_rows_that_would_stop_early_in_streaks_keep_the_tight_tolerance():
    model = RelativeMDS(metric="cosine", random_state=0).fit(KINDS["topics"].rows(20_000)[0])
    assert model._landmark_map.starts is not None
    assert "loose_tolerance" not in model.shortcuts_


@pytest.mark.parametrize(("model", "d"), [("absolute", 2), ("absolute", 3), ("ordinal", 2)])
def test_starts_place_rows_of_flat_stress_as_well(model, d, request, tmp_path):
    X = cloud(5000, 60)
    params = {"model": model, "n_landmarks": 500, "random_state": 0}
    plain = RelativeMDS(d, **params).fit(X[:3000])
    request.getfixturevalue("few_rows_count_as_many")
    quick = RelativeMDS(d, **params).fit(X[:3000])
    assert plain._landmark_map.starts is None and quick._landmark_map.starts is not None
    Y, expected = quick.transform(X[3000:]), plain.transform(X[3000:])
    errors = [quality.relative_error(X[3000:], each) for each in (Y, expected)]
    assert errors[0] < 1.003 * errors[1]
    gaps = [np.quantile(KDTree(each).query(each, 2)[0][:, 1], 0.1) for each in (Y, expected)]
    assert gaps[0] > 0.8 * gaps[1]  # No rows gather at the starts.
    save(quick, tmp_path / "model")
    assert_array_equal(load(tmp_path / "model").transform(X[3007:3012]), Y[7:12])
    assert np.isfinite(quick.transform(X[3000:3003] * 1e15)).all()


@pytest.mark.usefixtures("few_rows_count_as_many")
def test_far_rows_leave_the_starts_in_all_directions():
    X = cloud(3400, 60)
    model = RelativeMDS(n_landmarks=500, random_state=0).fit(X[:3000])
    assert model._landmark_map.starts is not None
    Y = model.transform(30 * X[3000:])
    directions = Y / np.linalg.norm(Y, axis=1, keepdims=True)
    assert np.linalg.norm(directions.mean(axis=0)) < 0.2


@pytest.mark.parametrize(
    ("metric", "size"), [("cosine", 1), ("euclidean", 1e-20), ("sqeuclidean", 9)]
)
@pytest.mark.usefixtures("few_rows_count_as_many")
def test_wide_rows_are_rounded_to_bytes(metric, size, monkeypatch):
    X = size * (cloud(3500, 6) @ cloud(6, 120) + cloud(3500, 120))
    params = {"metric": metric, "n_landmarks": 100, "random_state": 0}
    exact = RelativeMDS(**params, shortcuts={"rounded_rows": False}).fit(X[:3000])
    quick = RelativeMDS(**params).fit(X[:3000])
    assert set(quick.shortcuts_) - set(exact.shortcuts_) == {"rounded_rows"}
    chosen = quick.landmark_indices_
    assert_array_equal(quick.embedding_[chosen], exact.embedding_[chosen])
    monkeypatch.setattr(rounded, "rectangle", spy := Mock(wraps=rounded.rectangle))
    Y, expected = quick.transform(X[3000:]), exact.transform(X[3000:])
    assert spy.called and 0 < np.median(abs(Y - expected)) < 0.01 * expected.std()
    assert_array_equal(quick.transform(X[3004:3006]), Y[4:6])
    # A row that rounding would move beside a landmark is measured exactly.
    near = X[chosen[:5]] + 1e-3 * (X[3000:3005] - X[chosen[:5]])
    assert_array_equal(quick.transform(near), exact.transform(near))
