"""SNE."""

from typing import Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import entr

from fastembed_kernels._forces import Perplexity

from .._docstrings.decorators import documented, public
from .._runtime.memory import require_pairs
from .._schema.state import stored
from .._spaces.precomputed import GraphSpace
from .._spaces.space import Space
from .._types import Callback, Metric, Parameters, Seed
from .affinities import all_conditionals, joint_probabilities
from .base import Probabilities, SNEEmbedder, SNEInit
from .repulsion import GaussianRepulsion
from .similarity import GAUSSIAN, Similarity


@stored("SNE")
@public()
@documented
class SNE(SNEEmbedder):
    """Stochastic neighbour embedding: t-SNE's Gaussian original, exact.

    Minimises the mean over i of KL(p(. | i), q(. | i)), where p(j | i) are Gaussian affinities in
    the data and q(j | i) is proportional to exp(-d_ij^2). Time is quadratic in the rows.

    Parameters
    ----------
    {n_components}
    {perplexity}
    early_exaggeration : float, default=1.0
        Multiplies the attraction in the first 250 iterations. Much of it collapses such a map.
    {early_compression}
    learning_rate : float or "auto", default="auto"
        "auto" is n / (32 * exaggeration) in each phase.
    max_iter : int, default=500
        The number of iterations, the first 250 included.
    {graph_metric}
    {metric_params}
    {tsne_init}
    {callback}
    {verbose}
    {random_state}
    {n_jobs}
    {shortcuts}
    {neighbor_recall}

    Attributes
    ----------
    {tsne_attributes}
    {descent_attributes}
    {neighbor_recall_}
    {shortcuts_}
    {input_attributes}

    References
    ----------
    Hinton, G. and Roweis, S. (2002). Stochastic neighbor embedding. Advances in Neural
    Information Processing Systems 15.

    Examples
    --------
    {iris}
    >>> Y = fastembed.SNE(random_state=0).fit_transform(X)
    >>> fastembed.quality.trustworthiness(X, Y) > 0.95
    True
    """

    def __init__(
        self,
        n_components: int = 2,
        *,
        perplexity: Perplexity = 30.0,
        early_exaggeration: float = 1.0,
        early_compression: float = 0.0,
        learning_rate: float | Literal["auto"] = "auto",
        max_iter: int = 500,
        metric: Metric = "euclidean",
        metric_params: Parameters | None = None,
        init: SNEInit | ArrayLike = "pca",
        callback: Callback | None = None,
        verbose: int = 0,
        random_state: Seed = None,
        n_jobs: int | None = None,
        shortcuts: bool | dict[str, bool] = True,
        neighbor_recall: float | Literal["auto"] = "auto",
    ) -> None:
        self.n_components = n_components
        self.perplexity = perplexity
        self.early_exaggeration = early_exaggeration
        self.early_compression = early_compression
        self.learning_rate = learning_rate
        self.max_iter = max_iter
        self.metric = metric
        self.metric_params = metric_params
        self.init = init
        self.callback = callback
        self.verbose = verbose
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.shortcuts = shortcuts
        self.neighbor_recall = neighbor_recall

    def _similarity(self) -> Similarity:
        return GAUSSIAN

    def _probabilities(
        self, space: Space, perplexity: Perplexity, rng: np.random.Generator
    ) -> Probabilities:
        require_pairs(space.n, 72, "SNE", "TSNE (method 'tsne')")
        if isinstance(space, GraphSpace):
            conditional = self._neighbor_conditionals(space, perplexity, rng).matrix()
        else:
            conditional = all_conditionals(space, perplexity)
        # The forces depend only on the symmetrised P; the loss differs from P's by a constant.
        P = joint_probabilities(conditional)
        entropies = (
            entr(P.matrix.data.astype(np.float32)),
            entr(conditional.data / np.float32(space.n)),
        )
        joint, own = (float(terms.sum(dtype=np.float64)) for terms in entropies)
        return Probabilities(P, GaussianRepulsion(joint - own))
