"""UMAP's graph, map and options. test_umap_learn.py sets them beside umap-learn's."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import linalg, sparse
from scipy.spatial.distance import cdist
from scipy.stats import spearmanr
from sklearn.datasets import load_digits, make_blobs
from sklearn.neighbors import KNeighborsClassifier

import fastembed
from fastembed import UMAP, quality
from fastembed._umap import spectral_init as start

from .. import naive
from ..support import D, cloud

X = cloud(120)
DIGITS, CLASSES = load_digits(return_X_y=True)


def graph(rows=X, y=None, **params):
    return UMAP(n_epochs=0, **params).fit(rows, y).graph_.toarray()


def spacing(Y):
    return np.median(fastembed.nearest_neighbors(Y, 1)[1])


@pytest.mark.parametrize(("connectivity", "share"), [(1, 1), (2.5, 0.3), (0, 0)])
def test_graph(connectivity, share):
    found = graph(n_neighbors=12, local_connectivity=connectivity, set_op_mix_ratio=share)
    assert_allclose(found, naive.fuzzy_graph(D(X), 12, connectivity, share), atol=1e-5)
    assert_array_equal(found, found.T)


@pytest.mark.parametrize(
    ("min_dist", "spread", "expected"),
    [(0.1, 1, (1.57694, 0.89506)), (0.5, 1, (0.58303, 1.33417)), (0.2, 2, (0.45598, 0.89506))],
)
def test_curve_is_umap_learns(min_dist, spread, expected):
    model = UMAP(min_dist=min_dist, spread=spread, n_epochs=0).fit(X)
    assert_allclose((model.a_, model.b_), expected, 1e-3)


def test_each_way_to_give_neighbors_gives_one_graph():
    indices, distances = fastembed.nearest_neighbors(X, 20)
    with_self = np.c_[np.arange(120), indices], np.c_[np.zeros(120), distances], None
    stored = sparse.csr_array((distances.ravel(), indices.ravel(), np.arange(121) * 20))
    other_rows = cloud(120, seed=9)  # so that a search would give another graph
    for found in (
        graph(other_rows, precomputed_knn=with_self),
        graph(other_rows, precomputed_knn=(indices, distances)),
        graph(stored, metric="precomputed"),
        graph(X / [1, 2, 3, 4], metric="seuclidean", metric_kwds={"sigma": 1 / np.r_[1:5] ** 2}),
    ):
        assert_allclose(found, graph(), atol=1e-5)
    with pytest.warns(UserWarning, match="searched for instead"):
        assert_allclose(graph(precomputed_knn=(indices[:, :3], distances[:, :3])), graph())


def test_boolean_and_sparse_rows():
    bits = cloud(120, 90) > 0.5
    expected = graph(fastembed.pairwise_distances(bits, metric="jaccard"), metric="precomputed")
    for rows in (bits, sparse.csr_array(bits)):
        assert_allclose(graph(rows, metric="jaccard"), expected, atol=1e-5)


def test_classes_weaken_the_edges_between_them():
    y = np.arange(120) % 4 - 1
    factors = np.where(y[:, None] == y, 1, np.exp(-2.5 / 0.7))
    factors[y < 0] = factors[:, y < 0] = np.exp(-1)
    P = graph() * factors
    P /= P.max(axis=1, keepdims=True)
    names = pd.Series(y).map({0: "a", 1: "b", 2: "c"})
    for classes in (y, names, names.astype("category"), y.tolist()):
        assert_allclose(graph(y=classes, target_weight=0.3), P + P.T - P * P.T, atol=1e-5)


def test_digits_and_held_out_rows():
    """umap-learn 0.6.1 reaches a trustworthiness of 0.988 and an accuracy of 0.98."""
    model = UMAP(random_state=0).fit(DIGITS[::2])
    assert quality.trustworthiness(DIGITS[::2], model.embedding_) > 0.985
    vote = KNeighborsClassifier().fit(model.embedding_, CLASSES[::2])
    assert vote.score(model.transform(DIGITS[1::2]), CLASSES[1::2]) > 0.96
    assert model.loss_curve_[-1] < model.loss_curve_[0]


def test_min_dist_sets_how_closely_points_pack():
    gaps = [spacing(UMAP(min_dist=m, random_state=0).fit_transform(X)) for m in (0, 0.1, 0.5)]
    assert gaps[0] < gaps[1] < gaps[2] / 1.5


def test_parts_and_repeated_rows_stay_together():
    rows, blobs = make_blobs(300, 8, centers=5, cluster_std=0.3, random_state=0)
    rows, blobs = np.vstack([rows, rows[[0] * 40]]), np.r_[blobs, blobs[[0] * 40]]
    Y = UMAP(random_state=0).fit_transform(rows)
    assert (blobs[fastembed.nearest_neighbors(Y, 30)[0]] == blobs[:, None]).all()


def test_rows_without_neighbors_are_set_outside():
    rows = np.vstack([X, X[:1] + 100])
    with pytest.warns(UserWarning, match=r"1 of the rows \(120\) have no edge"):
        model = UMAP(disconnection_distance=20, random_state=0).fit(rows)
    with pytest.warns(UserWarning, match="no neighbour nearer"):
        far = np.vstack([model.embedding_[-1], model.transform(X[:1] - 100)])
    assert cdist(far, model.embedding_[:-1]).min() > 1
    with pytest.raises(ValueError, match="No row has a neighbour"):
        UMAP(disconnection_distance=1e-9).fit(X)


def test_coarsened_start_spans_the_lowest_eigenvectors(rng, monkeypatch):
    monkeypatch.setattr(start, "_COMPONENTS_FOUND_AT", 400)
    W = UMAP(n_epochs=0).fit(rng.random((900, 2)) * [1.4, 1]).graph_
    degrees = np.diag(W.toarray().sum(axis=1))
    exact = linalg.eigh(degrees - W.toarray(), degrees, subset_by_index=(1, 2))[1]
    found = start.spectral_init(W, 2, None, rng)
    assert np.cos(linalg.subspace_angles(exact, found - found.mean(axis=0))).min() > 0.95


def test_options_for_umap_learns_speed_change_nothing():
    unused = {"low_memory": False, "angular_rp_forest": True, "transform_queue_size": 9.0}
    maps = [UMAP(n_epochs=5, random_state=0, **each).fit_transform(X) for each in ({}, unused)]
    assert_array_equal(*maps)


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"umato": True}, "umato=True is not supported"),
        ({"densmap": True, "dens_frac": 2}, "dens_frac"),
        ({"unique": "no"}, "unique must be True or False"),
        ({"unique": True, "metric": "precomputed"}, "unique=True compares rows"),
        ({"target_metric": "l2", "target_n_neighbors": 1}, "target_n_neighbors"),
        ({"output_metric": "haversine"}, "output_metric='haversine' is not"),
        ({"target_metric": "count"}, "target_metric must be"),
        ({"min_dist": 2}, "min_dist must be at most spread"),
        ({"n_neighbors": 1}, "n_neighbors"),
        ({"n_epochs": [5, 9]}, "n_epochs"),
        ({"init": "best"}, "init"),
        ({"init": 42}, "init must have shape"),
        ({"metric": 45}, "metric"),
        ({"set_op_mix_ratio": 2}, "set_op_mix_ratio"),
        ({"precomputed_knn": (np.zeros((9, 20), int), np.ones((9, 20)))}, "each of the 120 rows"),
        ({"precomputed_knn": (np.full((120, 20), 120), np.ones((120, 20)))}, "outside the range"),
        ({"precomputed_knn": (np.ones((120, 20), int), -np.ones((120, 20)))}, "not similarities"),
    ],
)
def test_refusals(params, message):
    with pytest.raises(ValueError, match=message):
        UMAP(**params).fit(X)


def test_bertopic_can_look_for_qdrants_class():
    """It catches no other error, so any other would stop `import bertopic`."""
    with pytest.raises(ModuleNotFoundError, match="Qdrant"):
        from fastembed import TextEmbedding  # noqa: F401


STEPS = np.arange(2000.0)


@pytest.mark.parametrize(
    "rows",
    [STEPS[:, None], STEPS[:, None] ** 1.5, np.column_stack(np.divmod(STEPS, 20))],
    ids=["even", "ever wider", "grid"],
)
def test_the_initialisation_does_not_depend_on_the_order_of_the_rows(rows, rng):
    for order in (np.arange(2000), rng.permutation(2000)):
        Y = UMAP(n_epochs=0, random_state=0).fit_transform(rows[order])
        assert abs(spearmanr(Y[:, 0], rows[order, 0])[0]) > 0.95
