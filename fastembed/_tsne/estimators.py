"""t-SNE and SNE."""

from typing import Any, NamedTuple

import numpy as np
from scipy.special import entr

from fastembed_kernels._forces import Edges

from .._base import Embedder
from .._core import parameters
from .._core.memory import require_pairs
from .._core.precomputed import GraphSpace
from .._core.runtime import watching
from .._core.space import Space
from .._core.types import Array, Callback
from .._solvers.placing import Mapper
from .._solvers.starts import leading_axes
from .affinities import (
    MANY_ROWS,
    all_conditionals,
    has_tied_groups,
    neighbour_conditionals,
    symmetrised,
    usable_perplexity,
)
from .optimiser import MOMENTUM, Optimiser, Patience, Phase, with_held_forces
from .placing import map_placer
from .repulsion import CauchyRepulsion, GaussianRepulsion, Repulsion

_START_SPREAD = 1e-4
_START_NOISE = 1e-2  # of the spread
_EARLY_ITERATIONS = 250
_NO_GAIN = 1e-3  # in KL


class _Recipe(NamedTuple):
    edges: Edges
    repulsion: Repulsion
    can_hold: bool = False  # whether forces change slowly enough to be reused


class _NeighbourEmbedder(Embedder):
    _cauchy: bool

    def _recipe(self, space: Space, rng: np.random.Generator) -> _Recipe:
        raise NotImplementedError

    def _neighbour_conditionals(self, space: Space, rng: np.random.Generator) -> Any:
        return neighbour_conditionals(space, self.perplexity_, rng, self.verbose, self._shortcuts())

    def _patience(self) -> Patience:
        return Patience(300, 0.0)

    def _phases(self, n: int) -> list[Phase]:
        iterations = parameters.whole("max_iter", self.max_iter)
        early = min(iterations, _EARLY_ITERATIONS)
        first = parameters.real("early_exaggeration", self.early_exaggeration, 1)
        second = parameters.real("exaggeration", getattr(self, "exaggeration", 1.0), strict=True)
        compression = parameters.real("early_compression", self.early_compression)
        if not parameters.is_auto(self.learning_rate):
            rate = parameters.real("learning_rate", self.learning_rate, strict=True)
            return [
                Phase(early, first, rate, 0.5, compression),
                Phase(iterations - early, second, rate, MOMENTUM, 0.0),
            ]
        rate = n / (4 if self._cauchy else 32)  # a spring's force has no ceiling: a shorter step
        return [
            Phase(early, first, rate / first, MOMENTUM, compression),
            Phase(iterations - early, second, rate / max(second, 1), MOMENTUM, 0.0),
        ]

    def _start(self, space: Space, rng: np.random.Generator) -> Array:
        shape = space.n, self.n_components
        if not isinstance(self.init, str):
            return parameters.given_start(self.init, *shape)
        if parameters.one_of("init", self.init, ("pca", "random")) == "random" or isinstance(
            space, GraphSpace
        ):
            return rng.standard_normal(shape) * _START_SPREAD
        start = leading_axes(space, self.n_components, rng)
        start /= start[:, 0].std() or 1.0
        # The forces keep any symmetry of the start, such as a flat axis or a lattice's stacked
        # layers, even where it is a saddle. The noise is fixed, so that no seed is needed.
        start += _START_NOISE * np.random.default_rng(0).standard_normal(shape)
        return start * _START_SPREAD

    def _fit(self, space: Any) -> Array:
        rng = parameters.generator(self.random_state)
        phases = self._phases(space.n)
        patience = self._patience()
        self.perplexity_ = usable_perplexity(
            parameters.real("perplexity", self.perplexity, strict=True), space.n
        )
        start = self._start(space, rng)
        edges, repulsion, can_hold = self._recipe(space, rng)
        optimiser = Optimiser(edges, repulsion, start)
        del edges  # the optimiser replaces them as it renumbers
        automatic = parameters.is_auto(self.learning_rate)
        if can_hold and automatic and self._shortcuts().take("held_forces"):
            phases = with_held_forces(*phases)
        self._start_divergence = optimiser.divergence()
        with watching(self.verbose, self.callback, type(self).__name__, self.max_iter) as watch:
            self.stop_reason_ = optimiser.run(phases, patience, watch, self.callback is not None)
        self.kl_divergence_, self.n_iter_ = optimiser.divergence(), optimiser.iteration
        losses = optimiser.checks | {self.n_iter_: self.kl_divergence_}
        self.loss_iterations_ = np.array(list(losses))
        self.loss_curve_ = np.array(list(losses.values()))
        self.schedule_ = [phase._asdict() for phase in optimiser.schedule if phase.iterations]
        self.learning_rate_, self.method_ = phases[0].learning_rate, optimiser.repulsion.used
        return optimiser.embedding()

    def _failure_advice(self) -> str:
        return "Use the default learning_rate and init, less exaggeration or more max_iter."

    def _has_stalled(self) -> bool:
        # A given map is rightly left with a higher KL by exaggeration, which has another goal.
        reshaped = not isinstance(self.init, str) and self.schedule_[-1]["exaggeration"] != 1
        if self.stop_reason_ == "callback" or reshaped or self._start_divergence < _NO_GAIN:
            return False
        return self.kl_divergence_ > self._start_divergence - _NO_GAIN

    def _dtype(self, space: Space) -> Any:
        return np.float32

    def _row_width(self) -> int:
        return 512

    def _mapper(self) -> Mapper:
        return map_placer(self._space, self.embedding_, self.perplexity_, self._cauchy)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.transformer_tags.preserves_dtype = ["float32"]
        return tags


