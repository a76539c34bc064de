"""The table of methods.

The package's exports, `embed`, the command line, `warmup`, the survey and the asv suite are derived
from it. It imports nothing heavy, so that `--help` is quick, and nothing from the package, so that
asv can read it beside any installed commit.
"""

from collections.abc import Callable
from typing import Any, Literal, NamedTuple


class Option(NamedTuple):
    """A flag of `fastembed embed` that sets a parameter. Its help names the methods with it."""

    flag: str
    parameter: str
    # bool makes a switch, and None accepts a Python literal or a word.
    kind: Callable[[str], Any] | None
    help: str


class Trial(NamedTuple):
    """A fit on random rows by which `warmup` compiles kernels that a small default fit misses."""

    rows: int
    params: dict[str, Any] = {}


class Method(NamedTuple):
    estimator: str  # "module.Class" within this package
    keeps: Literal["distances", "neighbors"]  # Its map is scored by how well it preserves these.
    options: tuple[Option, ...] = ()
    suite: str | None = "Manifold"  # The sizes of this asv suite suit the method.
    warmup: tuple[Trial, ...] = ()
    fixed: dict[str, Any] = {}  # The name of the method implies these parameters.
    # This replaces the class's default `n_neighbors` when the method is called by name.
    neighbors: int | None = None
    exported: bool = True
    weighted: bool = False  # Its `fit` takes weights on the pairs.
    supervised: bool = False  # Its `fit` needs classes.
    own_axes: bool = False  # It may return fewer axes than the default two.
    distributed: bool = False  # It can be fitted to a Dask collection.
    growing: bool = False  # Its `fit` takes pinned rows, and its `update` adds rows.
    # It preserves geodesic distances, measured along a curve or a surface.
    along_sheet: bool = False

    @property
    def has_unit(self) -> bool:
        """Tell whether lengths in the map are in the unit of the data."""
        return self.keeps == "distances" or self.along_sheet

    @property
    def module(self) -> str:
        return "fastembed." + self.estimator.rpartition(".")[0]

    @property
    def class_name(self) -> str:
        return self.estimator.rpartition(".")[2]


def numbers(text: str) -> float | list[float]:
    values = list(map(float, text.split(",")))
    return values if len(values) > 1 else values[0]


_MAX_ITER = Option("--max-iter", "max_iter", int, "the most iterations")
_OPTIMIZER_OPTIONS = (
    Option("--n-init", "n_init", int, "runs from different initial maps; the best is kept"),
    _MAX_ITER,
)
_MODEL = Option("--model", "model", str, "absolute, ratio, interval, log, spline or ordinal")
_TIES = Option("--ties", "ties", str, "primary or secondary, for the ordinal model")
_LANDMARKS = (
    Option("--landmarks", "n_landmarks", int, "number of landmarks"),
    Option("--basis", "landmarks", str, "how to choose the landmarks: random, kmeans or maxmin"),
)
_WEIGHTING = Option("--weighting", "weighting", str, "uniform or sammon")
_NEIGHBORS = Option("--neighbors", "n_neighbors", int, "neighbours of each point")
_GRAPH = (_NEIGHBORS, Option("--radius", "radius", float, "link all points this close instead"))
_SCALING = Option("--scaling", "scaling", str, "classical or stress")
_DF = Option("--df", "df", float, "degrees of freedom")
_PERPLEXITY = Option(
    "--perplexity", "perplexity", numbers, "the effective number of neighbours, or several: 30,300"
)
_DOF = Option(
    "--dof", "dof", float, "the kernel's degrees of freedom; below 1 gives finer clusters"
)

_FLOAT32_PASSES = (Trial(1100),)
_TREE_REPULSION = (Trial(3000),)
# The classes keep scikit-learn's 5 neighbours, which seldom give a well-connected graph.
_SOUND_GRAPH = 12

