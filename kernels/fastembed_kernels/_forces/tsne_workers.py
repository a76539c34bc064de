"""The public workers of t-SNE, which lay out a caller's arrays and run the drivers' loops."""

import numpy as np

from .._distances.kd_tree import START, STOP, Tree, is_leaf, serial_kd_tree
from .._machine.arrays import contiguous_as, copy_into, float_type, frozen, frozen_copy, readable_as
from .._machine.jit import Array, helper, shared, signed, unsigned, worker
from .._machine.pool import Block
from .._machine.simd import MOST_LANES
from .attraction import attract_rows, widened_copy
from .edges import Edges
from .pair_kernels import CAUCHY
from .repulsion import Field, cells_of, empty_field, fill_by_leaves, fill_exactly, opening_angle

_BATCH_EDGES = 2048  # A copy of so many edges stays in the L1 cache.
# These are the four arrays of the k-d tree, its cells, the map, and each point's leaf. Only a flat,
# plain tuple can pass into a `prange` loop.
BarnesHutTree = tuple[Array, Array, Array, Array, Array, Array, Array]


@helper
def _deliver(field: Field, rows: Block, out: Array) -> float:
    share = 0.0
    for i in range(rows[0], rows[1]):
        share += field.energies[i]
        for axis in range(field.forces.shape[1]):
            out[i, axis] = field.forces[i, axis]
    return share


@worker
def tsne_repulsion_rows(Y: Array, start: int, stop: int, out: Array) -> float:
    """Fill some rows of t-SNE's repulsion, exactly, with w_ij = 1 / (1 + |y_i - y_j|^2).

    This is a worker: it is serial, releases the GIL, can be called from Numba code, and checks
    nothing.

    Parameters
    ----------
    Y : ndarray of shape (n, d)
        The map.
    start : int
        The first row to fill.
    stop : int
        The row after the last.
    out : ndarray of shape (n, d)
        Receives sum_j w_ij^2 (y_i - y_j) in row i.

    Returns
    -------
    share : float
        Those rows' share of Z, the sum of w_ij over all i != j.

    References
    ----------
    van der Maaten, L. and Hinton, G. (2008). Visualizing data using t-SNE. Journal of Machine
    Learning Research 9, 2579-2605.

    Examples
    --------
    >>> import numpy as np
    >>> import fastembed_kernels as kernels
    >>> out = np.empty((2, 1))
    >>> kernels.tsne_repulsion_rows(np.array([[0.0], [1.0]]), 0, 2, out)
    1.0
    """
    rows, field = (signed(start), signed(stop)), empty_field(Y)
    points = contiguous_as(Y, field.forces)
    fill_exactly(CAUCHY, points, points, True, rows, field)
    return _deliver(field, rows, out)


@worker
def build_tree(Y: Array) -> BarnesHutTree:
    """Build the Barnes-Hut tree of a map, for `tree_repulsion_rows`.

    This is a worker: it is serial, releases the GIL, can be called from Numba code, and checks
    nothing.

    Parameters
    ----------
    Y : ndarray of shape (n, d)
        The map. A tree saves time in up to 3 dimensions.

    Returns
    -------
    tree : tuple
        An opaque value with its own copy of Y. Several threads may read it at once.

    References
    ----------
    van der Maaten, L. (2014). Accelerating t-SNE using tree-based algorithms. Journal of Machine
    Learning Research 15, 3221-3245.

    Examples
    --------
    >>> import numpy as np
    >>> import fastembed_kernels as kernels
    >>> tree = kernels.build_tree(np.array([[0.0, 0.0], [1.0, 0.0]]))
    >>> kernels.tree_repulsion_rows(tree, 0.5, 0, 2, np.empty((2, 2)))
    1.0
    """
    points = frozen_copy(Y, float_type(Y))
    nodes = serial_kd_tree(points)
    leaf_of = np.empty(len(Y), np.int32)
    for node in range(len(nodes.spans)):
        if is_leaf(nodes, node):
            for slot in range(nodes.spans[node, START], nodes.spans[node, STOP]):
                leaf_of[nodes.order[slot]] = node
    return nodes.points, nodes.order, nodes.spans, nodes.boxes, cells_of(nodes), points, leaf_of


@shared
def _leaves_of(leaf_of: Array, nodes: int, rows: Block) -> Array:
    """Return the leaves that hold these rows, in the tree's order."""
    is_needed = np.zeros(nodes, np.bool_)
    for i in range(rows[0], rows[1]):
        is_needed[leaf_of[i]] = True
    leaves, count = np.empty(len(is_needed), np.int64), 0
    for node in range(len(is_needed)):
        leaves[unsigned(count)] = node
        count += is_needed[node]
    return leaves[:count]


