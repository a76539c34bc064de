"""Time, peak memory and quality of each estimator. Lower is better in every track."""

import copy
import runpy
import warnings
from pathlib import Path

import numpy as np

import fastembed

from . import data, references
from .installed import needs
from .scores import map_error, stress1
from .suite import Suite, over, tracked

# asv forks each benchmark from one process. Loading the lazy names here spares each the imports.
for _name in fastembed.__all__:
    getattr(fastembed, _name)

# From the checkout, as this suite is: the installed package may be an older commit.
METHODS = runpy.run_path(str(Path(__file__).parent.parent / "fastembed/_methods.py"))["METHODS"]


def _methods_in(suite):
    return [name for name, method in METHODS.items() if method.suite == suite]


class _Fit(Suite):
    param_names = ("method", "rows", "threads")
    # asv needs about ten samples of each commit to tell a slowdown from noise.
    number, repeat, rounds, warmup_time = 1, (5, 10, 3.0), 2, 0

    def prepare(self, method, rows, threads):
        needs(fastembed, METHODS[method].class_name)
        warnings.simplefilter("ignore", UserWarning)
        self.X = data.fashion(rows)
        self.Y = self._fit(method, threads)

    def _fit(self, method, threads):
        return fastembed.embed(self.X, method, random_state=0, n_jobs=threads)

    def time_fit(self, method, rows, threads):
        self._fit(method, threads)

    def peakmem_fit(self, method, rows, threads):
        self._fit(method, threads)

    def track_error(self, method, rows, threads):
        return tracked(map_error(METHODS[method].keeps, (self.X, self.Y)))

    track_error.unit = "relative error, or 1 - trustworthiness"


class Scaling(_Fit):
    params = (_methods_in("Scaling"), *over(500, 3000))


class LargeScaling(_Fit):
    params = (_methods_in("LargeScaling"), *over(5000, 300_000))


class Manifold(_Fit):
    params = (_methods_in("Manifold"), *over(500, 3000))


class Tsne(_Fit):
    params = (_methods_in("Tsne"), *over(500, 5000, 30_000))


class Sne(_Fit):
    params = (_methods_in("Sne"), *over(300, 1000))


class OrdinalScaling(Suite):
    params = over(5000, 300_000)
    param_names = ("rows", "threads")
    number, repeat, rounds, warmup_time = 1, (5, 10, 3.0), 2, 0

    def prepare(self, rows, threads):
        estimator = needs(fastembed, "RelativeMDS", "model")
        self.model = estimator(model="ordinal", random_state=0, n_jobs=threads)
        self.X = data.fashion(rows)
        self.Y = self.model.fit_transform(self.X)

    def time_fit(self, rows, threads):
        self.model.fit(self.X)

    def track_error(self, rows, threads):
        return tracked(stress1(self.X, self.Y))

    track_error.unit = "Stress-1"


class Neighbors(Suite):
    params = over(2000, 70_000)
    param_names = ("rows", "threads")

    def prepare(self, rows, threads):
        self.X = data.fashion(rows)
        self.found = fastembed.nearest_neighbors(self.X, 30, n_jobs=threads)

    def time_search(self, rows, threads):
        fastembed.nearest_neighbors(self.X, 30, n_jobs=threads)

    def peakmem_search(self, rows, threads):
        fastembed.nearest_neighbors(self.X, 30, n_jobs=threads)

    def track_error(self, rows, threads):
        """A neighbour counts if it is a true one, and is given with its true distance."""
        indices, distances = self.found
        is_exact = np.isclose(distances, references.lengths_to(self.X, indices), 1e-4, 1e-4)
        is_found = references.neighbors(rows, 30)[0][:, :, None] == indices[:, None]
        return tracked(1 - (is_found & is_exact[:, None]).any(axis=2).mean())

    track_error.unit = "1 - recall"


class Transform(Suite):
    params = ([name for name, method in METHODS.items() if method.suite], *over(300, 2000))
    param_names = ("method", "rows", "threads")
    repeat = (5, 10, 2.0)

    def prepare(self, method, rows, threads):
        warnings.simplefilter("ignore", UserWarning)
        entry = METHODS[method]
        self.model = needs(fastembed, entry.class_name)(**entry.fixed)
        wanted = {"random_state": 0, "n_jobs": threads, "n_neighbors": entry.neighbors}
        taken = {name for name in self.model.get_params() if wanted.get(name) is not None}
        self.model.set_params(**{name: wanted[name] for name in taken})
        self.X, self.new = np.split(data.fashion(rows + rows // 4), [rows])
        self.Y = self.model.fit_transform(self.X)
        self.places = self.model.transform(self.new)  # This builds any index or tree.

    def time_many_rows(self, method, rows, threads):
        self.model.transform(self.new)

    def time_one_row(self, method, rows, threads):
        self.model.transform(self.new[:1])

    def track_error(self, method, rows, threads):
        return tracked(map_error(METHODS[method].keeps, (self.X, self.Y), (self.new, self.places)))

    track_error.unit = "relative error, or 1 - trustworthiness, of the new rows"


class LargeTransform(Transform):
    params = (_methods_in("LargeScaling") + _methods_in("Tsne"), *over(5000, 30_000))


class Update(Suite):
    """Adding a twentieth of the rows, right after a fit."""

    params = ([name for name, method in METHODS.items() if method.growing], *over(500, 30_000))
    param_names = ("method", "rows", "threads")
    number, repeat, rounds, warmup_time = 1, (5, 10, 3.0), 2, 0

    def prepare(self, method, rows, threads):
        estimator = needs(fastembed, METHODS[method].class_name)
        needs(estimator, "update")
        self.X = data.fashion(rows)
        old, self.new = np.split(self.X, [rows - rows // 20])
        self.model = estimator(random_state=0, n_jobs=threads).fit(old)
        self.Y = self._updated().embedding_

    def _updated(self):
        return copy.copy(self.model).update(self.new)

    def time_update(self, method, rows, threads):
        self._updated()

    def track_error(self, method, rows, threads):
        return tracked(map_error("neighbors", (self.X, self.Y)))

    track_error.unit = "1 - trustworthiness"
