"""Scaling in linear time: map some landmarks, and then place every other row among them."""

from typing import Any, Literal, get_args

import numpy as np
from numpy.typing import ArrayLike

from fastembed_kernels._machine import binary_unit

from .._base import OPTIMIZATION_RECORD, Embedder, Loss
from .._docstrings.decorators import documented, public
from .._landmarks.disparities import DEGENERATE, PROPORTIONAL_MODELS, Model, Ties, rank_pairs
from .._landmarks.initialization import StressInit
from .._landmarks.model_scaling import ModelScaling
from .._landmarks.placement import LandmarkMap, Weighting
from .._landmarks.relative import (
    MANY_LANDMARKS,
    USUAL_LANDMARKS,
    Landmarks,
    RelativeFit,
    fit_relative,
    landmarks_of,
)
from .._landmarks.scaling import classical_map, stress_map
from .._landmarks.selection import LandmarkRule, draw_pool
from .._landmarks.softening import choose_softening, for_new_rows
from .._runtime.messages import warn
from .._schema.state import held_in, optional, stored
from .._schema.validators import array, instance_of, number, part
from .._solvers.lbfgs import OptimizerRun
from .._solvers.new_rows import Mapper
from .._spaces.space import Space
from .._types import Array, Callback, Metric, Parameters, Seed
from .._validation import parameters
from .._validation.shortcuts import Shortcuts


@stored(
    "BasisEmbedder",
    landmark_indices_=array("landmarks"),
    _space=part(Space, points="landmarks", features="features"),
    _basis=held_in("_landmark_map", part(LandmarkMap, points="landmarks", axes="axes")),
)
class LandmarkEmbedder(Embedder):
    def _landmark_count(self) -> Any:
        return self.n_landmarks

    def _draw_pool(self, n: int, rng: np.random.Generator) -> Array:
        """Return the only rows, besides any given landmarks, that the model is made from."""
        return draw_pool(n, self.landmarks, self._landmark_count(), rng)

    def _choose(self, space: Space, pool: Array, count: int, rng: np.random.Generator) -> Landmarks:
        return landmarks_of(space, self.landmarks, count, self.n_components, pool, rng)

    def _keep(self, landmarks: Landmarks) -> None:
        """Keep the landmarks in place of all the training rows."""
        self.landmark_indices_, self._space = landmarks.indices, landmarks.space

    def _fit_landmarks(
        self, space: Space, pool: Array, rows: int, rng: np.random.Generator
    ) -> LandmarkMap:
        """Return the map of the landmarks, calibrated to place this many rows."""
        raise NotImplementedError

    def _fit(self, space: Space, total_rows: int = 0, pool: Array | None = None) -> Array:
        """If `space` is only a sample, the caller gives the size of the whole data and the pool."""
        rng = parameters.generator(self.random_state)
        if pool is None:
            pool = self._draw_pool(space.n, rng)
        self._landmark_map = self._fit_landmarks(space, pool, max(space.n, total_rows), rng)
        if self._space.n == max(space.n, total_rows):  # No rows were left to calibrate on.
            choose_softening(self._landmark_map, self._space, self._shortcuts())
        return self._map_rows(space.take, space.n, self.n_components)

    def _row_width(self) -> int:
        return self._space.n // (2 if self._landmark_map.float32 else 1)

    def _mapper(self) -> Mapper:
        is_full_map = len(getattr(self, "embedding_", ())) == self._space.n
        taken = self._taken() if is_full_map else []
        return for_new_rows(self._landmark_map, self._space, taken).mapper(self._space)