class TSNE(_NeighbourEmbedder):
    """t-distributed stochastic neighbour embedding (van der Maaten and Hinton, 2008).

    Parameters
    ----------
    n_components : int, default=2
    perplexity : float, default=30.0
        The effective number of neighbours. Too large a value is lowered, with a warning.
    early_exaggeration : float, default=12.0
        Multiplies attraction in the first 250 iterations.
    exaggeration : float, default=1.0
        Multiplies attraction after them.
    early_compression : float, default=0.0
        Adds this times the mean of |y|^2 to the loss in the first 250 iterations.
    learning_rate : float or "auto", default="auto"
        "auto" is n / (4 * exaggeration) in each phase. A number means what it does in scikit-learn.
        Above 5,000 rows "auto" may also reuse slowly changing forces for a few iterations.
    max_iter : int, default=750
    n_iter_without_progress : int, default=300
    min_grad_norm : float, default=0.0
        Early stops, checked every 50 iterations after the first 250.
    metric : str or callable, default="euclidean"
        Or "precomputed", for square or condensed distances or a sparse neighbour graph.
    init : {"pca", "random"} or array of shape (n, n_components), default="pca"
        "pca" is classical scaling for other metrics, and random for a sparse graph.
    method : {"auto", "exact", "barnes_hut", "fft"}, default="auto"
        "barnes_hut" reaches 3 dimensions and "fft" 2. "auto" takes the quickest repulsion at each
        iteration. "exact" also takes affinities between all pairs.
    angle : float, default=0.5
        Barnes-Hut's theta.
    callback : callable, optional
        `callback(iteration, kl, embedding)`; a true result stops the run.
    metric_params, verbose, random_state, n_jobs
    shortcuts : bool or dict, default=True
        False forbids every approximation, and a dict such as {"held_forces": False} some.

    Attributes
    ----------
    embedding_ : float32 array of shape (n, n_components)
    shortcuts_ : list of str, the approximations that the fit took
    kl_divergence_ : float
    schedule_ : list of dict
        Each phase's iterations, exaggeration, learning_rate, momentum and compression; the
        iterations between full evaluations, attraction_every and repulsion_every; and calm, the
        iterations at each end that evaluate everything, with momentum 0.8. From released_at,
        unless that is None, all iterations do.
    learning_rate_ : the first phase's rate
    perplexity_, method_ : the perplexity used, and the repulsion used last
    loss_iterations_, loss_curve_ : every 50th iteration and its KL divergence
    stop_reason_, n_iter_
    """

    _accepts_graph = _cauchy = True

    def __init__(
        self,
        n_components: int = 2,
        *,
        perplexity: float = 30.0,
        early_exaggeration: float = 12.0,
        exaggeration: float = 1.0,
        early_compression: float = 0.0,
        learning_rate: float | str = "auto",
        max_iter: int = 750,
        n_iter_without_progress: int = 300,
        min_grad_norm: float = 0.0,
        metric: Any = "euclidean",
        metric_params: dict[str, Any] | None = None,
        init: Any = "pca",
        method: str = "auto",
        angle: float = 0.5,
        callback: Callback | None = None,
        verbose: int = 0,
        random_state: Any = None,
        n_jobs: int | None = None,
        shortcuts: bool | dict[str, bool] = True,
    ) -> None:
        self.n_components = n_components
        self.perplexity = perplexity
        self.early_exaggeration = early_exaggeration
        self.exaggeration = exaggeration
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

    def _patience(self) -> Patience:
        iterations = parameters.whole("n_iter_without_progress", self.n_iter_without_progress, -1)
        return Patience(iterations, parameters.real("min_grad_norm", self.min_grad_norm))

    def _recipe(self, space: Space, rng: np.random.Generator) -> _Recipe:
        method = parameters.one_of("method", self.method, ("auto", "exact", "barnes_hut", "fft"))
        repulsion = CauchyRepulsion(method, parameters.real("angle", self.angle, 0, 1))
        if self.n_components > (most := {"barnes_hut": 3, "fft": 2}.get(method, np.inf)):
            raise ValueError(f"method={method!r} reaches n_components={most}; use method='auto'.")
        if method == "exact" and not isinstance(space, GraphSpace):
            require_pairs(space.n, 64, "Exact t-SNE", "method='auto'")
            return _Recipe(symmetrised(all_conditionals(space, self.perplexity_)), repulsion)
        conditional = self._neighbour_conditionals(space, rng)
        # Tied rows pack so tightly in the map that their forces change at every step.
        can_hold = (
            space.n > MANY_ROWS
            and method != "exact"
            and not has_tied_groups(conditional, self.perplexity_)
        )
        return _Recipe(symmetrised(conditional), repulsion, can_hold)


