"""What all estimators promise."""

import contextlib
import pickle

import joblib
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.spatial.distance import cdist, pdist
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import check_estimator

import fastembed

from ..support import ESTIMATORS, ON_DISTANCES, D, cloud, make

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
every = pytest.mark.parametrize("name", ESTIMATORS)
on_distances = pytest.mark.parametrize("name", ON_DISTANCES)
X, NEW = cloud(), cloud(11, seed=1)
# These descents amplify rounding, so maps of almost equal inputs are compared after a few steps.
BRIEFLY = {
    name: {"max_iter": 3} for name in ("TSNE", "HybridTSNE", "SNE", "LocalMDS", "ForceLayout")
}
BRIEFLY["UMAP"] = {"n_epochs": 1, "learning_rate": 0.01}
FREE_OF_UNITS = ("TSNE", "HybridTSNE", "SNE", "UMAP", "LocallyLinearEmbedding", "SpectralEmbedding")


def assert_close(a, b, tolerance=1e-4):
    assert_allclose(a, b, rtol=0, atol=tolerance * abs(b).max())


@every
@pytest.mark.slow
def test_scikit_learn_checks(name):
    check_estimator(getattr(fastembed, name)())


@every
def test_pipeline_search_output_and_pickles(name, tmp_path):
    frame, y = pd.DataFrame(X, columns=list("abcd")), X[:, 0] > 0
    pipeline = make_pipeline(make(name), LogisticRegression(C=1e3)).set_output(transform="pandas")
    search = GridSearchCV(
        pipeline, {f"{name.lower()}__n_jobs": [1, 2]}, cv=2, error_score="raise"
    ).fit(frame, y)
    model = search.best_estimator_[0]
    placed = model.transform(frame[5:])
    assert (placed.columns[0], placed.index[0]) == (f"{name.lower()}0", 5)
    joblib.dump(model, tmp_path / "model")
    for copy in (pickle.loads(pickle.dumps(model)), joblib.load(tmp_path / "model", mmap_mode="r")):
        assert_array_equal(copy.transform(frame + 0.1), model.transform(frame + 0.1))


@every
def test_transform_is_row_by_row_and_keeps_training_rows(name):
    model = make(name).fit(X)
    before, placed = pickle.dumps(model), model.transform(NEW)
    assert_array_equal(np.vstack([model.transform(row[None]) for row in NEW]), placed)
    assert_close(model.transform(X), model.embedding_, 1e-12)
    assert pickle.dumps(model) == before


@on_distances
def test_features_square_and_condensed_distances_agree(name):
    extra = BRIEFLY.get(name, {}) | ({"n_centers": 60} if name == "NeuroScale" else {})
    expected = make(name, **extra).fit(X)
    for given in (D(X), pdist(X)):
        model = make(name, metric="precomputed", **extra).fit(given)
        assert_close(model.embedding_, expected.embedding_)
        assert_close(model.transform(D(X)), model.embedding_, 1e-9)
        if name != "TSNE":
            assert_close(model.transform(cdist(NEW, X)), expected.transform(NEW), 1e-3)


@every
def test_layouts_and_containers_give_one_map(name, tmp_path):
    np.save(tmp_path / "X.npy", X)
    frozen = X.copy()
    frozen.flags.writeable = False
    wide = sparse.csr_array(X)
    wide.indices, wide.indptr = wide.indices.astype(np.int64), wide.indptr.astype(np.int64)
    forms = (
        frozen,
        np.load(tmp_path / "X.npy", "r"),
        np.asfortranarray(X),
        np.repeat(X, 2, 1)[:, ::2],
        pd.DataFrame(X),
        X.tolist(),
        wide,
    )
    expected = make(name, **BRIEFLY.get(name, {})).fit_transform(X)
    for form in forms:
        assert_close(make(name, **BRIEFLY.get(name, {})).fit_transform(form), expected)
    assert_array_equal(X, cloud())


@pytest.mark.parametrize("name", [name for name in ESTIMATORS if name != "ForceLayout"])
@pytest.mark.parametrize(
    ("factor", "offset", "dtype"),
    [(1e-20, 0, "f4"), (1e20, 0, "f4"), (1e100, 0, "f8"), (1, 1e8, "f8")],
)
def test_units_and_offsets_do_not_matter(name, factor, offset, dtype):
    expected = make(name, **BRIEFLY.get(name, {})).fit_transform(X)
    Y = make(name, **BRIEFLY.get(name, {})).fit_transform((X * factor + offset).astype(dtype))
    assert_close(Y / (1 if name in FREE_OF_UNITS else factor), expected, 2e-3)


@pytest.mark.parametrize("factor", [1e-20, 1e20])
def test_force_layout_is_finite_in_any_unit(factor):
    assert np.ptp(make("ForceLayout").fit_transform(X * factor)) > 0


@every
@pytest.mark.parametrize(
    "small",
    [X[:0], X[:1], X[:2], X[:3], X[:, :1], np.full((50, 3), 7.0), np.repeat(X[:3], 9, 0)],
    ids=lambda x: str(x.shape),
)
def test_tiny_and_flat_inputs_give_a_finite_map_or_a_clear_error(name, small):
    try:
        model = getattr(fastembed, name)().fit(small)
    except ValueError as error:
        assert len(small) <= 3
        assert "sample" in str(error)
    else:
        assert len(model.embedding_) == len(small)
        assert np.isfinite(np.vstack([model.embedding_, model.transform(small + 1)])).all()


