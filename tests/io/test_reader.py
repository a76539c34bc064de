import gzip
import struct

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.spatial.distance import squareform

import fastembed

from ..support import shared

VALUES = np.array([[1.5, -2, 1030.25], [0.25, 4, 7], [3, 5.5, 8], [2, 1, 0.5]])
NAMES = ["Zoë", "Cy Lee", "007", "NA"]
CLEAN = "name,a,b,c\nZoë,1.5,-2,1030.25\nCy Lee,0.25,4,7\n007,3,5.5,8\nNA,2,1,0.5\n"
GERMAN = CLEAN.replace(",", ";").replace(".", ",")


@pytest.fixture
def read(tmp_path):
    def from_content(content, **options):
        (tmp_path / "data").write_bytes(content.encode() if isinstance(content, str) else content)
        return fastembed.read(tmp_path / "data", **options)

    return from_content


SAVED_AS = {
    "clean": CLEAN,
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": CLEAN.replace("Cy Lee", '"Cy Lee"').replace(",", "   "),
    "gzip": gzip.compress(CLEAN.encode(), mtime=0),
    **{
        encoding: CLEAN.encode(encoding)
        for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252")
    },
    "decimal commas": GERMAN,
    "thousands": GERMAN.replace("1030", "1.030"),
    "tabs and decimal commas": GERMAN.replace(";", "\t"),
    "quoted thousands": CLEAN.replace("1030.25", '"1,030.25"'),
    "excel hint": "sep=;\n" + GERMAN,
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "blank rows": "\n" + CLEAN.replace("\n007", "\n\n,,,\n007") + ",,,\n\n",
    "title": "Survey of 2020, wave 2\n\n" + CLEAN,
    "padded title": "Survey,,,\n" + CLEAN,
    "comments": "# made by a script\n#" + CLEAN + "# end\n",
    "stray spaces": CLEAN.replace(",", " , ").replace("\n", " \n"),
    "trailing delimiters": CLEAN.replace("\n", ",\n"),
    "short header": CLEAN.removeprefix("name,"),
    "empty corner": CLEAN.removeprefix("name"),
    "true minus": CLEAN.replace("-", "\u2212"),
}


@pytest.mark.parametrize("form", SAVED_AS)
def test_files_as_people_save_them(form, read):
    table = read(SAVED_AS[form])
    assert_array_equal(table.values, VALUES)
    assert (table.labels, table.columns) == (NAMES, list("abc"))


def test_no_header_numbered_header_and_ids(read):
    assert_array_equal(read(CLEAN.partition("\n")[2]).values, VALUES)
    assert_array_equal(read("1 2\n3 4\n").values, [[1, 2], [3, 4]])
    assert_array_equal(read("x\n1\n3\n").values, [[1], [3]])
    frame = pd.DataFrame(np.vstack([VALUES, VALUES]) + 0.125)
    for text in (frame.to_csv(), frame.to_csv(index=False), frame.to_csv(header=False)):
        assert_array_equal(read(text).values, frame)
    table = read("PatientID,x,kind,y,label\n007,1,a,2,1\n12,3,b,4,0\n")
    assert (table.columns, table.labels, list(table.text)) == (
        ["x", "y"],
        ["007", "12"],
        ["PatientID", "kind", "label"],
    )


def test_text_that_pandas_would_convert_stays_text(read):
    assert read("a,ok\n1.5,true\n2,FALSE\n", label="ok").labels == ["true", "FALSE"]
    assert read("name,a\n" + "x,1.5\n" * 9000 + "007,2\n" * 600_000).labels[-1] == "007"


