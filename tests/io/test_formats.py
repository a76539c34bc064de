"""Files as their tools write them. awkward/ holds small invented ones."""

import gzip
import json
from pathlib import Path

import anndata
import h5py
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.io import mmwrite

import fastembed
from fastembed._io import frames

from ..support import cloud, shared

AWKWARD = Path(__file__).parent / "awkward"
X = cloud(30, 5)


@pytest.fixture
def read(tmp_path):
    def from_content(content, **options):
        (tmp_path / "data").write_bytes(content.encode() if isinstance(content, str) else content)
        return fastembed.read(tmp_path / "data", **options)

    return from_content


@pytest.mark.parametrize(
    ("name", "options", "rows", "last_row", "carried"),
    [
        ("list_column.csv", {}, 5, [0.03, -0.8, 0.55, -0.21], "text n_tokens stars"),
        ("list_column.csv", {"columns": ["stars", 2]}, 5, [3, 25], "text"),
        ("list_only.csv", {}, 5, [0.03, -0.8, 0.55, -0.21], "text"),
        ("list_id.parquet", {}, 5, [0.03, -0.8, 0.55, -0.21], "text id"),
        ("embedding.jsonl", {}, 5, [1.5, 0.6, 0.5, 0.4, 2.4], "id"),
        ("vectors_quote.txt", {}, 8, [0.02, -0.83, -0.51], "column 1"),
        ("titles_quote.tsv", {}, 7, [0.5, 0.9, 0.4], "title"),
        ("matrix.mtx", {}, 4, [0, 1, 9], ""),
        ("sparse.libsvm", {}, 5, [0.7, 0.3, 0.8], "class"),
        ("word2vec.txt", {}, 4, [0.05, -0.91, -0.44], "word"),
        ("comments.arff", {}, 5, [3, 1.1], "kind"),
        ("onehot.csv", {}, 5, [3, 1, 0], "name"),
        ("mothur.shared", {}, 4, [2, 2, 0], "Group label"),
        ("missing.csv", {"drop_incomplete": True}, 4, [3.3, 1.9, 36], "kind"),
        ("percent.csv", {}, 4, [10, 45.5, 44.5], "shop"),
        ("notes_above_header.xlsx", {"skip_rows": 3}, 8, [41, 1.85, 69], "Name Job"),
        ("multi_header.csv", {"skip_rows": 2}, 20, [-0.56, -0.87, 3.07, -0.08], "hemi"),
        ("v13.gct", {}, 12, [8.03, 4.32, 4.81, 11.91], "id symbol"),
        ("geo_series_matrix.txt", {}, 12, [6.6, 10.96, 5.53, 8.54], "ID_REF"),
        ("name_to_vector.json", {}, 6, [0.696, -1.184, -0.662, -0.436, -1.17], "label"),
        ("code_column.csv", {}, 5, [5.5, 6.1, 7.9], "CODE_DEPT NOM"),
        ("labels_last.csv", {"distances": True}, 3, [4, 5, 0], "label"),
        ("matrix_with_remarks.csv", {"distances": True}, 3, [4, 5, 0], "label Remarks"),
        ("phylip_tabs_spaces.af", {"similarities": True}, 4, [30, 25, 5, 0], "label"),
        ("otu.tsv", {"transpose": True}, 3, [0, 30, 2, 1, 14], "label"),
        ("mash_dist.tsv", {"distances": True}, 3, [0.09, 0.08, 0], "label"),
        ("ani_pairs.tsv", {"similarities": True}, 4, [3, 2.5, 2, 0], "label"),
        ("ani.matrix", {"similarities": True, "top": 100}, 4, [5, 4.5, 4, 0], "label"),
    ],
)
def test_awkward_files(name, options, rows, last_row, carried):
    table = fastembed.read(AWKWARD / name, **options)
    assert sparse.issparse(table.values) == name.endswith(("mtx", "libsvm"))
    assert (table.values.shape[0], " ".join(table.text)) == (rows, carried)
    assert_allclose(sparse.csr_array(table.values).toarray()[-1], last_row, 1e-6)


