"""Imports run down the layers only, and reach the kernels only through their folders' lists."""

import ast
import importlib
import sys

import pytest

from fastembed._methods import METHODS

from .support import ROOT

# From the top. Names in one layer do not import each other, and "*" is any family of methods.
LAYERS = {
    "fastembed": [
        "__main__",
        "__init__",
        "_cli",
        "_io _saving plot distributed tl",
        "_anndata _dask",
        "_embed _preparation",
        "_methods",
        "*",
        "_neighbor_embedding",
        "_base",
        "_landmarks",
        "_solvers",
        "_neighbors",
        "_spaces",
        "_validation _schema _table _parsing",
        "_runtime _docstrings",
        "_types",
    ],
    "fastembed_kernels": [
        "__init__",
        "_graph _version",
        "_search _stress _forces _paths",
        "_distances",
        "_machine",
    ],
}
FOLDERS = {"fastembed": ROOT / "fastembed", "fastembed_kernels": ROOT / "kernels/fastembed_kernels"}
PEERS = ("sklearn.manifold", "umap", "pynndescent", "openTSNE", "pacmap", "scanpy")


def modules(package):
    for path in sorted(FOLDERS[package].rglob("*.py")):
        parts = path.relative_to(FOLDERS[package].parent).with_suffix("").parts
        yield ".".join(parts), path.read_text(encoding="utf-8")


def imports(module, source):
    """Each imported name in full, and whether its import is relative."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from ((alias.name, False) for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            start = module.split(".")[: -node.level] if node.level else []
            origin = ".".join(filter(None, [*start, node.module]))
            yield from ((f"{origin}.{alias.name}", node.level > 0) for alias in node.names)


def depth(package, room):
    layers = [layer.split() for layer in LAYERS[package]]
    named = [number for number, layer in enumerate(layers) if room in layer]
    return named[0] if named else layers.index(["*"])


def fault(module, name, relative):
    package, room = module.split(".")[:2]
    top, *rest = name.split(".")
    if name.startswith(PEERS):
        return "a peer"
    if top == package:
        if not relative:
            return "not relative, so the cache's digest would miss it"
        if rest[0] in (room, "__version__", "_MethodName"):
            return None
        return None if depth(package, rest[0]) > depth(package, room) else "not a lower layer"
    if package == "fastembed_kernels":
        allowed = top in ("numpy", "numba", "llvmlite") or top in sys.stdlib_module_names
        return None if allowed else "more than NumPy and Numba"
    if top == "fastembed_kernels" and rest:
        folder, _, item = name.rpartition(".")
        listed = len(rest) <= 2 and item in importlib.import_module(folder).__all__
        return None if listed else "not listed by its folder"
    return None


@pytest.mark.parametrize("package", LAYERS)
def test_imports_keep_the_rules(package):
    faults = [
        f"{module} imports {name}: {reason}"
        for module, source in modules(package)
        for name, relative in imports(module, source)
        if (reason := fault(module, name, relative))
    ]
    assert not faults


@pytest.mark.parametrize(
    ("module", "line"),
    [
        ("fastembed._solvers.eigen", "from .._base import Embedder"),
        ("fastembed._graph.isomap", "from .._scaling.mds import MDS"),
        ("fastembed._tsne.grid", "from fastembed_kernels._machine import LANES"),
        ("fastembed._tsne.grid", "from fastembed_kernels._machine.pool import run_jobs"),
        ("fastembed._tsne.tsne", "from sklearn.manifold import TSNE"),
        ("fastembed_kernels._search.cells", "from .._stress.passes import stress_pass"),
        ("fastembed_kernels._search.cells", "import scipy"),
    ],
)
def test_a_broken_rule_is_found(module, line):
    assert fault(module, *next(imports(module, line)))


def test_layouts_stay_behind_the_kernel_folders():
    hidden = {"LANES", "aligned_empty", "aligned_zeros", "by_axis", "even_columns", "panel_width"}
    hidden |= {"AVX512", "MOST_LANES"}  # so that no choice of an algorithm depends on the processor
    used = {name.split(".")[-1] for each in modules("fastembed") for name, _ in imports(*each)}
    assert not used & hidden


def test_the_command_line_names_no_method():
    for module, source in modules("fastembed"):
        if module.startswith("fastembed._cli"):
            nodes = ast.walk(ast.parse(source))
            constants = {node.value for node in nodes if isinstance(node, ast.Constant)}
            assert constants & METHODS.keys() <= {"pca"}, module  # which is also a flag