class SNE(_NeighbourEmbedder):
    """Stochastic neighbour embedding (Hinton and Roweis, 2002): the Gaussian original, exact.

    Minimises the mean over i of KL(p(. | i), q(. | i)), with q(j | i) proportional to
    exp(-d_ij^2) and the p(j | i) of `TSNE`. Time is quadratic in the rows.

    Parameters and attributes are those of `TSNE`. "auto" is a learning rate of
    n / (32 * exaggeration), and by default there is no exaggeration: it collapses such a map.
    """

    _accepts_graph, _cauchy = True, False

    def __init__(
        self,
        n_components: int = 2,
        *,
        perplexity: float = 30.0,
        early_exaggeration: float = 1.0,
        early_compression: float = 0.0,
        learning_rate: float | str = "auto",
        max_iter: int = 500,
        metric: Any = "euclidean",
        metric_params: dict[str, Any] | None = None,
        init: Any = "pca",
        callback: Callback | None = None,
        verbose: int = 0,
        random_state: Any = None,
        n_jobs: int | None = None,
        shortcuts: bool | dict[str, bool] = True,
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

    def _recipe(self, space: Space, rng: np.random.Generator) -> _Recipe:
        require_pairs(space.n, 64, "SNE", "TSNE (method 'tsne')")
        if isinstance(space, GraphSpace):
            conditional = self._neighbour_conditionals(space, rng)
        else:
            conditional = all_conditionals(space, self.perplexity_)
        # The forces depend only on the symmetrised P; the loss differs from P's by a constant.
        edges = symmetrised(conditional)
        entropies = entr(edges.weights), entr(conditional.data / np.float32(space.n))
        joint, own = (float(terms.sum(dtype=np.float64)) for terms in entropies)
        return _Recipe(edges, GaussianRepulsion(joint - own))
