"""Benchmarks on real wide, sparse and binary data. `scripts/survey` builds what this reads."""

import fastembed
from fastembed import quality

from . import corpora, data
from .estimators import METHODS
from .installed import needs
from .suite import Suite, over, tracked

KINDS = {
    "pixels": (data.pixels, "euclidean"),
    "sentences": (lambda n: corpora.sentences(n)[0], "cosine"),
    "tfidf": (lambda n: corpora.tfidf(n)[0], "cosine"),
    "molecules": (corpora.molecules, "jaccard"),
}


class _Quality(Suite):
    param_names = ("kind", "rows", "threads")

    def prepare(self, kind, rows, threads):
        needs(fastembed, METHODS[self.method].class_name)
        load, self.metric = KINDS[kind]
        self.X = load(rows)
        self.Y = fastembed.embed(
            self.X, self.method, metric=self.metric, random_state=0, n_jobs=threads
        )


class RealRelative(_Quality):
    method = "relative"
    params = (list(KINDS), over(2000, 15_000, 50_000)[0], [2])  # threads change no result

    def track_error(self, kind, rows, threads):
        options = {"metric": self.metric, "sample": 100 * rows}  # Each row is in some 200 pairs.
        return tracked(quality.relative_error(self.X, self.Y, **options))

    track_error.unit = "relative error"


class RealTsne(_Quality):
    method = "tsne"
    params = (list(KINDS), over(2000, 15_000)[0], [2])

    def track_error(self, kind, rows, threads):
        options = {"metric": self.metric, "n_neighbors": 10, "sample": rows}
        return tracked(1 - quality.trustworthiness(self.X, self.Y, **options))

    track_error.unit = "1 - trustworthiness"


class RealUmap(RealTsne):
    method = "umap"


class RealNeighbors(Suite):
    params = (list(KINDS), *over(2000, 70_000))
    param_names = ("kind", "rows", "threads")
    number, repeat, rounds, warmup_time = 1, (3, 5, 10.0), 2, 0

    def prepare(self, kind, rows, threads):
        load, self.metric = KINDS[kind]
        self.X = load(rows)
        self.distances = self._search(threads)[1]

    def _search(self, threads):
        return fastembed.nearest_neighbors(self.X, 15, metric=self.metric, n_jobs=threads)

    def time_search(self, kind, rows, threads):
        self._search(threads)

    def peakmem_search(self, kind, rows, threads):
        self._search(threads)

    def track_error(self, kind, rows, threads):
        """The reference is the exact search, which the kernels' suite checks against NumPy."""
        true = fastembed.nearest_neighbors(self.X, 15, metric=self.metric, exact=True)[1]
        # The i-th nearest that was found can be no nearer than the i-th true one.
        is_possible = self.distances >= true * (1 - 1e-4) - 1e-6
        return tracked(1 - (is_possible & (self.distances <= true[:, -1:] * (1 + 1e-5))).mean())

    track_error.unit = "1 - recall"
