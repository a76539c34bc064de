"""Nearest neighbours: selection, indexes, and work on the neighbourhoods found."""

from .cells import consecutive_cells, labelled_cells, search_block
from .local_fits import barycentric_weights, local_grams
from .ranks import ranks
from .selection import LARGEST_K, least_in_rows
from .tree_search import TreeIndex

__all__ = [
    "LARGEST_K",
    "TreeIndex",
    "barycentric_weights",
    "consecutive_cells",
    "labelled_cells",
    "least_in_rows",
    "local_grams",
    "ranks",
    "search_block",
]
