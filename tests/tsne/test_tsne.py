import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.spatial.distance import pdist
from sklearn import manifold
from sklearn.base import clone
from sklearn.datasets import load_digits
from sklearn.neighbors import KNeighborsClassifier, kneighbors_graph

from fastembed import SNE, TSNE, quality
from fastembed._neighbors.exact import ExactSearch
from fastembed._spaces.distances import make_space
from fastembed._tsne.affinities import (
    all_conditionals,
    joint_probabilities,
    kept_count,
    neighbor_conditionals,
    neighbor_count,
)
from fastembed._tsne.repulsion import StudentRepulsion
from fastembed._validation.shortcuts import Shortcuts

from .. import naive
from ..support import D, cloud

DIGITS, CLASSES = load_digits(return_X_y=True)


def conditionals(space, perplexity, shortcuts=True):
    found = ExactSearch(space, neighbor_count(perplexity, space.n)).among()
    keep = kept_count(found, perplexity, Shortcuts(shortcuts))
    return neighbor_conditionals(found, perplexity, keep).matrix()


def as_dense(conditional):
    edges = joint_probabilities(conditional).edges()
    count = edges.indptr[-1]
    return sparse.csr_array((edges.weights[:count], edges.indices[:count], edges.indptr)).toarray()


@pytest.fixture(scope="module")
def peer():
    return manifold.TSNE(random_state=0).fit(DIGITS[:600])


@pytest.mark.parametrize("method", ["auto", "barnes_hut", "fft"])
def test_as_good_as_scikit_learn(method, peer):
    model = TSNE(method=method).fit(DIGITS[:600])
    assert model.kl_divergence_ < 1.03 * peer.kl_divergence_
    assert (
        quality.trustworthiness(DIGITS[:600], model.embedding_)
        > quality.trustworthiness(DIGITS[:600], peer.embedding_) - 0.003
    )
    assert model.method_ == {"auto": "exact"}.get(method, method)


def test_affinities_from_features_distances_and_graphs(rng):
    X = cloud(80)
    assert_allclose(
        as_dense(all_conditionals(make_space(X), 9)), naive.joint_probabilities(D(X), 9), atol=1e-7
    )
    expected = as_dense(conditionals(make_space(X), 9))
    for given in (
        D(X),
        kneighbors_graph(X, 30, mode="distance"),
        kneighbors_graph(X, 28, mode="distance", include_self=True),
    ):
        assert_allclose(
            as_dense(conditionals(make_space(given, "precomputed", graph=True), 9)),
            expected,
            atol=1e-8,
        )


@pytest.mark.parametrize(
    ("model", "divergence"),
    [(TSNE(method="exact"), naive.tsne_divergence), (SNE(), naive.sne_divergence)],
)
@pytest.mark.parametrize("max_iter", [1, 400])
def test_reported_divergence_is_that_of_the_map(model, divergence, max_iter):
    X = cloud(80)
    Y = model.set_params(perplexity=9, max_iter=max_iter).fit_transform(X)
    P = naive.conditional_probabilities(D(X), 9)
    assert_allclose(
        model.kl_divergence_, divergence(P if isinstance(model, SNE) else (P + P.T) / 2, Y), 1e-4
    )
    assert (model.kl_divergence_ < 1) == (max_iter > 1)


@pytest.mark.parametrize("d", [1, 2])
@pytest.mark.parametrize("spread", [1e-4, 0.1, 2, 10])
def test_grid_forces(d, spread):
    Y = (cloud(1500, d) * spread).astype(np.float32)
    repulsion, (expected, sums) = StudentRepulsion("fft", 0.5), naive.field("cauchy", Y)
    forces, Z, _ = repulsion(Y)
    assert repulsion.used == "fft"
    assert np.linalg.norm(forces - expected) < 0.03 * np.linalg.norm(expected)
    assert_allclose(Z, sums.sum(), 2e-3)


