"""The types of the columns that colour a map, and the steps of their scales."""

import datetime

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_array_equal

import fastembed
from fastembed.plot._columns import carried, typed
from fastembed.plot._lettering import Lettering
from fastembed.plot._steps import MOST_STEPS, column_steps, number_steps

from ..support import cloud

N = 200
AMOUNTS = np.arange(N) * 37.25 - 50
NUMBERED = np.arange(N) % 25


@pytest.mark.parametrize("spelling", ["{}", "{:,.2f}", "${:,.2f}", "{} kg", "{}%", "{:e}"])
@pytest.mark.parametrize("marks", [",.", ".,"])
def test_amounts_in_any_spelling(spelling, marks):
    cells = [spelling.format(each).translate(str.maketrans(",.", marks)) for each in AMOUNTS]
    cells[:4] = "NA", "", None, "to be agreed"
    column = typed(cells, "price", N)
    assert column.is_scale
    assert_array_equal(column.values[column.codes], [np.nan] * 4 + list(AMOUNTS[4:]))


@pytest.mark.parametrize(
    ("cells", "name", "is_scale"),
    [
        (NUMBERED, "x", False),
        (NUMBERED - 1, "x", False),
        (np.where(NUMBERED == 24, np.nan, NUMBERED), "x", False),
        (NUMBERED + 18, "age", True),
        (NUMBERED * 3, "leiden", False),
        (pd.Categorical(AMOUNTS), "x", False),
        (pl.Series(AMOUNTS.astype(str), dtype=pl.Categorical), "x", False),
        (pa.array(AMOUNTS).dictionary_encode(), "x", False),
        (pa.array(AMOUNTS), "x", True),
        (AMOUNTS.astype(">f4"), "x", True),
        (np.ma.masked_less(AMOUNTS, 0), "x", True),
        ([f"{37 * i:05}" for i in range(N)], "x", False),
        (np.arange(N) + 2**60, "x", False),
        ([str(i) if i % 5 else "many" for i in range(N)], "x", False),
        ([None] * N, "x", False),
        (np.full(N, np.nan), "x", False),
        (np.arange(N) % 2 == 0, "x", False),
        ([datetime.date(2020, 1, 1) + datetime.timedelta(i) for i in range(N)], "x", True),
        (pd.date_range("2024-03-01", periods=N, freq="D", tz="Europe/Paris"), "x", True),
        (pd.to_timedelta(np.arange(N), "s"), "x", False),
        ([{"page": i} for i in range(N)], "x", False),
        ([["a", "b"]] * N, "x", False),
    ],
    ids=lambda each: type(each).__name__,
)
def test_amounts_are_told_from_classes(cells, name, is_scale):
    assert typed(cells, name, N).is_scale == is_scale
    ax = Figure().add_subplot()
    fastembed.plot.embedding(cloud(N, 2), color=typed(cells, name, N), ax=ax)
    assert (ax.get_legend() is None) == is_scale
    assert "<script" in fastembed.plot.interactive(cloud(N, 2), color=cells)._html


@pytest.mark.parametrize("suffix", ["parquet", "h5ad"])
def test_a_files_categories_stay_classes(tmp_path, suffix):
    frame = pd.DataFrame(cloud(N, 2), columns=["a", "b"]).assign(zone=(7 * NUMBERED).astype(str))
    frame = frame.astype({"zone": "category"}).rename(index=str)
    path = tmp_path / f"data.{suffix}"
    if suffix == "h5ad":
        import anndata

        anndata.AnnData(cloud(N, 2), frame[["zone"]]).write_h5ad(path)
    else:
        frame.to_parquet(path)
    table = fastembed.read(path, color="zone")
    assert typed(table.text["zone"], "zone", N).is_scale and not carried(table, "zone").is_scale


def test_the_files_decimal_mark_settles_a_doubtful_column(tmp_path):
    (tmp_path / "data.csv").write_text("a;b;c\n1,5;2,25;1,125\n3,5;1,25;2,250\n")
    assert carried(fastembed.read(tmp_path / "data.csv", carry=["c"]), "c").values[0] == 1.125


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("unit", [1e-200, 1e-7, 1, 1e9, 1e290])
def test_steps_part_any_values(seed, unit):
    normal = cloud(1000, 1, seed=seed)[:, 0]
    for values in (
        normal,
        np.exp(3 * normal),
        1e6 + normal,
        np.maximum(normal - 1, 0),
        (9 * normal).round(),
    ):
        steps = number_steps(values := values * unit)
        counts = np.bincount(steps.of(values))
        assert len(set(steps.names)) == len(counts) <= MOST_STEPS and len(counts) > 4
        assert counts.max() <= max(400, (values == 0).sum())
        assert max(map(len, steps.names)) < 45


def test_steps_have_round_names():
    assert number_steps(np.linspace(0, 1, 99)).names[:3] == [
        "under 0.1",
        "0.1 to under 0.2",
        "0.2 to under 0.3",
    ]
    assert number_steps(np.arange(18.0, 90)).names[:2] == ["under 20", "20 to 29"]
    assert column_steps(typed(np.float32([0.1, 2.33, 0.1]), "x", 3)).names == ["0.1", "2.33"]


def test_labels_may_be_any_iterable():
    pairs = pd.MultiIndex.from_product([["a", "b"], range(N // 2)])
    pages = [
        fastembed.plot.interactive(cloud(N, 2), labels=each) for each in (pairs, map(str, pairs))
    ]
    assert pages[0]._html == pages[1]._html


def test_long_names_in_a_picture_differ():
    names = [f"Department of Protection, office {i}, in the north annex" for i in range(12)]
    assert len(set(Lettering().many(names))) == 12


def test_a_column_of_vectors_is_found_beside_lists():
    frame = pd.DataFrame({"tags": [["a", "b"]] * N, "vector": list(cloud(N, 5))})
    with pytest.raises(ValueError, match=r"columns: tags, vector"):
        fastembed.plot.interactive(cloud(N, 2), data=frame, color="kind")
    with pytest.raises(ValueError, match="data has 200 rows"):
        fastembed.plot.interactive(cloud(9, 2), data=frame[["vector"]])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"labels": ["a"]}, "label needs one value for each of 200"),
        ({"color": "kind"}, "color='kind' is not among the columns"),
        ({"color": np.ones((N, 2))}, "RGB triple"),
        ({"columns": {"size": 3}}, "size needs one value"),
        ({"data": cloud(9)}, "data has 9 rows"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(ValueError, match=message):
        fastembed.plot.interactive(cloud(N, 2), **options)
