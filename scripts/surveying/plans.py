"""For each method: the sizes that it runs at, its score, and the maps that it must match."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from fastembed._embed import build, fit, parameters_of
from fastembed._methods import METHODS

from . import formulas, peers, scores
from .kinds import KINDS
from .peers import Peer
from .truth import SAMPLE, Truth

# Maps of neighbours cost minutes at these sizes, so only these kinds get them.
_LARGE_FROM = 25_000
_LARGE_KINDS = ("fashion", "sentences", "tfidf", "molecules", "topics", "answers", "unlike")
# A map of only the scored rows would owe a per cent or two to fitting their noise.
_REFERENCE_ROWS = 10_000
_FEWEST_WITH_NEW_ROWS = 600  # or the scores of a quarter of them are mostly chance
NO_SHORTCUTS = "no shortcuts"
_ANY = 10**9  # rows


class Plan(NamedTuple):
    sizes: tuple[int, ...]  # on both sides of each switch; see docs/shortcuts.md
    score: Callable[[Truth, np.ndarray], float]
    slack: float  # how far short it may fall: a difference of recalls, or a share of an error
    peers: tuple[Peer, ...] = ()
    # Where no peer reaches, the reference is this method without shortcuts or, if this is set,
    # the method named here on a larger sample than is scored.
    on_sample: str | None = None
    sample_rows: int = _REFERENCE_ROWS
    euclidean: bool = False  # the method, or its peer, has no other metric
    dense: bool = False  # it would make sparse rows dense, or takes the square of the columns
    same_picture: bool = True  # the reference minimises the same loss, so clumps are comparable
    has_shortcuts: bool = True  # without which it is the reference for unlike new rows
    # This method is the reference, and the map must also agree better with the data's distances.
    improves_on: str | None = None
    # A plan whose name is no method's gives the method, and the parameters that set it apart.
    variant: tuple[str, dict[str, Any]] | None = None

    def sizes_for(self, kind: str, asked: list[int]) -> list[int]:
        """The sizes that were asked for or, if there are none, the plan's own."""
        if self.dense and kind in ("tfidf", "wide"):
            return []
        if KINDS[kind].new_rows == "unlike" and not self.has_shortcuts:
            return []
        slow = self.score is scores.recall and kind not in _LARGE_KINDS
        sizes = asked or [n for n in self.sizes if not (slow and n >= _LARGE_FROM)]
        least = _FEWEST_WITH_NEW_ROWS if KINDS[kind].new_rows else 0
        return sorted({min(n, KINDS[kind].most) for n in sizes if n >= least})


def _sklearn(make: Callable[[Truth], np.ndarray], most: int = 2000) -> tuple[Peer]:
    return (Peer("scikit-learn", make, most),)


def _principal(straight: Callable[[Truth], np.ndarray]) -> Plan:
    """A curve or surface must keep as many neighbours as the line or plane that it starts from."""
    sizes, reference = (8, 100, 600, 6000), _sklearn(straight, _ANY)
    return Plan(
        sizes, scores.recall, 0.03, reference, euclidean=True, dense=True, same_picture=False
    )


_SMALL = (8, 100, 600, 2000)
_CLASSICAL = (Peer("scipy", peers.classical, _ANY),)
_SMACOF = _sklearn(peers.smacof)
_ISOMAP = _sklearn(peers.isomap)
_TSNE = (*_sklearn(peers.sklearn_tsne, 25_000), Peer("openTSNE", peers.opentsne, 25_000))
_UMAP = (Peer("umap-learn", peers.umap_learn, 25_000),)

