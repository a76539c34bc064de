"""fastembed's UMAP beside umap-learn's: the parameters, and the graph on the same neighbours."""

import inspect
import warnings

import numpy as np
import umap

import fastembed

warnings.simplefilter("ignore", UserWarning)
rng = np.random.default_rng(0)
X = rng.normal(size=(400, 6))
REPEATED = np.vstack([X, X[:20], X[[5] * 30]])
BITS = rng.random((400, 600)) < 0.01
BITS[:, 0] |= ~BITS.any(axis=1)
CLASSES = rng.integers(-1, 4, 400)
CASES = [
    (X, None, {}),
    (X, None, {"n_neighbors": 2}),
    (X, None, {"metric": "cosine", "n_neighbors": 40}),
    (X, None, {"set_op_mix_ratio": 0.25, "min_dist": 0.5, "spread": 2}),
    (X, None, {"disconnection_distance": 1.6}),
    *((X, CLASSES, {"target_weight": weight}) for weight in (0, 0.5, 0.9, 1)),
    *((REPEATED, None, {"local_connectivity": count}) for count in (0, 0.5, 1, 3)),
    (BITS, None, {"metric": "jaccard"}),
]


def graph_gap(rows, y, params):
    k = params.get("n_neighbors", 15) - 1
    indices, distances = fastembed.nearest_neighbors(rows, k, metric=params.get("metric", "l2"))
    n = len(rows)
    knn = np.c_[np.arange(n), indices], np.c_[np.zeros(n), distances].astype(np.float32)
    ours = fastembed.UMAP(n_epochs=0, precomputed_knn=knn, **params).fit(rows, y)
    # In this mode it makes no map, which would then drop the graph's weakest edges.
    theirs = umap.UMAP(precomputed_knn=knn, transform_mode="graph", **params).fit(rows, y)
    assert np.allclose([ours.a_, ours.b_], [theirs._a, theirs._b], rtol=1e-4)
    return abs(ours.graph_ - theirs.graph_).max()


ours, theirs = (inspect.signature(each.UMAP).parameters for each in (fastembed, umap))
assert theirs.keys() <= ours.keys(), theirs.keys() - ours.keys()
fastembed.UMAP(**umap.UMAP().get_params()).fit(X)
print(f"umap-learn {umap.__version__}: all {len(theirs)} parameters are taken, at its defaults")

gaps = [graph_gap(*case) for case in CASES]
print(f"umap-learn: in {len(gaps)} cases, memberships differ by at most {max(gaps):.1e}")
assert max(gaps) < 1e-4, gaps
