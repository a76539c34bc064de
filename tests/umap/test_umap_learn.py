"""`UMAP` beside umap-learn itself: its parameters, graphs, metrics and placing of new rows."""

import inspect
import operator

import numpy as np
import pytest
import umap
from numpy.testing import assert_allclose
from pynndescent.distances import named_distances as search_distances
from sklearn.neighbors import KNeighborsClassifier

import fastembed
from fastembed._base import effective_metric
from fastembed._umap.density import map_radii

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore")]
RNG = np.random.default_rng(0)
X = RNG.normal(size=(400, 6))
REPEATED = np.vstack([X, X[:20], X[[5] * 30]])
BITS = RNG.random((400, 600)) < 0.01
BITS[:, 0] |= ~BITS.any(axis=1)
CLASSES = RNG.integers(-1, 4, 400)
COUNTS = RNG.poisson(1.0, (12, 30)).astype(float)


def test_every_parameter_is_taken_at_its_default():
    ours, theirs = (inspect.signature(each.UMAP).parameters for each in (fastembed, umap))
    assert theirs.keys() <= ours.keys()
    for extra in ({}, {"negative_selection_range": 1.0}):
        assert fastembed.UMAP(**umap.UMAP().get_params() | extra).fit_transform(X).shape == (400, 2)


@pytest.mark.parametrize(
    ("rows", "y", "params"),
    [
        (X, None, {}),
        (X, None, {"n_neighbors": 2}),
        (X, None, {"metric": "cosine", "n_neighbors": 40}),
        (X, None, {"set_op_mix_ratio": 0.25, "min_dist": 0.5, "spread": 2}),
        (X, None, {"disconnection_distance": 1.6}),
        *((X, CLASSES, {"target_weight": weight}) for weight in (0, 0.5, 0.9, 1)),
        *((REPEATED, None, {"local_connectivity": count}) for count in (0, 0.5, 1, 3)),
        (BITS, None, {"metric": "jaccard"}),
        (abs(X), None, {"metric": "hellinger"}),
        (X, CLASSES + 1.0, {"target_metric": "ordinal"}),
    ],
)
def test_the_graph_of_the_same_neighbors(rows, y, params):
    k = params.get("n_neighbors", 15) - 1
    indices, distances = fastembed.nearest_neighbors(rows, k, metric=params.get("metric", "l2"))
    n = len(rows)
    knn = np.c_[np.arange(n), indices], np.c_[np.zeros(n), distances].astype(np.float32)
    ours = fastembed.UMAP(n_epochs=0, precomputed_knn=knn, **params).fit(rows, y)
    # In this mode it makes no map, which would then drop the graph's weakest edges.
    theirs = umap.UMAP(precomputed_knn=knn, transform_mode="graph", **params).fit(rows, y)
    assert_allclose([ours.a_, ours.b_], [theirs._a, theirs._b], 1e-4)
    assert abs(ours.graph_ - theirs.graph_).max() < 1e-4


def share_that_differs(ours, theirs):
    return abs(ours.graph_ - theirs.graph_).sum() / theirs.graph_.sum()


@pytest.mark.parametrize(
    ("y", "params"),
    [
        (X[:, 0] ** 3, {"target_metric": "l2"}),
        (X[:, :2] ** 3, {"target_metric": "l1", "target_weight": 0.8, "target_n_neighbors": 30}),
        (X[:, 0] ** 3, {"target_metric": "l2", "target_weight": 0.1}),
    ],
)
def test_the_graph_of_a_numeric_target(y, params):
    ours = fastembed.UMAP(n_epochs=0, **params).fit(X, y)
    assert share_that_differs(ours, umap.UMAP(transform_mode="graph", **params).fit(X, y)) < 1e-3


def test_combined_graphs_and_radii():
    views = X[:, :4], X[:, 2:]
    ours, theirs = ([each.UMAP().fit(view) for view in views] for each in (fastembed, umap))
    for combine in (operator.mul, operator.add, operator.sub):
        assert share_that_differs(combine(*ours), combine(*theirs)) < 0.01
    Y, in_data, in_map = umap.UMAP(output_dens=True).fit_transform(X)
    assert_allclose(fastembed.UMAP(output_dens=True).fit(X).rad_orig_, in_data, atol=2e-3)
    assert_allclose(map_radii(Y, 14), in_map, atol=1e-4)


NAMES = """braycurtis canberra chebyshev correlation cosine dice euclidean hamming hellinger jaccard
jensen-shannon jensen_shannon l1 l2 linf linfinity linfty manhattan matching rogerstanimoto
russellrao sokalmichener sokalsneath sqeuclidean taxicab yule"""
WEIGHTS = np.linspace(0.5, 2, 30)


@pytest.mark.parametrize(
    ("name", "keywords"),
    [
        *((name, {}) for name in NAMES.split()),
        ("minkowski", {"p": 3}),
        ("wminkowski", {"w": WEIGHTS, "p": 3}),
        ("standardised_euclidean", {"sigma": WEIGHTS}),
        ("mahalanobis", {"vinv": np.diag(WEIGHTS) + 0.1}),
    ],
)
def test_a_metrics_name_means_the_same(name, keywords):
    theirs = umap.distances.named_distances.get(name) or search_distances[name]
    expected = [[theirs.py_func(a, b, *keywords.values()) for b in COUNTS[6:]] for a in COUNTS[:6]]
    metric, params = effective_metric(fastembed.UMAP(metric=name, metric_kwds=keywords)).values()
    found = fastembed.pairwise_distances(COUNTS[:6], COUNTS[6:], metric, **params or {})
    assert_allclose(found, expected, 1e-4)


@pytest.mark.parametrize("supervised", [True, False])
def test_new_rows_are_classified_as_well(supervised, rng):
    y = rng.integers(10, size=2000)
    rows = (0.45 * rng.normal(size=(10, 50))[y] + rng.normal(size=(2000, 50))).astype(np.float32)
    accuracies = []
    for library in (fastembed, umap):
        model = library.UMAP(random_state=0).fit(rows[:1000], y[:1000] if supervised else None)
        reader = KNeighborsClassifier(15).fit(model.embedding_, y[:1000])
        accuracies.append(reader.score(model.transform(rows[1000:]), y[1000:]))
    assert accuracies[0] >= accuracies[1] - 0.02