def test_choosing_columns(read):
    assert read(CLEAN, columns=["c", 2]).columns == ["c", "a"]
    assert read(CLEAN, columns=["2-3"]).columns == read(CLEAN, ignore=["c"]).columns == ["a", "b"]
    table = read(CLEAN, label="b", color="c")
    assert (table.columns, table.labels, table.color) == (["a"], ["-2", "4", "5.5", "1"], "c")
    assert read(CLEAN.replace("Zoë", "Юля").encode("cp1251"), encoding="cp1251").labels[0] == "Юля"
    assert "the encoding argument" in read(SAVED_AS["cp1252"]).notes[0]
    assert "'Total'" in read(CLEAN + "Total,1,2,3\n").notes[0]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN.replace("5.5", "5.5x"), r"row 3 \(line 4\), column 'b' holds '5.5x'"),
        (CLEAN.replace("1.5", "oops"), r"row 1 \(line 2\), column 'a' holds 'oops'"),
        (CLEAN.replace("0.25,4", ",4"), r"row 2 \(line 3\), column 'a' is empty"),
        (CLEAN.replace("5.5", "inf"), "column 'b' holds 'inf'"),
        ("1,x,3\n4,5,6\n7,8,9\n", "row 1 .* holds 'x'"),
        ("a,b\n" + "1.5,2\n" * 20_000 + "1.5,?\n", r"row 20001 \(line 20002\), column 'b'"),
        ("a,b\n" + "1.5,2\n" * 20_000 + "1,2,3\n", "line 20002 has 3 cells where 2"),
        (CLEAN.replace("Cy Lee", "Lee, Cy"), "line 3 has 5 cells where 4"),
        ("x,share\n1,10%\n2,20%\n3,0.3\n", "column 'share' holds '0.3', where .* in %"),
        ("x,price\n1,$10\n2,$20\n3,\u20ac5\n", "column 'price' holds '\u20ac5'"),
        ("x,share\n1,10\n2,20\n3,30%\n", "column 'share' holds '30%'"),
        ("a\tb\n1,234\t5\n2,345\t6\n", "decimals or thousands. Settle it with decimal="),
        ("2001,2002,2003,2004\n1.5,2.5,3.5,4.5\n", "header=True or header=False"),
        ("", "empty"),
        ("a,b\n", "no rows of numbers"),
        (b"\x89PNG\0\0\0\rIHDR\0\0", "unknown format"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-9], "cut short"),
        ("3\na\nb 1\nc 2 3\n", "add distances=True"),
    ],
    ids=lambda value: str(value)[:24],
)
def test_faults_are_located(content, message, read):
    with pytest.raises(ValueError, match=message):
        read(content)


def test_binary_formats(tmp_path, read):
    frame = pd.DataFrame(VALUES, NAMES, list("abc"))
    frame.to_parquet(tmp_path / "t.parquet")
    frame.to_excel(tmp_path / "t.xlsx", startrow=2, startcol=1)
    for name in ("t.parquet", "t.xlsx"):
        table = fastembed.read(tmp_path / name)
        assert_array_equal(table.values, VALUES)
        assert (table.labels, table.columns) == (NAMES, list("abc"))
    np.save(tmp_path / "t.npy", VALUES)
    assert isinstance(fastembed.read(tmp_path / "t.npy").values, np.memmap)
    assert fastembed.read(tmp_path / "t.npy", label=2).labels == ["-2", "4", "5.5", "1"]
    np.savez(tmp_path / "t.npz", X=VALUES, y=np.arange(4))
    assert_array_equal(fastembed.read(tmp_path / "t.npz").values, VALUES)
    sparse.save_npz(tmp_path / "s.npz", sparse.coo_matrix(VALUES))
    assert_array_equal(fastembed.read(tmp_path / "s.npz").values.toarray(), VALUES)
    idx = struct.pack(">4B3I", 0, 0, 8, 3, 2, 2, 3) + bytes(range(12))
    assert_array_equal(read(gzip.compress(idx)).values, np.arange(12).reshape(2, 6))
    for name in ("t.npy", "t.npz", "t.xlsx", "t.parquet"):
        with pytest.raises(ValueError, match="cut short"):
            read((tmp_path / name).read_bytes()[:-20])


