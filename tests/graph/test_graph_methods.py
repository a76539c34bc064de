import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import linalg, ndimage, sparse
from scipy.spatial.distance import cdist, pdist, squareform
from scipy.stats import spearmanr
from sklearn import manifold
from sklearn.datasets import load_sample_image, make_s_curve, make_swiss_roll
from sklearn.neighbors import kneighbors_graph

import fastembed
from fastembed import (
    ForceLayout,
    Isomap,
    LandmarkIsomap,
    LocallyLinearEmbedding,
    LocalMDS,
    SpectralEmbedding,
    quality,
)
from fastembed._solvers import nullspace
from scripts.surveying import scores
from scripts.surveying.formulas import hessian_eigenmaps

from .. import naive
from ..support import D, assert_never_rises, assert_same_axes, cloud, make

S, ALONG = make_s_curve(1000, random_state=0)
SHEET = np.column_stack([ALONG, S[:, 1]])
on_graphs = pytest.mark.parametrize(
    "name",
    [
        "Isomap",
        "LandmarkIsomap",
        "LocallyLinearEmbedding",
        "SpectralEmbedding",
        "LocalMDS",
        "ForceLayout",
    ],
)


@pytest.mark.parametrize(
    "params", [{"n_neighbors": 9}, {"n_neighbors": None, "radius": 0.5}, {"n_neighbors": 9, "p": 1}]
)
def test_isomap_equals_scikit_learn(params):
    ours, theirs = Isomap(**params).fit(S), manifold.Isomap(**params).fit(S)
    assert_allclose(ours.dist_matrix_, theirs.dist_matrix_, atol=1e-9)
    assert_same_axes(ours.embedding_, theirs.embedding_)
    assert_allclose(ours.reconstruction_error(), theirs.reconstruction_error(), 1e-6)
    assert_allclose(ours.kernel_pca_.eigenvalues_, theirs.kernel_pca_.eigenvalues_)
    assert_array_equal(ours.nbrs_.kneighbors(S, 3)[1], theirs.nbrs_.kneighbors(S, 3)[1])
    assert_same_axes(
        ours.transform(S[:50] + 0.01),
        theirs.transform(S[:50] + 0.01),
    )


@pytest.mark.parametrize("method", ["standard", "modified", "ltsa"])
@pytest.mark.parametrize("n", [60, 1000])
def test_lle_equals_scikit_learn(method, n):
    ours, theirs = (
        cls(n_neighbors=12, method=method, eigen_solver="dense").fit(S[:n])
        for cls in (LocallyLinearEmbedding, manifold.LocallyLinearEmbedding)
    )
    assert_same_axes(ours.embedding_, theirs.embedding_, 1e-5)
    assert_same_axes(ours.transform(S[:50] + 0.01), theirs.transform(S[:50] + 0.01), 1e-5)
    assert_allclose(ours.reconstruction_error_, theirs.reconstruction_error_, 1e-4)


@pytest.mark.parametrize(
    ("X", "params"),
    [
        (S, {"n_neighbors": 12}),
        (cloud(2500, 12), {"n_neighbors": 8}),
        (S[:200], {"affinity": "rbf"}),
    ],
    ids=["factored", "lanczos", "rbf"],
)
def test_eigenmaps_equal_scikit_learn(X, params):
    ours = SpectralEmbedding(**params).fit(X)
    theirs = manifold.SpectralEmbedding(**params, random_state=0).fit(X)
    assert_allclose(ours.embedding_, theirs.embedding_, atol=1e-8)
    assert abs(ours.affinity_matrix_ - theirs.affinity_matrix_).max() < 1e-12
    assert quality.procrustes(ours.embedding_, ours.transform(X + 1e-3))[1] < 0.1


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("shape", ["sheet", "solid", "bridged"])
def test_two_levels_equal_the_factored_solution(shape, rng, monkeypatch):
    X = rng.random((6000, 3 if shape == "solid" else 2))
    W = kneighbors_graph(X + 9 * (np.arange(6000) < 40)[:, None] * (shape == "bridged"), 11).tolil()
    W[0, -1] = shape == "bridged"  # a small group on one edge has an eigenvector of its own
    W, model = (W + W.T).tocsr(), SpectralEmbedding(3, affinity="precomputed")
    with monkeypatch.context() as patch:
        patch.setattr(nullspace, "_by_shifting", lambda *_: None)
        patch.setattr(nullspace, "_by_lanczos", lambda *_: None)
        Y, values = model.fit_transform(W), model.eigenvalues_
    monkeypatch.setattr(nullspace, "_iterative_solvers", lambda *_: [])
    assert_same_axes(Y, model.fit_transform(W), 1e-4)
    assert_allclose(values, model.eigenvalues_, 1e-7)