PLANS = {
    "classical": Plan(_SMALL, scores.error, 0.001, _CLASSICAL),
    "mds": Plan((*_SMALL, 4000), scores.error, 0.02, _SMACOF),
    "nmds": Plan(_SMALL, scores.stress1, 0.02, _sklearn(peers.ordinal_smacof, 600)),
    "sammon": Plan((*_SMALL, 4000), scores.sammon_stress, 0.02, _SMACOF, same_picture=False),
    "landmark": Plan((8, 600, 25_000), scores.error, 0.1, _CLASSICAL, same_picture=False),
    "relative": Plan((8, 600, 2000, 15_000, 100_000, 250_000), scores.error, 0.02, _SMACOF, "mds"),
    # A full non-metric fit of more rows than are scored would take minutes.
    "relative-ordinal": Plan(
        (15_000,),
        scores.stress1,
        0.03,
        on_sample="nmds",
        sample_rows=SAMPLE,
        variant=("relative", {"model": "ordinal"}),
    ),
    "neuroscale": Plan(_SMALL, scores.error, 0.15, _SMACOF, same_picture=False),
    "isomap": Plan((*_SMALL, 6000), scores.recall, 0.03, _ISOMAP),
    "landmark-isomap": Plan((8, 600, 2000, 25_000), scores.recall, 0.05, _ISOMAP),
    "lle": Plan((*_SMALL, 6000), scores.recall, 0.05, _sklearn(peers.lle), euclidean=True),
    "hessian-lle": Plan(
        (*_SMALL, 6000),
        scores.recall,
        0.05,
        (Peer("scipy", formulas.hessian, 2000),),
        euclidean=True,
    ),
    "laplacian": Plan((*_SMALL, 6000, 25_000), scores.recall, 0.03, _sklearn(peers.eigenmaps)),
    "local-mds": Plan((*_SMALL, 3000), scores.recall, 0.03, _ISOMAP, same_picture=False),
    "force": Plan(
        (8, 100, 600, 3000), scores.recall, 0.03, (Peer("scipy", formulas.springs, 600),)
    ),
    "curve": _principal(peers.first_axis),
    "surface": _principal(peers.pca),
    "tsne": Plan((*_SMALL, 6000, 25_000, 100_000), scores.recall, 0.02, _TSNE),
    "hybrid": Plan((*_SMALL, 6000, 25_000, 100_000), scores.recall, 0.05, improves_on="tsne"),
    "sne": Plan(_SMALL, scores.recall, 0.03, _CLASSICAL, same_picture=False),
    "umap": Plan((*_SMALL, 6000, 25_000, 100_000), scores.recall, 0.02, _UMAP),
    "pca": Plan((8, 600, 6000), scores.error, 0.01, _sklearn(peers.pca, _ANY), euclidean=True),
    "ica": Plan(
        (8, 600), scores.recall, 0.02, _sklearn(peers.whitened_pca), euclidean=True, dense=True
    ),
    "lda": Plan((100, 600), scores.recall, 0.02, _sklearn(peers.lda), euclidean=True, dense=True),
}
for _name, _plan in PLANS.items():
    _method = _plan.variant[0] if _plan.variant else _name
    PLANS[_name] = _plan._replace(has_shortcuts="shortcuts" in parameters_of(_method))
ON_GRAPH = [
    name
    for name, method in METHODS.items()
    if any(option.parameter == "radius" for option in method.options)
]


def _fitted(method: str, truth: Truth, rows: Any, params: dict[str, Any]) -> Any:
    """With the defaults, except that graph methods get as many neighbours as their peers."""
    X = truth.X[rows]
    method, own = PLANS[method].variant or (method, {})
    params = {"metric": truth.metric, "random_state": 0, **own, **params}
    if method in ON_GRAPH:
        params["n_neighbors"] = peers.graph_neighbors(truth.n)
    extras = {"y": truth.classes[rows]} if METHODS[method].supervised else {}
    return fit(build(method, None, X.shape[0], params), X, extras)


def embed(method: str, truth: Truth, **params: Any) -> np.ndarray:
    """Return our map of all the rows, which the method gets in the way that their kind asks."""
    if truth.new:
        model = _fitted(method, truth, slice(truth.new, None), params)
        return np.vstack([model.transform(truth.X[: truth.new]), model.embedding_])
    if KINDS[truth.kind].ordered:
        return _fitted(method, truth, truth.colours.argsort(), params).embedding_[truth.colours]
    return _fitted(method, truth, slice(None), params).embedding_


def references(method: str, truth: Truth) -> dict[str, np.ndarray]:
    plan = PLANS[method]
    # A fit of all rows would make room for new classes, which no placing can.
    if KINDS[truth.kind].new_rows == "unlike":
        return {NO_SHORTCUTS: embed(method, truth, shortcuts=False)}
    if plan.improves_on:
        return {plan.improves_on: embed(plan.improves_on, truth)}
    # scikit-learn's t-SNE refuses fewer rows than its perplexity.
    if method == "tsne" and truth.n <= 30:
        return {"classical": _CLASSICAL[0](truth)}
    maps = {peer.make.__name__: peer(truth) for peer in plan.peers if truth.n <= peer.most}
    if maps:
        return maps
    if plan.on_sample:
        model = _fitted(plan.on_sample, truth, slice(plan.sample_rows), {})
        return {f"{plan.on_sample} of a sample": model.embedding_}
    return {NO_SHORTCUTS: embed(method, truth, shortcuts=False)}
