"""densMAP, numeric targets, repeated rows, combined models and the way back to features."""

import operator
import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.spatial.distance import cdist

import fastembed
from fastembed import UMAP, quality
from fastembed._neighbor_embedding import copies
from fastembed_kernels._forces import UmapKernel, local_radii, make_edges, radii_gradient

from ..support import D, cloud

SIZES = np.repeat([0.1, 1.0, 4.0], 150)
X = cloud(450, 6) * SIZES[:, None] + 60 * np.repeat(np.eye(3, 6), 150, axis=0)
NEW = X[::9] + 0.1 * cloud(50, 6, seed=1)
TARGET = cloud(450, 1, seed=2)[:, 0]
QUICK = {"n_epochs": 40, "random_state": 0}


@pytest.mark.parametrize("d", [1, 2, 3])
@pytest.mark.parametrize(("b", "tolerance"), [(1.0, 1e-3), (0.8, 0.06)])  # UMAP's power is rough.
def test_radii_and_their_gradient_follow_the_formula(d, b, tolerance, rng):
    linked = np.triu(rng.random((30, 30)) < 0.6, 1)
    linked |= linked.T
    graph = sparse.csr_array(linked * 0.5)
    edges = make_edges(graph.indptr, graph.indices, graph.data, np.float32)
    Y, coefficients, kernel = (
        cloud(30, d).astype(np.float32),
        rng.normal(size=30),
        UmapKernel(1.5, b, 1),
    )

    def slow_radii(Y):
        squares = cdist(Y, Y, "sqeuclidean")
        q = linked / (1 + kernel.a * squares**kernel.b)
        return (q * squares).sum(axis=1) / q.sum(axis=1)

    radii = local_radii(kernel, edges, Y)
    assert_allclose(radii[0], slow_radii(Y), tolerance)
    steps = 1e-6 * np.eye(Y.size).reshape(-1, *Y.shape)
    slopes = [coefficients @ np.log(slow_radii(Y + h) / slow_radii(Y - h)) / 2e-6 for h in steps]
    found = radii_gradient(kernel, edges, Y, radii, coefficients).ravel()
    assert np.linalg.norm(found - slopes) < tolerance * np.linalg.norm(slopes)


def test_densmap_shows_which_clusters_are_crowded():
    plain, dense = (UMAP(densmap=on, random_state=0).fit(X) for on in (False, True))
    assert quality.density(X, plain.embedding_) < 0.5 and quality.density(X, dense.embedding_) > 0.9
    assert dense.n_iter_ == 700 and not hasattr(plain, "rad_orig_")
    assert_array_equal(
        UMAP(densmap=True, dens_lambda=0, random_state=0).fit_transform(X), plain.embedding_
    )
    tiny = UMAP(densmap=True, random_state=0).fit(X * 2.0**-60)
    assert quality.density(X, tiny.embedding_) > 0.9
    dense.update(NEW)
    assert (
        len(dense.rad_orig_) == 500 and quality.density(np.vstack([X, NEW]), dense.embedding_) > 0.9
    )


def test_densmap_throws_no_corner_out_of_a_lattice():
    Y = UMAP(densmap=True, random_state=0).fit_transform(np.indices((9, 9, 9)).reshape(3, -1).T)
    radii = np.linalg.norm(Y - Y.mean(axis=0), axis=1)
    assert radii.max() < 3 * np.median(radii)


def test_radii_follow_their_rows_in_a_renumbered_graph(monkeypatch):
    options = QUICK | {"output_dens": True, "densmap": True, "target_metric": "ordinal"}
    _, expected, _ = UMAP(**options).fit_transform(X, TARGET)
    monkeypatch.setattr("fastembed._neighbor_embedding.graph.LARGE_FROM", 100)
    Y, in_data, in_map = UMAP(**options | {"n_epochs": 300}).fit_transform(X, TARGET)
    assert_allclose(in_data, expected, atol=1e-4)
    assert np.corrcoef(in_data, in_map)[0, 1] > 0.7 and Y.shape == (450, 2)


@pytest.mark.parametrize("metric", ["l2", "ordinal"])
def test_a_numeric_target_orders_the_map(metric):
    rows = cloud(450, 6)

    def spread(Y):
        return abs(TARGET[fastembed.nearest_neighbors(Y, 5)[0]] - TARGET[:, None]).mean()

    model = UMAP(target_metric=metric, target_weight=0.9, random_state=0).fit(rows, TARGET)
    assert spread(model.embedding_) < 0.6 * spread(UMAP(**QUICK).fit_transform(rows))
    assert len(model.update(rows[:9] + 0.1, TARGET[:9]).embedding_) == 459


def test_ordinal_levels_may_be_named_or_missing():
    levels = np.where(np.arange(450) % 10, np.arange(450) % 3, -1)
    named = pd.Series(pd.Categorical.from_codes(levels, ["low", "mid", "high"], ordered=True))
    graphs = [
        UMAP(target_metric="ordinal", n_epochs=0).fit(X, y).graph_
        for y in (named, np.where(levels < 0, np.nan, 10 * levels))
    ]
    assert (
        abs(graphs[0] - graphs[1]).max()
        < 1e-6
        < abs(graphs[0] - UMAP(n_epochs=0).fit(X).graph_).max()
    )


