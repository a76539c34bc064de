"""The rule for placing: a near copy of a fitted row lands on that row, under every model.

`transform` looks a fitted row up, so only rows that differ from the fitted ones can test it.
"""

import typing

import numpy as np
import pytest
from scipy.spatial.distance import cdist, pdist

import fastembed
from fastembed._embed import build, fit
from fastembed._methods import METHODS

from ..support import D

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
FITTED = 200  # rows; as many are new
SMALL = {"random_state": 0, "n_landmarks": 40, "n_centers": 30, "perplexity": 15, "n_neighbors": 12}
# These choose how a model is reached, or what is reported, and not what the model is.
NEUTRAL = {
    "init",
    "solver",
    "eigen_solver",
    "neighbors_algorithm",
    "disconnected",
    "metric",
    "dissimilarity",
}
NOT_NAMED = {  # options whose values no type lists
    "mds": [{"model": "ordinal", "ties": "secondary"}, {"metric_mds": False}],
    "classical": [{"correction": name, "metric": "cityblock"} for name in ("lingoes", "cailliez")],
    "relative": [{"n_landmarks": FITTED}],
    "isomap": [{"n_neighbors": None, "radius": 2.5}],
    "laplacian": [{"affinity": "rbf", "gamma": gamma} for gamma in (0.005, 0.3)],
    "curve": [{"periodic": True}],
    "umap": [{"min_dist": 0.0}, {"y": "classes"}, {"n_components": 3}],
    "tsne": [{"exaggeration": 4.0}, {"n_components": 3}],
}
# The median and the 90th percentile of the copies' errors, in radii of the map.
EXACT = (0.006, 0.012)  # what the fits' own tolerances leave
TOLERANCES = {
    # A fitted row is also drawn to the rows that count it among their neighbours. A new row has
    # only its own neighbours, and pulls on nothing.
    "laplacian": (0.08, 0.25),
    "tsne": (0.06, 0.1),
    "hybrid": (0.06, 0.1),
    "sne": (0.15, 0.35),
    # The same holds for UMAP, whose repulsion is moreover a random sample.
    "umap": (0.06, 0.2),
    # Exact, but a copy may take other rows among equally far neighbours, and so other paths.
    "isomap": (0.001, 0.05),
    "landmark-isomap": (0.001, 0.05),
}


def named_values(annotation):
    if typing.get_origin(annotation) is typing.Literal:
        return [value for value in typing.get_args(annotation) if value != "auto"]
    return [value for part in typing.get_args(annotation) for value in named_values(part)]


def variants(name):
    """No options, and each value that a parameter's type names."""
    model = build(name, None, FITTED, {})
    yield {}
    for parameter, annotation in typing.get_type_hints(type(model).__init__).items():
        if parameter not in NEUTRAL and parameter not in METHODS[name].fixed:
            for value in named_values(annotation) if not isinstance(annotation, list) else ():
                if value != getattr(model, parameter) and not value.startswith("precomputed"):
                    yield {parameter: value}
    yield from NOT_NAMED.get(name, [])


def label(value):
    if isinstance(value, dict):
        return ",".join(f"{k}={v}" if np.ndim(v) == 0 else k for k, v in value.items()) or "default"
    return value


def fitted_model(name, options, X):
    known = build(name, None, FITTED, {}).get_params()
    params = {key: value for key, value in SMALL.items() if key in known} | options
    extras = {key: params.pop(key) for key in ("y", "weights") if key in params}
    if METHODS[name].supervised or "y" in extras:
        extras["y"] = np.digitize(X[:, 0], [-1, 1])
    return fit(build(name, params.pop("n_components", None), len(X), params), X, extras)


def radius(Y):
    return np.sqrt(Y.var(axis=0).sum())


def spread(Y):
    """The median distance, since a few rows make up the variance of some spectral maps."""
    return np.median(pdist(Y))


