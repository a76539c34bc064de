"""A sparse graph that is checked and laid out once, for many calls of the drivers."""

from typing import Literal, overload

from numpy.typing import ArrayLike

from ._forces.epoch import Epoch
from ._forces.given_graph import GivenGraph
from ._forces.pair_kernels import UmapKernel
from ._forces.tsne import gradient_on
from ._forces.umap import epoch_on
from ._machine.checks import checked_csr
from ._machine.jit import Array
from ._machine.pool import on_threads
from ._paths.sweeps import PathFinder


class Graph:
    """A CSR matrix, checked and laid out once for the drivers that read a graph.

    Each method gives the result of the driver of its name, to the last bit. A graph keeps its own
    copy of the arrays, so later changes to them do not reach it. Threads may share a graph.

    Parameters
    ----------
    indptr : array-like of shape (n + 1,)
        Where each row's entries start, as in a CSR matrix.
    indices : array-like of shape (edges,)
        Each entry's column. It may exceed n - 1 only for `tsne_gradient` with a `reference`.
    weights : array-like of shape (edges,)
        The entries, which are not negative: probabilities, memberships or lengths.

    Examples
    --------
    >>> import fastembed_kernels as kernels
    >>> graph = kernels.Graph([0, 1, 2, 2], [1, 2], [1.5, 2.0])  # 0 -> 1 -> 2
    >>> graph.geodesics([2], directed=False)
    array([[3.5, 2. , 0. ]])
    """

    def __init__(self, indptr: ArrayLike, indices: ArrayLike, weights: ArrayLike) -> None:
        self._given = GivenGraph(checked_csr(indptr, indices, weights, "weights"))
        self._given.detach()
        self._finders: dict[bool, PathFinder] = {}

    def __repr__(self) -> str:
        csr = self._given.csr
        return f"<Graph with {len(csr.indptr) - 1} rows and {len(csr.indices)} edges>"

    @overload
    def tsne_gradient(
        self,
        Y: ArrayLike,
        theta: float = ...,
        *,
        reference: ArrayLike | None = ...,
        return_loss: Literal[False] = ...,
        dof: float = ...,
        out: Array | None = ...,
        n_jobs: int | None = ...,
    ) -> Array: ...

    @overload
    def tsne_gradient(
        self,
        Y: ArrayLike,
        theta: float = ...,
        *,
        reference: ArrayLike | None = ...,
        return_loss: Literal[True],
        dof: float = ...,
        out: Array | None = ...,
        n_jobs: int | None = ...,
    ) -> tuple[Array, float]: ...

    @overload
    def tsne_gradient(
        self,
        Y: ArrayLike,
        theta: float = ...,
        *,
        reference: ArrayLike | None = ...,
        return_loss: bool,
        dof: float = ...,
        out: Array | None = ...,
        n_jobs: int | None = ...,
    ) -> Array | tuple[Array, float]: ...

    def tsne_gradient(
        self,
        Y: ArrayLike,
        theta: float = 0.5,
        *,
        reference: ArrayLike | None = None,
        return_loss: bool = False,
        dof: float = 1.0,
        out: Array | None = None,
        n_jobs: int | None = None,
    ) -> Array | tuple[Array, float]:
        """Compute the gradient of t-SNE's loss, with the graph as P.

        The function `tsne_gradient` gives the formulas.

        Parameters
        ----------
        Y : array-like of shape (n, d)
            The map.
        theta : float, default=0.5
            Barnes-Hut's angle: larger is faster and coarser. 0 gives exact sums, as d > 3 does.
        reference : array-like of shape (m, d), default=None
            A fixed map, against which the points Y are placed. The graph's edges lead to its rows.
        return_loss : bool, default=False
            Whether to return the loss too.
        dof : float, default=1.0
            The degrees of freedom of the kernel, from 0.01 to 1000.
        out : ndarray of shape (n, d), default=None
            Receives the gradient, and must have its dtype.
        n_jobs : int, default=None
            The number of threads. None is all the cores that the process may use.

        Returns
        -------
        gradient : ndarray of shape (n, d)
            In float32 if Y and any reference are.
        loss : float
            The Kullback-Leibler divergence, only with `return_loss`.

        Examples
        --------
        >>> import fastembed_kernels as kernels
        >>> graph = kernels.Graph([0, 1, 1, 2], [2, 0], [0.5, 0.5])
        >>> gradient, loss = graph.tsne_gradient([[0.0], [1.0], [2.0]], return_loss=True)
        >>> gradient[[0, 2], 0].round(2).tolist(), round(loss, 2)
        ([-0.25, 0.25], 1.79)
        """
        with on_threads(n_jobs):
            return gradient_on(self._given, Y, theta, reference, return_loss, dof, out)

    def umap_epoch(
        self,
        Y: ArrayLike,
        moments: ArrayLike | None = None,
        *,
        epoch: int = 0,
        step: float = 1.0,
        a: float = 1.577,
        b: float = 0.895,
        repulsion_strength: float = 1.0,
        negative_sample_rate: float = 5.0,
        seed: int = 0,
        n_jobs: int | None = None,
    ) -> tuple[Array, Array]:
        """Move all points of a map by one epoch of UMAP, with the graph as its memberships.

        The function `umap_epoch` gives the formulas.

        Parameters
        ----------
        Y : array-like of shape (n, d)
            The map.
        moments : array-like of shape (2, n, d), default=None
            Adam's running means from the last epoch, or None in the first.
        epoch : int, default=0
            The number of earlier epochs.
        step : float, default=1.0
            About as far as a coordinate can move.
        a : float, default=1.577
            The factor in the similarity 1 / (1 + a d^2b).
        b : float, default=0.895
            The power in it.
        repulsion_strength : float, default=1.0
            The weight of each repulsive force.
        negative_sample_rate : float, default=5.0
            The negative samples for each unit of edge weight.
        seed : int, default=0
            With `epoch`, chooses those samples.
        n_jobs : int, default=None
            The number of threads. None is all the cores that the process may use.

        Returns
        -------
        Y : float32 ndarray of shape (n, d)
            The next map.
        moments : float32 ndarray of shape (2, n, d)
            What the next epoch takes.

        Examples
        --------
        >>> import fastembed_kernels as kernels
        >>> graph = kernels.Graph([0, 1, 2], [1, 0], [1.0, 1.0])
        >>> graph.umap_epoch([[0.0], [10.0]])[0].round(3).tolist()
        [[1.0], [9.0]]
        """
        kernel = UmapKernel(a, b, repulsion_strength)
        schedule = Epoch(epoch, step, negative_sample_rate)
        with on_threads(n_jobs):
            return epoch_on(self._given, Y, moments, kernel, schedule, seed)

    def geodesics(
        self, sources: ArrayLike | None = None, *, directed: bool = True, n_jobs: int | None = None
    ) -> Array:
        """Find the lengths of the shortest paths, with the weights as the edges' lengths.

        Parameters
        ----------
        sources : array-like of int, of shape (s,), default=None
            The nodes to start from. By default, all.
        directed : bool, default=True
            If False, a path may follow an edge in either direction.
        n_jobs : int, default=None
            The number of threads. None is all the cores that the process may use.

        Returns
        -------
        lengths : float64 ndarray of shape (s, n)
            From each source to each node, with inf where there is no path.

        Examples
        --------
        >>> import fastembed_kernels as kernels
        >>> kernels.Graph([0, 1, 2, 2], [1, 2], [1.5, 2.0]).geodesics([1])
        array([[inf,  0.,  2.]])
        """
        directed = bool(directed)
        if directed not in self._finders:
            self._finders[directed] = PathFinder(self._given.csr, directed)
        with on_threads(n_jobs):
            return self._finders[directed].lengths_from(sources)
