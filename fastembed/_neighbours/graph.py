"""The neighbour graph that every graph method starts from."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from .._core import parameters
from .._core.features import DenseSpace
from .._core.inputs import stream_blocks
from .._core.memory import require_memory
from .._core.messages import first_few, warn
from .._core.precomputed import GraphSpace
from .._core.space import Space
from .._core.types import Array
from .exact import ExactSearch
from .found import Neighbours

_FEW_QUERIES = 500  # too few to repay building a tree for one bridge


class Links(NamedTuple):
    """Directed edges. They are plain arrays, as sparse arithmetic would drop those of length 0."""

    heads: Array
    tails: Array
    lengths: Array

    def csr(self, n: int, values: Array | None = None) -> Any:
        return sparse.csr_array(
            (self.lengths if values is None else values, (self.heads, self.tails)), (n, n)
        )

    def turned(self) -> "Links":
        return Links(self.tails, self.heads, self.lengths)

    def undirected(self, n: int) -> "Links":
        """Each edge once, from its lower end. Of two different lengths, the shorter counts."""
        lower = np.minimum(self.heads, self.tails)
        upper = np.maximum(self.heads, self.tails)
        keys = lower.astype(np.int64) * n + upper
        order = np.argsort(keys)
        firsts = np.flatnonzero(np.diff(keys[order], prepend=-1))
        heads, tails = np.divmod(keys[order[firsts]], n)
        return Links(
            heads.astype(np.int32),
            tails.astype(np.int32),
            np.minimum.reduceat(self.lengths[order], firsts),
        )

    def both_ways(self, n: int) -> Any:
        once = self.undirected(n)
        return join([once, once.turned()]).csr(n)


def join(parts: list[Links]) -> Links:
    return Links(*map(np.concatenate, zip(*parts)))


def _links(rows: Array, found: Neighbours, kept: Array) -> Links:
    heads = np.repeat(rows.astype(np.int32), kept.sum(axis=1))
    return Links(heads, found.indices[kept], found.distances[kept].astype(np.float64))


def links_to(found: Neighbours) -> Links:
    return _links(np.arange(len(found.indices)), found, found.indices >= 0)


def links_within(space: Space, radius: float, unit: float) -> Links:
    """Ask for ever more neighbours of the rows whose last one was still inside the radius."""
    if radius != np.inf:
        radius = parameters.real("radius", radius, strict=True)
    rows = np.arange(space.n)
    k = 16
    parts = []
    while len(rows):
        k = min(k, space.n - 1)
        require_memory(
            40 * len(rows) * k, "A graph with this radius", "a smaller radius or n_neighbors"
        )
        found = ExactSearch(space, k, unit).among(rows)
        inside = found.distances <= radius / unit
        unfinished = inside[:, -1] & (k < space.n - 1)
        parts.append(_links(rows, found, inside & ~unfinished[:, None]))
        rows = rows[unfinished]
        k = 4 * k
    return join(parts)


def _shortest_link(space: Space, inside: Array, unit: float) -> tuple[float, int, int]:
    """The shortest link from the points marked `inside` to any other."""
    members = np.flatnonzero(inside)
    if isinstance(space, DenseSpace):
        others = np.flatnonzero(~inside)
        search = ExactSearch(space.subset(others), 1, unit, few=len(members) < _FEW_QUERIES)
        nearest, lengths = search(space.take(members))
        best = int(lengths.argmin())
        return lengths[best, 0], members[best], others[nearest[best, 0]]
    distances_from = space.distance_function(unit)
    candidates = []
    for a, b in stream_blocks(len(members), space.n):
        lengths = np.where(inside, np.inf, distances_from(space.take(members[a:b])))
        row, column = np.unravel_index(lengths.argmin(), lengths.shape)
        candidates.append((lengths[row, column], members[a + row], int(column)))
    return min(candidates)


def _bridges(space: Space, labels: Array, unit: float) -> Links:
    """A minimum spanning tree over the components: the smallest always joins its nearest."""
    labels = labels.copy()
    sizes = np.bincount(labels)
    found = []
    for _ in range(len(sizes) - 1):
        smallest = np.where(sizes > 0, sizes, space.n).argmin()
        inside = labels == smallest
        length, head, tail = _shortest_link(space, inside, unit)
        labels[inside] = labels[tail]
        sizes[labels[tail]] += sizes[smallest]
        sizes[smallest] = 0
        found.append((head, tail, length))
    heads, tails, lengths = zip(*found)
    return Links(np.array(heads, np.int32), np.array(tails, np.int32), np.array(lengths))


def describe_components(labels: Array) -> str:
    sizes = np.sort(np.bincount(labels))[::-1]
    listed = first_few(sizes, 8)
    return f"The graph's number of connected components is {len(sizes)}, of sizes {listed}."


def connected(space: Space, links: Links, disconnected: str, unit: float, setting: str) -> Links:
    """The links, with any bridges that they need. Raising `setting` would give more links."""
    count, labels = connected_components(links.csr(space.n), directed=False)
    if count == 1 or disconnected == "leave":
        return links
    advice = f"Raise {setting}"
    if isinstance(space, GraphSpace):
        raise ValueError(
            f"{describe_components(labels)} A sparse graph gives no distances to bridge them by. "
            f"{advice}, or add edges."
        )
    if disconnected == "raise":
        raise ValueError(f"{describe_components(labels)} {advice}, or set disconnected='bridge'.")
    warn(
        f"{describe_components(labels)} They are bridged by their shortest links. "
        f"{advice} to avoid this."
    )
    bridges = _bridges(space, labels, unit)
    return join([links, bridges, bridges.turned()])
