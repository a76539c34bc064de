"""What users bring: labelled frames, columns of vectors, odd metrics and damaged matrices."""

import warnings

import numpy as np
import pandas as pd
import polars as pl
import pytest
import skbio
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.spatial.distance import cdist, pdist
from sklearn import metrics

import fastembed
import fastembed_kernels as kernels
from fastembed import quality

from ..support import ESTIMATORS, ON_DISTANCES, D, cloud, make

X = cloud()
IDS = [f"s{i}" for i in range(60)]
FRAME = pd.DataFrame(X, IDS, list("abcd"))
SQUARE = pd.DataFrame(D(X), IDS, IDS)
SORTED = sorted(IDS)  # s0, s1, s10, ...


@pytest.mark.parametrize("form", ["csr", "csc", "coo", "bsr"])
@pytest.mark.parametrize("shift", [1, 100_000, -1])
def test_sparse_indices_are_checked_in_the_format_given(form, shift, tmp_path):
    graph = sparse.csr_array(D(X)).asformat(form)
    indices = graph.coords[0] if form == "coo" else graph.indices
    indices += shift
    for call in (
        fastembed.Isomap(metric="precomputed").fit,
        fastembed.MDS().fit(D(X)[:9]).transform,
        fastembed.symmetrize,
        lambda weights: fastembed.MDS().fit(X, weights=weights),
    ):
        with pytest.raises(ValueError, match=f"{form.upper()} matrix .* is malformed"):
            call(graph)
    sparse.save_npz(tmp_path / "graph.npz", graph)
    with pytest.raises(ValueError, match="malformed|index"):
        fastembed.read(tmp_path / "graph.npz")


@pytest.mark.parametrize("name", ON_DISTANCES)
def test_distance_frames_are_matched_by_label(name):
    expected = make(name, metric="precomputed").fit(D(X))
    model = make(name, metric="precomputed").fit(SQUARE[SORTED])
    assert_array_equal(model.embedding_, expected.embedding_)
    assert_array_equal(model.transform(SQUARE[SORTED][:5] + 1), expected.transform(D(X)[:5] + 1))


def test_functions_match_frames_by_label():
    assert_array_equal(fastembed.symmetrize(SQUARE[SORTED]), D(X))
    numbered = pd.DataFrame(D(X), columns=map(str, range(60)))  # as read from a CSV file
    assert_array_equal(fastembed.symmetrize(numbered.iloc[:, ::-1]), D(X))
    swapped = FRAME[list("badc")][:4]
    assert fastembed.nearest_neighbors(FRAME, 1, queries=swapped)[0].ravel().tolist() == [
        0,
        1,
        2,
        3,
    ]
    assert_allclose(fastembed.pairwise_distances(FRAME, swapped), cdist(X, X[:4]))
    assert quality.relative_error(FRAME, FRAME.loc[SORTED]) == 0
    placed = fastembed.relative_mapping(SQUARE[SORTED][:5], FRAME, among=SQUARE.iloc[4::-1, :5])
    assert_allclose(placed, X[:5], atol=1e-6)
    with pytest.warns(UserWarning, match="'b' stands in another place"):
        fastembed.pairwise_distances(FRAME, swapped.rename(columns={"c": "z"}))


def test_weights_go_by_label_only_if_they_have_any():
    weights = D(cloud(seed=1))
    expected = fastembed.MDS().fit_transform(X, weights=weights)
    labelled = pd.DataFrame(weights, IDS, IDS).loc[SORTED, SORTED[::-1]]
    assert_allclose(fastembed.MDS().fit_transform(FRAME, weights=labelled), expected, atol=1e-6)
    shuffled = pd.DataFrame(X, index=np.arange(60)[::-1])
    found = fastembed.MDS().fit_transform(shuffled, weights=pd.DataFrame(weights))
    assert_allclose(found, expected, atol=1e-6)


@pytest.mark.parametrize("name", ESTIMATORS)
def test_distances_given_as_features_get_a_warning(name):
    with pytest.warns(UserWarning, match="look like a matrix of distances"):
        make(name).fit(D(X))


def test_square_features_get_none():
    with warnings.catch_warnings(action="error"):
        fastembed.MDS().fit(cloud(20, 20))
        fastembed.MDS().fit(abs(cloud(20, 20)) * (1 - np.eye(20)))


@pytest.mark.parametrize(
    "form",
    [
        pd.Series(list(X)),
        pd.DataFrame({"vector": X.tolist()}),
        pl.DataFrame(X),
        pl.Series(X),
        pl.DataFrame({"vector": X}),
        pl.DataFrame({"vector": X.tolist()}),
    ],
    ids=lambda form: type(form).__name__,
)
def test_columns_of_vectors_and_polars_frames(form):
    expected, model = fastembed.embed(X, "classical"), fastembed.ClassicalMDS().fit(form)
    assert_allclose(model.embedding_, expected, atol=1e-9)
    assert_allclose(model.transform(form), expected, atol=1e-9)


def test_ragged_vectors_name_their_row():
    for cell, found in (([1.0], "1 values"), (None, "no vector")):
        with pytest.raises(ValueError, match=f"Row 2 holds {found}, but row 0 holds 2"):
            fastembed.embed(pd.Series([[1.0, 2.0], [3.0, 4.0], cell]))