@pytest.mark.parametrize("cls", [TSNE, SNE])
def test_new_digits_land_among_their_class(cls):
    model = cls().fit(DIGITS[:1400:2])
    placed = model.transform(DIGITS[1:1400:2])
    accuracy = (
        KNeighborsClassifier()
        .fit(model.embedding_, CLASSES[:1400:2])
        .score(placed, CLASSES[1:1400:2])
    )
    assert accuracy > (0.95 if cls is TSNE else 0.8)


def test_large_maps_keep_row_order_and_place_new_rows(rng):
    labels = rng.integers(6, size=21_200)
    X = rng.normal(size=(21_200, 6)) + 9 * np.eye(6)[labels]
    model = TSNE(perplexity=10, max_iter=350).fit(X[200:])
    placed = model.transform(X[:200])
    assert (
        KNeighborsClassifier().fit(model.embedding_, labels[200:]).score(placed, labels[:200])
        > 0.99
    )
    assert (model.transform(X[:1]) == placed[:1]).all()
    assert [phase["learning_rate"] for phase in model.schedule_] == [21_000 / 48, 21_000 / 4]


@pytest.mark.parametrize("exaggeration", [1, 4])
def test_holding_forces_costs_no_quality(exaggeration):
    X, model = cloud(5100, 8), TSNE(exaggeration=exaggeration, random_state=0)
    held = clone(model).fit(X)
    plain = model.set_params(shortcuts={"held_forces": False}).fit(X)
    assert set(held.shortcuts_) - set(plain.shortcuts_) == {"held_forces"}
    assert held.schedule_[1]["attraction_every"] > plain.schedule_[1]["attraction_every"] == 1
    assert held.kl_divergence_ < 1.03 * plain.kl_divergence_
    kept, expected = (quality.neighbor_overlap(X, m.embedding_) for m in (held, plain))
    assert kept > expected - 0.01


def test_held_forces_do_not_depend_on_threads_or_watching():
    X, losses = cloud(5100), []
    model = TSNE(max_iter=321, n_jobs=1).fit(X)
    watched = TSNE(max_iter=321, n_jobs=2, callback=lambda i, kl, Y: losses.append(kl)).fit(X)
    assert_array_equal(model.embedding_, watched.embedding_)
    assert losses[-1] == model.kl_divergence_
    assert TSNE(learning_rate=99, max_iter=1).fit(X).schedule_[0]["repulsion_every"] == 1


@pytest.mark.parametrize("method", ["auto", "exact", "barnes_hut", "fft"])
def test_repeated_rows_and_a_stray_start(method):
    assert np.isfinite(TSNE(method=method).fit_transform(np.full((50, 3), 7.0))).all()
    Y = TSNE(method=method).fit_transform(np.repeat(np.eye(3), 40, axis=0)).reshape(3, 40, 2)
    assert pdist(Y.mean(axis=1)).min() > 3 * Y.std(axis=1).max()
    start = cloud(300, 2) * 1e-4
    start[0] = 1e4
    model = TSNE(method=method, init=start).fit(cloud(300))
    assert model.method_ != "fft"
    assert quality.trustworthiness(cloud(300), model.embedding_) > 0.95


def test_perplexity_and_dimension_limits():
    with pytest.warns(UserWarning, match="too large for 10 rows; using 3"):
        assert TSNE().fit(cloud(10)).perplexity_ == 3
    assert quality.trustworthiness(DIGITS[:99], TSNE(40).fit_transform(DIGITS[:99])) > 0.98
    with pytest.raises(ValueError, match="supports at most 2 components; got 3"):
        TSNE(3, method="fft").fit(cloud())
    with pytest.raises(ValueError, match="5 neighbours, too few"):
        TSNE(metric="precomputed").fit(kneighbors_graph(cloud(), 5, mode="distance"))


def test_explicit_learning_rate_is_scikit_learns():
    X, start = cloud(50), cloud(50, 2, seed=1)
    gradient = naive.tsne_gradient(naive.joint_probabilities(D(X), 9), start)
    Y = TSNE(
        perplexity=9, init=start, learning_rate=7, early_exaggeration=1, max_iter=1, method="exact"
    ).fit_transform(X)
    assert_allclose(Y - start, -7 * 0.8 * gradient, atol=1e-5)  # its first gain is 0.8 too


