"""Import and compile times, each in a new process."""

_EMBED = """
import numpy, fastembed
fastembed.embed(numpy.random.default_rng(0).random((300, 5)), {!r})
"""
_EMPTY_CACHE = """
import os, tempfile
folder = tempfile.TemporaryDirectory()
os.environ["NUMBA_CACHE_DIR"] = folder.name
"""


class Import:
    params = (["fastembed", "fastembed_kernels"],)
    param_names = ("package",)

    def timeraw_import(self, package):
        return f"import {package}"


class FirstCall:
    params = (["mds", "relative", "tsne", "umap", "isomap"],)
    param_names = ("method",)
    number, repeat, rounds = 1, 1, 1

    def timeraw_compiling(self, method):
        return _EMBED.format(method), _EMPTY_CACHE

    def setup(self, method):
        exec(_EMBED.format(method))  # fills the cache

    def timeraw_cached(self, method):
        return _EMBED.format(method)