def test_affinities_without_any_edge():
    with pytest.warns(UserWarning, match="components is 300"):
        model = SpectralEmbedding(affinity="precomputed").fit(sparse.eye_array(300, format="csr"))
    assert_allclose(model.eigenvalues_, 0, atol=1e-12)


def test_weighted_path_equals_the_dense_solution():
    W = np.diag([1.0, 2, 5, 10], 1) + np.diag([1.0, 2, 5, 10], -1)
    values, vectors = linalg.eigh(np.diag(W.sum(axis=1)) - W, np.diag(W.sum(axis=1)))
    model = SpectralEmbedding(affinity="precomputed").fit(W)
    assert_same_axes(model.embedding_, vectors[:, 1:3], 1e-10)
    assert_allclose(model.eigenvalues_, values[1:3])
    assert_array_equal(model.transform(W), model.embedding_)


def test_weakly_chained_cliques():
    W = np.kron(np.eye(4), np.ones((40, 40)))
    W[[39, 79, 119], [40, 80, 120]] = W[[40, 80, 120], [39, 79, 119]] = 1e-12
    Y, again = (
        SpectralEmbedding(affinity="precomputed").fit_transform(sparse.csr_array(W))
        for _ in range(2)
    )
    assert_array_equal(Y, again)
    assert Y.reshape(4, 40, 2).std(axis=1).max() < 1e-6 * Y.std()
    more = SpectralEmbedding(5, affinity="precomputed").fit(W)
    assert_allclose(more.eigenvalues_, [0, 0, 0, 40 / 39, 40 / 39], atol=1e-9)


@pytest.mark.filterwarnings("error")
def test_eigenvalues_far_below_the_solvers_rounding():
    u, v = np.indices((18, 18)).reshape(2, -1)
    X = np.column_stack([u, v, u**2 / 18]) + 1e-10 * cloud(324, 3)
    model = LocallyLinearEmbedding(n_neighbors=6, method="ltsa").fit(X)
    assert model.reconstruction_error_ < 1e-6
    assert_allclose(model.embedding_.T @ model.embedding_, np.eye(2), atol=1e-9)


@pytest.mark.parametrize("method", ["standard", "modified", "hessian", "ltsa"])
def test_lle_on_a_line(method):
    t = np.linspace(0, 1, 200)
    Y = LocallyLinearEmbedding(n_components=1, n_neighbors=6, method=method).fit_transform(
        t[:, None] * [1, 2, 3]
    )
    assert abs(spearmanr(Y[:, 0], t)[0]) > 0.999


@pytest.mark.parametrize(
    ("model", "unfolds"),
    [
        (Isomap(n_neighbors=10), True),
        (Isomap(n_neighbors=10, scaling="stress"), True),
        (LocallyLinearEmbedding(n_neighbors=12, method="hessian"), True),
        (LocalMDS(random_state=0), True),
        (ForceLayout(random_state=0), True),
        (fastembed.MDS(), False),
    ],
    ids=str,
)
def test_s_curve(model, unfolds):
    Y = np.column_stack([model.fit_transform(S), np.ones(1000)])
    unexplained = np.linalg.lstsq(Y, SHEET)[1] / (1000 * SHEET.var(axis=0))
    assert (unexplained.max() < 0.1) == unfolds


