"""Score a map beside two yardsticks: PCA of the same data, and the map with its rows shuffled."""

from argparse import Namespace
from typing import Any, NamedTuple

import numpy as np

from ... import quality
from ..._landmarks.disparities import PROPORTIONAL_MODELS
from ..._landmarks.initialization import leading_axes
from ..._methods import METHODS
from ..._runtime.running import working
from ..._spaces.distances import make_space
from ..._spaces.space import Space
from ..._types import Array, Parameters
from ..._validation.undefined_distances import naming_rows
from ...quality._assessment import (
    PAIRS,
    Agreement,
    Verdict,
    best_scale,
    is_in_the_datas_unit,
    paired_distances,
    verdict,
)
from ...quality._pairing import Score, spaces
from ...quality._shepard import FITTED_ROWS, FittedFunction, ShepardFit

_EXACT_ROWS = 10_000  # Larger maps are scored on samples, which takes a few seconds.
_SAMPLED_PAIRS = 1_000_000
_SAMPLED_POINTS = 500
_DENSITY_POINTS = 2000
# Each sampled row is compared with all others. In so large a map, PCA gets a quarter as many.
_MANY_ROWS = 100_000
_NEIGHBORS = 10
_DENSITY_NEIGHBORS = 30


class Report(NamedTuple):
    """A map's scores, and those of its yardsticks, under the same keys."""

    verdict: Verdict
    scores: dict[str, Score]
    yardsticks: dict[str, dict[str, Score]]
    # These fill the blanks in the explanations of the scores.
    facts: dict[str, str]
    distances: tuple[Array, Array]  # the distances of some pairs, in the data and in the map
    has_unit: bool
    fitted: FittedFunction | None
    curves: quality.NeighborCurves | None


def _share(count: int, whole: int, things: str) -> str:
    return f"all {whole:,} {things}" if count >= whole else f"{count:,} random {things}"


def _fitted_model(arguments: Namespace) -> str | None:
    """Return the model with fitted disparities that the command names, if it names one."""
    implied = METHODS[arguments.method].fixed.get("model") if arguments.method else None
    model = arguments.model or implied
    return None if model in PROPORTIONAL_MODELS else model


