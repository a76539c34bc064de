"""The edges that join the connected components of a neighbour graph.

Separate clusters get the shortest link between each pair of them, as in scikit-learn, so that paths
between clusters are about as long as the distances. With a spanning tree alone they would lie on a
line. But pieces of one manifold, which only a narrow gap divides, get a spanning tree: a link
between every two pieces would cut across the manifold's folds.
"""

import numpy as np

from .._spaces.features import DenseSpace
from .._spaces.samples import every_nth
from .._spaces.space import Space
from .._types import Array
from .._validation.inputs import stream_blocks
from .exact import ExactSearch

Bridge = tuple[float, int, int]  # its length and its two ends

_FEW_QUERIES = 500  # Fewer queries do not repay building a tree.
# So many components are linked in pairs. Any smaller ones first join their nearest.
_MOST_COMPONENTS = 256
_NARROW_GAP = 0.2  # of the larger component's diameter
_DIAMETER_ROWS = 256


def _nearest_among(space: Space, points: Array, targets: Array, unit: float) -> tuple[Array, Array]:
    """Return the nearest of the targets to each point, and the distance to it."""
    if isinstance(space, DenseSpace):
        search = ExactSearch(space.subset(targets), 1, unit, few=len(points) < _FEW_QUERIES)
        nearest, lengths = search(space.take(points))
        return targets[nearest[:, 0]], lengths[:, 0]
    distances_from = space.subset(targets).distance_function(unit)
    nearest, lengths = np.empty(len(points), np.intp), np.empty(len(points))
    for a, b in stream_blocks(len(points), space.n):
        distances = distances_from(space.take(points[a:b]))
        nearest[a:b], lengths[a:b] = distances.argmin(axis=1), distances.min(axis=1)
    return targets[nearest], lengths


def _join_smallest(space: Space, labels: Array, unit: float) -> list[Bridge]:
    """Join the smallest component to its nearest, until few are left. `labels` is updated."""
    sizes = np.bincount(labels)
    bridges = []
    for _ in range(len(sizes) - _MOST_COMPONENTS):
        smallest = np.where(sizes > 0, sizes, space.n).argmin()
        inside = labels == smallest
        members = np.flatnonzero(inside)
        nearest, lengths = _nearest_among(space, members, np.flatnonzero(~inside), unit)
        best = lengths.argmin()
        bridges.append((lengths[best], members[best], nearest[best]))
        labels[inside] = joined = labels[nearest[best]]
        sizes[joined] += sizes[smallest]
        sizes[smallest] = 0
    return bridges


def _between_all(space: Space, labels: Array, unit: float) -> list[Bridge]:
    """Return the shortest link between each pair of components."""
    sizes = np.bincount(labels)
    waiting = np.ones(space.n, bool)
    bridges: list[Bridge] = []
    for label in np.argsort(-sizes, kind="stable")[: np.count_nonzero(sizes) - 1]:
        members = np.flatnonzero(labels == label)
        waiting[members] = False
        others = np.flatnonzero(waiting)
        nearest, lengths = _nearest_among(space, others, members, unit)
        order = np.lexsort((lengths, labels[others]))
        best = order[np.diff(labels[others[order]], prepend=-1) > 0]
        bridges += zip(lengths[best], others[best], nearest[best])
    return bridges


def _diameter(space: Space, members: Array) -> float:
    """Estimate a component's diameter by two sweeps: to its farthest member, and back."""
    members = every_nth(members, _DIAMETER_ROWS)
    end = members[space.paired(np.full_like(members, members[0]), members).argmax()]
    return float(space.paired(np.full_like(members, end), members).max())


def shortest_bridges(space: Space, labels: Array, unit: float) -> tuple[Array, Array, Array]:
    """Return the heads, the tails and the lengths of edges that make the graph connected."""
    labels = labels.copy()
    bridges = _join_smallest(space, labels, unit)
    candidates = sorted(_between_all(space, labels, unit))
    diameters = {
        label: _diameter(space, np.flatnonzero(labels == label)) / unit
        for label in np.unique(labels)
    }
    # A group holds the components that are pieces of one manifold.
    groups = np.arange(labels.max() + 1)
    for length, head, tail in candidates:  # This is Kruskal's algorithm, on the narrow gaps only.
        first, second = labels[head], labels[tail]
        is_narrow = length < _NARROW_GAP * max(diameters[first], diameters[second])
        if is_narrow and groups[first] != groups[second]:
            groups[groups == groups[first]] = groups[second]
            bridges.append((length, head, tail))
    bridges += [
        (length, head, tail)
        for length, head, tail in candidates
        if groups[labels[head]] != groups[labels[tail]]
    ]
    lengths, heads, tails = zip(*bridges)
    return np.array(heads, np.int32), np.array(tails, np.int32), np.array(lengths)
