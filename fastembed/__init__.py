"""Fast, faithful 2-D and 3-D maps of large data sets and distance tables."""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING

__version__ = "0.1.0"

# Names load on first use, so that importing the package costs neither Numba nor scikit-learn.
_HOMES = {
    "ClassicalMDS": "_scaling.classical",
    "ForceLayout": "_graph.layouts",
    "Isomap": "_graph.isomap",
    "LandmarkIsomap": "_graph.isomap",
    "LandmarkMDS": "_scaling.relative",
    "LocalMDS": "_graph.layouts",
    "LocallyLinearEmbedding": "_graph.lle",
    "MDS": "_scaling.mds",
    "NeuroScale": "_scaling.neuroscale",
    "PrincipalCurve": "_principal.estimators",
    "PrincipalSurface": "_principal.estimators",
    "RelativeMDS": "_scaling.relative",
    "SNE": "_tsne.estimators",
    "Sammon": "_scaling.sammon",
    "SpectralEmbedding": "_graph.spectral",
    "TSNE": "_tsne.estimators",
    "embed": "_methods",
    "load": "_saving.archive",
    "nearest_neighbors": "_neighbours.search",
    "pairwise_distances": "_core.distances",
    "read": "_files.reader",
    "relative_mapping": "_scaling.relative_mapping",
    "save": "_saving.archive",
    "smacof": "_scaling.mds",
    "symmetrize": "_core.distances",
    "to_dissimilarities": "_core.distances",
}
# Each public module, and the optional package without which it cannot be imported.
_MODULES = {"distributed": "dask", "plot": "matplotlib", "quality": None}
__all__ = list(_HOMES)

if TYPE_CHECKING:
    from . import distributed as distributed
    from . import plot as plot
    from . import quality as quality
    from ._core.distances import pairwise_distances as pairwise_distances
    from ._core.distances import symmetrize as symmetrize
    from ._core.distances import to_dissimilarities as to_dissimilarities
    from ._files.reader import read as read
    from ._graph.isomap import Isomap as Isomap
    from ._graph.isomap import LandmarkIsomap as LandmarkIsomap
    from ._graph.layouts import ForceLayout as ForceLayout
    from ._graph.layouts import LocalMDS as LocalMDS
    from ._graph.lle import LocallyLinearEmbedding as LocallyLinearEmbedding
    from ._graph.spectral import SpectralEmbedding as SpectralEmbedding
    from ._methods import embed as embed
    from ._neighbours.search import nearest_neighbors as nearest_neighbors
    from ._principal.estimators import PrincipalCurve as PrincipalCurve
    from ._principal.estimators import PrincipalSurface as PrincipalSurface
    from ._saving.archive import load as load
    from ._saving.archive import save as save
    from ._scaling.classical import ClassicalMDS as ClassicalMDS
    from ._scaling.mds import MDS as MDS
    from ._scaling.mds import smacof as smacof
    from ._scaling.neuroscale import NeuroScale as NeuroScale
    from ._scaling.relative import LandmarkMDS as LandmarkMDS
    from ._scaling.relative import RelativeMDS as RelativeMDS
    from ._scaling.relative_mapping import relative_mapping as relative_mapping
    from ._scaling.sammon import Sammon as Sammon
    from ._tsne.estimators import SNE as SNE
    from ._tsne.estimators import TSNE as TSNE
else:

    def __getattr__(name: str) -> object:
        if name in _MODULES:
            return _import_module(f".{name}", __name__)
        if name not in _HOMES:
            raise AttributeError(f"module 'fastembed' has no attribute {name!r}")
        return getattr(_import_module(f".{_HOMES[name]}", __name__), name)

    def _can_import(name: str) -> bool:
        from importlib.util import find_spec

        try:
            return _MODULES[name] is None or find_spec(_MODULES[name]) is not None
        except ImportError:
            return False

    def __dir__() -> list[str]:
        # `help` and notebooks fetch every name that is listed, so it must not need a missing extra.
        return [*_HOMES, *filter(_can_import, _MODULES), "__version__"]