METHODS = {
    "classical": Method(
        "_scaling.classical.ClassicalMDS",
        "distances",
        (Option("--correction", "correction", str, "lingoes or cailliez"),),
        suite="Scaling",
    ),
    "mds": Method(
        "_scaling.mds.MDS",
        "distances",
        (_MODEL, _TIES, *_OPTIMIZER_OPTIONS),
        suite="Scaling",
        warmup=_FLOAT32_PASSES,
        weighted=True,
    ),
    "nmds": Method(
        "_scaling.mds.MDS",
        "distances",
        (_TIES, *_OPTIMIZER_OPTIONS),
        suite="Scaling",
        warmup=_FLOAT32_PASSES,
        fixed={"model": "ordinal"},
        weighted=True,
    ),
    "sammon": Method(
        "_scaling.sammon.Sammon",
        "distances",
        (Option("--solver", "solver", str, "auto, majorize or newton"), *_OPTIMIZER_OPTIONS),
        suite="Scaling",
        weighted=True,
    ),
    "landmark": Method(
        "_scaling.relative.LandmarkMDS",
        "distances",
        _LANDMARKS,
        suite="LargeScaling",
        distributed=True,
    ),
    "relative": Method(
        "_scaling.relative.RelativeMDS",
        "distances",
        (_MODEL, _TIES, *_LANDMARKS, _WEIGHTING, _MAX_ITER),
        suite="LargeScaling",
        warmup=tuple(
            Trial(21_000, {"n_landmarks": 20, "model": model}) for model in ("absolute", "ordinal")
        ),
        distributed=True,
    ),
    "neuroscale": Method(
        "_scaling.neuroscale.NeuroScale",
        "distances",
        (Option("--centers", "n_centers", int, "radial basis functions"), *_OPTIMIZER_OPTIONS),
        suite="Scaling",
        weighted=True,
    ),
    "isomap": Method(
        "_graph.isomap.Isomap",
        "neighbors",
        (*_GRAPH, _SCALING),
        neighbors=_SOUND_GRAPH,
        along_sheet=True,
    ),
    "landmark-isomap": Method(
        "_graph.isomap.LandmarkIsomap",
        "neighbors",
        (*_GRAPH, *_LANDMARKS, _SCALING),
        warmup=(Trial(80, {"n_landmarks": 5}),),
        along_sheet=True,
    ),
    "lle": Method("_graph.lle.LocallyLinearEmbedding", "neighbors", _GRAPH, neighbors=_SOUND_GRAPH),
    "hessian-lle": Method(
        "_graph.lle.LocallyLinearEmbedding",
        "neighbors",
        _GRAPH,
        fixed={"method": "hessian"},
        neighbors=_SOUND_GRAPH,
    ),
    "laplacian": Method("_graph.spectral.SpectralEmbedding", "neighbors", _GRAPH),
    "local-mds": Method(
        "_graph.local_mds.LocalMDS",
        "neighbors",
        (*_GRAPH, Option("--tau", "tau", None, "strength of the repulsion, or auto"), _MAX_ITER),
        warmup=_TREE_REPULSION,
    ),
    "force": Method(
        "_graph.force.ForceLayout", "neighbors", (*_GRAPH, _MAX_ITER), warmup=_TREE_REPULSION
    ),
    "curve": Method(
        "_principal.estimators.PrincipalCurve",
        "neighbors",
        (_DF, Option("--periodic", "periodic", bool, "make it closed"), _MAX_ITER),
        own_axes=True,
        along_sheet=True,
    ),
    "surface": Method(
        "_principal.estimators.PrincipalSurface", "neighbors", (_DF, _MAX_ITER), along_sheet=True
    ),
    "tsne": Method(
        "_tsne.tsne.TSNE",
        "neighbors",
        (_PERPLEXITY, _DOF, _MAX_ITER),
        suite="Tsne",
        warmup=(
            Trial(80, {"method": "barnes_hut"}),
            Trial(80, {"dof": 0.7}),
            # This reaches the FFT grid, the cached gradients and the reordering of points.
            Trial(21_000, {"max_iter": 26, "perplexity": 2}),
        ),
        distributed=True,
        growing=True,
    ),
    "hybrid": Method(
        "_tsne.hybrid.HybridTSNE",
        "neighbors",
        (
            Option("--global-weight", "global_weight", float, "how much the distances count"),
            _PERPLEXITY,
            _DOF,
            _MAX_ITER,
        ),
        suite="Tsne",
        distributed=True,
        growing=True,
    ),
    "sne": Method("_tsne.sne.SNE", "neighbors", (_PERPLEXITY, _MAX_ITER), suite="Sne"),
    "umap": Method(
        "_umap.estimator.UMAP",
        "neighbors",
        (
            _NEIGHBORS,
            Option("--min-dist", "min_dist", float, "how closely points may pack, from 0 to 1"),
            Option("--epochs", "n_epochs", int, "the number of steps"),
            Option("--densmap", "densmap", bool, "also show which rows are crowded, by densMAP"),
            Option("--unique", "unique", bool, "give all copies of a row one place"),
        ),
        suite="Tsne",
        warmup=(
            Trial(80, {"n_components": 5}),  # BERTopic asks for five components.
            Trial(80, {"densmap": True, "n_epochs": 10}),
            # This reaches the kernels of a large graph.
            Trial(100_000, {"n_epochs": 1, "n_neighbors": 3, "init": "random"}),
        ),
        distributed=True,
        growing=True,
    ),
    "pca": Method(
        "_linear.Linear", "distances", suite=None, fixed={"method": "pca"}, exported=False
    ),
    "ica": Method(
        "_linear.Linear", "neighbors", suite=None, fixed={"method": "ica"}, exported=False
    ),
    "lda": Method(
        "_linear.Linear",
        "neighbors",
        suite=None,
        fixed={"method": "lda"},
        exported=False,
        supervised=True,
        own_axes=True,
    ),
}
# "auto" stands for the first of these while all pairs are affordable, and for the second beyond.
AUTO_SMALL = "mds"
AUTO_LARGE = "relative"

# This maps the name of each estimator class to its module.
ESTIMATORS = {method.class_name: method.module for method in METHODS.values()}
OPTIONS = list(dict.fromkeys(option for method in METHODS.values() for option in method.options))


def methods_that_are(
    feature: Literal["weighted", "supervised", "distributed", "growing"],
) -> list[str]:
    return [name for name, method in METHODS.items() if getattr(method, feature)]
