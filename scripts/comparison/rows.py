"""What is compared: the data, the contestants, the score and the targets."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow.parquet
from scipy import sparse
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import distance
from sklearn import datasets, manifold
from sklearn.metrics import pairwise_distances
from sklearn.preprocessing import normalize

import fastembed
import fastembed_kernels as kernels
from asv_benches import corpora, data, large
from fastembed_kernels._distances.metric import FOLDS

from . import peers, scores
from .jobs import (
    barnes_hut,
    csv_file,
    curve_points,
    fitted_tsne,
    grid,
    guttman_input,
    late_classes,
    ours,
    parquet_file,
    placed_by,
    relative_command,
    sklearn_guttman,
    twenty_fits_of_70k,
    updated,
)

US = "fastembed"
# The other boolean metrics share Jaccard's kernel, and Fashion suits no others.
_SCIPY_METRICS = sorted(
    {*FOLDS, "jaccard"}
    - {"gower", "haversine", "hellinger", "jensen_shannon", "jensenshannon", "nan_euclidean"}
)


class Row(NamedTuple):
    """`must` and `aim` are speed-ups over the first peer."""

    name: str
    make: Callable  # from a size to the input
    size: int
    contestants: dict[str, Callable]
    score: Callable  # from the input and a result to named figures
    must: float = 1
    aim: float | None = None
    warm_rows: int = 30_000  # of a million, that reach the same kernels
    least_recall: float | None = None  # that is asked of us, in place of the peer's quality


def both(name, theirs=None, **params):
    """The class of this name in both libraries."""
    return {
        US: lambda X: getattr(fastembed, name)(**params).fit_transform(X),
        "scikit-learn": lambda X: getattr(manifold, name)(**params, **theirs or {}).fit_transform(
            X
        ),
    }


def _neighbor_graph(X, k):
    indices, lengths = fastembed.nearest_neighbors(X, k)
    graph = sparse.csr_array((lengths.ravel(), indices.ravel(), np.arange(len(X) + 1) * k))
    return graph.maximum(graph.T)


def _distance_rows():
    for metric in _SCIPY_METRICS:
        params = {"p": 3} if metric == "minkowski" else {}
        contestants = {
            US: partial(kernels.pdist, metric=metric, **params),
            "SciPy": partial(distance.pdist, metric=metric, **params),
        }
        if metric in ("cosine", "euclidean"):  # which it takes from BLAS, as a whole square
            contestants["scikit-learn"] = partial(pairwise_distances, metric=metric)
        # Any value but 0 is true, so the axes themselves would all be at a distance of 0.
        make = (lambda n: data.fashion(n) > 0) if metric == "jaccard" else data.fashion
        yield Row(f"pdist {metric}, 10k", make, 10_000, contestants, scores.of_distances, 5, 15)


def _scaling_rows():
    relative = {
        US: ours("relative"),
        "tapkee": peers.tapkee,
        "tapkee, 384 landmarks": partial(peers.tapkee, landmarks=384),
        f"{US} command": relative_command,
        f"{US} landmark": ours("landmark"),
    }
    yield Row("relative MDS, 1M", data.fashion, 10**6, relative, scores.error, 12, 100)
    guttman = {
        US: lambda given: kernels.guttman_transform(given[0], given[2])[0],
        "scikit-learn": sklearn_guttman,
        "summing the distances": lambda given: given[0].sum(),
    }
    yield Row(
        "Guttman pass, 5k",
        guttman_input,
        5000,
        guttman,
        lambda given, Y: scores.of_axes(given, Y) if Y.ndim else {},
        40,
    )
    yield Row(
        "MDS, 5k",
        data.fashion,
        5000,
        {US: ours("mds"), "scikit-learn": peers.sklearn_mds, "s_gd2": peers.s_gd2},
        scores.error,
        60,
        300,
    )
    classical = both("ClassicalMDS", metric="precomputed") | {"scikit-bio fsvd": peers.scikit_bio}
    yield Row(
        "classical MDS, 5k distances",
        lambda n: guttman_input(n)[1],
        5000,
        classical,
        scores.of_axes,
        40,
    )
    yield Row(
        "Sammon, 2k",
        data.fashion,
        2000,
        {US: ours("sammon"), "R MASS": peers.mass_sammon},
        scores.sammon_stress,
        4,
        15,
    )
    yield Row(
        "non-metric MDS, 2k",
        data.fashion,
        2000,
        {US: ours("nmds"), "R vegan": peers.vegan_monomds},
        scores.stress1,
        5,
        20,
    )


def _phrases(n):
    return np.array(np.load(large.phrases(), mmap_mode="r")[:n])


def _peerless_rows():
    """Jobs that no peer can do at this size."""
    models = {US: ours("relative", model="ordinal"), f"{US} metric model": ours("relative")}
    yield Row("non-metric MDS, 1M", data.fashion, 10**6, models, scores.stress1)
    yield Row("Local MDS, 70k", data.fashion, 70_000, {US: ours("local-mds")}, scores.recall)
    search = {US: lambda X: fastembed.nearest_neighbors(X, 15, metric="cosine")[0]}
    score = partial(scores.search_recall, metric="cosine")
    for name, n in (("100k", 10**5), ("1M", 10**6)):
        title = f"neighbours, sparse Phrases {name}"
        yield Row(title, large.sparse_phrases, n, search, score, warm_rows=100_000)


def _graph_rows():
    paths = {US: lambda g: kernels.geodesics(g.indptr, g.indices, g.data), "SciPy": dijkstra}
    for name, make in (("Fashion", data.fashion), ("Roll", data.roll)):
        yield Row(
            f"shortest paths, {name} 10k",
            lambda n, make=make: _neighbor_graph(make(n), 10),
            10_000,
            paths,
            scores.fingerprint,
            10,
            40,
        )
    everyone = {"n_jobs": -1}
    yield Row(
        "Isomap, 10k",
        data.fashion,
        10_000,
        both("Isomap", everyone, n_neighbors=10),
        scores.recall,
        12,
        50,
    )
    for title, cls in (("LLE", "LocallyLinearEmbedding"), ("eigenmaps", "SpectralEmbedding")):
        for name, make, n in (
            ("Fashion 10k", data.fashion, 10_000),
            ("Roll 100k", data.roll, 100_000),
        ):
            yield Row(
                f"{title}, {name}",
                make,
                n,
                both(cls, everyone, n_neighbors=12, random_state=0),
                scores.recall,
                2,
                10,
            )
    curves = {US: curve_points, "R princurve": peers.princurve}
    yield Row(
        "principal curve, 2k",
        data.fashion,
        2000,
        curves,
        lambda X, S: {"residual": ((X - S) ** 2).sum()},
        20,
        100,
    )


def _sentences(n):
    return corpora.sentences(n)[0]


def _search_rows():
    def row(name, make, size, metric, recall, must, aim=None):
        contestants = {
            US: lambda X: fastembed.nearest_neighbors(X, 15, metric=metric, recall=recall)[0],
            "pynndescent": partial(peers.pynndescent, metric=metric),
        }
        score = partial(scores.search_recall, metric=metric)
        title = f"neighbours, {name} at {recall}"
        return Row(
            title, make, size, contestants, score, must, aim, warm_rows=250_000, least_recall=recall
        )

    yield row("Fashion 70k", data.fashion, 70_000, "euclidean", 0.97, 2.5, 5)
    yield row("Pixels", data.pixels, 70_000, "euclidean", 0.98, 1.5, 4)
    yield row("Sentences", _sentences, 117_659, "cosine", 0.97, 1, 3)
    yield row("Sentences", _sentences, 117_659, "cosine", 0.92, 1.5)
    yield row("TF-IDF", lambda n: corpora.tfidf(n)[0], 117_486, "cosine", 0.97, 6, 15)
    yield row("Molecules", corpora.molecules, 100_000, "jaccard", 1, 1.5, 3)
    yield row("Molecules 1M", corpora.molecules, 10**6, "jaccard", 0.9, 1, 3)


def _transform_rows():
    def as_if_fitted(rows):
        return lambda given: peers.Timed(None, given[1] * rows(given) / len(given[0].embedding_))

    many = {
        US: lambda given: given[0].transform(given[2]),
        "fitting as many rows": as_if_fitted(lambda given: len(given[2])),
    }
    yield Row("t-SNE transform, 50k into 200k", fitted_tsne, 200_000, many, lambda *_: {}, 1, 3)
    one = {
        US: lambda given: given[0].transform(given[2][:1]),
        "fitting 100 rows": as_if_fitted(lambda given: 100),
    }
    yield Row("t-SNE transform, 1 into 200k", fitted_tsne, 200_000, one, lambda *_: {}, 1, 3)


def _tsne_rows():
    repulsion = {
        US: barnes_hut,
        "scikit-learn": peers.sklearn_repulsion,
        f"{US} at theta 0.7": partial(barnes_hut, theta=0.7),  # about scikit-learn's error
        f"{US} grid": grid,
    }
    yield Row(
        "Barnes-Hut repulsion, 70k",
        lambda n: ours("tsne")(data.fashion(n)),
        70_000,
        repulsion,
        scores.force_error,
        15,
        60,
    )
    fastest = {US: ours("tsne"), "manifolds-rs": peers.manifolds_rs}
    best = fastest | {
        "tsne-h2pack": peers.h2pack,
        "openTSNE": peers.opentsne,
        "scikit-learn-intelex": peers.intelex,
    }
    yield Row(
        "t-SNE, 10k",
        data.fashion,
        10_000,
        best | both("TSNE", {"n_jobs": -1}, random_state=0),
        scores.recall_and_divergence,
        2,
        6,
    )
    yield Row("t-SNE, 70k", data.fashion, 70_000, best, scores.recall_and_divergence, 4, 15)
    # manifolds-rs's map of a million fails.
    succeeding = {US: ours("tsne"), "tsne-h2pack": peers.h2pack}
    yield Row("t-SNE, 1M", data.fashion, 10**6, succeeding, scores.recall, 6, 15, warm_rows=110_000)
    yield Row("t-SNE, 784 pixels, 20k", data.pixels, 20_000, fastest, scores.recall, 2)
    cosine = {
        US: ours("tsne", metric="cosine"),
        "openTSNE": partial(peers.opentsne, metric="cosine"),
    }
    yield Row(
        "t-SNE, Sentences",
        _sentences,
        117_659,
        cosine,
        lambda X, Y: scores.recall(normalize(X), Y),
        4,
    )
    yield Row("t-SNE, mixture 50k", data.mixture, 50_000, fastest, scores.recall, 2)
    yield Row(
        "t-SNE in 3-D, 10k",
        data.fashion,
        10_000,
        both("TSNE", {"n_jobs": -1}, n_components=3, random_state=0),
        scores.recall,
        10,
        least_recall=0.5,  # scikit-learn minimises another loss in 3-D, which keeps a little more
    )


def _hybrid_rows():
    def contestants(metric, distance):
        return {
            US: ours("hybrid", metric=metric),
            "PaCMAP": partial(peers.pacmap, distance=distance),
            **{f"{US} {name}": ours(name, metric=metric) for name in ("tsne", "relative", "umap")},
        }

    score = scores.recall_and_agreement
    yield Row("hybrid, 70k", data.fashion, 70_000, contestants("euclidean", "euclidean"), score)
    yield Row(
        "hybrid, Sentences",
        _sentences,
        117_659,
        contestants("cosine", "angular"),
        lambda X, Y: score(normalize(X), Y),
    )


def _update_rows():
    for method, estimator in (("umap", fastembed.UMAP), ("tsne", fastembed.TSNE)):
        for name, make, share, steps in (
            ("a twentieth", data.fashion, 0.05, 1),
            ("two classes and a tenth", late_classes, None, 1),
            ("half in ten steps", data.fashion, 0.5, 10),
        ):
            contestants = {
                US: partial(updated, estimator, share, steps=steps),
                f"{US}, a new fit": ours(method),
            }
            yield Row(f"update {method}, {name}", make, 70_000, contestants, scores.recall_and_move)


def _umap_rows():
    def on_fashion(X, Y):
        return scores.recall_and_accuracy(X, Y, data.classes(len(X)))

    def on_sentences(X, Y):
        return scores.recall_and_accuracy(normalize(X), Y, corpora.sentences(len(X))[1])

    def pair(**params):
        return {US: ours("umap", **params), "umap-learn": partial(peers.umap_learn, **params)}

    fastest_first = {US: ours("umap"), "manifolds-rs": peers.manifolds_rs_umap} | pair()
    yield Row("UMAP, 70k", data.fashion, 70_000, fastest_first, on_fashion, 12, 30)
    yield Row("UMAP, Sentences", _sentences, 117_659, pair(metric="cosine"), on_sentences, 6, 15)
    as_bertopic = pair(metric="cosine", n_components=5, min_dist=0.0)
    yield Row("UMAP, Sentences in 5-D", _sentences, 117_659, as_bertopic, on_sentences, 6, 15)
    yield Row(
        "UMAP, 1M",
        data.fashion,
        10**6,
        {US: ours("umap"), "20 fits of 70k": twenty_fits_of_70k},
        lambda X, Y: {} if Y is None else scores.recall(X, Y),
        1,
        1.43,
        warm_rows=250_000,
    )
    yield Row(
        "UMAP transform, 10k into 60k",
        data.fashion,
        70_000,
        {
            US: partial(placed_by, partial(fastembed.UMAP, random_state=0)),
            "umap-learn": partial(placed_by, peers.unfitted_umap),
        },
        lambda X, Y: scores.placed_recall_and_accuracy(X, Y, data.classes(len(X))),
        5,
    )


def _option_rows():
    for name, make, metric in (
        ("Fashion", data.fashion, "euclidean"),
        ("Sentences", _sentences, "cosine"),
    ):
        given = {"densmap": True, "metric": metric}
        pair = {US: ours("umap", **given), "umap-learn": partial(peers.umap_learn, **given)}
        score = partial(scores.recall_and_density, metric=metric)
        yield Row(f"option densMAP, {name} 20k", make, 20_000, pair, score, 8)
    for name, given in (("two perplexities", {"perplexity": [30, 300]}), ("dof", {"dof": 0.7})):
        pair = {US: ours("tsne", **given), "openTSNE": partial(peers.opentsne, **given)}
        yield Row(
            f"option {name}, t-SNE 70k", data.fashion, 70_000, pair, scores.recall_and_agreement, 5
        )


def _with_and_without(shortcut, method, **params):
    without = ours(method, shortcuts={shortcut: False}, **params)
    return {US: ours(method, **params), f"{US} without it": without}


def _shortcut_rows():
    """What each shortcut gains and costs. These rows have no peer, and so no floor."""
    for name, method, n, score in (
        ("float32", "mds", 5000, scores.error),
        ("float32", "relative", 70_000, scores.error),
        ("loose_tolerance", "relative", 70_000, scores.error),
        ("blurred_basis", "relative", 70_000, scores.error),
        ("approximate_neighbors", "tsne", 70_000, scores.recall),
        ("dropped_affinities", "tsne", 70_000, scores.recall),
        ("held_forces", "tsne", 70_000, scores.recall),
        ("tree_repulsion", "local-mds", 10_000, scores.recall),
    ):
        pair = _with_and_without(name, method)
        yield Row(f"shortcut {name}, {method}", data.fashion, n, pair, score)
    yield Row(
        "shortcut rounded_rows, relative of Phrases",
        _phrases,
        large.PHRASES,
        _with_and_without("rounded_rows", "relative", metric="cosine"),
        partial(scores.error, metric="cosine"),
    )


def _other_rows():
    trust = {
        US: lambda X: fastembed.quality.trustworthiness(X, X[:, :2]),
        "scikit-learn": lambda X: manifold.trustworthiness(X, X[:, :2]),
    }
    yield Row(
        "trustworthiness, 5k", data.fashion, 5000, trust, lambda _, score: {"value": score}, 5
    )
    readers = {
        US: lambda file: fastembed.read(file.name).values,
        "pandas": lambda file: pd.read_csv(file.name).to_numpy(),
    }
    yield Row("reading a CSV file, 1M", csv_file, 10**6, readers, scores.fingerprint, 0.77)
    readers = {
        US: lambda file: fastembed.read(file.name).values.shape[0],
        "pyarrow": lambda file: pyarrow.parquet.read_table(file.name).num_rows,
    }
    yield Row(
        "reading vectors in Parquet, 1M",
        parquet_file,
        10**6,
        readers,
        lambda _, n: {"rows": n},
        0.67,
    )
    small = {
        "ClassicalMDS": {},
        "MDS": {"init": "classical_mds"},
        "Isomap": {"n_neighbors": 30},
        "LocallyLinearEmbedding": {"n_neighbors": 30},
        "SpectralEmbedding": {"n_neighbors": 30},
        "TSNE": {},
    }
    for name, load in (("iris", datasets.load_iris), ("digits", datasets.load_digits)):
        for cls, params in small.items():
            yield Row(
                f"small: {cls}, {name}",
                lambda n, load=load: load().data[:n],
                2000,
                both(cls, **params),
                scores.recall,
            )


ROWS = {
    row.name: row
    for rows in (
        _distance_rows,
        _scaling_rows,
        _graph_rows,
        _search_rows,
        _tsne_rows,
        _transform_rows,
        _umap_rows,
        _hybrid_rows,
        _update_rows,
        _option_rows,
        _shortcut_rows,
        _peerless_rows,
        _other_rows,
    )
    for row in rows()
}
