"""The other libraries, with all cores and, unless noted, their defaults.

ImportError means "not installed".
"""

import shutil
import subprocess
import tempfile
import time
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

_WARM_ROWS = 30_000  # a few thousand leave part of pynndescent, and so of umap-learn, uncompiled


class Timed(NamedTuple):
    """A result whose time, and perhaps memory, was taken in another process."""

    result: object
    seconds: float
    peak: float | None = None


def tapkee(X, landmarks=1000):
    import tapkee

    rows = np.asfortranarray(X.T, np.float64)
    return tapkee.embed(
        rows, "l-mds", target_dimension=2, landmark_ratio=min(landmarks / len(X), 0.5)
    )


def s_gd2(X):
    import s_gd2
    from scipy.spatial.distance import pdist

    return s_gd2.mds_direct(len(X), pdist(X), random_seed=0)


def scikit_bio(D):
    from skbio import DistanceMatrix
    from skbio.stats.ordination import pcoa

    return pcoa(DistanceMatrix(D, validate=False), "fsvd", 2, seed=0).samples.to_numpy()


def manifolds_rs(X):
    import manifolds_rs

    return manifolds_rs.TSNE(approx="fft_3k").fit_transform(X.astype(np.float32))


def h2pack(X):
    from tsne_h2pack import TSNE

    return warmed_up(lambda rows: TSNE(n_jobs=-1, random_state=0).fit_transform(rows), X)


def sklearn_mds(X):
    """From the start that fastembed takes. Its own way to that start is slow, and is left out."""
    from sklearn.decomposition import PCA
    from sklearn.manifold import MDS

    return MDS(init="random", n_init=1).fit_transform(X, init=PCA(2).fit_transform(X))


def opentsne(X, **params):
    import openTSNE

    return np.asarray(openTSNE.TSNE(n_jobs=-1, random_state=0, **params).fit(X))


def intelex(X):
    from sklearnex.manifold import TSNE

    return TSNE(n_jobs=-1, random_state=0).fit_transform(X)


def sklearn_repulsion(Y):
    """Its gradient with no attraction is -F / Z."""
    from sklearn.manifold import _barnes_hut_tsne
    from sklearn.utils._openmp_helpers import _openmp_effective_n_threads

    out, nothing = np.zeros_like(Y), (np.empty(0, np.int64), np.zeros(len(Y) + 1, np.int64))
    options = {"compute_error": False, "num_threads": _openmp_effective_n_threads()}
    _barnes_hut_tsne.gradient(np.empty(0, np.float32), Y, *nothing, out, 0.5, 2, 0, **options)
    return -out


def in_r(package, expression):
    """Evaluate an R expression of X that gives a matrix with as many rows. R times itself."""

    def run(X):
        if (
            not shutil.which("Rscript")
            or subprocess.run(
                ["Rscript", "-e", f"library({package})"], capture_output=True
            ).returncode
        ):
            raise ImportError(f"R with {package}")
        with tempfile.TemporaryDirectory() as folder:
            X.T.astype(np.float64).tofile(Path(folder, "X"))
            script = (
                f"suppressMessages(library({package})); "
                f"X <- matrix(readBin('X', 'double', {X.size}), {len(X)}); "
                f"cat(system.time(Y <- {expression})[[3]]); writeBin(as.vector(Y), 'Y')"
            )
            done = subprocess.run(
                ["Rscript", "-e", script], cwd=folder, capture_output=True, check=True
            )
            return Timed(
                np.fromfile(Path(folder, "Y")).reshape(-1, len(X)).T, float(done.stdout.split()[-1])
            )

    return run


# R's cmdscale takes longer than the methods themselves, so they get the same start from PCA.
mass_sammon = in_r("MASS", "sammon(dist(X), prcomp(X)$x[, 1:2], trace = FALSE)$points")
vegan_monomds = in_r("vegan", "monoMDS(dist(X), prcomp(X)$x[, 1:2], k = 2)$points")
princurve = in_r("princurve", "principal_curve(X)$s")


def pynndescent(X, metric):
    """15 neighbours, not counting the row itself. Fingerprints are packed for it, untimed."""
    from pynndescent import NNDescent

    if metric == "jaccard":
        X, metric = np.packbits(X, axis=1), "bit_jaccard"
    else:
        X = X.astype(np.float32)
    search = partial(NNDescent, metric=metric, n_neighbors=16, n_jobs=-1)
    indices, seconds, _ = warmed_up(lambda rows: search(rows).neighbor_graph[0], X)
    itself_last = np.argsort(indices == np.arange(len(indices))[:, None], axis=1, kind="stable")
    return Timed(np.take_along_axis(indices, itself_last[:, :15], axis=1), seconds)


def warmed_up(fit, X):
    """`fit(X)`, timed after a smaller fit that compiles the same code."""
    fit(X[:_WARM_ROWS])
    start = time.perf_counter()
    return Timed(fit(X), time.perf_counter() - start)


def umap_learn(X, **params):
    """Without a seed, which would leave it one thread."""
    from umap import UMAP

    return warmed_up(lambda rows: UMAP(**params).fit_transform(rows), X)


def manifolds_rs_umap(X):
    import manifolds_rs

    # Its default min_dist is 0.5, which keeps fewer neighbours.
    return warmed_up(manifolds_rs.UMAP(min_dist=0.1).fit_transform, X.astype(np.float32))


def pacmap(X, distance="euclidean"):
    from pacmap import PaCMAP

    return warmed_up(lambda rows: PaCMAP(distance=distance).fit_transform(rows), X)


def unfitted_umap():
    from umap import UMAP

    return UMAP()
