"""The table of file formats. Each has a signature, and text that matches none is delimited."""

import re
import zipfile
from collections.abc import Callable
from importlib import import_module
from pathlib import Path
from typing import NamedTuple

from .._parsing.cells import is_number
from .._runtime.messages import option
from .._table import Table
from . import limits
from .options import Options
from .problems import FileProblem, as_damage
from .source import Source


class FileHead(NamedTuple):
    """The beginning of a file, from which its format is detected."""

    raw: bytes
    text: str  # It is empty if the file is binary.
    members: list[str]  # the names in a zip archive


Signature = Callable[[FileHead], object]


class Format(NamedTuple):
    name: str
    signature: Signature
    # This is "module.function" in the readers package, and is imported on first use.
    reader: str | None = None
    # This advice is shown for a format that has no reader.
    instead: str = "Export the table as CSV, Parquet or .npy."
    has_matrices: bool = True  # If this is false, a file of distances is not tested for the format.
    number_bytes: int = 0  # In a format of text, parsing takes about so many bytes for each number.
    skips_rows: bool = False


def _bytes(pattern: bytes) -> Signature:
    return lambda head: re.match(pattern, head.raw, re.DOTALL)


def _text(pattern: str) -> Signature:
    return lambda head: re.match(pattern, head.text)


def _whole_lines(head: FileHead, count: int) -> list[str]:
    """Return the first complete lines, without blank lines and comments."""
    lines = head.text.split("\n", 200)
    return [line for line in lines[:-1] or lines if line.strip() and line[0] != "#"][:count]


def _is_json(head: FileHead) -> bool:
    key = r'\{\s*"(?:[^"\\\n]|\\.)*"\s*:'
    if re.match(rf"\s*(\[\s*)?{key}|\s*\[\s*\[\s*-?\d[^\]\s,]*\s*,", head.text):
        return True
    lines = _whole_lines(head, 2)
    # The first line is not JSON, but the second is.
    if len(lines) == 2 and re.fullmatch(rf"{key}.*\}}", lines[1]):
        return True
    return bool(lines) and all(
        re.fullmatch(r"\s*\[[-+\d.eE\s]+,[^\[\]]*\]\s*", each) for each in lines
    )


def _is_libsvm(head: FileHead) -> bool:
    """Require a label and two index:value pairs in some row, since one pair may be a time."""
    rows = [line.partition("#")[0].split()[:20] for line in _whole_lines(head, 20)]
    pairs = [[re.fullmatch(r"(\d+|qid):[-+.\w]+", cell) for cell in row[1:]] for row in rows]
    fitting = sum(map(all, pairs))
    return any(len(row) > 1 and all(row) for row in pairs) and 4 * fitting >= 3 * len(rows)


def _has_counts(head: FileHead) -> re.Match[bytes] | None:
    return re.match(rb"\d{1,10} (\d{1,5}) ?\r?\n", head.raw)


def _is_word_vectors(head: FileHead) -> bool:
    if not (counts := re.match(r"\d{1,10}[ \t]([1-9]\d{0,6}) *\n(.+)(\n?)", head.text)):
        return False
    cells = counts[2].split()
    width = int(counts[1])
    if not counts[3] and _LONG_VECTOR < len(cells) <= width:  # The head ends inside the line.
        return all(map(is_number, cells[-_LONG_VECTOR:-1]))
    return width > 1 and len(cells) > width and all(map(is_number, cells[-width:]))


def _is_binary_word_vectors(head: FileHead) -> bool:
    return bool(_has_counts(head) and re.search(rb"[\x00-\x08\x0e-\x19]", head.raw))


