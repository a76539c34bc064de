import copy
import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.spatial.distance import cdist
from sklearn.datasets import make_blobs
from sklearn.exceptions import NotFittedError
from sklearn.neighbors import KNeighborsClassifier

import fastembed
from fastembed import TSNE, UMAP, HybridTSNE
from fastembed._neighbor_embedding.base import LISTS
from fastembed._neighbors import added_rows
from fastembed._neighbors.search import find_neighbors
from fastembed._spaces.distances import make_space
from fastembed.quality import neighbor_overlap

from ..support import ROOT, D, cloud, make

X, CLASSES = make_blobs(np.repeat([110, 60, 2], [4, 2, 1]), 8, random_state=0, shuffle=False)
# Two classes are new, and a tenth of the others.
_LATE = np.isin(CLASSES, (4, 5)) | (np.arange(len(X)) % 10 == 5)
X, CLASSES = (each[np.argsort(_LATE, kind="stable")] for each in (X, CLASSES))
OLD = np.sum(~_LATE)
FEW, NEW = cloud(), cloud(9, seed=1)
every = pytest.mark.parametrize("estimator", [UMAP, TSNE, HybridTSNE])


def move(before, after):
    shifts = np.linalg.norm(after[: len(before)] - before, axis=1)
    return shifts.mean() / np.sqrt(before.var(axis=0).sum())


@every
def test_new_classes_get_clusters_and_stability_holds_the_old_rows(estimator):
    model = estimator(random_state=0).fit(X[:OLD])
    free, usual, still = (copy.copy(model).update(X[OLD:], stability=s) for s in (0, 0.5, 1))
    before = model.embedding_
    assert 0 == move(before, still.embedding_) < move(before, usual.embedding_) < 0.1
    assert move(before, usual.embedding_) < move(before, free.embedding_)
    anew = neighbor_overlap(X, estimator(random_state=0).fit_transform(X), n_neighbors=10)
    for Y, least in (usual.embedding_, 0.95), (still.embedding_, 0.9):
        assert KNeighborsClassifier().fit(Y, CLASSES).score(Y[OLD:], CLASSES[OLD:]) > 0.99
        assert neighbor_overlap(X, Y, n_neighbors=10) > least * anew
    places = usual.transform(X[CLASSES == 5] + 0.1)
    assert (KNeighborsClassifier().fit(usual.embedding_, CLASSES).predict(places) == 5).all()


def test_a_new_class_that_is_linked_to_an_old_one_starts_beside_it(rng):
    """A string of rows leads from the middle of a flat sheet to a cluster above it."""
    sheet = np.column_stack([rng.uniform(-1, 1, (700, 2)), np.zeros(700)])
    string = np.outer(np.linspace(0.02, 1, 30), [0, 0, 1])
    cluster = [0, 0, 1.2] + 0.1 * rng.normal(size=(150, 3))
    Y = TSNE(perplexity=10, random_state=0).fit(sheet).update(np.r_[string, cluster]).embedding_
    centre = Y[:700].mean(axis=0)
    radii = np.linalg.norm(Y - centre, axis=1)
    assert np.median(radii[730:]) > np.quantile(radii[:700], 0.9)


@pytest.mark.parametrize("estimator", [UMAP, TSNE])
def test_ten_updates_keep_the_neighbours(estimator, rng):
    rows = rng.permutation(X)
    model = estimator(random_state=0).fit(rows[:250])
    for batch in np.array_split(rows[250:], 10):
        model.update(batch)
    anew = neighbor_overlap(rows, estimator(random_state=0).fit_transform(rows), n_neighbors=10)
    assert neighbor_overlap(rows, model.embedding_, n_neighbors=10) > 0.9 * anew


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize("metric", ["euclidean", "cosine"])
def test_the_old_lists_are_reused_and_give_the_graph_of_a_new_fit(form, metric, monkeypatch):
    rows = np.r_[FEW, 50 * NEW[:1], NEW[1:]]  # The far row changes the unit of the distances.
    rows[[3, 65]] *= metric != "cosine"
    anew = make("UMAP", metric=metric, n_epochs=1).fit(form(rows))
    model = make("UMAP", metric=metric, n_epochs=1).fit(form(rows[:60]))
    loaded = pickle.loads(pickle.dumps(model))
    assert loaded._space.remembered(LISTS) is None
    loaded.update(form(rows[60:]))
    monkeypatch.setattr("fastembed._base.find_neighbors", None)
    model.update(rows[60:64]).update(form(rows[64:]))
    for each in model, loaded:
        assert_allclose(each.graph_.toarray(), anew.graph_.toarray(), atol=1e-4)