@pytest.mark.parametrize(
    ("name", "options", "words"),
    [
        ("headerless_id.data", {}, "column 1, holds nearly all the variance"),
        ("featurecounts.txt", {}, "(Start, End) hold nearly all the variance"),
        ("mash_dist.tsv", {}, "list of pairs"),
        ("ani_square.csv", {}, "add similarities=True, symmetrize=True"),
        ("ani.matrix", {"similarities": True}, "took the largest similarity, 98"),
        ("percent.csv", {}, "Q1 (%), Q2 (%)"),
        ("geo_series_matrix.txt", {}, "read only lines 11 to 23"),
        ("labels_last.csv", {}, "add distances=True"),
        ("edges.edgelist", {}, "list of edges"),
        ("feat.csv", {"columns": ["age"]}, "only one column (age)"),
        ("missing.csv", {"drop_incomplete": True}, "left out 1 of 5 rows"),
    ],
)
def test_doubts_are_noted(name, options, words):
    assert words in " ".join(fastembed.read(AWKWARD / name, **options).notes)


def test_sound_tables_get_no_note_and_skipped_lines_do(read):
    spectra = X[:, :1] * np.arange(1, 9) + 1e-3 * cloud(30, 8)
    for values in (X, spectra):
        assert read(pd.DataFrame(values).add_prefix("x").to_csv()).notes == []
    assert "2 comment line(s)" in read("a,b\n1.5,2\n# x\n3,4\n5,3\n#y\n").notes[0]
    assert "promises 9 words" in read("9 2\ncat 1 2\nNew York 3 4\n").notes[0]


def test_vectors_in_another_spelling_are_not_carried_in_silence(read):
    for cells in (map(tuple, X.tolist()), (" ".join(map(str, row)) for row in X)):
        content = pd.DataFrame({"a": X[:, 0], "b": X[:, 1], "v": list(cells)}).to_csv()
        assert "v seems to hold vectors" in read(content).notes[0]


def test_a_stray_quotation_mark_far_down_swallows_no_row(read):
    rows = [f"w{i} {i}.5 {i % 7}" for i in range(9000)]
    rows[8000], rows[8500] = '"so 1.5 2', 'end" 2.5 3'
    table = read("\n".join(rows))
    assert (len(table.values), table.labels[8000], table.labels[8500]) == (9000, '"so', 'end"')


def test_what_fuzzing_found(read):
    with pytest.raises(ValueError, match="row 2 .* not a finite number"):
        read("a,b\n1.5,2\n0.8e968672577095,3\n")
    assert read("id,a\n81e3104049863b72,1.5\nbeef,2\ncafe,3\nface,4\n").labels[1] == "beef"
    assert read(",a,b,NA\na,0,1,2\nb,1,0,3\nNA,2,3,0\n", distances=True).labels == ["a", "b", "NA"]
    pairs = "".join(f"{a},{b},1.5\n" for a in [*"abcde", "#tag"] for b in "xyz")
    assert "#tag" in read(pairs, distances=True).labels


def test_names_of_rows_and_flags(read):
    table = read('"","a","b"\n"68",TRUE,2.7\n"43",FALSE,3.2\n"43.1",TRUE,3\n')
    assert (table.labels, table.values[:, 0].tolist()) == (["68", "43", "43.1"], [1, 0, 1])
    table = read(pd.DataFrame(X > 0, cloud(30)[:, 0]).to_parquet())
    assert_array_equal(table.values, X > 0)


TWO_VECTORS = pd.DataFrame({"a": X.tolist(), "b": (2 * X).tolist(), "tokens": [[1, 2], [3]] * 15})


@pytest.mark.parametrize(
    "content",
    [
        TWO_VECTORS.to_csv(),
        TWO_VECTORS.to_parquet(),
        TWO_VECTORS.to_json(orient="records", lines=True),
    ],
    ids=["csv", "parquet", "jsonl"],
)
def test_of_two_vectors_one_is_chosen(content, read):
    with pytest.raises(ValueError, match="several columns hold vectors: a, b. Choose one"):
        read(content)
    for options in ({"columns": ["b"]}, {"ignore": ["a"]}):
        table = read(content, **options)
        assert_allclose(table.values, 2 * X, atol=1e-9)
        assert table.text["tokens"][0] == "[1, 2]"