@pytest.mark.parametrize(
    ("y", "message"),
    [
        (["a"] * 450, "must hold numbers"),
        (TARGET[:9], "each of the 450"),
        (np.r_[np.nan, TARGET[1:]], "row 0 is not"),
    ],
)
def test_bad_targets_are_refused_before_the_search(y, message, monkeypatch):
    monkeypatch.setattr(UMAP, "_search", None)
    with pytest.raises(ValueError, match=message):
        UMAP(target_metric="l2").fit(X, y)


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
def test_copies_share_one_place_and_change_nothing_else(form):
    order = np.r_[np.arange(450), [7] * 40, np.arange(0, 450, 3)]
    alone, model = UMAP(**QUICK).fit(form(X)), UMAP(unique=True, **QUICK).fit(form(X[order]))
    assert_array_equal(model.embedding_, alone.embedding_[order])
    assert_array_equal(model.transform(form(NEW)), alone.transform(form(NEW)))
    assert model.graph_.shape == (len(order),) * 2 and model.graph_.nnz == alone.graph_.nnz
    Y = model.update(form(np.vstack([NEW, NEW[:1], X[:1]]))).embedding_
    assert_array_equal(Y[[-52, 0, 7]], Y[[-2, -1, 450]])


def test_copies_are_rows_of_equal_values(monkeypatch):
    rows = np.array([[0.0, 1], [1, 0], [-0.0, 1], [np.nan, 1], [-np.nan, 1], [0, 0], [0, 0]])
    assert copies.first_occurrences(rows).tolist() == [0, 1, 0, 3, 3, 5, 5]
    monkeypatch.setattr(copies, "_hashes", lambda rows, salts: np.zeros(len(rows)))
    assert copies.first_occurrences(rows[:4]).tolist() == [0, 1, 0, 3]


def test_the_intersection_keeps_what_both_views_share():
    both = np.random.default_rng(0).random((450, 2))
    a, b = (UMAP(n_neighbors=100, random_state=0).fit(both[:, [axis]]) for axis in (0, 1))
    assert quality.neighbor_overlap(both, (a * b).embedding_) > 2 * quality.neighbor_overlap(
        both, a.embedding_
    )
    assert ((a + b) - a * b).embedding_.shape == (450, 2)


def test_what_cannot_work_is_refused_by_name():
    model = UMAP(**QUICK).fit(X)
    both = model + UMAP(**QUICK).fit(X[:, :3])
    merged = UMAP(unique=True, **QUICK).fit(X[np.arange(450) // 2])
    for call, message in [
        (lambda: model * UMAP(), "Only fitted models"),
        (lambda: model * UMAP(**QUICK).fit(X[:99]), "these have 450 and 99"),
        (lambda: model * merged, "does not go with unique=True"),
        (lambda: both.transform(X), "combines two others by \\+"),
        (lambda: both.update(X), "cannot be updated"),
        (lambda: both.inverse_transform([[0, 0]]), "no inverse_transform"),
        (lambda: UMAP(unique=True).fit(X, pinned=X[:, :2]), "pinned does not go with unique"),
        (lambda: UMAP(unique=True).fit(np.ones((9, 2))), "All the rows are equal"),
        (
            lambda: UMAP(target_metric="l2", **QUICK).fit(X, TARGET).update(NEW),
            "new rows have none",
        ),
        (lambda: model.inverse_transform(X), "the map's 2 columns"),
        (
            lambda: UMAP(metric="precomputed", **QUICK).fit(D(X)).inverse_transform([[0, 0]]),
            "to features",
        ),
    ]:
        with pytest.raises(ValueError, match=message):
            call()
    with pytest.raises(TypeError):
        model * 2
    assert both.fit(X).transform(NEW).shape == (50, 2)


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
def test_places_lead_back_to_their_rows(form):
    sheet = np.random.default_rng(0).random((600, 2))
    rows = np.column_stack([sheet, np.sin(3 * sheet)])
    model = UMAP(random_state=0).fit(form(rows[:500]))
    places = model.transform(form(rows[500:]))
    back = model.inverse_transform(places)
    assert np.linalg.norm(back - rows[500:], axis=1).mean() < 0.1 * D(rows).mean()
    assert_array_equal(model.inverse_transform(places[3:4]), back[3:4])
    assert_allclose(model.inverse_transform(model.embedding_), rows[:500], atol=1e-3)
    assert np.isfinite(model.inverse_transform([[1e300, 0]])).all()


FITS = {
    "densmap": lambda **p: UMAP(densmap=True, output_dens=True, **p).fit(X),
    "target": lambda **p: UMAP(target_metric="l1", **p).fit(X, TARGET),
    "unique": lambda **p: UMAP(unique=True, **p).fit(X[np.arange(450) // 2]),
    "hellinger": lambda **p: UMAP(metric="hellinger", **p).fit(abs(X)),
    "combined": lambda **p: operator.mul(UMAP(**p).fit(X), UMAP(**p).fit(X[:, 1:])),
}


@pytest.mark.parametrize("name", FITS)
def test_each_option_is_seeded_and_saved(name, tmp_path):
    model = FITS[name](n_jobs=1, **QUICK)
    assert_array_equal(model.embedding_, FITS[name](n_jobs=3, **QUICK).embedding_)
    fastembed.save(model, tmp_path / "model")
    for copy in fastembed.load(tmp_path / "model"), pickle.loads(pickle.dumps(model)):
        assert vars(copy).keys() == vars(model).keys()
        assert_array_equal((copy + model if name == "combined" else copy).graph_.shape, (450, 450))
        if name != "combined":
            assert_array_equal(copy.transform(abs(NEW)), model.transform(abs(NEW)))
            assert len(copy.update(abs(NEW), TARGET[:50] * (name == "target")).embedding_) == 500
