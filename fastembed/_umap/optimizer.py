"""UMAP's optimisation, from the graph and an initial map."""

from typing import NamedTuple

import numpy as np
from scipy import optimize, sparse

from fastembed_kernels._forces import (
    Epoch,
    UmapKernel,
    negative_pool,
    run_epoch,
)

from .._neighbor_embedding.base import Attributes
from .._neighbor_embedding.constraints import Constraints
from .._neighbor_embedding.graph import AffinityGraph
from .._neighbor_embedding.outside import MeasurableRows, outside
from .._runtime.messages import first_few, warn
from .._runtime.running import Watcher
from .._spaces.samples import every_nth
from .._types import Array, Sparse
from .density import DensitySettings, DensityTerm

# The step falls as the cube of the share of epochs left. Long steps let clusters pass through each
# other, and many short ones let each point find its place among its neighbours.
_FIRST_STEP = 3.0  # times the learning rate
_COOLING = 3
# A spectral initialisation squeezes clusters flat, and full repulsion would tear them as they
# expand.
_FIRST_REPULSION = 0.3
_INFLATION = 0.3  # the share of the epochs over which the repulsion grows
# densMAP's phase starts afresh, since clusters must then grow or shrink severalfold.
_DENSITY_STEP = 1.0
_DENSITY_COOLING = 2
_LOSS_ROWS = 2000
_LOSS_NEGATIVES = 32
_LOSS_EVERY = 50  # epochs


def similarity_curve(min_dist: float, spread: float) -> tuple[float, float]:
    """Return the a and b that fit 1 / (1 + a d^2b) to exp(-max(d - min_dist, 0) / spread)."""
    d = np.linspace(0, 3, 300)  # in multiples of the spread
    wanted = np.exp(-np.maximum(d - min_dist / spread, 0))
    (a, b), _ = optimize.curve_fit(lambda d, a, b: 1 / (1 + a * d ** (2 * b)), d, wanted)
    return float(a / spread ** (2 * b)), float(b)


class Settings(NamedTuple):
    kernel: UmapKernel
    epochs: int
    learning_rate: float
    negative_sample_rate: float
    n_neighbors: int
    first_repulsion: float = _FIRST_REPULSION
    density: DensitySettings | None = None

    @property
    def plain_epochs(self) -> int:
        """The number of epochs before densMAP's term sets in."""
        return round(self.epochs * (1 - self.density.share)) if self.density else self.epochs

    def epoch(self, number: int) -> Epoch:
        plain = self.plain_epochs
        if 0 < plain <= number:
            left = 1 - (number - plain) / (self.epochs - plain)
            step = _DENSITY_STEP * self.learning_rate * left**_DENSITY_COOLING
            return Epoch(number, step, self.negative_sample_rate)
        done = number / (plain or self.epochs)
        step = _FIRST_STEP * self.learning_rate * (1 - done) ** _COOLING
        first = self.first_repulsion
        repulsion = min(first + (1 - first) * done / _INFLATION, 1.0)
        return Epoch(number, step, repulsion * self.negative_sample_rate)


class _SampledLoss:
    """UMAP's loss for each unit of weight, estimated on the same sample throughout a fit."""

    def __init__(self, graph: Sparse, degrees: Array, settings: Settings) -> None:
        self.rows = every_nth(np.arange(len(degrees)), _LOSS_ROWS)
        self.edges = sparse.coo_array(graph[self.rows])
        self.degrees = degrees[self.rows]
        shape = len(self.rows), _LOSS_NEGATIVES
        self.negatives = np.random.default_rng(0).integers(len(degrees), size=shape)
        self.settings = settings

    def _odds(self, Y: Array, first: Array, second: Array, softening: float = 0.0) -> Array:
        diffs = Y.take(first, axis=0) - Y.take(second, axis=0)
        squared = np.einsum("...i,...i", diffs, diffs, dtype=np.float64)
        return self.settings.kernel.a * (squared + softening) ** self.settings.kernel.b

    def __call__(self, Y: Array) -> float:
        rows = self.rows
        edges = np.log1p(self._odds(Y, rows[self.edges.row], self.edges.col))
        others = np.log1p(1 / self._odds(Y, rows[:, None], self.negatives, 1e-3))
        # A negative sample moves only one of its two points, and so counts half.
        repulsion = self.settings.kernel.gamma * self.settings.negative_sample_rate / 2
        total = self.edges.data @ edges + repulsion * self.degrees @ others.mean(axis=1)
        return float(total / (self.degrees.sum() or 1.0))


