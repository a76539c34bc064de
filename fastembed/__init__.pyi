# Written by scripts/stub.py.
# ruff: noqa: I001
from typing import Literal
from . import distributed as distributed
from . import plot as plot
from . import quality as quality
from . import tl as tl
from ._scaling.classical import ClassicalMDS as ClassicalMDS
from ._graph.force import ForceLayout as ForceLayout
from ._tsne.hybrid import HybridTSNE as HybridTSNE
from ._graph.isomap import Isomap as Isomap
from ._neighbors.transformer import KNeighborsTransformer as KNeighborsTransformer
from ._graph.isomap import LandmarkIsomap as LandmarkIsomap
from ._scaling.relative import LandmarkMDS as LandmarkMDS
from ._graph.local_mds import LocalMDS as LocalMDS
from ._graph.lle import LocallyLinearEmbedding as LocallyLinearEmbedding
from ._scaling.mds import MDS as MDS
from ._scaling.neuroscale import NeuroScale as NeuroScale
from ._principal.estimators import PrincipalCurve as PrincipalCurve
from ._principal.estimators import PrincipalSurface as PrincipalSurface
from ._scaling.relative import RelativeMDS as RelativeMDS
from ._tsne.sne import SNE as SNE
from ._scaling.sammon import Sammon as Sammon
from ._graph.spectral import SpectralEmbedding as SpectralEmbedding
from ._tsne.tsne import TSNE as TSNE
from ._table import Table as Table
from ._umap.estimator import UMAP as UMAP
from ._embed import embed as embed
from ._saving.archive import load as load
from ._neighbors.search import nearest_neighbors as nearest_neighbors
from ._spaces.distances import pairwise_distances as pairwise_distances
from ._io.reader import read as read
from ._scaling.relative_mapping import relative_mapping as relative_mapping
from ._saving.archive import save as save
from ._scaling.smacof import smacof as smacof
from ._spaces.distances import symmetrize as symmetrize
from ._spaces.distances import to_dissimilarities as to_dissimilarities

__version__: str
_MethodName = Literal[
    "auto",
    "classical",
    "mds",
    "nmds",
    "sammon",
    "landmark",
    "relative",
    "neuroscale",
    "isomap",
    "landmark-isomap",
    "lle",
    "hessian-lle",
    "laplacian",
    "local-mds",
    "force",
    "curve",
    "surface",
    "tsne",
    "hybrid",
    "sne",
    "umap",
    "pca",
    "ica",
    "lda",
]
