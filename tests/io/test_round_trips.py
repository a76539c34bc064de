"""Random tables in each format read back the same, and damaged ones give a table or an error.

FUZZ_ROUNDS=100 makes a long run of it.
"""

import os

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

import fastembed

from ..support import D, cloud
from .writers import MATRICES, UNLABELLED, WORDS, WRITERS

ROUNDS = int(os.environ.get("FUZZ_ROUNDS", "1"))
TOKENS = [
    '"',
    '"so',
    '12"',
    "#",
    "#tag",
    "NA",
    "007",
    "1e5",
    "true",
    "=1+1",
    "Zoë",
    "東京",
    "[",
    "it's",
]
PHRASES = [
    "a, b",
    "a;b",
    "a\tb",
    'say "hi", then go',
    "two\nlines",
    "[1] Smith",
    "</script>",
    "a | b",
]
STRAINS = ["Strain 1", "3D7", "7G8", "101", "Sea lion", "Abcdefghij", "1e5", "E. coli 2"]
SYNTAX = [*(bytes([byte]) for byte in b'\0\n\r\t ",;:#%[]{}\\-e.9'), b"1e999", b"9" * 30, b"\xff"]


@pytest.fixture
def read(tmp_path):
    def from_content(content, **options):
        (tmp_path / "data").unlink(missing_ok=True)  # an earlier one may still be mapped
        (tmp_path / "data").write_bytes(content)
        return fastembed.read(tmp_path / "data", **options)

    return from_content


def labels_from(awkward, n, rng):
    """Up to a third are awkward, and the first is not."""
    labels = [f"w{i}" for i in range(n)]
    count = min(n // 3, len(awkward))
    for at, label in zip(1 + rng.permutation(n - 1), rng.permutation(awkward)[:count]):
        labels[at] = str(label)
    return labels


def random_table(name, rng):
    n, d = rng.integers(6, 40), rng.integers(2, 9)
    X = rng.normal(size=(n, d)) * 10.0 ** rng.integers(-6, 6)
    X[1:][rng.random((n - 1, d)) < 0.2] = 0
    return labels_from(TOKENS if name in WORDS else TOKENS + PHRASES, n, rng), X


@pytest.mark.parametrize("name", WRITERS)
def test_tables_read_back(name, read):
    for seed in range(4 * ROUNDS):
        labels, X = random_table(name, np.random.default_rng(seed))
        table = read(WRITERS[name](labels, X))
        values = table.values.toarray() if sparse.issparse(table.values) else table.values
        assert_allclose(values, X, rtol=1e-9, err_msg=str(seed))
        assert name in UNLABELLED or table.labels == labels, seed


@pytest.mark.parametrize("name", MATRICES)
def test_matrices_read_back(name, read):
    for seed in range(4 * ROUNDS):
        rng = np.random.default_rng(seed)
        n = rng.integers(5, 16)
        labels = labels_from(STRAINS if "phylip" in name else TOKENS + PHRASES, n, rng)
        matrix = D(cloud(n, seed=seed))
        table = read(MATRICES[name](labels, matrix), distances=True)
        assert sorted(table.labels) == sorted(labels), seed
        order = [table.labels.index(label) for label in labels]
        assert_allclose(table.values[np.ix_(order, order)], matrix, rtol=1e-9, err_msg=str(seed))


def damaged(content, rng):
    at, other = rng.integers(len(content), size=2)
    match rng.integers(5):
        case 0:
            return content[:at]
        case 1:
            return content[:at] + bytes([rng.integers(256)]) + content[at + 1 :]
        case 2:
            return content[:at] + SYNTAX[rng.integers(len(SYNTAX))] + content[at:]
        case 3:
            return content[:at] + content[at + rng.integers(1, 30) :]
    return content[:at] + content[other : other + 40] + content[at:]


@pytest.mark.parametrize("name", [*WRITERS, *(f"matrix: {name}" for name in MATRICES)])
def test_damage_gives_a_table_or_a_short_error_that_names_the_file(name, read, tmp_path):
    rng = np.random.default_rng(0)
    is_matrix = name.startswith("matrix: ")
    labels = labels_from(TOKENS, 7, rng)
    write = MATRICES[name.removeprefix("matrix: ")] if is_matrix else WRITERS[name]
    whole = write(labels, D(cloud(7)) if is_matrix else cloud(7))
    for _ in range(12 * ROUNDS):
        content = damaged(whole, rng)
        content = damaged(content, rng) if content and rng.random() < 0.3 else content
        options = {"distances": True} if is_matrix != (rng.random() < 0.1) else {}
        try:
            table = read(content, **options)
        except (ValueError, MemoryError) as error:
            assert str(error).startswith(f"{tmp_path / 'data'}: "), error
            assert len(str(error)) < 500 + len(str(tmp_path))
        else:
            assert all(len(column) == table.values.shape[0] for column in table.text.values())


@pytest.mark.parametrize("name", WRITERS)
def test_a_cut_file_gives_an_error_or_the_rows_before_the_cut(name, read):
    rng = np.random.default_rng(0)
    X = cloud(12)
    whole = WRITERS[name]([f"w{i}" for i in range(12)], X)
    for size in rng.integers(len(whole) // 2, len(whole), 6 * ROUNDS):
        try:
            values = read(whole[:size]).values
        except ValueError:
            continue
        # Text that is cut inside its last number cannot be told from a shorter number.
        values = sparse.csr_array(values).toarray()[:-1]
        assert_allclose(values, X[: len(values)], rtol=1e-9, err_msg=str(size))


@pytest.mark.parametrize("name", ["csv", "German, bzip2", "write.table", "per cent"])
def test_wide_tables_read_back(name, read, monkeypatch):
    monkeypatch.setattr("fastembed._io.readers.feature_tables._MOST_COLUMNS_FOR_PANDAS", 200)
    monkeypatch.setattr("fastembed._io.readers.feature_tables._parse", None)
    labels, X = labels_from(TOKENS, 9, np.random.default_rng(0)), cloud(9, 210)
    table = read(WRITERS[name](labels, X))
    assert_allclose(table.values, X, rtol=1e-9)
    assert (table.labels, table.columns[-1]) == (labels, "x209")
