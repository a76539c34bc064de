"""Outputs never destroy an input, and are never cut short without an error."""

import io
import os
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from fastembed._cli import main
from fastembed._runtime.destination import _CompleteWrites

from ..support import cloud

X = cloud(3000)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "parts" / "year=1").mkdir(parents=True)
    frame = pd.DataFrame(X[:50], columns=list("abcd"))
    frame.to_parquet("parts/year=1/0.parquet")
    frame.to_parquet("linked.parquet")
    os.symlink(tmp_path / "linked.parquet", "parts/year=1/1.parquet")
    os.symlink("parts", "alias")
    return tmp_path


@pytest.mark.parametrize("flag", ["-o", "--save", "--plot"])
@pytest.mark.parametrize(
    "target", ["parts/year=1/0.parquet", "parts/new.png", "alias/new.png", "linked.parquet"]
)
def test_an_output_in_an_input_folder_is_refused(flag, target, folder, capfd):
    before = {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}
    assert main(["embed", "parts", "-m", "pca", flag, target]) != 0
    assert "is in the input folder parts" in capfd.readouterr().err
    assert {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()} == before


def test_an_output_beside_an_input_folder_is_written(folder):
    assert main(["embed", "parts", "-m", "pca", "-o", "parts.npy"]) == 0
    assert np.load("parts.npy").shape == (100, 2)


def test_short_writes_are_finished():
    class Reluctant(io.BytesIO):
        def write(self, content):
            return super().write(content[:7])

    stream = Reluctant()
    for content in (b"", X[:5], b"x" * 100):
        assert _CompleteWrites(stream).write(content) == len(bytes(content))
    assert stream.getvalue() == X[:5].tobytes() + b"x" * 100


@pytest.mark.skipif(sys.platform == "win32", reason="needs a limit on the size of files")
@pytest.mark.parametrize(
    ("arguments", "unbuffered", "name"),
    [
        ("> map.csv", "1", "standard output"),
        ("> map.csv", "", "standard output"),
        ("-o map.npy", "1", "map.npy"),
        ("-o map.parquet", "", "map.parquet"),
        ("-o /dev/null --save model", "", "model"),
    ],
)
def test_a_full_disk_is_reported_with_the_file_and_the_cause(arguments, unbuffered, name, folder):
    np.save("data.npy", X)
    line = f"'{sys.executable}' -B -m fastembed embed data.npy -m pca {arguments}"
    done = subprocess.run(
        ["bash", "-c", f"ulimit -f 16; {line}"],
        env=os.environ | {"PYTHONUNBUFFERED": unbuffered},
        capture_output=True,
        text=True,
    )
    assert done.returncode != 0
    assert name in done.stderr
    assert "File too large" in done.stderr
    assert "Traceback" not in done.stderr
    assert not (folder / name).exists()