@pytest.fixture(autouse=True)
def without_lookup(monkeypatch):
    for module in (
        "_neighbor_embedding.placing",
        "_landmarks.placement",
        "_graph.base",
        "_graph.spectral",
    ):
        monkeypatch.setattr(f"fastembed.{module}.keep_known_places", lambda Y, *_: Y)


def assert_places_rightly(model, copies, held_out, tolerance=EXACT):
    Y = model.embedding_
    errors = np.linalg.norm(model.transform(copies) - Y, axis=1) / radius(Y)
    assert (np.quantile(errors, [0.5, 0.9]) <= tolerance).all()
    assert 0.85 <= spread(model.transform(held_out)) / spread(Y) <= 1.15


def rows_of(kind, rng):
    """Of more dimensions than a map has, so that no model fits them perfectly."""
    X = rng.normal(size=(FITTED, 6)) * [2, 1.5, 1, 0.8, 0.7, 0.6]
    X = np.round(X) if kind == "tied" else X
    return X, np.round(2 * X.mean(axis=0)) - X  # mirror images are new rows of the same spread


@pytest.mark.parametrize("kind", ["distinct", "tied"])
@pytest.mark.parametrize(
    ("name", "options"), [(name, each) for name in METHODS for each in variants(name)], ids=label
)
def test_a_near_copy_lands_on_its_row(name, options, kind, rng):
    X, held_out = rows_of(kind, rng)
    model = fitted_model(name, options, X)
    tolerance = EXACT if options.get("affinity") == "rbf" else TOLERANCES.get(name, EXACT)
    assert_places_rightly(model, X + 1e-5 * rng.normal(size=X.shape), held_out, tolerance)


STRESS = [(name, each) for name in ("mds", "sammon") for each in variants(name)]


@pytest.mark.parametrize("kind", ["missing", "weighted", "three values"])
@pytest.mark.parametrize(("name", "options"), STRESS, ids=label)
def test_with_missing_weighted_or_coarse_distances(name, options, kind, rng):
    X, held_out = rows_of("distinct", rng)
    given, new = D(X), cdist(held_out, X)
    if kind == "missing":
        given[D(rng.random((FITTED, 9))) < 1.2] = new[rng.random(new.shape) < 0.5] = np.nan
        np.fill_diagonal(given, 0)
    elif kind == "weighted":
        options = options | {"weights": 1 / (1 + given) ** 2}
    else:
        given, new = (np.digitize(each, [1e-9, 3, 5]).astype(float) for each in (given, new))
    model = fitted_model(name, options | {"metric": "precomputed"}, given)
    assert_places_rightly(model, given + 1e-5 * rng.random(given.shape), new)


def test_with_given_affinities(rng):
    X, held_out = rows_of("distinct", rng)
    given, new = (np.exp(-0.02 * cdist(rows, X) ** 2) for rows in (X, held_out))
    model = fastembed.SpectralEmbedding(affinity="precomputed").fit(given)
    assert_places_rightly(model, given * (1 + 1e-5 * rng.random(given.shape)), new)


def evenness(Y):
    """The distance to the third neighbour over that to the hundredth: near 1 without clumps."""
    distances = fastembed.nearest_neighbors(Y, 100)[1]
    return np.median(distances[:, 2] / distances[:, -1]) / np.sqrt(3 / 100)


@pytest.mark.parametrize(
    ("name", "options"),
    [("mds", {}), ("nmds", {}), ("sammon", {}), ("relative", {"n_landmarks": FITTED})],
    ids=label,
)
def test_many_wide_rows_form_no_clumps(name, options, rng):
    X, new = np.split(rng.normal(size=(4000, 200)), [FITTED])
    model = fitted_model(name, options, X)
    assert evenness(model.transform(new)) > 0.85
    assert_places_rightly(model, X + 1e-5 * rng.normal(size=X.shape), new)
    if name != "nmds":  # whose flat disparities leave shallow hollows
        assert evenness(fitted_model(name, options | {"shortcuts": False}, X).transform(new)) < 0.7
