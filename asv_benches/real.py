"""Benchmarks on real wide, sparse and binary data. `scripts/survey` builds what this reads."""

import numpy as np

import fastembed
from fastembed import quality

from . import corpora, data
from .grid import over

KINDS = {
    "pixels": (data.pixels, "euclidean"),
    "sentences": (lambda n: corpora.sentences(n)[0], "cosine"),
    "tfidf": (lambda n: corpora.tfidf(n)[0], "cosine"),
    "molecules": (corpora.molecules, "jaccard"),
}


class _Quality:
    param_names = ("kind", "rows", "threads")

    def setup(self, kind, rows, threads):
        load, self.metric = KINDS[kind]
        self.X = load(rows)
        self.Y = fastembed.embed(
            self.X, self.method, metric=self.metric, random_state=0, n_jobs=threads
        )


class RealRelative(_Quality):
    method = "relative"
    params = (list(KINDS), over(2000, 15_000, 50_000)[0], [2])  # threads change no result

    def track_error(self, kind, rows, threads):
        return float(quality.relative_error(self.X[:4000], self.Y[:4000], metric=self.metric))

    track_error.unit = "relative error"


class RealTsne(_Quality):
    method = "tsne"
    params = (list(KINDS), over(2000, 15_000)[0], [2])

    def track_error(self, kind, rows, threads):
        options = {"metric": self.metric, "n_neighbors": 10, "sample": 1000}
        return 1 - quality.trustworthiness(self.X, self.Y, **options)

    track_error.unit = "1 - trustworthiness"


class RealUmap(RealTsne):
    method = "umap"


class RealNeighbors:
    params = (list(KINDS), *over(2000, 70_000))
    param_names = ("kind", "rows", "threads")
    number, repeat, rounds, warmup_time = 1, (3, 5, 10.0), 2, 0

    def setup(self, kind, rows, threads):
        if getattr(self, "ready", None) != (kind, rows):
            load, self.metric = KINDS[kind]
            self.X = load(rows)
            self.distances = self._search(threads)[1]  # compiles
            self.ready = (kind, rows)

    def _search(self, threads):
        return fastembed.nearest_neighbors(self.X, 15, metric=self.metric, n_jobs=threads)

    def time_search(self, kind, rows, threads):
        self._search(threads)

    def peakmem_search(self, kind, rows, threads):
        self._search(threads)

    def track_error(self, kind, rows, threads):
        true = fastembed.pairwise_distances(self.X[:500], self.X, self.metric)
        reach = np.partition(true, 15, axis=1)[:, 15:16]
        return float((self.distances[:500] > reach * (1 + 1e-5)).mean())

    track_error.unit = "1 - recall"