@every
@pytest.mark.parametrize(("value", "word"), [(np.nan, "NaN"), (np.inf, "inf")])
def test_first_bad_cell_is_named(name, value, word):
    bad = X.copy()
    bad[[7, 30], [2, 0]] = value
    for call in (make(name).fit, make(name).fit(X).transform):
        with pytest.raises(ValueError, match=rf"X\[7, 2\] is {word}"):
            call(bad)


@on_distances
def test_bad_matrices_are_explained(name):
    def fit(change):
        matrix = D(X)
        change(matrix)
        return make(name, metric="precomputed").fit(matrix)

    fit(lambda M: M.__setitem__((3, 4), np.nextafter(M[3, 4], 99)))
    with pytest.raises(ValueError, match=r"worst pair is \[3, 4\].*symmetrize"):
        fit(lambda M: M.__setitem__(([1, 4], [2, 3]), [M[1, 2] + 0.1, 50]))
    with pytest.raises(ValueError, match=r"\[3, 4\] is -1.*similarities"):
        fit(lambda M: M.__setitem__(([3, 4], [4, 3]), -1))
    with pytest.raises(ValueError, match="looks like a similarity matrix"):
        fit(lambda M: np.exp(-M, out=M))
    missing = (
        contextlib.nullcontext()
        if name in ("MDS", "Sammon")
        else pytest.raises(ValueError, match=r"\[3, 4\] is NaN")
    )
    with missing:
        fit(lambda M: M.__setitem__(([3, 4], [4, 3]), np.nan))


@on_distances
@pytest.mark.parametrize("metric", ["seuclidean", "mahalanobis"])
def test_metric_parameters_are_estimated_once(name, metric):
    model = make(name, metric=metric).fit(X)
    assert_array_equal(
        model.transform(np.vstack([NEW[:2], 50 * NEW]))[:2], model.transform(NEW[:2])
    )


@on_distances
def test_callable_metric(name):
    extra = BRIEFLY.get(name, {})
    by_hand = make(
        name, metric=lambda u, v, k: k * abs(u - v).sum(), metric_params={"k": 1}, **extra
    )
    assert_close(by_hand.fit_transform(X), make(name, metric="cityblock", **extra).fit_transform(X))


@pytest.mark.parametrize(
    ("name", "params"),
    [
        ("MDS", {}),
        ("MDS", {"model": "ordinal"}),
        ("Sammon", {}),
        ("NeuroScale", {}),
        ("Isomap", {}),
        ("SNE", {}),
        ("TSNE", {"method": "exact"}),
        ("ClassicalMDS", {"metric": "cityblock"}),
    ],
)
def test_all_pairs_methods_refuse_too_many_rows(name, params, monkeypatch, tmp_path):
    (tmp_path / "memory.max").write_text("2000000000\n")
    monkeypatch.setattr("fastembed_kernels._machine.cgroups.ROOT", tmp_path)
    with pytest.raises(
        MemoryError, match=r"200,000 rows needs about \d+.* 2.0 GB is available. Use"
    ):
        make(name, **params).fit(cloud(200_000))


@pytest.mark.parametrize(
    "name", [name for name in ESTIMATORS if "callback" in make(name).get_params()]
)
def test_callback_sees_each_iteration_and_can_stop(name):
    seen = []
    model = make(name, callback=lambda *state: seen.append(state) or state[0] == 2).fit(X)
    assert [state[0] for state in seen] == [1, 2]
    assert (model.n_iter_, model.stop_reason_) == (2, "callback")
    assert_allclose(seen[-1][1], model.loss_curve_[-1])
    if name != "RelativeMDS":
        assert_allclose(pdist(seen[-1][2]), pdist(model.embedding_), 1e-5)


@pytest.mark.parametrize("name", [name for name in ESTIMATORS if "init" in make(name).get_params()])
def test_starts(name):
    for init in (make(name).init, "random"):
        assert make(name, n_components=3, init=init).fit_transform(X).shape == (60, 3)
    with pytest.raises(ValueError, match="init must have shape"):
        make(name, n_components=3, init=X[:, :2]).fit(X)


@every
def test_same_bits_on_any_number_of_threads(name):
    large = {
        "TSNE": 21_000,
        "UMAP": 51_000,
        "RelativeMDS": 21_000,
        "LandmarkMDS": 21_000,
        "LocalMDS": 3000,
        "ForceLayout": 3000,
    }
    data = cloud(large.get(name, 1400), 10)
    params = (
        {"max_iter": 30 if name == "TSNE" else 5} if "max_iter" in make(name).get_params() else {}
    )
    if name == "UMAP":
        params = {"n_epochs": 14}  # past the renumbering
    first, *others = (
        make(name, n_jobs=n_jobs, **params).fit_transform(data) for n_jobs in (1, 2, 8)
    )
    for other in others:
        assert_array_equal(other, first)
