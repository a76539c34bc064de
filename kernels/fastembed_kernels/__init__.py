"""Parallel CPU kernels for dimensionality reduction, on NumPy and Numba alone.

Drivers check their arguments, allocate their results and use all cores unless `n_jobs` says
otherwise. Workers, named `*_rows`, are serial and unchecked, for use inside your own Numba code.
"""

from ._distances.pairwise import cdist, euclidean_rows, pdist
from ._forces.affinities import perplexity_affinities
from ._forces.tsne import tsne_gradient, tsne_repulsion, tsne_repulsion_rows
from ._forces.umap import umap_epoch
from ._paths.dijkstra import dijkstra_rows
from ._paths.sweeps import geodesics
from ._search.exact import exact_neighbors
from ._stress.steps import guttman_rows, guttman_transform, sammon_step

__all__ = [
    "cdist",
    "dijkstra_rows",
    "euclidean_rows",
    "exact_neighbors",
    "geodesics",
    "guttman_rows",
    "guttman_transform",
    "pdist",
    "perplexity_affinities",
    "sammon_step",
    "tsne_gradient",
    "tsne_repulsion",
    "tsne_repulsion_rows",
    "umap_epoch",
]
