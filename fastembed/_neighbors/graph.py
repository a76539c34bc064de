"""The neighbour graph that every graph method starts from."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from .._runtime.memory import require_memory
from .._runtime.messages import first_few, warn
from .._spaces.precomputed import GraphSpace
from .._spaces.space import Space
from .._types import Array, Sparse
from .._validation import parameters
from .bridges import shortest_bridges
from .exact import ExactSearch
from .found import Neighbors


class Links(NamedTuple):
    """Directed edges, kept as plain arrays, as sparse arithmetic would drop those of length 0."""

    heads: Array
    tails: Array
    lengths: Array

    def csr(self, n: int, values: Array | None = None) -> Sparse:
        return sparse.csr_array(
            (self.lengths if values is None else values, (self.heads, self.tails)), (n, n)
        )

    def turned(self) -> "Links":
        return Links(self.tails, self.heads, self.lengths)

    def undirected(self, n: int) -> "Links":
        """Return each edge once, from its lower index.

        Of two different lengths, the shorter counts.
        """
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

    def both_ways(self, n: int) -> Sparse:
        once = self.undirected(n)
        return join([once, once.turned()]).csr(n)


def join(parts: list[Links]) -> Links:
    return Links(*map(np.concatenate, zip(*parts)))


def _links(rows: Array, found: Neighbors, kept: Array) -> Links:
    heads = np.repeat(rows.astype(np.int32), kept.sum(axis=1))
    return Links(heads, found.indices[kept], found.distances[kept].astype(np.float64))


def links_to(found: Neighbors) -> Links:
    return _links(np.arange(len(found.indices)), found, found.indices >= 0)


def links_within(space: Space, radius: float, unit: float) -> Links:
    """Return all edges up to `radius`, asking for more neighbours until each row has them all."""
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
        inside = (found.distances <= radius / unit) & (found.indices >= 0)
        unfinished = inside[:, -1] & (k < space.n - 1)
        parts.append(_links(rows, found, inside & ~unfinished[:, None]))
        rows = rows[unfinished]
        k = 4 * k
    return join(parts)


def describe_components(labels: Array) -> str:
    sizes = np.sort(np.bincount(labels))[::-1]
    listed = first_few(sizes, 8)
    return f"The graph's number of connected components is {len(sizes)}, of sizes {listed}."


def connected(space: Space, links: Links, disconnected: str, unit: float, setting: str) -> Links:
    """Return the links, with bridges if the graph is disconnected.

    `setting` names the parameter that the user could raise to get more links.
    """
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
    bridges = Links(*shortest_bridges(space, labels, unit))
    return join([links, bridges, bridges.turned()])