def test_approximate_lists_grow_at_their_recall(rng, monkeypatch):
    rows = cloud(3000, 12)
    rows[-150:] += 1.5
    earlier = find_neighbors(make_space(rows[:2600]), 10, 1.0, rng)
    monkeypatch.setattr(added_rows, "is_worth_approximating", lambda *_: True)
    grown = added_rows.with_added_rows(make_space(rows), earlier, 1.0, 10, 1.0, 0.9, rng)
    indices, distances = grown.found
    assert not grown.exact
    assert_allclose(distances, np.linalg.norm(rows[indices] - rows[:, None], axis=2), 1e-4)
    true = fastembed.nearest_neighbors(rows, 10)[0]
    is_found = (true[:, :, None] == indices[:, None]).any(axis=2)
    assert min(is_found[2600:].mean(), is_found[:2600].mean()) > 0.9
    # An old row misses only those new neighbours that do not have it among their own nearest.
    assert is_found[:2600][true[:2600] >= 2600].mean() > 0.75


@pytest.mark.parametrize("name", ["UMAP", "HybridTSNE"])
def test_precomputed_distances_and_graphs(name):
    rows, names = np.r_[FEW, NEW], [f"p{i}" for i in range(69)]
    square = pd.DataFrame(D(rows), names, names)
    model = make(name, metric="precomputed").fit(square.iloc[:60, :60])
    with pytest.raises(ValueError, match="then to each other, in 69 columns; got 60"):
        model.update(square.iloc[60:, :60])
    model.update(square.iloc[60:, ::-1])
    assert_allclose(model._space.matrix, square)
    assert model.transform(pd.DataFrame(cdist(NEW + 1, rows), columns=names)).shape == (9, 2)
    graph = sparse.csr_array(np.where(D(rows).argsort().argsort() < 40, square, 0))
    model = make(name, metric="precomputed").fit(graph[:60, :60]).update(graph[60:])
    assert_allclose(model._space.graph[:60, 60:].toarray().T, graph[60:, :60].toarray())
    assert neighbor_overlap(rows, model.embedding_) > 0.45


def test_new_rows_may_need_a_wider_type_or_further_categories():
    bits = cloud(60, 30) > 0
    model = make("UMAP", metric="hamming").fit(bits).update(2 * bits[:5])
    assert_allclose(model._space.square(), cdist(*[np.r_[bits, 2 * bits[:5]]] * 2, "hamming"))
    table = pd.DataFrame({"size": np.arange(33.0) % 7, "kind": list("ab" * 15 + "cdd")})
    model = make("UMAP", metric="gower").fit(table[:30]).update(table[30:])
    assert_allclose(model._space.square(), fastembed.pairwise_distances(table, metric="gower"))


def test_classes_are_remembered(tmp_path):
    rows, classes = np.r_[FEW, NEW], np.arange(69) % 3
    fastembed.save(make("UMAP", n_epochs=1).fit(FEW, classes[:60]), tmp_path / "model")
    for y in None, classes[60:][::-1] + 1.0:
        model = fastembed.load(tmp_path / "model").update(NEW, y)
        all_classes = np.r_[classes[:60], np.full(9, -1) if y is None else y]
        anew = make("UMAP", n_epochs=1).fit(rows, all_classes)
        assert_allclose(model.graph_.toarray(), anew.graph_.toarray(), atol=1e-6)


def test_given_neighbours_of_the_old_rows_give_way_to_a_search():
    given = fastembed.nearest_neighbors(FEW, 8)
    model = make("UMAP", n_epochs=1, precomputed_knn=given).fit(FEW).update(NEW)
    anew = make("UMAP", n_epochs=1).fit(np.r_[FEW, NEW])
    assert_allclose(model.graph_.toarray(), anew.graph_.toarray(), atol=1e-6)


def test_a_model_of_the_first_release_can_grow():
    model = fastembed.load(ROOT / "tests/saving/version_1/TSNE.model")
    before = model.embedding_
    assert len(model.update(NEW[:, :3]).embedding_) == len(before) + 9
    assert move(before, model.embedding_) < 0.1


@every
def test_a_failed_update_changes_nothing(estimator):
    def interrupt(iteration, loss, embedding):
        raise KeyboardInterrupt

    with pytest.raises(NotFittedError):
        estimator().update(NEW)
    model = make(estimator.__name__).fit(FEW)
    stored, expected = pickle.dumps(model), copy.copy(model).update(NEW).embedding_
    for rows, options, message in (
        (NEW[:, :3], {}, "has 3 features"),
        (NEW * np.nan, {}, "NaN"),
        (NEW, {"stability": 1.5}, "stability must be"),
    ):
        with pytest.raises(ValueError, match=message):
            model.update(rows, **options)
    with pytest.raises(ValueError, match="cannot change that"):
        model.set_params(n_components=3).update(NEW)
    with pytest.raises(KeyboardInterrupt):
        model.set_params(n_components=2, callback=interrupt).update(NEW)
    assert pickle.dumps(model.set_params(callback=None)) == stored
    assert_array_equal(model.set_params(n_jobs=1).update(NEW).embedding_, expected)