def test_scikit_bio_matrices():
    matrix, expected = skbio.DistanceMatrix(pdist(X), IDS), fastembed.embed(X, "classical")
    assert_allclose(fastembed.embed(matrix, "classical"), expected, atol=1e-8)
    assert quality.relative_error(matrix, X, metric="precomputed") < 1e-12


@pytest.mark.parametrize("method", ["pca", "ica", "lda"])
def test_booleans_under_the_linear_methods(method):
    options = {"y": np.arange(60) % 3, "random_state": 0}
    found, expected = (fastembed.embed(A, method, **options) for A in (X > 0, 1.0 * (X > 0)))
    assert_array_equal(found, expected)


@pytest.mark.parametrize("method", ["mds", "nmds", "sammon", "relative", "neuroscale"])
def test_two_equal_rows(method):
    assert_array_equal(fastembed.embed(np.ones((2, 3)), method), np.zeros((2, 2)))


@pytest.mark.filterwarnings("ignore:Data was converted")
@pytest.mark.parametrize("metric", ["dice", "rogerstanimoto", "russellrao", "sokalsneath", "yule"])
def test_boolean_metrics_compare_presence(metric, rng):
    counts = (rng.random((30, 20)) < 0.5) * rng.integers(1, 9, (30, 20))
    expected = metrics.pairwise_distances(counts, counts.copy(), metric)
    assert_allclose(fastembed.pairwise_distances(counts, metric=metric), expected)
    counts[:2] = 0
    assert fastembed.pairwise_distances(counts, metric=metric)[0, 1] == (metric == "russellrao")


def test_rounding_below_zero_is_zero(rng):
    counts = rng.integers(1, 50, (50, 8))
    found = fastembed.pairwise_distances(counts, counts * 0.1, "jensenshannon")
    assert_allclose(found.diagonal(), 0, atol=1e-7)
    assert fastembed.pairwise_distances(X, metric=lambda u, v: -2e-16).max() == 0


def test_an_undefined_distance_names_its_rows():
    def metric(u, v):
        return -1.0 if {u[0], v[0]} == {X[7, 0], X[31, 0]} else abs(u - v).sum()

    for call in (
        lambda: fastembed.embed(X, "mds", metric=metric),
        lambda: fastembed.embed(X, "tsne", metric=metric),
        lambda: fastembed.embed(X, "landmark", metric=metric, landmarks=[3, 31, 40]),
        lambda: fastembed.nearest_neighbors(X, 3, metric=metric),
        lambda: quality.raw_stress(X, X, metric=metric),
    ):
        with pytest.raises(ValueError, match=r"-1.0 between X\[(7\] and X\[31|31\] and X\[7)\]"):
            call()
    with pytest.raises(ValueError, match=r"inf between X\[3\] and Y\[0\]"):
        fastembed.pairwise_distances(X, -X[3:4], "braycurtis")
    with pytest.raises(ValueError, match="all zero or hold a negative value: rows 2"):
        fastembed.embed([[1, 2], [2, 1], [0, 0]], metric="jensenshannon")


@pytest.mark.parametrize("name", ["MDS", "NeuroScale", "RelativeMDS", "Isomap", "TSNE"])
def test_a_callable_decides_what_nan_means(name):
    gaps = X.copy()
    gaps[3, 2] = np.nan
    model = make(name, metric=lambda u, v: np.nansum(abs(u - v))).fit(gaps)
    assert_allclose(model.transform(gaps[3:4]), model.embedding_[3:4])


@pytest.mark.parametrize("size", [1e20, 1e30])
@pytest.mark.parametrize("row", [0, 1])  # in the sample that sets the scale, and not in it
def test_one_huge_row_in_float32(size, row):
    A = cloud(600).astype(np.float32)
    A[row] = size
    expected = cdist(A, A)
    assert_allclose(fastembed.pairwise_distances(A), expected, 1e-5)
    assert_allclose(fastembed.pairwise_distances(A, A[2:]), expected[:, 2:], 1e-5)
    assert_allclose(kernels.pdist(A), pdist(A), 1e-5)
    assert kernels.pdist(A).dtype == np.float32


@pytest.mark.parametrize("name", ESTIMATORS)
def test_showing_a_model_in_a_notebook_builds_nothing(name, monkeypatch):
    model, built = make(name).fit(X), []
    for lazy in ("dissimilarity_matrix_", "disparities_", "nbrs_", "kernel_pca_", "dist_matrix_"):
        if hasattr(type(model), lazy):
            monkeypatch.setattr(type(model), lazy, property(built.append))
    assert name in model._repr_html_()
    assert not built


def test_a_matrix_with_labels_on_its_columns_only():
    frame = pd.DataFrame(D(X), columns=np.arange(60)[::-1])
    model = fastembed.ClassicalMDS(metric="precomputed").fit(frame)
    assert_allclose(model.embedding_, fastembed.embed(X, "classical"), atol=1e-8)
    assert_array_equal(model.transform(frame[[*range(1, 60), 0]]), model.embedding_)
