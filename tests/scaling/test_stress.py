import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import isotonic_regression
from scipy.spatial.distance import cdist, pdist, squareform
from sklearn import manifold
from sklearn.datasets import load_iris

import fastembed
from fastembed import MDS, NeuroScale, Sammon, quality, smacof

from .. import naive
from ..support import D, assert_never_rises, cloud, matrix

MODELS = ["absolute", "ratio", "interval", "log", "spline", "ordinal"]


def fit(distances, weights=None, cls=MDS, **params):
    return cls(metric="precomputed", **{"random_state": 0} | params).fit(distances, weights=weights)


@pytest.mark.parametrize(
    ("name", "metric", "primary", "secondary"),
    [("ekman", 0.13120, 0.02310, 0.03159), ("morse", 0.29992, 0.18071, 0.20159)],
)
def test_de_leeuws_figures(name, metric, primary, secondary):
    assert_allclose(fit(matrix(name)).relative_error_, metric, atol=1e-5)
    assert_allclose(fit(matrix(name), model="ordinal").stress1_, primary, atol=1e-5)
    assert_allclose(
        fit(matrix(name), model="ordinal", ties="secondary").stress1_, secondary, atol=1e-5
    )


def test_ekman_is_a_colour_wheel():
    x, y = fit(matrix("ekman")).embedding_.T
    assert abs(np.sign(np.diff(np.unwrap(np.arctan2(y, x)))).sum()) == 13


def test_cola_needs_many_starts():
    model = fit(matrix("cola"), n_init=150)
    assert_allclose(model.relative_error_, 0.191782, atol=1e-6)
    assert len(model.start_stresses_) == 150
    assert (
        model.start_stresses_[0]
        == fit(matrix("cola")).stress_
        > model.stress_
        == model.start_stresses_.min()
    )


@pytest.mark.filterwarnings("ignore::FutureWarning")
@pytest.mark.parametrize("n", [80, 1100])
def test_at_least_as_low_as_scikit_learn(n):
    X = cloud(n)
    start = naive.classical_scaling(D(X), 2)[0]
    ours, theirs = MDS().fit(X), manifold.MDS(n_init=1, max_iter=40).fit(X, init=start)
    assert ours.stress_ <= theirs.stress_ * (1 + 1e-6)
    assert_allclose(ours.stress_, naive.stress(pdist(X), ours.embedding_)[0], 1e-6)
    assert ours.stop_reason_ == "converged"


def test_first_iteration_is_the_guttman_transform():
    delta, start = pdist(cloud()), cloud(d=2, seed=1)
    Y, stress, n_iter = smacof(delta, init=start, max_iter=1, return_n_iter=True)
    assert_allclose(Y, naive.guttman_transform(delta, start)[0], atol=1e-12)
    assert_allclose([stress, n_iter], [naive.stress(delta, Y)[0], 1])


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("max_iter", [1, 300])
def test_reported_losses_are_those_of_the_returned_points(model, weighted, max_iter, rng):
    delta = pdist(cloud(30)).round(1)
    w = rng.random(len(delta)) if weighted else np.ones(len(delta))
    fitted = fit(delta, w, model=model, max_iter=max_iter, init="random")
    d, disparities = pdist(fitted.embedding_), squareform(fitted.disparities_)
    raw = w @ (d - disparities) ** 2
    expected = raw, np.sqrt(raw / (w @ disparities**2)), np.sqrt(raw / (w @ d**2))
    assert_allclose((fitted.raw_stress_, fitted.relative_error_, fitted.stress1_), expected)
    assert fitted.stress_ == (fitted.stress1_ if model == "ordinal" else fitted.raw_stress_)
    if model != "ratio":
        assert_allclose(fitted.loss_curve_[-1], raw if model == "absolute" else fitted.stress1_)
    assert fitted.stop_reason_ == ("max_iter" if max_iter == 1 else "converged")
    assert_never_rises(fitted.loss_curve_)
    order = np.lexsort((d, delta))
    assert (np.diff(disparities[order]) > -1e-9).all()
    if model == "ordinal":
        assert_allclose(disparities[order], isotonic_regression(d[order], weights=w[order]).x)