@stored("LandmarkMDS")
@public()
@documented
class LandmarkMDS(LandmarkEmbedder):
    """Classical scaling of a few landmarks, and triangulation of all other rows from them.

    Time is linear in the rows, and a memory-mapped input is streamed.

    Parameters
    ----------
    {n_components}
    n_landmarks : int, default=384
        The number of landmarks. With fewer rows than that, all are landmarks.
    {landmarks}
    {metric}
    {metric_params}
    {random_state}
    {n_jobs}
    {verbose}

    Attributes
    ----------
    {embedding_}
    {landmark_indices_}
    {shortcuts_}
    {input_attributes}

    References
    ----------
    de Silva, V. and Tenenbaum, J. B. (2004). Sparse multidimensional scaling using landmark
    points. Technical report, Stanford University.

    Examples
    --------
    {sheet}
    >>> model = fastembed.LandmarkMDS(n_landmarks=50, random_state=0).fit(X)
    >>> model.embedding_.shape, model.landmark_indices_.shape
    ((500, 2), (50,))
    """

    def __init__(
        self,
        n_components: int = 2,
        *,
        n_landmarks: int = 384,
        landmarks: LandmarkRule | ArrayLike = "random",
        metric: Metric = "euclidean",
        metric_params: Parameters | None = None,
        random_state: Seed = None,
        n_jobs: int | None = None,
        verbose: int = 0,
    ) -> None:
        self.n_components = n_components
        self.n_landmarks = n_landmarks
        self.landmarks = landmarks
        self.metric = metric
        self.metric_params = metric_params
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.verbose = verbose

    def _fit_landmarks(
        self, space: Space, pool: Array, rows: int, rng: np.random.Generator
    ) -> LandmarkMap:
        landmarks = self._choose(space, pool, self.n_landmarks, rng)
        self._keep(landmarks)
        delta = landmarks.distances
        return classical_map(delta, self.n_components, binary_unit(delta.max()))


