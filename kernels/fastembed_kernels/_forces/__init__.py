"""Attraction along a graph's edges, and repulsion among all pairs by a tree or a grid."""

from .affinities import Perplexity, neighbor_probabilities
from .attraction import attraction, attraction_jobs, unnormalised_divergence
from .density import local_radii, radii_gradient
from .edges import Edges, make_edges, renumber, strongest
from .epoch import Epoch, negative_pool, run_epoch
from .gaussian import gaussian_field
from .grid import Frame, extent, read_forces, spread_charges
from .memberships import fuzzy_memberships, typical_distance
from .neighbor_lists import locality_order, symmetric_edges
from .new_points import Schedule, optimize_in_tree
from .pair_kernels import (
    CAUCHY,
    SPRING,
    CoulombKernel,
    EdgeKernel,
    LinearKernel,
    PairKernel,
    TsneKernel,
    UmapKernel,
    tsne_kernel,
)
from .repulsion import BarnesHut, all_pairs_field, exact_field
from .step import Step, take_step

__all__ = [
    "CAUCHY",
    "SPRING",
    "BarnesHut",
    "CoulombKernel",
    "EdgeKernel",
    "Edges",
    "Epoch",
    "Frame",
    "LinearKernel",
    "PairKernel",
    "Perplexity",
    "Schedule",
    "Step",
    "TsneKernel",
    "UmapKernel",
    "all_pairs_field",
    "attraction",
    "attraction_jobs",
    "exact_field",
    "extent",
    "fuzzy_memberships",
    "gaussian_field",
    "local_radii",
    "locality_order",
    "make_edges",
    "negative_pool",
    "neighbor_probabilities",
    "optimize_in_tree",
    "radii_gradient",
    "read_forces",
    "renumber",
    "run_epoch",
    "spread_charges",
    "strongest",
    "symmetric_edges",
    "take_step",
    "tsne_kernel",
    "typical_distance",
    "unnormalised_divergence",
]