class _Scorer:
    """The scores of any map of one data set, on seeded samples if that is large."""

    def __init__(self, X: Any, data: Space, metric: Parameters, arguments: Namespace) -> None:
        self.X, self.data, self.seed = X, data, arguments.seed
        self.options = metric | {"random_state": arguments.seed, "n_jobs": arguments.jobs}
        self.is_sampled = data.n > _EXACT_ROWS
        self.most = min(_DENSITY_NEIGHBORS, (data.n - 1) // 2)
        self.k = min(_NEIGHBORS, self.most)
        self.density_k = min(_DENSITY_NEIGHBORS, data.n - 1)
        self.model = _fitted_model(arguments)
        # Without a model, the diagram still shows the monotone regression, as Kruskal's does.
        self.shepard = ShepardFit(data, self.model or "ordinal", np.random.default_rng(self.seed))

    def sample(self, size: int) -> int | None:
        return size if self.is_sampled else None

    def distances(self, Y: Array) -> tuple[Array, Array]:
        return paired_distances(self.data, make_space(Y), PAIRS, np.random.default_rng(self.seed))

    def of_pairs(
        self, Y: Array, with_stresses: bool, agreement: Agreement | None = None
    ) -> dict[str, Score]:
        agreement = agreement or Agreement.of(*self.distances(Y))
        scores = {"error": Score(agreement.error), "ranks": Score(agreement.rank_correlation)}
        if self.model is not None and (fitted := self.shepard.of(Y)) is not None:
            scores["model_stress1"] = Score(fitted.stress1)
        if not with_stresses:
            return scores
        sample = self.sample(_SAMPLED_PAIRS)
        return scores | quality.stress_scores(self.X, Y, sample=sample, **self.options)

    def of_neighbors(
        self, Y: Array, fewer: int = 1
    ) -> tuple[dict[str, Score], quality.NeighborCurves]:
        curves = quality.neighbor_curves(
            self.X,
            Y,
            n_neighbors=self.most,
            sample=self.sample(_SAMPLED_POINTS // fewer),
            **self.options,
        )
        scores = {
            name: Score(*(getattr(curves, each)[self.k - 1] for each in (name, f"{name}_error")))
            for name in ("trustworthiness", "continuity", "overlap")
        }
        sample = self.sample(_DENSITY_POINTS // fewer)
        scores["density"] = quality.density(
            self.X, Y, n_neighbors=self.density_k, sample=sample, **self.options
        )
        return scores, curves

    def expected_by_chance(self) -> dict[str, Score]:
        """Return the expected scores of a map in which every order of neighbours is as likely."""
        n, k = self.data.n, self.k
        mean_penalty = (n - 1 - k) * (n - k) / (2 * (n - 1))
        ranks = Score(1 - 2 * mean_penalty / (2 * n - 3 * k - 1))
        scores = {"trustworthiness": ranks, "continuity": ranks, "overlap": Score(k / (n - 1))}
        return scores | {"density": Score(0), "ranks": Score(0)}

    def facts(self, known_pairs: int) -> dict[str, str]:
        n = self.data.n
        pairs = n * (n - 1) // 2
        return {
            "k": str(self.k),
            "model": self.model or "ordinal",
            "fitted_rows": _share(FITTED_ROWS, n, "rows"),
            "density_k": str(self.density_k),
            "rows": _share(self.sample(_SAMPLED_POINTS) or n, n, "rows"),
            "density_rows": _share(self.sample(_DENSITY_POINTS) or n, n, "rows"),
            "pairs": _share(known_pairs, known_pairs if pairs <= PAIRS else pairs, "pairs"),
            "stress_pairs": f"{_SAMPLED_PAIRS:,} random pairs" if self.is_sampled else "all pairs",
        }


def assess(arguments: Namespace, X: Any, Y: Array, metric: Parameters) -> Report:
    name = metric.get("metric", "euclidean")
    rng = np.random.default_rng(arguments.seed)
    with working(arguments.jobs), naming_rows(X=X):
        data, mapped = spaces(X, Y, name, metric.get("metric_params"), True)
        scorer = _Scorer(X, data, metric, arguments)
        distances = scorer.distances(Y)
        if arguments.method is None:
            has_unit = is_in_the_datas_unit(data, mapped, *distances)
        else:
            has_unit = METHODS[arguments.method].has_unit
        with_stresses = has_unit or arguments.all_scores
        agreement = Agreement.of(*distances)
        scores = scorer.of_pairs(Y, with_stresses, agreement)
        yardsticks = {}
        curves = None
        # Ranks and classical scaling need every distance.
        if len(Y) > 2 and not (name == "precomputed" and np.isnan(X.max())):
            by_neighbors, curves = scorer.of_neighbors(Y)
            scores |= by_neighbors
            linear = leading_axes(data, min(Y.shape[1], len(Y) - 1), rng)
            linear = linear * best_scale(*scorer.distances(linear))
            fewer = 4 if data.n > _MANY_ROWS else 1
            yardsticks["PCA" if name == "euclidean" else "classical MDS"] = (
                scorer.of_pairs(linear, with_stresses) | scorer.of_neighbors(linear, fewer)[0]
            )
        yardsticks["chance"] = scorer.of_pairs(rng.permutation(Y), with_stresses)
        yardsticks["chance"] |= scorer.expected_by_chance()
        fitted = scorer.shepard.of(Y)
    found = verdict(agreement, scores.get("trustworthiness"))
    facts = scorer.facts(len(distances[0]))
    return Report(found, scores, yardsticks, facts, distances, has_unit, fitted, curves)