_OLD_TORCH = b"\x80\x02\x8a\x0al\xfc\x9c"
_LONG_VECTOR = 1000  # numbers
_SMALL = 1 << 20  # bytes
# In text with decimal commas this counts too many, but by less than a factor of two.
_NUMBER = re.compile(r"(?<![\w.])\d[\w.]*+(?:(?<=[eE])[-+]\d+)?")
_AS_SQUARE = "Export the distances as a square CSV matrix or in PHYLIP's format."
FORMATS = (
    Format(".npy", _bytes(rb"\x93NUMPY"), "arrays.read_npy"),
    Format("idx", _bytes(rb"\0\0[\x08\x09\x0b-\x0e][\x01-\x07]...."), "arrays.read_idx"),
    Format("Parquet", _bytes(rb"PAR1(\x15|[^\n]*\0)"), "parquet.read_parquet"),
    Format("HDF5", _bytes(rb"\x89HDF\r\n"), "h5ad.read_h5ad"),
    Format(
        "xlsx",
        lambda head: "xl/workbook.xml" in head.members,
        "workbook.read_workbook",
        skips_rows=True,
    ),
    Format(
        ".npz",
        lambda head: head.members and all(name.endswith(".npy") for name in head.members),
        "arrays.read_npz",
    ),
    Format(
        "a PyTorch file",
        lambda head: (
            any(name.endswith("/data.pkl") for name in head.members)
            or head.raw.startswith(_OLD_TORCH)
        ),
        instead="Loading it can run code. If you trust it, write the tensor t from torch.load with "
        "numpy.save('rows.npy', t.detach().cpu().float().numpy()).",
    ),
    Format(
        "an OpenDocument file",
        lambda head: "content.xml" in head.members,
        instead="Save it as .xlsx.",
    ),
    Format(
        "a zip archive, but neither .xlsx nor .npz",
        _bytes(rb"PK(\x03\x04|\x05\x06)"),
        instead="Unpack it, or save the data as CSV or .npy.",
    ),
    Format("an old Excel file (.xls)", _bytes(rb"\xd0\xcf\x11\xe0"), instead="Save it as .xlsx."),
    Format(
        "flow cytometry data (FCS)",
        _bytes(rb"FCS\d\.\d    "),
        instead="Export its events as CSV.",
    ),
    Format("Arrow", _bytes(rb"ARROW1\0|FEA1.*\0|\xff{4}...\0"), "typed_tables.read_arrow"),
    Format("Stata", _bytes(rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01\0"), "typed_tables.read_stata"),
    Format(
        "an SPSS file",
        _bytes(rb"\$FL[23]@|.{40}ASCII SPSS PORT FILE"),
        instead="Save it from SPSS as CSV, xlsx or Stata's .dta, or convert it with "
        "pandas.read_spss(path).to_csv('table.csv', index=False), which needs pyreadstat.",
    ),
    Format(
        "a SAS file",
        _bytes(rb"\0{12}\xc2\xea\x81\x60|HEADER RECORD\*{7}LIB"),
        instead="Convert it with pandas.read_sas(path).to_csv('table.csv', index=False).",
    ),
    Format(
        "a safetensors file",
        _bytes(rb'....\0{4}\{"'),
        instead="Take the array from safetensors.numpy.load_file, and write it with numpy.save.",
    ),
    Format("R's own format", _bytes(rb"RD[XAB]\d\n|X\n\0\0\0"), instead="Use write.csv in R."),
    Format("a MATLAB file", _bytes(rb"MATLAB \d\.\d MAT")),
    Format("an SQLite database", _bytes(rb"SQLite format 3\0")),
    Format("a Python pickle, which can run code", _bytes(rb"\x80[\x02-\x05]")),
    Format("compressed by Zstandard", _bytes(rb"\x28\xb5\x2f\xfd"), instead="Unpack it first."),
    Format(
        "word2vec's binary format",
        _is_binary_word_vectors,
        instead="Save the vectors as text, as gensim's save_word2vec_format does.",
    ),
    Format("MEGA's format", _text(r"(?i)\s*#mega\b"), instead=_AS_SQUARE),
    Format("a NEXUS file", _text(r"(?i)\s*#nexus\b"), instead=_AS_SQUARE),
    Format(
        "Matrix Market",
        _text(r"(?i)%%?MatrixMarket\s"),
        "sparse_text.read_matrix_market",
        number_bytes=20,
    ),
    Format(
        "ARFF",
        _text(r"(?i)(?:\s*+%.*+)*+\s*+@relation\s"),
        "arff.read_arff",
        number_bytes=60,
        has_matrices=False,
    ),
    Format("JSON", _is_json, "json_records.read_json", number_bytes=24, skips_rows=True),
    Format(
        "libsvm",
        _is_libsvm,
        "sparse_text.read_libsvm",
        has_matrices=False,
        number_bytes=20,
        skips_rows=True,
    ),
    Format(
        "word2vec",
        _is_word_vectors,
        "word_vectors.read_word_vectors",
        has_matrices=False,
        number_bytes=16,
    ),
    Format(
        "GCT",
        _text(r"#1\.[23][ \t,]*\n\d+\s+\d"),
        "delimited.read_gct",
        has_matrices=False,
        number_bytes=16,
    ),
    Format(
        "mothur's shared file",
        _text(r"label\s+Group\s+numOtus\s"),
        "delimited.read_mothur_shared",
        number_bytes=16,
        skips_rows=True,
        has_matrices=False,
    ),
)
_DELIMITED = Format(
    "delimited text",
    lambda head: True,
    "delimited.read_delimited",
    number_bytes=16,
    skips_rows=True,
)


def _members(source: Source) -> list[str]:
    with as_damage("zip"), source.open() as stream, zipfile.ZipFile(stream) as archive:
        limits.check_size(sum(member.file_size for member in archive.infolist()))
        return archive.namelist()


def format_of(source: Source, options: Options) -> Format:
    raw = source.head(4096)
    members = _members(source) if raw.startswith(b"PK\x03\x04") else []
    head = FileHead(raw, source.first_lines(options.encoding), members)
    possible = (each for each in FORMATS if each.has_matrices or not options.matrix)
    found = next((each for each in possible if each.signature(head)), _DELIMITED)
    if source.size > _SMALL and head.text:
        numbers = len(_NUMBER.findall(head.text)) / len(head.text) * source.size
        limits.check_parsed_size(numbers * found.number_bytes)
    return found


def _reader_of_folder(folder: Path) -> str:
    if any(folder.glob("*matrix.mtx")) or any(folder.glob("*matrix.mtx.gz")):
        return "sparse_text.read_tenx"
    if any(folder.rglob("*.parquet")):
        return "parquet.read_parquet"
    if any(folder.glob("*.arrow")):
        return "typed_tables.read_arrow"
    raise FileProblem(
        "this folder holds no .parquet or .arrow files, and no matrix.mtx. Name a file."
    )


def read_by_format(source: Source | Path, options: Options) -> Table:
    """Detect the format of a file, or of a folder given as a Path, and read it."""
    if isinstance(source, Path):
        found = Format("a folder", lambda head: True, _reader_of_folder(source))
    else:
        source = source.without(range(1, options.skip_rows + 1)) if options.skip_rows else source
        found = format_of(source, options)
    if (reader := found.reader) is None:
        raise FileProblem(f"this is {found.name}, which is not read. {found.instead}")
    if options.skip_rows and not found.skips_rows:
        raise FileProblem(
            f"{option('skip_rows')} is for delimited text, JSON and workbooks, and this is "
            f"{found.name}. Leave it out."
        )
    module, function = reader.split(".")
    return getattr(import_module(f".readers.{module}", __package__), function)(source, options)
