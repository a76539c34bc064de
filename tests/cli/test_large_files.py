"""Files that count as large, which the commands stream through temporary files."""

import errno
import os
import shutil
import tempfile

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import fastembed
from fastembed._cli import embed, main
from fastembed._runtime import scratch

from ..support import assert_same_axes, cloud

X = (cloud(900, 12) * np.arange(1, 13) + 5).astype(np.float32)


@pytest.fixture
def fitted_on(tmp_path, monkeypatch):
    """Make every table count as large, and record the rows that each fit is given."""
    given, fit = [], embed.fit
    (tmp_path / "temporary").mkdir()
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "temporary"))
    monkeypatch.setattr(scratch, "LARGE_BYTES", 4000)
    monkeypatch.setattr(embed, "fit", lambda model, X, y: given.append(X) or fit(model, X, y))
    np.save("X.npy", X)
    yield given
    assert not os.listdir(tmp_path / "temporary")


def run(command):
    return main(f"embed {command} -m landmark -o Y.npy".split())


def write_parquet(rows, layout):
    frame = pd.DataFrame({"v": list(rows)} if layout == "vectors" else rows).rename(columns=str)
    frame["name"] = [f"row {at}" for at in range(len(rows))]
    os.mkdir("rows")
    frame[:500].to_parquet("rows/0.parquet", index=False)
    frame[500:].to_parquet("rows/1.parquet", index=False)


@pytest.mark.parametrize("flags", ["--standardize", "--pca 4", "--standardize --pca 4"])
def test_a_streamed_preparation_equals_the_one_in_memory(flags, fitted_on, monkeypatch):
    assert run(f"X.npy {flags} --save model") == 0
    with monkeypatch.context() as patch:
        patch.setattr(scratch, "LARGE_BYTES", 1 << 27)
        assert run(f"X.npy {flags}") == 0
    streamed, whole = fitted_on
    assert scratch.is_mapped(streamed)
    assert not scratch.is_mapped(whole)
    assert_same_axes(streamed, whole, 1e-5)
    assert_allclose(fastembed.load("model")[0].transform(X[:9]), streamed[:9], atol=1e-4)


def test_pca_of_a_large_file_equals_that_of_a_small_one(fitted_on, monkeypatch):
    with monkeypatch.context() as patch:
        patch.delattr("sklearn.decomposition.PCA.fit")
        streamed = fastembed.embed(X, "pca")
    monkeypatch.setattr(scratch, "LARGE_BYTES", 1 << 27)
    assert_allclose(streamed, fastembed.embed(X, "pca"), atol=1e-8)


def test_chosen_columns_stay_on_disk(fitted_on):
    assert run("X.npy --ignore 2") == 0
    assert scratch.is_mapped(fitted_on[0])
    assert_array_equal(fitted_on[0], np.delete(X, 1, axis=1))


@pytest.mark.parametrize("layout", ["vectors", "columns"])
def test_parquet_is_streamed(layout, fitted_on, monkeypatch):
    monkeypatch.setattr("fastembed._io.readers.parquet._PART_BYTES", 20_000)
    write_parquet(X, layout)
    assert run("rows") == 0
    assert scratch.is_mapped(fitted_on[0])
    assert_array_equal(fitted_on[0], X, strict=True)


@pytest.mark.parametrize(
    ("layout", "flags", "place"),
    [
        ("npy", "-m umap", "X[898, 7]"),
        ("npy", "--pca 3", "X[898, 7]"),
        ("vectors", "", "row 899"),
        ("columns", "", "row 899"),
    ],
)
def test_a_late_nan_is_named_before_the_search(
    layout, flags, place, fitted_on, capsys, monkeypatch
):
    monkeypatch.delattr("fastembed._base.find_neighbors")
    spoilt = X.copy()
    spoilt[898, 7] = np.nan
    np.save("X.npy", spoilt) if layout == "npy" else write_parquet(spoilt, layout)
    path = "X.npy" if layout == "npy" else "rows"
    assert main(f"embed {path} -o Y.npy {flags}".split()) == 1
    assert place in capsys.readouterr().err
    assert main(f"embed {path} -o Y.npy -m landmark --drop-incomplete".split()) == 0
    assert scratch.is_mapped(fitted_on[-1])
    assert_array_equal(fitted_on[-1], np.delete(X, 898, axis=0))


@pytest.mark.parametrize("command", ["X.npy --standardize", "rows"])
@pytest.mark.parametrize("is_foreseen", [True, False])
def test_a_full_temporary_folder(command, is_foreseen, fitted_on, capsys, monkeypatch):
    def fail(*arguments):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    write_parquet(X, "vectors")
    if is_foreseen:
        usage = shutil.disk_usage(".")._replace(free=10)
        monkeypatch.setattr(shutil, "disk_usage", lambda folder: usage)
    else:
        monkeypatch.setattr(os, "posix_fallocate", fail, raising=False)
    assert run(command) == 1
    error = capsys.readouterr().err
    assert tempfile.gettempdir() in error
    assert "set TMPDIR" in error


def test_an_empty_row_does_not_bring_a_mapped_file_into_memory(fitted_on, monkeypatch):
    searched, find = [], fastembed._base.find_neighbors
    monkeypatch.setattr(
        "fastembed._base.find_neighbors",
        lambda space, *job, **more: searched.append(space.X) or find(space, *job, **more),
    )
    np.save("X.npy", X * (np.arange(900) != 4)[:, None])
    with pytest.warns(UserWarning, match="empty"):
        fastembed.UMAP(metric="cosine", n_epochs=1).fit(np.load("X.npy", mmap_mode="r"))
    assert scratch.is_mapped(searched[0])
    assert len(searched[0]) == 899