@worker
def tree_repulsion_rows(
    tree: BarnesHutTree, theta: float, start: int, stop: int, out: Array
) -> float:
    """Fill some rows of t-SNE's repulsion by Barnes-Hut, with w_ij = 1 / (1 + |y_i - y_j|^2).

    This is a worker: it is serial, releases the GIL, can be called from Numba code, and checks
    nothing. Nearby points share their work, so it is fastest on a few long ranges, such as one for
    each thread. A row's result does not depend on its range.

    Parameters
    ----------
    tree : tuple
        What `build_tree` returned for the map Y.
    theta : float
        Barnes-Hut's angle: 0.5 is usual, larger is faster and coarser, and 0 is exact.
    start : int
        The first row to fill.
    stop : int
        The row after the last.
    out : ndarray of shape (n, d)
        Receives sum_j w_ij^2 (y_i - y_j) in row i.

    Returns
    -------
    share : float
        Those rows' share of Z, the sum of w_ij over all i != j.

    References
    ----------
    van der Maaten, L. (2014). Accelerating t-SNE using tree-based algorithms. Journal of Machine
    Learning Research 15, 3221-3245.

    Examples
    --------
    >>> import numpy as np
    >>> import fastembed_kernels as kernels
    >>> tree, out = kernels.build_tree(np.array([[0.0, 0.0], [1.0, 0.0]])), np.empty((2, 2))
    >>> kernels.tree_repulsion_rows(tree, 0.5, 0, 2, out)
    1.0
    >>> out[:, 0].tolist()
    [-0.25, 0.25]
    """
    points, order, spans, boxes, cells, Y, leaf_of = tree
    rows, field = (signed(start), signed(stop)), empty_field(Y)
    angle = opening_angle(np.float64(theta), Y.shape[1])
    leaves = _leaves_of(leaf_of, len(cells), rows)
    nodes = Tree(points, order, spans, boxes)
    fill_by_leaves(CAUCHY, angle, nodes, cells, leaves, frozen(Y), rows, field)
    return _deliver(field, rows, out)


@helper
def _copy_edges(indptr: Array, indices: Array, p: Array, rows: Block, batch: Edges) -> None:
    first = signed(indptr[rows[0]])
    for i in range(rows[1] - rows[0] + 1):
        batch.indptr[i] = signed(indptr[rows[0] + i]) - first
    count = unsigned(batch.indptr[rows[1] - rows[0]])
    for at in range(count):
        batch.indices[at] = indices[unsigned(first) + at]
    for at in range(count):
        batch.weights[at] = p[unsigned(first) + at]


@shared
def _far_ends(Y: Array, batch: Edges, count: int) -> Array:
    """Return the ends of a batch's edges, one for each edge, and make the edges lead to those."""
    ends = np.zeros((count + 1, Y.shape[1] + Y.shape[1] % 2), batch.weights.dtype)
    for at in range(len(batch.indices)):
        if at < count:
            for axis in range(Y.shape[1]):
                ends[at, axis] = Y[batch.indices[at], axis]
        batch.indices[at] = min(at, count)
    return frozen(ends)


@worker
def tsne_attraction_rows(
    indptr: Array, indices: Array, p: Array, Y: Array, start: int, stop: int, out: Array
) -> None:
    """Fill some rows of t-SNE's attraction, with w_ij = 1 / (1 + |y_i - y_j|^2).

    This is a worker: it is serial, releases the GIL, can be called from Numba code, and checks
    nothing. t-SNE's gradient is 4 (attraction - repulsion / Z).

    Parameters
    ----------
    indptr : ndarray of shape (n + 1,)
        Where each row's entries start, as in a CSR matrix.
    indices : ndarray of shape (edges,)
        Each entry's column.
    p : ndarray of shape (edges,)
        The entries of P.
    Y : ndarray of shape (n, d)
        The map.
    start : int
        The first row to fill.
    stop : int
        The row after the last.
    out : ndarray of shape (n, d)
        Receives sum_j p_ij w_ij (y_i - y_j) in row i.

    References
    ----------
    van der Maaten, L. (2014). Accelerating t-SNE using tree-based algorithms. Journal of Machine
    Learning Research 15, 3221-3245.

    Examples
    --------
    >>> import numpy as np
    >>> import fastembed_kernels as kernels
    >>> P = np.array([0, 1, 2]), np.array([1, 0]), np.array([0.5, 0.5])
    >>> Y, out = np.array([[0.0, 0.0], [1.0, 0.0]]), np.empty((2, 2))
    >>> kernels.tsne_attraction_rows(*P, Y, 0, 2, out)
    >>> out[:, 0].tolist()
    [-0.25, 0.25]
    """
    first, end, d = signed(start), signed(stop), Y.shape[1]
    if end <= first:
        return
    edges = signed(indptr[end]) - signed(indptr[first])
    room = min(edges, _BATCH_EDGES)
    for i in range(first, end):
        room = max(room, signed(indptr[i + 1]) - signed(indptr[i]))
    # The loop reads whole vectors, beyond the last edge too, so it runs on a padded copy.
    batch = Edges(
        np.empty(end - first + 1, np.int64),
        np.zeros(room + MOST_LANES, np.uint32),
        np.zeros(room + MOST_LANES, float_type(Y)),
    )
    ends = readable_as(Y, batch.weights)
    has_all_ends = len(ends) == len(Y) and d % 2 == 0
    if not has_all_ends and edges > len(Y):  # With fewer edges, copying their ends is quicker.
        ends, has_all_ends = frozen(widened_copy(Y)), True
    while first < end:
        last = first + 1
        while last < end and signed(indptr[last + 1]) - signed(indptr[first]) <= room:
            last += 1
        _copy_edges(indptr, indices, p, (first, last), batch)
        if not has_all_ends:
            ends = _far_ends(Y, batch, batch.indptr[last - first])
        points = ends[first:last] if has_all_ends else frozen(widened_copy(Y[first:last]))
        forces = np.empty((last - first, d), batch.weights.dtype)
        attract_rows(batch, points, ends, CAUCHY, (signed(0), last - first), forces)
        copy_into(out[first:last], forces)
        first = last
