"""The shortcuts of large t-SNE maps, taken here at a size that is quick to fit."""

from functools import partial

import numpy as np
import pytest

from fastembed import TSNE, quality
from fastembed._neighbor_embedding.base import LISTS
from fastembed._neighbors.exact import ExactSearch
from fastembed._spaces.distances import make_space
from fastembed._tsne.affinities import neighbor_conditionals, sample_distances, truncation
from fastembed._validation.shortcuts import Shortcuts

from ..support import cloud

N = 5100


@pytest.fixture
def as_large(monkeypatch):
    def switch():
        for module in ("affinities", "optimizer"):
            monkeypatch.setattr(f"fastembed._tsne.{module}.LARGE_FROM", N)

    return switch


def searched_for(model):
    return model._space.remembered(LISTS).searched.found.indices.shape[1]


@pytest.mark.parametrize("perplexity", [30.0, [10.0, 30.0]])
@pytest.mark.parametrize("columns", [2, 30])
def test_a_truncated_list_gives_nearly_the_same_affinities(as_large, rng, perplexity, columns):
    as_large()
    space = make_space(rng.normal(size=(N, columns)))
    k, lower = truncation(N, perplexity, partial(sample_distances, space, 1.0), Shortcuts())
    assert k == 36
    short = neighbor_conditionals(ExactSearch(space, k).among(), lower, k).weights
    whole = neighbor_conditionals(ExactSearch(space, 90).among(), perplexity, k).weights
    total_variation = np.abs(short - whole).sum(axis=1) / 2
    assert total_variation.mean() < 0.04


@pytest.mark.filterwarnings("ignore:The optimisation did not improve")
def test_tied_rows_and_a_forbidden_shortcut_keep_the_whole_list(as_large, rng):
    as_large()
    tied = TSNE(max_iter=1).fit(rng.integers(2, size=(N, 5)))
    forbidden = TSNE(max_iter=1, shortcuts={"dropped_affinities": False}).fit(cloud(N, 8))
    for model in (tied, forbidden):
        assert searched_for(model) == 90
        assert "dropped_affinities" not in model.shortcuts_


def test_a_large_map_is_as_good_with_its_shortcuts(as_large, rng):
    X = rng.normal(size=(N, 20))
    usual = TSNE().fit(X)
    as_large()
    large = TSNE().fit(X)
    assert (searched_for(usual), searched_for(large)) == (90, 36)
    assert large.perplexity_ == 30
    assert [model.schedule_[0]["repulsion_every"] for model in (usual, large)] == [2, 4]
    expected, kept = (quality.neighbor_overlap(X, model.embedding_) for model in (usual, large))
    assert kept > 0.97 * expected


def test_a_map_that_fits_closely_returns_to_the_usual_interval(as_large, rng):
    as_large()
    schedule = TSNE(max_iter=400).fit(rng.random((N, 2))).schedule_
    assert [phase["repulsion_every"] for phase in schedule] == [4, 2]
