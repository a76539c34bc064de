"""The commands with --scheduler, on a scheduler in this process."""

import contextlib

import dask.array as da
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.neighbors import KNeighborsClassifier

import fastembed
from fastembed._cli import main
from fastembed._cli.cluster import commands, inputs
from fastembed._cli.cluster import folder as folders

from ..support import cloud
from .data import CLASSES, N, sorted_by_class

pytestmark = pytest.mark.slow
X = sorted_by_class()


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch, searched_sizes):
    monkeypatch.setattr(commands, "connected", contextlib.nullcontext)
    monkeypatch.setattr(inputs, "_PART_BYTES", 100_000)
    monkeypatch.chdir(tmp_path)


def run(line):
    return main([*line.split(), "--scheduler", "here"])


def test_the_cluster_reads_a_folder_as_the_local_command_does(tmp_path):
    frame = pd.DataFrame({"n": range(600), "v": list(cloud(600, 6))}, [f"s{i}" for i in range(600)])
    (tmp_path / "in").mkdir()
    for number, part in enumerate([frame[:0], frame[:250], frame[250:]]):
        part.to_parquet(f"in/part.{number}.parquet")
    assert main(["embed", "in", "-m", "relative", "-o", "local.parquet"]) == 0
    assert main(["embed", "in", "-o", "out", "--scheduler", "here"]) == 0
    found, expected = pd.read_parquet("out"), pd.read_parquet("local.parquet")
    assert list(found) == list(expected) == ["label", "n", "dim1", "dim2"]
    assert_array_equal(found.drop(columns="n"), expected.drop(columns="n"))


def test_labels_preparation_picture_and_model(tmp_path, capsys):
    np.save("X.npy", np.column_stack([X * 10.0 ** np.arange(-10, 10), CLASSES]))
    flags = "-m umap --label 21 --standardize --pca 8 --plot map.png --save model"
    assert run(f"embed X.npy {flags} -o map.csv") == 0
    assert "among a sample of 2,000 of the 6,000 rows" in capsys.readouterr().err
    assert (tmp_path / "map.png").stat().st_size > 10_000
    table = pd.read_csv("map.csv")
    assert_array_equal(table.iloc[:, 0], CLASSES)
    classifier = KNeighborsClassifier().fit(table[["dim1", "dim2"]], CLASSES)

    new = sorted_by_class(seed=1)[::20] * 10.0 ** np.arange(-10, 10)
    np.save("new.npy", np.column_stack([new, CLASSES[::20]]))
    assert run("transform model new.npy -o placed --plot placed.html") == 0
    places = pd.read_parquet("placed")[["dim1", "dim2"]]
    assert classifier.score(places, CLASSES[::20]) > 0.99
    assert_array_equal(places, fastembed.load("model").transform(new))
    assert (tmp_path / "placed.html").exists()


@pytest.mark.filterwarnings("ignore:2 of the rows")
def test_workers_read_their_partitions_straight_from_an_array(monkeypatch, searched_sizes):
    rows = X.copy()
    rows[[0, 3000]] = 0
    np.save("X.npy", rows)
    calls, real = [], inputs._ArrayInput._rows_at
    monkeypatch.setattr(inputs._ArrayInput, "_rows_at", lambda *job: calls.append(1) or real(*job))
    assert run("embed X.npy -m umap --metric cosine --epochs 9 -o map.npy") == 0
    assert len(calls) == len(searched_sizes) > 4
    params = {"metric": "cosine", "n_epochs": 9, "random_state": 0}
    shuffled = fastembed.distributed.embed(da.from_array(rows, (999, -1)), "umap", **params)
    assert_array_equal(np.load("map.npy"), shuffled)


def test_a_fit_that_needs_all_pairs_is_refused(capsys):
    np.save("X.npy", X)
    assert run("embed X.npy -m tsne --set method=exact") == 1
    assert "does not take method='exact'" in capsys.readouterr().err


def test_the_scales_come_from_all_rows():
    rows = np.column_stack([X[:, :3] + 1e4, np.full(N, 0.1), np.arange(N) == N - 2])
    np.save("X.npy", rows)
    assert run("embed X.npy --standardize --save model -o map.npy") == 0
    preparation = fastembed.load("model")[0]
    assert_allclose(preparation.mean_, rows.mean(axis=0))
    assert_allclose(preparation.deviations_, np.where(np.ptp(rows, axis=0), rows.std(axis=0), 1))


@pytest.mark.parametrize("layout", [np.asfortranarray, lambda rows: rows.astype(">f4")])
def test_an_array_is_read_as_the_local_command_reads_it(layout):
    np.save("X.npy", layout(X.reshape(N, 4, 5)))
    assert main(["embed", "X.npy", "-m", "relative", "--ignore", "3", "-o", "local.npy"]) == 0
    assert run("embed X.npy --ignore 3 -o map.npy") == 0
    assert_allclose(np.load("map.npy"), np.load("local.npy"), atol=1e-5)


@pytest.mark.parametrize("flags", ["-m umap", "-m relative", "-m tsne --standardize", "--pca 3"])
def test_a_late_nan_is_named_and_nothing_is_written(flags, tmp_path, capsys):
    rows = X.copy()
    rows[5995, 7] = np.nan
    np.save("X.npy", rows)
    assert run(f"embed X.npy {flags} -o map") == 1
    said = capsys.readouterr().err
    assert "X[5995, 7] is NaN" in said and "--drop-incomplete" not in said
    assert [path.name for path in tmp_path.iterdir()] == ["X.npy"]


def test_a_finished_folder_is_never_lost(tmp_path, monkeypatch):
    def as_on_windows(source, target):
        if target.exists():
            raise PermissionError(13, "Access is denied")
        source.rename(target)

    monkeypatch.setattr(folders.os, "replace", as_on_windows)
    draft, target = tmp_path / "draft", tmp_path / "map"
    for folder in (draft, target):
        folder.mkdir()
    (draft / "part").touch()
    folders.rename_folder(draft, target)
    assert (target / "part").exists()
    draft.mkdir()
    with pytest.raises(ValueError, match="finished map is in .*draft"):
        folders.rename_folder(draft, target)
    assert draft.exists() and (target / "part").exists()
