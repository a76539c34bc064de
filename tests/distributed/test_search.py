"""The search for neighbours as Dask tasks, against the exact search in memory."""

import dask
import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

import fastembed
from fastembed import distributed
from fastembed._neighbors import search

from .data import UNEQUAL, N, sorted_by_class

X = sorted_by_class()


def neighbors(rows, k=10, chunks=UNEQUAL, **options):
    return dask.compute(*distributed.nearest_neighbors(da.from_array(rows, chunks), k, **options))


@pytest.mark.parametrize(
    ("rows", "metric"),
    [
        (X, "euclidean"),
        (X.astype(float) * 1e200, "euclidean"),
        (X, "cosine"),
        (X, "cityblock"),
        (np.where(np.arange(N)[:, None] % 4, X[0], X), "euclidean"),
        (np.random.default_rng(0).random((N, 64)) < 0.3, "jaccard"),
    ],
)
def test_the_recall_is_reached_in_bounded_partitions(rows, metric, searched_sizes, monkeypatch):
    monkeypatch.setattr(search, "_EXACT_WORK", 0)
    indices, distances = neighbors(rows, metric=metric, recall=0.9)
    assert len(searched_sizes) > 4 and max(searched_sizes) <= 1500
    reach = fastembed.nearest_neighbors(rows, 10, metric=metric, exact=True)[1][:, -1:]
    assert (distances <= reach * 1.0001).mean() >= 0.9
    assert (indices != np.arange(N)[:, None]).all() and (np.diff(np.sort(indices)) > 0).all()
    for row in range(0, N, 600):
        true = fastembed.pairwise_distances(rows[[row]], rows[indices[row]], metric)[0]
        assert_allclose(distances[row], true, rtol=1e-3, atol=1e-7)


def test_a_recall_of_one_is_exact(searched_sizes):
    indices, distances = neighbors(X, recall=1)
    expected = fastembed.nearest_neighbors(X, 10, exact=True)
    assert len(searched_sizes) == 28 and max(searched_sizes) <= 1500
    assert_allclose(distances, expected[1], rtol=1e-6)
    assert (indices == expected[0]).mean() > 0.9999  # Single precision can make a tie.
    assert (indices.dtype, distances.dtype) == (np.int32, np.float64)


def test_the_result_does_not_depend_on_the_chunks(searched_sizes):
    expected = neighbors(X)
    assert_array_equal(neighbors(X, chunks=(1700, 7)), expected)
    lazy = distributed.nearest_neighbors(dd.from_pandas(pd.DataFrame(X), 5), 10)
    assert lazy[0].chunks == ((1200,) * 5, (10,))
    assert_array_equal(dask.compute(*lazy), expected)


def test_integers_that_are_binary_only_in_the_sample(searched_sizes):
    rows = (X > 0).astype(np.int8)
    rows[::1000] *= 2
    expected = fastembed.nearest_neighbors(rows, 3, metric="hamming")[1]
    assert_allclose(neighbors(rows, 3, metric="hamming", recall=1)[1], expected, rtol=1e-6)


@pytest.mark.parametrize("row", range(N - 4, N))  # Some of these are in the sample, and some not.
@pytest.mark.parametrize(
    ("value", "metric", "message"),
    [(np.nan, "euclidean", r"X\[{}, 0\] is NaN"), (0, "cosine", r"undefined .* rows {}\.")],
)
def test_a_bad_row_is_named_before_the_search(row, value, metric, message, searched_sizes):
    rows = X.copy()
    rows[row] = value
    with pytest.raises(ValueError, match=message.format(row)):
        neighbors(rows, metric=metric)
    assert not searched_sizes


LAZY = da.from_array(X, (2000, -1))


@pytest.mark.parametrize(
    ("rows", "options", "message"),
    [
        (X, {}, "two-dimensional Dask array"),
        (LAZY, {"k": N}, "k must be"),
        (LAZY, {"recall": 0}, "recall must be"),
        (LAZY, {"metric": "precomputed"}, "needs features"),
        (LAZY, {"metric": np.dot}, "given by its name"),
        (LAZY.astype(complex), {}, "real numbers"),
        (LAZY.map_blocks(sparse.csr_array, meta=X[:0]), {}, "needs dense rows"),
        (LAZY.map_blocks(lambda block: block[1:]), {}, r"shape \(1999, 20\), but X declares"),
        (LAZY.map_blocks(np.sqrt, dtype=int), {}, "holds float32 .* declares int"),
        (da.ma.masked_equal(LAZY, X[-1, 3]), {}, r"X\[5999, 3\] is NaN"),
    ],
)
@pytest.mark.filterwarnings("ignore:invalid value")
def test_mistakes_are_explained(rows, options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        distributed.nearest_neighbors(rows, **{"k": 5} | options)
