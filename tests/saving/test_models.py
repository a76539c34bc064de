import io
import json
import pickle
import re
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.spatial.distance import cdist
from sklearn.base import clone

import fastembed
from fastembed._runtime.destination import writing

from ..support import ESTIMATORS, ON_DISTANCES, D, cloud, make

X, NEW = cloud(), cloud(7, seed=1)
# Written by the first release, and never to be written again. expected.npz has their results.
VERSION_1 = Path(__file__).parent / "version_1"
IN_VERSION_1 = [
    *sorted(set(ESTIMATORS) - {"HybridTSNE", "UMAP"}),
    "ordinal-precomputed",
    "prepared-pca",
]


def reloaded(model, folder):
    fastembed.save(model, folder / "model")
    return fastembed.load(folder / "model")


@pytest.mark.parametrize(
    ("name", "params", "train", "new"),
    [
        *((name, {}, X, NEW) for name in ESTIMATORS),
        *((name, {"metric": "precomputed"}, D(X), cdist(NEW, X)) for name in ON_DISTANCES),
        ("MDS", {"model": "spline", "metric": "mahalanobis"}, X, NEW),
        ("RelativeMDS", {"metric": "cosine", "landmarks": np.arange(9)}, sparse.csr_matrix(X), NEW),
        ("Isomap", {"metric": "precomputed", "p": np.inf}, sparse.csr_array(D(X)), cdist(NEW, X)),
        (
            "Sammon",
            {},
            pd.DataFrame(X, columns=list("abcd")),
            pd.DataFrame(NEW, columns=list("abcd")),
        ),
    ],
)
def test_reloaded_model_gives_the_same_bits(name, params, train, new, tmp_path):
    model = make(name, **params).fit(train)
    copy = reloaded(model, tmp_path)
    assert (type(copy), repr(copy), vars(copy).keys()) == (
        type(model),
        repr(model),
        vars(model).keys(),
    )
    assert_array_equal(copy.embedding_, model.embedding_)
    assert_array_equal(copy.transform(new), model.transform(new))


@pytest.mark.parametrize("name", IN_VERSION_1)
def test_version_1_files_still_open(name):
    expected = np.load(VERSION_1 / "expected.npz")
    model = fastembed.load(VERSION_1 / f"{name}.model")
    new = expected["new distances" if name.endswith("precomputed") else "new"]
    places, old = model.transform(new), expected[name]
    if name.startswith("ordinal"):  # whose places were wrong: drawn in, here by about 0.5%
        assert np.linalg.norm(places) > 1.003 * np.linalg.norm(old)
        assert np.linalg.norm(places - old) < 0.01 * np.linalg.norm(old)
    else:
        assert_allclose(places, old, atol=1e-3 * abs(old).max())


def test_damaged_newer_and_foreign_files(tmp_path):
    path = tmp_path / "model"
    fastembed.save(make("MDS").fit(X), path)
    whole = path.read_bytes()
    with zipfile.ZipFile(path) as archive:
        header = json.loads(archive.read("header.json"))
    at = whole.index(X.tobytes()[:64])
    for content in (b"", whole[:100], whole[:-1], whole[:at] + b"garbled!" + whole[at + 8 :]):
        path.write_bytes(content)
        with pytest.raises(ValueError, match="truncated or damaged"):
            fastembed.load(path)
    for change, message in (
        ({"format_version": 99}, "version 99.*Upgrade"),
        ({"model": {"object": "os.system", "state": {}}}, "not a fastembed model"),
    ):
        with zipfile.ZipFile(path, "w") as archive:
            archive.writestr("header.json", json.dumps(header | change))
        with pytest.raises(ValueError, match=message):
            fastembed.load(path)


