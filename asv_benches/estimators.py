"""Time, peak memory and quality of each estimator. Lower is better in every track."""

import runpy
import warnings
from pathlib import Path

import numpy as np

import fastembed
from fastembed import quality

from . import data
from .grid import compile_for, over

# From the checkout, as this suite is: the installed package may be an older commit.
METHODS = runpy.run_path(str(Path(__file__).parent.parent / "fastembed/_methods.py"))["METHODS"]


def _methods_in(suite):
    return [name for name, method in METHODS.items() if method.suite == suite]


class _Fit:
    param_names = ("method", "rows", "threads")
    # asv needs about ten samples of each commit to tell a slowdown from noise.
    number, repeat, rounds, warmup_time = 1, (5, 10, 3.0), 2, 0

    def setup(self, method, rows, threads):
        warnings.simplefilter("ignore", UserWarning)
        if getattr(self, "ready", None) != (method, rows):  # asv calls setup before every sample
            self.X, self.ready = data.fashion(rows), (method, rows)
            self.Y = self._fit(method, threads)  # compiles

    def _fit(self, method, threads):
        return fastembed.embed(self.X, method, random_state=0, n_jobs=threads)

    def time_fit(self, method, rows, threads):
        self._fit(method, threads)

    def peakmem_fit(self, method, rows, threads):
        self._fit(method, threads)

    def track_error(self, method, rows, threads):
        if METHODS[method].keeps == "distances":
            return float(quality.relative_error(self.X, self.Y, sample=1_000_000))
        return 1 - quality.trustworthiness(self.X, self.Y, n_neighbors=10, sample=1000)

    track_error.unit = "relative error, or 1 - trustworthiness"


class Scaling(_Fit):
    params = (_methods_in("Scaling"), *over(500, 3000))

    def setup_cache(self):
        compile_for(self)


class LargeScaling(_Fit):
    params = (_methods_in("LargeScaling"), *over(5000, 300_000))

    def setup_cache(self):
        compile_for(self)


class Manifold(_Fit):
    params = (_methods_in("Manifold"), *over(500, 3000))

    def setup_cache(self):
        compile_for(self)


class Tsne(_Fit):
    params = (_methods_in("Tsne"), *over(500, 5000, 30_000))

    def setup_cache(self):
        compile_for(self)


class Sne(_Fit):
    params = (_methods_in("Sne"), *over(300, 1000))

    def setup_cache(self):
        compile_for(self)


class Neighbors:
    params = over(2000, 70_000)
    param_names = ("rows", "threads")

    def setup_cache(self):
        compile_for(self)

    def setup(self, rows, threads):
        self.X = data.fashion(rows)
        self.found = fastembed.nearest_neighbors(self.X, 30, n_jobs=threads)[0]

    def time_search(self, rows, threads):
        fastembed.nearest_neighbors(self.X, 30, n_jobs=threads)

    def peakmem_search(self, rows, threads):
        fastembed.nearest_neighbors(self.X, 30, n_jobs=threads)

    def track_error(self, rows, threads):
        true = fastembed.nearest_neighbors(self.X, 31, queries=self.X[:1000])[0][:, 1:]
        return 1 - float((self.found[:1000, :, None] == true[:, None]).sum() / true.size)

    track_error.unit = "1 - recall"


class TsneTransform:
    estimator = "TSNE"
    params = over(2000, 30_000)
    param_names = ("rows", "threads")

    def setup_cache(self):
        compile_for(self)

    def setup(self, rows, threads):
        if getattr(self, "ready", None) != (rows, threads):
            self.X, self.new = np.split(data.fashion(rows + rows // 4), [rows])
            self.model = getattr(fastembed, self.estimator)(random_state=0, n_jobs=threads)
            self.model.fit(self.X)
            self.places = self.model.transform(self.new)  # builds the index and the tree
            self.ready = (rows, threads)

    def time_many_rows(self, rows, threads):
        self.model.transform(self.new)

    def time_one_row(self, rows, threads):
        self.model.transform(self.new[:1])

    def track_error(self, rows, threads):
        X = np.vstack([self.new, self.X])
        Y = np.vstack([self.places, self.model.embedding_])
        return 1 - quality.trustworthiness(X, Y, n_neighbors=10, sample=1000)

    track_error.unit = "1 - trustworthiness"


class UmapTransform(TsneTransform):
    estimator = "UMAP"
