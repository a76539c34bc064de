"""Fast, faithful 2-D and 3-D maps of large data sets and distance tables."""

from importlib import import_module as _import_module

from ._runtime.installation import check_kernels as _check_kernels
from ._saving.moved import serve_moved_modules as _serve_moved_modules

__version__ = "0.3.0"

# Names load on first use, so that importing the package costs neither Numba nor scikit-learn.
# Type checkers read __init__.pyi instead, which scripts/stub.py writes.
_HOMES = {
    "KNeighborsTransformer": "fastembed._neighbors.transformer",
    "Table": "fastembed._table",
    "embed": "fastembed._embed",
    "load": "fastembed._saving.archive",
    "nearest_neighbors": "fastembed._neighbors.search",
    "pairwise_distances": "fastembed._spaces.distances",
    "read": "fastembed._io.reader",
    "relative_mapping": "fastembed._scaling.relative_mapping",
    "save": "fastembed._saving.archive",
    "smacof": "fastembed._scaling.smacof",
    "symmetrize": "fastembed._spaces.distances",
    "to_dissimilarities": "fastembed._spaces.distances",
}
# This maps each public module to the optional package that it needs.
_MODULES = {"distributed": "dask", "plot": "matplotlib", "quality": None, "tl": None}
# Qdrant's package has the same import name. BERTopic and others try to import its classes, and go
# on without them only after a ModuleNotFoundError.
_QDRANT_CLASSES = (
    "ImageEmbedding",
    "LateInteractionTextEmbedding",
    "SparseTextEmbedding",
    "TextEmbedding",
)

_check_kernels(__version__)
_serve_moved_modules()


def _exports() -> dict[str, str]:
    from ._methods import METHODS

    exported = {each.class_name: each.module for each in METHODS.values() if each.exported}
    return dict(sorted((exported | _HOMES).items()))


def __getattr__(name: str) -> object:
    if name in _MODULES:
        return _import_module(f".{name}", __name__)
    if name == "__all__":
        return list(_exports())
    if name == "_restore":  # Pickles rebuild private classes through this function.
        return _import_module("._saving.pickles", __name__).restore_function()
    if name in _QDRANT_CLASSES:
        raise ModuleNotFoundError(
            f"{name} belongs to Qdrant's fastembed, but this is fastembed-dr, which makes maps. "
            "The two cannot share an environment."
        )
    if name.startswith("_") or name not in _exports():
        raise AttributeError(f"module 'fastembed' has no attribute {name!r}")
    value = globals()[name] = getattr(_import_module(_exports()[name]), name)
    value.__module__ = __name__
    return value


def _can_import(name: str) -> bool:
    from importlib.util import find_spec

    needed = _MODULES[name]
    try:
        return needed is None or find_spec(needed) is not None
    except ImportError:
        return False


def __dir__() -> list[str]:
    # `help` and notebooks fetch every name that is listed, so it must not need a missing extra.
    return [*_exports(), *filter(_can_import, _MODULES), "__version__"]