@pytest.mark.parametrize("scaling", ["classical", "stress"])
def test_landmark_isomap_unrolls(scaling):
    X, t = make_swiss_roll(22_000, random_state=0)
    model = LandmarkIsomap(scaling=scaling, random_state=0).fit(X[500:])
    assert (
        abs(spearmanr(np.append(model.transform(X[:500])[:, 0], model.embedding_[:, 0]), t)[0])
        > 0.999
    )


def test_rotated_views_form_a_loop_in_order():
    picture = load_sample_image("flower.jpg")[50:400:5, 150:500:5].mean(axis=2)
    views = np.array(
        [ndimage.rotate(picture, angle, reshape=False).ravel() for angle in range(0, 360, 5)]
    )
    x, y = LocallyLinearEmbedding(n_neighbors=4).fit_transform(views).T
    turns = np.diff(np.unwrap(np.arctan2(y, x)[np.arange(73) % 72]))
    assert abs(np.sign(turns).sum()) == 72
    assert_allclose(abs(turns.sum()), 2 * np.pi)


GROUPS = (
    np.vstack([np.arange(12)[:, None] * [1, 0], np.arange(8)[:, None] * [1, 0] + [100, 5]])
    + cloud(20, 2) / 50
)


@on_graphs
@pytest.mark.filterwarnings("ignore:.*groups of points")
@pytest.mark.parametrize(("X", "metric"), [(GROUPS, "euclidean"), (D(GROUPS), "precomputed")])
def test_disconnected_graphs(name, X, metric):
    model = make(name, n_neighbors=3 if name == "SpectralEmbedding" else 2, metric=metric)
    with pytest.warns(UserWarning, match="sizes 12, 8. They are bridged"):
        model.fit(X)
    if name == "Isomap":
        assert_allclose(model.dist_matrix_[:12, 12:].min(), cdist(GROUPS[:12], GROUPS[12:]).min())
    with pytest.raises(ValueError, match="sizes 12, 8. Raise n_neighbors"):
        model.set_params(disconnected="raise").fit(X)


@on_graphs
def test_given_graphs_radii_and_bad_counts(name):
    X, params = S[:400], {"max_iter": 3} if name in ("LocalMDS", "ForceLayout") else {}
    params |= {"landmarks": np.arange(30)} if name == "LandmarkIsomap" else {}
    graph = kneighbors_graph(X, 20, mode="distance")
    model = make(name, metric="precomputed", **params).fit(graph)
    assert_array_equal(model.transform(graph), model.embedding_)
    if name != "LocallyLinearEmbedding":  # which estimates the distances that the graph lacks
        assert_same_axes(model.embedding_, make(name, **params).fit_transform(X), 1e-5)
    assert (
        quality.trustworthiness(X, make(name, n_neighbors=None, radius=0.75).fit_transform(X)) > 0.9
    )
    with pytest.raises(
        ValueError, match=r"n_neighbors must be a whole number from \d to (399|400)"
    ):
        make(name, n_neighbors=401).fit(X)


def test_repeated_rows_keep_their_zero_edges():
    X = np.repeat(S[:150], 2, axis=0)
    assert not np.diagonal(Isomap(n_neighbors=25).fit(X).dist_matrix_[::2, 1::2]).any()
    edges = ForceLayout(n_neighbors=25, max_iter=1).fit(X).edges_
    assert {(i, i + 1) for i in range(0, 300, 2)} <= set(map(tuple, edges))
    assert (edges[:, 0] < edges[:, 1]).all()


