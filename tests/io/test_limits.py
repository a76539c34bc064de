"""The cost of a file follows its size, and one that is past a limit is refused at once."""

import gzip
import io
import json
import signal
import tracemalloc
import zipfile
from functools import partial

import h5py
import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.distance import pdist

import fastembed
from fastembed._cli import main
from fastembed._io import limits
from fastembed._parsing import cells

from ..support import D, cloud, make
from .writers import MATRICES, WRITERS


@pytest.fixture
def read(tmp_path):
    def from_content(content, **options):
        (tmp_path / "data").write_bytes(content.encode() if isinstance(content, str) else content)
        return fastembed.read(tmp_path / "data", **options)

    return from_content


def with_peak(call):
    call()  # The first call imports.
    tracemalloc.start()
    try:
        return call(), tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def workbook(cells):
    book = openpyxl.Workbook()
    for (row, column), value in cells.items():
        book.active.cell(row, column, value)
    book.save(stream := io.BytesIO())
    return stream.getvalue()


def test_far_cells_of_a_workbook(read):
    table = {(i + 1, c + 1): value for (i, c), value in np.ndenumerate(cloud(30, 3))}
    found, peak = with_peak(lambda: read(workbook(table | {(20_000, 16_384): " "})))
    assert found.values.shape == (30, 3) and peak < 5e6
    with pytest.raises(ValueError, match="nearly all empty"):
        read(workbook({(i, i): 1.5 for i in range(1, 1100)}))


def test_json_keys_that_few_rows_have(read):
    rows = [{"vector": [i / 2, i % 7], "links": {f"doc{i}": "cites"}} for i in range(1000)]
    table, peak = with_peak(lambda: read("\n".join(map(json.dumps, rows))))
    assert table.values.shape == (1000, 2) and peak < 4e6
    assert "left out 1,000 keys" in table.notes[0]
    named = read("".join(json.dumps({f"w{i}": [i / 2, 1]}) + "\n" for i in range(4)))
    assert (named.labels[3], named.values[3, 0]) == ("w3", 1.5)


def test_a_wide_table_is_not_examined_cell_by_cell(read, monkeypatch):
    parsed = []
    to_number = cells.to_number
    monkeypatch.setattr(cells, "to_number", lambda *given: parsed.append(1) or to_number(*given))
    X = cloud(20, 6000).round(2)
    frame = pd.DataFrame(X).add_prefix("m").assign(group=["a", "b"] * 10)
    assert_allclose(read(frame.to_csv(index=False)).values, X)
    assert len(parsed) < X.size / 4


def test_long_lists_are_not_held_line_by_line(read):
    X = cloud(250)
    square = D(X).round(3)
    lines = [f"g{i}\tg{j}\t{square[i, j]}\n" for i in range(250) for j in range(i)]
    content = "".join([*lines[:9000], "# a remark\n", *lines[9000:]])
    table, peak = with_peak(lambda: read(content, distances=True))
    assert_allclose(table.values, square)
    assert peak < 250 * len(lines) and "from line 9001" in table.notes[0]
    assert_allclose(read("\n".join(map(str, pdist(X[:99]))), distances=True).values, pdist(X[:99]))
    for line, message in ("g1\tg0\tfar", "line 501.*'far'"), ("g1\tg0", "line 501 lacks"):
        with pytest.raises(ValueError, match=message):
            read("".join(lines[:500]) + line, distances=True)


def test_limits_are_named(read, monkeypatch):
    monkeypatch.setattr(limits, "LONGEST_LINE", 5000)
    monkeypatch.setattr(limits, "MOST_COLUMNS", 100)
    for content, message in (
        ("1,2\n" + "x" * 6000, "line 2 is longer than the limit of 5,000 characters"),
        ("1.5 " * 101 + "\n", "limit of 100 columns"),
        (pd.DataFrame(cloud(3, 101)).to_parquet(), "limit of 100 columns"),
        ('{"a":' * 40 + "1" + "}" * 40, "limit of 32 deep"),
    ):
        with pytest.raises(ValueError, match=message):
            read(content)
    monkeypatch.undo()
    for piece in "some words ", "[":
        with pytest.raises(ValueError, match="one long line"):
            read(piece * 200_000)


def test_sizes_are_judged_before_anything_is_unpacked(read, tmp_path, monkeypatch):
    monkeypatch.setenv("FASTEMBED_MEMORY_GB", "0.15")
    with pytest.raises(ValueError, match=r"parsed into about 0\.2 GB"):
        read(gzip.compress(b"0,1,2,0\n" * 100_000) * 30)
    with h5py.File(tmp_path / "cells", "w") as file:
        for name in "X", "obs", "var":
            file.create_dataset(name, (10**5, 10**5), "f4", compression="gzip")
    with pytest.raises(ValueError, match=r"unpacks to about 120\.0 GB"):
        fastembed.read(tmp_path / "cells")
    fastembed.save(make("ClassicalMDS").fit(cloud()), tmp_path / "model")
    with zipfile.ZipFile(tmp_path / "model", "a") as archive:
        archive.writestr("9.npy", b"")
        archive.getinfo("9.npy").file_size = 10**9
    with pytest.raises(MemoryError, match=r"Opening the model needs about 1\.0 GB"):
        fastembed.load(tmp_path / "model")
    with pytest.raises(ValueError, match=r"unpacks to about 1\.0 GB"):
        fastembed.read(tmp_path / "model")


def test_one_long_name_is_not_copied_for_every_row():
    X, short = cloud(2000), ["word", *"abc" * 666, "a"]
    for call in (
        lambda names: fastembed.plot.interactive(X[:, :2], color=names),
        lambda names: fastembed.plot.embedding(X[:, :2], color=names),
        lambda names: fastembed.embed(X, "lda", y=names),
    ):
        usual, peak = (
            with_peak(partial(call, [first, *short[1:]]))[1] for first in ("a", "a" * 5000)
        )
        assert peak < usual + 1e6


def test_a_terminated_command_leaves_no_draft(tmp_path, monkeypatch):
    def write_half(stream, *rest):
        stream.write(b"half")
        assert signal.getsignal(signal.SIGTERM) != signal.SIG_DFL
        signal.raise_signal(signal.SIGTERM)

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("fastembed._io.writer._write_text", write_half)
    np.save("rows.npy", cloud())
    assert main(["embed", "rows.npy", "-m", "pca", "-q", "-o", "map.csv"]) == 128 + signal.SIGTERM
    assert [path.name for path in tmp_path.iterdir()] == ["rows.npy"]
    assert signal.getsignal(signal.SIGTERM) == signal.SIG_DFL


def test_wrapped_phylip_and_word_vectors_that_outrun_the_sampled_start(read):
    square = D(cloud(40))
    labels = [f"Strain {i}" for i in range(40)]
    table = read(MATRICES["phylip"](labels, square), distances=True)
    assert_allclose(table.values, square)
    assert table.labels == labels
    assert_allclose(read(WRITERS["word2vec"]("ab", cloud(2, 16_000))).values, cloud(2, 16_000))