def test_code_is_never_stored_and_a_failed_write_keeps_the_old_file(tmp_path):
    assert reloaded(make("MDS", callback=lambda *_: False).fit(X), tmp_path).callback is None
    before = (tmp_path / "model").read_bytes()
    for model, message in (
        (make("MDS", metric=lambda u, v: 1).fit(X), "callable metric"),
        (make("MDS"), "unfitted"),
    ):
        with pytest.raises(ValueError, match=message):
            fastembed.save(model, tmp_path / "model")
    with pytest.raises(KeyboardInterrupt), writing(tmp_path / "model") as stream:
        stream.write(b"half")
        raise KeyboardInterrupt
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [before]


# Also by the first release: each name's model, new rows, and the places that it gave them.
PICKLED = pickle.loads((VERSION_1 / "models.pickle").read_bytes())


@pytest.mark.parametrize("name", PICKLED)
def test_version_1_pickles_and_their_files_place_rows_as_they_did(name, tmp_path):
    model, new, expected = PICKLED[name]
    models = [model, reloaded(model, tmp_path)]
    if name not in ESTIMATORS:
        models.append(fastembed.load(VERSION_1 / f"{name}.model"))
    for each in models:
        assert_allclose(each.transform(new), expected, atol=1e-3 * abs(expected).max())
        assert clone(each).get_params().keys() == type(each)().get_params().keys()


def test_a_corrected_basis_is_saved(tmp_path):
    wide = cloud(1000, 300)
    model = fastembed.RelativeMDS(n_landmarks=100, random_state=0).fit(wide)
    assert model._landmark_map.correction.centres is not None
    assert_array_equal(reloaded(model, tmp_path).transform(wide), model.embedding_)


def test_no_flipped_bit_gives_another_model(tmp_path, rng):
    path, model = tmp_path / "model", make("MDS").fit(cloud(900, 2))
    fastembed.save(model, path)
    whole, expected, refused = path.read_bytes(), model.transform(NEW[:, :2]), 0
    headers = [found.start() + 1 for found in re.finditer(rb"\(900, 2\)", whole)]
    directory = range(len(whole) - 400, len(whole))
    for at in [*headers, *directory, *rng.integers(len(whole), size=100)]:
        damaged = bytearray(whole)
        damaged[at] ^= 8 if at in headers else 1 << rng.integers(8)
        try:
            loaded = fastembed.load(io.BytesIO(damaged))
        except ValueError as error:
            assert "truncated or damaged" in str(error)
            refused += 1
        else:  # such as a flip in a date
            assert at not in headers
            assert_array_equal(loaded.transform(NEW[:, :2]), expected)
    assert refused > 100


@pytest.mark.parametrize("name", IN_VERSION_1)
def test_arrays_that_do_not_fit_each_other_are_refused(name):
    """Each array in turn loses half its rows, under a right checksum."""
    expected = np.load(VERSION_1 / "expected.npz")
    new = expected["new distances" if name.endswith("precomputed") else "new"]
    with zipfile.ZipFile(VERSION_1 / f"{name}.model") as archive:
        members = {member: archive.read(member) for member in archive.namelist()}
    refused = 0
    for member in set(members) - {"header.json"}:
        array, shorter, forged = np.load(io.BytesIO(members[member])), io.BytesIO(), io.BytesIO()
        np.save(shorter, array[: len(array) // 2])
        with zipfile.ZipFile(forged, "w") as archive:
            for other, content in (members | {member: shorter.getvalue()}).items():
                archive.writestr(other, content)
        try:
            model = fastembed.load(forged)
        except ValueError as error:
            assert "truncated or damaged" in str(error)
            refused += 1
        else:  # only a record, such as the loss curve, or a table of any length
            assert model.transform(new).shape == expected[name].shape
    assert refused


def test_saving_a_subclass_names_the_class_and_not_the_metric(tmp_path):
    class Mine(fastembed.ClassicalMDS):
        pass

    with pytest.raises(ValueError, match="Mine is a subclass") as error:
        fastembed.save(Mine().fit(cloud()), tmp_path / "model")
    assert "metric" not in str(error.value)