@pytest.mark.parametrize("write", [pd.DataFrame.to_csv, pd.DataFrame.to_parquet])
def test_bad_vectors_are_located_or_dropped(write, read):
    def with_row_7(vector):
        return write(pd.DataFrame({"v": [*X[:6].tolist(), vector, *X[7:].tolist()]}))

    for vector, message in (
        (None, "is empty.*drop_incomplete"),
        ([1, 2, None, 4, 5], "a missing value"),
        ([1.5, 2], "holds 2 numbers, where other rows hold 5"),
        ([1, 2, np.inf, 4, 5], "holds an infinite"),
    ):
        with pytest.raises(ValueError, match=f"row 7.*column 'v'.* {message}"):
            read(with_row_7(vector))
    for vector in (None, [], [1, 2, None, 4, 5]):
        assert_allclose(read(with_row_7(vector), drop_incomplete=True).values, np.delete(X, 6, 0))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (pd.DataFrame({"v": list(cloud(3, 1200))}).to_csv(), r"shortened with '\.\.\.'"),
        (
            "name,v\na,[1.5, 2, 3]\nb,[4.5, 5, 6]\n",
            "line 2 holds a vector that the delimiter splits",
        ),
        ('{"v": [1, 2]}\n\n{"v": [3, 4]}\n{"v": [5,', "line 4 is not valid JSON"),
        ('{"v": [1, 2]}\n\n{"v": [3, "x"]}\n{"v": [1, 2]}\n', r"row 2 \(line 3\), column 'v'"),
        ("%%MatrixMarket matrix array real general\n2 1\n1,5\n2\n", "line 3 .* not all finite"),
        ("3 2\ncat 1 2\ndog 3\n", "line 3 does not hold a word and 2 numbers"),
        (b"2 2\ncat " + np.float32([1, 2]).tobytes(), "word2vec's binary format"),
        (pd.DataFrame(X).to_json(), "may be rows or columns"),
        ("a,b\n" + "yes,no\n" * 3, "among: a, b.*use the metric gower"),
        (b"FCS3.1         256", r"flow cytometry .* Export its events"),
        (b"$FL2@(#) IBM SPSS STATISTICS\0", "SPSS file.* CSV"),
        ((AWKWARD / "torch_like.pt").read_bytes(), "PyTorch file.* numpy.save"),
        ((AWKWARD / "notes_above_header.xlsx").read_bytes(), "line 4 .* skip_rows=3"),
        ((AWKWARD / "multi_header.csv").read_text(), "line 3 .* like the header.* skip_rows=2"),
        ((AWKWARD / "phylip_tabs_spaces.af").read_text(), "add similarities=True"),
        ((AWKWARD / "geo_series_matrix.txt").read_text()[:-60], "never ends.* cut short"),
        ("a,b\n1.5,2\na,b\n3,4\n5,6\n7,8\n", "line 3 .* repeats the header"),
        ("a b\nb c\nc a\na d\nd b\n", "edges of a graph"),
        ((AWKWARD / "dist.meg").read_text(), "MEGA's format.* square CSV"),
        ((AWKWARD / "dist.nex").read_text(), "NEXUS file.* square CSV"),
        ("x" * 9000 + "," + "y" * 9000 + "\n" + "z" * 9000 + ",1\nb,oops" * 2, "^.{50,500}$"),
    ],
    ids=lambda value: str(value)[:24],
)
def test_refusals(content, message, read):
    with pytest.raises(ValueError, match=message):
        read(content)


def test_parquet_vectors_become_no_python_objects(tmp_path, monkeypatch):
    monkeypatch.setattr(frames, "as_vector", None)
    rows = cloud(500, 5).astype(np.float32)
    fixed = pa.FixedSizeListArray.from_arrays(rows.ravel(), 5)
    for vectors in (
        fixed,
        fixed.cast(pa.list_(pa.float32())),
        fixed.cast(pa.large_list(pa.float32())),
    ):
        table = pa.table({"picture": [b"\xff"] * 500, "v": vectors})
        pq.write_table(table, tmp_path / "v.parquet", row_group_size=99)
        found = fastembed.read(tmp_path / "v.parquet")
        assert (found.values.dtype, found.text) == (np.float32, {})
        assert_array_equal(found.values, rows)