def test_exaggeration_compression_and_early_stops():
    X = DIGITS[:300]
    assert TSNE(exaggeration=4).fit_transform(X).std() < TSNE().fit_transform(X).std() / 2
    plain, squeezed = (
        TSNE(early_exaggeration=1, early_compression=c, max_iter=250).fit_transform(X)
        for c in (0, 0.2)
    )
    assert squeezed.std() < plain.std() / 2
    model = TSNE(min_grad_norm=1).fit(X)
    assert (model.n_iter_, model.stop_reason_) == (300, "converged")


@pytest.mark.parametrize(
    ("X", "params", "recall"),
    [
        (np.random.default_rng(0).normal(size=(1200, 10)), {}, 0.33),
        (
            np.random.default_rng(0).random((6000, 30)),
            {"method": "barnes_hut", "learning_rate": 125},
            0.2,
        ),
    ],
)
def test_data_without_clusters_does_not_collapse(X, params, recall):
    Y = TSNE(**params).fit_transform(X)
    assert np.ptp(Y, axis=0).min() > 10
    assert quality.neighbor_overlap(X, Y, n_neighbors=10, sample=1000) > recall


def test_distant_clusters_do_not_collapse_one_by_one(rng):
    X = rng.normal(size=(2400, 30)) + 50 * np.eye(30)[:3].repeat(800, 0)
    Y = TSNE().fit_transform(X)
    assert len(np.unique(Y, axis=0)) == 2400
    assert quality.neighbor_overlap(X, Y, n_neighbors=10) > 0.24


@pytest.mark.filterwarnings("ignore:perplexity")
def test_eight_rows_have_two_live_axes():
    for seed in range(20):
        Y = TSNE().fit_transform(DIGITS[np.random.default_rng(seed).choice(1797, 8, replace=False)])
        spreads = np.linalg.svd(Y - Y.mean(axis=0), compute_uv=False)
        assert spreads[1] > 1e-2 * spreads[0]


def test_dropped_affinities_are_the_weakest_and_cost_no_recall(rng):
    X = cloud(5100, 8)
    dropped, whole = (
        conditionals(make_space(X), 30, allowed).data.reshape(5100, -1) for allowed in (True, False)
    )
    assert (dropped.shape[1], whole.shape[1]) == (36, 90)
    strongest = np.sort(whole)[:, :-37:-1]
    assert_allclose(dropped, strongest / strongest.sum(axis=1, keepdims=True), rtol=1e-5)
    quick, full = (TSNE(shortcuts={"dropped_affinities": on}).fit(X) for on in (True, False))
    assert set(quick.shortcuts_) - set(full.shortcuts_) == {"dropped_affinities"}
    kept, expected = (quality.neighbor_overlap(X, m.embedding_) for m in (quick, full))
    assert kept > expected - 0.01


def test_repeated_rows_turn_the_shortcuts_off(rng):
    X = rng.binomial(1, 0.15, size=(5100, 6)) + 10.0 * np.eye(6)[rng.integers(3, size=5100)]
    model = TSNE(max_iter=500).fit(X)
    assert model.shortcuts_ == []
    assert model.kl_divergence_ < 1.05 * TSNE(max_iter=500, learning_rate=125).fit(X).kl_divergence_


def test_forces_are_released_where_the_loss_is_small(rng):
    X = rng.random((5100, 2))
    held, plain = (TSNE(shortcuts={"held_forces": on}).fit(X) for on in (True, False))
    assert [phase["released_at"] for phase in held.schedule_] == [None, 300]
    assert held.kl_divergence_ < 1.02 * plain.kl_divergence_


def test_method_names_the_tree_where_it_took_over_from_the_grid(rng):
    repulsion = StudentRepulsion("fft", 0.5)
    for width, used in ((10, "fft"), (300, "barnes_hut")):
        repulsion((width * rng.random((100, 2))).astype(np.float32))
        assert repulsion.used == used