@stored(
    "RelativeMDS",
    stress1_=optional(number),
    model_params_=optional(instance_of(dict)),
    **OPTIMIZATION_RECORD,
)
@public()
@documented
class RelativeMDS(LandmarkEmbedder):
    """MDS of some landmarks, against which each other row then minimises its own stress.

    The error is close to that of full MDS, the time is linear in the rows, and a memory-mapped
    input is streamed. Under a model that fits disparities, such as the ordinal one, the landmarks
    give the function from distances to disparities, and each other row is placed by that.

    Parameters
    ----------
    {n_components}
    {stress_model}
    {ties}
    n_landmarks : int or "auto", default="auto"
        The number of landmarks. "auto" is 384, or 1,536 if 384 fix the places of a sample only
        weakly, as they do for data of many dimensions. `callback` then sees both bases in turn.
    {landmarks}
    {weighting}
    init : {"classical_mds", "random"} or array of shape (n_landmarks, n_components)
        The initial map of the landmarks, by default classical scaling.
    max_iter : int, default=300
        The maximum number of iterations for the map of the landmarks.
    {metric}
    {metric_params}
    {callback}
    {random_state}
    {n_jobs}
    {verbose}
    {shortcuts}

    Attributes
    ----------
    {embedding_}
    {landmark_indices_}
    loss_curve_ : ndarray
        The stress of the landmarks, initially and after each iteration. It is Stress-1 under the
        models that fit disparities, which alone set the next two attributes.
    stress1_ : float
        Kruskal's Stress-1 of up to 1,024 rows that are no landmarks or, if there are fewer than
        100 such rows, of the landmarks.
    model_params_ : dict
        The model's `a` and `b`, or its `knots` and B-spline `coefficients`.
    {descent_attributes}
    {shortcuts_}
    {input_attributes}

    References
    ----------
    {naud}

    Examples
    --------
    {sheet}
    >>> Y = fastembed.RelativeMDS(n_landmarks=100, random_state=0).fit_transform(X)
    >>> round(fastembed.quality.relative_error(X, Y), 1)
    0.1
    """

    def __init__(
        self,
        n_components: int = 2,
        *,
        model: Model = "absolute",
        ties: Ties = "primary",
        n_landmarks: int | Literal["auto"] = "auto",
        landmarks: LandmarkRule | ArrayLike = "random",
        weighting: Weighting = "uniform",
        init: StressInit | ArrayLike = "classical_mds",
        max_iter: int = 300,
        metric: Metric = "euclidean",
        metric_params: Parameters | None = None,
        callback: Callback | None = None,
        random_state: Seed = None,
        n_jobs: int | None = None,
        verbose: int = 0,
        shortcuts: bool | dict[str, bool] = True,
    ) -> None:
        self.n_components = n_components
        self.model = model
        self.ties = ties
        self.n_landmarks = n_landmarks
        self.landmarks = landmarks
        self.weighting = weighting
        self.init = init
        self.max_iter = max_iter
        self.metric = metric
        self.metric_params = metric_params
        self.callback = callback
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.verbose = verbose
        self.shortcuts = shortcuts

    def _landmark_count(self) -> Any:
        return USUAL_LANDMARKS if parameters.is_auto(self.n_landmarks) else self.n_landmarks

    def _loss(self) -> Loss | None:
        return Loss("Stress-1", self.stress1_) if hasattr(self, "stress1_") else None

    def _failure_advice(self) -> str:
        if self.model != "ordinal":
            return super()._failure_advice()
        return "Use ties='secondary' if many distances are equal, or else model='absolute'."

    def _model_scaling(self, max_iter: int, rng: np.random.Generator) -> ModelScaling | None:
        """Check the model, and return what fits it if it has disparities to fit."""
        parameters.one_of("model", self.model, get_args(Model))
        parameters.one_of("ties", self.ties, get_args(Ties))
        parameters.one_of("weighting", self.weighting, get_args(Weighting))
        if self.model in PROPORTIONAL_MODELS:
            return None
        if self.weighting != "uniform":
            raise ValueError(
                f"weighting={self.weighting!r} weighs the distances themselves, which "
                f"model={self.model!r} replaces by disparities. Drop one of the two."
            )
        return ModelScaling(
            self.model, self.ties, self.n_components, self.init, max_iter, self.callback, rng
        )

    def _record_model(self, scaling: ModelScaling | None, fitted: RelativeFit) -> None:
        for name in ("stress1_", "model_params_"):  # An earlier fit may have set them.
            self.__dict__.pop(name, None)
        if scaling is None:
            return
        self.stress1_, self.model_params_ = scaling.stress1, scaling.parameters
        if (sample := fitted.validation) is not None:
            # The landmarks' own stress is too low, since the model was fitted to them.
            pairs = rank_pairs(sample.among, self.model, self.ties, np.float64)
            self.stress1_ = pairs.solution(sample.places(fitted.landmark_map)).stress1
        if scaling.is_degenerate:
            warn(DEGENERATE)

    def _fit_landmarks(
        self, space: Space, pool: Array, rows: int, rng: np.random.Generator
    ) -> LandmarkMap:
        max_iter = parameters.whole("max_iter", self.max_iter)
        scaling = self._model_scaling(max_iter, rng)

        def map_landmarks(delta: Array, shortcuts: Shortcuts) -> tuple[LandmarkMap, OptimizerRun]:
            return stress_map(
                delta,
                self.n_components,
                shortcuts,
                weighting=self.weighting,
                init=self.init,
                max_iter=max_iter,
                callback=self.callback,
                rng=rng,
            )

        counts = [self._landmark_count()]
        # Given landmarks or a given init fix the number of landmarks.
        are_chosen = isinstance(self.landmarks, str) and isinstance(self.init, str)
        if are_chosen and parameters.is_auto(self.n_landmarks):
            counts.append(MANY_LANDMARKS)
        candidates = (self._choose(space, pool, count, rng) for count in counts)
        fitted = fit_relative(
            space, pool, candidates, scaling or map_landmarks, rows, self.shortcuts, rng
        )
        self._record_model(scaling, fitted)
        self._keep(fitted.landmarks)
        self.shortcuts_ = fitted.shortcuts
        self.loss_curve_ = np.array(fitted.run.losses)
        self.stop_reason_ = fitted.run.reason
        self.n_iter_ = max(len(fitted.run.losses) - 1, 1)
        return fitted.landmark_map