@pytest.mark.parametrize(
    ("model", "distort", "formula"),
    [
        ("ratio", lambda d: 3 * d, lambda delta, b: b * delta),
        ("interval", lambda d: 2 * d + 5, lambda delta, a, b: a + b * delta),
        ("log", lambda d: np.exp(d / 3), lambda delta, a, b: a + b * np.log(delta)),
        ("spline", np.sqrt, None),
        ("ordinal", lambda d: d**3, None),
    ],
)
def test_models_undo_their_distortion(model, distort, formula):
    truth, new = cloud(30, 2), cloud(5, 2, seed=1) / 2
    fitted = fit(distort(D(truth)) * (1 - np.eye(30)), model=model)
    assert fitted.stress1_ < 1e-3
    assert_never_rises(np.append(1e9, fitted.loss_curve_))
    both = np.vstack([fitted.embedding_, fitted.transform(distort(cdist(new, truth)))])
    assert quality.procrustes(np.vstack([truth, new]), both)[1] < 1e-3
    if formula:
        assert_allclose(
            formula(distort(pdist(truth)), **fitted.model_params_),
            squareform(fitted.disparities_),
            atol=1e-9,
        )


def test_secondary_ties_stay_tied():
    delta = pdist(cloud(400)).round()
    disparities = squareform(fit(delta, model="ordinal", ties="secondary", max_iter=3).disparities_)
    assert max(np.ptp(disparities[delta == value]) for value in np.unique(delta)) < 1e-10


def test_older_scikit_learn_spellings():
    distances = D(cloud())
    model, in_units = fit(distances, metric_mds=False), fit(distances, model="ordinal")
    size = np.sqrt((pdist(cloud()) ** 2).mean())
    assert_allclose(model.embedding_ * size, in_units.embedding_)
    assert_allclose(model.raw_stress_ * size**2, in_units.raw_stress_)
    assert_allclose(
        model.transform(distances + 0.1) * size, in_units.transform(distances + 0.1), atol=1e-4
    )
    assert_array_equal(
        MDS(metric=False, dissimilarity="precomputed").fit_transform(distances), model.embedding_
    )
    assert_array_equal(smacof(distances, metric=False)[0], model.embedding_)


@pytest.mark.parametrize(
    "options",
    [{"cls": Sammon}, {"cls": NeuroScale}, *({"model": model} for model in MODELS)],
    ids=str,
)
def test_weight_zero_hides_a_pair_and_weight_one_changes_nothing(options):
    delta, weights = pdist(cloud(25)), np.ones(300)
    assert_array_equal(fit(delta, weights, **options).embedding_, fit(delta, **options).embedding_)
    if options.get("cls") is NeuroScale:  # whose hidden layer reads every distance to a centre
        return
    weights[7], maps = 0, []
    for delta[7] in (0, 1e6, np.nan):
        maps.append(fit(delta, weights, **options).embedding_)
    assert_array_equal(maps[0], maps[1])
    assert_array_equal(maps[0], maps[2])
    assert_array_equal(maps[0], fit(delta, **options).embedding_)


def test_zero_is_a_distance():
    distances = D(cloud(20, 2))
    distances[0, 1] = distances[1, 0] = 0
    model = fit(distances)
    assert_allclose(model.stress_, naive.stress(squareform(distances), model.embedding_)[0])
    assert model.stress_ > 0.1
    assert_array_equal(model.transform(distances), model.embedding_)


@pytest.mark.parametrize("seed", range(3))
def test_plane_is_recovered_with_most_distances_missing(seed):
    truth = cloud(300, 2, seed)
    delta = np.where(np.random.default_rng(seed).random(44850) < 0.7, np.nan, pdist(truth))
    assert quality.procrustes(truth, fit(delta).embedding_, scale=False)[1] < 1e-12


@pytest.mark.parametrize(
    ("weights", "message"),
    [
        (
            np.kron(np.eye(2), np.ones((3, 3))),
            r"2 unconnected groups: 3 rows \(0, 1, 2\); 3 rows \(3, 4, 5\)",
        ),
        (-np.ones(15), r"weights\[0, 1\] is -1"),
        (np.tri(6), "symmetric"),
        (np.ones(6), "one value for each pair"),
    ],
)
def test_bad_weights(weights, message):
    with pytest.raises(ValueError, match=message):
        fit(D(cloud(6)), weights)


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("delta", [[1, np.nextafter(1, 2), 1e-16], [0, 0, 0], [1], [1] * 10])
def test_nearly_equal_distances_stay_finite(model, delta):
    fitted = fit(np.array(delta, float), model=model)
    assert np.isfinite(
        [
            *fitted.embedding_.ravel(),
            fitted.stress_,
            *fitted.transform(squareform(delta) + 0.5).ravel(),
        ]
    ).all()


def test_only_a_degenerate_ordinal_solution_warns(recwarn):
    MDS(model="ordinal").fit(cloud(30, 2))
    assert not recwarn
    with pytest.warns(UserWarning, match="degenerate"):
        MDS(model="ordinal").fit(cloud(30, 5) / 10 + np.repeat([[0], [10]], 15, 0))


