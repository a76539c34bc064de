"""The symmetric probabilities P that SNE and t-SNE fit, computed from distances."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.special import entr

from fastembed_kernels._forces import Perplexity, neighbor_probabilities
from fastembed_kernels._machine import run_blocks

from .._neighbor_embedding.graph import LARGE_FROM, AffinityGraph, DirectedGraph, symmetrized
from .._neighbor_embedding.searched import SearchedSpace
from .._neighbors.exact import neighbors_of_few
from .._neighbors.found import Neighbors
from .._runtime.messages import warn
from .._spaces.features import FeatureSpace
from .._spaces.samples import every_nth
from .._spaces.space import Space
from .._types import Array, Sparse
from .._validation import parameters
from .._validation.shortcuts import Shortcuts

# Beyond this many rows, the weakest affinities are dropped, and parts of the gradient are cached.
MANY_ROWS = 5000
_KEPT_PER_PERPLEXITY = 1.2
# At most this share of the probability may be dropped. Rows without ties lose about 0.1.
_MOST_DROPPED = 0.25
_MOST_TIED = 0.02  # of the rows
_SAMPLE = 2000  # rows
_SEARCHED_SAMPLE = 100  # rows whose neighbours are found before the search
_FEWEST_KEPT = 15
_TIED = 0.99  # of the nearest neighbour's probability
# Smaller probabilities have no effect on the map, and subnormal numbers are slow.
_NEGLIGIBLE = 1e-12


def checked_perplexities(given: Any) -> list[float]:
    """Return the one perplexity or the several that a parameter holds."""
    is_list = isinstance(given, list | tuple) or getattr(given, "ndim", 0) == 1
    if is_list and not len(given):
        raise ValueError(f"perplexity must be a number, or a list of at least one; got {given!r}.")
    return [
        parameters.real("perplexity", each, strict=True) for each in (given if is_list else [given])
    ]


def usable_perplexity(given: Any, n: int) -> Perplexity:
    """Return a number or a list, without the repeats that lowering to suit n rows may leave."""
    scales = checked_perplexities(given)
    if (largest := max(scales)) >= n - 1:
        usable = max((n - 1) / 3, 1.0)
        warn(f"perplexity={largest:g} is too large for {n} rows; using {usable:g}.")
        scales = [scale if scale < n - 1 else usable for scale in scales]
    scales = sorted(set(scales))
    return scales if len(scales) > 1 else scales[0]


def neighbor_count(perplexity: Perplexity, n: int) -> int:
    return min(n - 1, max(int(3 * np.max(perplexity)), 3))


def _check_graph(found: Neighbors, perplexity: float) -> None:
    counts = (found.indices >= 0).sum(axis=1)
    if counts.min() < perplexity:
        raise ValueError(
            f"Row {counts.argmin()} of the graph has {counts.min()} neighbours, too few for "
            f"perplexity={perplexity:g}. "
            f"Give {math.ceil(3 * perplexity)} each, or lower the perplexity."
        )


def joint_probabilities(conditional: Sparse | DirectedGraph) -> AffinityGraph:
    """Return P = (P_j|i + P_i|j) / 2n."""
    if isinstance(conditional, DirectedGraph):
        joint = conditional.symmetrized()
    else:
        joint = AffinityGraph(symmetrized(conditional))
    joint.matrix.data /= joint.matrix.data.sum(dtype=np.float64)
    return joint


def fewest_kept(n: int, k: int, perplexity: Perplexity) -> int:
    """Return how many of its k affinities a row keeps if the weak ones are dropped."""
    strongest = max(int(_KEPT_PER_PERPLEXITY * np.max(perplexity)), _FEWEST_KEPT)
    return k if n <= MANY_ROWS else min(strongest, k)


def are_weak_after(keep: int, distances: Array, perplexity: Perplexity) -> bool:
    """Tell whether rows with these neighbours lose little probability if they keep only so many."""
    p = neighbor_probabilities(distances, perplexity)
    return bool(p[:, keep:].sum(axis=1).mean() <= _MOST_DROPPED)


def kept_count(found: Neighbors, perplexity: Perplexity, shortcuts: Shortcuts) -> int:
    """Return how many affinities a row keeps: only the strongest, if a sample shows the rest are
    weak.
    """
    n, k = found.distances.shape
    if (keep := fewest_kept(n, k, perplexity)) == k:
        return k
    are_weak = are_weak_after(keep, every_nth(found.distances, _SAMPLE), perplexity)
    return keep if are_weak and shortcuts.take("dropped_affinities") else k


class Truncation(NamedTuple):
    """A shorter list of neighbours, and the perplexity that the affinities have on that list."""

    k: int
    perplexity: Perplexity


def sample_distances(space: Space, unit: float, k: int) -> Array | None:
    """Return the exact distances from some rows to their k nearest, if they can be had."""
    if isinstance(space, SearchedSpace):
        return space.sample_distances
    if not isinstance(space, FeatureSpace):
        return None
    points = every_nth(np.arange(space.n), _SEARCHED_SAMPLE)
    return neighbors_of_few(space, points, k, unit).distances


def truncation(
    n: int, perplexity: Perplexity, sample: Callable[[int], Array | None], shortcuts: Shortcuts
) -> Truncation | None:
    """Return how to get the strongest affinities without searching for the weak ones, if possible.

    The weak affinities serve only to set each row's bandwidth. Nearly the same bandwidth follows
    from the strong ones alone, at the lower perplexity that a sample shows them to have.
    `sample(k)` gives what `sample_distances` does.
    """
    k = neighbor_count(perplexity, n)
    keep = fewest_kept(n, k, perplexity)
    if not (n >= LARGE_FROM and keep < k and shortcuts.allows("dropped_affinities")):
        return None
    if (distances := sample(k)) is None or not are_weak_after(keep, distances, perplexity):
        return None

    def on_strongest(scale: float) -> float:
        p = neighbor_probabilities(distances, scale, keep)
        return float(np.exp(np.median(entr(p / p.sum(axis=1, keepdims=True)).sum(axis=1))))

    return Truncation(keep, [on_strongest(scale) for scale in np.ravel(perplexity)])


def has_tied_groups(conditional: DirectedGraph, perplexity: Perplexity) -> bool:
    """Tell whether many rows have a crowd of equally near neighbours, as duplicates do."""
    p = conditional.weights
    crowd = min(max(int(np.max(perplexity) / 3), 5), p.shape[1] - 1)
    return bool(np.mean(p[:, crowd] > _TIED * p[:, 0]) > _MOST_TIED)


def neighbor_conditionals(found: Neighbors, perplexity: Perplexity, keep: int) -> DirectedGraph:
    """Return p(j | i) over the `keep` nearest of each point's neighbours."""
    # Only a precomputed graph can leave a row short of neighbours.
    if (found.indices[:, -1] < 0).any():
        _check_graph(found, np.max(perplexity))
    p = neighbor_probabilities(found.distances, perplexity, keep)
    p /= p.sum(axis=1, keepdims=True)
    return DirectedGraph(found.indices, p)


def all_conditionals(space: Space, perplexity: Perplexity) -> Sparse:
    """Return p(j | i) over all points, as a CSR matrix."""
    distances_from = space.distance_function(space.unit())

    def work(start: int, stop: int) -> Any:
        distances = distances_from(space.take(slice(start, stop)))
        distances[np.arange(stop - start), np.arange(start, stop)] = np.inf
        p = neighbor_probabilities(distances, perplexity)
        p[p < _NEGLIGIBLE] = 0
        return sparse.csr_array(p)

    return sparse.vstack(run_blocks(work, space.blocks()), format="csr")