@pytest.mark.parametrize("d", [2, 3])
def test_layouts_minimise_their_stated_energies(d):
    X = cloud(40, 5)
    near = kneighbors_graph(X, 6).toarray()
    edge, delta = squareform(near + near.T) > 0, pdist(X)
    t = 0.3 * edge.sum() / (~edge).sum() * np.median(delta[edge])

    def local_stress(Y):
        return ((delta - pdist(Y))[edge] ** 2).sum() - t * pdist(Y)[~edge].sum()

    def energy(Y):
        return ((delta - pdist(Y))[edge] ** 2).sum() / 2 + (1 / pdist(Y)).sum()

    options = {"n_neighbors": 6, "eps": 0, "max_iter": 2000, "random_state": 0}
    for model, loss in (
        (LocalMDS(d, tau=0.3, **options), local_stress),
        (ForceLayout(d, **options), energy),
    ):
        Y = model.fit_transform(X)
        assert_allclose(model.loss_curve_[-1], loss(Y))
        assert_never_rises(model.loss_curve_)
        assert abs(naive.derivatives(loss, Y)[0]).max() < 1e-3


@pytest.mark.parametrize("cls", [LocalMDS, ForceLayout])
def test_layouts_on_the_tree(cls):
    X = make_s_curve(3000, random_state=0)[0]
    model = cls(random_state=0).fit(X)
    assert quality.trustworthiness(X, model.embedding_) > 0.995
    assert model.n_iter_ > 10


@pytest.mark.parametrize(("n", "d"), [(60, 2), (1000, 2), (300, 1)])
def test_hessian_lle_is_donoho_and_grimes_estimator(n, d):
    ours, ltsa = (
        LocallyLinearEmbedding(n_neighbors=12, n_components=d, method=method).fit_transform(S[:n])
        for method in ("hessian", "ltsa")
    )
    expected = hessian_eigenmaps(S[:n], np.argsort(D(S[:n]), axis=1)[:, 1:13], d)
    assert_same_axes(ours, expected, 1e-5)
    assert abs(abs(ours) - abs(ltsa)).max() > 1e-4


@pytest.fixture(scope="module")
def wide_sheet():
    """Just enough work for the automatic search to be approximate."""
    rng = np.random.default_rng(0)
    X, t = make_swiss_roll(4000, random_state=0)
    return X @ np.linalg.qr(rng.normal(size=(700, 3)))[0].T + 0.01 * rng.normal(size=(4000, 700)), t


@pytest.mark.parametrize(
    ("name", "exact"),
    [
        ("Isomap", {"neighbors_algorithm": "brute"}),
        ("LocallyLinearEmbedding", {"neighbors_algorithm": "kd_tree"}),
        ("SpectralEmbedding", {"shortcuts": {"approximate_neighbors": False}}),
    ],
)
def test_approximate_neighbors_are_declared_sound_and_optional(
    name, exact, wide_sheet, monkeypatch
):
    X, t = wide_sheet
    model = make(name, n_neighbors=12).fit(X)
    assert model.shortcuts_ == ["approximate_neighbors"]
    assert max(abs(spearmanr(axis, t)[0]) for axis in model.embedding_.T) > 0.99
    monkeypatch.delattr("fastembed._neighbors.search.approximate_neighbors")
    assert make(name, n_neighbors=12, **exact).fit(X).shortcuts_ == []


def test_local_mds_draws_no_needle_but_keeps_a_thin_sheet(rng):
    chain = rng.normal(size=(900, 8)) + np.repeat([0, 1.6, 3.2], 300)[:, None]
    needle, auto = (LocalMDS(tau=tau, random_state=0).fit(chain) for tau in (1, "auto"))
    assert scores.roundness(needle.embedding_) < 0.2 <= scores.roundness(auto.embedding_)
    assert quality.neighbor_overlap(chain, needle.embedding_) > quality.neighbor_overlap(
        chain, auto.embedding_
    )
    strip = rng.random((800, 2)) * [10, 1]
    Y = LocalMDS(random_state=0).fit_transform(strip)
    assert quality.procrustes(strip, Y)[1] < 0.01