def test_parquet_folders_keep_their_order_and_their_keys(tmp_path):
    frame = pd.DataFrame(X, columns=list("abcde")).assign(name="x")
    (folder := tmp_path / "year=2020").mkdir()
    for part in range(16):
        rows = frame[max(2 * part - 2, 0) : 2 * part]  # the first is empty
        rows.to_parquet(folder / f"part.{part}.parquet", index=False)
    (tmp_path / "_SUCCESS").touch()
    table = fastembed.read(tmp_path)
    assert_array_equal(table.values, X)
    assert (list(table.text), table.text["year"][0], table.notes) == (["name", "year"], "2020", [])


def test_a_10x_folder_has_a_row_for_each_cell(tmp_path):
    mmwrite(tmp_path / "s_matrix.mtx", sparse.coo_array(X.T))
    (tmp_path / "s_barcodes.tsv").write_text("".join(f"c{i}\n" for i in range(30)))
    features = [f"E{i}\tg{i}\t{'Gene Expression' if i else 'Antibody Capture'}\n" for i in range(5)]
    (tmp_path / "s_features.tsv.gz").write_bytes(gzip.compress("".join(features).encode()))
    table = fastembed.read(tmp_path)
    assert_allclose(table.values.toarray(), X[:, 1:])
    assert (table.labels[-1], table.columns[0]) == ("c29", "g1")
    assert "Antibody Capture" in table.notes[0]
    assert "give the folder" in fastembed.read(tmp_path / "s_matrix.mtx").notes[0]


def test_h5ad_sheets_and_other_hdf5(tmp_path):
    obs = pd.DataFrame({"type": pd.Categorical(["T", None] * 15)}, [f"c{i}" for i in range(30)])
    cells = anndata.AnnData(
        sparse.csc_matrix(X), obs, layers={"twice": 2 * X}, obsm={"X_pca": X[:, :3]}
    )
    cells.write_h5ad(path := tmp_path / "cells.h5ad")
    table = fastembed.read(path, color="type")
    assert_array_equal(table.values.toarray(), X)
    assert (table.labels[1], table.text[table.color][:2].tolist()) == ("c1", ["T", ""])
    assert_array_equal(fastembed.read(path, sheet="twice").values, 2 * X)
    assert_array_equal(fastembed.read(path, sheet="obsm/X_pca").values, X[:, :3])
    with pytest.raises(ValueError, match="no 'pca'; choose one of X, twice, X_pca"):
        fastembed.read(path, sheet="pca")
    with h5py.File(path, "w") as file:
        file["rows"] = X
    with pytest.raises(ValueError, match="HDF5 file, but not AnnData's. Export"):
        fastembed.read(path)


def test_sparse_arff_and_a_reply_in_json(read):
    head = "@relation r\n@attribute a integer\n@attribute b real\n@attribute k {u,v}\n@data\n"
    table = read(head + "{0 1.5, 2 v}\n{1 3}\n")
    assert (table.values.toarray().tolist(), table.labels) == ([[1.5, 0], [0, 3]], ["v", "u"])
    reply = {
        "model": "m",
        "data": [{"index": i, "embedding": row} for i, row in enumerate(X.tolist())],
    }
    assert_array_equal(read(json.dumps(reply)).values, X)
    as_text = {f"w{i}": list(map(str, row)) for i, row in enumerate(X)}
    assert_array_equal(read(json.dumps(as_text)).values, X)


def test_what_cannot_fit_is_refused_before_it_is_unpacked(read, monkeypatch):
    monkeypatch.setenv("FASTEMBED_MEMORY_GB", "0.1")
    with pytest.raises(ValueError, match=r"data: it unpacks to about \d\.\d GB"):
        read(gzip.compress(b"1.5,2.5\n" * 500_000, mtime=0) * 1000)


def test_matrices_that_resemble_other_layouts(read, tmp_path):
    assert read("3\n5 4\n6 5 2\n7 6 4 3\n", distances=True).values[1].tolist() == [3, 0, 4, 5, 6]
    (tmp_path / "data.id").write_text("A\t1\nB\t1\nB\t2\n")
    assert read("0.2\n0.3\t0.4\n", distances=True).labels == ["A_1", "B_1", "B_2"]


@pytest.mark.parametrize(
    ("name", "options", "shape"),
    [
        ("tenx", {}, (1107, 507)),
        ("pbmc68k_reduced.h5ad", {"sheet": "X_pca"}, (700, 50)),
        ("lee_fasttext.vec", {}, (1762, 10)),
        ("venomx.parquet", {}, (100, 50)),
        ("fastani_pairs.txt", {"similarities": True}, (5, 5)),
        ("sourmash_compare.csv", {"similarities": True}, (50, 50)),
    ],
)
def test_real_files(name, options, shape):
    table = fastembed.read(shared(f"formats/{name}"), **options)
    assert (table.values.shape, len(table.labels)) == (shape, shape[0])