MATRIX, ABCD = squareform([1.0, 2, 3, 4, 5, 6.5]), list("abcd")
LAYOUTS = {
    "square": ("0 1 2 3\n1 0 4 5\n2 4 0 6.5\n3 5 6.5 0\n", None),
    "columns in another order": (
        ",d,a,b,c\na,3,0,1,2\nb,5,1,0,4\nc,6.5,2,4,0\nd,0,3,5,6.5\n",
        ABCD,
    ),
    "header only": ("a,b,c,d\n0,1,2,3\n1,0,4,5\n2,4,0,6.5\n3,5,6.5,0\n", ABCD),
    "numbers as labels": (
        ",9,8,7,6\n9,0,1,2,3\n8,1,0,4,5\n7,2,4,0,6.5\n6,3,5,6.5,0\n",
        list("9876"),
    ),
    "title and decimal commas": (
        "Road distances\n\n;a;b;c;d\na;0;1;2;3\nb;1;0;4;5\nc;2;4;0;6,5\nd;3;5;6,5;0\n",
        ABCD,
    ),
    "lower": ("1\n2 4\n3 5 6.5\n", None),
    "lower with diagonal": ("a 0\nb 1 0\nc 2 4 0\nd 3 5 6.5 0\n", ABCD),
    "lower with labels": ("a\nb 1\nc 2 4\nd 3 5 6.5\n", ABCD),
    "lower in a grid": (",a,b,c,d\na,,,,\nb,1,,,\nc,2,4,,\nd,3,5,6.5,\n", ABCD),
    "lower as R prints it": ("  a b c\nb 1\nc 2 4\nd 3 5 6.5\n", ABCD),
    "upper": ("1 2 3\n4 5\n6.5\n", None),
    "upper with labels": ("a 1 2 3\nb 4 5\nc 6.5\nd\n", ABCD),
    "upper in a grid": (",a,b,c,d\na,0,1,2,3\nb,,0,4,5\nc,,,0,6.5\nd,,,,0\n", ABCD),
    "upper over zeros": ("0 1 2 3\n0 0 4 5\n0 0 0 6.5\n0 0 0 0\n", None),
    "condensed row": ("1,2,3,4,5,6.5\n", None),
    "condensed column": ("distance\n1\n2\n3\n4\n5\n6.5\n", None),
    "phylip wrapped": ("4\na 0 1\n 2 3\nb 1 0\n 4 5\nc 2 4\n 0 6.5\nd 3 5\n 6.5 0\n", ABCD),
    "phylip strict": (
        "4\nSea lion  \nAbcdefghij1\nc         2 4\nd         3 5 6.5\n",
        ["Sea lion", "Abcdefghij", "c", "d"],
    ),
    "phylip with numbered names": ("4\n1\n2 1\n3 2 4\n4 3 5 6.5\n", list("1234")),
    "pairs": ("from,to,km\na,b,1\na,c,2\na,d,3\nb,c,4\nb,d,5\nc,d,6.5\n", ABCD),
    "numbered pairs": ("2 1 1\n3 1 2\n4 1 3\n3 2 4\n4 2 5\n4 3 6.5\n", list("1234")),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_matrix_layouts(layout, read):
    table = read(LAYOUTS[layout][0], distances=True)
    assert_array_equal(table.values if table.values.ndim == 2 else squareform(table.values), MATRIX)
    assert table.labels == LAYOUTS[layout][1]


def test_absent_pairs_are_missing_and_bad_matrices_are_explained(read):
    assert_array_equal(
        read("a b 1\nb c 0\n", distances=True).values, [[0, 1, np.nan], [1, 0, 0], [np.nan, 0, 0]]
    )
    for content, message in {
        "a b 1\nb c 2\na b 3\n": "pair a, b is given again",
        ",a,b\na,0,1\nx,1,0\n": "row label 'x' is not among",
        "0 1 2\n1 0 x\n2 3 0\n": r"row 2 \(line 2\), column 3 holds 'x'",
        "4\na\nb 1\nc 2 4\n": "promises 4 points",
        "x,y\n1.5,2\n3,4\n5,6\n7,8\n": "make no square",
    }.items():
        with pytest.raises(ValueError, match=message):
            read(content, distances=True)


@pytest.mark.parametrize(
    ("name", "n", "first", "last", "distance"),
    [
        ("formats/mash_triangle_attotree.phylip", 5, "A12WS", "AYFPY", 0.0123301),
        ("formats/mothur_amazon_column.dist", 98, "U68589", "U68688", 0.337144),
        ("formats/mothur_amazon_phylip.dist", 98, "U68589", "U68688", 0.337144),
        ("formats/mothur_mice_lower.dist", 10, "F3D0", "F3D145", 0.392162),
        ("formats/phylip_lower_primates.dist", 14, "Mouse", "Human", 1.7043),
        ("formats/phylip_square_5.dist", 5, "Alpha", "Epsilon", 1),
        ("formats/plink_liz_test.dist", 53, "ALT3", "ZUM20", 347.826),
        ("formats/qiime_moving_pictures_dm.tsv", 33, "L1S105", "L6S93", 0.539037),
        ("formats/r_write_table_short_header.csv", 9, "F3D0", "F3D9", 0.377019),
        ("matrices/ekman.csv", 14, "434", "674", 0.14),
        ("matrices/morse.csv", 36, ".-", "-----", 0.95),
    ],
)
def test_real_files(name, n, first, last, distance):
    table = fastembed.read(shared(name), distances=True)
    assert (table.values.shape, table.labels[0], table.labels[-1]) == ((n, n), first, last)
    assert_allclose(table.values[0, 1], distance, 1e-5)
    try:
        hint = fastembed.read(shared(name)).notes[-1]
    except ValueError as error:
        hint = str(error)
    assert "add distances=True" in hint


@pytest.mark.parametrize(
    "pair", [("mice_lower", "mice_square"), ("amazon_column", "amazon_phylip")]
)
def test_two_layouts_give_one_map(pair):
    a, b = (fastembed.read(shared(f"formats/mothur_{name}.dist"), distances=True) for name in pair)
    assert a.labels == b.labels
    assert_allclose(fastembed.embed(a), fastembed.embed(b), atol=3e-3)  # one file is rounded


def test_similarities_and_asymmetry_need_asking():
    ekman, similar, morse = (
        shared(f"matrices/{name}.csv") for name in ("ekman", "ekman_similarity", "morse_asymmetric")
    )
    with pytest.raises(ValueError, match="similarities=True"):
        fastembed.read(similar, distances=True)
    assert_allclose(
        fastembed.read(similar, similarities=True).values,
        fastembed.read(ekman, distances=True).values,
    )
    with pytest.raises(ValueError, match="not symmetric.*symmetrize=True"):
        fastembed.read(morse, distances=True)
    assert_allclose(
        fastembed.MDS(metric="precomputed")
        .fit(fastembed.read(morse, symmetrize=True).values)
        .relative_error_,
        0.3,
        0.01,
    )


@pytest.mark.parametrize(
    ("written", "numbers"),
    [
        ("$1,200.50|-$3|($4.25)|$ -|0", [1200.5, -3, -4.25, 0, 0]),
        ("1.200,50\u00a0\u20ac|3,10 \u20ac|-4 \u20ac", [1200.5, 3.1, -4]),
        ("R$ 12|R$ 7|NA", [12, 7, np.nan]),
        ("12kg|70kg|3kg", [12, 70, 3]),
        ("1 day|2 days|10 days", [1, 2, 10]),
        ("-3.5\u00b0C|1e1\u00b0C|7\u00b0C", [-3.5, 10, 7]),
        ("12B|14B|3B", None),
        ("1st|2nd|3rd", None),
        ("5 kg|300 g|2 kg", None),
        ("01|2A|21", None),
    ],
)
def test_amounts_in_one_unit_are_numbers_and_names_are_not(written, numbers, read):
    frame = pd.DataFrame({"a": 0, "b": 7, "c": written.split("|")})
    table = read(frame.to_csv(sep="\t", index=False), drop_incomplete=True)
    if numbers is None:
        assert table.text["c"].tolist() == written.split("|")
    else:
        assert table.values[:, 2].tolist() == [each for each in numbers if each == each]
        assert "read amounts" in table.notes[0]


def test_a_mark_that_may_group_thousands_gets_a_note(read):
    for content, first in ('a,b\n"1,234",5\n7,6\n', 1234), ("a;b\n1.234;5\n7;6\n", 1.234):
        table = read(content)
        assert table.values[0, 0] == first and "if it means" in table.notes[0]


@pytest.mark.parametrize(
    ("begin", "end"),
    [
        ("BEGIN DATA", "END DATA"),
        (">>>Begin Spectra<<<,,", ">>>End Spectra<<<,,"),
        ("[Data]", "[Notes]"),
    ],
)
def test_a_table_between_markers(begin, end, read):
    around = "count,4,5,6\nmore,1,2,3\n"
    content = f"{around}{begin}\n{CLEAN}{end}\n{around}"
    assert_array_equal(read(content.encode("utf-16")).values, VALUES)
    with pytest.raises(ValueError, match=r"\(line 7\), column 'b'"):
        read(content.replace("5.5", "x"))
    assert_array_equal(read("Start of survey\n" + CLEAN).values, VALUES)


def test_skipped_rows_may_hold_anything(read):
    above = '{"a": "b\n\n1,2,3,4\n'
    assert_array_equal(read(above + CLEAN, skip_rows=3).values, VALUES)
    assert_array_equal(
        read(above + LAYOUTS["pairs"][0], skip_rows=3, distances=True).values, MATRIX
    )
    assert read(above + '{"v": [1, 2]}\n' * 2, skip_rows=3).values.shape == (2, 2)
    for count, message in (99, "nothing follows"), (-1, "skip_rows must be"):
        with pytest.raises(ValueError, match=message):
            read(CLEAN, skip_rows=count)
