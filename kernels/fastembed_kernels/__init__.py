"""Parallel CPU kernels for dimensionality reduction, on NumPy and Numba alone.

Drivers check their arguments, allocate their results and use all cores unless `n_jobs` says
otherwise. Workers, which are `build_tree` and those named `*_rows`, are serial and unchecked, for
use inside your own Numba code.
"""

from ._distances.metric import KernelMetric
from ._distances.pairwise import cdist, pdist
from ._distances.workers import euclidean_rows
from ._forces.affinities import perplexity_affinities
from ._forces.memberships import umap_memberships
from ._forces.tsne import tsne_gradient, tsne_repulsion
from ._forces.tsne_workers import (
    build_tree,
    tree_repulsion_rows,
    tsne_attraction_rows,
    tsne_repulsion_rows,
)
from ._forces.umap import umap_epoch
from ._graph import Graph
from ._machine.pool import threads
from ._paths.dijkstra import dijkstra_rows
from ._paths.sweeps import geodesics
from ._search.exact import exact_neighbors
from ._stress.steps import guttman_transform, sammon_step
from ._stress.workers import guttman_rows, sammon_rows, weighted_guttman_rows
from ._version import __version__ as __version__

__all__ = [
    "Graph",
    "KernelMetric",
    "build_tree",
    "cdist",
    "dijkstra_rows",
    "euclidean_rows",
    "exact_neighbors",
    "geodesics",
    "guttman_rows",
    "guttman_transform",
    "pdist",
    "perplexity_affinities",
    "sammon_rows",
    "sammon_step",
    "threads",
    "tree_repulsion_rows",
    "tsne_attraction_rows",
    "tsne_gradient",
    "tsne_repulsion",
    "tsne_repulsion_rows",
    "umap_epoch",
    "umap_memberships",
    "weighted_guttman_rows",
]
