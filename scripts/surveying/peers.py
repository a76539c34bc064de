"""Reference maps by other libraries. They are slow, so each is made once and kept on disk."""

import functools
from collections.abc import Callable
from importlib.metadata import version
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import eigsh
from scipy.spatial.distance import squareform
from sklearn import manifold
from sklearn.decomposition import PCA
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.preprocessing import normalize

from asv_benches.data import cached

from .kinds import KINDS
from .truth import Truth, dense

GRAPH_NEIGHBORS = 12
_TSNE_NEIGHBORS = 91  # scikit-learn's 3 * perplexity + 1
_UMAP_NEIGHBORS = 15


class Peer(NamedTuple):
    package: str
    make: Callable[[Truth], np.ndarray]
    most: int  # rows

    def __call__(self, truth: Truth) -> np.ndarray:
        case = f"{truth.kind}-{truth.n}-{truth.digest}"
        case += "" if truth.metric == KINDS[truth.kind].metric else f"-{truth.metric}"
        name = f"survey-{case}-{self.make.__name__}-{version(self.package)}"
        return np.array(cached(name, lambda: self.make(truth)))


def _graph(indices: np.ndarray, distances: np.ndarray) -> Any:
    """As scikit-learn wants it: each row starts with the point itself."""
    n, k = indices.shape
    columns = np.column_stack([np.arange(n), indices]).astype(np.int32)
    lengths = np.column_stack([np.zeros(n), distances])
    return sparse.csr_matrix((lengths.ravel(), columns.ravel(), np.arange(n + 1) * (k + 1)))


@functools.lru_cache(maxsize=1)
def _tsne_input(truth: Truth) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Exact neighbours and the start that both peers take by default.

    Their own searches are approximate or, under some metrics, take hours.
    """
    X = truth.X.astype(np.float64)
    start = PCA(2, random_state=0).fit_transform(normalize(X) if truth.metric == "cosine" else X)
    return *truth.neighbors(min(_TSNE_NEIGHBORS, truth.n - 1)), start / start[:, 0].std() * 1e-4


def sklearn_tsne(truth: Truth) -> np.ndarray:
    indices, distances, start = _tsne_input(truth)
    model = manifold.TSNE(metric="precomputed", init=start, random_state=0)
    return model.fit_transform(_graph(indices, distances))


def opentsne(truth: Truth) -> np.ndarray:
    from openTSNE import TSNE
    from openTSNE.affinity import PerplexityBasedNN
    from openTSNE.nearest_neighbors import PrecomputedNeighbors

    indices, distances, start = _tsne_input(truth)
    affinities = PerplexityBasedNN(
        knn_index=PrecomputedNeighbors(indices[:, :-1], distances[:, :-1])
    )
    return np.asarray(TSNE(random_state=0).fit(affinities=affinities, initialization=start))


def classical(truth: Truth) -> np.ndarray:
    """Torgerson's scaling of the sample."""
    B = -0.5 * squareform(truth.delta) ** 2
    B -= B.mean(axis=0)
    B -= B.mean(axis=1, keepdims=True)
    values, vectors = eigsh(B, 2, which="LA", v0=np.random.default_rng(0).random(len(B)))
    return (vectors * np.sqrt(values))[:, ::-1]


def _smacof(truth: Truth, metric: bool) -> np.ndarray:
    return manifold.smacof(squareform(truth.delta), metric=metric, init=classical(truth))[0]


def smacof(truth: Truth) -> np.ndarray:
    return _smacof(truth, metric=True)


def ordinal_smacof(truth: Truth) -> np.ndarray:
    return _smacof(truth, metric=False)


def graph_neighbors(n: int) -> int:
    return min(GRAPH_NEIGHBORS, n - 1)


def isomap(truth: Truth) -> np.ndarray:
    model = manifold.Isomap(n_neighbors=graph_neighbors(truth.n), metric="precomputed")
    return model.fit_transform(squareform(truth.delta))


def eigenmaps(truth: Truth) -> np.ndarray:
    model = manifold.SpectralEmbedding(
        affinity="precomputed_nearest_neighbors",
        n_neighbors=graph_neighbors(truth.n),
        random_state=0,
    )
    return model.fit_transform(squareform(truth.delta))


def features(truth: Truth) -> np.ndarray:
    """Dense, and without the columns that a sparse sample leaves empty."""
    X = truth.X[:, truth.X.getnnz(axis=0) > 0] if sparse.issparse(truth.X) else truth.X
    return dense(X).astype(np.float64)


def lle(truth: Truth) -> np.ndarray:
    model = manifold.LocallyLinearEmbedding(
        n_neighbors=graph_neighbors(truth.n), eigen_solver="dense"
    )
    return model.fit_transform(features(truth))


def pca(truth: Truth) -> np.ndarray:
    return PCA(2, random_state=0).fit_transform(truth.X.astype(np.float64))


def first_axis(truth: Truth) -> np.ndarray:
    return pca(truth)[:, :1]


def whitened_pca(truth: Truth) -> np.ndarray:
    """Two independent components are a rotation of this."""
    Y = pca(truth)
    return Y / Y.std(axis=0)


def lda(truth: Truth) -> np.ndarray:
    return LinearDiscriminantAnalysis().fit_transform(features(truth), truth.classes)


def umap_learn(truth: Truth) -> np.ndarray:
    """From exact neighbours, of which it counts the row itself as the first."""
    from umap import UMAP

    indices, distances = truth.neighbors(min(_UMAP_NEIGHBORS, truth.n - 1) - 1)
    given = (
        np.column_stack([np.arange(truth.n), indices]).astype(np.int32),
        np.column_stack([np.zeros(truth.n), distances]).astype(np.float32),
    )
    model = UMAP(given[0].shape[1], metric=truth.metric, precomputed_knn=given, random_state=0)
    return model.fit_transform(truth.X)