def test_local_mds_repels_more_strongly_in_many_dimensions():
    X = cloud(400, 30)
    weak, auto = (LocalMDS(tau=tau, random_state=0).fit(X) for tau in (1, "auto"))
    assert auto.tau_ == 30
    kept, before = (quality.neighbor_overlap(X, m.embedding_) for m in (auto, weak))
    assert kept > 2 * before


def test_force_layout_parts_repeated_rows():
    X = np.vstack([cloud(100), cloud(100)[:40]])
    model = ForceLayout(random_state=0).fit(X)
    assert model.stop_reason_ in ("converged", "max_iter")
    assert pdist(model.embedding_).min() > 0.01


def test_callable_affinity_places_new_rows():
    model = SpectralEmbedding(affinity=lambda X: np.exp(-D(X))).fit(S[:200])
    moved = model.transform(S[:200] + 1e-3) - model.embedding_
    assert np.linalg.norm(moved) < 0.05 * np.linalg.norm(model.embedding_)


def test_separate_clusters_are_joined_as_by_scikit_learn(rng):
    rows = rng.normal(size=(360, 20)) + 4 * rng.normal(size=(6, 20)).repeat(60, axis=0)
    with pytest.warns(UserWarning, match="components is 6"):
        found, expected = (
            each.Isomap(n_neighbors=8).fit(rows).dist_matrix_ for each in (fastembed, manifold)
        )
    assert_allclose(found, expected, 1e-5)


def test_pieces_of_a_curve_are_not_joined_across_its_bend():
    angles = np.linspace(0, 5, 400)
    angles = angles[angles % 1 < 0.9]
    with pytest.warns(UserWarning, match="components is 6"):
        model = fastembed.Isomap(n_neighbors=4).fit(
            np.c_[np.cos(angles), np.sin(angles)][np.r_[: len(angles) - 1, [-1] * 5]]
        )
    assert_allclose(model.dist_matrix_.max(), 5, 0.01)


def test_very_many_components_are_all_joined(rng):
    rows = rng.normal(size=(300, 3)).repeat(3, axis=0) + 1e-4 * rng.normal(size=(900, 3))
    with pytest.warns(UserWarning, match="components is 300"):
        paths = fastembed.Isomap(n_neighbors=2).fit(rows).dist_matrix_
    assert np.median(paths[0, 3:] / D(rows)[0, 3:]) < 1.2


def test_too_few_landmarks_are_refused(rng):
    with pytest.raises(ValueError, match="2 axes need more than 2 landmarks"):
        fastembed.LandmarkIsomap(n_landmarks=2).fit(rng.normal(size=(50, 3)))
    with pytest.raises(ValueError, match="raise n_centers"):
        fastembed.NeuroScale(3, n_centers=2).fit(rng.normal(size=(50, 3)))


@pytest.mark.parametrize("affinity", ["nearest_neighbors", "rbf", "precomputed"])
def test_new_rows_follow_nystroms_formula(affinity, rng):
    rows, new = rng.normal(size=(150, 4)), rng.normal(size=(20, 4))
    to_fitted = np.linalg.norm(new[:, None] - rows, axis=2)
    W = np.exp(-0.3 * to_fitted**2)
    model = SpectralEmbedding(affinity=affinity, gamma=0.3, n_neighbors=30)
    if affinity == "precomputed":
        found = model.fit(np.exp(-0.3 * D(rows) ** 2)).transform(W)
    else:
        found = model.fit(rows).transform(new)
    if affinity == "nearest_neighbors":
        W = 1.0 * (to_fitted <= np.sort(to_fitted)[:, 28:29])
    assert model.eigenvalues_.min() > 0.1  # so that leaving the divisor out would show
    assert_allclose(found, W @ model.embedding_ / np.outer(W.sum(axis=1), 1 - model.eigenvalues_))
