"""The declared state: complete, stable, checked on load, and migrated."""

import copy
import io
import json
import pickle
import pickletools
import zipfile
from importlib import import_module
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

import fastembed
from fastembed._saving.moved import MOVED
from fastembed._schema.migrations import FORMAT_VERSION, MIGRATIONS
from fastembed._schema.state import check_state, fields_of, state_of, stored_classes

from ..support import ESTIMATORS, cloud, make, python

HERE = Path(__file__).parent
X = cloud()


def declared_keys():
    for name in (*ESTIMATORS, "KNeighborsTransformer", "load"):
        getattr(fastembed, name)  # imports, and so declares
    return {name: sorted(fields_of(cls)) for name, cls in sorted(stored_classes().items())}


def rewritten(model, change, folder):
    """The model's file, after `change` to its header."""
    fastembed.save(model, folder / "model")
    forged = io.BytesIO()
    with zipfile.ZipFile(folder / "model") as source, zipfile.ZipFile(forged, "w") as archive:
        header = json.loads(source.read("header.json"))
        change(header["model"]["state"])
        archive.writestr("header.json", json.dumps(header))
        for member in set(source.namelist()) - {"header.json"}:
            archive.writestr(member, source.read(member))
    return forged


def test_keys_change_only_with_the_format_version():
    """keys.json has the keys of each class in the current version. New classes may come."""
    recorded = json.loads((HERE / "keys.json").read_text())
    assert recorded.pop("format_version") == FORMAT_VERSION
    current = declared_keys()
    assert {name: current[name] for name in recorded} == recorded
    assert list(MIGRATIONS) == list(range(1, FORMAT_VERSION))
    assert {name for changes in MIGRATIONS.values() for name in changes} <= stored_classes().keys()


@pytest.mark.parametrize("name", ESTIMATORS)
def test_a_fit_leaves_nothing_undeclared(name):
    model = make(name).fit(pd.DataFrame(X, columns=list("abcd")))
    check_state(model)
    pending = [model]
    while pending:
        each = pending.pop()
        state = state_of(each)
        parameters = each.get_params() if each is model else {}
        assert state.keys() - parameters.keys() <= fields_of(type(each)).keys()
        pending += [value for value in state.values() if type(value) in stored_classes().values()]


@pytest.mark.parametrize(
    ("name", "change", "message"),
    [
        ("MDS", lambda state: state.pop("_basis"), "MDS lacks _basis"),
        ("MDS", lambda state: state["_basis"]["state"].pop("unit"), "Basis lacks unit"),
        ("MDS", lambda state: state.update(_basis=state["_space"]), "_basis does not fit"),
        ("MDS", lambda state: state.update(n_features_in_=5), "rows does not fit"),
        ("Isomap", lambda state: state.update(_n_neighbors=61), "_n_neighbors does not fit"),
        ("TSNE", lambda state: state.update(perplexity_="8"), "perplexity_ does not fit"),
    ],
)
def test_a_wrong_state_is_refused_by_name(name, change, message, tmp_path):
    with pytest.raises(ValueError, match=message):
        fastembed.load(rewritten(make(name).fit(X), change, tmp_path))


def test_a_parameter_that_a_file_lacks_takes_its_default(tmp_path):
    older = rewritten(make("MDS", n_init=2).fit(X), lambda state: state.pop("n_init"), tmp_path)
    assert fastembed.load(older).get_params()["n_init"] == 1


def test_what_a_user_attaches_is_kept(tmp_path):
    model = make("MDS").set_output(transform="pandas").fit(X)
    model.note = "first try"
    fastembed.save(model, tmp_path / "model")
    copies = fastembed.load(tmp_path / "model"), pickle.loads(pickle.dumps(model)), copy.copy(model)
    for each in copies:
        assert each.note == "first try"
        assert isinstance(each.transform(X[:3]), pd.DataFrame)


def test_a_pickle_holds_keys_and_its_version():
    model = make("Isomap").fit(X)
    assert model._space.__getstate__().keys() == {"rows", "measure", "_format_version"}
    newer = model.__getstate__() | {"_format_version": FORMAT_VERSION + 1}
    with pytest.raises(ValueError, match="Upgrade"):
        fastembed.Isomap().__setstate__(newer)


def test_each_moved_name_is_served():
    for old, home in MOVED.items():
        module, _, name = old.rpartition(".")
        new_module, _, new_name = home.rpartition(".")
        assert getattr(import_module(module), name) is getattr(import_module(new_module), new_name)
    with pytest.raises(ModuleNotFoundError):
        import_module("fastembed._scaling.never")


def test_old_pickles_open_before_anything_is_imported():
    python(f"import pickle; pickle.load(open({str(HERE / 'version_1/models.pickle')!r}, 'rb'))")


def test_the_other_things_that_version_1_pickled():
    old = pickle.loads((HERE / "version_1/others.pickle").read_bytes())
    for model, new, expected in (old["corrected-basis"], old["pipeline"]):
        assert_allclose(model.transform(new), expected, atol=1e-3 * abs(expected).max())
    model, new, _ = old["corrected-basis"]
    from_file = fastembed.load(HERE / "version_1/corrected-basis.model")
    assert_array_equal(from_file.transform(new), model.transform(new))
    assert old["scorer"] is fastembed.quality.trustworthiness
    assert old["score"].standard_error > 0 and np.array_equal(old["curves"].k, [1, 2])
    assert isinstance(old["table"], fastembed.Table) and old["table"].labels == ["x", "y", "z"]


@pytest.mark.parametrize(
    "version",
    [
        "version_1/searches.pickle",
        "version_2/models.pickle",
        "version_2/parts.pickle",
        "version_2/umap.pickle",
    ],
)
def test_stored_models_place_rows_as_they_did(version):
    """Each entry has a pickled model, its saved file, new rows, and the places it gave them."""
    for name, (model, content, new, expected) in pickle.loads(
        (HERE / version).read_bytes()
    ).items():
        new = pd.DataFrame(new) if isinstance(new, dict) else new
        for each in (model, fastembed.load(io.BytesIO(content))):
            tolerance = 1e-3 * abs(expected).max()
            assert_allclose(each.transform(new), expected, atol=tolerance, err_msg=name)


def test_what_version_2_could_only_pickle():
    for model, new, expected in pickle.loads(
        (HERE / "version_2/unsaved.pickle").read_bytes()
    ).values():
        assert_allclose(sparse.csr_array(model.transform(new)).toarray(), expected, atol=1e-6)


def test_every_name_that_version_2_could_pickle_is_found():
    for path in (HERE / "version_2/pickled_names.txt").read_text().split():
        module, _, name = path.rpartition(".")
        assert callable(getattr(import_module(module), name)), path


def test_a_new_pickle_names_no_private_module(tmp_path):
    models = [make(name).fit(X) for name in ESTIMATORS]
    stored = pickle.loads((HERE / "version_2/parts.pickle").read_bytes())
    models = [model for model, *_ in reversed(stored.values())] + models
    content = pickle.dumps(models)
    words = {word for _, word, _ in pickletools.genops(content) if isinstance(word, str)}
    assert {word for word in words if word.startswith("fastembed")} == {"fastembed"}
    (tmp_path / "models").write_bytes(pickle.dumps(stored["prepared"][0]))
    python(f"import pickle; pickle.load(open({str(tmp_path / 'models')!r}, 'rb'))")
