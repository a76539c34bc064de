"""Gower's distance, against R's cluster::daisy (see tests/references/daisy.R)."""

import json

import numpy as np
import pandas as pd
import polars
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.spatial.distance import pdist, squareform

import fastembed
import fastembed_kernels as kernels
from fastembed._cli import main

from ..support import ROOT, cloud

DAISY = json.loads((ROOT / "tests/references/daisy.json").read_text())
SIZES = pd.CategoricalDtype(["tiny", "small", "medium", "large", "huge"], ordered=True)
TABLE = pd.DataFrame(DAISY["table"]).astype({"size": SIZES})
EXPECTED = squareform(DAISY["distances"])


def gower(*tables):
    return fastembed.pairwise_distances(*tables, metric="gower")


def test_equals_daisy():
    typed = TABLE.astype({"colour": "category", "count": "Int64", "rare": "boolean"})
    for table in (
        TABLE,
        typed,
        polars.from_pandas(TABLE.assign(size=TABLE["size"].cat.codes.replace(-1, None))),
    ):
        assert_allclose(gower(table), EXPECTED, atol=1e-14)
    assert_allclose(gower(TABLE[:4], TABLE[4:]), EXPECTED[:4, 4:], atol=1e-14)


def test_arrays_of_numbers_and_of_flags():
    X = cloud()
    expected = pdist(X / np.ptp(X, axis=0), "cityblock") / 4
    assert_allclose(kernels.pdist(X, "gower"), expected)
    assert_allclose(gower(sparse.csr_array(X)), squareform(expected))
    assert_allclose(gower(X > 1), squareform(pdist(X > 1, "jaccard")))


def test_new_rows_get_the_fitted_levels_and_ranges(tmp_path):
    model = fastembed.MDS(metric="gower").fit(TABLE)
    fastembed.save(model, tmp_path / "model")
    new = TABLE[9:].astype({"size": object})
    assert_array_equal(fastembed.load(tmp_path / "model").transform(new), model.embedding_[9:])
    known = TABLE.dropna()[:1]
    distances = fastembed.nearest_neighbors(
        TABLE, 1, queries=known.assign(colour="pink"), metric="gower"
    )[1]
    assert_allclose(distances, 1 / (5 + known[["rare", "common"]].sum(axis=1).item()))
    with pytest.raises(ValueError, match="'size' holds 'vast'"):
        model.transform(new.assign(size="vast"))
    with pytest.raises(ValueError, match="'mass' held numbers"):
        model.transform(new.assign(mass="heavy"))


def test_rows_with_nothing_in_common_are_named():
    table = pd.DataFrame({"a": ["u", "v", None, "u"], "b": [1, 2, 3, None]})
    with pytest.raises(ValueError, match=r"X\[2\] and X\[3\]"):
        gower(table)


@pytest.mark.parametrize("name", ["table.csv", "table.parquet", "table.jsonl"])
def test_command_line(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    table = TABLE.astype({"size": object}).assign(who=list("abcdefghijklmn"))
    table.to_csv("table.csv", index=False)
    table.to_parquet("table.parquet")
    table.to_json("table.jsonl", orient="records", lines=True)
    expected = fastembed.embed(table.drop(columns="who"), "classical", metric="gower")
    assert not main(f"embed {name} --metric gower -m classical -o a.csv --save model".split())
    assert not main(f"transform model {name} -o b.csv".split())
    for output in map(pd.read_csv, ("a.csv", "b.csv")):
        assert list(output) == ["who", "colour", "size", "dim1", "dim2"]
        assert_allclose(output[["dim1", "dim2"]], expected, atol=1e-9)


@pytest.mark.parametrize(
    ("values", "ordered"), [([1, 2, 9], False), (["c", "a", "b"], True), ([1, 2, 9], True)]
)
def test_a_column_keeps_its_kind_between_two_tables(values, ordered):
    whole, part = (
        pd.DataFrame({"x": pd.Categorical(some, some, ordered)}) for some in (values, values[:2])
    )
    expected = gower(whole)[:, :2]
    for other in (part, pd.DataFrame({"x": values[:2]})):
        assert_allclose(gower(whole, other), expected)
        assert_allclose(gower(other, whole), expected.T)


def test_two_orders_of_one_column_are_refused():
    tables = (pd.DataFrame({"x": pd.Categorical(["a"], list(o), True)}) for o in ("abc", "acb"))
    with pytest.raises(ValueError, match="same ordered categories"):
        gower(*tables)
