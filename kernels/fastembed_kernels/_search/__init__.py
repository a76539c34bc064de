"""Nearest neighbours: selection, indexes, and computations on the neighbourhoods found."""

from .bit_centres import bit_centres, nearest_bit_centres
from .cells import AnyCells, consecutive_cells, exhaustive_cells, labelled_cells, search_block
from .centres import nearest_centres
from .descent import descent_round, offer_reverse
from .inverted import InvertedIndex
from .joins import join_all
from .lists import Lists, empty_lists, fill_lists, read_lists
from .local_fits import barycentric_weights, local_grams
from .merging import merge_lists
from .product_bounds import has_product_bound
from .pruned import PrunedIndex
from .ranks import ranks
from .rescoring import rescore, scan_rows
from .selection import LARGEST_K, least_in_rows
from .slices import SLICE_POINTS, suits_slices
from .tree_search import TreeIndex

__all__ = [
    "LARGEST_K",
    "SLICE_POINTS",
    "AnyCells",
    "InvertedIndex",
    "Lists",
    "PrunedIndex",
    "TreeIndex",
    "barycentric_weights",
    "bit_centres",
    "consecutive_cells",
    "descent_round",
    "empty_lists",
    "exhaustive_cells",
    "fill_lists",
    "has_product_bound",
    "join_all",
    "labelled_cells",
    "least_in_rows",
    "local_grams",
    "merge_lists",
    "nearest_bit_centres",
    "nearest_centres",
    "offer_reverse",
    "ranks",
    "read_lists",
    "rescore",
    "scan_rows",
    "search_block",
    "suits_slices",
]
