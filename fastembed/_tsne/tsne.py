"""t-SNE."""

from dataclasses import replace
from typing import Literal, get_args

import numpy as np
from numpy.typing import ArrayLike

from fastembed_kernels._forces import Perplexity, tsne_kernel

from .._docstrings.decorators import documented, public
from .._neighbor_embedding.graph import AffinityGraph
from .._neighbor_embedding.refitting import RefittingEmbedder, refit_iterations
from .._runtime.memory import require_pairs
from .._runtime.running import stage
from .._schema.state import optional, stored
from .._schema.validators import number
from .._spaces.precomputed import GraphSpace
from .._spaces.space import Space
from .._types import Callback, Metric, Parameters, Seed
from .._validation import parameters
from .affinities import MANY_ROWS, all_conditionals, has_tied_groups, joint_probabilities
from .base import Probabilities, SNEEmbedder, SNEInit
from .optimizer import Patience, Settings
from .repulsion import StudentRepulsion
from .similarity import Similarity, student

RepulsionName = Literal["auto", "exact", "barnes_hut", "fft"]
_MOST_AXES = {"barnes_hut": 3, "fft": 2}
# A refit counts only this share of a fit's iterations, as it needs no early exaggeration.
_REFIT_SHARE = 0.75


@stored("TSNE", _fitted_dof=optional(number))
@public()
@documented
class TSNE(SNEEmbedder, RefittingEmbedder[Settings, Probabilities]):
    """t-distributed stochastic neighbour embedding, which keeps neighbours and shows clusters.

    Minimises KL(P, Q), where P holds Gaussian affinities in the data and Q is proportional to
    1 / (1 + d^2) in the map. The sizes of clusters, and the gaps between them, mean little.

    Parameters
    ----------
    {n_components}
    {perplexity}
    {tsne_exaggeration}
    {dof}
    {early_compression}
    {tsne_descent}
    {graph_metric}
    {metric_params}
    {tsne_init}
    {tsne_repulsion}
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
    {sample_indices_}
    {neighbor_recall_}
    {shortcuts_}
    {input_attributes}

    References
    ----------
    van der Maaten, L. and Hinton, G. (2008). Visualizing data using t-SNE. Journal of Machine
    Learning Research 9, 2579-2605.

    van der Maaten, L. (2014). Accelerating t-SNE using tree-based algorithms. Journal of Machine
    Learning Research 15, 3221-3245.

    Linderman, G. C., Rachh, M., Hoskins, J. G., Steinerberger, S. and Kluger, Y. (2019). Fast
    interpolation-based t-SNE for improved visualization of single-cell RNA-seq data. Nature
    Methods 16, 243-245.

    Kobak, D., Linderman, G., Steinerberger, S., Kluger, Y. and Berens, P. (2019). Heavy-tailed
    kernels reveal a finer cluster structure in t-SNE visualisations. ECML PKDD, 124-139.

    Examples
    --------
    >>> import fastembed
    >>> from sklearn.datasets import load_digits
    >>> X = load_digits().data
    >>> Y = fastembed.TSNE(random_state=0).fit_transform(X)
    >>> fastembed.quality.trustworthiness(X, Y) > 0.99
    True
    """

    _holding_strength = 6.0
    _fitted_dof = 1.0  # Only a fit with another value stores it.

    def __init__(
        self,
        n_components: int = 2,
        *,
        perplexity: Perplexity = 30.0,
        early_exaggeration: float = 12.0,
        exaggeration: float = 1.0,
        dof: float = 1.0,
        early_compression: float = 0.0,
        learning_rate: float | Literal["auto"] = "auto",
        max_iter: int = 750,
        n_iter_without_progress: int = 300,
        min_grad_norm: float = 0.0,
        metric: Metric = "euclidean",
        metric_params: Parameters | None = None,
        init: SNEInit | ArrayLike = "pca",
        method: RepulsionName = "auto",
        angle: float = 0.5,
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
        self.exaggeration = exaggeration
        self.dof = dof
        self.early_compression = early_compression
        self.learning_rate = learning_rate
        self.max_iter = max_iter
        self.n_iter_without_progress = n_iter_without_progress
        self.min_grad_norm = min_grad_norm
        self.metric = metric
        self.metric_params = metric_params
        self.init = init
        self.method = method
        self.angle = angle
        self.callback = callback
        self.verbose = verbose
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.shortcuts = shortcuts
        self.neighbor_recall = neighbor_recall

    def _similarity(self) -> Similarity:
        return student(self._fitted_dof)

    def _begin(self) -> None:
        super()._begin()
        self.__dict__.pop("_fitted_dof", None)
        if (dof := tsne_kernel(self.dof).dof) != 1:
            self._fitted_dof = dof

    def _patience(self) -> Patience:
        iterations = parameters.whole("n_iter_without_progress", self.n_iter_without_progress, -1)
        return Patience(iterations, parameters.real("min_grad_norm", self.min_grad_norm))

    def _checked_settings(self, n: int) -> Settings:
        method = parameters.one_of("method", self.method, get_args(RepulsionName))
        parameters.real("angle", self.angle, 0, 1)
        most = _MOST_AXES.get(method, np.inf)
        if self.n_components > most:
            raise ValueError(
                f"method={method!r} supports at most {most} components; got {self.n_components}. "
                "Use method='auto'."
            )
        return super()._checked_settings(n)

    def _affinities(self, graph: Probabilities) -> AffinityGraph:
        return graph.joint

    def _copied(self, graph: Probabilities) -> Probabilities:
        return replace(graph, joint=graph.joint.copy())

    def _refit_settings(self, settings: Settings, new_share: float) -> Settings:
        early, late = settings.phases
        iterations = refit_iterations(
            _REFIT_SHARE * (early.iterations + late.iterations), new_share
        )
        phases = [early._replace(iterations=0), late._replace(iterations=iterations)]
        return settings._replace(phases=phases, is_refit=True)

    def _undistributable_setting(self) -> str | None:
        return "method='exact'" if self.method == "exact" else None

    def _probabilities(
        self, space: Space, perplexity: Perplexity, rng: np.random.Generator
    ) -> Probabilities:
        method = self.method
        repulsion = StudentRepulsion(method, float(self.angle), self._fitted_dof)
        if method == "exact" and not isinstance(space, GraphSpace):
            require_pairs(space.n, 72, "Exact t-SNE", "method='auto'")
            return Probabilities(
                joint_probabilities(all_conditionals(space, perplexity)), repulsion
            )
        conditional = self._neighbor_conditionals(space, perplexity, rng)
        # Duplicates pack so tightly in the map that their forces change at every step.
        can_cache = (
            space.n > MANY_ROWS
            and method != "exact"
            and not has_tied_groups(conditional, perplexity)
        )
        with stage(self.verbose, "graph"):
            return Probabilities(joint_probabilities(conditional), repulsion, can_cache)