@pytest.mark.parametrize(
    "rows",
    [
        "1,2.5,'a, %b'\n3,4,c",
        "1\t2.5\t'a, %b'\n3 4 c",
        "1, 2.5, 'a, %b' % a remark\n% another\n3,4,c%d",
        "1,2.5,'a, %b',{0.5}\n3,4,c {2}",
    ],
    ids=["commas", "blanks", "comments", "weights"],
)
def test_arff_in_each_spelling_that_weka_reads(rows, read):
    table = read(
        "@relation r\n@attribute 'start date' numeric % days\n@attribute\t'an integer'\tinteger\n"
        f"@attribute name string\n@data\n{rows}\n"
    )
    assert_array_equal(table.values, [[1, 2.5], [3, 4]])
    assert table.text["name"][0] == "a, %b"
    assert any("weights" in note for note in table.notes) == ("{" in rows)


def test_matrix_market_numbers_are_read_as_written(read):
    header = "%%MatrixMarket matrix coordinate integer general\n2 2 2\n"
    assert_array_equal(read(header + "1 1 1e+05\n2 2 2.5\n").values.diagonal(), [1e5, 2.5])
    for entry in ("1 1 1,5", "1 1 1 5", "1 1 1-5", "1 1.5 2"):
        with pytest.raises(ValueError, match="line 3"):
            read(f"{header}{entry}\n2 2 2\n")


def test_a_null_parquet_partition_is_missing(tmp_path):
    table = pa.table({"a": X[:4, 0], "b": X[:4, 1], "site": ["x", "x", None, None]})
    pq.write_to_dataset(table, tmp_path / "d", partition_cols=["site"])
    assert sorted(fastembed.read(tmp_path / "d").text["site"]) == ["", "", "x", "x"]


def test_a_parquet_list_of_digits_in_strings_is_text(read):
    frame = pd.DataFrame(X[:3], columns=list("abcde")).assign(codes=[["01", "2"]] * 3)
    table = read(frame.to_parquet())
    assert_array_equal(table.values, X[:3])
    assert "01" in table.text["codes"][0]


def test_hints_are_right_and_lead_somewhere():
    assert fastembed.read(AWKWARD / "fid_iid.eigenvec").notes == []
    edges = fastembed.read(AWKWARD / "edges.edgelist").values.astype(int) - 1
    A = sparse.csr_array((np.ones(len(edges)), edges.T), (7, 7))
    Y = fastembed.embed(A, "force", metric="precomputed", radius=1)
    assert np.linalg.norm(Y[0] - Y[1]) < np.linalg.norm(Y[0] - Y[6])


def test_arrays_of_one_value_a_row_are_carried(tmp_path):
    names = np.array([f"p{i}" for i in range(30)])
    beside = {"y": np.arange(30)[:, None], "names": names, "tags": names.astype(object)}
    np.savez(path := tmp_path / "rows.npz", X=X, mean=X.mean(axis=0), **beside)
    table = fastembed.read(path, color="y")
    assert_array_equal(table.values, X)
    assert (list(table.text), table.labels, table.text["y"][3]) == (["names", "y"], [*names], "3")
    assert "'tags', which holds Python objects" in table.notes[0]


def test_a_folder_of_arrow_streams_and_one_that_lacks_its_end(tmp_path):
    for part in range(2):
        rows = pa.table({"v": X[15 * part :][:15].tolist()})
        with pa.ipc.new_stream(tmp_path / f"data-{part}.arrow", rows.schema) as writer:
            writer.write_table(rows)
    (tmp_path / "state.json").write_text("{}")
    assert_array_equal(fastembed.read(tmp_path).values, X)
    (tmp_path / "cut").write_bytes((tmp_path / "data-0.arrow").read_bytes()[:-8])
    assert "last rows may be missing" in fastembed.read(tmp_path / "cut").notes[0]
    with pytest.raises(ValueError, match="skip_rows argument is for delimited text"):
        fastembed.read(tmp_path, skip_rows=1)
