"""Whole commands on large files, each in a process of its own."""

import sys
import tempfile
from importlib.util import find_spec
from pathlib import Path

import numpy as np

import fastembed

from . import data, large
from .estimators import METHODS
from .installed import needs
from .peak import Usage, measure
from .suite import QUICK


def _small() -> Path:
    return Path(data.cached("mixture-5000", lambda: data.mixture(5000)).filename)


FILES = {
    "small": (_small, "euclidean"),
    "tenth": (large.fashion_tenth, "euclidean"),
    "phrases": (large.phrases, "cosine"),
    "pixels-2m": (large.pixels_2m, "euclidean"),
    "fashion-10m": (large.fashion_10m, "euclidean"),
}


class LargeFile:
    params = (["umap", "tsne"], ["small"] if QUICK else list(FILES))
    param_names = ("method", "file")
    timeout = 3600
    flags = ()

    def setup(self, method, file):
        if not Path("/proc/self/status").exists():
            raise NotImplementedError("the peak memory is read from Linux's /proc")
        needs(fastembed, METHODS[method].class_name)
        build, self.metric = FILES[file]
        self.path = build()

    def _run(self, method) -> Usage:
        with tempfile.TemporaryDirectory() as folder:
            output = Path(folder) / "map.npy"
            command = [sys.executable, "-m", "fastembed", "embed", self.path, "-o", output]
            usage = measure([*command, "-m", method, "--metric", self.metric, *self.flags])
            assert np.isfinite(np.load(output)).all()
        return usage

    def track_seconds(self, method, file):
        return self._run(method).seconds

    def track_peak_memory(self, method, file):
        return self._run(method).peak

    track_seconds.unit = "seconds"
    track_peak_memory.unit = "bytes"


class LargeFileOnDask(LargeFile):
    """The same on a local cluster. The peak is that of the largest process."""

    params = (["umap", "tsne"], ["small"] if QUICK else ["phrases", "pixels-2m"])
    flags = ("--scheduler", "local")

    def setup(self, method, file):
        if find_spec("distributed") is None:
            raise NotImplementedError("this needs the dask extra")
        needs(fastembed.distributed, "nearest_neighbors")  # It came with these fits on Dask.
        super().setup(method, file)
