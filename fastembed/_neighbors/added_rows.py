"""The neighbours of all rows after some were added, from the lists of the old rows."""

import numpy as np

from fastembed_kernels._search import LARGEST_K

from .._spaces.features import DenseSpace, FeatureSpace, kernel_space
from .._spaces.samples import sample_rows
from .._spaces.space import Space
from .._types import Array
from .approximate import audited, refine
from .encoding import quickest_encoding
from .exact import ExactSearch
from .found import Neighbors, Searched, no_neighbors
from .inverted_file import CellIndex
from .recall import Sample, random_sample
from .search import is_worth_approximating

_MOST_ADDED = 0.25  # With a larger share of new rows, a new search is as fast.
# A row that is among the k nearest of an old row mostly has that row among so many more of its own.
_FURTHER = 32


def _merge_reversed(found: Neighbors, first_new: int, of_new: Neighbors) -> None:
    """Offer each new row to the old rows that it lists."""
    closer = (of_new.indices < first_new) & (of_new.indices >= 0)
    closer &= of_new.distances < found.distances[:, -1][of_new.indices]
    offered = first_new + np.nonzero(closer)[0]
    owners, distances = of_new.indices[closer], of_new.distances[closer]
    order = np.lexsort((distances, owners))
    rows, starts, counts = np.unique(owners[order], return_index=True, return_counts=True)
    ranks = np.arange(len(order)) - np.repeat(starts, counts)
    offers = no_neighbors(len(rows), min(counts.max(initial=1), found.indices.shape[1]))
    fits = ranks < offers.indices.shape[1]
    cells = np.repeat(np.arange(len(rows)), counts)[fits], ranks[fits]
    offers.indices[cells], offers.distances[cells] = offered[order][fits], distances[order][fits]
    found.merge(rows, offers)


def _approximately(
    space: DenseSpace,
    found: Neighbors,
    new: Array,
    unit: float,
    target: float,
    rng: np.random.Generator,
) -> Searched | None:
    k = found.indices.shape[1]
    encoding = quickest_encoding(space, k, unit, rng, target)
    sample = random_sample(encoding, k, rng)
    if not np.isfinite(sample.reach).all():
        return None
    index = CellIndex(encoding, rng, few=True)
    # New rows may be unlike the old ones, so the probes are tuned on them.
    own = Sample(encoding, new[sample_rows(len(new), 128, rng)], k)
    probes = index.enough_probes(own, k, target) or index.count
    of_new = no_neighbors(len(new), min(k + _FURTHER, LARGEST_K, space.n - 1))
    index.fill(of_new, new, probes, first=new[0])
    found.put(new, Neighbors(*(each[:, :k] for each in of_new)))
    _merge_reversed(found, new[0], of_new)
    refine(index, found, sample, target, None, rng)
    return audited(space, encoding, sample, found, target, unit)


def _exactly(space: Space, found: Neighbors, new: Array, unit: float) -> None:
    k, first = found.indices.shape[1], new[0]
    found.put(new, ExactSearch(space, k, unit).among(new))
    nearest_new = ExactSearch(space.subset(new), min(k, len(new)), unit)(space.take(slice(first)))
    nearest_new.indices[:] += first
    found.merge(np.arange(first), nearest_new)


def with_added_rows(
    space: Space,
    earlier: Searched,
    earlier_unit: float,
    k: int,
    unit: float,
    recall: float,
    rng: np.random.Generator,
) -> Searched | None:
    """Return the neighbours in a space of whose first points `earlier` has the lists.

    Return None if a new search is as fast, or is needed for the recall.
    """
    old, listed = earlier.found.indices.shape
    new = np.arange(old, space.n)
    if listed != k or len(new) > _MOST_ADDED * space.n or not isinstance(space, FeatureSpace):
        return None
    found = no_neighbors(space.n, k, earlier.found.distances.dtype)
    found.put(slice(old), earlier.found)
    if earlier_unit != unit:
        found.distances[:old] *= earlier_unit / unit
    rows = kernel_space(space)
    if len(new) and rows is not None and is_worth_approximating(rows, k, recall):
        return _approximately(rows, found, new, unit, recall, rng)
    if not earlier.exact and recall > earlier.recall:
        return None
    if len(new):
        _exactly(space, found, new, unit)
    return earlier._replace(found=found)
