"""Saved models whose large arrays stay on disk."""

import io
import tracemalloc
import zipfile

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import fastembed
from fastembed._base import training_space
from fastembed._runtime import scratch
from fastembed._saving import archive, serialization

from ..support import ESTIMATORS, cloud, make, mapped

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.fixture(autouse=True)
def everything_is_large(monkeypatch):
    monkeypatch.setattr(serialization, "_MAPPED_FROM", 200)


@pytest.mark.parametrize("name", ESTIMATORS)
def test_a_mapped_model_places_rows_as_the_fitted_one_does(name, tmp_path):
    model = make(name).fit(np.asfortranarray(cloud()))
    fastembed.save(model, tmp_path / "model")
    loaded = fastembed.load(tmp_path / "model", mmap=True)
    assert scratch.is_mapped(loaded.embedding_)
    assert loaded.embedding_.flags.aligned
    assert_array_equal(loaded.transform(cloud(9, seed=1)), model.transform(cloud(9, seed=1)))
    fastembed.save(loaded, tmp_path / "again")
    assert_array_equal(fastembed.load(tmp_path / "again").embedding_, model.embedding_)


def test_an_unpadded_file_is_mapped_through_a_copy(tmp_path, monkeypatch):
    monkeypatch.setattr(archive, "_aligned_entry", lambda name, offset: zipfile.ZipInfo(name))
    monkeypatch.setattr(scratch, "LARGE_BYTES", 200)
    fastembed.save(make("UMAP").fit(cloud()), tmp_path / "model")
    rows = training_space(fastembed.load(tmp_path / "model", mmap=True)).X
    assert scratch.is_mapped(rows)
    assert rows.flags.aligned
    assert rows.flags.writeable  # which an array in the model's own file is not
    assert_array_equal(rows, cloud())


def test_damage_is_found_in_a_mapped_array(tmp_path):
    fastembed.save(make("UMAP").fit(cloud()), tmp_path / "model")
    content = bytearray((tmp_path / "model").read_bytes())
    content[content.index(cloud()[-1].tobytes())] ^= 1
    (tmp_path / "model").write_bytes(content)
    with pytest.raises(ValueError, match="damaged"):
        fastembed.load(tmp_path / "model", mmap=True)
    with pytest.raises(ValueError, match="needs the path"):
        fastembed.load(io.BytesIO(content), mmap=True)


def test_saving_and_mapping_make_no_copy_of_the_rows(tmp_path, rng):
    X = mapped(rng.random((300, 50_000)), tmp_path)
    model = make("UMAP", n_epochs=0).fit(X)
    tracemalloc.start()
    try:
        fastembed.save(model, tmp_path / "model")
        fastembed.load(tmp_path / "model", mmap=True)
        assert tracemalloc.get_traced_memory()[1] < X.nbytes / 2
    finally:
        tracemalloc.stop()