@pytest.mark.parametrize("solver", ["auto", "newton"])
@pytest.mark.parametrize("init", ["classical_mds", "random"])
def test_sammon_on_iris(solver, init):
    X = load_iris().data
    model = Sammon(solver=solver, init=init, random_state=0).fit(X)
    assert_array_equal(model.embedding_[101], model.embedding_[142])
    assert_allclose(model.stress_, naive.sammon_stress(pdist(X), model.embedding_))
    assert_never_rises(model.loss_curve_)
    assert model.stop_reason_ in ("converged", "max_iter")
    assert model.stress_ < (0.0041 if init == "classical_mds" else 0.02)


@pytest.mark.parametrize("options", [{"cls": Sammon}, {"cls": Sammon, "solver": "newton"}, {}])
def test_rows_that_start_on_one_spot_are_parted(options):
    corners = np.array([[x, y, z] for x in (0, 4) for y in (0, 2) for z in (0, 1)], float)
    for init in ("classical_mds", np.zeros((8, 2))):
        Y = fit(D(corners), init=init, **options).embedding_
        assert pdist(Y).min() > 0.1
        assert_array_equal(Y, fit(D(corners), init=init, random_state=1, **options).embedding_)


def test_neuroscale_generalises_and_is_smooth():
    X, new = cloud(400), cloud(400, seed=1)
    model = NeuroScale(random_state=0).fit(X)
    assert_allclose(model.relative_error_, quality.relative_error(X, model.embedding_))
    assert quality.relative_error(new, model.transform(new)) < 0.85 * quality.relative_error(
        new, fastembed.embed(new, "pca")
    )
    assert abs(model.transform(X + 1e-6) - model.embedding_).max() < 1e-4


@pytest.mark.parametrize(
    ("model", "weighted"),
    [("ordinal", False), ("spline", False), ("absolute", True), ("ordinal", True)],
)
def test_float32_agrees_with_float64(model, weighted, rng):
    X = cloud(1100, 5)
    weights = rng.random(1100 * 1099 // 2).round(1) if weighted else None
    narrow, wide = (MDS(model=model, shortcuts=on).fit(X, weights=weights) for on in (True, False))
    assert (narrow.shortcuts_, wide.shortcuts_) == (["float32"], [])
    assert_allclose(narrow.stress1_, wide.stress1_, 1e-3)
    d, delta, w = pdist(narrow.embedding_), pdist(X), 1.0 if weights is None else weights
    fitted = np.nan_to_num(squareform(narrow.disparities_, checks=False))
    assert_allclose(narrow.stress1_**2, (w * (d - fitted) ** 2).sum() / (w * d * d).sum(), 1e-3)
    assert np.corrcoef(d, delta)[0, 1] > 0.7
    assert quality.procrustes(wide.embedding_, narrow.embedding_)[1] < 0.01


@pytest.mark.parametrize("solver", ["majorize", "newton"])
@pytest.mark.parametrize("n", [120, 800])
@pytest.mark.parametrize("noise", [1e-15, 1e-10, 1e-7, 1e-4])
def test_sammon_on_almost_equal_rows(solver, n, noise, rng):
    A = cloud(n, 6)
    copies = np.vstack([A, A[: n // 2]])
    almost = copies * (1 + noise * rng.normal(size=copies.shape))
    found, expected = (Sammon(solver=solver).fit(X).stress_ for X in (almost, copies))
    assert found < 1.01 * expected


def test_sammon_keeps_the_inside_of_a_tight_cluster():
    X = np.vstack([cloud(50, 2), 1e-4 * cloud(50, 2, seed=1)])
    Y = Sammon(init=X + 0.1 * np.sign(X) * abs(X), eps=1e-12).fit_transform(X)
    assert_allclose(pdist(Y[50:]), pdist(X[50:]), atol=1e-6)


def test_rounding_does_not_rank_equal_distances(rng):
    delta = pdist(rng.integers(3, size=(40, 5)), "cityblock")
    noisy = delta * (1 + 3e-16 * rng.integers(-2, 3, len(delta)))
    model = MDS(model="ordinal", metric="precomputed", init=cloud(40, 2))
    assert_allclose(model.fit(noisy).stress1_, model.fit(delta).stress1_, 1e-4)


def test_one_far_row_that_no_sample_holds():
    X = cloud(4200, 3).astype(np.float32)
    X[2] = 1e20
    Y = MDS(max_iter=2).fit_transform(X)
    assert_allclose(np.linalg.norm(Y[2] - Y[0]), 3**0.5 * 1e20, 1e-4)
