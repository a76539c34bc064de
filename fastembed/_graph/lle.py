"""Locally linear embedding and its variants."""

from typing import Literal

import numpy as np

from .._docstrings.decorators import documented, public
from .._neighbors.graph import Links, join
from .._neighbors.search import NeighborsAlgorithm, check_count
from .._schema.state import stored
from .._schema.validators import number
from .._solvers.eigen import orient
from .._solvers.nullspace import lowest_eigenpairs
from .._spaces.space import Space
from .._types import Array, Metric, Parameters, Seed
from .._validation import parameters
from .base import Disconnected, GraphEmbedder
from .patches import (
    Patches,
    hessian_energy,
    multiple_weights,
    reconstruction_residual,
    tangent_alignment,
)


@stored("LocallyLinearEmbedding", reconstruction_error_=number, n_iter_=number)
@public()
@documented
class LocallyLinearEmbedding(GraphEmbedder):
    """Locally linear embedding: keep each row's linear relation to its neighbours.

    Parameters
    ----------
    n_neighbors : int or None, default=5
        The neighbours in each row's patch.
    {n_components}
    method : {"standard", "modified", "hessian", "ltsa"}, default="standard"
        "standard" keeps the weights that best rebuild a row from its neighbours, and "modified"
        several nearly best sets of them. "hessian" penalises the quadratic functions on each
        patch, and needs n_neighbors > d (d + 3) / 2. "ltsa" penalises all that are not affine.
    reg : float, default=1e-3
        The ridge of the local fits, as a share of the trace.
    modified_tol : float, default=1e-12
        For "modified": the size below which a Householder vector counts as zero.
    {radius}
    {disconnected}
    {graph_metric}
    {metric_params}
    eigen_solver : str, default="auto"
        Accepted for scikit-learn's sake, and without effect on the result.
    tol : float, default=1e-6
        Accepted for scikit-learn's sake, and without effect on the result.
    max_iter : int, default=100
        Accepted for scikit-learn's sake, and without effect on the result.
    hessian_tol : float, default=1e-4
        Accepted for scikit-learn's sake, and without effect on the result.
    {neighbors_algorithm}
    random_state : int, Generator or RandomState, default=None
        Accepted for scikit-learn's sake, and without effect on the result.
    {n_jobs}
    {verbose}
    {shortcuts}
    {neighbor_recall}

    Attributes
    ----------
    embedding_ : ndarray of shape (n, n_components)
        The map, with columns of unit length.
    reconstruction_error_ : float
        The sum of the axes' eigenvalues.
    n_iter_ : int
        Always 1.
    {nbrs_}
    {neighbor_recall_}
    {shortcuts_}
    {input_attributes}

    References
    ----------
    Roweis, S. T. and Saul, L. K. (2000). Nonlinear dimensionality reduction by locally linear
    embedding. Science 290, 2323-2326.

    Donoho, D. L. and Grimes, C. (2003). Hessian eigenmaps: locally linear embedding techniques
    for high-dimensional data. PNAS 100, 5591-5596.

    Zhang, Z. and Zha, H. (2004). Principal manifolds and nonlinear dimensionality reduction via
    tangent space alignment. SIAM Journal on Scientific Computing 26, 313-338.

    Zhang, Z. and Wang, J. (2007). MLLE: modified locally linear embedding using multiple weights.
    Advances in Neural Information Processing Systems 19.

    Examples
    --------
    {sheet}
    >>> Y = fastembed.LocallyLinearEmbedding(n_neighbors=12, method="ltsa").fit_transform(X)
    >>> import numpy as np
    >>> round(abs(float(np.corrcoef(Y[:, 0], position)[0, 1])), 1)  # the sheet is unrolled
    1.0
    """

    _default_neighbors = 5

    def __init__(
        self,
        *,
        n_neighbors: int | None = 5,
        n_components: int = 2,
        method: Literal["standard", "modified", "hessian", "ltsa"] = "standard",
        reg: float = 1e-3,
        modified_tol: float = 1e-12,
        radius: float | None = None,
        disconnected: Disconnected = "bridge",
        metric: Metric = "euclidean",
        metric_params: Parameters | None = None,
        eigen_solver: str = "auto",
        tol: float = 1e-6,
        max_iter: int = 100,
        hessian_tol: float = 1e-4,
        neighbors_algorithm: NeighborsAlgorithm = "auto",
        random_state: Seed = None,
        n_jobs: int | None = None,
        verbose: int = 0,
        shortcuts: bool | dict[str, bool] = True,
        neighbor_recall: float | Literal["auto"] = "auto",
    ) -> None:
        self.n_neighbors = n_neighbors
        self.n_components = n_components
        self.method = method
        self.reg = reg
        self.modified_tol = modified_tol
        self.radius = radius
        self.disconnected = disconnected
        self.metric = metric
        self.metric_params = metric_params
        self.eigen_solver = eigen_solver
        self.tol = tol
        self.max_iter = max_iter
        self.hessian_tol = hessian_tol
        self.neighbors_algorithm = neighbors_algorithm
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.verbose = verbose
        self.shortcuts = shortcuts
        self.neighbor_recall = neighbor_recall

    def _fewest_neighbors(self) -> int:
        d = self.n_components
        fewest = {"standard": 1, "modified": d + 1, "ltsa": d + 2, "hessian": d * (d + 3) // 2 + 1}
        return fewest[parameters.one_of("method", self.method, fewest)]

    def _patches(self, space: Space) -> Patches:
        fewest = self._fewest_neighbors()
        if self.radius is None:
            check_count(
                f"With method={self.method!r}, n_neighbors",
                self._neighbor_count(space.n),
                space.n,
                fewest,
            )
        links = self._links(space)
        sizes = np.bincount(links.heads, minlength=space.n)
        if sizes.min() < fewest:
            raise ValueError(
                f"Row {sizes.argmin()} has {sizes.min()} neighbours, and method={self.method!r} "
                f"needs {fewest}. Raise the radius, or give a denser graph."
            )
        if self.method in ("hessian", "ltsa"):  # A point in no patch would be free to go anywhere.
            memberships = np.bincount(links.tails, minlength=space.n)
            strays = np.flatnonzero(memberships == 0).astype(np.int32)
            links = join([links, Links(strays, strays, np.zeros(len(strays)))])
        return Patches(space, links, self._unit)

    def _bytes_per_row(self, k: int) -> float:
        # All but the standard method assemble a k x k block for each row.
        return 1700 + 105 * k if self.method == "standard" else 1000 + 46 * k * k

    def _fit(self, space: Space) -> Array:
        d = check_count("n_components", self.n_components, space.n)
        ridge = parameters.real("reg", self.reg)
        patches = self._patches(space)
        root = None
        if self.method == "standard":
            root = reconstruction_residual(patches, ridge)
            M = (root.T @ root).tocsr()
        elif self.method == "modified":
            M = multiple_weights(
                patches, d, ridge, parameters.real("modified_tol", self.modified_tol)
            )
        elif self.method == "hessian":
            M = hessian_energy(patches, d)
        else:
            M = tangent_alignment(patches, d)
        values, vectors = lowest_eigenpairs(M, np.ones(space.n), d, root)
        self.reconstruction_error_ = float(values.sum())
        self.n_iter_ = 1
        return vectors * orient(vectors)