def _with_isolated_rows_outside(Y: Array, graph: Sparse, rows: MeasurableRows) -> Array:
    alone = np.diff(graph.indptr) == 0
    if alone.all():
        raise ValueError(
            "No row has a neighbour, so there is nothing to map. Raise disconnection_distance, "
            "or use a metric under which some rows are alike."
        )
    if alone.any():
        numbers = np.arange(rows.n)[rows.rows][alone]
        warn(
            f"{alone.sum():,} of the rows ({first_few(numbers, 5)}) have no edge in "
            "the graph, and are set outside the map. To place them in it, raise "
            "disconnection_distance or set_op_mix_ratio, or lower target_weight."
        )
        Y[alone] = outside(Y[~alone], alone.sum())
    return Y


class Layout:
    def __init__(
        self,
        graph: AffinityGraph,
        initial: Array,
        settings: Settings,
        constraints: Constraints,
        rng: np.random.Generator,
        radii: Array | None = None,
    ) -> None:
        """densMAP needs the rows' `radii` in the data."""
        self.constraints = constraints.reordered(graph.order)
        self.graph = graph
        self.settings = settings
        self.iterations = settings.epochs
        self.rng = rng
        self.edges = graph.edges()
        self.degrees = graph.degrees()
        self.Y = np.ascontiguousarray(initial.take(graph.order, axis=0), np.float32)
        self.moments = np.zeros((2, *initial.shape), np.float32)
        self.iteration = 0
        self._loss = _SampledLoss(graph.matrix, self.degrees, settings)
        self.losses = dict[int, float]()
        self.density = None
        if settings.density is not None and radii is not None:
            given = self.edges, self.degrees, settings.kernel, settings.density
            self.density = DensityTerm(radii[graph.order], *given)

    def embedding(self) -> Array:
        Y = np.empty_like(self.Y)
        Y[self.graph.order] = self.Y
        return Y

    def result(self, rows: MeasurableRows) -> tuple[Array, Attributes]:
        Y = self.embedding()
        del self.moments, self.Y
        matrix = self.graph.restored()
        return _with_isolated_rows_outside(Y, matrix, rows), {
            "graph_": rows.whole_graph(matrix),
            "a_": self.settings.kernel.a,
            "b_": self.settings.kernel.b,
            "n_neighbors_": self.settings.n_neighbors,
        }

    def run(self, watch: Watcher, every_loss: bool) -> str:
        settings = self.settings
        moved = np.empty_like(self.Y)
        mean_degree, mobility = self.degrees.mean(), self.constraints.mobility
        while self.iteration < settings.epochs:
            pool = negative_pool(self.Y, self.rng)
            epoch = settings.epoch(self.iteration)
            if (extra := self.constraints.gradient(self.Y, 1.0)) is not None:
                extra *= mean_degree
            if self.density is not None and self.iteration >= settings.plain_epochs:
                extra = self.density.gradient(self.Y) + (0 if extra is None else extra)
            state = self.Y, pool, self.moments, epoch, moved
            run_epoch(settings.kernel, self.edges, self.degrees, *state, None, extra, mobility)
            self.Y, moved = moved, self.Y
            self.iteration += 1
            loss = np.nan
            if every_loss or self.iteration % _LOSS_EVERY == 0 or self.iteration == settings.epochs:
                loss = self.losses[self.iteration] = self._loss(self.Y)
            if watch(self.iteration, loss, self.embedding):
                return "callback"
        return "max_iter"
