"""The one table of methods.

The package's exports, `embed`, the command line, `warmup`, the survey and the asv suite follow
from it. It imports nothing heavy, for the sake of `--help`, and nothing from the package, so that
asv can read it beside any installed commit.
"""

from typing import Any, Literal, NamedTuple


class Option(NamedTuple):
    """A flag of `fastembed embed` for a parameter. Its help names the methods that list it."""

    flag: str
    parameter: str
    kind: type | None  # bool is a switch, and None a Python literal or a word
    help: str


class Trial(NamedTuple):
    """A fit on random rows that reaches kernels which a small fit with the defaults does not."""

    rows: int
    params: dict[str, Any] = {}


class Method(NamedTuple):
    estimator: str  # its module in this package, and its class
    keeps: Literal["distances", "neighbors"]  # by which its map is scored
    options: tuple[Option, ...] = ()
    suite: str | None = "Manifold"  # the asv suite whose sizes suit it
    warmup: tuple[Trial, ...] = ()
    fixed: dict[str, Any] = {}  # parameters that the name stands for
    neighbors: int | None = None  # by name, in place of the class's default
    exported: bool = True
    weighted: bool = False  # `fit` takes weights on the pairs
    supervised: bool = False  # `fit` needs classes
    own_axes: bool = False  # it may give fewer axes than the default two
    distributed: bool = False  # it can be fitted on a sample of a Dask collection
    along_sheet: bool = False  # its distances are the data's, as measured along a curve or sheet

    @property
    def has_unit(self) -> bool:
        """Whether lengths in its map are in the data's unit."""
        return self.keeps == "distances" or self.along_sheet

    @property
    def module(self) -> str:
        return "fastembed." + self.estimator.rpartition(".")[0]

    @property
    def class_name(self) -> str:
        return self.estimator.rpartition(".")[2]


_MAX_ITER = Option("--max-iter", "max_iter", int, "the most iterations")
_OPTIMIZER_OPTIONS = (
    Option("--n-init", "n_init", int, "starts, of which the best is kept"),
    _MAX_ITER,
)
_MODEL = Option("--model", "model", str, "absolute, ratio, interval, log, spline or ordinal")
_TIES = Option("--ties", "ties", str, "primary or secondary, for the ordinal model")
_LANDMARKS = (
    Option("--landmarks", "n_landmarks", int, "size of the basis"),
    Option("--basis", "landmarks", str, "how to choose the basis: random, kmeans or maxmin"),
)
_NEIGHBORS = Option("--neighbors", "n_neighbors", int, "neighbours of each point")
_GRAPH = (_NEIGHBORS, Option("--radius", "radius", float, "link all points this close instead"))
_SCALING = Option("--scaling", "scaling", str, "classical or stress")
_DF = Option("--df", "df", float, "degrees of freedom")
_PERPLEXITY = Option("--perplexity", "perplexity", float, "the effective number of neighbours")

_FLOAT32_PASSES = (Trial(1100),)
_TREE_REPULSION = (Trial(3000),)
_SOUND_GRAPH = 12  # neighbours; scikit-learn's 5, which the classes keep, seldom gives one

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
        (*_LANDMARKS, Option("--weighting", "weighting", str, "uniform or sammon"), _MAX_ITER),
        suite="LargeScaling",
        warmup=(Trial(21_000, {"n_landmarks": 20}),),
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
        (_PERPLEXITY, _MAX_ITER),
        suite="Tsne",
        warmup=(
            Trial(80, {"method": "barnes_hut"}),
            Trial(21_000, {"max_iter": 26, "perplexity": 2}),  # the grid, held forces, renumbering
        ),
    ),
    "sne": Method("_tsne.sne.SNE", "neighbors", (_PERPLEXITY, _MAX_ITER), suite="Sne"),
    "umap": Method(
        "_umap.estimator.UMAP",
        "neighbors",
        (
            _NEIGHBORS,
            Option("--min-dist", "min_dist", float, "how closely points may pack, from 0 to 1"),
            Option("--epochs", "n_epochs", int, "the number of steps"),
        ),
        suite="Tsne",
        warmup=(
            Trial(80, {"n_components": 5}),  # as BERTopic has it
            Trial(51_000, {"n_epochs": 13, "n_neighbors": 3, "init": "random"}),  # renumbering
        ),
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
# What "auto" stands for: the first while all pairs are quick, and the second beyond.
AUTO_SMALL = "mds"
AUTO_LARGE = "relative"

# Each estimator's class name, and its module.
ESTIMATORS = {method.class_name: method.module for method in METHODS.values()}
OPTIONS = list(dict.fromkeys(option for method in METHODS.values() for option in method.options))


def methods_that_are(feature: Literal["weighted", "supervised", "distributed"]) -> list[str]:
    return [name for name, method in METHODS.items() if getattr(method, feature)]
